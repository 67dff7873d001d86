//! What `$(name)` expands to: words, which remember which of their parts are file names.
//! That is how one value can be shell-quoted in a command and bare in a list of files.

use std::convert::Infallible;

use crate::support::paths::Root;
use crate::support::{glob, shell};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Shell text, as the user wrote it.
    Text,
    /// Text that must reach the program as it is.
    Literal,
    /// A file or folder, spelled from the root.
    Path,
    /// The space between two words.
    Gap,
}

/// A kind, and how many bytes of the text it covers.
type Piece = (Kind, usize);

/// The pieces lie end to end in one string, so that a long value costs little to copy.
#[derive(Clone, Debug, Default)]
pub struct Value {
    text: String,
    pieces: Vec<Piece>,
}

/// Some of a value, most often one word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Part<'a> {
    /// With no quoting, and paths spelled from the root.
    pub text: &'a str,
    pieces: &'a [Piece],
}

/// Where a value ended at some moment.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Mark {
    bytes: usize,
    pieces: usize,
}

impl Value {
    /// Empty, with room for most commands.
    pub fn roomy() -> Self {
        Self { text: String::with_capacity(1000), pieces: Vec::with_capacity(60) }
    }

    pub fn of(kind: Kind, text: impl Into<String>) -> Self {
        let text = text.into();
        Self { pieces: vec![(kind, text.len())], text }
    }

    pub fn literal(text: &str) -> Self {
        Self::of(Kind::Literal, text)
    }

    pub fn path(path: impl Into<String>) -> Self {
        Self::of(Kind::Path, path)
    }

    pub fn paths<'a>(paths: impl IntoIterator<Item = &'a str>) -> Self {
        let mut value = Self::default();
        for path in paths {
            value.add_word(Mark::default(), |value| value.push(Kind::Path, path));
        }
        value
    }

    pub fn push(&mut self, kind: Kind, text: &str) {
        if kind != Kind::Text || !text.is_empty() {
            self.text.push_str(text);
            self.pieces.push((kind, text.len()));
        }
    }

    pub fn append(&mut self, part: Part) {
        self.text.push_str(part.text);
        self.pieces.extend_from_slice(part.pieces);
    }

    /// Has `add` go on with the list that began at `start`. If it adds nothing, there is no gap.
    pub fn try_add_word<E>(
        &mut self,
        start: Mark,
        add: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let before = self.mark();
        if before != start {
            self.push(Kind::Gap, " ");
        }
        let after = self.mark();
        add(self)?;
        if self.mark() == after {
            self.truncate(before);
        }
        Ok(())
    }

    pub fn add_word(&mut self, start: Mark, add: impl FnOnce(&mut Self)) {
        let Ok(()) = self.try_add_word(start, |value| {
            add(value);
            Ok::<(), Infallible>(())
        });
    }

    pub fn mark(&self) -> Mark {
        Mark { bytes: self.text.len(), pieces: self.pieces.len() }
    }

    pub fn truncate(&mut self, mark: Mark) {
        self.text.truncate(mark.bytes);
        self.pieces.truncate(mark.pieces);
    }

    /// Keeps the shell from reading what follows `mark`.
    pub fn quote_from(&mut self, mark: Mark) {
        let texts = self.pieces[mark.pieces..].iter_mut().filter(|(kind, _)| *kind == Kind::Text);
        texts.for_each(|(kind, _)| *kind = Kind::Literal);
    }

    pub fn since(&self, mark: Mark) -> Part<'_> {
        Part { text: &self.text[mark.bytes..], pieces: &self.pieces[mark.pieces..] }
    }

    pub fn all(&self) -> Part<'_> {
        self.since(Mark::default())
    }

    pub fn words(&self) -> impl Iterator<Item = Part<'_>> {
        let mut at = 0;
        let words = self.pieces.split(|(kind, _)| *kind == Kind::Gap).map(move |pieces| {
            let text = &self.text[at..][..pieces.iter().map(|(_, bytes)| bytes).sum()];
            at += text.len() + 1;
            Part { text, pieces }
        });
        words.filter(|word| !word.pieces.is_empty())
    }

    /// As part of a command that runs in `dir`.
    pub fn command(&self, root: &Root, dir: &str) -> String {
        let mut command = String::with_capacity(self.text.len() * 5 / 4);
        for (kind, text) in self.all().pieces() {
            match kind {
                Kind::Text | Kind::Gap => command.push_str(text),
                Kind::Literal => command.push_str(&shell::quote(text)),
                Kind::Path => {
                    let path = root.relative(dir, text);
                    // Else a program would take it for an option, or a file of options.
                    if path.starts_with(['-', '@']) {
                        command.push_str("./");
                    }
                    command.push_str(&shell::quote(&path));
                }
            }
        }
        command
    }
}

impl From<Part<'_>> for Value {
    fn from(Part { text, pieces }: Part) -> Self {
        Self { text: text.into(), pieces: pieces.into() }
    }
}

/// Joins parts into one list of words.
impl<'a> FromIterator<Part<'a>> for Value {
    fn from_iter<I: IntoIterator<Item = Part<'a>>>(parts: I) -> Self {
        let mut value = Self::default();
        for part in parts {
            value.add_word(Mark::default(), |value| value.append(part));
        }
        value
    }
}

impl<'a> Part<'a> {
    fn pieces(self) -> impl Iterator<Item = (Kind, &'a str)> {
        self.pieces.iter().scan(self.text, |rest, &(kind, bytes)| {
            let text;
            (text, *rest) = rest.split_at(bytes);
            Some((kind, text))
        })
    }

    /// The bytes of memory that it takes.
    pub fn size(self) -> usize {
        self.text.len() + size_of_val(self.pieces)
    }

    pub fn is_blank(self) -> bool {
        self.text.trim_start().is_empty()
    }

    pub fn starts_with_path(self) -> bool {
        matches!(self.pieces, [(Kind::Path, _), ..])
    }

    /// Whether the user wrote a wildcard in it. One in a file's name is only a letter.
    pub fn is_pattern(self) -> bool {
        self.pieces().any(|(kind, text)| kind == Kind::Text && glob::is_pattern(text))
    }

    /// The file that a word names, if it was written in `dir`.
    pub fn file(self, root: &Root, dir: &str) -> String {
        match self.pieces {
            [(Kind::Path, _)] => self.text.into(),
            [(Kind::Path, 0), ..] => root.join("", &format!(".{}", self.text)),
            [(Kind::Path, _), ..] => root.join("", self.text),
            _ => root.join(dir, self.text),
        }
    }
}
