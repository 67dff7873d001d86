//! Parses an XML file into plain elements that remember where each attribute was written.
//! `build.xml`, recipes, system definitions and a kit's configuration are all read through it.

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use encoding_rs::Encoding;
use regex::bytes::Regex;
use roxmltree::{Document, Node, ParsingOptions};

use crate::support::error::{Error, IoContext, Place, Result, Source};
use crate::support::text;
use crate::support::yaml::Word;

/// Far deeper than any of the formats goes, and shallow enough for any stack.
const MAX_DEPTH: usize = 32;
/// How many bytes a file's entities may add to it.
const MAX_EXPANSION: usize = 64 << 20;

#[derive(Clone, Debug, Default)]
pub struct Element {
    pub name: Word,
    pub attributes: Vec<(Word, Word)>,
    pub children: Vec<Element>,
    pub text: String,
}

/// The root element of `file`, which must be called `root`. Messages call the file `path`.
pub fn read(file: &Path, path: &str, root: &str) -> Result<Element> {
    static DECLARED: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"^<\?xml[^>]*encoding\s*=\s*["']([\w-]+)"#).unwrap());
    let bytes = text::bytes(File::open(file).cannot("read", path)?, path)?;
    // Editors change the bytes and leave the declaration, so it is trusted only where UTF-8 fails.
    let text = text::decode(&bytes, path).or_else(|error| {
        let declared = DECLARED.captures(&bytes).and_then(|it| Encoding::for_label(&it[1]));
        let legacy = declared.filter(|it| *it == it.output_encoding() && *it != encoding_rs::UTF_8);
        legacy.map(|legacy| text::decode_or(&bytes, legacy)).ok_or(error)
    })?;
    let element = parse(path, &text)?;
    if element.name.as_str() != root {
        let message = format!("the root element is <{}>, and should be <{root}>", element.name);
        return Err(Error::new(message).at(&element.name.place()));
    }
    Ok(element)
}

/// The root element of `text`, which is from the file `path`.
pub fn parse(path: &str, text: &str) -> Result<Element> {
    let source = Source::new(path, text);
    check_depth(&source)?;
    check_entities(&source)?;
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
    Ok(Element::of(document.root_element(), &source))
}

/// The parser bounds how deeply entities nest, but not how much they hold.
fn check_entities(source: &Arc<Source>) -> Result<()> {
    static ENTITY: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"<!ENTITY\s+[^\s"']+\s+("[^"]*"|'[^']*')"#).unwrap());
    /// How many references the parser follows from one.
    const NESTED: usize = 256;
    let text = source.text.as_bytes();
    if !source.text.contains("<!ENTITY") {
        return Ok(());
    }
    let count = |text: &[u8], byte| memchr::memchr_iter(byte, text).count();
    let values = || ENTITY.captures_iter(text).filter_map(|entity| entity.get(1));
    let nested = if values().any(|it| it.as_bytes().contains(&b'&')) { NESTED } else { 1 };
    let uses = count(text, b'&') * nested;
    for value in values() {
        let problem = if count(value.as_bytes(), b'<') > 2 * MAX_DEPTH {
            format!("holds over {} tags", 2 * MAX_DEPTH)
        } else if value.len() * uses > MAX_EXPANSION {
            format!("may expand to over {} MiB", MAX_EXPANSION >> 20)
        } else {
            continue;
        };
        let place = Place::span(source, value.start(), 1);
        return Err(Error::new(format!("this entity {problem}")).at(&place));
    }
    Ok(())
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

    pub fn get(&self, name: &str) -> Option<&Word> {
        self.attributes.iter().find(|(key, _)| key.as_str() == name).map(|(_, value)| value)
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
        match self.attributes.first() {
            Some((name, _)) => Err(Error::unknown("attribute", name, known).at(&name.place())),
            None => Ok(()),
        }
    }

    pub fn unknown(&self, known: &[&str]) -> Error {
        Error::unknown("element", &self.name, known).at(&self.name.place())
    }
}
