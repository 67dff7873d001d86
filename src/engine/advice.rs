//! Puts races into words: which jobs, which file, and what to write where.
//! Every engine's advice is worded here, and each cause is told once.

use foldhash::HashSet;

use crate::exec::trace::TraceGap;
use crate::graph::{Graph, Job, JobId};
use crate::log::event::JobDescription;
use crate::schedule::conflicts::{RaceKind, folder_of};
use crate::support::paths::{self, Root};

pub struct Advice {
    /// The same for all the advice that one change to the build's files would settle.
    cause: String,
    text: String,
}

/// The causes that the user has been told of.
#[derive(Default)]
pub struct AdviceGiven(HashSet<String>);

impl AdviceGiven {
    /// The text, unless its cause has been told already.
    pub fn text_if_new(&mut self, advice: Advice) -> Option<String> {
        self.0.insert(advice.cause).then_some(advice.text)
    }
}

/// The rule that a Makefile lacks.
pub struct MissingRule<'a> {
    /// As the Makefile would spell them.
    pub target: &'a str,
    pub prerequisite: &'a str,
    /// The target that writes the file, unless that is the file itself.
    pub writer: Option<&'a str>,
}

impl Advice {
    /// A job of a project uses `file`, which `need` writes.
    pub fn missing_in_project(
        root: &Root,
        graph: &Graph,
        [job, need]: [JobId; 2],
        file: &str,
        kind: RaceKind,
    ) -> Self {
        let (own, other) = (&graph[job].owner, &graph[need].owner);
        let (user, line) = (describe(graph, job), line_to_add(root, graph, job, need, file));
        let what = describe_use(kind, file, &format!("target `{}`", other.target));
        Self {
            // One line in the project file mends it for all the jobs of a target.
            cause: format!("{:?}", [&own.component, &own.target, &other.component, &other.target]),
            text: format!(
                "missing dependency: {user} {what}; add `{line}` to target `{}` at {}:{}",
                own.target, own.file, own.line
            ),
        }
    }

    /// A recipe uses `file`. `make` tells its make from the others of the build.
    pub fn missing_in_makefile(
        make: &str,
        job: &JobDescription,
        file: &str,
        rule: MissingRule,
    ) -> Self {
        let MissingRule { target, prerequisite, writer } = rule;
        let (written_by, order_only) = match writer {
            Some(writer) => (format!(", which {writer} writes,"), "| "),
            None => (String::new(), ""),
        };
        Self {
            cause: format!("{:?}", [make, target, prerequisite]),
            text: format!(
                "missing dependency: {} uses {file}{written_by} but does not depend on it; \
                 add to {}:\n{target}: {order_only}{prerequisite}",
                job.name, job.owner.file
            ),
        }
    }

    pub fn later_writer(graph: &Graph, reader: JobId, writer: JobId, file: &str) -> Self {
        let stage = graph[writer].stage;
        let when = if graph[reader].stage == stage {
            "after it in serial order".into()
        } else {
            format!("in the later stage {}", graph.stages[stage])
        };
        let (reader, writer) = (describe(graph, reader), describe(graph, writer));
        Self::with_own_cause(format!(
            "{reader} uses {file}, which {writer} writes {when}, so a clean build does not have it yet"
        ))
    }

    pub fn two_writers(graph: &Graph, one: JobId, other: JobId, file: &str) -> Self {
        let (first, second) = (describe(graph, one.min(other)), describe(graph, one.max(other)));
        let text = format!(
            "{first} and {second} both write {file}; give each a file of its own, or put them in order with `needs`"
        );
        Self { cause: file.into(), text }
    }

    pub fn incomplete_trace(job: &str, gap: TraceGap) -> Self {
        let text = format!(
            "the trace of {job} may be incomplete, so a race or a change may go unseen: {gap}"
        );
        Self { cause: gap.to_string(), text }
    }

    fn with_own_cause(text: String) -> Self {
        Self { cause: text.clone(), text }
    }
}

/// "uses gen.h, which WRITER writes"
fn describe_use(kind: RaceKind, file: &str, writer: &str) -> String {
    match kind {
        RaceKind::UseOfFolder => format!("needs the folder {file}, which {writer} makes"),
        RaceKind::Listing => {
            format!(
                "lists {}/, in which {writer} creates or removes {}",
                folder_of(file),
                paths::file_name(file)
            )
        }
        _ => format!("uses {file}, which {writer} writes"),
    }
}

/// "build/debug/a.o (target `app`)"
fn describe(graph: &Graph, job: JobId) -> String {
    format!("{} (target `{}`)", graph.name(job), graph[job].owner.target)
}

/// What the target of `job` must say for it to come after `need`.
fn line_to_add(root: &Root, graph: &Graph, job: JobId, need: JobId, file: &str) -> String {
    let (own, other) = (&graph[job].owner, &graph[need].owner);
    if own == other || other.target == "exports" {
        let input = match file.strip_prefix(&format!("{}/{}", root.build_folder(), own.config)) {
            Some(rest) => format!("$(build){rest}"),
            None => paths::between(&graph[job].run_options.dir, file),
        };
        return format!("inputs: [{input}]");
    }
    let is_namesake =
        |job: &Job| job.owner.target == other.target && job.owner.component != other.component;
    if own.component != other.component && graph.jobs().iter().any(is_namesake) {
        format!("needs: [{}:{}]", other.component, other.target)
    } else {
        format!("needs: [{}]", other.target)
    }
}
