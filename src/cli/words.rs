//! The command line as words, with each `--command FILE` replaced by the words in that file.
//! A file is split as a shell would split it, and may have `#` comments.

use std::path::Path;

use crate::error::{Error, Place, Result};
use crate::text;

/// How deep command files may name each other.
const MAX_DEPTH: usize = 16;

pub fn typed() -> Vec<String> {
    std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect()
}

pub fn read() -> Result<Vec<String>> {
    let mut words = Vec::new();
    expand(typed(), &mut Vec::new(), &mut words)?;
    Ok(words)
}

fn expand(arguments: Vec<String>, open: &mut Vec<String>, words: &mut Vec<String>) -> Result<()> {
    let mut arguments = arguments.into_iter();
    while let Some(word) = arguments.next() {
        let file = match word.strip_prefix("--command") {
            _ if words.last().is_some_and(|last| last == "--mo") => None,
            Some("") => arguments.next(),
            rest => rest.and_then(|rest| rest.strip_prefix('=')).map(String::from),
        };
        let Some(file) = file else {
            words.push(word);
            continue;
        };
        if open.contains(&file) || open.len() >= MAX_DEPTH {
            return Err(Error::usage(format!(
                "command files name each other: {} -> {file}",
                open.join(" -> ")
            )));
        }
        let inner = split(&file).map_err(Error::into_usage)?;
        open.push(file);
        expand(inner, open, words)?;
        open.pop();
    }
    Ok(())
}

fn split(file: &str) -> Result<Vec<String>> {
    let source = text::read(Path::new(file), file)?;
    let text = source.text.replace("\\\n", " ");
    let lines = text.lines().enumerate().map(|(index, line)| {
        let place = Place::Line(file.into(), index as u32 + 1);
        shlex::split(line)
            .ok_or_else(|| Error::new("a quote on this line is never closed").at(&place))
    });
    Ok(lines.collect::<Result<Vec<_>>>()?.concat())
}
