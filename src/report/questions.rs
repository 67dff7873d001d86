//! Answers to two questions about one job or file: why did it run, and what would it rebuild?

use super::screen::Screen;
use super::words::{count, duration};
use crate::support::error::Result;
use crate::tree::analysis::files;
use crate::tree::{JobId, Status, Tree};

/// The reason of each job that `name` picks, followed back to where it began.
pub fn why(tree: &Tree, name: &str) -> Result<String> {
    let causes = files::causes(tree);
    let mut screen = Screen::new(false);
    for id in tree.find(name)? {
        screen.heading(tree.path(id).join(" > "));
        let chain: Vec<JobId> =
            std::iter::successors(Some(id), |&id| causes[id as usize]).collect();
        for &step in &chain {
            let job = &tree[step];
            let who = if step == id { "" } else { tree.name(step) };
            let verb = if job.ran { "ran" } else { "did not run" };
            let what = match &tree[job.reason] {
                "" => format!("{who} {verb}; the log does not say why"),
                reason => format!("{who} {verb} because {reason}"),
            };
            screen.line(format!("  {}", what.trim_start()));
        }
        let first = &tree[chain[chain.len() - 1]];
        if !first.cause.is_empty() && first.ran && tree[id].status != Status::Skipped {
            screen.line(format!(
                "It began with {}, which no job of this build wrote.",
                &tree[first.cause]
            ));
        }
    }
    Ok(screen.into_text())
}

pub fn rebuilds(tree: &Tree, file: &str) -> Result<String> {
    let files::Rebuild { jobs, exact } = files::rebuilt_by(tree, file)?;
    let work = jobs.iter().fold(0.0, |sum, &(id, _)| sum + tree[id].seconds());
    let mut screen = Screen::new(false);
    screen.line(format!(
        "A change to {file} would rebuild up to {}, {} of work.",
        count(jobs.len(), "job"),
        duration(work)
    ));
    for (title, direct) in [("They use it", true), ("They use what those make", false)] {
        let group: Vec<_> = jobs.iter().filter(|job| job.1 == direct).collect();
        if !group.is_empty() {
            screen.heading(title);
        }
        for &&(id, _) in &group {
            screen.line(format!("  {:>9}  {}", duration(tree[id].seconds()), tree.name(id)));
        }
    }
    if !exact || tree.builds.iter().any(|build| build.partial) {
        screen.line("");
        screen.sentence(
            "There may be more, as this log does not say what every job reads. \
             A clean build with --mo=--annodetail=file does.",
        );
    }
    Ok(screen.into_text())
}
