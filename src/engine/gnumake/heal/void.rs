//! Works out all that has to be taken back because of a pass's conflicts.
//! That is each line in conflict, whatever rests on it, and the lines that started their makes.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::engine::gnumake::history::{Analysis, Conflict, Line, LineIndex, MakeIndex, Standing};
use crate::exec::trace::TimedAccess;
use crate::log::event::FileOp;
use crate::schedule::conflicts::WriteKind;
use crate::store::guard::UndoLog;

pub struct VoidLines<'a> {
    analysis: &'a Analysis<'a>,
    undo_log: &'a UndoLog,
    /// What becomes of each line, and the conflict that is why, if there is one.
    pub lines: BTreeMap<LineIndex, (Standing, Option<Conflict>)>,
    unvisited: Vec<LineIndex>,
}

impl<'a> VoidLines<'a> {
    pub fn new(analysis: &'a Analysis<'a>, undo_log: &'a UndoLog) -> Self {
        Self { analysis, undo_log, lines: BTreeMap::new(), unvisited: Vec::new() }
    }

    /// A line that starts a make is only entered again, if all that it got wrong was that make's look
    /// at a file that is no makefile. Otherwise it is void, with all that its makes did after it came to the file.
    pub fn add_conflict(&mut self, conflict: Conflict) {
        let (record, index) = (self.analysis.record, conflict.line);
        let line = record.line(index);
        let is_makefile = line.sub_makes.iter().any(|&(make, _)| {
            let makefiles = self.analysis.order.graph(make).map(|it| &it.database.makefiles);
            makefiles.into_iter().flatten().any(|it| record.file_of(make, it) == conflict.file)
        });
        let is_makes_look = |it: &&TimedAccess| {
            it.access.op == FileOp::Lookup && line.is_sub_make(it.process) && !is_makefile
        };
        let mut on_file =
            line.trace.accesses.iter().filter(|it| it.access.file == conflict.file).peekable();
        if on_file.peek().is_some() && on_file.clone().all(|it| is_makes_look(&it)) {
            return self.set(index, Standing::Reentered, Some(conflict));
        }
        let since = on_file.find(|it| !is_makes_look(it)).map_or(line.started, |it| it.first);
        for below in record.descendants([index]) {
            if record.line(below).ended() > since {
                self.set(below, Standing::Void, Some(conflict.clone()));
            }
        }
        self.set(index, Standing::Void, Some(conflict));
    }

    /// Has this make run in the next pass.
    pub fn reenter(&mut self, make: MakeIndex, why: Option<Conflict>) {
        if let Some(parent) = self.analysis.record.makes[make].parent {
            self.set(parent, Standing::Reentered, why);
        }
    }

    pub fn add_all(&mut self) {
        for (index, _) in self.analysis.record.standing_lines() {
            self.set(index, Standing::Void, None);
        }
    }

    fn set(&mut self, line: LineIndex, standing: Standing, why: Option<Conflict>) {
        let old =
            self.lines.get(&line).map_or(self.analysis.record.line(line).standing, |(old, _)| *old);
        if old != standing && old != Standing::Void {
            self.lines.insert(line, (standing, why));
            self.unvisited.push(line);
        }
    }

    /// Adds all that follows from the lines so far.
    pub fn close(&mut self) {
        while let Some(index) = self.unvisited.pop() {
            let (standing, why) = self.lines[&index].clone();
            self.reenter(self.analysis.record.line(index).make, why.clone());
            self.add_witnesses(index, standing);
            self.add_rest_of_recipe(index, standing, why);
        }
    }

    fn add_witnesses(&mut self, index: LineIndex, standing: Standing) {
        let Analysis { record, finder, runs, .. } = self.analysis;
        let keeps_folders = standing == Standing::Reentered;
        let mut others = self.undo_log.runs_built_on(index, keeps_folders);
        for (file, write) in runs.get(&index).into_iter().flat_map(|run| &run.writes) {
            let is_lasting = write.has_effect && (write.was_there || write.is_there);
            let is_undone = matches!(write.kind, WriteKind::Content | WriteKind::Ensure)
                && !(keeps_folders && write.is_folder && !write.was_there);
            if is_lasting && is_undone {
                let witnesses = finder.witnesses(file, &(write.first..Duration::MAX)).into_iter();
                others.extend(witnesses.map(|line| (line, file.to_string())));
            }
        }
        for (line, file) in others.into_iter().filter(|(line, _)| *line != index) {
            // What is left of a line that was entered again is only its folders.
            if record.line(line).standing == Standing::Holds {
                self.add_conflict(Conflict { line, other: index, file, is_early_use: false });
            } else {
                self.set(line, Standing::Void, None);
            }
        }
    }

    /// The lines that need not be run again for their own sake, but for their target's date.
    fn add_rest_of_recipe(&mut self, index: LineIndex, standing: Standing, why: Option<Conflict>) {
        let Analysis { record, order, runs, .. } = self.analysis;
        let Line { make, job, .. } = record.line(index);
        let writes_target = |line: LineIndex| {
            let file = record.target_file(record.line(line));
            runs.get(&line)
                .is_some_and(|run| run.writes.get(file.as_str()).is_some_and(|it| !it.is_folder))
        };
        let mut lines: Vec<_> =
            record.recipe(*make, &job.name).filter(|&it| it > index || writes_target(it)).collect();
        if standing == Standing::Void && writes_target(index) {
            let graph = order.known_graph(*make);
            let needs_it =
                |line: &Line| line.make == *make && graph.depends(line.target(), &job.name);
            let later =
                record.standing_lines().filter(|(other, line)| *other > index && needs_it(line));
            lines.extend(later.map(|(line, _)| line).filter(|&line| writes_target(line)));
        }
        for line in lines {
            if line != index
                && record.line(line).sub_makes.is_empty()
                && self.obstacle(line).is_none()
            {
                self.set(line, Standing::Void, why.clone());
            }
        }
    }

    /// Why the line cannot be run a second time.
    pub fn obstacle(&self, index: LineIndex) -> Option<String> {
        obstacle(self.analysis.record.line(index), self.undo_log.unsaved_file(index))
    }
}

pub fn obstacle(line: &Line, unsaved_file: Option<String>) -> Option<String> {
    let effect = line.trace.outside_effect.as_ref().map(ToString::to_string);
    let unsaved = unsaved_file.map(|file| format!("no copy could be kept of {file}"));
    effect.or(line.trace.gap.map(|gap| gap.to_string())).or(unsaved)
}
