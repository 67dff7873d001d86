//! How much a race between two lines proves of their Makefile.
//! Real makefiles have many races that do no harm, and a warning has to be worth acting on.

use std::path::PathBuf;

use super::analysis::Analysis;
use super::edge::MakeIndex;
use super::record::{Line, LineIndex};
use crate::log::event::{FileOp, WriteMode};
use crate::schedule::conflicts::{Evidence, ListingKind, Race, RaceKind, folder_of};
use crate::support::paths;

impl Analysis<'_> {
    /// None if it is no race for a make.
    pub(super) fn evidence(
        &self,
        race: &Race<LineIndex>,
        is_across_makes: bool,
    ) -> Option<Evidence> {
        let (second, file) = (&self.runs[&race.second], race.file.as_str());
        match race.kind {
            RaceKind::Listing if second.listings[folder_of(file)].kind == ListingKind::ByMake => {
                // Only a `$(wildcard)` goes by the names, and then make wants the file once it is there.
                let mut sub_makes = self.record.line(race.second).sub_makes.iter();
                let wants =
                    |make| self.order.graph(make).is_some_and(|it| it.target_for(file).is_some());
                let is_unseen = race.is_conflict() && !second.reads.contains_key(file);
                (is_unseen && sub_makes.any(|&(make, _)| wants(make))).then_some(Evidence::Certain)
            }
            RaceKind::UseOfFolder if !race.is_conflict() => {
                // An earlier line or a make that has looked for the folder may make it if need be.
                let has_looked = |line| {
                    let read = self.runs.get(&line).and_then(|run| run.reads.get(file));
                    read.is_some_and(|read| read.was_looked_up)
                };
                let recipe_of = |line| {
                    self.record.recipe(self.record.line(line).make, self.record.line(line).target())
                };
                let is_doubtful =
                    self.record.ancestry(race.second).flat_map(recipe_of).any(has_looked);
                let evidence =
                    if is_doubtful { race.evidence.min(Evidence::Likely) } else { race.evidence };
                // To be safe is not worth having one whole make wait for another. And where one
                // target of a rule has made the folder, so would the others.
                let is_needless = is_across_makes || self.are_of_one_rule(race);
                Some(if is_needless && evidence == Evidence::Likely {
                    Evidence::Weak
                } else {
                    evidence
                })
            }
            // `find` and its like come upon every file, and want few.
            RaceKind::Listing | RaceKind::Use if self.has_ignored(race.second, file) => {
                Some(race.evidence.min(Evidence::Likely))
            }
            // A lister that runs again sees the names of all that stands. To undo that for a name
            // which it ignores would cost the whole build, as a glob in its top folder would.
            RaceKind::ListingBeforeWrite
                if self.record.line(race.first).pass > self.record.line(race.second).pass
                    && self.has_ignored(race.first, file) =>
            {
                None
            }
            RaceKind::Writes if self.is_outside_log(race) => None,
            _ => Some(race.evidence),
        }
    }

    /// Whether the line has listed the file's folder, and has done nothing with the file or its name.
    fn has_ignored(&self, line: LineIndex, file: &str) -> bool {
        let run = &self.runs[&line];
        run.lists_names_in(folder_of(file))
            && run.reads.get(file).is_none_or(|it| !it.is_used && !it.was_missed)
            && !run.writes.contains_key(file)
            && !self.has_written_name(line, file)
    }

    /// Whether the file's name stands in any of the small files that the line has written.
    fn has_written_name(&self, line: LineIndex, file: &str) -> bool {
        const LARGEST: u64 = 1 << 20;
        let name = paths::file_name(file).as_bytes();
        let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"._-".contains(byte);
        let holds_name = |path: PathBuf| {
            path.metadata().is_ok_and(|found| found.is_file() && found.len() < LARGEST)
                && std::fs::read(path)
                    .is_ok_and(|text| text.split(|it| !is_in_name(it)).any(|word| word == name))
        };
        self.runs[&line]
            .writes
            .keys()
            .map(|file| self.record.file_names.root.join(file))
            .any(holds_name)
    }

    /// For two lines of one make. Automake writes out one rule many times, so the program counts.
    fn are_of_one_rule(&self, race: &Race<LineIndex>) -> bool {
        let start = |line| self.record.line(line).command.split_whitespace().take(2);
        start(race.first).eq(start(race.second))
    }

    /// Whether both only append to a file that lies away from their makes and their targets.
    fn is_outside_log(&self, race: &Race<LineIndex>) -> bool {
        let only_logs = |line: &Line| {
            let mut accesses = line.trace.accesses.iter().filter(|it| it.access.file == race.file);
            let target = self.record.target_file(line);
            accesses.all(|it| it.access.op == FileOp::Write(WriteMode::Append))
                && !(target.starts_with('/')
                    && paths::below(paths::parent(&target), &race.file).is_some())
        };
        race.file.starts_with('/')
            && [race.first, race.second].iter().all(|&it| only_logs(self.record.line(it)))
    }

    /// A recipe that removes what is there, as `clean` does, has to be given its turn by the user.
    pub(super) fn is_fault(&self, race: &Race<LineIndex>) -> bool {
        let only_removes = |line: &LineIndex| {
            let mut on_file = self
                .record
                .line(*line)
                .trace
                .accesses
                .iter()
                .filter(|it| it.access.file == race.file);
            self.runs[line].writes.contains_key(race.file.as_str())
                && on_file.all(|it| {
                    !it.access.op.changes_file(it.access.found) || it.access.op == FileOp::Remove
                })
                && !self.runs[line].writes[race.file.as_str()].is_there
        };
        (race.kind.is_use() || race.kind == RaceKind::Writes)
            && ![race.first, race.second].iter().any(only_removes)
    }

    /// If not, the rules that are known have a gap, and it may hide an order.
    pub(super) fn are_both_wanted(&self, make: MakeIndex, targets: [&str; 2]) -> bool {
        self.order
            .graph(make)
            .is_some_and(|graph| targets.iter().all(|it| graph.position(it).is_some()))
    }
}
