//! Puts races into words: which jobs, which file, and what to write where.
//! Every engine's advice is worded here, and each cause is told once.

use foldhash::HashSet;

use crate::exec::trace::TraceGap;
use crate::graph::{Graph, Job, JobId};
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

/// What is wrong with a target of a Makefile.
pub enum MakefileFault<'a> {
    /// It, and so many `others`, use a file. `writer` is the target that writes it, unless that is the file.
    Use {
        kind: RaceKind,
        writer: Option<&'a str>,
        others: usize,
    },
    /// It is a file with no recipe, which `writer` writes.
    SideEffect {
        writer: &'a str,
    },
    SharedFile {
        other: &'a str,
    },
    /// The recipe of `first` makes it too.
    SecondTarget {
        first: &'a str,
    },
}

/// The text is as the Makefile would spell it.
pub enum MakefileMend {
    Add(String),
    GroupTargets(String),
    None,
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

    /// `line` is that of the rule at fault in `makefile`, if it is known.
    pub fn missing_in_makefile(
        target: &str,
        file: &str,
        (makefile, line): (&str, Option<usize>),
        fault: MakefileFault,
        mend: MakefileMend,
    ) -> Self {
        let place = line.map_or_else(|| makefile.into(), |line| format!("{makefile}:{line}"));
        let fault = match fault {
            MakefileFault::Use { kind, writer, others } => {
                let what = match writer {
                    Some(writer) => format!("{},", describe_use(kind, file, writer)),
                    None => format!("uses {file}"),
                };
                let others = match others {
                    0 => String::new(),
                    1 => ", and one more target is in the same case".into(),
                    _ => format!(", and {others} more targets are in the same case"),
                };
                format!("{target} {what} but its rule at {place} does not depend on it{others}")
            }
            MakefileFault::SideEffect { writer } => {
                format!(
                    "{writer} writes {file} at {place}, but make may look at that file before then"
                )
            }
            MakefileFault::SharedFile { other } => {
                format!(
                    "{other} and {target} both write {file} at {place}, and should each have a file of their own or an order"
                )
            }
            MakefileFault::SecondTarget { first } => {
                format!(
                    "the recipe for {first} at {place} makes {file} too, so a parallel make runs it twice"
                )
            }
        };
        let mend = match mend {
            MakefileMend::Add(rules) => format!(
                "; add to {makefile}:
{rules}"
            ),
            MakefileMend::GroupTargets(targets) => format!(
                "; start that rule with:
{targets} &:"
            ),
            MakefileMend::None => String::new(),
        };
        Self::with_own_cause(format!("missing dependency: {fault}{mend}"))
    }

    pub fn refuted(job: &str, needs: &str) -> Self {
        Self::with_own_cause(format!(
            "history had {job} wait for {needs}, and one of them failed; they have passed side by side, \
             so that order is dropped"
        ))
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
