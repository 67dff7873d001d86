//! What `$(name)` expands to: words, which remember which of their parts are file names.
//! That is how one value can be shell-quoted in a command and bare in a list of files.

use crate::paths::Root;
use crate::shell;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    /// Shell text, as the user wrote it.
    Text(String),
    /// Text that must reach the program as it is.
    Literal(String),
    /// A file or folder, spelled from the root.
    Path(String),
    /// The end of a word.
    Gap,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Value(pub Vec<Piece>);

impl Value {
    pub fn literal(text: &str) -> Self {
        Self(vec![Piece::Literal(text.into())])
    }

    pub fn path(path: impl Into<String>) -> Self {
        Self(vec![Piece::Path(path.into())])
    }

    pub fn paths<S: Into<String>>(paths: impl IntoIterator<Item = S>) -> Self {
        paths.into_iter().map(Self::path).collect()
    }

    pub fn words(&self) -> impl DoubleEndedIterator<Item = &[Piece]> {
        self.0.split(|piece| *piece == Piece::Gap).filter(|word| !word.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        self.words().all(|word| plain(word).trim().is_empty())
    }

    /// As part of a command that runs in `dir`.
    pub fn command(&self, root: &Root, dir: &str) -> String {
        let mut command = String::new();
        for piece in &self.0 {
            match piece {
                Piece::Gap => command.push(' '),
                Piece::Text(text) => command.push_str(text),
                Piece::Literal(text) => command.push_str(&shell::quote(text)),
                Piece::Path(path) => {
                    let path = root.relative(dir, path);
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

/// Joins values into one list of words.
impl FromIterator<Value> for Value {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let mut pieces = Vec::new();
        for value in values.into_iter().filter(|value| !value.0.is_empty()) {
            if !pieces.is_empty() {
                pieces.push(Piece::Gap);
            }
            pieces.extend(value.0);
        }
        Self(pieces)
    }
}

/// A word's text, with no quoting, and paths spelled from the root.
pub fn plain(word: &[Piece]) -> String {
    let texts = word.iter().map(|piece| match piece {
        Piece::Text(text) | Piece::Literal(text) | Piece::Path(text) => text.as_str(),
        Piece::Gap => " ",
    });
    texts.collect()
}

/// The file that a word names, if it was written in `dir`.
pub fn file(word: &[Piece], root: &Root, dir: &str) -> String {
    match word {
        [Piece::Path(path)] => path.clone(),
        [Piece::Path(path), ..] if path.is_empty() => root.join("", &format!(".{}", plain(word))),
        [Piece::Path(_), ..] => root.join("", &plain(word)),
        _ => root.join(dir, &plain(word)),
    }
}
