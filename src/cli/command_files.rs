//! The command line, with each `--command FILE` replaced by the arguments in that file.
//! A file is split as a shell would split it, and may have `#` comments.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::{Captures, Regex};

use crate::support::error::{Error, Place, Result};
use crate::support::text;

/// How deep command files may name each other.
const MAX_DEPTH: usize = 16;
/// How many files may be read in all. If each names the next twice, the count doubles per level.
const MAX_FILES: usize = 1000;

#[derive(Default)]
pub struct CommandLine {
    pub arguments: Vec<String>,
    /// The command files that were read, as they were named.
    pub files: Vec<PathBuf>,
    /// Those that are being read, outermost first.
    open_files: Vec<String>,
}

impl CommandLine {
    pub fn as_typed() -> Self {
        let arguments = std::env::args_os().map(|it| it.to_string_lossy().into_owned()).collect();
        Self { arguments, ..Self::default() }
    }

    pub fn with_files_read() -> Result<Self> {
        let mut command_line = Self::default();
        command_line.add(Self::as_typed().arguments).map_err(Error::into_usage)?;
        Ok(command_line)
    }

    fn add(&mut self, arguments: Vec<String>) -> Result<()> {
        let mut arguments = arguments.into_iter();
        while let Some(argument) = arguments.next() {
            let is_for_engine = self.arguments.last().is_some_and(|last| last == "--mo");
            let file = if is_for_engine {
                None
            } else if argument == "--command" {
                arguments.next()
            } else {
                argument.strip_prefix("--command=").map(String::from)
            };
            match file {
                Some(file) => self.add_file(file)?,
                None => self.arguments.push(argument),
            }
        }
        Ok(())
    }

    fn add_file(&mut self, file: String) -> Result<()> {
        let refuse = |fault: String| {
            let chain = self.open_files.join(" -> ");
            Err(Error::new(format!("command files {fault}: {chain} -> {file}")))
        };
        if self.open_files.contains(&file) {
            return refuse("name each other".into());
        } else if self.open_files.len() >= MAX_DEPTH {
            return refuse(format!("are nested over {MAX_DEPTH} deep"));
        } else if self.files.len() >= MAX_FILES {
            return refuse(format!("are named over {MAX_FILES} times"));
        }
        let arguments = read_arguments(&file)?;
        self.files.push(file.clone().into());
        self.open_files.push(file);
        self.add(arguments)?;
        self.open_files.pop();
        Ok(())
    }
}

fn read_arguments(file: &str) -> Result<Vec<String>> {
    let source = text::read(Path::new(file), file)?;
    let mut arguments = Vec::new();
    // The lines that have ended in a backslash, waiting for the one that completes them.
    let mut joined = String::new();
    for (line, number) in source.text.lines().chain([""]).zip(1..) {
        let is_comment = line.trim_start().starts_with('#');
        let line = hide_path_separators(if is_comment { "" } else { line });
        if let Some(start) = without_continuation(&line) {
            joined += start;
            joined.push(' ');
            continue;
        }
        let Some(words) = shlex::split(&(std::mem::take(&mut joined) + &line)) else {
            let error = Error::new("a quote on this line is never closed");
            return Err(error.at(&Place::Line(file.into(), number)));
        };
        arguments.extend(words.iter().map(|word| word.replace('\0', "\\")));
    }
    Ok(arguments)
}

/// A backslash that escapes nothing is part of a path, as in the files written for Raptor.
/// It is replaced by NUL, which no text holds, so that splitting into words does not remove it.
fn hide_path_separators(line: &str) -> String {
    static BACKSLASH: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\\\\|\\([[:word:].])").expect("a valid pattern"));
    let hide = |found: &Captures| match found.get(1) {
        Some(next) => format!("\0{}", next.as_str()),
        None => found[0].to_owned(),
    };
    BACKSLASH.replace_all(line, hide).into_owned()
}

/// The line without its last backslash, if that continues it on the next.
fn without_continuation(line: &str) -> Option<&str> {
    let line = line.trim_end();
    let backslashes = line.len() - line.trim_end_matches('\\').len();
    (backslashes % 2 == 1).then(|| &line[..line.len() - 1])
}
