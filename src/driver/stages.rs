//! Runs the stages in order, each under its engine, and merges what they leave into the build tree.
//! The tree is written however the build ends.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use indexmap::IndexMap;
use tempfile::TempPath;

use super::{DEFAULT_BASE, Extent, Goals, Request, WMAKE};
use crate::config::Engine;
use crate::engine::options::{self, Options};
use crate::engine::session::{Driver, Session, Stage, StageEnd};
use crate::engine::wmake::dry;
use crate::exec::clock::Clock;
use crate::export::recipe;
use crate::graph::{Graph, makefile};
use crate::log::Log;
use crate::log::event::{Annotation, Ending, Event, Make, MakeId, Product, Severity};
use crate::store::guard::Permit;
use crate::store::history::{self, History, Updated};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{BUILD, OWN_FOLDER};
use crate::support::shell;
use crate::tree::staged::{self, Header, Part};

fn default_history(stage: &str) -> String {
    format!("{BUILD}/{stage}.history")
}

/// The files of a stage whose names the user did not choose.
pub fn default_files(stage: &str) -> [String; 3] {
    let makefile = makefile::stage_path(DEFAULT_BASE, stage);
    [format!("{makefile}.anno"), makefile, default_history(stage)]
}

/// The `--mo` values, as one stage's engine gets them.
fn values(request: &Request, stage: &str) -> Vec<String> {
    let makefile = makefile::stage_path(&request.typed_base, stage);
    request.engine_options.iter().map(|value| options::expand(value, &makefile, stage)).collect()
}

pub fn check_options(request: &Request, engine: Option<&Engine>) -> Result<()> {
    let parse = || Options::parse(&values(request, "default"), &request.typed_in);
    match engine {
        None => parse()?.check_for_wmake(),
        Some(engine) if engine.wrap => parse().map(drop),
        Some(_) => Ok(()),
    }
}

/// How one stage is to be run.
struct Setup {
    index: usize,
    name: String,
    makefile: String,
    options: Options,
    /// The engine's arguments, or for `wmake` what it would have been given.
    arguments: Vec<String>,
    annofile: PathBuf,
    /// Whether the engine writes that file itself.
    annotates: bool,
    historyfile: Option<PathBuf>,
}

impl Setup {
    fn new(
        request: &Request,
        engine: Option<&Engine>,
        slots: usize,
        index: usize,
        name: &str,
    ) -> Result<Self> {
        let makefile = makefile::stage_path(&request.base, name);
        let absolute = |path: &str| request.root.absolute(path);
        let mut given = values(request, name);
        let mut setup = Self {
            index,
            name: name.into(),
            options: Options::default(),
            arguments: vec![WMAKE.into(), "-f".into(), makefile.clone()],
            annofile: absolute(&format!("{makefile}.anno")).into(),
            annotates: false,
            historyfile: None,
            makefile,
        };
        if engine.is_none_or(|engine| engine.wrap) {
            setup.options = Options::parse(&given, &request.typed_in)?;
            setup.annofile = setup.options.annofile.clone().unwrap_or(setup.annofile);
            let default = || absolute(&default_history(name)).into();
            setup.historyfile = Some(setup.options.historyfile.clone().unwrap_or_else(default));
        }
        if let Some(engine) = engine {
            setup.arguments = engine.command.clone();
            setup.add(&engine.directory, &absolute(""));
            setup.add(&engine.makefile, &absolute(&setup.makefile));
            setup.add(&engine.jobs, &slots.to_string());
            let keeps_going = request.settings.keep_going && !engine.keep_going.is_empty();
            setup.arguments.extend(keeps_going.then(|| engine.keep_going.clone()));
            if engine.wrap {
                given = setup.options.for_make.clone();
            } else if !engine.annofile.is_empty() {
                setup.annotates = true;
                match value_of(&engine.annofile, &given) {
                    Some(file) => setup.annofile = request.typed_in.join(file),
                    None => setup.add(&engine.annofile, &setup.annofile.clone().to_string_lossy()),
                }
            }
        }
        setup.arguments.extend(given);
        Ok(setup)
    }

    fn add(&mut self, option: &str, value: &str) {
        match option {
            "" => {}
            _ if option.ends_with('=') => self.arguments.push(format!("{option}{value}")),
            _ => self.arguments.extend([option.into(), value.into()]),
        }
    }

    fn driver(&self, request: &Request, engine: Option<&Engine>) -> Driver {
        let Some(engine) = engine else { return Driver::Wmake };
        let program = &self.arguments[0];
        let program =
            if program.contains('/') { request.root.absolute(program) } else { program.clone() };
        let mut command = Command::new(program);
        command.args(&self.arguments[1..]);
        // Where it can be told the project's folder, it starts where `--mo` paths are relative to.
        if !engine.directory.is_empty() {
            command.current_dir(&request.typed_in);
        }
        if engine.wrap { Driver::Wrapped(command) } else { Driver::Foreign(command) }
    }
}

/// The last value that the arguments give an option, joined to it by `=` or not.
fn value_of<'a>(option: &str, arguments: &'a [String]) -> Option<&'a str> {
    let option = option.trim_end_matches('=');
    arguments.iter().enumerate().rev().find_map(|(index, argument)| {
        match argument.strip_prefix(option)? {
            "" => arguments.get(index + 1).map(String::as_str),
            rest => rest.strip_prefix('='),
        }
    })
}

pub fn run(
    request: &Request,
    goals: &Goals,
    engine: Option<&Engine>,
    session: &mut Session,
    log: &Log,
    clock: &Clock,
) -> Result<Ending> {
    let context = session.context.clone();
    let stages = context.graph.stages.iter().enumerate().take(goals.reach(&context.graph.stages)?);
    let stages = stages.filter(|(_, name)| !(request.skips_export && *name == "export"));
    let setup =
        |(index, name): (usize, &String)| Setup::new(request, engine, session.slots, index, name);
    let setups: Vec<Setup> = stages.map(setup).collect::<Result<_>>()?;
    let tree = PathBuf::from(request.root.absolute(&format!("{}.anno", request.base)));
    let shares_annofile =
        warn_of_sharing(session, &setups) || setups.iter().any(|it| it.annofile == tree);
    let mut run = Run {
        request,
        engine,
        session,
        log,
        clock,
        parts: Vec::new(),
        copies: Vec::new(),
        unlisted: 0,
    };

    if request.extent == Extent::DryRun {
        let mut listed = Vec::new();
        setups.iter().try_for_each(|setup| run.dry(setup, &mut listed))?;
        if let Some(path) = &request.recipe {
            let variables = |stage| {
                let setup = setups.iter().find(|setup| setup.index == stage);
                setup.map_or(&[][..], |setup| &setup.options.variables)
            };
            recipe::write(
                &Permit::edited(path),
                path,
                &context.graph,
                &context.root,
                &listed,
                variables,
            )?;
            run.session.say(Severity::Info, format!("wrote the recipe {path}"));
        }
        return Ok(Ending::Succeeded);
    }
    let mut has_failed = false;
    for setup in &setups {
        let (exit_code, is_fatal) = match run.stage(setup, shares_annofile) {
            Ok(exit_code) => (exit_code, false),
            Err(error) => {
                run.session.say(Severity::Error, error.to_string());
                (1, true)
            }
        };
        has_failed |= exit_code != 0;
        let keeps_going = (request.settings.keep_going || setup.options.keep_going)
            && !request.settings.fail_fast;
        if is_fatal || run.session.interruption().is_some() || has_failed && !keeps_going {
            break;
        }
    }
    if request.log.wants_releases() {
        announce_products(&context.graph, log);
    }
    run.merge(&tree)?;
    Ok(match run.session.interruption() {
        Some(signal) => Ending::Interrupted { signal },
        None if has_failed => Ending::Failed,
        None => Ending::Succeeded,
    })
}

/// Warns of files that stages share, and says whether the annotation is one.
fn warn_of_sharing(session: &Session, setups: &[Setup]) -> bool {
    let [first, second, ..] = setups else { return false };
    let [makefile, stage] = options::PLACEHOLDERS;
    if let Some(file) =
        first.historyfile.as_ref().filter(|_| first.historyfile == second.historyfile)
    {
        let file = file.display();
        session.warn(format!(
            "every stage has the history file {file}; put {stage} in its name to keep them apart"
        ));
    }
    let is_shared = first.annofile == second.annofile;
    if is_shared {
        let file = first.annofile.display();
        session.warn(format!("each stage overwrites the annotation file {file}; put {makefile} or {stage} in its name"));
    }
    is_shared
}

fn announce_products(graph: &Graph, log: &Log) {
    let mut products: IndexMap<_, Vec<Product>> = IndexMap::new();
    for job in graph.jobs() {
        let outputs = job.products().iter().map(|&file| (file, job.run_options.release));
        let others = job.depfile.iter().chain(&job.side_effects).map(|&file| (file, false));
        let files = outputs.chain(others).map(|(file, is_released)| Product {
            file: graph.files[file].into(),
            rule: job.run_options.rule.clone(),
            source: job.inputs.first().map(|&input| graph.files[input].into()),
            is_released,
        });
        products.entry(job.owner.clone()).or_default().extend(files);
    }
    products.into_iter().for_each(|(owner, files)| log.send(Event::Products(owner, files)));
}

struct Run<'a, 's> {
    request: &'a Request<'a>,
    engine: Option<&'a Engine>,
    session: &'a mut Session<'s>,
    log: &'a Log,
    clock: &'a Clock,
    parts: Vec<Part>,
    /// Annotation that would have been overwritten before the merge.
    copies: Vec<TempPath>,
    unlisted: usize,
}

impl Run<'_, '_> {
    /// Starts a stage in the logs, and reads its history.
    fn open(&self, setup: &Setup, annotation: Option<Annotation>) -> (MakeId, History) {
        let id = MakeId(setup.index as u32);
        self.log.send(Event::MakeStarted(Arc::new(Make {
            id,
            parent: None,
            stage: Some(setup.name.clone()),
            makefile: setup.makefile.clone(),
            command: shell::join(&setup.arguments),
            dir: self.request.root.path(),
            at: self.clock.now(),
            annotation,
        })));
        let (history, warning) = setup.historyfile.as_ref().map(History::load).unwrap_or_default();
        warning.into_iter().for_each(|warning| self.session.warn(warning));
        (id, history)
    }

    fn dry(&self, setup: &Setup, listed: &mut Vec<crate::graph::JobId>) -> Result<()> {
        let (make, history) = self.open(setup, None);
        let result = dry::run(
            self.session,
            &Stage { index: setup.index, make, options: &setup.options, history: &history },
            listed,
        );
        self.log.send(Event::MakeEnded { make, at: self.clock.now(), exit_code: 0 });
        result
    }

    fn stage(&mut self, setup: &Setup, shares_annofile: bool) -> Result<i32> {
        let (file, history) = (setup.annofile.clone(), setup.historyfile.clone());
        // Last night's file must not pass for tonight's.
        if file.is_file() && !file.is_symlink() {
            std::fs::remove_file(&file).cannot("remove", &file)?;
        }
        let annotation = Annotation { file, detail: setup.options.detail, history };
        let start = self.clock.now();
        let (make, history) = self.open(setup, Some(annotation).filter(|_| !setup.annotates));
        let stage = Stage { index: setup.index, make, options: &setup.options, history: &history };
        let ended = self.session.run_stage(&stage, setup.driver(self.request, self.engine));
        let (end, exit_code) = (self.clock.now(), ended.as_ref().map_or(1, |end| end.exit_code));
        self.log.send(Event::MakeEnded { make, at: end, exit_code });

        let annotation = Some(self.secure(setup, shares_annofile));
        let history = self.learn(setup, history, ended.as_ref().unwrap_or(&StageEnd::default()));
        self.parts.push(Part {
            stage: setup.name.clone(),
            annotation,
            start,
            end,
            exit_code,
            history,
        });
        self.unlisted += ended?.unlisted;
        Ok(exit_code)
    }

    /// Where the stage's annotation will still be when the last stage is over.
    fn secure(&mut self, setup: &Setup, is_shared: bool) -> PathBuf {
        // A foreign make may have taken a relative name from the project's folder.
        let from_root = setup.annofile.strip_prefix(&self.request.typed_in).ok();
        let from_root =
            from_root.filter(|name| setup.annotates && !setup.annofile.exists() && name.exists());
        let file = from_root.unwrap_or(&setup.annofile);
        if !is_shared {
            return file.into();
        }
        self.log.annotations_closed();
        let copy = tempfile::NamedTempFile::new_in(OWN_FOLDER).map(|copy| copy.into_temp_path());
        let Ok(copy) = copy.and_then(|copy| std::fs::copy(file, &copy).map(|_| copy)) else {
            return file.into();
        };
        let path = copy.to_path_buf();
        self.copies.push(copy);
        path
    }

    /// Updates the stage's history file, and gives what that then holds.
    fn learn(&self, setup: &Setup, old: History, end: &StageEnd) -> Option<History> {
        let (path, mode) = (setup.historyfile.as_ref()?, setup.options.mode);
        let failed = |error: Error| Updated { history: None, warning: Some(error.to_string()) };
        let updated = history::update(path, mode, &end.lessons).unwrap_or_else(failed);
        updated.warning.into_iter().for_each(|warning| self.session.warn(warning));
        updated.history.or(Some(old))
    }

    fn merge(&self, tree: &Path) -> Result<()> {
        let own =
            [("Jobs", self.session.slots.to_string()), ("UpToDate", self.unlisted.to_string())];
        let info = self
            .request
            .log
            .info
            .iter()
            .map(|(name, value)| (format!("info:{name}"), value.clone()));
        let header = Header {
            start: self.clock.started.as_duration().as_secs_f64(),
            command_line: self.request.command_line.clone(),
            cwd: self.request.root.absolute(""),
            properties: own
                .map(|(name, value)| (name.into(), value))
                .into_iter()
                .chain(info)
                .collect(),
        };
        self.log.annotations_closed();
        Permit::requested(tree, &Default::default())?.write(|out| {
            let warnings =
                staged::merge(&header, &self.parts, out).map_err(std::io::Error::other)?;
            warnings.into_iter().for_each(|warning| self.session.warn(warning));
            Ok(())
        })
    }
}
