//! Reads a `build.xml` and those that it links, into components and the elements of targets.
//! A reference may lead to a later file, so `resolve` follows them once all are read.

use foldhash::HashMap;
use indexmap::IndexMap;

use super::elements::{Derivation, TargetElement, variables};
use crate::frontend::project::{Component, Project, check_depth};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;
use crate::support::xml::document::{self, Element};
use crate::support::yaml::Word;

pub const FILE_NAME: &str = "build.xml";

/// One `build.xml`.
pub struct XmlFile {
    parent: Option<usize>,
    pub component: usize,
    pub derivations: IndexMap<Word, Derivation>,
}

pub struct XmlFiles<'a> {
    pub root: &'a Root,
    watch: &'a Watch,
    /// It has no targets yet.
    pub project: Project,
    /// By real path.
    pub files: IndexMap<String, XmlFile>,
    /// The `<target>` elements, each with the index of its file.
    pub nodes: Vec<(usize, TargetElement)>,
    /// The indices of those that have each id.
    pub ids: HashMap<String, Vec<usize>>,
}

impl<'a> XmlFiles<'a> {
    pub fn read(root: &'a Root, path: &str, watch: &'a Watch) -> Result<Self> {
        let (project, files, nodes, ids) = Default::default();
        let mut read = Self { root, watch, project, files, nodes, ids };
        read.add_file(path, None, None)?;
        Ok(read)
    }

    /// A file, the one that links it, and so on up to the root's.
    pub fn ancestors(&self, file: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(file, |&file| self.files[file].parent)
    }

    fn add_file(&mut self, path: &str, parent: Option<usize>, name: Option<Word>) -> Result<()> {
        self.watch.stat(path);
        check_depth(self.ancestors(parent).count(), "subprojects")?;
        let mut element = document::read(&self.root.on_disk(path), path, "project")?;
        let dir = paths::parent(path);
        let name = [name, element.take("id"), element.take("name")].into_iter().flatten().next();
        let script = element.take("script");
        self.project.scripts.extend(script.map(|script| (script, dir.into())));
        let inherited = parent.map(|parent| self.files[parent].component);
        let component = self.add_component(name.as_deref(), dir, inherited);
        self.project.components[component].vars = variables(&mut element, &["name", "script"])?;
        let file = XmlFile { parent, component, derivations: IndexMap::new() };
        let (index, _) = self.files.insert_full(self.real_path(path)?, file);
        for child in element.children {
            self.add_element(child, index)?;
        }
        Ok(())
    }

    fn real_path(&self, path: &str) -> Result<String> {
        let real = self.root.on_disk(path).canonicalize().cannot("find", path)?;
        Ok(self.root.join("", paths::utf8(&real)?))
    }

    /// Adds a component under a name that no other has.
    fn add_component(&mut self, name: Option<&str>, dir: &str, parent: Option<usize>) -> usize {
        let components = &mut self.project.components;
        let folder = self.root.absolute(dir);
        let mut name =
            name.unwrap_or(if dir.is_empty() { paths::file_name(&folder) } else { dir }).to_owned();
        while components.iter().any(|other| other.name == name) {
            name.push('_');
        }
        components.push(Component { name, dir: dir.into(), parent, ..Component::default() });
        components.len() - 1
    }

    fn add_element(&mut self, mut child: Element, file: usize) -> Result<()> {
        let dir = self.project.components[self.files[file].component].dir.clone();
        match child.name.as_ref() {
            "targets" | "subprojects" | "derivations" => {
                for inner in child.children {
                    self.add_element(inner, file)?;
                }
            }
            "target" => self.add_target(TargetElement::read(child)?, file, &dir)?,
            "subproject" => self.add_subproject(child, file, &dir)?,
            "derivation" => {
                let (id, derivation) = (child.require("id")?, Derivation::read(child)?);
                if let Some(first) = self.files[file].derivations.insert(id.clone(), derivation) {
                    return Err(duplicate_error("derivation", &id, &first.written));
                }
            }
            "pool" => {
                let size = child.parse("size", "a whole number")?.unwrap_or(1);
                self.project.pools.insert(child.require("name")?, size);
                child.finish(&["name", "size"])?;
            }
            _ => return Err(child.unknown(&["target", "subproject", "derivation", "pool", "var"])),
        }
        Ok(())
    }

    fn add_subproject(&mut self, mut link: Element, file: usize, dir: &str) -> Result<()> {
        let (id, href) =
            (link.take("id"), link.take("filename").map_or_else(|| link.require("href"), Ok)?);
        link.finish(&["id", "href"])?;
        let mut path = self.root.join(dir, &href);
        if self.watch.stat(&path).is_some_and(|found| found.is_dir()) {
            path = self.root.join(&path, FILE_NAME);
        }
        let path = self.real_path(&path).map_err(|error| error.at(&href.place()))?;
        match self.files.get_index_of(&path) {
            None => self.add_file(&path, Some(file), id).map_err(|error| error.at(&href.place())),
            Some(known) if self.ancestors(Some(file)).any(|ancestor| ancestor == known) => {
                let name = |file| self.files.get_index(file).map_or("", |(path, _)| path.as_str());
                let mut cycle: Vec<_> =
                    self.ancestors(Some(file)).take_while(|&it| it != known).map(name).collect();
                cycle.push(&path);
                cycle.reverse();
                Err(Error::new(format!(
                    "a subproject links to its parent, which makes a cycle: {} -> {path}",
                    cycle.join(" -> ")
                ))
                .at(&href.place()))
            }
            // A link is a reference: two projects may share a third.
            Some(_) => Ok(()),
        }
    }

    fn add_target(&mut self, mut node: TargetElement, file: usize, dir: &str) -> Result<()> {
        let name = &node.target.name;
        let mut same_id =
            self.ids.get(name.as_str()).into_iter().flatten().map(|&it| &self.nodes[it]);
        if let Some((_, first)) = same_id.find(|(other, _)| *other == file) {
            return Err(duplicate_error("target", name, &first.target.name));
        }
        let own = self.files[file].component;
        let dir = node.dir.as_ref().map_or(dir.into(), |sub| self.root.join(dir, sub));
        // A target with a `dir` needs a component in that folder, which others may share.
        let is_suitable = |(index, it): (usize, &Component)| {
            it.dir == dir && (index == own || (it.parent == Some(own) && it.vars.is_empty()))
        };
        let existing = self.project.components.iter().enumerate().position(is_suitable);
        node.target.component =
            existing.unwrap_or_else(|| self.add_component(None, &dir, Some(own)));
        self.ids.entry(name.to_string()).or_default().push(self.nodes.len());
        self.nodes.push((file, node));
        Ok(())
    }
}

fn duplicate_error(what: &str, id: &Word, first: &Word) -> Error {
    Error::new(format!("duplicate {what} id `{id}`"))
        .at(&id.place())
        .note("first written here", &first.place())
}
