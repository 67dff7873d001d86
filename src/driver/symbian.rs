//! Finds the Symbian tree that the command line means, and tells the reader what is wanted of it.
//! The goals that only Raptor had become stages here.

use std::path::{Path, PathBuf};

use crate::frontend::project::LoadedProjects;
use crate::frontend::symbian::{self, MetadataRequest, Purpose, RaptorGoal, path};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;

const DEFINITION: &str = "system_definition.xml";

/// The options that only a Symbian tree has.
#[derive(Clone, Debug, Default)]
pub struct SymbianOptions {
    pub definition: Option<String>,
    pub definition_base: Option<String>,
    pub layers: Vec<String>,
    pub orders_layers: bool,
    /// One turn of `-o`. The empty name stands for the components that `-b` adds.
    pub only_layer: Option<String>,
    pub ignores_os: bool,
    pub sources: Vec<String>,
    pub folds_resources: bool,
}

/// What the command line names, for any kind of project.
pub(super) struct ProjectSearch<'a> {
    pub typed_in: &'a Path,
    pub files: &'a [PathBuf],
    pub configs: &'a [String],
    pub config_paths: &'a [PathBuf],
    pub targets: &'a [String],
    /// Whether `typed_in` holds a project file of another kind.
    pub has_other_project: bool,
}

/// The options of a build that bear on what is read.
pub(super) struct ReadOptions {
    pub lists_releases: bool,
    pub runs_jobs: bool,
    pub skips_export: bool,
    pub keep_going: bool,
}

/// A Symbian tree to build. Its root is the kit's `epoc32`, so that `build` is Raptor's folder.
#[derive(Clone, Debug)]
pub struct SymbianTree {
    pub request: MetadataRequest,
    orders_layers: bool,
    /// Whether cleaning runs the extension makefiles' own commands for it.
    runs_cleaners: bool,
}

impl SymbianTree {
    /// The tree that the command line means, if it means one.
    pub(super) fn find(
        options: &SymbianOptions,
        search: &ProjectSearch,
    ) -> Result<Option<(Root, Self)>> {
        let (bld_infs, definition) = find_metadata(options, search)?;
        if definition.is_none() && !options.layers.is_empty() {
            return Err(Error::usage("-l names a layer of a system definition").help("add -s FILE"));
        }
        let kit = kit_variable();
        let has_components = definition.is_some() || !bld_infs.is_empty();
        // With no project at all, a query is about the kit.
        let means_kit = kit.is_some() && search.files.is_empty() && !search.has_other_project;
        if !has_components && !means_kit {
            return Ok(None);
        }
        if bld_infs.len() < search.files.len() {
            return Err(Error::usage("beside a bld.inf or -s, each -b must name a bld.inf"));
        }
        let epocroot = epocroot(kit, search.typed_in)?;
        let root = root_in(&epocroot)?;
        let request = MetadataRequest {
            cwd: paths::utf8(search.typed_in)?.into(),
            epocroot,
            bld_infs,
            definition,
            base: options.definition_base.clone(),
            layers: options.layers.clone(),
            configurations: search.configs.into(),
            config_paths: search
                .config_paths
                .iter()
                .map(|it| it.to_string_lossy().into())
                .collect(),
            projects: search.targets.into(),
            sources: options.sources.clone(),
            ignore_os: options.ignores_os,
            fold_resources: options.folds_resources,
            ..MetadataRequest::default()
        };
        let orders_layers = options.orders_layers && search.targets.is_empty();
        let mut tree = Self { request, orders_layers, runs_cleaners: false };
        if let Some(layer) = &options.only_layer {
            tree.keep_only_layer(layer);
        }
        Ok(Some((root, tree)))
    }

    /// Whether there is anything to build, and not only a kit to ask about.
    pub(super) fn has_components(&self) -> bool {
        self.request.definition.is_some() || !self.request.bld_infs.is_empty()
    }

    /// Whether each layer is to have a whole build of its own.
    pub(super) fn builds_in_layers(&self) -> bool {
        self.orders_layers && self.request.definition.is_some()
    }

    /// The layers in order, and last the empty name if `-b` adds components.
    pub(super) fn layers(&self) -> Result<Vec<String>> {
        let mut layers = symbian::layers(&self.request)?;
        if !self.request.bld_infs.is_empty() {
            layers.push(String::new());
        }
        Ok(layers)
    }

    pub(super) fn keep_only_layer(&mut self, layer: &str) {
        self.orders_layers = false;
        if layer.is_empty() {
            self.request.definition = None;
        } else {
            self.request.layers = vec![layer.into()];
            self.request.bld_infs.clear();
        }
    }

    /// Tells the reader of the goals, and turns those that only Raptor had into stages.
    pub(super) fn apply_goals(&mut self, goals: &mut [String], options: ReadOptions) {
        let mut purposes = Vec::new();
        let mut wants_everything = false;
        for goal in goals {
            let name = goal.to_uppercase();
            if matches!(name.as_str(), "CLEAN" | "CLEANEXPORT" | "REALLYCLEAN") {
                self.runs_cleaners |= options.runs_jobs && name != "CLEANEXPORT";
                continue;
            }
            let part = part_of_last_stage(&name);
            if name == "MAKEFILE" {
                *goal = "export".into();
            } else if part.is_some() || matches!(&*name, "ALL" | "BUILD" | "TARGET" | "FINAL") {
                *goal = "default".into();
            }
            let purpose = purpose_of(goal);
            wants_everything |= purpose == Purpose::Build && part.is_none();
            purposes.push(purpose);
            self.request.goals.extend(part);
        }
        let furthest = [Purpose::Build, Purpose::Prepare, Purpose::Export]
            .into_iter()
            .find(|purpose| purposes.contains(purpose));
        let request = &mut self.request;
        request.purpose =
            if options.lists_releases { Purpose::List } else { furthest.unwrap_or(Purpose::Build) };
        request.only_goals = !request.goals.is_empty() && !wants_everything;
        request.no_exports = options.skips_export;
        request.keep_going = options.keep_going;
        self.orders_layers &= options.runs_jobs && !options.lists_releases;
    }

    pub(super) fn load(&self, root: &Root, watch: &Watch) -> Result<LoadedProjects> {
        Ok(symbian::read(&self.request, root, watch)?.loaded)
    }

    /// Also has the extension makefiles remove what they made.
    pub(super) fn load_for_cleaning(&self, root: &Root, watch: &Watch) -> Result<LoadedProjects> {
        let request = MetadataRequest { purpose: Purpose::Clean, ..self.request.clone() };
        let symbian::LoadedMetadata { mut loaded, clean_commands } =
            symbian::read(&request, root, watch)?;
        if self.runs_cleaners {
            for (name, mut command) in clean_commands {
                if !command.status().cannot("run", command.get_program())?.success() {
                    loaded.errors.push(Error::new(format!("{name} failed")));
                }
            }
        }
        Ok(loaded)
    }
}

/// The goals that ask for only some of the last stage's jobs, or for more than the usual ones.
fn part_of_last_stage(goal: &str) -> Option<RaptorGoal> {
    match goal {
        "FREEZE" => Some(RaptorGoal::Freeze),
        "LIBRARY" => Some(RaptorGoal::Library),
        "LISTING" => Some(RaptorGoal::Listing),
        "PREPROCESS" => Some(RaptorGoal::Preprocess),
        "ROMFILE" => Some(RaptorGoal::Romfile),
        _ => None,
    }
}

fn purpose_of(stage: &str) -> Purpose {
    match stage.to_lowercase().as_str() {
        "export" => Purpose::Export,
        "bitmap" | "resource_deps" | "resource" => Purpose::Prepare,
        _ => Purpose::Build,
    }
}

/// The `bld.inf` files and the system definition: those named, or else those in the current folder.
fn find_metadata(
    options: &SymbianOptions,
    search: &ProjectSearch,
) -> Result<(Vec<String>, Option<String>)> {
    let cwd = paths::utf8(search.typed_in)?;
    let files = symbian::files::CaselessFiles::default();
    // `sbs.yaml` comes before a `bld.inf` beside it, and that before any other project file.
    let find_in = |folder: &str, name| {
        if search.typed_in.join(folder).join("sbs.yaml").exists() {
            return Ok(None);
        }
        files.find(&path::join(&path::join(cwd, folder), name))
    };
    let mut bld_infs = Vec::new();
    for typed in search.files {
        let name = paths::utf8(typed)?;
        if search.typed_in.join(typed).is_dir() {
            bld_infs.extend(find_in(name, "bld.inf")?);
        } else if symbian::is_bld_inf(name) {
            bld_infs.push(name.to_owned());
        }
    }
    let mut definition = options.definition.clone();
    if search.files.is_empty() && definition.is_none() {
        bld_infs.extend(find_in(".", "bld.inf")?);
        let comes_first = bld_infs.is_empty() && !search.has_other_project;
        definition = find_in(".", DEFINITION)?.filter(|_| comes_first);
    }
    Ok((bld_infs, definition))
}

pub(super) fn kit_variable() -> Option<String> {
    std::env::var("EPOCROOT").ok().filter(|value| !value.is_empty())
}

/// The root that a Symbian build typed in this folder would have, if there is a kit.
pub(super) fn kit_root(typed_in: &Path) -> Option<Root> {
    root_in(&epocroot(kit_variable(), typed_in).ok()?).ok()
}

fn root_in(epocroot: &str) -> Result<Root> {
    Root::new(Path::new(&path::join(epocroot, "epoc32")))
}

/// `EPOCROOT`, or else the nearest folder above that holds a kit.
fn epocroot(variable: Option<String>, typed_in: &Path) -> Result<String> {
    let has_kit = |folder: &Path| folder.join("epoc32").is_dir();
    let help = "set EPOCROOT to the folder that holds the kit's `epoc32`";
    let Some(written) = variable else {
        let found = typed_in.ancestors().find(|folder| has_kit(folder));
        let found = found.ok_or_else(|| Error::new("there is no kit").help(help))?;
        return Ok(paths::utf8(found)?.into());
    };
    let folder = path::join(paths::utf8(typed_in)?, &written);
    if !has_kit(Path::new(&folder)) {
        return Err(Error::new(format!("there is no `epoc32` in {folder}")).help(help));
    }
    Ok(folder)
}
