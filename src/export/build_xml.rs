//! Writes the graph as a `build.xml` that builds the same files from the project's root.
//! Each job is a target with a command of its own, and each of the project's targets a virtual one.

use std::io;

use indexmap::IndexMap;

use super::command::printable;
use crate::config::expand::escape;
use crate::graph::{FileId, Graph, Job, Pool};
use crate::support::paths::Root;
use crate::support::shell::quote;
use crate::support::xml::XmlWriter;

type Out = XmlWriter<Vec<u8>>;

pub fn xml(graph: &Graph, root: &Root) -> String {
    XmlWriter::new(Vec::new()).indented().into_text(|xml| {
        xml.declaration()?;
        xml.tag("project").open()?;
        for Pool { name, size, .. } in &graph.pools {
            xml.tag("pool").attribute("name", name).attribute("size", size).empty()?;
        }
        for job in graph.jobs() {
            write_job(xml, job, graph, root)?;
        }
        write_virtual_targets(xml, graph)?;
        xml.close("project")
    })
}

fn write_virtual_targets(xml: &mut Out, graph: &Graph) -> io::Result<()> {
    // Nobody declares a need for an exported header, so `-p` must bring the earlier stages along.
    let stage_id = |stage: usize| format!("stage {}", graph.stages[stage]);
    let stages_before =
        |stage: usize| (0..stage).filter(|&earlier| !graph.stage(earlier).is_empty());
    for stage in stages_before(graph.stages.len().saturating_sub(1)) {
        let jobs = graph.jobs()[graph.stage(stage)].iter().map(|job| id(job, graph));
        write_virtual_target(xml, &stage_id(stage), jobs)?;
    }
    let mut targets = IndexMap::<_, IndexMap<_, Vec<_>>>::new();
    for job in graph.jobs() {
        let by_component = targets.entry(&job.owner.target).or_default();
        by_component.entry(&job.owner.component).or_default().push(job);
    }
    for (name, by_component) in &targets {
        // A target called `default` would become the only one that is built.
        let can_keep_name = by_component.len() == 1 && !name.eq_ignore_ascii_case("default");
        for (component, jobs) in by_component {
            let name = if can_keep_name { name.to_string() } else { format!("{component}:{name}") };
            let earlier = stages_before(jobs.last().map_or(0, |job| job.stage)).map(stage_id);
            write_virtual_target(xml, &name, earlier.chain(jobs.iter().map(|job| id(job, graph))))?;
        }
    }
    Ok(())
}

fn write_virtual_target(
    xml: &mut Out,
    id: &str,
    members: impl Iterator<Item = String>,
) -> io::Result<()> {
    xml.tag("target").attribute("id", id).attribute("type", "Virtual").open()?;
    for member in members {
        xml.tag("source").attribute("idref", member).empty()?;
    }
    xml.close("target")
}

/// A job's id. It always has a slash, which keeps it apart from the names of targets.
fn id(job: &Job, graph: &Graph) -> String {
    match &graph.files[job.key()] {
        name if name.contains('/') && !job.run_options.phony => name.into(),
        name => format!("./{name}"),
    }
}

fn write_job(xml: &mut Out, job: &Job, graph: &Graph, root: &Root) -> io::Result<()> {
    let options = &job.run_options;
    let path = |path: &str| escape(&root.relative(&options.dir, path));
    let file = |file: &FileId| path(&graph.files[*file]);
    xml.tag("target")
        .attribute("id", id(job, graph))
        .optional("filename", job.output_files().first().map(file))
        .attribute("stage", &graph.stages[job.stage])
        .optional("dir", Some(&options.dir).filter(|dir| !dir.is_empty()))
        .optional("depfile", job.depfile.as_ref().map(file))
        .optional("order", job.early_depfile.as_ref().map(file))
        .attribute("release", options.release)
        .optional("trace", options.untraced.then_some(false))
        .optional("submake", options.submake.then_some(true))
        .optional("tries", options.tries)
        .optional("timeout", options.timeout)
        .optional("pool", options.pool.as_ref())
        .open()?;
    for (element, files) in [("source", &job.inputs), ("after", &job.after)] {
        for needed in files {
            let tag = match graph.producer(*needed).map(|producer| &graph[producer]) {
                Some(job) if job.run_options.phony => {
                    xml.tag(element).attribute("idref", id(job, graph))
                }
                _ => xml.tag(element).attribute("filename", file(needed)),
            };
            tag.empty()?;
        }
    }
    let outputs = job.output_files().iter().skip(1).map(|it| ("output", file(it)));
    let side_effects = job.side_effects.iter().map(|it| ("sideeffect", file(it)));
    let searches = options.searches.iter().map(|it| ("search", path(it)));
    let tools = options.tools.iter().map(|it| ("tool", escape(&quote(it))));
    for (element, name) in outputs.chain(side_effects).chain(searches).chain(tools) {
        xml.tag(element).attribute("filename", name).empty()?;
    }
    xml.tag("derivation").with_text(&escape(&printable(&job.command)))?;
    xml.close("target")
}
