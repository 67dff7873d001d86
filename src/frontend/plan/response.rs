//! Passes a long list of files to a program as `@file`, since Linux limits the size of arguments.
//! The command writes that file itself, with the shell's own `printf`, so any make can run it.

use crate::config::value::{PieceKind, Value};
use crate::support::paths::{self, Root};
use crate::support::shell;

/// Linux always has room for 128 KiB, of which the environment and the flags need some.
const MAX_INLINE_BYTES: usize = 96 << 10;

pub struct ResponseFile {
    /// What stands for the list in the command.
    pub argument: Value,
    /// What goes before the command.
    pub write_command: String,
}

/// Whether these files, as the arguments of a command that runs in `dir`, may be too many.
pub fn is_needed<'a>(root: &Root, dir: &str, files: impl Iterator<Item = &'a str>) -> bool {
    // Each argument also takes a pointer and a NUL.
    const OVERHEAD: usize = 9;
    let way_up = root.relative(dir, "").len();
    files.map(|file| way_up + file.len() + OVERHEAD).sum::<usize>() > MAX_INLINE_BYTES
}

impl ResponseFile {
    pub fn new<'a>(
        root: &Root,
        dir: &str,
        path: &str,
        files: impl Iterator<Item = &'a str>,
    ) -> Self {
        let spell = |path: &str| Value::path(path).command(root, dir);
        let lines = shell::join(files.map(|file| line(&root.relative(dir, file))));
        let (folder, file) = (spell(paths::parent(path)), spell(path));
        let mut argument = Value::of(PieceKind::Text, "@");
        argument.push(PieceKind::Path, path);
        let writer = format!("mkdir -p {folder} && printf '%s\\n' {lines} >{file} || exit; ");
        Self { argument, write_command: writer }
    }
}

/// A file's name as GCC, Clang and the binary utilities read it from a response file.
fn line(name: &str) -> String {
    let mut line = String::from(if name.starts_with(['-', '@']) { "./" } else { "" });
    for c in name.chars() {
        if matches!(c, ' ' | '\'' | '"' | '\\') {
            line.push('\\');
        }
        line.push(c);
    }
    line
}
