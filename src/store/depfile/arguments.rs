//! A job's command as the list of arguments that its compiler or linker saw.
//! Options that the compiler only passes on, as in `-Wl,-T,x.ld`, stand as arguments of their own.

use foldhash::HashSet;

use super::lookups::Lookups;
use crate::support::paths::Root;

/// Options whose value is a list, separated by commas, for another tool.
const FORWARDED_LISTS: [&str; 3] = ["-Wl,", "-Wa,", "-Wp,"];
/// Options that pass the next argument to another tool.
const FORWARDERS: [&str; 3] = ["-Xlinker", "-Xassembler", "-Xpreprocessor"];

pub struct Arguments(Vec<String>);

impl Arguments {
    pub fn split(text: &str) -> Self {
        let by_spaces = || text.split_whitespace().map(String::from).collect();
        let mut arguments = Vec::new();
        for word in shlex::split(text).unwrap_or_else(by_spaces) {
            if let Some(list) = FORWARDED_LISTS.iter().find_map(|start| word.strip_prefix(start)) {
                arguments.extend(list.split(',').map(String::from));
            } else if !FORWARDERS.contains(&word.as_str()) {
                arguments.push(word);
            }
        }
        Self(arguments)
    }

    /// Puts what each `@file` holds in its place, and records the file.
    pub fn read_response_files(&mut self, lookups: &mut Lookups) {
        let mut pending: Vec<String> = self.0.drain(..).rev().collect();
        let mut expanded = HashSet::default();
        while let Some(word) = pending.pop() {
            let Some(name) = word.strip_prefix('@').filter(|name| !name.is_empty()) else {
                self.0.push(word);
                continue;
            };
            let path = lookups.path(name);
            if expanded.insert(path.clone()) && lookups.add(path.clone()) {
                let inner = Self::split(&String::from_utf8_lossy(&lookups.read(&path)));
                pending.extend(inner.0.into_iter().rev());
            }
        }
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn has_any(&self, options: &[&str]) -> bool {
        self.0.iter().any(|word| options.contains(&word.as_str()))
    }

    /// Each argument, after the one before it.
    pub fn with_previous(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.windows(2).map(|pair| (pair[0].as_str(), pair[1].as_str()))
    }

    /// The values of some options, in order: `-I x` or `-Ix`, and `--script x` or `--script=x`.
    /// A long option is named with one dash, and may be written with two.
    pub fn values(&self, options: &[&str]) -> Vec<&str> {
        let mut values = Vec::new();
        let mut words = self.0.iter().map(String::as_str);
        while let Some(word) = words.next() {
            let is_long = word.starts_with("--");
            let word = if is_long { &word[1..] } else { word };
            for option in options {
                let is_letter = option.len() == 2;
                let may_be_joined = is_letter || option.starts_with("-i");
                match word.strip_prefix(option) {
                    None => continue,
                    Some(_) if is_letter && is_long => continue,
                    Some("") => values.extend(words.next()),
                    Some(rest) if rest.starts_with('=') && !is_letter => values.push(&rest[1..]),
                    Some(rest) if may_be_joined => values.push(rest),
                    Some(_) => continue,
                }
                break;
            }
        }
        values
    }

    /// The folders that some options name, spelled from the root.
    pub fn folders(&self, options: &[&str], lookups: &Lookups) -> Vec<String> {
        self.values(options).into_iter().map(|folder| lookups.path(folder)).collect()
    }

    /// The folder in which the command starts, and each that a `cd` in it may lead to.
    pub fn folders_entered(&self, root: &Root, start: &str) -> Vec<String> {
        let mut folders = vec![start.to_owned()];
        let mut current = start.to_owned();
        for (previous, word) in self.with_previous() {
            if previous.trim_start_matches('(') != "cd" {
                continue;
            }
            let name = word.split([';', '&', '|', ')']).next().unwrap_or(word);
            current = root.join(&current, name);
            // An earlier `cd` may have been in a subshell.
            for folder in [current.clone(), root.join(start, name)] {
                if !folders.contains(&folder) {
                    folders.push(folder);
                }
            }
        }
        folders
    }
}

/// The words of a text that could be the names of files: what is in quotes, and what has a dot.
pub fn possible_names(text: &str) -> impl Iterator<Item = &str> {
    const LONGEST: usize = 1024;
    let is_in_name = |c: char| c.is_alphanumeric() || "_-+./".contains(c);
    let with_quotes = text.lines().filter(|line| line.contains('"'));
    let quoted = with_quotes.flat_map(|line| line.split(['"', '\\']));
    let dotted = text.split(move |c| !is_in_name(c)).filter(|word| word.contains('.'));
    quoted.chain(dotted).filter(|name| !name.is_empty() && name.len() <= LONGEST)
}
