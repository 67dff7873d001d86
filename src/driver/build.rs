//! `sbs [GOAL...]`: finds the project, turns the options into a `BuildRequest`, and runs it.
//! Listing the releases takes the place of the build, or follows it.

use std::path::PathBuf;
use std::process::ExitCode;

use super::project::{ProjectLoader, ProjectOptions, ProjectSource};
use super::query::{self, Releases};
use super::request::{BuildRequest, RunMode, default_base};
use super::symbian::{self, ReadOptions};
use super::{init, layers, print, run};
use crate::engine::session::BuildSettings;
use crate::exec::jobserver::{self, ParentMode};
use crate::exec::signals;
use crate::frontend::symbian::Purpose;
use crate::log::event::Ending;
use crate::log::{Destination, LogOptions};
use crate::support::error::{Error, Result};
use crate::support::shell;
use crate::tree::staged;

pub struct BuildOptions {
    /// The whole command line, with command files read in.
    pub arguments: Vec<String>,
    pub command_files: Vec<PathBuf>,
    pub project: ProjectOptions,
    /// Whether to guess a project first, or add new sources to it.
    pub auto: bool,
    pub goals: Vec<String>,
    pub skips_export: bool,
    pub writes_only_makefiles: bool,
    pub is_dry_run: bool,
    pub recipe: Option<FileName>,
    /// What to list instead of building.
    pub list_instead: Option<Releases>,
    /// What to list after the build.
    pub list_after: Vec<Releases>,
    /// `-m`, as it was typed.
    pub base: Option<String>,
    pub engine: String,
    pub engine_options: Vec<String>,
    pub settings: BuildSettings,
    /// None leaves it to the project.
    pub heal: Option<bool>,
    pub trace_ignore: Vec<String>,
    pub log: LogOptions,
    /// The logs whose names the user did not choose.
    pub default_log_names: Vec<PathBuf>,
    /// The name for Raptor's log in the build folder, if a filter asks for one and `-f` gives none.
    pub log_in_build_folder: Option<PathBuf>,
}

/// A file to write. One that the user has not named is not `sbs`'s to replace.
pub enum FileName {
    Named(String),
    Default(&'static str),
}

impl BuildOptions {
    fn mode(&self) -> RunMode {
        if self.writes_only_makefiles {
            RunMode::Makefiles
        } else if self.is_dry_run || self.recipe.is_some() {
            RunMode::DryRun
        } else {
            RunMode::Build
        }
    }
}

pub fn run(mut options: BuildOptions) -> Result<ExitCode> {
    let parent_mode = obey_parent_make(&mut options);
    let (mut project, fault) = find_project(&options)?;
    apply_symbian_goals(&mut project, &mut options);
    if let Some(releases) = options.list_instead {
        return fault.map_or_else(|| query::list_releases(&project, releases), Err);
    }

    let request = request(&project, &options)?;
    if let Some(error) = fault {
        if let Some(in_kit) = request_in_kit(&project, &options) {
            return Err(run::fail_before_start(&in_kit, error));
        }
        return Err(run::fail_before_start(&request, error));
    }
    if project.symbian().is_some_and(|tree| tree.builds_in_layers()) {
        return layers::build(&request, |layer| list_after(layer, &options.list_after))
            .map(exit_code);
    }
    let outcome = run::with_lock(&request, |lock| run::run(&request, lock))?;
    let mut ending = outcome.ending;
    let is_out_of_date = parent_mode == Some(ParentMode::Question) && outcome.has_work;
    if !matches!(ending, Ending::Interrupted { .. })
        && (!list_after(&project, &options.list_after)? || is_out_of_date)
    {
        ending = Ending::Failed;
    }
    Ok(exit_code(ending))
}

/// `make -n` runs the lines that start another make, and trusts that one to build nothing either.
fn obey_parent_make(options: &mut BuildOptions) -> Option<ParentMode> {
    if options.mode() != RunMode::Build || options.list_instead.is_some() {
        return None;
    }
    let mode = jobserver::parent_make_mode()?;
    print::remark(format_args!("make {} started sbs, so nothing is built", mode.flag()));
    options.is_dry_run = true;
    options.auto = false;
    Some(mode)
}

/// Gives a loader even where there is no project to build, and then the reason too:
/// the logs must hear of that.
fn find_project(options: &BuildOptions) -> Result<(ProjectLoader, Option<Error>)> {
    let mut project = match ProjectLoader::find(options.project.clone()) {
        Ok(project) => project,
        Err(error) => {
            return match ProjectLoader::missing(options.project.clone()) {
                Ok(project) => Ok((project, Some(error))),
                Err(_) => Err(error),
            };
        }
    };
    let found = if options.auto { init::auto(&mut project) } else { project.require_project() };
    Ok((project, found.err()))
}

/// With its `bld.inf` gone, nothing says that a command means a Symbian tree, whose build tree is
/// in the kit. That tree says so, if it is of the very same command.
fn request_in_kit<'a>(
    project: &'a ProjectLoader,
    options: &BuildOptions,
) -> Option<BuildRequest<'a>> {
    let root = symbian::kit_root(&project.typed_in)?;
    let base = default_base(&root);
    let in_kit = BuildRequest { root, base, ..request(project, options).ok()? };
    let is_same_command = staged::command_line_of(&in_kit.tree_path())? == in_kit.command_line;
    (is_same_command && !in_kit.base_is_named).then_some(in_kit)
}

fn apply_symbian_goals(project: &mut ProjectLoader, options: &mut BuildOptions) {
    let ProjectSource::Symbian(tree) = &mut project.source else { return };
    if options.goals.iter().any(|goal| goal.eq_ignore_ascii_case("WHAT")) {
        options.list_instead.get_or_insert(Releases::All);
    }
    let read_options = ReadOptions {
        lists_releases: options.list_instead.is_some(),
        runs_jobs: options.mode() == RunMode::Build,
        skips_export: options.skips_export,
        keep_going: options.settings.keep_going,
    };
    tree.apply_goals(&mut options.goals, read_options);
}

fn request<'a>(project: &'a ProjectLoader, options: &BuildOptions) -> Result<BuildRequest<'a>> {
    let root = &project.root;
    let (base, typed_base) = match &options.base {
        Some(typed) if typed.is_empty() || typed.ends_with('/') => {
            return Err(Error::usage(format!("-m needs the name of a file, not `{typed}`")));
        }
        Some(typed) => (project.spell(typed)?, typed.clone()),
        None => (default_base(root), project.as_typed(&default_base(root))?),
    };
    let mut default_names = options.default_log_names.clone();
    let mut log = options.log.clone();
    if let Some(name) = &options.log_in_build_folder {
        let file = PathBuf::from(root.absolute(root.build_folder())).join(name);
        default_names.push(file.clone());
        log.raptor = Some(Destination::File(file));
    }
    let recipe = match &options.recipe {
        None => None,
        Some(FileName::Named(typed)) => Some(project.spell(typed)?),
        Some(FileName::Default(name)) => {
            let path = project.spell(name)?;
            default_names.push(root.absolute(&path).into());
            Some(path)
        }
    };
    Ok(BuildRequest {
        project,
        root: root.clone(),
        typed_in: project.typed_in.clone(),
        command_line: shell::join(&options.arguments),
        command_files: options.command_files.iter().map(|it| project.typed_in.join(it)).collect(),
        base,
        typed_base,
        base_is_named: options.base.is_some(),
        goals: options.goals.clone(),
        targets: project.options.targets.clone(),
        skips_export: options.skips_export,
        mode: options.mode(),
        recipe,
        engine: options.engine.clone(),
        engine_options: options.engine_options.clone(),
        settings: options.settings.clone(),
        heal: options.heal,
        trace_ignore: options.trace_ignore.clone(),
        log,
        shared_logs: None,
        default_names,
    })
}

/// Prints the lists that Raptor's filters ask for, and says whether nothing was amiss.
fn list_after(project: &ProjectLoader, lists: &[Releases]) -> Result<bool> {
    let mut is_sound = true;
    for &releases in lists {
        let mut project = project.clone();
        if let ProjectSource::Symbian(tree) = &mut project.source {
            tree.request.purpose = Purpose::List;
        }
        is_sound &= query::list_releases(&project, releases)? == ExitCode::SUCCESS;
    }
    Ok(is_sound)
}

fn exit_code(ending: Ending) -> ExitCode {
    if let Ending::Interrupted { signal } = ending {
        signals::die_of(signal);
    }
    ExitCode::from(ending.exit_code() as u8)
}
