//! Finds the files that a job has read beyond those that it declares, without tracing it.
//! Its depfile says most; `compiler` and `linker` add what those tools leave out of theirs.

mod arguments;
mod compiler;
mod includes;
mod linker;
mod lookups;
mod modules;
mod syntax;
mod system_headers;

use self::arguments::Arguments;
use self::compiler::SourceScanner;
use self::lookups::Lookups;
pub use self::syntax::{Depfile, MISSED_TARGET, spell_names};
use crate::graph::{Graph, Job, JobId, StepKind};
use crate::support::environment::EnvironmentOverlay;
use crate::support::paths::Root;

/// How many names that lead nowhere one warning gives.
const NAMES_SHOWN: usize = 3;

/// What is known of a job's inputs once it has run. Files are spelled from the root.
#[derive(Default)]
pub struct Reported {
    /// The files that it read.
    pub inputs: Vec<String>,
    /// Files that are absent, and that it would have read.
    pub missed: Vec<String>,
    /// Those of `missed` that its depfile lists as read.
    pub lost: Vec<String>,
    pub warnings: Vec<String>,
}

/// The error says why the job must count as failed.
pub fn reported(
    root: &Root,
    graph: &Graph,
    job: &Job,
    environment: &EnvironmentOverlay,
) -> Result<Reported, String> {
    InputFinder::new(root, graph).find(job, environment)
}

/// The jobs that make what an earlier stage has found that a job is going to read.
#[derive(Default)]
pub struct ExpectedMakers {
    pub certain: Vec<JobId>,
    pub likely: Vec<JobId>,
}

pub fn expected_makers(root: &Root, graph: &Graph, job: &Job) -> ExpectedMakers {
    let Some(Ok(depfile)) =
        job.early_depfile.map(|file| Depfile::read_at(root, &graph.files[file]))
    else {
        return ExpectedMakers::default();
    };
    let maker_of = |name: &String| {
        let options = &job.run_options;
        let folders = std::iter::once(&options.dir).chain(&options.searches);
        let path = folders
            .map(|folder| root.join(folder, name))
            .find(|path| graph.producer_of_path(path).is_some() || root.on_disk(path).exists())?;
        let maker = graph.producer_of_path(&path)?;
        (graph[maker].stage == job.stage && graph[maker].key() != job.key()).then_some(maker)
    };
    ExpectedMakers {
        certain: depfile.inputs.iter().filter_map(maker_of).collect(),
        likely: depfile.after.iter().filter_map(maker_of).collect(),
    }
}

/// Does what `reported` does for many jobs, and scans a header that they share only once.
pub struct InputFinder<'a> {
    root: &'a Root,
    graph: &'a Graph,
    scanner: SourceScanner,
}

impl<'a> InputFinder<'a> {
    pub fn new(root: &'a Root, graph: &'a Graph) -> Self {
        Self { root, graph, scanner: SourceScanner::default() }
    }

    pub fn find(
        &mut self,
        job: &Job,
        environment: &EnvironmentOverlay,
    ) -> Result<Reported, String> {
        let kind = job.run_options.kind;
        if job.depfile.is_none() && kind.is_none() {
            return Ok(Reported::default());
        }
        let path = job.depfile.map(|file| &self.graph.files[file]);
        let blame = |cause| format!("its depfile {} is no good: {cause}", path.unwrap_or(""));
        let text = match path {
            Some(path) => syntax::read_text(&self.root.on_disk(path)).map_err(blame)?,
            None => String::new(),
        };

        let mut lookups = Lookups::new(self.root, self.graph, job, environment);
        let mut arguments = Arguments::split(&job.command);
        // Any other command may well write the files that its options name.
        if kind.is_some() {
            arguments.read_response_files(&mut lookups);
            compiler::add_option_files(&arguments, &mut lookups);
        }
        let mut lost = Vec::new();
        let has_linker_report = job.command.contains(linker::REPORT_OPTION) && !text.is_empty();
        if has_linker_report {
            linker::add_report(&text, &arguments, &mut lookups);
        } else {
            let depfile = Depfile::parse(&text).map_err(blame)?;
            lost = add_depfile(&depfile, &arguments, &mut lookups);
            modules::add_imports(job, &depfile.modules, self.graph, &mut lookups);
        }
        if kind == Some(StepKind::Link) {
            linker::add_named_files(&arguments, has_linker_report, &mut lookups);
        } else if kind == Some(StepKind::Compile) || arguments.has_any(&["-MD", "-MMD"]) {
            self.scanner.add_unlisted_files(&arguments, &mut lookups);
        }

        let warnings = Vec::from_iter(path.and_then(|path| warn_of_lost(path, &lost)));
        let (inputs, missed) = lookups.finish();
        Ok(Reported { inputs, missed, lost, warnings })
    }
}

/// Returns the files that it lists as read, and that are not there.
fn add_depfile(depfile: &Depfile, arguments: &Arguments, lookups: &mut Lookups) -> Vec<String> {
    let folders = arguments.folders_entered(lookups.root, lookups.dir());
    let mut lost = Vec::new();
    for name in &depfile.inputs {
        // Nothing says in which of those folders the tool ran, so the name counts in each.
        let mut is_found = false;
        for folder in &folders {
            is_found |= lookups.add_if_present(lookups.root.resolve(folder, name));
        }
        if !is_found {
            let path = lookups.path(name);
            lookups.add(path.clone());
            lost.push(path);
        }
    }
    for name in &depfile.missed {
        lookups.add(lookups.path(name));
    }
    lost
}

fn warn_of_lost(depfile: &str, lost: &[String]) -> Option<String> {
    let cause = if lost.first()?.contains(char::REPLACEMENT_CHARACTER) {
        "a name that is not UTF-8 cannot be followed"
    } else {
        "names count from the folder in which the command starts"
    };
    let mut names = lost[..lost.len().min(NAMES_SHOWN)].join(", ");
    if lost.len() > NAMES_SHOWN {
        names += &format!(" and {} more", lost.len() - NAMES_SHOWN);
    }
    Some(format!(
        "the depfile {depfile} names {names}, which cannot be found, so an edit may go unnoticed ({cause})"
    ))
}
