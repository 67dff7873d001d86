//! Finds the files that a job has read beyond those that it declares, without tracing it.
//! Its depfile says most; `compiler` and `linker` add what those tools leave out of theirs.

mod arguments;
mod compiler;
mod includes;
mod linker;
mod lookups;
mod modules;
mod profiles;
mod syntax;
mod system_headers;

use indexmap::IndexSet;

use self::arguments::Arguments;
use self::compiler::SourceScanner;
use self::lookups::Lookups;
pub use self::syntax::{Depfile, MISSED_TARGET, spell_names};
use crate::graph::{FileId, Graph, Job, JobId, StepKind};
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
        let (mut lost, mut warnings) = (Vec::new(), Vec::new());
        let has_linker_report = job.command.contains(linker::REPORT_OPTION) && !text.is_empty();
        if has_linker_report {
            linker::add_report(&text, &arguments, &mut lookups);
        } else {
            let depfile = Depfile::parse(&text).map_err(blame)?;
            lost = add_depfile(&depfile, &arguments, &mut lookups);
            modules::add_imports(job, &depfile.modules, self.graph, &mut lookups);
        }
        let is_compile = kind == Some(StepKind::Compile) || arguments.has_any(&["-MD", "-MMD"]);
        if let Some(path) = path.filter(|_| text.is_empty())
            && (is_compile || kind.is_none() && arguments.has_any(&["-c"]))
            && let Some(source) = self.preprocessed_source(job)
        {
            includes::add_all_named(source, &arguments, &mut lookups);
            warnings.push(warn_of_no_depfile(path, source));
        }
        if kind == Some(StepKind::Link) {
            linker::add_named_files(&arguments, has_linker_report, &mut lookups);
            self.add_files_assembled_at_link(job, environment, &arguments, &mut lookups);
        } else if is_compile {
            self.scanner.add_unlisted_files(&arguments, &mut lookups);
        }

        warnings.extend(path.and_then(|path| warn_of_lost(path, &lost)));
        let (inputs, missed) = lookups.finish();
        Ok(Reported { inputs, missed, lost, warnings })
    }

    /// The job's source, if it has been compiled, and is of a kind that gives a depfile.
    fn preprocessed_source(&self, job: &Job) -> Option<&'a str> {
        let files = &self.graph.files;
        let source = &files[*job.inputs.first()?];
        let has_run = self.root.on_disk(&files[job.key()]).exists();
        (has_run && includes::is_preprocessed(source)).then_some(source)
    }

    fn add_files_assembled_at_link(
        &mut self,
        link: &Job,
        environment: &EnvironmentOverlay,
        link_arguments: &Arguments,
        lookups: &mut Lookups,
    ) {
        let (root, graph) = (self.root, self.graph);
        let may_defer = |job: &&Job| job.command.contains("-flto") || job.command.contains('@');
        for compile in compiles_linked_by(link, graph).filter(may_defer) {
            let mut read = Lookups::new(root, graph, compile, environment);
            let mut arguments = Arguments::split(&compile.command);
            arguments.read_response_files(&mut read);
            if !arguments.words().any(|word| word.starts_with("-flto")) {
                continue;
            }
            if let Some(Ok(depfile)) =
                compile.depfile.map(|file| Depfile::read_at(root, &graph.files[file]))
            {
                add_depfile(&depfile, &arguments, &mut read);
            }
            self.scanner.add_files_assembled_at_link(&read, &arguments, link_arguments, lookups);
        }
    }
}

/// The jobs that make a link's objects, and those in its archives.
fn compiles_linked_by<'a>(link: &Job, graph: &'a Graph) -> impl Iterator<Item = &'a Job> + use<'a> {
    let is_compile = |job: &&Job| job.run_options.kind == Some(StepKind::Compile);
    let add_makers = |job: &Job, makers: &mut IndexSet<JobId>| {
        let is_code =
            |&file: &FileId| [".o", ".a"].iter().any(|it| graph.files[file].ends_with(it));
        makers
            .extend(job.inputs.iter().copied().filter(is_code).filter_map(|it| graph.producer(it)));
    };
    let mut makers = IndexSet::new();
    add_makers(link, &mut makers);
    let mut next = 0;
    while let Some(&maker) = makers.get_index(next) {
        add_makers(&graph[maker], &mut makers);
        next += 1;
    }
    makers.into_iter().map(|job| &graph[job]).filter(is_compile)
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

fn warn_of_no_depfile(depfile: &str, source: &str) -> String {
    format!(
        "the compile of {source} did not write its depfile {depfile}, so only the headers that \
         `#include` lines name are followed (an option such as -MF or -Wp,-MD may send it elsewhere)"
    )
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
