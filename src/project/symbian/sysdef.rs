//! Reads system and package definitions, schemas 1 to 3, into layers of `bld.inf` files.
//! Only `<unit bldFile=…>` and the containers around it matter to a build.

use indexmap::IndexMap;
use roxmltree::Node;

use super::files::Files;
use super::path;
use super::xml::Xml;
use crate::error::{Error, Place, Result};

/// One `bld.inf` to build.
#[derive(Clone, Debug, Default)]
pub struct Unit {
    pub file: String,
    pub layer: String,
    /// The `<component>` that holds it, if a definition named it.
    pub component: String,
    pub place: Place,
}

pub struct Definition<'a> {
    pub files: &'a Files,
    /// The value of `-a`.
    pub base: Option<String>,
    pub cwd: &'a str,
    pub variable: &'a dyn Fn(&str) -> Option<String>,
}

impl Definition<'_> {
    /// The units of the `wanted` layers in that order, or of all layers in the file's order.
    pub fn units(&self, file: &str, wanted: &[String]) -> Result<Vec<Result<Unit>>> {
        let mut layers = IndexMap::new();
        self.read(file, None, &mut layers, &mut Vec::new())?;
        if let Some(unknown) = wanted.iter().find(|name| !layers.contains_key(*name)) {
            return Err(Error::unknown("layer", unknown, layers.keys()));
        }
        let chosen: Vec<Vec<Result<Unit>>> = match wanted {
            [] => layers.into_values().collect(),
            _ => wanted.iter().filter_map(|name| layers.swap_remove(name)).collect(),
        };
        Ok(chosen.into_iter().flatten().collect())
    }

    /// A faulty unit is kept as its error, which matters only if its layer is built.
    fn read(
        &self,
        file: &str,
        outer_layer: Option<&str>,
        layers: &mut IndexMap<String, Vec<Result<Unit>>>,
        open: &mut Vec<String>,
    ) -> Result<()> {
        if open.iter().any(|it| it == file) {
            return Err(Error::new(format!("{file} links to itself through `href`")));
        }
        open.push(file.into());
        let xml = Xml::read(self.files, file)?;
        let document = xml.parse()?;
        let root = document.root_element();
        let schema = match root.attribute("schema").and_then(|it| it.split('.').next()) {
            Some(major @ ("1" | "2" | "3")) => major,
            _ => {
                let error = Error::new("a system definition needs `schema` 1.x, 2.x or 3.x");
                return Err(error.at(&xml.place(root)));
            }
        };
        let id = if schema == "3" { "id" } else { "name" };
        let outside = |node: &Node| node.ancestors().any(|it| is(it, "meta") || is(it, "build"));
        for node in root.descendants().skip(1).filter(|it| it.is_element() && !outside(it)) {
            // With no `<layer>`, as in a package definition, the outermost container is one.
            let containers = || {
                node.ancestors()
                    .filter(|it| it.is_element() && *it != root && !is(*it, "systemModel"))
            };
            let layer = containers().find(|it| is(*it, "layer")).or_else(|| containers().last());
            let Some(layer) = outer_layer.or_else(|| layer?.attribute(id)) else { continue };
            let units = layers.entry(layer.to_owned()).or_default();
            let place = xml.place(node);
            if let Some(written) = node.attribute("bldFile").filter(|it| !it.is_empty()) {
                let component = node.ancestors().find(|it| is(*it, "component"));
                let component = component.and_then(|it| it.attribute(id)).unwrap_or("").into();
                let found = self.bld_inf(file, schema, node, written).map_err(|it| it.at(&place));
                units.push(found.map(|file| Unit { file, layer: layer.into(), component, place }));
            } else if let Some(link) = node.attribute("href").filter(|_| schema == "3") {
                let linked = self.files.respell(path::join(path::folder(file), link));
                if let Err(error) = linked.and_then(|it| self.read(&it, Some(layer), layers, open))
                {
                    layers[layer].push(Err(error.at(&place)));
                }
            }
        }
        open.pop();
        Ok(())
    }

    fn bld_inf(&self, file: &str, schema: &str, unit: Node, written: &str) -> Result<String> {
        let from_environment = |name| (self.variable)(name).map(|it| path::join(self.cwd, &it));
        let root = match unit.attribute("root").filter(|name| schema != "1" && !name.is_empty()) {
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
        candidates.extend(path::is_rooted(written).then(|| path::join("/", written)));
        let names_files = unit.document().root_element().attribute("fullbldinfs");
        if !names_files.is_some_and(|it| it.eq_ignore_ascii_case("true")) {
            candidates.iter_mut().for_each(|folder| *folder = path::join(folder, "bld.inf"));
        }
        let found = candidates.iter().find_map(|it| self.files.find(it).transpose());
        found.unwrap_or_else(|| Err(Error::new(format!("there is no {}", candidates.join(" or ")))))
    }
}

fn is(node: Node, name: &str) -> bool {
    node.tag_name().name() == name
}
