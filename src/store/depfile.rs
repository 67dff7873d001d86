//! Reads depfiles as compilers write them, which is not quite as make reads them.
//! A colon ends the targets only before a space, so one within a name needs no escape.

use crate::graph::{Graph, Job};
use crate::support::paths::{Root, on_disk};

/// What a job's depfiles say, once it has run.
#[derive(Default)]
pub struct Reported {
    /// The files that it read, spelled from the root.
    pub inputs: Vec<String>,
    pub warnings: Vec<String>,
}

/// The error says why the job must count as failed.
pub fn reported(root: &Root, graph: &Graph, job: &Job) -> Result<Reported, String> {
    let mut reported = Reported::default();
    for path in job.depfiles().map(|file| &graph.files[file]) {
        let depfile = Depfile::read(path)
            .map_err(|cause| format!("its depfile {path} is no good: {cause}"))?;
        reported.inputs.extend(depfile.paths(root, &job.run_options.dir));
    }
    Ok(reported)
}

/// The prerequisites of all the rules in a depfile.
#[derive(Debug, Default, PartialEq)]
pub struct Depfile {
    pub inputs: Vec<String>,
    /// Those after a `|`.
    pub after: Vec<String>,
}

impl Depfile {
    /// A depfile that was not written lists nothing: an assembler source gives none.
    pub fn read(path: &str) -> Result<Self, String> {
        match std::fs::read(on_disk(path)) {
            Ok(bytes) => Self::parse(&String::from_utf8_lossy(&bytes)),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(Self::default()),
            Err(error) => Err(error.to_string()),
        }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let mut depfile = Self::default();
        let text = text.replace("\r\n", "\n").replace("\\\n", " ");
        for line in text.lines().filter(|line| !line.trim_start().starts_with('#')) {
            let words = split(line);
            let colon = words.iter().position(|word| word.ends_with(':'));
            let words: Vec<String> =
                match (colon, words.first().and_then(|word| word.split_once(':'))) {
                    (Some(colon), _) => words[colon + 1..].to_vec(),
                    // Written by hand, as `out:in`.
                    (None, Some((_, first))) => [&[first.into()], &words[1..]].concat(),
                    (None, None) if words.is_empty() => continue,
                    (None, None) => return Err(format!("there is no colon in `{}`", line.trim())),
                };
            let mut lists = words.split(|word| word == "|");
            let unescape = |word: &String| word.replace("\\:", ":");
            depfile.inputs.extend(lists.next().into_iter().flatten().map(unescape));
            depfile.after.extend(lists.flatten().map(unescape));
        }
        Ok(depfile)
    }

    /// The inputs, spelled from the root, of a job that ran in `dir`.
    pub fn paths(&self, root: &Root, dir: &str) -> impl Iterator<Item = String> {
        self.inputs.iter().map(move |name| root.resolve(dir, name))
    }
}

fn split(line: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut chars = line.chars().peekable();
    while let (Some(c), Some(word)) = (chars.next(), words.last_mut()) {
        match c {
            ' ' | '\t' => words.push(String::new()),
            '$' => word.push(chars.next_if_eq(&'$').unwrap_or(c)),
            '\\' => {
                let count = 1 + std::iter::from_fn(|| chars.next_if_eq(&'\\')).count();
                // Before a space, backslashes are doubled, and an odd one escapes the space.
                let (kept, escapes) = match chars.peek() {
                    Some(' ' | '\t') => (count / 2, count % 2 == 1),
                    Some('#') => (count - 1, true),
                    _ => (count, false),
                };
                word.extend(std::iter::repeat_n('\\', kept).chain(chars.next_if(|_| escapes)));
            }
            _ => word.push(c),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_come_back_as_the_compiler_saw_them() {
        let text = "a:b.o x.o: a\\ b.h c\\#.h \\\r\n d$$.h e:f.h g\\:h.h i\\j.h | k.h\n\na\\ b.h:\nout:in\n";
        let depfile = Depfile::parse(text).unwrap();
        assert_eq!(depfile.inputs, ["a b.h", "c#.h", "d$.h", "e:f.h", "g:h.h", "i\\j.h", "in"]);
        assert_eq!(depfile.after, ["k.h"]);
        assert_eq!(Depfile::parse("a b"), Err("there is no colon in `a b`".into()));
    }
}
