//! A page of the manual, which hands out its fenced blocks in order and minds that all were taken.
//! A `text` block is a picture or a sample of output, and may be passed over.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::common::Space;

pub const MAIN: &str = "int main(void) { return 0; }\n";

pub fn in_checkout(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

/// What is outside the fences, and each block with its language.
pub fn split(text: &str) -> (String, VecDeque<(String, String)>) {
    let parts: Vec<&str> = text.split("\n```").collect();
    let blocks = parts.iter().skip(1).step_by(2).map(|block| {
        let (language, body) = block.split_once('\n').unwrap();
        (language.into(), format!("{body}\n"))
    });
    (parts.iter().step_by(2).copied().collect(), blocks.collect())
}

pub struct Page(VecDeque<(String, String)>);

impl Page {
    pub fn open(name: &str) -> Self {
        Self(split(&fs::read_to_string(in_checkout(name)).unwrap()).1)
    }

    #[track_caller]
    pub fn next(&mut self, language: &str) -> String {
        loop {
            let (found, body) = self.0.pop_front().expect("the page has no more blocks");
            if found == language {
                return body;
            }
            assert_eq!(found, "text", "this example is not run:\n{body}");
        }
    }

    /// Runs the next block of commands, each of which must succeed. `~` is the space.
    #[track_caller]
    pub fn type_in(&mut self, space: &Space) -> String {
        space.as_typed(&format!("set -e; export HOME=$PWD\n{}", self.next("sh"))).ok().all()
    }

    /// Runs the `$` lines of the next session, which must print the lines after them.
    #[track_caller]
    pub fn replay(&mut self, space: &Space) {
        for turn in format!("\n{}", self.next("console")).split("\n$ ").skip(1) {
            let (command, sample) = turn.split_once('\n').unwrap_or((turn, ""));
            assert_has_lines(&space.as_typed(command).all(), sample);
        }
    }

    /// Saves the next block under the name in its first line, a comment.
    #[track_caller]
    pub fn save(&mut self, space: &Space) {
        let text = self.next("yaml");
        space.write(text.lines().next().unwrap().strip_prefix("# ").unwrap(), &text);
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        self.0.retain(|(language, _)| language != "text");
        assert!(self.0.is_empty() || std::thread::panicking(), "not run: {:#?}", self.0);
    }
}

/// In a sample, `...` stands for any text.
#[track_caller]
pub fn assert_has_lines(printed: &str, sample: &str) {
    for line in sample.lines() {
        let pieces: Vec<String> = line.split("...").map(regex::escape).collect();
        let pattern = Regex::new(&format!("(?m)^{}$", pieces.join(".*"))).unwrap();
        assert!(pattern.is_match(printed), "no line {line:?} in:\n{printed}");
    }
}
