//! Joins a job's command and its fallbacks into one that tries each in turn.
//! It is plain shell, so every engine, a bare make and a replay all do the same.

use crate::frontend::project::Fallback;
use crate::support::shell::quote;

/// `others` holds each fallback's label and command. `outputs`, which is ready for the shell,
/// names the files to remove before each.
pub fn chain(first: &str, others: &[(String, String)], outputs: &str) -> String {
    let remove =
        if outputs.is_empty() { "".into() } else { format!("rm -f {outputs} 2>/dev/null; ") };
    let mut chain = subshell(first);
    for (label, command) in others {
        let say = |what| format!(r"printf 'sbs: {what} %s\n' {} >&2", quote(label));
        let (before, after) = (say("that failed; trying"), say("made by"));
        chain += &format!(" || {{ {before}; {remove}{} && {after}; }}", subshell(command));
    }
    chain
}

fn subshell(command: &str) -> String {
    // A comment or a here-document runs to the end of its line.
    let end = if command.contains(['#', '\n']) { '\n' } else { ' ' };
    format!("( {command}{end})")
}

/// "fallback 1 (cc: clang)"
pub fn label(index: usize, fallback: &Fallback) -> String {
    let vars = fallback.vars.iter().map(|(name, words)| {
        format!("{name}: {}", words.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(" "))
    });
    let run = fallback.run.iter().map(|run| run.lines().next().unwrap_or("").to_owned());
    format!("fallback {} ({})", index + 1, run.chain(vars).collect::<Vec<_>>().join(", "))
}
