//! Reads emake annotation, which is already the stream's own vocabulary.
//! Every element passes through, known or not; what was left open is closed.

use std::io::Read;

use super::damage::Damage;
use super::limits::ExceededLimit;
use super::scan::{XmlScanner, XmlToken, decode};
use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::support::xml::escape::push_bytes;

pub fn read(input: &mut dyn Read, sink: &mut dyn ElementSink) -> Result<Damage, ExceededLimit> {
    let mut scanner = XmlScanner::new(input, &[]);
    let mut damage = Damage::default();
    let mut open = OpenElements::default();
    let (mut attributes, mut text) = (Attributes::default(), String::new());
    while !sink.is_full() {
        let holds_text = open.holds_text();
        if !holds_text {
            scanner.skip_line_break();
        }
        text.clear();
        let is_well_formed = if scanner.skip_plain_end_tag(open.innermost()) {
            open.pop(sink);
            true
        } else if let Some((name, is_empty)) = scanner.read_plain_start_tag(&mut attributes) {
            open.start(name, &attributes, is_empty, sink)
        } else {
            match scanner.next()? {
                None => break,
                Some(XmlToken::Open(tag)) => {
                    tag.read_attributes(&mut attributes, decode);
                    open.start(&unprefixed(tag.name), &attributes, tag.is_empty(), sink)
                }
                Some(XmlToken::Close(tag)) => open.end(&unprefixed(tag.name), sink),
                Some(XmlToken::Text(raw)) => {
                    if holds_text || !raw.trim_ascii().is_empty() {
                        decode(raw, &mut text);
                    }
                    true
                }
                Some(XmlToken::Cdata(raw)) => {
                    push_bytes(raw, &mut text);
                    true
                }
            }
        };
        if !text.is_empty() && !open.starts.is_empty() {
            sink.text(&text);
        }
        if !is_well_formed {
            damage.note_ill_formed(scanner.line());
        }
        scanner.check_depth(open.starts.len())?;
    }
    damage.cut_short = !open.starts.is_empty();
    open.close_to_depth(0, sink);
    Ok(damage)
}

/// A merged tree declares no namespace, so a prefix becomes part of the name.
fn unprefixed(name: &str) -> String {
    name.replace(':', "_")
}

/// The names of the open elements, end to end, and where each starts.
#[derive(Default)]
struct OpenElements {
    names: String,
    starts: Vec<usize>,
}

impl OpenElements {
    fn name(&self, depth: usize) -> &str {
        let end = self.starts.get(depth + 1).copied().unwrap_or(self.names.len());
        &self.names[self.starts[depth]..end]
    }

    fn innermost(&self) -> &str {
        self.starts.last().map_or("", |&start| &self.names[start..])
    }

    /// Whether white space here is content, rather than layout.
    fn holds_text(&self) -> bool {
        matches!(self.innermost(), "output" | "argv" | "inline" | "property" | "var" | "message")
    }

    /// This and `end` return whether the tag was in its place.
    fn start(
        &mut self,
        name: &str,
        attributes: &Attributes,
        is_empty: bool,
        sink: &mut dyn ElementSink,
    ) -> bool {
        let depth = self.starts.len();
        if depth == 0 && name != "build" {
            return false;
        }
        // Jobs and makes lie only in makes, so anything else has lost its end tag.
        if matches!(name, "job" | "make") {
            let make = (1..depth).rfind(|&depth| self.name(depth) == "make");
            self.close_to_depth(make.unwrap_or(0) + 1, sink);
        }
        let is_well_formed = self.starts.len() == depth;
        sink.open(name, attributes);
        if is_empty {
            sink.close();
        } else {
            self.starts.push(self.names.len());
            self.names.push_str(name);
        }
        is_well_formed
    }

    fn end(&mut self, name: &str, sink: &mut dyn ElementSink) -> bool {
        let is_well_formed = self.innermost() == name;
        if let Some(depth) = (0..self.starts.len()).rfind(|&depth| self.name(depth) == name) {
            self.close_to_depth(depth + 1, sink);
            self.pop(sink);
        }
        is_well_formed
    }

    fn pop(&mut self, sink: &mut dyn ElementSink) {
        self.names.truncate(self.starts.pop().unwrap_or_default());
        sink.close();
    }

    /// Closes elements whose end tags never came, until `depth` remain.
    fn close_to_depth(&mut self, depth: usize, sink: &mut dyn ElementSink) {
        while self.starts.len() > depth {
            if self.innermost() == "job" {
                sink.leaf("unfinished", Attributes::NONE, "");
            }
            self.pop(sink);
        }
    }
}
