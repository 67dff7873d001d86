//! Writes the graph as a drawing for Graphviz.
//! A solid arrow is an input, and a dashed one only orders the two jobs.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::graph::Graph;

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
