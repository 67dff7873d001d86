//! Parses YAML into a tree of text with places.
//! The parser types scalars before a visitor sees them, so it runs twice: for shape, then for text.

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;
use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use crate::support::error::{Error, Place, Result, Source};

/// How many values a file may hold once its aliases are expanded, beyond one per byte.
const MAX_ALIASED: usize = 1_000_000;
/// Long text counts as one more value for each this many bytes.
const BYTES_PER_VALUE: usize = 64;
/// The parser's time grows with the square of the nesting, so depth is checked before it runs.
const MAX_BRACKETS: usize = 1000;

/// The parser's own words for aliases that multiply.
const TOO_MANY: &str = "repetition limit exceeded";

#[derive(Clone, Debug)]
pub struct Node {
    pub place: Place,
    pub value: NodeValue,
}

#[derive(Clone, Debug)]
pub enum NodeValue {
    /// Nothing was written, or `~` or `null`, whose spelling is kept for where text is wanted.
    Null(String),
    Text(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

pub fn parse(source: &Arc<Source>) -> Result<Node> {
    check_nesting(source)?;
    let yaml = || serde_yaml::Deserializer::from_str(&source.text);
    let budget = Cell::new(source.text.len() + MAX_ALIASED);
    let shape = ShapePass(&budget).deserialize(yaml()).map_err(|error| explain(&error, source))?;
    let start = Place::span(source, 0, 0);
    let text_pass = TextPass { shape: &shape, source, fallback_place: &start };
    let node = match shape {
        Shape::Null => Node { place: start.clone(), value: NodeValue::Null(String::new()) },
        _ => text_pass.deserialize(yaml()).map_err(|error| explain(&error, source))?,
    };
    resolve_keys(node)
}

fn check_nesting(source: &Arc<Source>) -> Result<()> {
    let mut depth = 0usize;
    let bytes = source.text.as_bytes();
    for (at, byte) in bytes.iter().enumerate() {
        match byte {
            // One within a word, as in a command's `\e[1m`, opens nothing.
            b'[' | b'{' if bytes[..at].last().is_none_or(|it| b" \t\n[{,:".contains(it)) => {
                depth += 1
            }
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_BRACKETS {
            return Err(Error::new(format!("over {MAX_BRACKETS} brackets are open here"))
                .at(&Place::span(source, at, 1)));
        }
    }
    Ok(())
}

/// Puts the parser's complaint in our form, with the usual cause where there is one.
fn explain(error: &serde_yaml::Error, source: &Arc<Source>) -> Error {
    let text = error.to_string();
    let message = text.split(" at line ").next().unwrap_or(&text);
    let at = error.location().map_or(0, |it| byte_offset(&source.text, it.line(), it.column()));
    let (before, after) = source.text.split_at(at);
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    let indent = source.text[line_start..].split(|c| c != ' ' && c != '\t').next().unwrap_or("");
    let error =
        Error::new(format!("this is not valid YAML: {message}")).at(&Place::span(source, at, 1));
    if text.contains(TOO_MANY) {
        error.help("its aliases expand to too much; keep what is shared in a variable")
    } else if text.contains("recursion limit") {
        error.help("values may be nested 128 deep, and an alias cannot lie within its own anchor")
    } else if text.contains("alias") || text.contains("anchor") {
        let start = before.rfind([' ', '[', ',', '\n']).map_or(0, |gap| gap + 1);
        let word = source.text[start..].split([' ', ']', ',', '}', '\n']).next().unwrap_or("");
        error.help(format!("YAML reads a leading `*` as an alias; quote the pattern: '{word}'"))
    } else if indent.contains('\t') || after.starts_with('\t') {
        error.help("this line has a tab; YAML is indented with spaces")
    } else if after.starts_with("```") {
        error.help("this is a fence from Markdown; remove it and the one that closes it")
    } else if message.contains("mapping values are not allowed") {
        error.help("text that holds `: ` must be quoted")
    } else {
        error
    }
}

/// `line` and `column` count from 1, and a column is a character.
fn byte_offset(text: &str, line: usize, column: usize) -> usize {
    let earlier_lines = text.split_inclusive('\n').take(line.saturating_sub(1));
    let line_start: usize = earlier_lines.map(str::len).sum();
    let earlier_columns = text[line_start..].chars().take(column.saturating_sub(1));
    line_start + earlier_columns.map(char::len_utf8).sum::<usize>()
}

/// Refuses duplicate keys, and carries out `<<` merges.
fn resolve_keys(node: Node) -> Result<Node> {
    let value = match node.value {
        NodeValue::List(items) => {
            NodeValue::List(items.into_iter().map(resolve_keys).collect::<Result<_>>()?)
        }
        NodeValue::Map(written) => NodeValue::Map(resolve_entries(written)?),
        scalar => scalar,
    };
    Ok(Node { place: node.place, value })
}

fn resolve_entries(written: Vec<(Node, Node)>) -> Result<Vec<(Node, Node)>> {
    let mut seen: HashMap<String, Place> = HashMap::default();
    let (mut entries, mut merged) = (Vec::with_capacity(written.len()), Vec::new());
    for (key, value) in written {
        let value = resolve_keys(value)?;
        match (key.key()?, value.value) {
            ("<<", NodeValue::List(maps)) => merged.extend(maps),
            ("<<", other) => merged.push(Node { place: value.place, value: other }),
            (name, other) => {
                if let Some(first) = seen.insert(name.into(), key.place.clone()) {
                    return Err(Error::new(format!("duplicate key `{name}`"))
                        .at(&key.place)
                        .note("first written here", &first));
                }
                entries.push((key, Node { place: value.place, value: other }));
            }
        }
    }
    for map in merged {
        let NodeValue::Map(inherited) = map.value else {
            return Err(Error::new("`<<` merges only mappings").at(&map.place));
        };
        for (key, value) in inherited {
            if seen.insert(key.key()?.into(), key.place.clone()).is_none() {
                entries.push((key, value));
            }
        }
    }
    Ok(entries)
}

impl Node {
    fn key(&self) -> Result<&str> {
        match &self.value {
            NodeValue::Null(text) | NodeValue::Text(text) => Ok(text),
            _ => Err(Error::new("a key must be text").at(&self.place)),
        }
    }
}

enum Shape {
    Null,
    Text,
    List(Vec<Shape>),
    Map(Vec<(Shape, Shape)>),
}

/// The first pass. It holds the number of values that may still be read.
#[derive(Clone, Copy)]
struct ShapePass<'a>(&'a Cell<usize>);

impl ShapePass<'_> {
    fn count<E: de::Error>(self, values: usize) -> Result<(), E> {
        let left = self.0.get().checked_sub(values);
        self.0.set(left.ok_or_else(|| E::custom(TOO_MANY))?);
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for ShapePass<'_> {
    type Value = Shape;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Shape, D::Error> {
        self.count(1)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident $kind:ty),*) => {
        $(fn $visit<E>(self, _: $kind) -> Result<Shape, E> { Ok(Shape::Text) })*
    };
}

impl<'de> Visitor<'de> for ShapePass<'_> {
    type Value = Shape;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a list or a mapping")
    }

    scalars!(visit_bool bool, visit_i64 i64, visit_u64 u64, visit_i128 i128, visit_u128 u128);
    scalars!(visit_f64 f64);

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Shape, E> {
        self.count(text.len() / BYTES_PER_VALUE).map(|()| Shape::Text)
    }

    fn visit_unit<E>(self) -> Result<Shape, E> {
        Ok(Shape::Null)
    }

    fn visit_none<E>(self) -> Result<Shape, E> {
        Ok(Shape::Null)
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<Shape, A::Error> {
        Err(de::Error::custom("a leading `!` starts a tag, so text that has one must be quoted"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Shape, A::Error> {
        let items = std::iter::from_fn(|| seq.next_element_seed(self).transpose());
        items.collect::<Result<_, _>>().map(Shape::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Shape, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry_seed(self, self).transpose());
        entries.collect::<Result<_, _>>().map(Shape::Map)
    }
}

/// The second pass. The parser gives no positions, but text that it borrows from the source can
/// be placed by its address.
#[derive(Clone, Copy)]
struct TextPass<'a> {
    shape: &'a Shape,
    source: &'a Arc<Source>,
    /// The place for a value that has none of its own: its key's.
    fallback_place: &'a Place,
}

impl TextPass<'_> {
    fn scalar(self, text: &str, place: Place) -> Node {
        match self.shape {
            Shape::Null => Node { place, value: NodeValue::Null(text.into()) },
            _ => Node { place, value: NodeValue::Text(text.into()) },
        }
    }
}

impl<'de> DeserializeSeed<'de> for TextPass<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        match self.shape {
            Shape::Null | Shape::Text => deserializer.deserialize_str(self),
            Shape::List(_) => deserializer.deserialize_seq(self),
            Shape::Map(_) => deserializer.deserialize_map(self),
        }
    }
}

impl<'de> Visitor<'de> for TextPass<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("what the first pass found")
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(self.scalar(text, self.fallback_place.clone()))
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Node, E> {
        let start = text.as_ptr().addr().wrapping_sub(self.source.text.as_ptr().addr());
        let inside = !text.is_empty() && start < self.source.text.len();
        let place = if inside {
            Place::span(self.source, start, text.len())
        } else {
            self.fallback_place.clone()
        };
        Ok(self.scalar(text, place))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<Node, A::Error> {
        let Shape::List(shapes) = self.shape else { return Err(de::Error::custom("not a list")) };
        let mut items = Vec::with_capacity(shapes.len());
        for shape in shapes {
            items.extend(seq.next_element_seed(Self { shape, ..self })?);
        }
        Ok(Node { place: self.fallback_place.clone(), value: NodeValue::List(items) })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let Shape::Map(shapes) = self.shape else { return Err(de::Error::custom("not a mapping")) };
        let mut entries = Vec::with_capacity(shapes.len());
        for (key, shape) in shapes {
            if let Some(key) = map.next_key_seed(Self { shape: key, ..self })? {
                let value =
                    map.next_value_seed(TextPass { shape, fallback_place: &key.place, ..self })?;
                entries.push((key, value));
            }
        }
        Ok(Node { place: self.fallback_place.clone(), value: NodeValue::Map(entries) })
    }
}
