//! Writes a job's command as a recipe that any make runs the same way, and reads it back.
//! A command that make would split into lines, or that is too long to pass, is rebuilt by `printf`.

use std::fmt::Write;

use crate::support::error::{Error, Result};
use crate::support::shell::quote;

/// The most that one recipe line carries. Linux refuses an argument of 128 KiB.
const MAX_LINE_BYTES: usize = 100 << 10;
/// How much of a long command goes on each line, before quoting makes it up to five times that.
const PART_BYTES: usize = 16 << 10;

/// The fixed text by which `read` tells the three forms of recipe apart.
const AFTER_CD: &str = " || exit; \\";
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
/// A very long command is put together in a file in `own_folder`.
pub fn write(out: &mut String, own_folder: &str, folders: &[&str], dir: &str, command: &str) {
    let mut make_folders = String::new();
    if !folders.is_empty() {
        let folders: Vec<String> = folders.iter().map(|folder| spell_path(folder)).collect();
        make_folders = format!("mkdir -p {} && ", folders.join(" "));
    }
    let enter = format!("cd {}{AFTER_CD}", spell_path(dir));
    let bytes = command.as_bytes();
    let is_one_line = memchr::memchr2(b'\n', b'\r', bytes).is_none() && !command.ends_with('\\');
    let quoted_len = bytes.len() + 4 * memchr::memchr3_iter(b'\'', b'\\', b'\n', bytes).count();
    // Writing to a string cannot fail.
    let _ = if quoted_len > MAX_LINE_BYTES {
        let script = write_script(out, own_folder, dir, command);
        let load = format!("sbs_script=$$(cat {script}; echo) && rm {script}");
        writeln!(out, "\t{make_folders}{load} && {enter}\n\teval \"$$sbs_script\"")
    } else if is_one_line {
        writeln!(out, "\t{make_folders}{enter}\n\t{}", command.replace('$', "$$"))
    } else {
        let lines: Vec<String> = command.split_inclusive('\n').map(encode).collect();
        writeln!(out, "\t{make_folders}{enter}\n\t{EVAL}\n\t  {})\"", lines.join(" \\\n\t  "))
    };
}

/// Adds the lines that write `command` to a file, a part at a time, and returns the file's name.
fn write_script(out: &mut String, own_folder: &str, dir: &str, command: &str) -> String {
    let digest = xxhash_rust::xxh3::xxh3_64(format!("{dir}\0{command}").as_bytes());
    let folder = quote(own_folder).replace('$', "$$");
    let script = format!("{folder}/{digest:016x}.sh");
    *out += &format!("\t@mkdir -p {folder} && : >{script}\n");
    let mut rest = command;
    while !rest.is_empty() {
        let (part, after) = rest.split_at(rest.floor_char_boundary(PART_BYTES));
        *out += &format!("\t{APPEND}{} >>{script}\n", encode(part));
        rest = after;
    }
    script
}

/// With `./`, so that neither `$CDPATH` nor a leading dash matters.
fn spell_path(path: &str) -> String {
    let lead = if path.starts_with('/') { "" } else { "./" };
    quote(&format!("{lead}{path}")).replace('$', "$$")
}

/// The command in a recipe's lines, which have lost their tabs.
pub fn read(lines: &[&str]) -> Option<String> {
    match lines {
        // One line.
        [start, command] if start.ends_with(AFTER_CD) => {
            Some(if command.contains('$') { command.replace("$$", "$") } else { (*command).into() })
        }
        // Several lines, as the arguments of `printf`.
        [_, EVAL, parts @ ..] => parts.iter().map(|line| decode(line)).collect(),
        // A very long command, appended to a script a part at a time.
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
    // The name of the script, which may be in quotes too, comes after the argument.
    let line = if line.ends_with(".sh") { line.rsplit_once(" >>")?.0 } else { line };
    let quoted = line.get(line.find('\'')? + 1..line.rfind('\'')?)?;
    let escaped = quoted.replace("$$", "$").replace(r"'\''", "'");
    let (mut text, mut chars) = (String::new(), escaped.chars());
    while let Some(c) = chars.next() {
        if c != '\\' {
            text.push(c);
            continue;
        }
        text.push(match chars.next()? {
            'n' => '\n',
            'r' => '\r',
            other => other,
        });
    }
    Some(text)
}
