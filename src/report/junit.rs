//! The JUnit report, for CI servers: a test for each job, in a suite for each stage.

use std::io::{self, Write};

use indexmap::IndexMap;

use super::words;
use crate::support::xml::{Attr, Text};
use crate::tree::analysis::{Analysis, Outcome};
use crate::tree::diagnostics::without_colours;
use crate::tree::{JobId, Severity, Status, Tree};

pub fn write(tree: &Tree, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let mut suites: IndexMap<_, Vec<JobId>> = IndexMap::new();
    for (id, job) in tree.iter() {
        if matches!(job.status, Status::Passed | Status::Failed | Status::Stopped | Status::Skipped)
        {
            suites.entry(job.stage).or_default().push(id);
        }
    }
    let summary = &analysis.summary;
    // A build that went wrong must not look green because no job is to blame.
    let blameless = usize::from(summary.outcome != Outcome::Succeeded && summary.failed == 0);
    let tests = suites.values().map(Vec::len).sum::<usize>() + blameless;
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
    write!(out, "<testsuites name=\"{}\" tests=\"{tests}\" ", Attr(&tree.title()))?;
    writeln!(
        out,
        "failures=\"{}\" errors=\"{blameless}\" time=\"{:.3}\">",
        summary.failed, summary.seconds
    )?;
    for (&stage, jobs) in &suites {
        let name = Attr(if stage.is_empty() { "build" } else { &tree[stage] });
        let count = |wanted: &[Status]| {
            jobs.iter().filter(|&&id| wanted.contains(&tree[id].status)).count()
        };
        let (failed, skipped) =
            (count(&[Status::Failed]), count(&[Status::Skipped, Status::Stopped]));
        let time: f64 = jobs.iter().map(|&id| tree[id].seconds()).sum();
        write!(out, "<testsuite name=\"{name}\" tests=\"{}\" failures=\"{failed}\" ", jobs.len())?;
        writeln!(out, "errors=\"0\" skipped=\"{skipped}\" time=\"{time:.3}\">")?;
        jobs.iter().try_for_each(|&id| case(tree, id, out))?;
        writeln!(out, "</testsuite>")?;
    }
    if blameless > 0 {
        writeln!(
            out,
            "<testsuite name=\"sbs\" tests=\"1\" failures=\"0\" errors=\"1\" skipped=\"0\">"
        )?;
        writeln!(out, "<testcase classname=\"sbs\" name=\"build\">")?;
        writeln!(
            out,
            "<error message=\"{}\"/>\n</testcase>\n</testsuite>",
            Attr(&words::outcome(tree, analysis))
        )?;
    }
    writeln!(out, "</testsuites>")
}

fn case(tree: &Tree, id: JobId, out: &mut dyn Write) -> io::Result<()> {
    let job = &tree[id];
    let class = [job.config, job.owner(tree).or(job.stage)].map(|name| &tree[name]).join(".");
    let class = Some(class.trim_matches('.')).filter(|class| !class.is_empty()).unwrap_or("build");
    let (name, output) = (Attr(tree.name(id)), without_colours(job.output()));
    writeln!(
        out,
        "<testcase classname=\"{}\" name=\"{name}\" time=\"{:.3}\">",
        Attr(class),
        job.seconds()
    )?;
    match job.status {
        Status::Failed => {
            let error =
                tree.diagnostics_of(id).iter().find(|found| found.severity == Severity::Error);
            let message =
                error.map_or(format!("exit code {}", job.exit_code), |error| tree.spell(error));
            let text = format!("{}\n{output}", job.command());
            writeln!(
                out,
                "<failure message=\"{}\">{}</failure>",
                Attr(&message),
                Text(text.trim().as_bytes())
            )?;
        }
        Status::Skipped => writeln!(out, "<skipped message=\"{}\"/>", Attr(&tree[job.reason]))?,
        Status::Stopped => writeln!(out, "<skipped message=\"it was stopped\"/>")?,
        _ if output.is_empty() => {}
        _ => writeln!(out, "<system-out>{}</system-out>", Text(output.as_bytes()))?,
    }
    writeln!(out, "</testcase>")
}
