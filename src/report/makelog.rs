//! Gives any tree to the writer of nmake's structured log.
//! What the format has no place for is left out, or becomes text.

use std::io::{self, Write};

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::log::explain;
use crate::log::makelog::writer::{MakeInfo, MakelogWriter};
use crate::tree::analysis::adjacency::AdjacencyLists;
use crate::tree::analysis::{BuildOutcome, Summary};
use crate::tree::{JobIndex, JobKind, JobStatus, LoggedJob, MakeIndex, Tree, dates};

pub fn write(tree: &Tree, out: &mut dyn Write) -> io::Result<()> {
    let parents = tree.makes.iter().zip(0..).filter_map(|(make, id)| Some((make.parent?, id)));
    let mut report = MakelogReport {
        tree,
        jobs_of_make: AdjacencyLists::new(
            tree.makes.len(),
            tree.iter().map(|(id, job)| (job.make, id)),
        ),
        makes_of_job: AdjacencyLists::new(tree.jobs.len(), parents),
        out: MakelogWriter::new(out, TimeZone::UTC),
    };
    let (top_make, arguments) = match &tree.builds[..] {
        [build] => {
            (build.make, Some(build.command.split_whitespace().skip(1).map(Into::into).collect()))
        }
        _ => (0, None),
    };
    report.out.open_build(report.timestamp(0.0), tree.info.iter(), arguments)?;
    report.write_make(top_make, 0)?;
    let has_failed = Summary::of(tree).outcome != BuildOutcome::Succeeded;
    let exit_code = tree.builds.iter().map(|build| build.exit_code).find(|&code| code != 0);
    report.out.close_build(exit_code.unwrap_or(has_failed.into()), report.timestamp(tree.seconds))
}

struct MakelogReport<'a> {
    tree: &'a Tree,
    jobs_of_make: AdjacencyLists,
    makes_of_job: AdjacencyLists,
    out: MakelogWriter<&'a mut dyn Write>,
}

impl MakelogReport<'_> {
    fn timestamp(&self, seconds: f64) -> Timestamp {
        dates::timestamp(self.tree.start + seconds)
    }

    fn write_lines(&mut self, prefix: &str, text: &str) -> io::Result<()> {
        for line in text.split_terminator('\n') {
            for part in [prefix, line, "\n"] {
                self.out.write_text(part)?;
            }
        }
        Ok(())
    }

    fn write_make(&mut self, id: MakeIndex, level: usize) -> io::Result<()> {
        let (tree, make) = (self.tree, &self.tree.makes[id as usize]);
        // The reader knows a stage by its makefile's name.
        let stage = make.parent.filter(|&parent| level > 0 && !tree[parent].ran);
        let makefile = stage.map(|stage| format!("Makefile.{}", tree.name(stage)));
        self.out.open_make(&MakeInfo {
            start: make.span.map(|span| self.timestamp(span.start)),
            end: make.span.map(|span| self.timestamp(span.end)),
            system: Vec::new(),
            dir: &tree[make.dir],
            makefile: makefile.as_deref(),
            level,
        })?;
        if level == 0 {
            self.write_messages()?;
        }
        for at in 0..self.jobs_of_make.of(id).len() {
            self.write_job(self.jobs_of_make.of(id)[at], level)?;
        }
        self.out.close_make(None)
    }

    /// What belongs to no job.
    fn write_messages(&mut self) -> io::Result<()> {
        let tree = self.tree;
        if tree.cut_short {
            self.write_lines("", "sbs: error: the build did not finish")?;
        }
        for diagnostic in tree.diagnostics.iter().take_while(|it| it.job.is_none()) {
            self.write_lines("", &tree.format_diagnostic(diagnostic))?;
        }
        Ok(())
    }

    fn write_job(&mut self, id: JobIndex, level: usize) -> io::Result<()> {
        let job = &self.tree[id];
        if !job.ran && !job.has_makes {
            return self.write_lines("", job.output());
        }
        self.open_target(job)?;
        if !job.reason.is_empty() && job.kind == JobKind::Rule {
            self.write_reason(job)?;
        }
        self.write_lines("+ ", job.command())?;
        self.write_lines("", job.output())?;
        for at in 0..self.makes_of_job.of(id).len() {
            self.write_make(self.makes_of_job.of(id)[at], level + 1)?;
        }
        self.out.close_target()
    }

    fn open_target(&mut self, job: &LoggedJob) -> io::Result<()> {
        let mut attributes = vec![("nm", self.tree[job.name].to_owned())];
        if let Some(span) = job.span {
            attributes.push(("st", self.out.time(self.timestamp(span.start))));
            attributes.push(("et", self.out.time(self.timestamp(span.end))));
        }
        attributes.push(("hn", self.tree[job.node].to_owned()));
        // The format has no conflicts, and a run that was thrown away failed nothing.
        let exit_code = if job.status == JobStatus::Conflict { 0 } else { job.exit_code };
        attributes.push(("ec", exit_code.to_string()));
        self.out.open_target(&attributes)
    }

    fn write_reason(&mut self, job: &LoggedJob) -> io::Result<()> {
        let (reason, cause) = (&self.tree[job.reason], &self.tree[job.cause]);
        let known = explain::MAP.iter().find(|(_, words)| words.replace("%s", cause) == reason);
        let (number, field) =
            known.map_or((explain::FREE_TEXT, reason), |&(number, _)| (number, cause));
        self.out.write_reason(number, Some(field).filter(|field| !field.is_empty()))
    }
}
