//! Reads emake annotation, which is already the stream's own vocabulary.
//! Every element passes through, known or not; what was left open is closed.

use std::io::Read;

use super::scan::{Scanner, Token, decode, push_bytes};
use super::{Flaws, Limit};
use crate::tree::sink::{Attrs, Sink};

pub(in crate::tree) fn read(input: &mut dyn Read, sink: &mut dyn Sink) -> Result<Flaws, Limit> {
    let mut scanner = Scanner::new(input, &[]);
    let mut flaws = Flaws::default();
    let mut open = Open::default();
    let (mut attrs, mut text) = (Attrs::default(), String::new());
    while !sink.is_full()
        && let Some(token) = scanner.next()?
    {
        text.clear();
        match token {
            Token::Open(tag) => {
                tag.read_attrs(&mut attrs, decode);
                // Jobs and makes lie only in makes, so anything else has lost its end tag.
                let lost = matches!(tag.name, "job" | "make").then(|| open.not_a_make()).flatten();
                lost.inspect(|&depth| open.cut_to(depth, sink));
                let stray = open.starts.is_empty() && tag.name != "build";
                if !stray {
                    sink.open(tag.name, &attrs);
                    if tag.is_empty() { sink.close() } else { open.push(tag.name) }
                }
                scanner.check_depth(open.starts.len())?;
                if stray || lost.is_some() {
                    flaws.ill_formed(scanner.line());
                }
            }
            Token::Close(tag) => {
                let (found, innermost) = (open.find(tag.name), open.starts.len().checked_sub(1));
                if let Some(depth) = found {
                    open.cut_to(depth + 1, sink);
                    open.pop(sink);
                }
                if found.is_none() || found != innermost {
                    flaws.ill_formed(scanner.line());
                }
            }
            Token::Text(raw) if open.holds_text() || !raw.trim_ascii().is_empty() => {
                decode(raw, &mut text);
            }
            Token::Text(_) => {}
            Token::Cdata(raw) => push_bytes(raw, &mut text),
        }
        if !text.is_empty() && !open.starts.is_empty() {
            sink.text(&text);
        }
    }
    flaws.cut_short = !open.starts.is_empty();
    open.cut_to(0, sink);
    Ok(flaws)
}

/// The names of the open elements, end to end, and where each starts.
#[derive(Default)]
struct Open {
    names: String,
    starts: Vec<usize>,
}

impl Open {
    fn name(&self, depth: usize) -> &str {
        &self.names
            [self.starts[depth]..self.starts.get(depth + 1).map_or(self.names.len(), |&end| end)]
    }

    fn find(&self, name: &str) -> Option<usize> {
        (0..self.starts.len()).rev().find(|&depth| self.name(depth) == name)
    }

    /// The depth of the outermost element below the root that is not a make.
    fn not_a_make(&self) -> Option<usize> {
        (1..self.starts.len()).rev().take_while(|&depth| self.name(depth) != "make").last()
    }

    /// Whether white space here is content, rather than layout.
    fn holds_text(&self) -> bool {
        let name = self.starts.last().map(|&start| &self.names[start..]);
        matches!(name, Some("output" | "argv" | "inline" | "property" | "var" | "message"))
    }

    fn push(&mut self, name: &str) {
        self.starts.push(self.names.len());
        self.names.push_str(name);
    }

    fn pop(&mut self, sink: &mut dyn Sink) {
        self.names.truncate(self.starts.pop().unwrap_or_default());
        sink.close();
    }

    /// Closes elements whose end tags never came, until `depth` remain.
    fn cut_to(&mut self, depth: usize, sink: &mut dyn Sink) {
        while self.starts.len() > depth {
            if self.name(self.starts.len() - 1) == "job" {
                sink.leaf("unfinished", Attrs::NONE, "");
            }
            self.pop(sink);
        }
    }
}
