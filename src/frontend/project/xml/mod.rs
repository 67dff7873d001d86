//! Reads `build.xml`, and the subprojects that it links, into the project model.
//! Each target there is one file or one name, and a derivation says which rule makes it.

mod node;

use foldhash::HashMap;
use indexmap::IndexMap;

use self::node::{Derivation, Link, Node, variables};
use super::{Component, Project, Target};
use crate::config::rule::Stages;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;
use crate::support::xml::document::{self, Element};
use crate::support::yaml::Word;

pub const FILE_NAME: &str = "build.xml";

/// The derivations that need no declaring: each one's name, its rule, and the types that imply it.
const DERIVATIONS: &[(&str, &str, &[&str])] = &[
    ("Compile", "object", &["ObjectFile"]),
    ("LinkExecutable", "exe", &["Executable"]),
    ("Archive", "lib", &["Library", "StaticLibrary"]),
    ("LinkSharedLibrary", "dll", &["SharedLibrary"]),
    ("LaTeX", "latex", &["Document"]),
];

/// Reads the project whose file, spelled from the root, is `path`.
pub fn read(root: &Root, path: &str, stages: &Stages, watch: &Watch) -> Result<Project> {
    let (project, files, nodes, ids) = Default::default();
    let mut reader = Reader { root, stages, watch, project, files, nodes, ids };
    reader.file(path, None, None)?;
    reader.link()
}

/// One `build.xml`.
struct File {
    parent: Option<usize>,
    component: usize,
    derivations: IndexMap<Word, Derivation>,
}

struct Reader<'a> {
    root: &'a Root,
    stages: &'a Stages,
    watch: &'a Watch,
    project: Project,
    /// By real path.
    files: IndexMap<String, File>,
    /// Each with the index of its file.
    nodes: Vec<(usize, Node)>,
    /// The nodes that have each id.
    ids: HashMap<String, Vec<usize>>,
}

impl Reader<'_> {
    fn family(&self, file: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(file, |&file| self.files[file].parent)
    }

    fn file(&mut self, path: &str, parent: Option<usize>, name: Option<Word>) -> Result<()> {
        self.watch.stat(path);
        super::check_depth(self.family(parent).count(), "subprojects")?;
        let mut element = document::read(&self.root.on_disk(path), path, "project")?;
        let dir = paths::parent(path);
        let name = [name, element.take("id"), element.take("name")].into_iter().flatten().next();
        let script = element.take("script");
        self.project.scripts.extend(script.map(|script| (script, dir.into())));
        let inherited = parent.map(|parent| self.files[parent].component);
        let component = self.component(name.as_deref(), dir, inherited);
        self.project.components[component].vars = variables(&mut element, &["name", "script"])?;
        let file = File { parent, component, derivations: IndexMap::new() };
        let (index, _) = self.files.insert_full(self.real(path)?, file);
        element.children.into_iter().try_for_each(|child| self.child(child, index))
    }

    fn real(&self, path: &str) -> Result<String> {
        let real = self.root.on_disk(path).canonicalize().cannot("find", path)?;
        Ok(self.root.join("", paths::utf8(&real)?))
    }

    /// Adds a component under a name that no other has.
    fn component(&mut self, name: Option<&str>, dir: &str, parent: Option<usize>) -> usize {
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

    fn child(&mut self, mut child: Element, file: usize) -> Result<()> {
        let dir = self.project.components[self.files[file].component].dir.clone();
        match child.name.as_ref() {
            "targets" | "subprojects" | "derivations" => {
                child.children.into_iter().try_for_each(|child| self.child(child, file))?;
            }
            "target" => self.target(Node::read(child)?, file, &dir)?,
            "subproject" => self.subproject(child, file, &dir)?,
            "derivation" => {
                let (id, derivation) = (child.require("id")?, Derivation::read(child)?);
                if let Some(first) = self.files[file].derivations.insert(id.clone(), derivation) {
                    return Err(twice("derivation", &id, &first.written));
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

    fn subproject(&mut self, mut link: Element, file: usize, dir: &str) -> Result<()> {
        let (id, href) =
            (link.take("id"), link.take("filename").map_or_else(|| link.require("href"), Ok)?);
        link.finish(&["id", "href"])?;
        let mut path = self.root.join(dir, &href);
        if self.watch.stat(&path).is_some_and(|found| found.is_dir()) {
            path = self.root.join(&path, FILE_NAME);
        }
        let path = self.real(&path).map_err(|error| error.at(&href.place()))?;
        match self.files.get_index_of(&path) {
            None => self.file(&path, Some(file), id).map_err(|error| error.at(&href.place())),
            Some(known) if self.family(Some(file)).any(|ancestor| ancestor == known) => {
                let name = |file| self.files.get_index(file).map_or("", |(path, _)| path.as_str());
                let mut cycle: Vec<_> =
                    self.family(Some(file)).take_while(|&it| it != known).map(name).collect();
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

    fn target(&mut self, mut node: Node, file: usize, dir: &str) -> Result<()> {
        let name = &node.target.name;
        let mut namesakes =
            self.ids.get(name.as_str()).into_iter().flatten().map(|&it| &self.nodes[it]);
        if let Some((_, first)) = namesakes.find(|(other, _)| *other == file) {
            return Err(twice("target", name, &first.target.name));
        }
        let own = self.files[file].component;
        let dir = node.dir.as_ref().map_or(dir.into(), |sub| self.root.join(dir, sub));
        let is_home = |(index, it): (usize, &Component)| {
            it.dir == dir && (index == own || it.parent == Some(own) && it.vars.is_empty())
        };
        let home = self.project.components.iter().enumerate().position(is_home);
        node.target.component = home.unwrap_or_else(|| self.component(None, &dir, Some(own)));
        self.ids.entry(name.to_string()).or_default().push(self.nodes.len());
        self.nodes.push((file, node));
        Ok(())
    }

    /// `id` is in this file, or else in one other; `project:id` says which.
    fn find(&self, id: &Word, from: usize) -> Result<usize> {
        let project =
            |node: usize| &self.project.components[self.files[self.nodes[node].0].component].name;
        let mut found = self.ids.get(id.as_str()).cloned().unwrap_or_default();
        if let ([], Some((wanted, short))) = (&found[..], id.rsplit_once(':')) {
            found.extend(
                self.ids.get(short).into_iter().flatten().filter(|&&it| project(it) == wanted),
            );
        }
        let own = found.iter().copied().find(|&node| self.nodes[node].0 == from);
        match (own, &found[..]) {
            (Some(only), _) | (None, &[only]) => Ok(only),
            (None, []) => {
                let ids = self.nodes.iter().map(|(_, node)| &node.target.name);
                Err(Error::unknown("idref", id, ids).at(&id.place()))
            }
            (None, _) => {
                let choices: Vec<_> =
                    found.iter().map(|&it| format!("`{}:{id}`", project(it))).collect();
                let error = Error::new(format!("idref `{id}` is ambiguous")).at(&id.place());
                Err(error.help(format!("write {}", choices.join(" or "))))
            }
        }
    }

    /// Gives a target its rule or command. False for one that is just a file.
    fn derive(&self, file: usize, node: &Node, target: &mut Target) -> Result<bool> {
        let mut next = node.derivation.as_ref();
        let (mut base, mut used) = (None, Vec::new());
        while let Some(derivation) = next {
            target.run = target.run.take().or_else(|| derivation.run.clone());
            for (name, words) in &derivation.vars {
                target.vars.entry(name.clone()).or_insert_with(|| words.clone());
            }
            if !derivation.side_effects.is_empty() {
                target.side_effects.get_or_insert_default().extend(derivation.side_effects.clone());
            }
            // One may take the name of the one that it builds on, so each is used only once.
            used.push(derivation);
            base = derivation.base.as_ref();
            let mut declared =
                self.family(Some(file)).filter_map(|it| self.files[it].derivations.get(base?));
            next = declared.find(|it| !used.iter().any(|used| std::ptr::eq(*used, *it)));
        }
        let is_file = node.filename.is_some() && node.sources.is_empty();
        target.rule = match (base, &node.derivation) {
            (Some(base), _) => Some(self.rule(base, file)?),
            (None, Some(_)) => None,
            (None, None) if is_file => return Ok(false),
            (None, None) => {
                let implies = |kind: &&str| {
                    node.kind.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(kind))
                };
                let rule =
                    DERIVATIONS.iter().find(|(.., kinds)| kinds.iter().any(implies)).map(|it| it.1);
                let rule = rule.or(node.filename.is_none().then_some("virtual"));
                Some(Word::new(
                    rule.ok_or_else(|| no_derivation(&target.name))?,
                    &target.name.place(),
                ))
            }
        };
        if target.rule.as_deref() == Some("object") {
            let default =
                || vec![Word::new("$(target.work)/$(source.path).o", &target.name.place())];
            target.vars.insert("object".into(), target.outputs.take().unwrap_or_else(default));
        }
        Ok(true)
    }

    fn rule(&self, name: &Word, file: usize) -> Result<Word> {
        let built_in = DERIVATIONS.iter().find(|it| it.0 == name.as_str()).map(|it| it.1);
        let rule = built_in.or(self.stages.rules.contains_key(name).then_some(name));
        rule.map(|rule| Word::new(rule, &name.place())).ok_or_else(|| {
            let declared = self.family(Some(file)).flat_map(|it| self.files[it].derivations.keys());
            let mut known: Vec<&str> = declared.map(AsRef::as_ref).collect();
            if known.contains(&name.as_ref()) {
                return Error::new(format!("derivation `{name}` builds on itself, in a cycle"))
                    .at(&name.place());
            }
            known.extend(DERIVATIONS.iter().map(|it| it.0));
            known.extend(self.stages.rules.keys().map(|rule| rule.as_ref()));
            Error::unknown("derivation", name, known).at(&name.place())
        })
    }

    /// A node's file, spelled from the root unless it starts with a variable.
    fn path(&self, component: usize, name: &str) -> String {
        match name.starts_with("$(") {
            true => name.into(),
            false => self.root.join(&self.project.components[component].dir, name),
        }
    }

    /// Turns references into the model's `sources` and `needs`.
    fn link(mut self) -> Result<Project> {
        let mut targets: Vec<Option<Target>> = Vec::new();
        for (file, node) in &self.nodes {
            let mut target = node.target.clone();
            targets.push(self.derive(*file, node, &mut target)?.then_some(target));
        }
        let path_of = |node: &Node| Some(self.path(node.target.component, node.filename.as_ref()?));
        let made = self.nodes.iter().enumerate().filter(|(index, _)| targets[*index].is_some());
        let makers: HashMap<_, _> =
            made.filter_map(|(index, it)| Some((path_of(&it.1)?, index))).collect();
        let has_defaults = self.nodes.iter().any(|(file, node)| *file == 0 && is_default(node));
        let qualified = |target: &Target, at: &Word| {
            Word::new(
                format!("{}:{}", self.project.components[target.component].name, target.name),
                &at.place(),
            )
        };

        let mut linked = Vec::new();
        for (index, (file, node)) in self.nodes.iter().enumerate() {
            let component = node.target.component;
            let dir = &self.project.components[component].dir;
            let default = (has_defaults && !is_default(node)).then_some(false);
            let mut target = targets[index].clone().unwrap_or_default();
            let links = node
                .sources
                .iter()
                .map(|it| (it, true))
                .chain(node.after.iter().map(|it| (it, false)));
            for (link, is_source) in links {
                let (word, other, path) = match link {
                    Link::File(name) => (name, None, Some(self.path(component, name))),
                    Link::Id(id) => {
                        let other = self.find(id, *file)?;
                        (id, Some(other), path_of(&self.nodes[other].1))
                    }
                };
                let maker = path.as_ref().map_or(other, |path| makers.get(path).copied());
                // Between rules, `needs` also hands on libraries and flags.
                let maker = maker.and_then(|maker| targets[maker].as_ref());
                let is_needed = |maker: &&Target| {
                    let between_rules = is_source && maker.run.is_none() && target.run.is_none();
                    between_rules || path.is_none() || target.rule.as_deref() == Some("virtual")
                };
                let maker = maker.filter(is_needed);
                target.needs.extend(maker.map(|maker| qualified(maker, word)));
                let spelled = path
                    .map(|it| if it.starts_with("$(") { it } else { self.root.relative(dir, &it) });
                let list = if is_source { &mut target.sources } else { &mut target.after };
                list.extend(spelled.map(|path| Word::new(path, &word.place())));
            }
            let Some(own) = &targets[index] else { continue };
            let alias =
                node.virtual_name.clone().filter(|name| !self.ids.contains_key(name.as_str()));
            linked.push(Target { default, ..target });
            linked.extend(alias.map(|name| {
                let needs = vec![qualified(own, &name)];
                Target { name, component, needs, default: Some(false), ..Target::default() }
            }));
        }
        self.project.targets = linked;
        Ok(self.project)
    }
}

fn is_default(node: &Node) -> bool {
    let names = [Some(&node.target.name), node.kind.as_ref()];
    names.into_iter().flatten().any(|name| name.eq_ignore_ascii_case("default"))
}

fn twice(what: &str, id: &Word, first: &Word) -> Error {
    Error::new(format!("duplicate {what} id `{id}`"))
        .at(&id.place())
        .note("first written here", &first.place())
}

fn no_derivation(name: &Word) -> Error {
    let kinds: Vec<_> = DERIVATIONS.iter().flat_map(|it| it.2).copied().collect();
    Error::new(format!("target `{name}` has sources, and nothing says how it is made from them"))
        .at(&name.place())
        .help(format!("give it a <derivation>, or one of the types {}", kinds.join(", ")))
}
