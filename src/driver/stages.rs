//! Runs the stages in order, each under its engine, or says what each would do.
//! Around each stage it keeps the history file and the build tree's placeholder up to date.

use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;

use super::build_tree::{BuildTree, EndedStage};
use super::goals::Goals;
use super::request::BuildRequest;
use super::requested_files::FileContent;
use super::stage_files::as_seen_from_root;
use super::stage_options::StageOptions;
use crate::config::Engine;
use crate::engine::options;
use crate::engine::session::{Session, Stage, StageEnd};
use crate::exec::clock::Clock;
use crate::export::recipe;
use crate::graph::Graph;
use crate::log::Log;
use crate::log::event::{AnnotationRequest, Ending, Event, Make, MakeId, Product, Severity};
use crate::store::guard::{self, Permit};
use crate::store::history::{self, History};
use crate::support::error::Result;
use crate::support::shell;
use crate::tree::staged::StageFile;

pub struct StageRunner<'a, 's> {
    pub request: &'a BuildRequest<'a>,
    /// None for `wmake`.
    pub engine: Option<&'a Engine>,
    pub session: &'a mut Session<'s>,
    pub log: &'a Log,
    pub clock: &'a Clock,
}

impl StageRunner<'_, '_> {
    /// The stages that the goals ask for.
    pub fn select(&self, goals: &Goals) -> Result<Vec<StageOptions>> {
        let names = &self.session.context.graph.stages;
        let mut stages = Vec::new();
        for (index, name) in names.iter().enumerate().take(goals.stages_to_run(names)?) {
            if !(self.request.skips_export && name == "export") {
                let slots = self.session.slots;
                stages.push(StageOptions::new(self.request, self.engine, slots, index, name)?);
            }
        }
        self.warn_of_shared_files(&stages);
        Ok(stages)
    }

    fn warn_of_shared_files(&self, stages: &[StageOptions]) {
        let [first, second, ..] = stages else { return };
        let [makefile, stage] = options::PLACEHOLDERS;
        if let Some(file) = &first.historyfile
            && first.historyfile == second.historyfile
        {
            let file = file.display();
            self.session.warn(format!(
                "every stage has the history file {file}; put {stage} in its name to keep them apart"
            ));
        }
        if first.annofile == second.annofile {
            let file = first.annofile.display();
            self.session.warn(format!(
                "each stage overwrites the annotation file {file}; \
                 put {makefile} or {stage} in its name"
            ));
        }
    }

    /// Logs the jobs that would run, and writes the recipe if one is wanted.
    /// Says whether there is any such job.
    pub fn dry_run(&mut self, stages: &[StageOptions]) -> Result<bool> {
        let mut listed = Vec::new();
        for stage in stages {
            let (make, history) = self.announce(stage, self.clock.now(), None);
            let input =
                Stage { index: stage.index, make, options: &stage.options, history: &history };
            let result = self.session.dry_run(&input, &mut listed);
            self.log.send(Event::MakeEnded { make, at: self.clock.now(), exit_code: 0 });
            result?;
        }
        if let Some(path) = &self.request.recipe {
            let variables = |index| {
                let stage = stages.iter().find(|stage| stage.index == index);
                stage.map_or(&[][..], |stage| &stage.options.variables)
            };
            let context = &self.session.context;
            let permit = Permit::for_log(context.root.on_disk(path), recipe::is_ours)?;
            recipe::write(&permit, path, &context.graph, &context.root, &listed, variables)?;
            self.session.say(Severity::Info, format!("wrote the recipe {path}"));
        }
        Ok(!listed.is_empty())
    }

    /// Runs the stages until one fails. An error is one that no stage's annotation holds.
    pub fn build(&mut self, stages: &[StageOptions], tree: &mut BuildTree) -> Result<Ending> {
        let result = self.run_each(stages, tree);
        if self.request.log.wants_releases() {
            announce_products(&self.session.context.graph, self.log);
        }
        tree.set_slots(self.session.slots);
        result
    }

    fn run_each(&mut self, stages: &[StageOptions], tree: &mut BuildTree) -> Result<Ending> {
        let settings = &self.request.settings;
        let mut ending = Ending::Succeeded;
        for (position, stage) in stages.iter().enumerate() {
            let is_overwritten = stage.annofile == tree.path()
                || stages[position + 1..].iter().any(|later| later.annofile == stage.annofile);
            if self.run_stage(stage, is_overwritten, tree)? != 0 {
                ending = Ending::Failed;
            }
            let keeps_going =
                (settings.keep_going || stage.options.keep_going) && !settings.fail_fast;
            if self.session.interruption().is_some() || ending == Ending::Failed && !keeps_going {
                break;
            }
        }
        Ok(ending)
    }

    /// Gives the stage's exit code. `is_overwritten` is about its annotation file.
    fn run_stage(
        &mut self,
        stage: &StageOptions,
        is_overwritten: bool,
        tree: &mut BuildTree,
    ) -> Result<i32> {
        let start = self.clock.now();
        // Nothing can be lost of a stage with no jobs, and most projects have several of those.
        if !self.session.context.graph.stage(stage.index).is_empty() {
            tree.write_unfinished(Some(StageFile {
                stage: stage.name.clone(),
                annotation: stage.annofile.clone(),
                start,
                outcome: None,
            }))?;
        }
        let annotation = self.prepare_annotation(stage)?;
        let (make, history) = self.announce(stage, start, annotation);
        let input = Stage { index: stage.index, make, options: &stage.options, history: &history };
        let result = self.session.run_stage(&input, stage.engine(self.request, self.engine));
        let end = self.clock.now();
        let exit_code = result.as_ref().map_or(1, |end| end.exit_code);
        self.log.send(Event::MakeEnded { make, at: end, exit_code });

        let nothing = StageEnd::default();
        let stage_end = result.as_ref().unwrap_or(&nothing);
        let annotation = self.annotation_for_merge(stage, is_overwritten, tree);
        tree.add(EndedStage {
            name: stage.name.clone(),
            annotation,
            start,
            end,
            exit_code,
            history: self.update_history(stage, history, stage_end),
            up_to_date: stage_end.unlogged_up_to_date,
        });
        result.map(|_| exit_code)
    }

    /// What the log is to write for the stage, unless the engine writes its own annotation.
    fn prepare_annotation(&self, stage: &StageOptions) -> Result<Option<AnnotationRequest>> {
        let file = stage.annofile.clone();
        if !stage.engine_annotates {
            let history = stage.historyfile.clone();
            return Ok(Some(AnnotationRequest { file, detail: stage.options.detail, history }));
        }
        // If the engine writes nothing, an earlier stage's file must not pass for this one's.
        if let Some(permit) =
            Permit::recognised(&file, |start| FileContent::Annotation.is_in(start))
            && !file.is_symlink()
        {
            permit.remove()?;
        }
        Ok(None)
    }

    /// Starts a stage in the logs, and reads its history.
    fn announce(
        &self,
        stage: &StageOptions,
        at: f64,
        annotation: Option<AnnotationRequest>,
    ) -> (MakeId, History) {
        let id = MakeId(stage.index as u32);
        self.log.send(Event::MakeStarted(Arc::new(Make {
            id,
            parent: None,
            stage: Some(stage.name.clone()),
            makefile: stage.makefile.clone(),
            command: shell::join(&stage.arguments),
            dir: self.request.root.path(),
            at,
            annotation,
        })));
        let (history, warning) = stage.historyfile.as_ref().map(History::load).unwrap_or_default();
        if let Some(warning) = warning {
            self.session.warn(warning);
        }
        (id, history)
    }

    /// Where the stage's annotation will still be when the last stage is over.
    fn annotation_for_merge(
        &self,
        stage: &StageOptions,
        is_overwritten: bool,
        tree: &mut BuildTree,
    ) -> PathBuf {
        let mut file = stage.annofile.clone();
        if stage.engine_annotates && !file.exists() {
            file = as_seen_from_root(self.request, &file).filter(|it| it.exists()).unwrap_or(file);
        }
        if !is_overwritten || guard::is_special_file(&file) {
            return file;
        }
        self.log.wait_for_annotations();
        let root = &self.request.root;
        tree.keep_copy(&file, root.absolute(&root.own_folder()).as_ref()).unwrap_or(file)
    }

    /// Updates the stage's history file, and gives what that then holds.
    fn update_history(
        &self,
        stage: &StageOptions,
        old: History,
        end: &StageEnd,
    ) -> Option<History> {
        let (path, mode) = (stage.historyfile.as_ref()?, stage.options.mode);
        let updated = if stage.options.historyfile.is_some() {
            history::update(path, mode, &end.history_update)
        } else {
            history::update_if_ours(path, mode, &end.history_update)
        };
        let (history, warning) = match updated {
            Ok(updated) => (updated.history, updated.warning),
            Err(error) => (None, Some(error.to_string())),
        };
        if let Some(warning) = warning {
            self.session.warn(warning);
        }
        Some(history.unwrap_or(old))
    }
}

fn announce_products(graph: &Graph, log: &Log) {
    let mut products: IndexMap<_, Vec<Product>> = IndexMap::new();
    for job in graph.jobs() {
        let outputs = job.output_files().iter().map(|&file| (file, job.run_options.release));
        let others = job.depfile.iter().chain(&job.side_effects).map(|&file| (file, false));
        let files = outputs.chain(others).map(|(file, is_released)| Product {
            file: graph.files[file].into(),
            rule: job.run_options.step.clone(),
            source: job.inputs.first().map(|&input| graph.files[input].into()),
            is_released,
        });
        products.entry(job.owner.clone()).or_default().extend(files);
    }
    for (owner, files) in products {
        log.send(Event::Products(owner, files));
    }
}
