//! Reads Symbian metadata into the project model: `bld.inf`, `.mmp` and system definition files.
//! It decides what is built and under which names; how is in `stages/symbian` and `config/symbian`.

pub mod archive;
mod assets;
mod bldinf;
mod builder;
mod components;
pub mod cpp;
mod exports;
mod extension;
pub mod files;
mod icons;
mod kit;
mod libraries;
mod lists;
mod makefiles;
mod metadata;
mod mmp;
pub mod path;
mod program;
mod program_target;
mod reader;
mod request;
mod settings;
mod sysdef;
mod target;
mod xml_config;

use std::process::Command;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use self::builder::{ProjectBuilder, SharedState};
use self::files::CaselessFiles;
use self::metadata::Metadata;
pub use self::request::{MetadataRequest, Purpose, RaptorGoal};
use self::settings::{EditContext, SymbianVars};
use self::sysdef::{SystemDefinition, Unit};
use self::xml_config::Edits;
use super::project::{JobFilter, LoadedProjects, Project};
use crate::built_in;
use crate::config::ConfigLibrary;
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

pub struct LoadedMetadata {
    pub loaded: LoadedProjects,
    /// The commands that remove what extension makefiles have made, each after its label.
    pub clean_commands: Vec<(String, Command)>,
}

/// Whether a project file is one for this reader.
pub fn is_bld_inf(file: &str) -> bool {
    path::split_extension(file).1.eq_ignore_ascii_case("inf")
}

/// The rules and configurations: those built in, then the kit's, then `--configpath`'s.
pub fn library(
    request: &MetadataRequest,
    root: &Root,
    watch: &Watch,
) -> Result<(ConfigLibrary, Edits)> {
    let (mut library, mut edits) = (ConfigLibrary::built_in()?, Edits::default());
    library.add_built_in(STAGES, CONFIG)?;
    let files = CaselessFiles::default();
    let mut places =
        Vec::from_iter(files.find(&path::join(&request.epocroot, "epoc32/sbs_config"))?);
    for typed in &request.config_paths {
        let missing = || Error::usage(format!("there is no {typed}, which --configpath names"));
        places.push(files.find(&path::join(&request.cwd, typed))?.ok_or_else(missing)?);
    }
    for place in places {
        xml_config::add(&mut library.variants, &mut edits, &files, &place)?;
        if !xml_config::is_xml(&place) {
            library.add_path(root, &place, watch)?;
        }
    }
    watch.absorb(files.into_watch());
    Ok((library, edits))
}

/// What some `-c` values stand for, each with its variables worked out into one layer.
pub fn configurations(
    names: &[String],
    request: &MetadataRequest,
    root: &Root,
    watch: &Watch,
) -> Result<Vec<Configuration>> {
    let (library, edits) = library(request, root, watch)?;
    resolve(names, request, &library, EditContext { edits: &edits, watch, cwd: &request.cwd }, root)
}

fn resolve(
    names: &[String],
    request: &MetadataRequest,
    library: &ConfigLibrary,
    context: EditContext,
    root: &Root,
) -> Result<Vec<Configuration>> {
    let (files, watch) = (CaselessFiles::default(), context.watch);
    let release = kit::os_variant(&files, &request.epocroot);
    let release = release.filter(|it| !request.ignore_os && library.variants.knows(it));
    watch.absorb(files.into_watch());
    let chains = |name: &str| {
        let as_usage =
            |error: Error| if error.place().file().is_none() { error.into_usage() } else { error };
        library.variants.resolve(&name.into(), watch).map_err(as_usage)
    };
    let release = release.map(|name| chains(&name)).transpose()?.unwrap_or_default();
    let mut all = IndexMap::new();
    let default = [DEFAULT.to_owned()];
    for name in if names.is_empty() { &default } else { names } {
        for mut configuration in chains(name)? {
            for chain in &release {
                configuration.variants.extend(chain.variants.clone());
                configuration.settings.extend(chain.settings.clone());
            }
            let settings = SymbianVars::new(root, &request.epocroot, &configuration, context)?;
            (configuration.defaults, configuration.settings) = (vec![settings.vars], Vec::new());
            all.insert(configuration.name.clone(), configuration);
        }
    }
    Ok(all.into_values().collect())
}

pub fn read(request: &MetadataRequest, root: &Root, watch: &Watch) -> Result<LoadedMetadata> {
    let (library, edits) = library(request, root, watch)?;
    let context = EditContext { edits: &edits, watch, cwd: &request.cwd };
    let mut shared = SharedState::default();
    let units = units(request, watch, &mut shared.errors)?;
    let builds = read_projects(request, &library, context, root, &units, &mut shared)?;

    shared.check_project_names(request)?;
    let mut errors = shared.take_errors();
    if !errors.is_empty() {
        watch.mark_volatile();
        if !request.keep_going {
            return Err(errors.swap_remove(0));
        }
    }
    let files: Vec<&str> = units.iter().map(|unit| unit.file.as_str()).collect();
    let loaded = LoadedProjects {
        // The goals are part of it, or the next plain build would remove a goal's outputs as stale.
        identity: format!("symbian-{}", path::digest(&format!("{files:?}{:?}", request.goals))),
        is_partial: !errors.is_empty()
            || !request.projects.is_empty()
            || !request.sources.is_empty()
            || request.no_exports
            || !matches!(request.purpose, Purpose::Build | Purpose::Clean),
        errors,
        library,
        builds,
        warnings: shared.warnings.into_iter().collect(),
        is_tolerant: true,
        filter: job_filter(request, root)?,
    };
    Ok(LoadedMetadata { loaded, clean_commands: shared.clean_commands })
}

/// A project for each configuration. Those for one platform share a reading of the metadata.
fn read_projects(
    request: &MetadataRequest,
    library: &ConfigLibrary,
    context: EditContext,
    root: &Root,
    units: &[Unit],
    shared: &mut SharedState,
) -> Result<Vec<(Configuration, Arc<Project>)>> {
    let mut platforms: Vec<Metadata> = Vec::new();
    let mut builds = Vec::new();
    for mut configuration in resolve(&request.configurations, request, library, context, root)? {
        let mut settings = SymbianVars { root, vars: configuration.defaults.remove(0) };
        let platform = settings.platform(&request.cwd, !request.no_exports)?;
        if platform.name.is_empty() {
            let message = format!("configuration `{}` is for no platform", configuration.name);
            return Err(Error::usage(message).help("start it with one such as `armv5` or `tools2`"));
        }
        let index = match platforms.iter().position(|known| known.components.platform == platform) {
            Some(index) => index,
            None => {
                platforms.push(Metadata::read(platform, units, &settings, request.purpose)?);
                platforms.len() - 1
            }
        };
        let metadata = &platforms[index];
        settings.add_kit_and_goal_vars(&metadata.components, request)?;
        let builder =
            ProjectBuilder::new(request, library, context, &settings, &metadata.components, shared);
        let project = reader::read(builder, metadata, &configuration.name)?;
        configuration.defaults.push(settings.vars);
        builds.push((configuration, Arc::new(project)));
    }
    for metadata in platforms {
        context.watch.absorb(metadata.components.files.into_watch());
    }
    Ok(builds)
}

fn job_filter(request: &MetadataRequest, root: &Root) -> Result<JobFilter> {
    let files = CaselessFiles::default();
    let source =
        |typed: &String| Ok(root.join("", &files.respell(path::join(&request.cwd, typed))?));
    let goals = request.goals.iter().filter(|_| request.only_goals);
    Ok(JobFilter {
        steps: goals.flat_map(|goal| goal.steps()).map(|&it| it.into()).collect(),
        sources: request.sources.iter().map(source).collect::<Result<_>>()?,
    })
}

/// The layers of the system definition, in the order in which `-o` builds them.
pub fn layers(request: &MetadataRequest) -> Result<Vec<String>> {
    let units = units(request, &Watch::new(&Root::file_system()), &mut Vec::new())?;
    let layers: IndexSet<String> = units.into_iter().map(|unit| unit.layer).collect();
    Ok(layers.into_iter().filter(|layer| !layer.is_empty()).collect())
}

/// Each `bld.inf` once: the definition's, then those of the command line.
fn units(request: &MetadataRequest, watch: &Watch, errors: &mut Vec<Error>) -> Result<Vec<Unit>> {
    let (files, cwd) = (CaselessFiles::default(), request.cwd.as_str());
    let mut units = Vec::new();
    if let Some(typed) = &request.definition {
        let base = request.base.as_ref().map(|base| path::join(cwd, base));
        let definition =
            SystemDefinition { files: &files, base, cwd, variable: &|it| watch.variable(it) };
        let file = files.respell(path::join(cwd, typed))?;
        for unit in definition.units(&file, &request.layers)? {
            match unit {
                Ok(unit) => units.push(unit),
                Err(error) => errors.push(error),
            }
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
    watch.absorb(files.into_watch());
    let mut seen = IndexSet::new();
    units.retain(|unit| seen.insert(unit.file.clone()));
    Ok(units)
}
