//! Answers to two questions about one job or file: why did it run, and what would it rebuild?
//! They are `sbs report --why` and `--rebuilds`.

use super::figures::{count, duration};
use super::layout::TextLayout;
use crate::support::error::Result;
use crate::tree::analysis::files::{self, Rebuild};
use crate::tree::{JobIndex, JobStatus, Tree};

/// The reason of each job that `name` picks, followed back to where it began.
pub fn why(tree: &Tree, name: &str) -> Result<String> {
    let causes = files::causes(tree);
    let mut layout = TextLayout::new(false);
    for id in tree.find(name)? {
        layout.heading(tree.path(id).join(" > "));
        let chain: Vec<JobIndex> =
            std::iter::successors(Some(id), |&id| causes[id as usize]).collect();
        for &step in &chain {
            let job = &tree[step];
            let who = if step == id { "" } else { tree.name(step) };
            let verb = if job.ran { "ran" } else { "did not run" };
            let what = match &tree[job.reason] {
                "" => format!("{who} {verb}; the log does not say why"),
                reason => format!("{who} {verb} because {reason}"),
            };
            layout.line(format!("  {}", what.trim_start()));
        }
        let first = &tree[chain[chain.len() - 1]];
        if !first.cause.is_empty() && first.ran && tree[id].status != JobStatus::Skipped {
            layout.line(format!(
                "It began with {}, which no job of this build wrote.",
                &tree[first.cause]
            ));
        }
    }
    Ok(layout.into_text())
}

pub fn rebuilds(tree: &Tree, file: &str) -> Result<String> {
    let Rebuild { jobs, exact } = files::rebuilt_by(tree, file)?;
    let work = jobs.iter().fold(0.0, |sum, &(id, _)| sum + tree[id].seconds());
    let mut layout = TextLayout::new(false);
    layout.line(format!(
        "A change to {file} would rebuild up to {}, {} of work.",
        count(jobs.len(), "job"),
        duration(work)
    ));
    for (title, direct) in [("They use it", true), ("They use what those make", false)] {
        let group: Vec<_> = jobs.iter().filter(|job| job.1 == direct).collect();
        if !group.is_empty() {
            layout.heading(title);
        }
        for &&(id, _) in &group {
            layout.line(format!("  {:>9}  {}", duration(tree[id].seconds()), tree.name(id)));
        }
    }
    if !exact || tree.builds.iter().any(|build| build.partial) {
        layout.line("");
        layout.sentence(
            "There may be more, as this log does not say what every job reads. \
             A clean build with --mo=--annodetail=file does.",
        );
    }
    Ok(layout.into_text())
}
