//! One run of `sbs` from end to end: lock, plan, clean or build, and close the logs.
//! The process has moved to the project's root by now, so every path here is spelled from there.

mod clean;
mod makefiles;
mod obsolete;
mod stages;

use std::path::PathBuf;
use std::sync::Arc;

use crate::config::Engine;
use crate::engine::job::ProcessEnv;
use crate::engine::session::{Session, Settings};
use crate::exec::clock::Clock;
use crate::frontend::project::Loaded;
use crate::log::event::{Build, Ending, Event, Severity};
use crate::log::{self, Log};
use crate::store::lock::Lock;
use crate::store::state::State;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{OWN_FOLDER, Root};
use crate::support::watch::Watch;

pub const WMAKE: &str = "wmake";
pub const DEFAULT_BASE: &str = "build/Makefile";

pub struct Request<'a> {
    pub root: Root,
    /// Where the command was typed.
    pub typed_in: PathBuf,
    pub command_line: String,
    pub load: &'a dyn Fn(&Watch) -> Result<Loaded>,
    /// Stands for all that the command line says of what to load.
    pub fingerprint: u64,
    /// What the makefiles' names start with, and the same as it was typed.
    pub base: String,
    pub typed_base: String,
    pub goals: Vec<String>,
    pub targets: Vec<String>,
    pub skips_export: bool,
    pub extent: Extent,
    /// Where a dry run writes its steps.
    pub recipe: Option<String>,
    pub engine: String,
    pub engine_options: Vec<String>,
    pub settings: Settings,
    pub log: log::Options,
}

/// How far to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Makefiles,
    DryRun,
    Build,
}

/// What the goals ask for, in the order in which it is done.
#[derive(Default)]
struct Goals {
    cleans_outputs: bool,
    cleans_exports: bool,
    /// The names of the stages to build up to; all of them if there is no goal at all.
    stages: Vec<String>,
}

impl Goals {
    const CLEANING: [&str; 3] = ["CLEAN", "CLEANEXPORT", "REALLYCLEAN"];

    fn parse(names: &[String]) -> Self {
        let mut goals = Self::default();
        for name in names {
            match Self::CLEANING.iter().position(|goal| goal.eq_ignore_ascii_case(name)) {
                Some(0) => goals.cleans_outputs = true,
                Some(1) => goals.cleans_exports = true,
                Some(_) => (goals.cleans_outputs, goals.cleans_exports) = (true, true),
                None => goals.stages.push(name.clone()),
            }
        }
        goals
    }

    fn cleans(&self) -> bool {
        self.cleans_outputs || self.cleans_exports
    }

    /// How many of the stages are to run.
    fn reach(&self, stages: &[String]) -> Result<usize> {
        let find = |goal: &String| {
            stages
                .iter()
                .position(|stage| stage.eq_ignore_ascii_case(goal))
                .map(|last| last + 1)
                .ok_or_else(|| {
                    let known: Vec<&str> =
                        stages.iter().map(String::as_str).chain(Self::CLEANING).collect();
                    let error = Error::unknown("goal", goal, &known).into_usage();
                    match crate::support::error::nearest(goal, known.iter().copied()) {
                        Some(_) => error,
                        None => error.help(format!(
                            "the goals are {}; for a target, write `-p {goal}`",
                            known.join(", ")
                        )),
                    }
                })
        };
        let reaches: Vec<usize> = self.stages.iter().map(find).collect::<Result<_>>()?;
        Ok(reaches.into_iter().max().unwrap_or(if self.cleans() { 0 } else { stages.len() }))
    }
}

/// What is to be told as soon as the logs are open, which is once the project has proved sound.
#[derive(Default)]
struct News {
    errors: Vec<String>,
    warnings: Vec<String>,
    removed: Vec<String>,
}

pub fn run(request: &Request) -> Result<Ending> {
    let lock = Lock::take(&request.command_line, |owner| {
        eprintln!("sbs: waiting for {owner}, which is building in this folder");
    })?;
    let ending = run_locked(request, &lock);
    // A bad project, or REALLYCLEAN, leaves nothing behind.
    if !State::exists(&request.root) {
        lock.remove();
    }
    ending
}

fn run_locked(request: &Request, lock: &Lock) -> Result<Ending> {
    let (clock, goals) = (Arc::new(Clock::start()), Goals::parse(&request.goals));
    let mut news = News::default();
    if goals.cleans() {
        clean::run(request, &goals, lock, &mut news)?;
    }
    let builds = !goals.cleans() || !goals.stages.is_empty();
    let prepared =
        builds.then(|| makefiles::prepare(request, &goals, lock, &mut news)).transpose()?;

    let log = Log::open(&request.log, &request.typed_base)?;
    log.send(Event::BuildStarted(Arc::new(Build {
        started: clock.started,
        command_line: request.command_line.clone(),
        root: request.root.path(),
        host: rustix::system::uname().nodename().to_string_lossy().into(),
        slots: Session::slots(&request.settings),
    })));
    let say = |severity, text| log.send(Event::Message { severity, text, at: clock.now() });
    news.warnings.into_iter().for_each(|text| say(Severity::Warning, text));
    let is_flawed = !news.errors.is_empty();
    news.errors.into_iter().for_each(|text| say(Severity::Error, text));
    if !news.removed.is_empty() {
        log.send(Event::Removed(news.removed));
    }

    let build = |mut prepared: makefiles::Prepared| {
        if request.extent == Extent::Makefiles {
            return prepared
                .state
                .close(&mut prepared.context.disk.write())
                .map(|()| Ending::Succeeded);
        }
        let file = lock.file.try_clone().cannot("open", OWN_FOLDER)?;
        let process_env = ProcessEnv::new(
            &request.root,
            file,
            clock.clone(),
            request.log.raw_output,
            request.log.wants_colour(),
        )?;
        let makefiles::Prepared { context, state, tools, engine } = prepared;
        let mut session =
            Session::new((context, state, tools), process_env, request.settings.clone(), &log)?;
        let ending = stages::run(request, &goals, engine.as_ref(), &mut session, &log, &clock);
        session.close().and(ending)
    };
    let ending = prepared.map_or(Ok(Ending::Succeeded), build).unwrap_or_else(|error| {
        say(Severity::Error, error.to_string());
        Ending::Failed
    });
    let ending = if is_flawed && ending == Ending::Succeeded { Ending::Failed } else { ending };
    log.send(Event::BuildEnded { at: clock.now(), ending });
    log.close().map(|()| ending)
}

/// None for `wmake`.
fn find_engine(request: &Request, loaded: &Loaded) -> Result<Option<Engine>> {
    let engines = &loaded.library.engines;
    match engines.get(request.engine.as_str()) {
        None if request.engine != WMAKE => {
            let known = [WMAKE].into_iter().chain(engines.keys().map(AsRef::as_ref));
            Err(Error::unknown("engine", &request.engine, known).into_usage())
        }
        engine => Ok(engine.cloned()),
    }
}
