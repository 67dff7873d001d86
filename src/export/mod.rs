//! Writes the checked graph for other programs: as JSON, Graphviz, `build.xml`, a compilation
//! database, or a recipe of the steps to run.

mod build_xml;
mod command;
pub mod recipe;

use std::collections::BTreeSet;
use std::fmt::Write;

use serde_json::{Value, json};

pub use self::build_xml::xml;
use crate::graph::{FileId, Graph, Job};
use crate::support::paths::Root;

const JSON_VERSION: u32 = 1;

/// The jobs in serial order.
pub fn json(graph: &Graph, root: &Root) -> String {
    let names = |files: &[FileId]| files.iter().map(|&file| &graph.files[file]).collect::<Value>();
    let jobs = graph.ids().map(|id| {
        let job @ Job { owner, run_options, .. } = &graph[id];
        let needs: BTreeSet<_> = graph.needs(id).collect();
        json!({
            "name": graph.name(id),
            "stage": graph.stages[job.stage],
            "rule": run_options.rule,
            "component": owner.component,
            "target": owner.target,
            "config": owner.config,
            "file": owner.file,
            "line": owner.line,
            "dir": if run_options.dir.is_empty() { "." } else { &run_options.dir },
            "command": job.command,
            "inputs": names(&job.inputs),
            "after": names(&job.after),
            "outputs": names(job.products()),
            "side_effects": names(&job.side_effects),
            "depfile": job.depfile.map(|file| &graph.files[file]),
            "order": job.order.map(|file| &graph.files[file]),
            "needs": needs.into_iter().map(|need| graph.name(need)).collect::<Value>(),
            "release": run_options.release,
            "tries": run_options.tries,
            "timeout": run_options.timeout,
            "pool": run_options.pool,
        })
    });
    let (root, jobs) = (root.absolute(""), jobs.collect::<Value>());
    format!(
        "{:#}\n",
        json!({"version": JSON_VERSION, "root": root, "stages": graph.stages, "jobs": jobs})
    )
}

/// A box for each job, grouped by stage. Arrows run from what is needed to what needs it.
pub fn dot(graph: &Graph) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\""));
    let mut text = String::from("digraph build {\n  rankdir=LR;\n  node [shape=plaintext];\n");
    for (index, stage) in graph.stages.iter().enumerate() {
        let jobs = &graph.jobs()[graph.stage(index)];
        let _ = writeln!(text, "  subgraph cluster_{index} {{\n    label={};", quoted(stage));
        for job in jobs {
            let name = quoted(&graph.files[job.key()]);
            let _ = writeln!(text, "    {name} [shape=box, tooltip={}];", quoted(&job.command));
        }
        text += "  }\n";
    }
    for job in graph.jobs() {
        let mut drawn = BTreeSet::new();
        for (index, file) in job.prerequisites().enumerate() {
            let from = graph.producer(file).map_or(file, |producer| graph[producer].key());
            let style = if index < job.inputs.len() { "" } else { " [style=dashed]" };
            if drawn.insert(from) {
                let (from, to) = (quoted(&graph.files[from]), quoted(&graph.files[job.key()]));
                let _ = writeln!(text, "  {from} -> {to}{style};");
            }
        }
    }
    text + "}\n"
}

/// `compile_commands.json`: every job, by whatever rule, that gives a compiler `-c` and a source.
pub fn compile_commands(graph: &Graph, root: &Root) -> String {
    const SOURCES: &[&str] = &["c", "cc", "cpp", "cxx", "c++", "C", "s", "S", "m", "mm", "cu"];
    let is_source =
        |path: &&str| path.rsplit_once('.').is_some_and(|(_, it)| SOURCES.contains(&it));
    let is_compile = |words: &[String]| {
        let marks_a_compiler = |word: &String| {
            word.starts_with("-o") || ["cc", "++", "clang"].iter().any(|it| word.ends_with(it))
        };
        words.iter().any(|word| word == "-c") && words.iter().any(marks_a_compiler)
    };
    let entry = |job: &Job| {
        let source = job.inputs.iter().map(|&file| &graph.files[file]).find(is_source)?;
        let words = shlex::split(&job.command)?;
        let mut commands = words.split(|word| ["&&", "||", ";", "|"].contains(&word.as_str()));
        let arguments = commands.find(|words| is_compile(words))?;
        Some(json!({
            "directory": root.absolute(&job.run_options.dir),
            "file": root.absolute(source),
            "output": root.absolute(&graph.files[job.key()]),
            "arguments": arguments,
        }))
    };
    format!("{:#}\n", graph.jobs().iter().filter_map(entry).collect::<Value>())
}
