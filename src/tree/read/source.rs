//! Opens a log or a history file, and reads enough of a log to place it among others.
//! Damage is a warning; only a file past one of the limits is refused.

use std::io::Read;
use std::path::Path;

use super::format::LogFormat;
use super::head::LogHead;
use super::input::Input;
use super::limits::{CompressedJobLimit, ExceededLimit};
use crate::log::annotation::elements::ElementSink;
use crate::store::history::{self, History};
use crate::support::error::{Error, IoContext, Result};

pub enum OpenedFile {
    Log(Box<LogSource>),
    /// With a warning if some of it is damaged.
    History(History, Option<String>),
}

impl OpenedFile {
    /// The path `-` is the standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let is_piped = path.as_os_str() == "-";
        let name = if is_piped { "the standard input".into() } else { path.display().to_string() };
        let mut input = Input::open(path)?;
        if !history::is_history(input.start()) {
            return Ok(Self::Log(Box::new(LogSource::new(name, input)?)));
        }
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes).cannot("read", path)?;
        let read_error = read_error(input, &name)?;
        let (history, warning) = History::parse(&bytes, &name)?;
        Ok(Self::History(history, read_error.or(warning)))
    }
}

/// An open log, of which only the start has been read.
pub struct LogSource {
    pub name: String,
    pub head: LogHead,
    pub stream: Box<StreamLog>,
}

/// Sends a whole log to a sink, and returns warnings. An error may leave elements open.
type StreamLog = dyn FnOnce(&mut dyn ElementSink) -> Result<Vec<String>>;

impl LogSource {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(path.display().to_string(), Input::open(path)?)
    }

    fn new(name: String, input: Input) -> Result<Self> {
        let Some(format) = LogFormat::of(input.start()) else {
            return Err(explain_unknown_format(input, &name)?);
        };
        let mut head = LogHead::default();
        // Whatever is wrong with the start is reported when the whole is read.
        let _ = format.read(&mut input.start(), &mut head);
        let file = name.clone();
        Ok(Self { name, head, stream: Box::new(move |sink| stream(&format, input, &file, sink)) })
    }
}

fn stream(
    format: &LogFormat,
    mut input: Input,
    name: &str,
    sink: &mut dyn ElementSink,
) -> Result<Vec<String>> {
    let damage = match input.compressed_bytes() {
        None => format.read(&mut input, sink),
        Some(compressed_bytes) => {
            let mut limited = CompressedJobLimit::new(sink, compressed_bytes);
            let damage = format.read(&mut input, &mut limited);
            if limited.is_exceeded { Err(ExceededLimit::CompressedJobs) } else { damage }
        }
    };
    let read_error = read_error(input, name)?;
    let damage = damage.map_err(|limit| limit.into_error(name))?;
    Ok(read_error.into_iter().chain(damage.warnings(name)).collect())
}

/// A warning if a read error ended the input early.
fn read_error(input: Input, name: &str) -> Result<Option<String>> {
    let cause = input.finish().map_err(|limit| limit.into_error(name))?;
    Ok(cause.map(|cause| format!("cannot read all of {name}: {cause}")))
}

fn explain_unknown_format(input: Input, name: &str) -> Result<Error> {
    let other_compressors = [&b"BZh"[..], b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03"];
    if other_compressors.iter().any(|magic| input.start().starts_with(magic)) {
        return Ok(Error::new(format!("{name} is compressed, but not with gzip"))
            .help("unpack it into a pipe, and give `-` as the file"));
    }
    if input.start().trim_ascii().is_empty() {
        return Ok(Error::new(read_error(input, name)?.unwrap_or(format!("{name} is empty"))));
    }
    Ok(Error::new(format!("{name} is not a build log, or ends before it says so")).help(
        "sbs reads emake annotation, makelog.xml, Raptor's log, \
         the console text of abuild or sbs, and history files",
    ))
}
