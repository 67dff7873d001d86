//! The edges that no race shows, and that follow from make's rules: for a file whose rule has not
//! run, for one that make looked at too soon, and for the other targets of a rule.

use foldhash::{HashMap, HashSet};

use super::analysis::{Analysis, Conflict};
use super::edge::{EdgeCause, MakeEdge, MakeIndex};
use super::record::{Line, LineIndex, Standing};
use crate::engine::gnumake::rules::RuleGraph;
use crate::schedule::conflicts::{Race, RaceKind, WriteKind};
use crate::support::paths;

impl Analysis<'_> {
    /// A line that has failed for want of a file needs that file's rule, though it has not run or
    /// comes later. What it printed has to bear that out, since any job misses many files.
    pub(super) fn explain_failures(&mut self, races: &[Race<LineIndex>]) {
        let record = self.record;
        for (index, line) in record.standing_lines() {
            let Some(said) = line.failure.as_ref().filter(|_| self.is_own_failure(index)) else {
                continue;
            };
            let is_explained = |file: &str| {
                races.iter().any(|it| it.second == index && it.kind.is_use() && it.file == file)
            };
            let missed = self.runs[&index]
                .reads
                .iter()
                .filter(|(_, read)| read.was_missed && !read.was_found);
            let missed: Vec<&str> = missed
                .map(|(file, _)| *file)
                .filter(|file| names_file(said, file) && !is_explained(file))
                .collect();
            for file in missed {
                let Some(edge) = record
                    .ancestry(index)
                    .find_map(|line| self.edge_to_rule_for(record.line(line), file))
                else {
                    continue;
                };
                if self.applied_edge(edge.make, &edge.target, &edge.needs).is_none()
                    && self.are_both_wanted(edge.make, [&edge.target, &edge.needs])
                {
                    let other = record.recipe(edge.make, &edge.needs).next().unwrap_or(index);
                    self.conflicts.push(Conflict {
                        line: index,
                        other,
                        file: file.into(),
                        is_early_use: true,
                    });
                }
                self.add_edge(edge);
            }
        }
    }

    /// Whether a failed line has not merely passed on the failure of a recipe of its sub-make.
    pub fn is_own_failure(&self, index: LineIndex) -> bool {
        let below = self.record.descendants([index]);
        below.iter().all(|&line| self.record.line(line).failure.is_none())
    }

    fn edge_to_rule_for(&self, line: &Line, file: &str) -> Option<MakeEdge> {
        let (graph, target) = (self.order.graph(line.make)?, line.target());
        let needs = graph.target_for(file).filter(|it| graph.database.has_recipe(it))?;
        let is_ordered =
            needs == target || graph.depends(target, needs) || graph.depends(needs, target);
        (!is_ordered).then(|| MakeEdge {
            make: line.make,
            target: target.into(),
            needs: needs.into(),
            file: file.into(),
            cause: EdgeCause::Race(RaceKind::Use),
            is_missing: true,
            is_untried: false,
        })
    }

    /// Make looks at a file with no recipe only once, as soon as it comes to it. So where the target
    /// names such a file, only an edge on the file itself makes it wait.
    pub(super) fn moved_to_file(&self, edge: MakeEdge) -> MakeEdge {
        let file_target = self.order.graph(edge.make).and_then(|graph| {
            let own = later_file_with_no_recipe(graph, &edge.file, &edge.needs)?;
            (edge.is_use() && graph.depends(&edge.target, own)).then_some(own)
        });
        match file_target {
            Some(own) => {
                MakeEdge { target: own.into(), cause: EdgeCause::FileWithNoRecipe, ..edge }
            }
            None => edge,
        }
    }

    /// Finds the files that a make may have judged before one of its recipes wrote them. That shows
    /// in no trace. A file that is new can mislead a make only by making it fail.
    pub(super) fn check_views_of_makes(&mut self, has_make_failed: bool) {
        let record = self.record;
        let mut written = Vec::new();
        for (&index, run) in
            self.runs.iter().filter(|(index, _)| record.line(**index).standing == Standing::Holds)
        {
            let writes = run.writes.iter().filter(|(_, it)| it.has_effect && !it.is_folder);
            let writes =
                writes.filter(|(_, it)| matches!(it.kind, WriteKind::Content | WriteKind::Ensure));
            let writes = writes.filter(|(_, it)| it.was_there || has_make_failed && it.is_there);
            written.extend(writes.map(|(file, write)| (index, *file, write.is_there)));
        }
        for (writer, file, is_there) in written {
            for line in record.ancestry(writer).map(|index| record.line(index)) {
                if record.target_file(line) != file {
                    self.check_view(line, writer, file, is_there);
                }
            }
        }
    }

    /// `writer` is `line`, or one that `line` has led to.
    fn check_view(&mut self, line: &Line, writer: LineIndex, file: &str, is_there: bool) {
        let (record, make, needs) = (self.record, line.make, line.target());
        let Some(graph) = self.order.graph(make).filter(|graph| !graph.is_serial()) else { return };
        let conflict =
            |line| Conflict { line, other: writer, file: file.into(), is_early_use: true };
        let is_recent = line.is_parallel && record.line(writer).pass == record.pass;
        let Some(own) = later_file_with_no_recipe(graph, file, needs).filter(|_| is_there) else {
            // As after `make -j clean all`, where it has found up to date what was about to go.
            let own =
                graph.target_for(file).filter(|own| graph.position(own) > graph.position(needs));
            if is_recent
                && !is_there
                && own.is_some_and(|own| {
                    graph.database.has_recipe(own) && record.recipe(make, own).next().is_none()
                })
            {
                self.misled_makes.push((make, conflict(writer)));
            }
            return;
        };
        let is_user = |it: &&str| graph.database.prerequisites(it).iter().any(|name| name == own);
        let users: Vec<&str> = graph.wanted().filter(is_user).collect();
        // A target that waits for the writer, and is made again with it, has come to no harm.
        let is_safe =
            |user: &&str| graph.depends(user, needs) && record.recipe(make, user).next().is_some();
        let is_missing = !users.iter().all(is_safe);
        if is_recent && self.applied_edge(make, own, needs).is_none() {
            for user in users {
                match record.recipe(make, user).next() {
                    Some(first) if record.line(first).started > record.line(writer).ended() => {}
                    Some(first) => self.conflicts.push(conflict(first)),
                    None => self.misled_makes.push((make, conflict(writer))),
                }
            }
        }
        let (target, needs, file, cause) =
            (own.into(), needs.into(), file.into(), EdgeCause::FileWithNoRecipe);
        self.add_edge(MakeEdge { make, target, needs, file, cause, is_missing, is_untried: false });
    }

    /// What one target of a rule has newly shown is likely to hold for those that have yet to pass.
    /// An edge expires where it does not.
    pub(super) fn extend_to_rules(&mut self) {
        let (mut done, mut more) = (HashSet::default(), Vec::new());
        let is_new =
            |edge: &&MakeEdge| self.applied_edge(edge.make, &edge.target, &edge.needs).is_none();
        for edge in self.edges().filter(|edge| edge.is_missing).filter(is_new) {
            let Some(graph) = self.order.graph(edge.make) else { continue };
            let mut lines = self.record.recipe(edge.make, &edge.target);
            let recipe = graph.database.recipe(&edge.target);
            if recipe.is_none() || lines.any(|line| !self.record.line(line).sub_makes.is_empty()) {
                continue;
            }
            let same_rule = graph.wanted().filter(|it| graph.database.recipe(it) == recipe);
            match edge.cause {
                EdgeCause::Race(RaceKind::Writes)
                    if graph.database.recipe(&edge.needs) == recipe
                        && done.insert((edge.make, recipe, &edge.file)) =>
                {
                    let targets: Vec<&str> = same_rule.collect();
                    let pairs = targets
                        .windows(2)
                        .filter(|pair| pair.iter().any(|it| !self.has_passed(edge.make, it)));
                    more.extend(pairs.map(|pair| MakeEdge {
                        target: pair[1].into(),
                        needs: pair[0].into(),
                        is_missing: false,
                        ..edge.clone()
                    }));
                }
                EdgeCause::Race(kind)
                    if kind.is_use() && done.insert((edge.make, recipe, &edge.needs)) =>
                {
                    let is_against_order =
                        graph.position(&edge.target) < graph.position(&edge.needs);
                    let may_wait = |target: &&str| {
                        (is_against_order || graph.position(target) > graph.position(&edge.needs))
                            && *target != edge.needs
                            && !self.has_passed(edge.make, target)
                            && !graph.depends(&edge.needs, target)
                            && !graph.depends(target, &edge.needs)
                    };
                    let for_target = |target: &str| MakeEdge {
                        target: target.into(),
                        cause: EdgeCause::SameRule,
                        is_untried: false,
                        ..edge.clone()
                    };
                    more.extend(same_rule.filter(may_wait).map(for_target));
                }
                _ => {}
            }
        }
        for edge in more {
            if !self.has_edge(edge.make, &edge.target, &edge.needs) {
                self.add_edge(edge);
            }
        }
    }

    pub fn has_passed(&self, make: MakeIndex, target: &str) -> bool {
        let mut lines = self.record.recipe(make, target).peekable();
        lines.peek().is_some() && lines.all(|line| self.record.line(line).failure.is_none())
    }

    /// The makes that a failure has stopped short of recipes which a serial make runs before the one
    /// that failed. One of those may be what it lacked.
    pub fn makes_stopped_short(&self, has_make_failed: bool) -> Vec<MakeIndex> {
        let record = self.record;
        // For each make that has failed, its first failed target, or none if it failed by itself.
        let mut failed: HashMap<MakeIndex, Vec<&str>> = HashMap::default();
        for (_, line) in record
            .standing_lines()
            .filter(|(_, it)| it.failure.is_some() && it.standing == Standing::Holds)
        {
            failed.entry(line.make).or_default().push(line.target());
            if let Some(&(sub_make, _)) = line.sub_makes.last() {
                failed.entry(sub_make).or_default();
            }
        }
        if has_make_failed
            && let Some(top) = record.makes.iter().rposition(|it| it.parent.is_none())
        {
            failed.entry(top).or_default();
        }
        let is_parallel =
            |make| record.lines.iter().any(|line| line.make == make && line.is_parallel);
        failed.retain(|&make, targets| is_parallel(make) && self.has_earlier_work(make, targets));
        failed.into_keys().collect()
    }

    fn has_earlier_work(&self, make: MakeIndex, failed: &[&str]) -> bool {
        let Some(graph) = self.order.graph(make).filter(|graph| !graph.is_serial()) else {
            return false;
        };
        let dir = &self.record.makes[make].make.dir;
        let is_missing_source = |name: &str| {
            !graph.database.targets[name].is_target
                && !graph.database.has_recipe(name)
                && !dir.join(name).exists()
        };
        // The targets that have run, or that are stale because one of those has.
        let mut changed = HashSet::default();
        let mut has_work = false;
        for target in graph.wanted() {
            if failed.contains(&target)
                || failed.is_empty() && is_missing_source(target) && has_work
            {
                return has_work;
            }
            let has_run = self.record.recipe(make, target).next().is_some();
            if has_run
                || graph
                    .database
                    .prerequisites(target)
                    .iter()
                    .any(|it| changed.contains(it.as_str()))
            {
                changed.insert(target);
                has_work |= !has_run && graph.database.has_recipe(target);
            }
        }
        false
    }
}

/// The target that is this file, if it has no recipe and a serial make comes to it after `writer`.
fn later_file_with_no_recipe<'a>(
    graph: &'a RuleGraph,
    file: &str,
    writer: &str,
) -> Option<&'a str> {
    let own = graph.target_for(file).filter(|own| !graph.database.has_recipe(own))?;
    let is_later = graph.position(writer).is_some() && graph.position(own) > graph.position(writer);
    let is_ordered = graph.is_made_with_makefiles(writer) || graph.waits_for(own, writer);
    (is_later && !is_ordered).then_some(own)
}

/// Whether a failed command's words could be about this file. One that says nothing could be about any.
fn names_file(said: &str, file: &str) -> bool {
    let stem = paths::stem(file);
    let library = stem.strip_prefix("lib").map(|name| format!("-l{name}"));
    let module = paths::is_module(file).then(|| format!("'{stem}'"));
    let mut spellings =
        [Some(paths::file_name(file).to_owned()), library, module].into_iter().flatten();
    said.trim().is_empty() || spellings.any(|spelling| said.contains(&spelling))
}
