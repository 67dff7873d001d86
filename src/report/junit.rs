//! The JUnit report, for CI servers: a test for each job, in a suite for each stage.
//! Jenkins refuses a report with no test, and GitLab keeps only one test of each class and name.

use std::io::{self, Write};

use foldhash::HashMap;
use indexmap::IndexMap;
use xxhash_rust::xxh3::xxh3_128;

use super::conclusion;
use crate::log::diagnostics::without_colours;
use crate::support::xml::XmlWriter;
use crate::tree::analysis::{Analysis, BuildOutcome};
use crate::tree::{DiagnosticSeverity, JobIndex, JobStatus, Name, Tree};

pub fn write(tree: &Tree, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let mut suites: IndexMap<Name, Vec<JobIndex>> = IndexMap::new();
    for (id, job) in tree.iter() {
        use JobStatus::{Failed, Passed, Skipped, Stopped};
        if matches!(job.status, Passed | Failed | Stopped | Skipped) {
            suites.entry(job.stage).or_default().push(id);
        }
    }
    let summary = &analysis.summary;
    // A build that went wrong must not look green because no job is to blame.
    let has_error =
        tree.cut_short || (summary.outcome != BuildOutcome::Succeeded && summary.failed == 0);
    let tests_the_build = has_error || suites.is_empty();
    let mut tests: usize = suites.values().map(Vec::len).sum();
    if tests_the_build {
        tests += 1;
    }

    let mut report =
        JunitWriter { tree, xml: XmlWriter::new(out), name_counts: HashMap::default() };
    report.xml.declaration()?;
    report
        .xml
        .tag("testsuites")
        .attribute("name", tree.title())
        .attribute("tests", tests)
        .attribute("failures", summary.failed)
        .attribute("errors", usize::from(has_error))
        .attribute("time", format_args!("{:.3}", summary.seconds))
        .open()?;
    for (&stage, jobs) in &suites {
        report.write_stage(stage, jobs)?;
    }
    if tests_the_build {
        report.write_build_test(has_error.then(|| conclusion::outcome(tree, analysis)))?;
    }
    report.xml.close("testsuites")
}

struct JunitWriter<'a> {
    tree: &'a Tree,
    xml: XmlWriter<&'a mut dyn Write>,
    /// How many tests have wanted each class and name, by a digest of the two.
    name_counts: HashMap<u128, usize>,
}

impl JunitWriter<'_> {
    fn write_stage(&mut self, stage: Name, jobs: &[JobIndex]) -> io::Result<()> {
        let tree = self.tree;
        let count = |status| jobs.iter().filter(|&&id| tree[id].status == status).count();
        let seconds: f64 = jobs.iter().map(|&id| tree[id].seconds()).sum();
        self.xml
            .tag("testsuite")
            .attribute("name", if stage.is_empty() { "build" } else { &tree[stage] })
            .attribute("tests", jobs.len())
            .attribute("failures", count(JobStatus::Failed))
            .attribute("errors", 0)
            .attribute("skipped", count(JobStatus::Skipped) + count(JobStatus::Stopped))
            .attribute("time", format_args!("{seconds:.3}"))
            .open()?;
        for &id in jobs {
            self.write_job(id)?;
        }
        self.xml.close("testsuite")
    }

    /// A suite of one test, which stands for the build as a whole.
    fn write_build_test(&mut self, error: Option<String>) -> io::Result<()> {
        self.xml
            .tag("testsuite")
            .attribute("name", "sbs")
            .attribute("tests", 1)
            .attribute("failures", 0)
            .attribute("errors", usize::from(error.is_some()))
            .attribute("skipped", 0)
            .open()?;
        self.open_test("sbs", "build", None)?;
        if let Some(error) = error {
            self.xml.tag("error").attribute("message", error).empty()?;
        }
        self.xml.close("testcase")?;
        self.xml.close("testsuite")
    }

    fn write_job(&mut self, id: JobIndex) -> io::Result<()> {
        let (tree, job) = (self.tree, &self.tree[id]);
        let class = [job.config, job.component_or_target(tree).or(job.stage)]
            .map(|name| &tree[name])
            .join(".");
        let class = Some(class.trim_matches('.')).filter(|it| !it.is_empty()).unwrap_or("build");
        self.open_test(class, tree.name(id), Some(job.seconds()))?;
        let output = without_colours(job.output());
        match job.status {
            JobStatus::Failed => {
                let error = tree
                    .diagnostics_of(id)
                    .iter()
                    .find(|it| it.severity == DiagnosticSeverity::Error);
                let message = error.map_or(format!("exit code {}", job.exit_code), |it| {
                    tree.format_diagnostic(it)
                });
                let text = format!("{}\n{output}", job.command());
                self.xml.tag("failure").attribute("message", message).with_text(text.trim())?;
            }
            JobStatus::Skipped => {
                self.xml.tag("skipped").attribute("message", &tree[job.reason]).empty()?
            }
            JobStatus::Stopped => {
                self.xml.tag("skipped").attribute("message", "it was stopped").empty()?
            }
            _ if output.is_empty() => {}
            _ => self.xml.tag("system-out").with_text(&output)?,
        }
        self.xml.close("testcase")
    }

    fn open_test(&mut self, class: &str, name: &str, seconds: Option<f64>) -> io::Result<()> {
        let name = self.unique_name(class, name);
        let tag = self.xml.tag("testcase").attribute("classname", class).attribute("name", name);
        tag.optional("time", seconds.map(|seconds| format!("{seconds:.3}"))).open()
    }

    /// The first test keeps its name, and later ones get ` (2)`, ` (3)` and so on.
    fn unique_name(&mut self, class: &str, name: &str) -> String {
        let mut name = name.to_owned();
        loop {
            // GitLab joins the two in this way.
            let key = xxh3_128(format!("{class}_{name}").as_bytes());
            let count = self.name_counts.entry(key).or_default();
            *count += 1;
            if *count == 1 {
                return name;
            }
            name = format!("{name} ({count})");
        }
    }
}
