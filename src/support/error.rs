//! The one error type: what went wrong, where, and the likely fix.
//! Every module returns it; only `cli` prints it.

use std::fmt;
use std::io;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A file that the user wrote, decoded, and kept so that errors can quote it.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// Where each line ends.
    newlines: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), newlines: OnceLock::new() })
    }
}

/// Where something was written.
#[derive(Clone, Debug, Default)]
pub enum Place {
    /// Not in a file: on the command line, or made up by `sbs`.
    #[default]
    Nowhere,
    /// A line, counted from 1, of a file whose text is not at hand.
    Line(Arc<str>, u32),
    /// A range of bytes.
    Span { source: Arc<Source>, start: usize, end: usize },
}

impl Place {
    /// The `len` bytes at `start`, moved as little as it takes to lie on characters of the text.
    pub fn span(source: &Arc<Source>, start: usize, len: usize) -> Self {
        let snap = |at: usize| {
            let at = at.min(source.text.len());
            (0..=at).rev().find(|&at| source.text.is_char_boundary(at)).unwrap_or(0)
        };
        Self::Span { source: source.clone(), start: snap(start), end: snap(start + len) }
    }

    pub fn file(&self) -> Option<&str> {
        match self {
            Self::Nowhere => None,
            Self::Line(file, _) => Some(file),
            Self::Span { source, .. } => Some(&source.name),
        }
    }

    pub fn line(&self) -> Option<usize> {
        match self {
            Self::Nowhere => None,
            Self::Line(_, line) => Some(*line as usize),
            Self::Span { source, start, .. } => {
                let find = || memchr::memchr_iter(b'\n', source.text.as_bytes()).collect();
                Some(source.newlines.get_or_init(find).partition_point(|at| at < start) + 1)
            }
        }
    }

    /// How far into its file this is.
    pub fn offset(&self) -> Option<usize> {
        if let Self::Span { start, .. } = self { Some(*start) } else { None }
    }

    fn quote<'a>(&'a self, group: Group<'a>) -> Group<'a> {
        match self {
            Self::Nowhere => group,
            Self::Line(file, line) => group.element(Origin::path(&**file).line(*line as usize)),
            Self::Span { source, start, end } => group.element(
                Snippet::source(&source.text)
                    .path(&source.name)
                    .annotation(AnnotationKind::Primary.span(*start..*end)),
            ),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file(), self.line()) {
            (Some(file), Some(line)) => write!(f, "{file}:{line}"),
            _ => f.write_str("the command line"),
        }
    }
}

/// Whose fault it is, which decides the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The command line makes no sense.
    Usage,
    /// A file is wrong, or the system refused.
    Failure,
}

#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    place: Place,
    notes: Vec<(String, Place)>,
    help: Option<String>,
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind: ErrorKind::Failure,
            message: message.into(),
            place: Place::Nowhere,
            notes: Vec::new(),
            help: None,
        }))
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(message).into_usage()
    }

    /// "unknown rule `exee`", with the nearest of the `known` names, or else a list of them.
    pub fn unknown<S: AsRef<str>>(
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = S>,
    ) -> Self {
        const LISTED: usize = 24;
        let error = Self::new(format!("unknown {what} `{name}`"));
        let known: Vec<S> = known.into_iter().collect();
        let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        if let Some(help) = invisible_character(name) {
            return error.help(help);
        }
        if let Some(near) = nearest(name, known.iter().copied()) {
            return error.help(format!("did you mean `{near}`?"));
        }
        match known.len() {
            0 => error,
            1..=LISTED => error.help(format!("choose from: {}", known.join(", "))),
            _ => error.help(format!("choose from: {}, ...", known[..LISTED].join(", "))),
        }
    }

    /// Says where, unless code closer to the cause already has.
    pub fn at(mut self, place: &Place) -> Self {
        if matches!(self.0.place, Place::Nowhere) {
            self.0.place = place.clone();
        }
        self
    }

    /// Points at the other side of a disagreement.
    pub fn note(mut self, text: impl Into<String>, place: &Place) -> Self {
        self.0.notes.push((text.into(), place.clone()));
        self
    }

    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.0.help = Some(text.into());
        self
    }

    pub fn into_usage(mut self) -> Self {
        self.0.kind = ErrorKind::Usage;
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn place(&self) -> &Place {
        &self.0.place
    }

    /// The full report, with the lines quoted.
    pub fn render(&self, colour: bool) -> String {
        let Details { message, place, notes, help, .. } = &*self.0;
        let title = Level::ERROR.with_name("sbs: error").primary_title(message);
        let mut groups = vec![place.quote(Group::with_title(title))];
        for (text, place) in notes {
            groups.push(place.quote(Group::with_title(Level::NOTE.primary_title(text))));
        }
        groups.extend(help.iter().map(|help| Group::with_title(Level::HELP.primary_title(help))));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&groups)
    }
}

/// The one-line form, for warnings and logs.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !matches!(self.0.place, Place::Nowhere) {
            write!(f, "{}: ", self.0.place)?;
        }
        f.write_str(&self.0.message)?;
        if let Some(help) = &self.0.help {
            write!(f, " ({help})")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// Points out a character that passes for a space, or for nothing, as pasted text often has.
pub fn invisible_character(text: &str) -> Option<String> {
    let is_invisible = |c: &char| {
        !c.is_ascii() && c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}')
    };
    let code = text.chars().find(is_invisible)? as u32;
    Some(format!("there is an invisible character here, U+{code:04X}, which is not a plain space"))
}

/// The name that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = name.to_lowercase();
    let allowed = (typed.chars().count() / 3).max(1);
    known
        .into_iter()
        .filter(|known| known.len().abs_diff(name.len()) <= 4 * allowed)
        .map(|known| (strsim::osa_distance(&typed, &known.to_lowercase()), known))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, known)| known)
}

/// Turns the system's errors into ours: `fs::read(path).cannot("read", path)`.
pub trait IoContext<T> {
    fn cannot(self, verb: &str, path: impl AsRef<Path>) -> Result<T>;
}

impl<T, E: Into<io::Error>> IoContext<T> for std::result::Result<T, E> {
    fn cannot(self, verb: &str, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| {
            let cause = error.into().to_string();
            let cause = cause.split(" (os error").next().unwrap_or(&cause);
            Error::new(format!("cannot {verb} {}: {cause}", path.as_ref().display()))
        })
    }
}
