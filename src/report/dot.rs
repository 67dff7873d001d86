//! The dependency graph for Graphviz, with failures and the critical path marked.
//! Each make is a cluster, and a learned dependency is dashed.

use std::io::{self, Write};

use foldhash::HashSet;
use indexmap::IndexMap;

use super::figures::duration;
use super::layout::printable_line;
use crate::tree::analysis::Analysis;
use crate::tree::analysis::adjacency::AdjacencyLists;
use crate::tree::{JobIndex, JobKind, JobStatus, Tree};

/// Given some jobs, shows only those, all that they need, and all that needs them.
pub fn write(
    tree: &Tree,
    analysis: &Analysis,
    around: &[JobIndex],
    out: &mut dyn Write,
) -> io::Result<()> {
    let related = related(tree, around);
    let shown = |id: JobIndex| {
        tree[id].kind == JobKind::Rule && (around.is_empty() || related.contains(&id))
    };
    let critical: HashSet<JobIndex> = analysis.critical.iter().map(|&(id, _)| id).collect();
    let mut makes: IndexMap<Option<JobIndex>, Vec<JobIndex>> = IndexMap::new();
    for (id, job) in tree.iter().filter(|&(id, _)| shown(id)) {
        makes.entry(tree.make_of(job).parent).or_default().push(id);
    }
    writeln!(out, "digraph build {{\n  rankdir=LR;\n  node [shape=box, fontname=\"sans-serif\"];")?;
    for (index, (parent, jobs)) in makes.into_iter().enumerate() {
        let title = parent.map_or(tree.title(), |parent| tree.path(parent).join(" > "));
        writeln!(out, "  subgraph cluster_{index} {{\n    label=\"{}\";", escape(&title))?;
        for id in jobs {
            let fill = if tree[id].status == JobStatus::Failed {
                ", style=filled, fillcolor=\"#ffc9c9\""
            } else {
                ""
            };
            let pen = if critical.contains(&id) { CRITICAL } else { "" };
            let (name, time) = (escape(tree.name(id)), duration(tree[id].seconds()));
            writeln!(out, "    j{id} [label=\"{name}\\n{time}\"{fill}{pen}];")?;
        }
        writeln!(out, "  }}")?;
    }
    let learned: HashSet<_> = tree.learned.iter().map(|edge| (edge.needs, edge.job)).collect();
    for &(first, then) in tree.edges.iter().filter(|&&(first, then)| shown(first) && shown(then)) {
        let style =
            if learned.contains(&(tree[first].name, tree[then].name)) { "dashed" } else { "solid" };
        let pen = if critical.contains(&first) && critical.contains(&then) { CRITICAL } else { "" };
        writeln!(out, "  j{first} -> j{then} [style={style}{pen}];")?;
    }
    writeln!(out, "}}")
}

const CRITICAL: &str = ", color=\"#e8590c\", penwidth=2";

fn related(tree: &Tree, around: &[JobIndex]) -> HashSet<JobIndex> {
    let mut related = HashSet::default();
    for forward in [true, false] {
        let edges = tree
            .edges
            .iter()
            .map(|&(first, then)| if forward { (first, then) } else { (then, first) });
        let next = AdjacencyLists::new(tree.jobs.len(), edges);
        let (mut seen, mut queue) = (HashSet::default(), around.to_vec());
        while let Some(id) = queue.pop() {
            if seen.insert(id) {
                queue.extend(next.of(id));
            }
        }
        related.extend(seen);
    }
    related
}

/// Graphviz reads both backslash escapes and HTML entities in a quoted label.
fn escape(text: &str) -> String {
    printable_line(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
