//! Answers for the lines that make starts again in a later pass, and that have no need to run.
//! Make asks for each phony target anew, and for any that failed.

use std::process::ExitStatus;

use foldhash::HashSet;

use super::void;
use crate::engine::gnumake::history::{BuildRecord, LineIndex, MakeIndex, Standing};
use crate::engine::gnumake::protocol::RecipeLine;
use crate::exec::trace::TraceScope;
use crate::log::event::{FileKind, FileOp, WriteMode};
use crate::store::guard::UndoLog;

#[derive(Default)]
pub struct Replay {
    /// The lines of earlier passes that have been answered for in this one.
    pub used: HashSet<LineIndex>,
    /// Set if a line has had to run on top of what its earlier run left.
    pub has_built_on_old_run: bool,
    /// The lines that would have had to run again and cannot, each with why.
    pub refused: Vec<(LineIndex, String)>,
}

pub struct ReplayContext<'a> {
    pub record: &'a mut BuildRecord,
    pub undo_log: &'a UndoLog,
    pub scope: &'a TraceScope,
}

impl Replay {
    /// How the line ended when it ran before. None if it is to run now.
    pub fn status(
        &mut self,
        context: ReplayContext,
        make: MakeIndex,
        asked: &RecipeLine,
    ) -> Option<ExitStatus> {
        let record = &*context.record;
        let is_unused = |index: &LineIndex| {
            record.line(*index).pass < record.pass && !self.used.contains(index)
        };
        let earlier: Vec<_> = record.recipe(make, &asked.target).filter(is_unused).collect();
        let same =
            earlier.iter().copied().find(|&index| record.line(index).command == asked.command);
        // A command can differ from pass to pass, as one with the time in it does.
        let index = same.or_else(|| {
            earlier.first().copied().filter(|&it| is_in_turn(record, it, &self.used))
        })?;
        let (_, status) = record.line(index).end?;
        let mut all = record.descendants([index]);
        all.push(index);
        let holds = same.is_some() && all.iter().all(|&line| context.still_holds(line, asked));
        let obstacle = void::obstacle(record.line(index), None);
        if holds || obstacle.is_some() {
            self.refused.extend(obstacle.filter(|_| !holds).map(|why| (index, why)));
            self.used.insert(index);
            return Some(status);
        }
        let line = record.line(index);
        let target = record.target_file(line);
        self.has_built_on_old_run |= line.trace.accesses.iter().any(|traced| {
            let builds_on =
                matches!(traced.access.op, FileOp::Write(WriteMode::Append | WriteMode::Update));
            builds_on
                && !traced.stays_empty
                && traced.access.file != target
                && !context.scope.is_temporary(&traced.access.file)
        });
        context.record.lines[index as usize].set_standing(Standing::Reentered);
        None
    }
}

/// Whether the lines of its recipe that came before it have all been dealt with in this pass.
fn is_in_turn(record: &BuildRecord, index: LineIndex, used: &HashSet<LineIndex>) -> bool {
    let line = record.line(index);
    let place_then =
        record.lines[..index as usize].iter().filter(|it| it.job.serial == line.job.serial).count();
    let is_dealt_with = |it: &LineIndex| used.contains(it) || record.line(*it).pass == record.pass;
    record.recipe(line.make, line.target()).filter(is_dealt_with).count() >= place_then
}

impl ReplayContext<'_> {
    /// Whether nothing that the line read or wrote has changed in this pass. An earlier pass's
    /// changes have been looked at as races.
    fn still_holds(&self, index: LineIndex, asked: &RecipeLine) -> bool {
        let line = self.record.line(index);
        // A failure stands until the next look at the races explains it.
        if line.failure.is_some() {
            return true;
        }
        let is_later = |other: LineIndex| self.record.line(other).pass == self.record.pass;
        let is_changed =
            |file: &str| self.undo_log.writers(&self.scope.path(file)).into_iter().any(is_later);
        let mut files = line
            .trace
            .accesses
            .iter()
            .map(|it| &it.access)
            .filter(|it| it.kind != FileKind::Folder);
        let has_new_prerequisite =
            !asked.newer.is_empty() && is_changed(&self.record.file_of(line.make, &asked.newer));
        self.undo_log.is_as_left(index)
            && !has_new_prerequisite
            && !files.any(|access| is_changed(&access.file))
    }
}
