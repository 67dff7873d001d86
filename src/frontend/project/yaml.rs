//! Reads `sbs.yaml`, and those of the components that it names, into the project model.
//! Sibling components are parsed in parallel.

use indexmap::IndexMap;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::tracing::{self, Tracing};
use super::{Changes, Component, Project, Target};
use crate::config::vars::{self, Vars};
use crate::support::error::{Error, IoContext, Result};
use crate::support::glob::{self, FileType};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;
use crate::support::yaml::{self, Flag, Shorthand, Word};

pub const FILE_NAME: &str = "sbs.yaml";

/// How many files are parsed at once. Each takes twice the memory until it has been added.
const BATCH: usize = 64;

/// A project, or a component of one.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProjectFile {
    /// What logs call it. The default is its folder.
    name: Option<Word>,
    /// Folders that have an `sbs.yaml` of their own, or patterns for them.
    components: Vec<Word>,
    /// Variables, which components and targets inherit. `name+` appends.
    vars: Vars,
    changes: Vec<Shorthand<Changes>>,
    /// How many jobs of each pool may run at once.
    pools: IndexMap<Word, u32>,
    /// A program that changes the project before it is planned.
    script: Option<Word>,
    /// Trace jobs, heal missing dependencies and remember them, as `--heal` does. For the root only.
    #[schemars(with = "Option<bool>")]
    heal: Option<Flag>,
    /// Patterns for files and folders that tracing takes no notice of. For the root only.
    trace_ignore: Vec<Word>,
    /// Files to copy in the export stage, by default to `$(build)/include`.
    exports: Vec<Shorthand<ExportEntry>>,
    targets: IndexMap<Word, Target>,
}

impl ProjectFile {
    fn tracing(&self) -> Result<Tracing> {
        for pattern in &self.trace_ignore {
            tracing::check_pattern(pattern).map_err(|error| error.at(&pattern.place()))?;
        }
        Ok(Tracing {
            heal: self.heal.as_ref().is_some_and(|heal| heal.is_on),
            ignore: self.trace_ignore.iter().map(Word::to_string).collect(),
        })
    }

    /// Fails on a key that holds for the whole build, which a component cannot speak for.
    fn check_as_component(&self) -> Result<()> {
        let (key, place) = match (&self.heal, self.trace_ignore.first()) {
            (Some(heal), _) => ("heal", heal.place.clone()),
            (None, Some(pattern)) => ("trace_ignore", pattern.place()),
            (None, None) => return Ok(()),
        };
        Err(Error::new(format!("`{key}` is for the whole build, so a component cannot have it"))
            .at(&place)
            .help(format!("move it to the root project's {FILE_NAME}")))
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Export")]
struct ExportEntry {
    from: Vec<Word>,
    /// Relative to `$(build)`; a folder if it ends in `/`.
    to: Option<Word>,
}

impl From<Word> for ExportEntry {
    fn from(from: Word) -> Self {
        Self { from: vec![from], to: None }
    }
}

impl ExportEntry {
    fn into_target(self) -> Option<Target> {
        let place = self.from.first()?.place();
        let to = self.to.unwrap_or_else(|| Word::new("include/", &place));
        let anchored = ["/", "$(build)", "$(project."].iter().any(|start| to.starts_with(start));
        let base = if anchored { "" } else { "$(build)/" };
        let is_folder = matches!(paths::file_name(&to), "" | "." | ".." | "$(build)");
        let name = if is_folder { "/$(source.name)" } else { "" };
        Some(Target {
            name: Word::new("exports", &place),
            is_export: true,
            rule: Some(Word::new("export", &place)),
            sources: self.from,
            outputs: Some(vec![Word::new(format!("{base}{to}{name}"), &to.place())]),
            ..Target::default()
        })
    }
}

/// Reads the project whose file, spelled from the root, is `path`.
pub fn read(root: &Root, path: &str, watch: &Watch) -> Result<Project> {
    let mut reader =
        YamlReader { root, watch, project: Project::default(), folders_seen: IndexMap::new() };
    reader.folders_seen.insert(paths::parent(path).into(), Word::default());
    reader.add(paths::parent(path).into(), None, yaml::parse(&watch.read(path)?)?)?;
    Ok(reader.project)
}

struct YamlReader<'a> {
    root: &'a Root,
    watch: &'a Watch,
    project: Project,
    /// Each component's folder, and the entry that named it.
    folders_seen: IndexMap<String, Word>,
}

impl YamlReader<'_> {
    fn add(&mut self, dir: String, parent: Option<usize>, file: ProjectFile) -> Result<()> {
        vars::check(&file.vars)?;
        match parent {
            None => self.project.tracing = file.tracing()?,
            Some(_) => file.check_as_component()?,
        }
        let index = self.project.components.len();
        if let Some(first) = file.components.first() {
            let ancestors = std::iter::successors(parent, |&it| self.project.components[it].parent);
            super::check_depth(ancestors.count() + 1, "components")
                .map_err(|it| it.at(&first.place()))?;
        }
        let folders = self.folders(&dir, &file.components)?;
        let name = match file.name {
            Some(name) => name.to_string(),
            None if dir.is_empty() => paths::file_name(&self.root.absolute("")).into(),
            None => dir.clone(),
        };
        self.project.pools.extend(file.pools);
        self.project.scripts.extend(file.script.map(|script| (script, dir.clone())));
        let changes = file.changes.into_iter().map(|Shorthand(changes)| changes).collect();
        self.project.components.push(Component { name, dir, parent, vars: file.vars, changes });

        // Serial order follows the file, whichever of its two lists comes first.
        let start = |word: &Word| word.place().offset();
        let targets_first =
            file.targets.keys().next().map(start) < file.components.first().map(start);
        let exports = file.exports.into_iter().filter_map(|Shorthand(export)| export.into_target());
        let named = file.targets.into_iter().map(|(name, target)| Target { name, ..target });
        let mut own: Vec<_> =
            exports.chain(named).map(|it| Target { component: index, ..it }).collect();
        for target in &own {
            target.check_vars()?;
        }
        if targets_first {
            self.project.targets.append(&mut own);
        }
        self.add_components(&folders, index)?;
        self.project.targets.append(&mut own);
        Ok(())
    }

    fn add_components(&mut self, folders: &[String], parent: usize) -> Result<()> {
        let (root, watch) = (self.root, self.watch);
        let parse = |folder: &String| yaml::parse(&watch.read(&root.join(folder, FILE_NAME))?);
        for batch in folders.chunks(BATCH) {
            let files: Vec<Result<ProjectFile>> = batch.par_iter().map(parse).collect();
            for (folder, file) in batch.iter().zip(files) {
                self.add(folder.clone(), Some(parent), file?)?;
            }
        }
        Ok(())
    }

    /// The folders that a `components` list names. A pattern passes over those with no project file.
    fn folders(&mut self, dir: &str, entries: &[Word]) -> Result<Vec<String>> {
        let mut folders = Vec::new();
        for entry in entries {
            let path = self.root.join(dir, entry);
            let has_file =
                |folder: &String| self.watch.stat(&self.root.join(folder, FILE_NAME)).is_some();
            let mut found = if glob::is_pattern(entry) {
                glob::find(self.watch, &path, FileType::Folders)
                    .map_err(|it| it.at(&entry.place()))?
            } else if has_file(&path) {
                vec![path]
            } else {
                return Err(Error::new(format!("component `{entry}` has no {FILE_NAME}"))
                    .at(&entry.place()));
            };
            found.retain(has_file);
            for folder in found {
                // Commands start here and name files by `..`, so links must not be in the way.
                let real = self.root.on_disk(&folder).canonicalize().cannot("find", &folder)?;
                let folder = self.root.join("", paths::utf8(&real)?);
                match self.folders_seen.get(&folder) {
                    None => folders.push(folder.clone()),
                    Some(_) if folders.contains(&folder) || glob::is_pattern(entry) => continue,
                    Some(first) => return Err(listed_twice(entry, first)),
                }
                self.folders_seen.insert(folder, entry.clone());
            }
        }
        Ok(folders)
    }
}

fn listed_twice(entry: &Word, first: &Word) -> Error {
    if first.is_empty() {
        return Error::new(format!(
            "component `{entry}` is the project itself, which makes a cycle"
        ))
        .at(&entry.place());
    }
    Error::new(format!("component `{entry}` is already part of the project"))
        .at(&entry.place())
        .note("first named here", &first.place())
}
