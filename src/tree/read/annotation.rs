//! Reads emake annotation, which is already the stream's own vocabulary.
//! Every element passes through, known or not; what was left open is closed.

use std::io::Read;

use super::scan::{Scanner, Token, decode};
use super::{Flaws, Limit};
use crate::log::output::push_bytes;
use crate::tree::sink::{Attrs, Sink};

pub(in crate::tree) fn read(input: &mut dyn Read, sink: &mut dyn Sink) -> Result<Flaws, Limit> {
    let mut scanner = Scanner::new(input, &[]);
    let mut flaws = Flaws::default();
    let mut open = Open::default();
    let (mut attrs, mut text) = (Attrs::default(), String::new());
    while !sink.is_full() {
        let holds_text = open.holds_text();
        if !holds_text {
            scanner.skip_layout();
        }
        text.clear();
        let sound = if scanner.plain_end(open.innermost()) {
            open.pop(sink);
            true
        } else if let Some((name, is_empty)) = scanner.plain_start(&mut attrs) {
            open.start(name, &attrs, is_empty, sink)
        } else {
            match scanner.next()? {
                None => break,
                Some(Token::Open(tag)) => {
                    tag.read_attrs(&mut attrs, decode);
                    open.start(&unprefixed(tag.name), &attrs, tag.is_empty(), sink)
                }
                Some(Token::Close(tag)) => open.end(&unprefixed(tag.name), sink),
                Some(Token::Text(raw)) => {
                    if holds_text || !raw.trim_ascii().is_empty() {
                        decode(raw, &mut text);
                    }
                    true
                }
                Some(Token::Cdata(raw)) => {
                    push_bytes(raw, &mut text);
                    true
                }
            }
        };
        if !text.is_empty() && !open.starts.is_empty() {
            sink.text(&text);
        }
        if !sound {
            flaws.ill_formed(scanner.line());
        }
        scanner.check_depth(open.starts.len())?;
    }
    flaws.cut_short = !open.starts.is_empty();
    open.cut_to(0, sink);
    Ok(flaws)
}

/// A merged tree declares no namespace, so a prefix becomes part of the name.
fn unprefixed(name: &str) -> String {
    name.replace(':', "_")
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

    fn innermost(&self) -> &str {
        self.starts.last().map_or("", |&start| &self.names[start..])
    }

    /// Whether white space here is content, rather than layout.
    fn holds_text(&self) -> bool {
        matches!(self.innermost(), "output" | "argv" | "inline" | "property" | "var" | "message")
    }

    /// This and `end` return whether the tag was in its place.
    fn start(&mut self, name: &str, attrs: &Attrs, is_empty: bool, sink: &mut dyn Sink) -> bool {
        let depth = self.starts.len();
        if depth == 0 && name != "build" {
            return false;
        }
        // Jobs and makes lie only in makes, so anything else has lost its end tag.
        if matches!(name, "job" | "make") {
            let make = (1..depth).rfind(|&depth| self.name(depth) == "make");
            self.cut_to(make.unwrap_or(0) + 1, sink);
        }
        let sound = self.starts.len() == depth;
        sink.open(name, attrs);
        if is_empty {
            sink.close();
        } else {
            self.starts.push(self.names.len());
            self.names.push_str(name);
        }
        sound
    }

    fn end(&mut self, name: &str, sink: &mut dyn Sink) -> bool {
        let sound = self.innermost() == name;
        if let Some(depth) = (0..self.starts.len()).rfind(|&depth| self.name(depth) == name) {
            self.cut_to(depth + 1, sink);
            self.pop(sink);
        }
        sound
    }

    fn pop(&mut self, sink: &mut dyn Sink) {
        self.names.truncate(self.starts.pop().unwrap_or_default());
        sink.close();
    }

    /// Closes elements whose end tags never came, until `depth` remain.
    fn cut_to(&mut self, depth: usize, sink: &mut dyn Sink) {
        while self.starts.len() > depth {
            if self.innermost() == "job" {
                sink.leaf("unfinished", Attrs::NONE, "");
            }
            self.pop(sink);
        }
    }
}
