//! Writes a job's command as a recipe that any make runs the same way, and reads it back.
//! A command that make would split into lines, or that is too long to pass, is rebuilt by `printf`.

use std::fmt::Write;

use crate::support::error::{Error, Result};
use crate::support::paths::OWN_FOLDER;
use crate::support::shell::quote;

/// The most that one recipe line carries. Linux refuses an argument of 128 KiB.
const LONG: usize = 100 << 10;
/// How much of a long command goes on each line, before quoting makes it up to five times that.
const PART: usize = 16 << 10;

const START_END: &str = " || exit; \\";
const EVAL: &str = "eval \"$$(printf %b \\";
const APPEND: &str = "@printf %b ";

/// The command without the white space around it.
pub fn check_command(command: &str) -> Result<&str> {
    let kept = command.trim_ascii_start();
    match kept.trim_ascii_end() {
        "" => Err(Error::new("this command is empty")),
        _ if kept.contains('\0') => Err(Error::new("a command cannot hold a NUL character")),
        trimmed if trimmed.ends_with('\\') => Ok(kept),
        trimmed => Ok(trimmed),
    }
}

/// A recipe that makes `folders`, and then runs `command` in `dir`.
pub fn write(out: &mut String, folders: &[&str], dir: &str, command: &str) {
    let path = |path: &str| {
        let lead = if path.starts_with('/') { "" } else { "./" };
        quote(&format!("{lead}{path}")).replace('$', "$$")
    };
    let mut start = String::new();
    if !folders.is_empty() {
        let folders: Vec<String> = folders.iter().map(|folder| path(folder)).collect();
        start = format!("mkdir -p {} && ", folders.join(" "));
    }
    let enter = format!("cd {}{START_END}", path(dir));
    let bytes = command.as_bytes();
    let is_plain = memchr::memchr2(b'\n', b'\r', bytes).is_none() && !command.ends_with('\\');
    let quoted_len = bytes.len() + 4 * memchr::memchr3_iter(b'\'', b'\\', b'\n', bytes).count();
    let _ = if quoted_len > LONG {
        let digest = xxhash_rust::xxh3::xxh3_64(format!("{dir}\0{command}").as_bytes());
        let script = format!("{}/{digest:016x}.sh", OWN_FOLDER);
        let _ = writeln!(out, "\t@mkdir -p {} && : >{script}", OWN_FOLDER);
        let mut rest = command;
        while !rest.is_empty() {
            let (part, after) = rest.split_at(rest.floor_char_boundary(PART));
            let _ = writeln!(out, "\t{APPEND}{} >>{script}", encode(part));
            rest = after;
        }
        writeln!(
            out,
            "\t{start}sbs_script=$$(cat {script}; echo) && rm {script} && {enter}\n\teval \"$$sbs_script\""
        )
    } else if is_plain {
        writeln!(out, "\t{start}{enter}\n\t{}", command.replace('$', "$$"))
    } else {
        let lines: Vec<String> = command.split_inclusive('\n').map(encode).collect();
        writeln!(out, "\t{start}{enter}\n\t{EVAL}\n\t  {})\"", lines.join(" \\\n\t  "))
    };
}

/// The command in a recipe's lines, which have lost their tabs.
pub fn read(lines: &[&str]) -> Option<String> {
    match lines {
        [start, command] if start.ends_with(START_END) => {
            Some(if command.contains('$') { command.replace("$$", "$") } else { (*command).into() })
        }
        [_, EVAL, parts @ ..] => parts.iter().map(|line| decode(line)).collect(),
        [_, parts @ .., _, _] if !parts.is_empty() => {
            parts.iter().map(|line| decode(line.strip_prefix(APPEND)?)).collect()
        }
        _ => None,
    }
}

/// One argument for `printf %b`, on one line.
fn encode(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace('\n', r"\n").replace('\r', r"\r");
    format!("'{}'", escaped.replace('\'', r"'\''").replace('$', "$$"))
}

fn decode(line: &str) -> Option<String> {
    let quoted = line.get(line.find('\'')? + 1..line.rfind('\'')?)?;
    let escaped = quoted.replace("$$", "$").replace(r"'\''", "'");
    let (mut text, mut chars) = (String::new(), escaped.chars());
    while let Some(c) = chars.next() {
        text.push(match (c == '\\').then(|| chars.next()) {
            None => c,
            Some(Some('n')) => '\n',
            Some(Some('r')) => '\r',
            Some(other) => other?,
        });
    }
    Some(text)
}
