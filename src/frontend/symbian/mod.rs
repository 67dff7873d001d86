//! Reads Symbian metadata into the project model: `bld.inf`, `.mmp` and system definition files.
//! It decides what is built and under which names; how is in `stages/symbian` and `config/symbian`.

pub mod archive;
mod assets;
mod bldinf;
pub mod cpp;
mod exports;
mod extension;
pub mod files;
mod icons;
mod kit;
mod lists;
mod mmp;
pub mod path;
mod program;
mod reader;
mod settings;
mod sysdef;
mod tree;
mod variants;

use std::process::Command;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use self::files::Files;
use self::reader::{Findings, Metadata, Reader};
use self::settings::{Context, Settings};
use self::sysdef::{Definition, Unit};
use self::variants::Edits;
use super::project::{JobFilter, Loaded};
use crate::built_in;
use crate::config::Library;
use crate::config::variant::{Configuration, DEFAULT};
use crate::support::error::{Error, Result};
use crate::support::paths::Root;
use crate::support::watch::Watch;

const STAGES: &[(&str, &str)] = built_in![
    "stages/symbian/export.yaml",
    "stages/symbian/bitmap.yaml",
    "stages/symbian/resource.yaml",
    "stages/symbian/e32/default.yaml",
    "stages/symbian/host/default.yaml",
    "stages/symbian/extension/default.yaml",
];
const CONFIG: &[(&str, &str)] =
    built_in!["config/symbian/kit.yaml", "config/symbian/arm.yaml", "config/symbian/host.yaml"];

/// What to read. Paths are as they were typed, in the folder `cwd`.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub cwd: String,
    pub epocroot: String,
    pub bld_infs: Vec<String>,
    pub definition: Option<String>,
    /// What the definition's paths start from.
    pub base: Option<String>,
    pub layers: Vec<String>,
    pub configurations: Vec<String>,
    pub config_paths: Vec<String>,
    /// The `.mmp` files and extensions to build, if not all.
    pub projects: Vec<String>,
    /// The source files to compile, if nothing else is wanted.
    pub sources: Vec<String>,
    pub purpose: Purpose,
    pub goals: Vec<Goal>,
    /// Whether nothing is wanted but those goals.
    pub only_goals: bool,
    pub no_exports: bool,
    pub keep_going: bool,
    pub ignore_os: bool,
    /// Whether resources and their headers are named in lower case.
    pub fold_resources: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    #[default]
    Build,
    /// A build that stops short of the stage that compiles.
    Prepare,
    Export,
    /// `--what` or `--check`.
    List,
    Clean,
}

/// Raptor's goals that are not the name of a stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Freeze,
    Library,
    Listing,
    Preprocess,
    Romfile,
}

impl Request {
    /// Whether all that is wanted is the lists for a ROM, which nothing need be built for.
    fn is_for_rom(&self) -> bool {
        self.only_goals && self.goals == [Goal::Romfile]
    }
}

impl Goal {
    /// The steps that it asks for.
    fn steps(self) -> &'static [&'static str] {
        match self {
            Self::Freeze => &["freeze"],
            Self::Library => &["archive", "importlib", "importlibversioned", "importlibunfrozen"],
            Self::Listing => &["listing"],
            Self::Preprocess => &["preprocess"],
            Self::Romfile => &["text"],
        }
    }
}

pub struct Reading {
    pub loaded: Loaded,
    /// What removes the files that extension makefiles have made, and what to call each.
    pub cleaners: Vec<(String, Command)>,
}

/// Whether a project file is one for this reader.
pub fn is_bld_inf(file: &str) -> bool {
    path::split_extension(file).1.eq_ignore_ascii_case("inf")
}

/// The rules and configurations: those built in, then the kit's, then `--configpath`'s.
pub fn library(request: &Request, root: &Root, watch: &Watch) -> Result<(Library, Edits)> {
    let (mut library, mut edits) = (Library::built_in()?, Edits::default());
    library.add_built_in(STAGES, CONFIG)?;
    let files = Files::default();
    let mut places =
        Vec::from_iter(files.find(&path::join(&request.epocroot, "epoc32/sbs_config"))?);
    for typed in &request.config_paths {
        let missing = || Error::usage(format!("there is no {typed}, which --configpath names"));
        places.push(files.find(&path::join(&request.cwd, typed))?.ok_or_else(missing)?);
    }
    for place in places {
        variants::add(&mut library.variants, &mut edits, &files, &place)?;
        if !variants::is_xml(&place) {
            library.add_path(root, &place, watch)?;
        }
    }
    watch.absorb(files.watch());
    Ok((library, edits))
}

/// What some `-c` values stand for, each with its variables worked out into one layer.
pub fn configurations(
    names: &[String],
    request: &Request,
    root: &Root,
    watch: &Watch,
) -> Result<Vec<Configuration>> {
    let (library, edits) = library(request, root, watch)?;
    resolve(names, request, &library, Context { edits: &edits, watch, cwd: &request.cwd }, root)
}

fn resolve(
    names: &[String],
    request: &Request,
    library: &Library,
    context: Context,
    root: &Root,
) -> Result<Vec<Configuration>> {
    let (files, watch) = (Files::default(), context.watch);
    let release = kit::os_variant(&files, &request.epocroot);
    let release = release.filter(|it| !request.ignore_os && library.variants.knows(it));
    watch.absorb(files.watch());
    let chains = |name: &str| {
        let blame =
            |error: Error| if error.place().file().is_none() { error.into_usage() } else { error };
        library.variants.resolve(&name.into(), watch).map_err(blame)
    };
    let release = release.map(|name| chains(&name)).transpose()?.unwrap_or_default();
    let mut all = IndexMap::new();
    for name in names.iter().map(String::as_str).chain(names.is_empty().then_some(DEFAULT)) {
        for mut configuration in chains(name)? {
            for chain in &release {
                configuration.variants.extend(chain.variants.clone());
                configuration.settings.extend(chain.settings.clone());
            }
            let settings = Settings::new(root, &request.epocroot, &configuration, context)?;
            (configuration.defaults, configuration.settings) = (vec![settings.vars], Vec::new());
            all.insert(configuration.name.clone(), configuration);
        }
    }
    Ok(all.into_values().collect())
}

pub fn read(request: &Request, root: &Root, watch: &Watch) -> Result<Reading> {
    let (library, edits) = library(request, root, watch)?;
    let context = Context { edits: &edits, watch, cwd: &request.cwd };

    let mut findings = Findings::default();
    let units = units(request, watch, &mut findings.errors)?;
    let mut trees: Vec<Metadata> = Vec::new();
    let mut builds = Vec::new();
    for mut configuration in resolve(&request.configurations, request, &library, context, root)? {
        let mut settings = Settings { root, vars: configuration.defaults.remove(0) };
        let platform = settings.platform(&request.cwd, !request.no_exports)?;
        if platform.name.is_empty() {
            let message = format!("configuration `{}` is for no platform", configuration.name);
            return Err(Error::usage(message).help("start it with one such as `armv5` or `tools2`"));
        }
        let known = trees.iter().position(|known| known.tree.platform == platform);
        if known.is_none() {
            trees.push(Metadata::read(platform, &units, &settings, request.purpose)?);
        }
        let metadata = &trees[known.unwrap_or(trees.len() - 1)];
        reader::complete(&mut settings, &metadata.tree, request)?;
        let reader = Reader::new(request, &library, context, &settings, metadata, &mut findings)?;
        let project = reader.read(&configuration.name)?;
        configuration.defaults.push(settings.vars);
        builds.push((configuration, Arc::new(project)));
    }
    trees.into_iter().for_each(|metadata| watch.absorb(metadata.tree.files.watch()));

    let mut errors = findings.check(request)?;
    if !errors.is_empty() {
        watch.distrust();
        if !request.keep_going {
            return Err(errors.swap_remove(0));
        }
    }
    let files: Vec<&str> = units.iter().map(|unit| unit.file.as_str()).collect();
    let loaded = Loaded {
        // What a goal adds is not left over from the usual build, to be swept away by the next.
        identity: format!("symbian-{}", reader::digest(&format!("{files:?}{:?}", request.goals))),
        is_partial: !errors.is_empty()
            || !request.projects.is_empty()
            || !request.sources.is_empty()
            || request.no_exports
            || !matches!(request.purpose, Purpose::Build | Purpose::Clean),
        errors,
        library,
        builds,
        warnings: findings.warnings.into_iter().collect(),
        is_tolerant: true,
        filter: job_filter(request, root)?,
    };
    Ok(Reading { loaded, cleaners: findings.cleaners })
}

fn job_filter(request: &Request, root: &Root) -> Result<JobFilter> {
    let files = Files::default();
    let source =
        |typed: &String| Ok(root.join("", &files.respell(path::join(&request.cwd, typed))?));
    let goals = request.goals.iter().filter(|_| request.only_goals);
    Ok(JobFilter {
        steps: goals.flat_map(|goal| goal.steps()).map(|&it| it.into()).collect(),
        sources: request.sources.iter().map(source).collect::<Result<_>>()?,
    })
}

/// The layers of the system definition, in the order in which `-o` builds them.
pub fn layers(request: &Request) -> Result<Vec<String>> {
    let units = units(request, &Watch::new(&Root::new(".".as_ref())?), &mut Vec::new())?;
    let layers: IndexSet<String> = units.into_iter().map(|unit| unit.layer).collect();
    Ok(layers.into_iter().filter(|layer| !layer.is_empty()).collect())
}

/// Each `bld.inf` once: the definition's, then those of the command line.
fn units(request: &Request, watch: &Watch, errors: &mut Vec<Error>) -> Result<Vec<Unit>> {
    let (files, cwd) = (Files::default(), request.cwd.as_str());
    let mut units = Vec::new();
    if let Some(typed) = &request.definition {
        let base = request.base.as_ref().map(|base| path::join(cwd, base));
        let definition =
            Definition { files: &files, base, cwd, variable: &|it| watch.variable(it) };
        let file = files.respell(path::join(cwd, typed))?;
        for unit in definition.units(&file, &request.layers)? {
            units.extend(unit.map_err(|error| errors.push(error)).ok());
        }
        if units.is_empty() && errors.is_empty() {
            return Err(Error::new(format!("{typed} names no component to build")));
        }
    }
    for typed in &request.bld_infs {
        match files.find(&path::join(cwd, typed))? {
            Some(file) => units.push(Unit { file, ..Unit::default() }),
            None => errors.push(Error::new(format!("there is no {typed}"))),
        }
    }
    watch.absorb(files.watch());
    let mut seen = IndexSet::new();
    units.retain(|unit| seen.insert(unit.file.clone()));
    Ok(units)
}
