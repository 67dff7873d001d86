//! How one stage is to be run: its engine's command line, and its annotation and history files.
//! All of it follows from the request and the engine's definition.

use std::path::PathBuf;
use std::process::Command;

use super::request::{BuildRequest, WMAKE};
use super::requested_files::NamedBy;
use super::stage_files;
use crate::config::Engine;
use crate::engine::options::EngineOptions;
use crate::engine::session::StageEngine;
use crate::frontend::project::LoadedProjects;
use crate::graph::makefile;
use crate::support::environment::{EnvironmentOverlay, StageEnvironments};
use crate::support::error::{Error, Result};

/// None for `wmake`.
pub fn find_engine(request: &BuildRequest, loaded: &LoadedProjects) -> Result<Option<Engine>> {
    let engines = &loaded.library.engines;
    match engines.get(request.engine.as_str()) {
        None if request.engine != WMAKE => {
            let known = [WMAKE].into_iter().chain(engines.keys().map(AsRef::as_ref));
            Err(Error::unknown("engine", &request.engine, known).into_usage())
        }
        engine => Ok(engine.cloned()),
    }
}

/// The `--mo` values that `sbs` serves itself. A site's engine gets them all.
pub fn parse_options(
    request: &BuildRequest,
    engine: Option<&Engine>,
    stage: &str,
) -> Result<EngineOptions> {
    if !stage_files::is_built_in(engine) {
        return Ok(EngineOptions::default());
    }
    let arguments = stage_files::engine_arguments(request, stage);
    EngineOptions::parse(&arguments, &request.typed_in, &request.root)
}

/// What `--mo` adds to the environment of each stage's jobs. A site's make exports the same.
/// A bad value is reported elsewhere: by `check_options`, or by that make.
pub fn environments(request: &BuildRequest, stages: &[String]) -> StageEnvironments {
    let of_stage = |stage: &String| {
        EnvironmentOverlay::new(parse_options(request, None, stage).unwrap_or_default().variables)
    };
    StageEnvironments(stages.iter().map(of_stage).collect())
}

pub fn check_options(request: &BuildRequest, engine: Option<&Engine>) -> Result<()> {
    let options = parse_options(request, engine, "default")?;
    if engine.is_none() { options.check_for_wmake() } else { Ok(()) }
}

pub struct StageOptions {
    /// Its place among the graph's stages.
    pub index: usize,
    pub name: String,
    pub makefile: String,
    pub options: EngineOptions,
    /// The engine's command line, or for `wmake` what that would have been.
    pub arguments: Vec<String>,
    pub annofile: PathBuf,
    /// Whether the engine writes that file itself.
    pub engine_annotates: bool,
    pub historyfile: Option<PathBuf>,
}

impl StageOptions {
    pub fn new(
        request: &BuildRequest,
        engine: Option<&Engine>,
        slots: usize,
        index: usize,
        name: &str,
    ) -> Result<Self> {
        let options = parse_options(request, engine, name)?;
        let (annofile, annofile_named_by) = stage_files::annotation(request, engine, name);
        let mut stage = Self {
            index,
            name: name.into(),
            makefile: makefile::stage_path(&request.base, name),
            arguments: Vec::new(),
            annofile,
            engine_annotates: engine.is_some_and(|it| !it.wrap && !it.annofile.is_empty()),
            historyfile: options.historyfile.clone(),
            options,
        };
        if stage_files::is_built_in(engine) {
            let default = stage_files::default_history(&request.root, name);
            stage.historyfile.get_or_insert(request.root.absolute(&default).into());
        }
        let mut given = stage_files::engine_arguments(request, name);
        match engine {
            None => stage.arguments = vec![WMAKE.into(), "-f".into(), stage.makefile.clone()],
            Some(engine) => {
                stage.start_command_line(request, engine, slots);
                if engine.wrap {
                    given = stage.options.for_make.clone();
                } else if annofile_named_by == NamedBy::Sbs {
                    stage.add_option(&engine.annofile, &stage.annofile.display().to_string());
                }
            }
        }
        stage.arguments.extend(given);
        Ok(stage)
    }

    fn start_command_line(&mut self, request: &BuildRequest, engine: &Engine, slots: usize) {
        self.arguments = engine.command.clone();
        self.add_option(&engine.directory, &request.root.absolute(""));
        self.add_option(&engine.makefile, &request.root.absolute(&self.makefile));
        self.add_option(&engine.jobs, &self.options.slots.unwrap_or(slots).to_string());
        if request.settings.keep_going && !engine.keep_going.is_empty() {
            self.arguments.push(engine.keep_going.clone());
        }
    }

    /// An option that ends in `=` is joined to its value, and an empty one is left out.
    fn add_option(&mut self, option: &str, value: &str) {
        if option.ends_with('=') {
            self.arguments.push(format!("{option}{value}"));
        } else if !option.is_empty() {
            self.arguments.extend([option.into(), value.into()]);
        }
    }

    pub fn engine(&self, request: &BuildRequest, engine: Option<&Engine>) -> StageEngine {
        let Some(engine) = engine else { return StageEngine::Wmake };
        let program = &self.arguments[0];
        let program =
            if program.contains('/') { request.root.absolute(program) } else { program.clone() };
        let mut command = Command::new(program);
        command.args(&self.arguments[1..]);
        // Where it can be told the project's folder, it starts where `--mo` paths are relative to.
        if engine.directory.is_empty() {
            command.current_dir(request.root.path());
        } else {
            command.current_dir(&request.typed_in);
        }
        if engine.wrap {
            StageEngine::MakeWithStandIn(command)
        } else {
            StageEngine::MakeAlone(command)
        }
    }
}
