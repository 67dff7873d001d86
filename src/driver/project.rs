//! Finds the project that the command line means, and reads it with its configurations.
//! This is the one place that knows which reader takes which file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::symbian::{SymbianOptions, SymbianTree};
use crate::config::ConfigLibrary;
use crate::config::variant::{Configuration, DEFAULT};
use crate::frontend::project::{LoadedProjects, Project, script, xml, yaml};
use crate::frontend::symbian;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;

/// The project files that are looked for, in this order.
const FILE_NAMES: &[&str] = &[yaml::FILE_NAME, xml::FILE_NAME];

/// The files that GNU make looks for.
pub(super) const MAKEFILE_NAMES: &[&str] = &["GNUmakefile", "makefile", "Makefile"];

/// What to build. Paths are as they were typed.
#[derive(Clone, Debug, Default)]
pub struct ProjectOptions {
    pub files: Vec<PathBuf>,
    pub configs: Vec<String>,
    pub config_paths: Vec<PathBuf>,
    pub targets: Vec<String>,
    pub symbian: SymbianOptions,
}

/// A project that has been looked for, and can be read as often as is needed.
#[derive(Clone, Debug)]
pub struct ProjectLoader {
    pub root: Root,
    /// The folder in which the command was typed.
    pub typed_in: PathBuf,
    pub options: ProjectOptions,
    pub source: ProjectSource,
}

#[derive(Clone, Debug)]
pub enum ProjectSource {
    /// An `sbs.yaml` or a `build.xml`, spelled from the root.
    File(String),
    Symbian(Box<SymbianTree>),
    /// There is only the configuration, which is enough for a query.
    Missing,
}

pub(super) fn current_folder() -> Result<PathBuf> {
    std::env::current_dir().cannot("find", "the current folder")
}

fn project_file_in(folder: &Path) -> Option<PathBuf> {
    FILE_NAMES.iter().map(|name| folder.join(name)).find(|file| file.exists())
}

impl ProjectLoader {
    /// Looks for the project. Finding none is no error here: see `require_project`.
    pub fn find(mut options: ProjectOptions) -> Result<Self> {
        let typed_in = current_folder()?;
        let here = project_file_in(&typed_in);
        let search = super::symbian::ProjectSearch {
            typed_in: &typed_in,
            files: &options.files,
            configs: &options.configs,
            config_paths: &options.config_paths,
            targets: &options.targets,
            has_other_project: here.is_some(),
        };
        if let Some((root, tree)) = SymbianTree::find(&options.symbian, &search)? {
            // That reader knows what -p means to it.
            options.targets.clear();
            let source = ProjectSource::Symbian(Box::new(tree));
            return Ok(Self { root, typed_in, options, source });
        }
        let file = match &options.files[..] {
            [] => here,
            [folder] if folder.is_dir() => project_file_in(&typed_in.join(folder)),
            [file] => {
                file.metadata().cannot("read", file)?;
                Some(typed_in.join(file))
            }
            _ => {
                return Err(Error::usage("-b can name only one sbs.yaml")
                    .help("list the others as its `components`"));
            }
        };
        let root = Root::new(file.as_deref().and_then(Path::parent).unwrap_or(&typed_in))?;
        let source = match file {
            Some(file) => ProjectSource::File(root.spell(&file)?),
            None => ProjectSource::Missing,
        };
        Ok(Self { root, typed_in, options, source })
    }

    /// Stands in for a project that was not found. Its root is where that would have been,
    /// which is where an earlier build of it has left its logs.
    pub(super) fn missing(options: ProjectOptions) -> Result<Self> {
        let typed_in = current_folder()?;
        let named = options.files.first().map(|file| typed_in.join(file));
        let folder = match &named {
            Some(folder) if folder.is_dir() => folder,
            Some(file) => file.parent().unwrap_or(file),
            None => &typed_in,
        };
        let root = Root::new(folder).or_else(|_| Root::missing(folder))?;
        Ok(Self { root, typed_in, options, source: ProjectSource::Missing })
    }

    /// The `sbs.yaml` or `build.xml` in a folder, if there is one, in its default configuration.
    pub(super) fn in_folder(root: &Root) -> Option<Self> {
        let file = root.spell(&project_file_in(&root.path())?).ok()?;
        Some(Self {
            root: root.clone(),
            typed_in: root.path(),
            options: ProjectOptions::default(),
            source: ProjectSource::File(file),
        })
    }

    /// Fails unless there is something to build.
    pub fn require_project(&self) -> Result<()> {
        match &self.source {
            ProjectSource::File(_) => Ok(()),
            ProjectSource::Symbian(tree) if tree.has_components() => Ok(()),
            _ => Err(self.no_project()),
        }
    }

    fn no_project(&self) -> Error {
        let names = FILE_NAMES.join(", no ");
        let error = Error::new(format!("there is no project here: no {names}, no bld.inf"));
        if MAKEFILE_NAMES.iter().any(|name| self.root.on_disk(name).exists()) {
            error.help(
                "`sbs make` runs the Makefile here with logs; `sbs init` guesses a project instead",
            )
        } else {
            error.help("`sbs init` guesses one from the sources here; or name one with -b FILE")
        }
    }

    pub fn symbian(&self) -> Option<&SymbianTree> {
        match &self.source {
            ProjectSource::Symbian(tree) => Some(tree),
            _ => None,
        }
    }

    /// Whether the command line asks for only some of the project's targets.
    pub fn is_narrowed(&self) -> bool {
        let Some(tree) = self.symbian() else { return !self.options.targets.is_empty() };
        let request = &tree.request;
        request.only_goals || !request.projects.is_empty() || !request.sources.is_empty()
    }

    /// A path from the command line, spelled from the root.
    pub fn spell(&self, typed: impl AsRef<Path>) -> Result<String> {
        self.root.spell(&self.typed_in.join(typed))
    }

    /// How the command line would name a path that is spelled from the root.
    pub fn as_typed(&self, path: &str) -> Result<String> {
        Ok(paths::between(paths::utf8(&self.typed_in)?, &self.root.absolute(path)))
    }

    /// Reads the project, and has its scripts change it for each configuration.
    pub fn load(&self, watch: &Watch) -> Result<LoadedProjects> {
        let mut loaded = self.load_without_scripts(watch)?;
        if self.symbian().is_none() {
            for (configuration, project) in &mut loaded.builds {
                *project = script::run(project, configuration, &self.root, watch)?;
            }
        }
        Ok(loaded)
    }

    /// Reads the project, and runs nothing.
    pub fn load_without_scripts(&self, watch: &Watch) -> Result<LoadedProjects> {
        self.require_project()?;
        let file = match &self.source {
            ProjectSource::File(file) => file,
            ProjectSource::Symbian(tree) => return tree.load(&self.root, watch),
            ProjectSource::Missing => return Err(self.no_project()),
        };
        let mut library = self.library(watch)?;
        let configurations = self.configurations(&mut library, &self.options.configs, watch)?;
        let project = Arc::new(self.read_file(file, &library, watch)?);
        let builds = configurations.into_iter().map(|it| (it, project.clone())).collect();
        Ok(LoadedProjects { identity: file.clone(), library, builds, ..LoadedProjects::default() })
    }

    /// Reads the project as the clean goals need it.
    pub fn load_for_cleaning(&self, watch: &Watch) -> Result<LoadedProjects> {
        match self.symbian() {
            Some(tree) => tree.load_for_cleaning(&self.root, watch),
            None => self.load(watch),
        }
    }

    fn read_file(&self, file: &str, library: &ConfigLibrary, watch: &Watch) -> Result<Project> {
        if is_xml(file) {
            xml::read(&self.root, file, &library.stages, watch)
        } else {
            yaml::read(&self.root, file, watch)
        }
    }

    /// The stages, rules, variants and engines that the project can use.
    pub fn library(&self, watch: &Watch) -> Result<ConfigLibrary> {
        if let Some(tree) = self.symbian() {
            return Ok(symbian::library(&tree.request, &self.root, watch)?.0);
        }
        let mut library = ConfigLibrary::built_in()?;
        library.add_project_folders(&self.root, "", watch)?;
        for path in &self.options.config_paths {
            library.add_path(&self.root, &self.spell(path)?, watch)?;
        }
        Ok(library)
    }

    /// What some `-c` values stand for. A name that is defined wins over a path.
    pub fn configurations(
        &self,
        library: &mut ConfigLibrary,
        names: &[String],
        watch: &Watch,
    ) -> Result<Vec<Configuration>> {
        if let Some(tree) = self.symbian() {
            return symbian::configurations(names, &tree.request, &self.root, watch);
        }
        let default = [DEFAULT.to_owned()];
        let names = if names.is_empty() { &default } else { names };
        // The files come first, since the other values may use what those define.
        let mut from_files = Vec::new();
        for name in names {
            from_files.push(self.read_if_path(name, library, watch)?);
        }
        let mut all: Vec<Configuration> = Vec::new();
        for (name, from_file) in names.iter().zip(from_files) {
            let configurations = match from_file {
                Some(configurations) => configurations,
                None => resolve(name, library, watch)?,
            };
            for configuration in configurations {
                if all.iter().all(|known| known.name != configuration.name) {
                    all.push(configuration);
                }
            }
        }
        Ok(all)
    }

    /// If a `-c` value is a file or a folder, adds that to the library and gives its default.
    fn read_if_path(
        &self,
        name: &str,
        library: &mut ConfigLibrary,
        watch: &Watch,
    ) -> Result<Option<Vec<Configuration>>> {
        let path = self.spell(name)?;
        let is_path = !name.is_empty()
            && !library.variants.knows(name)
            && (watch.stat(&path).is_some() || name.contains('/'));
        if is_path {
            library.add_and_resolve_default(&self.root, &path, watch).map(Some)
        } else {
            Ok(None)
        }
    }
}

pub(super) fn is_xml(project_file: &str) -> bool {
    project_file.to_lowercase().ends_with(".xml")
}

/// An error that lies in no file is the command line's.
fn resolve(name: &str, library: &ConfigLibrary, watch: &Watch) -> Result<Vec<Configuration>> {
    let blame =
        |error: Error| if error.place().file().is_none() { error.into_usage() } else { error };
    library.variants.resolve(&name.into(), watch).map_err(blame)
}
