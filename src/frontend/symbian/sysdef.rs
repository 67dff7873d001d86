//! Reads system and package definitions, schemas 1 to 3, into layers of `bld.inf` files.
//! Only `<unit bldFile=…>` and the containers around it matter to a build.

use foldhash::HashSet;
use indexmap::IndexMap;

use super::files::CaselessFiles;
use super::path;
use crate::frontend::project::check_depth;
use crate::support::error::{Error, Place, Result};
use crate::support::xml::document::Element;

/// One `bld.inf` to build.
#[derive(Clone, Debug, Default)]
pub struct Unit {
    pub file: String,
    pub layer: String,
    /// The `<component>` that holds it, if a definition named it.
    pub component: String,
    pub place: Place,
}

pub struct SystemDefinition<'a> {
    pub files: &'a CaselessFiles,
    /// The value of `-a`.
    pub base: Option<String>,
    pub cwd: &'a str,
    pub variable: &'a dyn Fn(&str) -> Option<String>,
}

#[derive(Default)]
struct Traversal {
    /// A bad unit is kept as its error, which matters only if its layer is built.
    layers: IndexMap<String, Vec<Result<Unit>>>,
    /// The files that are being read, outermost first.
    open: Vec<String>,
    /// Each layer with each file that it has linked to, so that none is read twice for it.
    linked: HashSet<(String, String)>,
}

/// What an element takes from its file and from the elements around it.
#[derive(Clone, Copy)]
struct Inherited<'a> {
    file: &'a str,
    schema: &'a str,
    /// Whether `bldFile` names the `bld.inf` itself, and not its folder.
    names_files: bool,
    layer: Option<&'a str>,
    is_linked: bool,
    component: &'a str,
}

impl SystemDefinition<'_> {
    /// The units of the `wanted` layers in that order, or of all layers in the file's order.
    pub fn units(&self, file: &str, wanted: &[String]) -> Result<Vec<Result<Unit>>> {
        let mut traversal = Traversal::default();
        self.read(file, None, &mut traversal)?;
        let mut layers = traversal.layers;
        if let Some(unknown) = wanted.iter().find(|name| !layers.contains_key(*name)) {
            return Err(Error::unknown("layer", unknown, layers.keys()));
        }
        let chosen: Vec<Vec<Result<Unit>>> = match wanted {
            [] => layers.into_values().collect(),
            _ => wanted.iter().filter_map(|name| layers.swap_remove(name)).collect(),
        };
        Ok(chosen.into_iter().flatten().collect())
    }

    /// `layer` is that of the element which links to this file.
    fn read(&self, file: &str, layer: Option<&str>, traversal: &mut Traversal) -> Result<()> {
        if traversal.open.iter().any(|it| it == file) {
            return Err(Error::new(format!("{file} links to itself through `href`")));
        }
        check_depth(traversal.open.len(), "links")?;
        if layer.is_some_and(|layer| !traversal.linked.insert((layer.into(), file.into()))) {
            return Ok(());
        }
        let root = self.files.xml(file)?;
        let schema = root.get("schema").and_then(|it| it.split('.').next());
        let schema = schema.filter(|major| ["1", "2", "3"].contains(major)).ok_or_else(|| {
            Error::new("a system definition needs `schema` 1.x, 2.x or 3.x").at(&root.name.place())
        })?;
        let names_files = root.get("fullbldinfs").is_some_and(|it| it.eq_ignore_ascii_case("true"));
        let is_linked = layer.is_some();
        let inherited = Inherited { file, schema, names_files, layer, is_linked, component: "" };
        traversal.open.push(file.into());
        for child in &root.children {
            self.visit(child, inherited, traversal);
        }
        traversal.open.pop();
        Ok(())
    }

    fn visit<'a>(
        &self,
        element: &'a Element,
        mut inherited: Inherited<'a>,
        traversal: &mut Traversal,
    ) {
        let id = element.get(if inherited.schema == "3" { "id" } else { "name" }).map(|it| &**it);
        match element.name.as_str() {
            "meta" | "build" => return,
            "systemModel" => {}
            "layer" if !inherited.is_linked => inherited.layer = id,
            // With no `<layer>`, as in a package definition, the outermost container is one.
            _ => inherited.layer = inherited.layer.or(id),
        }
        if element.name.as_str() == "component" {
            inherited.component = id.unwrap_or("");
        }
        if let Some(layer) = inherited.layer {
            let units = traversal.layers.entry(layer.into()).or_default();
            let place = element.name.place();
            if let Some(written) = element.get("bldFile").filter(|it| !it.is_empty()) {
                let file = self.bld_inf(element, written, inherited).map_err(|it| it.at(&place));
                let (layer, component) = (layer.into(), inherited.component.into());
                units.push(file.map(|file| Unit { file, layer, component, place }));
            } else if let Some(link) = element.get("href").filter(|_| inherited.schema == "3") {
                let linked = self.files.respell(path::join(path::folder(inherited.file), link));
                if let Err(error) = linked.and_then(|it| self.read(&it, Some(layer), traversal)) {
                    traversal.layers[layer].push(Err(error.at(&place)));
                }
            }
        }
        for child in &element.children {
            self.visit(child, inherited, traversal);
        }
    }

    fn bld_inf(&self, unit: &Element, written: &str, inherited: Inherited) -> Result<String> {
        let Inherited { file, schema, .. } = inherited;
        let from_environment =
            |name: &str| (self.variable)(name).map(|it| path::join(self.cwd, &it));
        let root = match unit.get("root").filter(|name| schema != "1" && !name.is_empty()) {
            Some(name) => Some(from_environment(name).ok_or_else(|| {
                Error::new(format!("this unit's root, `{name}`, is not set in the environment"))
            })?),
            None if schema == "1" || self.base.is_some() => self.base.clone(),
            None => from_environment("SRCROOT").or_else(|| from_environment("SOURCEROOT")),
        };
        let mut candidates = match (schema, path::is_rooted(written)) {
            ("3", false) => vec![path::join(path::folder(file), written)],
            (_, false) => vec![path::join(root.as_deref().unwrap_or(self.cwd), written)],
            // On Windows such a path starts at the source root; on Linux Raptor takes it as it is.
            (_, true) => root.iter().map(|root| path::under(root, written)).collect(),
        };
        if path::is_rooted(written) {
            candidates.push(path::join("/", written));
        }
        if !inherited.names_files {
            for candidate in &mut candidates {
                *candidate = path::join(candidate, "bld.inf");
            }
        }
        let found = candidates.iter().find_map(|it| self.files.find(it).transpose());
        found.unwrap_or_else(|| Err(Error::new(format!("there is no {}", candidates.join(" or ")))))
    }
}
