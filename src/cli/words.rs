//! The command line as words, with each `--command FILE` replaced by the words in that file.
//! A file is split as a shell would split it, and may have `#` comments.

use std::path::Path;

use regex::{Captures, Regex};

use crate::support::error::{Error, Place, Result};
use crate::support::text;

/// How deep command files may name each other.
const MAX_DEPTH: usize = 16;
/// How many files may be read in all: those that each name the next twice multiply.
const MAX_FILES: usize = 1000;

pub fn typed() -> Vec<String> {
    std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect()
}

pub fn read() -> Result<Vec<String>> {
    let mut reader = Reader::default();
    reader.expand(typed()).map_err(Error::into_usage)?;
    Ok(reader.words)
}

#[derive(Default)]
struct Reader {
    words: Vec<String>,
    open: Vec<String>,
    files_read: usize,
}

impl Reader {
    fn expand(&mut self, arguments: Vec<String>) -> Result<()> {
        let mut arguments = arguments.into_iter();
        while let Some(word) = arguments.next() {
            let file = match word.strip_prefix("--command") {
                _ if self.words.last().is_some_and(|last| last == "--mo") => None,
                Some("") => arguments.next(),
                rest => rest.and_then(|rest| rest.strip_prefix('=')).map(String::from),
            };
            match file {
                Some(file) => self.file(file)?,
                None => self.words.push(word),
            }
        }
        Ok(())
    }

    fn file(&mut self, file: String) -> Result<()> {
        let refuse = |fault: String| {
            Err(Error::new(format!("command files {fault}: {} -> {file}", self.open.join(" -> "))))
        };
        if self.open.contains(&file) {
            return refuse("name each other".into());
        } else if self.open.len() >= MAX_DEPTH {
            return refuse(format!("are nested over {MAX_DEPTH} deep"));
        } else if self.files_read >= MAX_FILES {
            return refuse(format!("are named over {MAX_FILES} times"));
        }
        let words = split(&file)?;
        self.files_read += 1;
        self.open.push(file);
        self.expand(words)?;
        self.open.pop();
        Ok(())
    }
}

fn split(file: &str) -> Result<Vec<String>> {
    // A backslash that escapes nothing is part of a path, as in the files written for Raptor.
    // NUL, which no text holds, carries it through the splitting.
    let separator = Regex::new(r"(\\\\)|\\([[:word:].])").unwrap();
    let hide = |found: &Captures| {
        found.get(1).map_or_else(|| format!("\0{}", &found[2]), |it| it.as_str().into())
    };
    let source = text::read(Path::new(file), file)?;
    let (mut words, mut start) = (Vec::new(), String::new());
    for (line, number) in source.text.lines().chain([""]).zip(1..) {
        let is_comment = line.trim_start().starts_with('#');
        let line = separator.replace_all(if is_comment { "" } else { line }, hide);
        let kept = line.trim_end().trim_end_matches("\\\\");
        if kept.ends_with('\\') {
            start += &line.trim_end()[..line.trim_end().len() - 1];
            start.push(' ');
            continue;
        }
        let split = shlex::split(&(std::mem::take(&mut start) + &line)).ok_or_else(|| {
            Error::new("a quote on this line is never closed").at(&Place::Line(file.into(), number))
        })?;
        words.extend(split.iter().map(|word| word.replace('\0', "\\")));
    }
    Ok(words)
}
