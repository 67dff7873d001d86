//! What `$(name)` expands to: words, which remember which of their parts are file names.
//! That is how one value can be shell-quoted in a command and bare in a list of files.

use std::convert::Infallible;

use crate::support::paths::Root;
use crate::support::{glob, shell};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PieceKind {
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
type Piece = (PieceKind, usize);

/// The pieces lie end to end in one string, so that a long value costs little to copy.
#[derive(Clone, Debug, Default)]
pub struct Value {
    text: String,
    pieces: Vec<Piece>,
}

/// Some of a value, most often one word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ValueSlice<'a> {
    /// With no quoting, and paths spelled from the root.
    pub text: &'a str,
    pieces: &'a [Piece],
}

/// A point in a value, taken with `Value::end`, to refer later to what has been added since.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Position {
    bytes: usize,
    pieces: usize,
}

impl Value {
    /// An empty value, with enough capacity for most commands.
    pub fn for_command() -> Self {
        Self { text: String::with_capacity(1000), pieces: Vec::with_capacity(60) }
    }

    pub fn of(kind: PieceKind, text: impl Into<String>) -> Self {
        let text = text.into();
        Self { pieces: vec![(kind, text.len())], text }
    }

    pub fn literal(text: &str) -> Self {
        Self::of(PieceKind::Literal, text)
    }

    pub fn path(path: impl Into<String>) -> Self {
        Self::of(PieceKind::Path, path)
    }

    pub fn paths<'a>(paths: impl IntoIterator<Item = &'a str>) -> Self {
        let mut value = Self::default();
        for path in paths {
            value.add_word(Position::default(), |value| value.push(PieceKind::Path, path));
        }
        value
    }

    pub fn push(&mut self, kind: PieceKind, text: &str) {
        if kind != PieceKind::Text || !text.is_empty() {
            self.text.push_str(text);
            self.pieces.push((kind, text.len()));
        }
    }

    pub fn append(&mut self, part: ValueSlice) {
        self.text.push_str(part.text);
        self.pieces.extend_from_slice(part.pieces);
    }

    /// Lets `add` append a word to the list that began at `start`, after a gap if it is not the
    /// first. If `add` appends nothing, the gap is taken back.
    pub fn try_add_word<E>(
        &mut self,
        start: Position,
        add: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let before = self.end();
        if before != start {
            self.push(PieceKind::Gap, " ");
        }
        let after = self.end();
        add(self)?;
        if self.end() == after {
            self.truncate(before);
        }
        Ok(())
    }

    pub fn add_word(&mut self, start: Position, add: impl FnOnce(&mut Self)) {
        let Ok(()) = self.try_add_word(start, |value| {
            add(value);
            Ok::<(), Infallible>(())
        });
    }

    pub fn end(&self) -> Position {
        Position { bytes: self.text.len(), pieces: self.pieces.len() }
    }

    pub fn truncate(&mut self, position: Position) {
        self.text.truncate(position.bytes);
        self.pieces.truncate(position.pieces);
    }

    /// Marks the text after `position` as literal, so that a command quotes it.
    pub fn quote_from(&mut self, position: Position) {
        for (kind, _) in &mut self.pieces[position.pieces..] {
            if *kind == PieceKind::Text {
                *kind = PieceKind::Literal;
            }
        }
    }

    pub fn since(&self, position: Position) -> ValueSlice<'_> {
        ValueSlice { text: &self.text[position.bytes..], pieces: &self.pieces[position.pieces..] }
    }

    pub fn as_slice(&self) -> ValueSlice<'_> {
        self.since(Position::default())
    }

    pub fn words(&self) -> impl Iterator<Item = ValueSlice<'_>> {
        let mut at = 0;
        let words = self.pieces.split(|(kind, _)| *kind == PieceKind::Gap).map(move |pieces| {
            let text = &self.text[at..][..pieces.iter().map(|(_, bytes)| bytes).sum()];
            at += text.len() + 1;
            ValueSlice { text, pieces }
        });
        words.filter(|word| !word.pieces.is_empty())
    }

    /// As part of a command that runs in `dir`.
    pub fn command(&self, root: &Root, dir: &str) -> String {
        let mut command = String::with_capacity(self.text.len() * 5 / 4);
        for (kind, text) in self.as_slice().pieces() {
            match kind {
                PieceKind::Text | PieceKind::Gap => command.push_str(text),
                PieceKind::Literal => command.push_str(&shell::quote(text)),
                PieceKind::Path => {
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

impl From<ValueSlice<'_>> for Value {
    fn from(ValueSlice { text, pieces }: ValueSlice) -> Self {
        Self { text: text.into(), pieces: pieces.into() }
    }
}

/// Joins parts into one list of words.
impl<'a> FromIterator<ValueSlice<'a>> for Value {
    fn from_iter<I: IntoIterator<Item = ValueSlice<'a>>>(parts: I) -> Self {
        let mut value = Self::default();
        for part in parts {
            value.add_word(Position::default(), |value| value.append(part));
        }
        value
    }
}

impl<'a> ValueSlice<'a> {
    fn pieces(self) -> impl Iterator<Item = (PieceKind, &'a str)> {
        self.pieces.iter().scan(self.text, |rest, &(kind, bytes)| {
            let (text, after) = rest.split_at(bytes);
            *rest = after;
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
        matches!(self.pieces, [(PieceKind::Path, _), ..])
    }

    /// Whether the user wrote a wildcard in it. A `*` in a file's name is no wildcard.
    pub fn is_pattern(self) -> bool {
        self.pieces().any(|(kind, text)| kind == PieceKind::Text && glob::is_pattern(text))
    }

    /// The file that a word names, if it was written in `dir`.
    pub fn file(self, root: &Root, dir: &str) -> String {
        match self.pieces {
            [(PieceKind::Path, _)] => self.text.into(),
            // The root is the empty path, so `$(project.root)/x` reads `/x` and must become `./x`.
            [(PieceKind::Path, 0), ..] => root.join("", &format!(".{}", self.text)),
            [(PieceKind::Path, _), ..] => root.join("", self.text),
            _ => root.join(dir, self.text),
        }
    }
}
