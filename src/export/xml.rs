//! Writes the graph as a `build.xml` that builds the same files from the project's root.
//! Each job is a target with a command of its own, and each of the project's targets a virtual one.

use std::fmt::{Display, Write};

use indexmap::IndexMap;

use crate::config::expand::escape;
use crate::graph::{FileId, Graph, Job, Pool};
use crate::support::paths::Root;
use crate::support::shell::quote;
use crate::support::xml::{Attr, Text};

fn attribute(name: &str, value: Option<impl Display>) -> String {
    value.map(|value| format!(" {name}=\"{}\"", Attr(&value.to_string()))).unwrap_or_default()
}

pub fn xml(graph: &Graph, root: &Root) -> String {
    let mut text = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<project>\n");
    for Pool { name, size, .. } in &graph.pools {
        let _ = writeln!(text, "  <pool name=\"{}\" size=\"{size}\"/>", Attr(name));
    }
    let mut targets = IndexMap::<_, IndexMap<_, Vec<_>>>::new();
    for job in graph.jobs() {
        text += &target(job, graph, root);
        let namesakes = targets.entry(&job.owner.target).or_default();
        namesakes.entry(&job.owner.component).or_default().push(job);
    }
    // Nobody declares a need for an exported header, so `-p` must bring the earlier stages along.
    let stage_id = |stage: usize| format!("stage {}", graph.stages[stage]);
    let before = |stage: usize| (0..stage).filter(|&earlier| !graph.stage(earlier).is_empty());
    for stage in before(graph.stages.len().saturating_sub(1)) {
        let jobs = graph.jobs()[graph.stage(stage)].iter().map(|job| id(job, graph));
        text += &group(&stage_id(stage), jobs);
    }
    for (name, namesakes) in &targets {
        for (component, jobs) in namesakes {
            // A target called `default` would become the only one that is built.
            let is_clear = namesakes.len() == 1 && !name.eq_ignore_ascii_case("default");
            let name = if is_clear { name.to_string() } else { format!("{component}:{name}") };
            let earlier = before(jobs.last().map_or(0, |job| job.stage)).map(stage_id);
            text += &group(&name, earlier.chain(jobs.iter().map(|job| id(job, graph))));
        }
    }
    text + "</project>\n"
}

fn group(name: &str, members: impl Iterator<Item = String>) -> String {
    let sources: String =
        members.map(|id| format!("    <source idref=\"{}\"/>\n", Attr(&id))).collect();
    format!("  <target id=\"{}\" type=\"Virtual\">\n{sources}  </target>\n", Attr(name))
}

/// The slash keeps it apart from the names of targets.
fn id(job: &Job, graph: &Graph) -> String {
    match &graph.files[job.key()] {
        name if name.contains('/') && !job.run_options.phony => name.into(),
        name => format!("./{name}"),
    }
}

fn target(job: &Job, graph: &Graph, root: &Root) -> String {
    let run_options = &job.run_options;
    let path = |path: &str| escape(&root.relative(&run_options.dir, path));
    let file = |file: &FileId| path(&graph.files[*file]);
    let attributes = [
        attribute("id", Some(id(job, graph))),
        attribute("filename", job.products().first().map(file)),
        attribute("stage", Some(&graph.stages[job.stage])),
        attribute("dir", Some(&run_options.dir).filter(|dir| !dir.is_empty())),
        attribute("depfile", job.depfile.as_ref().map(file)),
        attribute("order", job.order.as_ref().map(file)),
        attribute("release", Some(run_options.release)),
        attribute("trace", run_options.untraced.then_some(false)),
        attribute("submake", run_options.submake.then_some(true)),
        attribute("tries", run_options.tries),
        attribute("timeout", run_options.timeout),
        attribute("pool", run_options.pool.as_ref()),
    ];
    let mut text = format!("  <target{}>\n", attributes.concat());
    let mut child = |name: &str, key: &str, value: String| {
        let _ = writeln!(text, "    <{name}{}/>", attribute(key, Some(value)));
    };
    for (name, files) in [("source", &job.inputs), ("after", &job.after)] {
        for needed in files {
            match graph.producer(*needed).map(|maker| &graph[maker]) {
                Some(maker) if maker.run_options.phony => child(name, "idref", id(maker, graph)),
                _ => child(name, "filename", file(needed)),
            }
        }
    }
    job.products().iter().skip(1).for_each(|it| child("output", "filename", file(it)));
    job.side_effects.iter().for_each(|it| child("sideeffect", "filename", file(it)));
    run_options.searches.iter().for_each(|it| child("search", "filename", path(it)));
    run_options.tools.iter().for_each(|it| child("tool", "filename", escape(&quote(it))));
    let command = escape(&super::printable(&job.command));
    format!("{text}    <derivation>{}</derivation>\n  </target>\n", Text(command.as_bytes()))
}
