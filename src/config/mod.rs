//! What is data rather than code: stages, rules, variants, engines and pools.
//! The built-in files come first; a project's `stages/` and `config/` add to them or replace them.

pub mod expand;
pub mod link_line;
pub mod pool;
pub mod rule;
pub mod step;
pub mod value;
pub mod variant;
pub mod vars;

use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use self::rule::Stages;
use self::variant::{ConfigDefinition, Configuration, DEFAULT, Variant, Variants};
use self::vars::Vars;
use crate::support::error::{Error, Place, Result, Source};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;
use crate::support::yaml::{self, Shorthand, Word};

/// Files compiled into the binary, as pairs of name and text.
#[macro_export]
macro_rules! built_in {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $name)))),*]
    };
}

const STAGES: &[(&str, &str)] = built_in![
    "stages/export.yaml",
    "stages/bitmap.yaml",
    "stages/resource_deps.yaml",
    "stages/resource.yaml",
    "stages/default.yaml",
];
const CONFIG: &[(&str, &str)] =
    built_in!["config/variants.yaml", "config/distributed.yaml", "config/engines.yaml"];

/// A file in `config/`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ConfigFile {
    vars: Vars,
    env: IndexMap<Word, Word>,
    variants: IndexMap<Word, Variant>,
    aliases: IndexMap<Word, Word>,
    groups: IndexMap<Word, Vec<Word>>,
    engines: IndexMap<Word, Engine>,
    pools: IndexMap<Word, Shorthand<pool::PoolDefinition>>,
}

/// A make that runs stage makefiles. An option that ends in `=` is joined to its value.
#[derive(Clone, Debug, Deserialize, JsonSchema, serde::Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Engine {
    /// The program and its first arguments.
    pub command: Vec<String>,
    /// Whether it is GNU make, or so like it that its recipes can run under the log wrapper.
    pub wrap: bool,
    pub directory: String,
    pub makefile: String,
    pub jobs: String,
    pub keep_going: String,
    /// The option that names its annotation file, if it writes one.
    pub annofile: String,
}

impl Default for Engine {
    fn default() -> Self {
        Self {
            command: Vec::new(),
            wrap: false,
            directory: "-C".into(),
            makefile: "-f".into(),
            jobs: "-j".into(),
            keep_going: "-k".into(),
            annofile: String::new(),
        }
    }
}

/// All that the files in `stages/` and `config/` define.
#[derive(Clone, Debug, Default)]
pub struct ConfigLibrary {
    pub stages: Stages,
    pub variants: Variants,
    pub engines: IndexMap<Word, Engine>,
    pub pools: IndexMap<Word, pool::PoolDefinition>,
}

impl ConfigLibrary {
    pub fn built_in() -> Result<Self> {
        let mut library = Self::default();
        library.add_built_in(STAGES, CONFIG)?;
        Ok(library)
    }

    pub fn add_built_in(&mut self, stages: &[(&str, &str)], config: &[(&str, &str)]) -> Result<()> {
        let source = |&(name, text): &(&str, &str)| Source::new(format!("<built in>/{name}"), text);
        self.add_stages(&stages.iter().map(source).collect::<Vec<_>>())?;
        for file in config {
            self.add_config(&source(file))?;
        }
        Ok(())
    }

    /// Adds the `stages` and `config` folders that lie in `folder`.
    pub fn add_project_folders(&mut self, root: &Root, folder: &str, watch: &Watch) -> Result<()> {
        self.add_stages(&yaml_files(root, &root.join(folder, "stages"), watch)?)?;
        self.add_config_folder(root, &root.join(folder, "config"), watch)
    }

    /// Adds a configuration file, or a folder of them.
    pub fn add_path(&mut self, root: &Root, path: &str, watch: &Watch) -> Result<()> {
        if !watch.stat(path).is_some_and(|found| found.is_dir()) {
            return self.add_config(&watch.read(path)?);
        }
        self.add_stages(&yaml_files(root, &root.join(path, "stages"), watch)?)?;
        self.add_config_folder(root, path, watch)
    }

    fn add_config_folder(&mut self, root: &Root, folder: &str, watch: &Watch) -> Result<()> {
        for file in yaml_files(root, folder, watch)? {
            self.add_config(&file)?;
        }
        Ok(())
    }

    /// Adds a configuration file or folder, and resolves the `default` that it defines.
    pub fn add_and_resolve_default(
        &mut self,
        root: &Root,
        path: &str,
        watch: &Watch,
    ) -> Result<Vec<Configuration>> {
        let previous_default = self.variants.names.get(DEFAULT).cloned();
        // The project's own `config` folder has been added already.
        let is_own_folder = path == "config";
        if !is_own_folder {
            self.add_path(root, path, watch)?;
        }
        let mut configurations = self.variants.resolve(&DEFAULT.into(), watch)?;
        // Two files may each have a variant called `default`, and those must not share a folder.
        for configuration in &mut configurations {
            if configuration.name == DEFAULT && !is_own_folder {
                configuration.name = paths::stem(&root.absolute(path)).into();
            }
        }
        self.variants.names.extend(previous_default.map(|definition| (DEFAULT.into(), definition)));
        Ok(configurations)
    }

    fn add_stages(&mut self, sources: &[Arc<Source>]) -> Result<()> {
        let files = sources.iter().map(|source| {
            let stage = Word::new(paths::stem(&source.name), &Place::span(source, 0, 0));
            check_name("stage", &stage)?;
            Ok((stage.to_string(), yaml::parse(source)?))
        });
        self.stages.add(files.collect::<Result<_>>()?)
    }

    fn add_config(&mut self, source: &Arc<Source>) -> Result<()> {
        let file: ConfigFile = yaml::parse(source)?;
        let defaults = Variant { extends: Vec::new(), vars: file.vars, env: file.env };
        for variant in file.variants.values().chain([&defaults]) {
            vars::check(&variant.vars)?;
        }
        self.variants.defaults.push(defaults);
        let variants =
            file.variants.into_iter().map(|(name, it)| (name, ConfigDefinition::Variant(it)));
        let aliases =
            file.aliases.into_iter().map(|(name, it)| (name, ConfigDefinition::Alias(it)));
        let groups = file.groups.into_iter().map(|(name, it)| (name, ConfigDefinition::Group(it)));
        for (name, definition) in variants.chain(aliases).chain(groups) {
            check_name("configuration", &name)?;
            self.variants.names.insert(name, definition);
        }
        if let Some((name, _)) = file.engines.iter().find(|(_, engine)| engine.command.is_empty()) {
            return Err(Error::new(format!("engine `{name}` has no `command`")).at(&name.place()));
        }
        self.engines.extend(file.engines);
        for (name, Shorthand(pool)) in file.pools {
            pool.size()?;
            self.pools.insert(name, pool);
        }
        Ok(())
    }
}

/// These names end up in the names of files and folders.
fn check_name(what: &str, name: &Word) -> Result<()> {
    if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "_-+".contains(c)) {
        return Err(Error::new(format!("`{name}` cannot be the name of a {what}"))
            .at(&name.place())
            .help("use letters, digits, `_`, `-` and `+`"));
    }
    Ok(())
}

fn yaml_files(root: &Root, folder: &str, watch: &Watch) -> Result<Vec<Arc<Source>>> {
    let names =
        watch.list(folder)?.into_iter().filter(|entry| !entry.is_dir).map(|entry| entry.name);
    // A component may happen to be called `config`; its project file is not configuration.
    names
        .filter(|name| name.ends_with(".yaml") || name.ends_with(".yml"))
        .filter(|name| !name.starts_with('.') && name != "sbs.yaml")
        .map(|name| watch.read(&root.join(folder, &name)))
        .collect()
}
