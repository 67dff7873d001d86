//! `Word`: a piece of text, and where the user wrote it.
//! A large project has millions, so a word that its file holds verbatim is only a range of it.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::support::error::{Place, Source};

/// It compares as the text alone.
#[derive(Clone)]
pub struct Word(Storage);

#[derive(Clone)]
enum Storage {
    InFile { source: Arc<Source>, start: u32, end: u32 },
    Owned(Arc<(String, Place)>),
}

impl Word {
    pub fn new(text: impl AsRef<str> + Into<String>, place: &Place) -> Self {
        if let Place::Span { source, start, end } = place
            && source.text.get(*start..*end) == Some(text.as_ref())
            && let (Ok(start), Ok(end)) = ((*start).try_into(), (*end).try_into())
        {
            return Self(Storage::InFile { source: source.clone(), start, end });
        }
        Self(Storage::Owned(Arc::new((text.into(), place.clone()))))
    }

    pub fn as_str(&self) -> &str {
        self
    }

    /// Longer text, still from the same place.
    pub fn followed_by(&self, more: &str) -> Self {
        Self::new(format!("{self}{more}"), &self.place())
    }

    /// Its file and its range of bytes there, if the file holds it verbatim.
    pub fn span(&self) -> Option<(&Arc<Source>, usize, usize)> {
        let Storage::InFile { source, start, end } = &self.0 else { return None };
        Some((source, *start as usize, *end as usize))
    }

    pub fn place(&self) -> Place {
        match &self.0 {
            Storage::InFile { source, start, end } => {
                Place::Span { source: source.clone(), start: *start as usize, end: *end as usize }
            }
            Storage::Owned(word) => word.1.clone(),
        }
    }
}

impl Deref for Word {
    type Target = str;

    fn deref(&self) -> &str {
        match &self.0 {
            Storage::InFile { source, start, end } => &source.text[*start as usize..*end as usize],
            Storage::Owned(word) => &word.0,
        }
    }
}

impl Default for Word {
    fn default() -> Self {
        "".into()
    }
}

impl From<&str> for Word {
    fn from(text: &str) -> Self {
        Self::new(text, &Place::Nowhere)
    }
}

impl AsRef<str> for Word {
    fn as_ref(&self) -> &str {
        self
    }
}

impl Borrow<str> for Word {
    fn borrow(&self) -> &str {
        self
    }
}

impl PartialEq for Word {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Word {}

impl Hash for Word {
    fn hash<H: Hasher>(&self, state: &mut H) {
        str::hash(self, state);
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&**self, f)
    }
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self)
    }
}

impl<'de> Deserialize<'de> for Word {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::new(String::deserialize(deserializer)?, &super::de::take_place()))
    }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self)
    }
}
