//! Writes `compile_commands.json`, the compilation database that clangd reads.
//! A compile is recognised by its command, so the jobs of any rule can be listed.

use serde_json::{Value, json};

use crate::graph::{Graph, Job};
use crate::support::paths::Root;

const SOURCE_EXTENSIONS: &[&str] =
    &["c", "cc", "cpp", "cxx", "c++", "C", "s", "S", "m", "mm", "cu"];

/// An entry for every job that gives a compiler `-c` and a source.
pub fn compile_commands(graph: &Graph, root: &Root) -> String {
    let entries = graph.jobs().iter().filter_map(|job| entry(job, graph, root));
    format!("{:#}\n", entries.collect::<Value>())
}

fn entry(job: &Job, graph: &Graph, root: &Root) -> Option<Value> {
    let source = job.inputs.iter().map(|&file| &graph.files[file]).find(|path| is_source(path))?;
    let words = shlex::split(&job.command)?;
    let mut commands = words.split(|word| ["&&", "||", ";", "|"].contains(&word.as_str()));
    let arguments = commands.find(|words| is_compile(words))?;
    Some(json!({
        "directory": root.absolute(&job.run_options.dir),
        "file": root.absolute(source),
        "output": root.absolute(&graph.files[job.key()]),
        "arguments": arguments,
    }))
}

fn is_source(path: &str) -> bool {
    path.rsplit_once('.').is_some_and(|(_, extension)| SOURCE_EXTENSIONS.contains(&extension))
}

fn is_compile(words: &[String]) -> bool {
    let marks_a_compiler = |word: &String| {
        word.starts_with("-o") || ["cc", "++", "clang"].iter().any(|it| word.ends_with(it))
    };
    words.iter().any(|word| word == "-c") && words.iter().any(marks_a_compiler)
}
