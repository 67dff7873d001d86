//! Finds the project that the command line means, and reads it with its configurations.
//! This is the one place that knows which reader takes which file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::raptor;
use crate::config::Library;
use crate::config::variant::{Configuration, DEFAULT};
use crate::frontend::project::{Loaded, script, xml, yaml};
use crate::frontend::symbian;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;

/// The project files that are looked for, in this order.
const FILE_NAMES: &[&str] = &[yaml::FILE_NAME, xml::FILE_NAME];

const MAKEFILES: &[&str] = &["GNUmakefile", "makefile", "Makefile"];

#[derive(clap::Args, Debug, Default)]
#[group(id = "project")]
#[command(next_help_heading = "What to build")]
pub struct Args {
    /// The project file, or its folder; repeats for bld.inf files [default: ./sbs.yaml]
    #[arg(short = 'b', long = "bldinf", value_name = "FILE")]
    files: Vec<PathBuf>,

    /// A variant, a dotted chain of them, an alias, a group, or a configuration file or folder
    #[arg(short, long = "config", value_name = "NAME")]
    configs: Vec<String>,

    /// More configuration files or folders, separated by colons
    #[arg(long, value_name = "PATH", value_delimiter = ':')]
    configpath: Vec<PathBuf>,

    /// Build only this target and what it needs
    #[arg(short = 'p', long = "project", value_name = "TARGET")]
    pub targets: Vec<String>,

    #[command(flatten)]
    pub raptor: raptor::Args,
}

/// A project that has been found, and into whose root folder the process has moved.
pub struct Located {
    pub root: Root,
    pub typed_in: PathBuf,
    pub args: Args,
    /// None where only the configuration is wanted.
    pub file: Option<String>,
    pub symbian: Option<raptor::Tree>,
}

impl Args {
    pub fn locate(self) -> Result<Located> {
        let located = self.locate_if_any()?;
        if located.file.is_none() && !located.symbian.as_ref().is_some_and(raptor::Tree::is_named) {
            return Err(Error::new(format!(
                "there is no project here: no {}, no bld.inf",
                FILE_NAMES.join(", no ")
            ))
            .help(match MAKEFILES.iter().any(|name| Path::new(name).exists()) {
                true => "`sbs make` runs the Makefile here with logs; `sbs init` guesses a project instead",
                false => "`sbs init` guesses one from the sources here; or name one with -b FILE",
            }));
        }
        Ok(located)
    }

    pub fn locate_if_any(mut self) -> Result<Located> {
        let typed_in = std::env::current_dir().cannot("find", "the current folder")?;
        let inside = |folder: &Path| {
            FILE_NAMES.iter().map(|name| folder.join(name)).find(|file| file.exists())
        };
        let named = raptor::Named {
            typed_in: &typed_in,
            files: &self.files,
            configs: &self.configs,
            config_paths: &self.configpath,
            targets: &self.targets,
        };
        if let Some((root, tree)) = self.raptor.find(&named, inside(&typed_in).as_deref())? {
            // That reader knows what -p means to it.
            self.targets.clear();
            std::env::set_current_dir(root.path()).cannot("enter", root.path())?;
            return Ok(Located { root, typed_in, args: self, file: None, symbian: Some(tree) });
        }
        let file = match &self.files[..] {
            [] => inside(&typed_in),
            [folder] if folder.is_dir() => inside(&typed_in.join(folder)),
            [file] => Some(file.metadata().map(|_| typed_in.join(file)).cannot("read", file)?),
            _ => {
                return Err(Error::usage("-b can name only one sbs.yaml")
                    .help("list the others as its `components`"));
            }
        };
        let root = Root::new(file.as_deref().and_then(Path::parent).unwrap_or(&typed_in))?;
        let file = file.map(|file| root.spell(&file)).transpose()?;
        std::env::set_current_dir(root.path()).cannot("enter", root.path())?;
        Ok(Located { root, typed_in, args: self, file, symbian: None })
    }
}

impl Located {
    /// A path from the command line, spelled from the root.
    pub fn spell(&self, typed: impl AsRef<Path>) -> Result<String> {
        self.root.spell(&self.typed_in.join(typed))
    }

    pub fn load(&self, watch: &Watch) -> Result<Loaded> {
        if let Some(tree) = &self.symbian {
            return tree.load(&self.root, watch);
        }
        let mut library = self.library(watch)?;
        let configurations = self.configurations(&mut library, &self.args.configs, watch)?;
        let file = self.file.clone().unwrap_or_default();
        let project = Arc::new(match self.is_yaml() {
            true => yaml::read(&self.root, &file, watch)?,
            false => xml::read(&self.root, &file, &library.stages, watch)?,
        });
        let builds = configurations.into_iter().map(|configuration| {
            let project = script::run(&project, &configuration, &self.root, watch)?;
            Ok((configuration, project))
        });
        let builds = builds.collect::<Result<_>>()?;
        Ok(Loaded { identity: file, library, builds, ..Loaded::default() })
    }

    pub fn is_yaml(&self) -> bool {
        self.file.as_ref().is_some_and(|file| !file.to_lowercase().ends_with(".xml"))
    }

    pub fn library(&self, watch: &Watch) -> Result<Library> {
        if let Some(tree) = &self.symbian {
            return Ok(symbian::library(&tree.request, &self.root, watch)?.0);
        }
        let mut library = Library::built_in()?;
        library.add_beside(&self.root, "", watch)?;
        for path in &self.args.configpath {
            library.add_path(&self.root, &self.spell(path)?, watch)?;
        }
        Ok(library)
    }

    /// What some `-c` values stand for. A name that is defined wins over a path.
    pub fn configurations(
        &self,
        library: &mut Library,
        names: &[String],
        watch: &Watch,
    ) -> Result<Vec<Configuration>> {
        if let Some(tree) = &self.symbian {
            return symbian::configurations(names, &tree.request, &self.root, watch);
        }
        let default = [DEFAULT.to_owned()];
        let names = if names.is_empty() { &default } else { names };
        // The files come first, since the other values may use what those define.
        let mut from_files = Vec::new();
        for name in names {
            let path = self.spell(name)?;
            let is_path = !name.is_empty()
                && !library.variants.knows(name)
                && (watch.stat(&path).is_some() || name.contains('/'));
            from_files
                .push(is_path.then(|| library.default_of(&self.root, &path, watch)).transpose()?);
        }
        let mut all: Vec<Configuration> = Vec::new();
        for (name, from_file) in names.iter().zip(from_files) {
            let resolve = || {
                library.variants.resolve(&name.as_str().into(), watch).map_err(blame_command_line)
            };
            for configuration in from_file.map_or_else(resolve, Ok)? {
                if all.iter().all(|known| known.name != configuration.name) {
                    all.push(configuration);
                }
            }
        }
        Ok(all)
    }

    /// What `#MAKEFILE#` starts with when there is no `-m`.
    pub fn as_typed(&self, path: &str) -> Result<String> {
        Ok(paths::between(paths::utf8(&self.typed_in)?, &self.root.absolute(path)))
    }
}

fn blame_command_line(error: Error) -> Error {
    if error.place().file().is_none() { error.into_usage() } else { error }
}
