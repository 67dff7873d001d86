//! Feeds a parsed tree to `serde` types, and gives each complaint the place of its value.
//! Text becomes a number or a truth value only where the type asks for one.

use std::cell::RefCell;
use std::fmt::Display;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserializer, Expected, IntoDeserializer, Unexpected, Visitor};
use serde::forward_to_deserialize_any;

use super::node::{Node, NodeValue};
use crate::support::error::{Error, Place, Result};

thread_local! {
    /// The place of the text last handed to a visitor: `serde` has no way to pass it along.
    static PLACE: RefCell<Place> = const { RefCell::new(Place::Nowhere) };
}

pub fn take_place() -> Place {
    PLACE.take()
}

impl de::Error for Error {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message.to_string())
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let expected = match expected.to_string() {
            name if name.starts_with("struct ") || name == "a map" => "a mapping".into(),
            name if name == "a string" => "text".into(),
            name => name,
        };
        let error = |found: &str| Self::new(format!("expected {expected}, but found {found}"));
        match found {
            Unexpected::Seq => error("a list"),
            Unexpected::Map if expected == "text" => {
                error("a mapping").help("text that holds `: ` or starts with `{` must be quoted")
            }
            Unexpected::Map => error("a mapping"),
            Unexpected::Unit => error("nothing"),
            _ => error("text"),
        }
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("key", key, known)
    }

    fn unknown_variant(value: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("value", value, known)
    }

    fn missing_field(key: &'static str) -> Self {
        Self::new(format!("the key `{key}` is missing"))
    }
}

impl IntoDeserializer<'_, Error> for Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl Node {
    fn with(self, value: NodeValue) -> Self {
        Self { place: self.place, value }
    }

    fn convert<T, U>(
        self,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
        visit: impl FnOnce(T) -> Result<U>,
    ) -> Result<U> {
        let parsed = if let NodeValue::Text(text) = &self.value { parse(text) } else { None };
        let parsed = parsed.ok_or_else(|| Error::new(format!("expected {expected}")));
        parsed.and_then(visit).map_err(|error| error.at(&self.place))
    }
}

impl<'de> Deserializer<'de> for Node {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let visited: Result<V::Value> = match self.value {
            NodeValue::Null(_) => visitor.visit_unit(),
            NodeValue::Text(text) => {
                PLACE.set(self.place.clone());
                visitor.visit_string(text)
            }
            NodeValue::List(items) => visitor.visit_seq(SeqDeserializer::new(items.into_iter())),
            NodeValue::Map(entries) => visitor.visit_map(MapDeserializer::new(entries.into_iter())),
        };
        visited.map_err(|error| error.at(&self.place))
    }

    fn deserialize_string<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value> {
        if let NodeValue::Null(spelling) = self.value {
            self.value = NodeValue::Text(spelling);
        }
        self.deserialize_any(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.value {
            NodeValue::Null(_) => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let list = match &self.value {
            NodeValue::List(_) => self,
            NodeValue::Null(spelling) if spelling.is_empty() => {
                self.with(NodeValue::List(Vec::new()))
            }
            _ => Self { place: self.place.clone(), value: NodeValue::List(vec![self]) },
        };
        list.deserialize_any(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.value {
            NodeValue::Null(_) => self.with(NodeValue::Map(Vec::new())).deserialize_any(visitor),
            // `serde` would fill a struct from a list, field by field.
            NodeValue::List(_) => {
                Err(<Error as de::Error>::invalid_type(Unexpected::Seq, &visitor).at(&self.place))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        self.deserialize_map(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        let name = |text: &str| Some(text.to_owned());
        self.convert("a name", name, |name| visitor.visit_enum(name.into_deserializer()))
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let parse = |text: &str| match text.to_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        };
        PLACE.set(self.place.clone());
        self.convert("`true` or `false`", parse, |truth| visitor.visit_bool(truth))
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let parse = |text: &str| text.parse().ok().filter(|&count| count > 0);
        self.convert("a whole number, 1 or more", parse, |count| visitor.visit_u32(count))
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let parse = |text: &str| text.parse().ok().filter(|&number| number > 0.0 && number < 1e9);
        self.convert("a number above 0", parse, |number| visitor.visit_f64(number))
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u64 f32 char str bytes byte_buf unit unit_struct tuple tuple_struct
        identifier ignored_any
    }
}
