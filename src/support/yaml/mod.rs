//! Reads YAML into `serde` types, keeping values as typed and remembering where each was written.
//! `1.10`, `010` and `no` stay text, and a single value is accepted where a list is expected.

mod de;
mod flag;
mod node;
pub mod schema;
mod word;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::de::value::MapAccessDeserializer;
use serde::de::{DeserializeOwned, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

pub use self::flag::Flag;
pub use self::word::Word;
use super::error::{Result, Source, invisible_character};

pub fn parse<T: DeserializeOwned>(source: &Arc<Source>) -> Result<T> {
    node::parse(source).and_then(T::deserialize).map_err(|error| {
        // The parser may notice an invisible character only on the line after it.
        let line = error.place().line().unwrap_or(0);
        let mut last_two_lines = source.text.lines().take(line).skip(line.saturating_sub(2));
        match last_two_lines.find_map(invisible_character) {
            Some(cause) => error.help(cause),
            None => error,
        }
    })
}

/// A mapping that may be written as just its main value: `a.h` for `{from: a.h}`.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Shorthand<T>(pub T);

impl<'de, T: Deserialize<'de> + From<Word>> Deserialize<'de> for Shorthand<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de> + From<Word>> Visitor<'de> for Either<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("text or a mapping")
            }

            fn visit_str<E>(self, text: &str) -> Result<T, E> {
                Ok(Word::new(text, &de::take_place()).into())
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_any(Either(PhantomData)).map(Self)
    }
}
