//! Puts what healing has found into words: which jobs, which file, and what to write where.

use crate::graph::{Graph, JobId};

/// "build/debug/a.o (target `app`)"
fn describe(graph: &Graph, job: JobId) -> String {
    format!("{} (target `{}`)", graph.name(job), graph[job].owner.target)
}

/// The line to add, and where, for `job` to come after `need`.
fn remedy(graph: &Graph, job: JobId, need: JobId, file: &str) -> String {
    let (own, other) = (&graph[job].owner, &graph[need].owner);
    let is_namesake = |it: &crate::graph::Job| {
        it.owner.target == other.target && it.owner.component != other.component
    };
    let is_ambiguous = own.component != other.component && graph.jobs().iter().any(is_namesake);
    let component = if is_ambiguous { format!("{}:", other.component) } else { String::new() };
    let line = if own == other || other.target == "exports" {
        let in_build =
            file.strip_prefix(&format!("{}/{}", crate::support::paths::BUILD, own.config));
        let from_dir = || crate::support::paths::between(&graph[job].run_options.dir, file);
        format!("inputs: [{}]", in_build.map_or_else(from_dir, |rest| format!("$(build){rest}")))
    } else {
        format!("needs: [{component}{}]", other.target)
    };
    format!("add `{line}` to target `{}` at {}:{}", own.target, own.file, own.line)
}

pub fn missing_dependency(graph: &Graph, job: JobId, need: JobId, file: &str) -> String {
    let (user, maker) = (describe(graph, job), &graph[need].owner.target);
    let remedy = remedy(graph, job, need, file);
    format!("missing dependency: {user} uses {file}, which target `{maker}` writes; {remedy}")
}

pub fn too_early(graph: &Graph, reader: JobId, writer: JobId, file: &str) -> String {
    let (own, other) = (graph[reader].stage, graph[writer].stage);
    let when = match own == other {
        true => "after it in serial order".into(),
        false => format!("in the later stage {}", graph.stages[other]),
    };
    let (reader, writer) = (describe(graph, reader), describe(graph, writer));
    format!(
        "{reader} uses {file}, which {writer} writes {when}, so a clean build does not have it yet"
    )
}

pub fn two_writers(graph: &Graph, first: JobId, second: JobId, file: &str) -> String {
    let (first, second) = (describe(graph, first), describe(graph, second));
    format!("{first} and {second} both write {file}; give each a file of its own")
}
