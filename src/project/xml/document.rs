//! Parses an XML file into plain elements that remember where each attribute was written.
//! `build.xml` and recipes are both read through it.

use std::sync::{Arc, LazyLock};

use encoding_rs::Encoding;
use regex::bytes::Regex;
use roxmltree::{Document, Node, ParsingOptions};

use crate::error::{Error, IoContext, Place, Result, Source};
use crate::text;
use crate::yaml::Word;

/// Far deeper than either format goes, and shallow enough for any stack.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct Element {
    pub name: Word,
    pub attributes: Vec<(Word, Word)>,
    pub children: Vec<Element>,
    pub text: String,
}

/// The root element of the file at `path`, which must be called `root`.
pub fn read(path: &str, root: &str) -> Result<Element> {
    static DECLARED: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"^<\?xml[^>]*encoding\s*=\s*["']([\w-]+)"#).unwrap());
    let bytes = std::fs::read(path).cannot("read", path)?;
    // Editors change the bytes and leave the declaration, so it is trusted only where UTF-8 fails.
    let text = text::decode(&bytes, path).or_else(|error| {
        let declared = DECLARED.captures(&bytes).and_then(|it| Encoding::for_label(&it[1]));
        let legacy = declared.filter(|it| *it == it.output_encoding() && *it != encoding_rs::UTF_8);
        text::decode(legacy.ok_or(error)?.decode(&bytes).0.as_bytes(), path)
    })?;
    let source = Source::new(path, text);
    check_depth(&source)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&source.text, options).map_err(|error| {
        let cause = error.to_string().replace(&format!(" at {}", error.pos()), "");
        let line = match error {
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                source.text.lines().count().max(1) as u32
            }
            _ => error.pos().row,
        };
        Error::new(format!("this is not well-formed XML: {cause}"))
            .at(&Place::Line(path.into(), line))
    })?;
    let element = Element::of(document.root_element(), &source);
    if element.name.as_str() != root {
        let message = format!("the root element is <{}>, and should be <{root}>", element.name);
        return Err(Error::new(message).at(&element.name.place()));
    }
    Ok(element)
}

/// The parser recurses, so this comes first. What is malformed is left for the parser to explain.
fn check_depth(source: &Arc<Source>) -> Result<()> {
    use quick_xml::events::Event;
    let (mut reader, mut depth) = (quick_xml::Reader::from_str(&source.text), 0usize);
    while depth <= MAX_DEPTH {
        match reader.read_event() {
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(Event::Eof) | Err(_) => return Ok(()),
            Ok(_) => {}
        }
    }
    let place = Place::span(source, reader.buffer_position() as usize - 1, 1);
    Err(Error::new(format!("elements are nested over {MAX_DEPTH} deep here")).at(&place))
}

impl Element {
    fn of(node: Node, source: &Arc<Source>) -> Self {
        let word = |text: &str, start, len| Word::new(text, &Place::span(source, start, len));
        let attributes = node.attributes().filter(|it| it.namespace().is_none()).map(|it| {
            let (name, value) = (it.range_qname(), it.range_value());
            (word(it.name(), name.start, name.len()), word(it.value(), value.start, value.len()))
        });
        let name = node.tag_name().name();
        Self {
            name: word(name, node.range().start + 1, name.len()),
            attributes: attributes.collect(),
            children: node
                .children()
                .filter(Node::is_element)
                .map(|it| Self::of(it, source))
                .collect(),
            text: node.children().filter(Node::is_text).filter_map(|it| it.text()).collect(),
        }
    }

    /// Removes an attribute, so that what is left at the end is what the reader does not know.
    pub fn take(&mut self, name: &str) -> Option<Word> {
        let index = self.attributes.iter().position(|(key, _)| key.as_str() == name)?;
        Some(self.attributes.remove(index).1)
    }

    pub fn require(&mut self, name: &str) -> Result<Word> {
        let lacking = |it: &Self| Error::new(format!("<{}> needs the attribute `{name}`", it.name));
        self.take(name).ok_or_else(|| lacking(self).at(&self.name.place()))
    }

    /// `kind` says what the value should be: "a number".
    pub fn parse<T: std::str::FromStr>(&mut self, name: &str, kind: &str) -> Result<Option<T>> {
        let parse = |word: Word| {
            word.trim()
                .parse()
                .map_err(|_| Error::new(format!("`{name}` must be {kind}")).at(&word.place()))
        };
        self.take(name).map(parse).transpose()
    }

    /// Fails if an attribute is left.
    pub fn finish(&self, known: &[&str]) -> Result<()> {
        let unknown =
            |(name, _): &(Word, Word)| Error::unknown("attribute", name, known).at(&name.place());
        self.attributes.first().map(unknown).map_or(Ok(()), Err)
    }

    pub fn unknown(&self, known: &[&str]) -> Error {
        Error::unknown("element", &self.name, known).at(&self.name.place())
    }
}
