//! Decodes the text files that people write, however their editor saved them.
//! Every reader of such a file starts here.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, IoContext, Place, Result, Source};

/// The largest project, configuration or command file that is read.
pub const MAX_BYTES: u64 = 64 << 20;

/// Reads the file at `path`, which messages will call `name`.
pub fn read(path: &Path, name: &str) -> Result<Arc<Source>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .cannot("read", name)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::new(format!("{name} is over the limit of {} MiB", MAX_BYTES >> 20)));
    }
    Ok(Source::new(name, decode(&bytes, name)?))
}

/// UTF-8 or UTF-16, with or without a byte-order mark, to a string whose lines end in `\n`.
///
/// A legacy code page is refused: nothing says which one it is, and a wrong guess would change
/// file names and commands silently.
pub fn decode(bytes: &[u8], name: &str) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if damaged {
        let line = text.chars().take_while(|&c| c != '\u{fffd}').filter(|&c| c == '\n').count();
        return Err(Error::new(format!("this line is not valid {}", encoding.name()))
            .at(&Place::Line(name.into(), line as u32 + 1))
            .help("save the file as UTF-8"));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
