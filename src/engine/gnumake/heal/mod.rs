//! Heals a Makefile's build. Make decides what is stale before any recipe runs, so one run cannot
//! always be mended: what went wrong is undone, and make runs again with the edges that it lacked.

mod held_events;
mod held_output;
mod replay;
mod void;

use std::collections::BTreeMap;
use std::process::ExitStatus;
use std::sync::{Arc, Mutex};

use foldhash::{HashMap, HashSet};

pub use self::held_events::HeldEvents;
pub use self::held_output::HeldOutput;
use self::replay::{Replay, ReplayContext};
use self::void::VoidLines;
use super::history::{
    Additions, Analysis, BuildRecord, Conflict, LineIndex, MakeEdge, MakeIndex, Standing,
};
use super::protocol::RecipeLine;
use crate::engine::accesses;
use crate::exec::sync::lock;
use crate::exec::trace::TraceScope;
use crate::log::event::{FileAccess, FileOp, JobSerial};
use crate::store::guard::{ChangeKind, NamedPath, UndoLog};
use crate::support::error::Result;

/// After so many passes, make runs one recipe at a time.
const PARALLEL_PASSES: u32 = 5;
/// After so many, everything is undone, so that the next is the serial build itself.
const PASSES_THAT_KEEP_RESULTS: u32 = 7;

pub struct Healer {
    scope: Arc<TraceScope>,
    undo_log: UndoLog,
    /// What makes have said of failures in this pass.
    pub errors_of_makes: Arc<HeldOutput>,
    /// What each line has printed, unless that has been passed on.
    outputs: Mutex<BTreeMap<LineIndex, LineOutput>>,
    replay: Mutex<Replay>,
    plan: Mutex<Plan>,
}

struct LineOutput {
    held: Arc<HeldOutput>,
    job: JobSerial,
    is_running: bool,
}

/// What the passes so far have shown.
#[derive(Default)]
struct Plan {
    edges: HashMap<MakeIndex, Vec<MakeEdge>>,
    /// The targets that are to be made in the next pass, by make.
    forced: HashMap<MakeIndex, Vec<String>>,
    /// The makes that are to run one recipe at a time in the next pass, and all that ever have.
    serial_makes: HashSet<MakeIndex>,
    once_serial: HashSet<MakeIndex>,
    is_serial: bool,
    has_started_afresh: bool,
    void_jobs: HashMap<JobSerial, Option<Conflict>>,
}

/// What is to be done after a pass.
pub enum Verdict {
    /// Its result stands, be that a success or a failure.
    Stands,
    /// These lines are to be taken back. `Ok` says why make is then to run again, and `Err` why not.
    TakeBack(TakenBack, Result<String, String>),
}

pub type TakenBack = BTreeMap<LineIndex, (Standing, Option<Conflict>)>;

impl Healer {
    pub fn new(scope: Arc<TraceScope>) -> Self {
        let undo_log = UndoLog::new(scope.path("."));
        let (errors_of_makes, outputs, replay, plan) = Default::default();
        Self { scope, undo_log, errors_of_makes, outputs, replay, plan }
    }

    pub fn additions(&self, make: MakeIndex) -> Additions {
        let plan = lock(&self.plan);
        Additions {
            edges: plan.edges.get(&make).cloned().unwrap_or_default(),
            forced: plan.forced.get(&make).cloned().unwrap_or_default(),
            is_serial: plan.is_serial || plan.serial_makes.contains(&make),
        }
    }

    /// How the line ended in an earlier pass, if that run stands for this one.
    pub fn earlier_status(
        &self,
        record: &mut BuildRecord,
        make: MakeIndex,
        line: &RecipeLine,
    ) -> Option<ExitStatus> {
        let context = ReplayContext { record, undo_log: &self.undo_log, scope: &self.scope };
        lock(&self.replay).status(context, make, line)
    }

    /// Gives what is to keep the line's output.
    pub fn line_started(&self, line: LineIndex, job: JobSerial) -> Arc<HeldOutput> {
        let held = Arc::<HeldOutput>::default();
        let mut outputs = lock(&self.outputs);
        // Make has gone on with the recipe, so it has ignored any failure before.
        for (_, output) in outputs.extract_if(.., |_, output| output.job == job) {
            output.held.release();
        }
        outputs.insert(line, LineOutput { held: held.clone(), job, is_running: true });
        held
    }

    pub fn before_access(&self, line: LineIndex, access: &FileAccess) {
        accesses::save_for_undo(&self.undo_log, &self.scope, line, access, |_| false);
    }

    /// For a line that has started a make, and so may go on for long.
    pub fn release_output(&self, line: LineIndex) {
        let output = lock(&self.outputs).remove(&line);
        if let Some(output) = output {
            output.held.release();
        }
    }

    /// `target` is the file that the line's recipe is for.
    pub fn line_ended(&self, line: LineIndex, target: &str, status: ExitStatus) {
        let path = self.scope.path(target);
        // Make may delete a target that a failed recipe has changed, and the top make is not traced.
        if !status.success() && path.is_file() && !self.undo_log.writers(&path).is_empty() {
            self.undo_log.before_change(
                line,
                NamedPath { name: target, path },
                ChangeKind::Overwrite,
            );
        }
        self.undo_log.run_ended(line);
        if status.success() {
            self.release_output(line);
        } else if let Some(output) = lock(&self.outputs).get_mut(&line) {
            output.is_running = false;
        }
    }

    pub fn release_overdue_output(&self) {
        for output in lock(&self.outputs).values().filter(|output| output.is_running) {
            output.held.release_if_overdue();
        }
    }

    pub fn judge(&self, analysis: &Analysis, has_make_failed: bool) -> Verdict {
        let (record, plan, replay) = (analysis.record, &mut *lock(&self.plan), lock(&self.replay));
        let mut void = VoidLines::new(analysis, &self.undo_log);
        for conflict in &analysis.conflicts {
            void.add_conflict(conflict.clone());
        }
        for (make, conflict) in &analysis.misled_makes {
            void.reenter(*make, Some(conflict.clone()));
        }
        let first = analysis.conflicts.first().or(analysis.misled_makes.first().map(|(_, it)| it));
        let mut why =
            first.map(|conflict| describe(record, conflict, analysis.conflicts.is_empty()));
        plan.serial_makes.clear();
        if why.is_none() && !plan.is_serial {
            let makes = analysis.makes_stopped_short(has_make_failed).into_iter();
            plan.serial_makes = makes.filter(|&make| plan.once_serial.insert(make)).collect();
            for &make in &plan.serial_makes {
                void.reenter(make, None);
                why = Some("a recipe that comes before the failure has yet to run".into());
            }
        }
        let is_muddled =
            replay.has_built_on_old_run || record.pass > 0 && has_died_of_mkdir(record);
        if is_muddled && !plan.has_started_afresh {
            why = why.or(Some("a recipe has run on top of what an earlier pass left".into()));
        }
        void.close();
        if let Some((line, obstacle)) = replay.refused.first() {
            let why = format!("{} is out of date again", record.line(*line).target());
            return Verdict::TakeBack(void.lines, Err(refusal(record, &why, *line, obstacle)));
        }
        let Some(why) = why else { return Verdict::Stands };
        if let Some((&line, obstacle)) =
            void.lines.keys().find_map(|it| Some((it, void.obstacle(*it)?)))
        {
            return Verdict::TakeBack(void.lines, Err(refusal(record, &why, line, &obstacle)));
        }
        if plan.has_started_afresh || record.pass > PASSES_THAT_KEEP_RESULTS {
            return Verdict::TakeBack(
                void.lines,
                Err(format!("{why}, even with one recipe at a time")),
            );
        }
        plan.is_serial = record.pass + 1 >= PARALLEL_PASSES;
        let can_undo_all =
            || (0..record.lines.len() as LineIndex).all(|line| void.obstacle(line).is_none());
        if (is_muddled || record.pass + 1 >= PASSES_THAT_KEEP_RESULTS) && can_undo_all() {
            void.add_all();
            (plan.is_serial, plan.has_started_afresh) = (true, true);
        }
        plan.add_edges(analysis);
        Verdict::TakeBack(void.lines, Ok(why))
    }

    /// Undoes the lines. With `is_for_next_pass`, it is as if they had never run.
    pub fn take_back(
        &self,
        record: &mut BuildRecord,
        lines: TakenBack,
        is_for_next_pass: bool,
    ) -> Result<()> {
        let plan = &mut *lock(&self.plan);
        let mut runs: std::collections::BTreeSet<_> = lines.keys().copied().collect();
        if plan.has_started_afresh && is_for_next_pass {
            runs.extend(0..record.lines.len() as LineIndex);
        }
        if runs.iter().any(|&run| self.undo_log.unsaved_file(run).is_some()) {
            return Ok(());
        }
        let keeps_folders =
            |line| lines.get(&line).is_some_and(|(it, _)| *it == Standing::Reentered);
        self.undo_log.undo(&runs, keeps_folders)?;
        if !is_for_next_pass {
            return Ok(());
        }
        for (&index, (standing, why)) in &lines {
            let line = &mut record.lines[index as usize];
            line.set_standing(*standing);
            let known = plan.void_jobs.entry(line.job.serial).or_default();
            *known = known.take().or(why.clone());
            lock(&self.outputs).remove(&index);
        }
        plan.find_forced(record, &lines);
        self.errors_of_makes.discard();
        *lock(&self.replay) = Replay::default();
        record.pass += 1;
        Ok(())
    }

    /// Passes on all that has been kept from the user and from the logs.
    pub fn finish(&self, record: &BuildRecord, events: &HeldEvents) {
        for (index, output) in std::mem::take(&mut *lock(&self.outputs)) {
            if record.line(index).standing == Standing::Holds {
                output.held.release();
            }
        }
        self.errors_of_makes.release();
        events.release(record, &lock(&self.plan).void_jobs);
    }
}

impl Plan {
    /// A new edge takes the place of an old one between the same targets, either way round.
    fn add_edges(&mut self, analysis: &Analysis) {
        for (&make, edges) in &mut self.edges {
            edges.retain(|it| {
                !analysis.has_edge(make, &it.target, &it.needs)
                    && !analysis.has_edge(make, &it.needs, &it.target)
            });
        }
        for edge in analysis.edges() {
            self.edges.entry(edge.make).or_default().push(edge.clone());
        }
    }

    /// A recipe of which something stands may have left its target looking up to date.
    fn find_forced(&mut self, record: &BuildRecord, lines: &TakenBack) {
        for (&make, targets) in &mut self.forced {
            // A pass that has failed may not have come to it.
            targets.retain(|target| {
                record.recipe(make, target).all(|it| record.line(it).pass < record.pass)
            });
        }
        for line in lines.keys().map(|&index| record.line(index)) {
            // An empty file that several recipes have touched is taken for a lock, and is not undone.
            let target = record.makes[line.make].make.dir.join(line.target());
            let stands_in_part = !line.sub_makes.is_empty()
                || target.metadata().is_ok_and(|found| found.is_file() && found.len() == 0)
                || record.recipe(line.make, line.target()).next().is_some();
            let targets = self.forced.entry(line.make).or_default();
            if stands_in_part && !targets.iter().any(|it| it == line.target()) {
                targets.push(line.target().into());
            }
        }
        if self.has_started_afresh {
            self.forced.clear();
        }
    }
}

/// A line that starts a make keeps its folders when it is entered again, and may not expect them.
fn has_died_of_mkdir(record: &BuildRecord) -> bool {
    record.standing_lines().filter(|(_, line)| line.failure.is_some()).any(|(_, line)| {
        let last = line.trace.accesses.iter().max_by_key(|traced| traced.last);
        line.pass > 0
            && last.is_some_and(|it| it.access.op == FileOp::MakeFolder && it.access.found)
    })
}

fn describe(record: &BuildRecord, conflict: &Conflict, is_makes_own: bool) -> String {
    let (target, file) = (record.line(conflict.line).target(), &conflict.file);
    if is_makes_own {
        return format!("make looked at {file} before {target} had changed it");
    }
    if conflict.is_early_use {
        format!("{target} used {file} before that was written")
    } else {
        format!("{target} and {} used {file} out of order", record.line(conflict.other).target())
    }
}

fn refusal(record: &BuildRecord, why: &str, line: LineIndex, obstacle: &str) -> String {
    format!(
        "{why}, and the recipe for {} cannot be run again: {obstacle}",
        record.line(line).target()
    )
}
