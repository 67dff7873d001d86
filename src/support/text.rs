//! Decodes the text files that people write, however their editor saved them.
//! Every reader of such a file starts here.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::error::{Error, IoContext, Place, Result, Source};

/// The largest project, configuration or command file that is read.
const MAX_BYTES: u64 = 64 << 20;

/// Reads the file at `path`, which messages will call `name`.
pub fn read(path: &Path, name: &str) -> Result<Arc<Source>> {
    let bytes = bytes(File::open(path).cannot("read", name)?, name)?;
    Ok(Source::new(name, decode(&bytes, name)?))
}

/// All that `file` holds, unless that is too much.
pub fn bytes(file: impl Read, name: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(1 << 10);
    file.take(MAX_BYTES + 1).read_to_end(&mut bytes).cannot("read", name)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::new(format!("{name} is over the limit of {} MiB", MAX_BYTES >> 20)));
    }
    Ok(bytes)
}

/// UTF-8 or UTF-16, with or without a byte-order mark, to a string whose lines end in `\n`.
///
/// A legacy code page is refused: nothing says which one it is, and a wrong guess would change
/// file names and commands silently.
pub fn decode(bytes: &[u8], name: &str) -> Result<String> {
    let (encoding, bytes) = detect_unicode(bytes);
    let (text, damaged) = encoding.decode_without_bom_handling(bytes);
    let text = normalize(&text);
    let (at, message) = if let Some(at) = text.find('\0') {
        (at, "this file is UTF-32, or is not text".into())
    } else if damaged && let Some(at) = text.find('\u{fffd}') {
        (at, format!("this line is not valid {}", encoding.name()))
    } else {
        return Ok(text);
    };
    let place = Place::Line(name.into(), text[..at].matches('\n').count() as u32 + 1);
    Err(Error::new(message).at(&place).help("save the file as UTF-8"))
}

/// As `decode`, for a file that is in the code page `legacy` if it is not Unicode.
pub fn decode_or(bytes: &[u8], legacy: &'static Encoding) -> String {
    let (encoding, bytes) = detect_unicode(bytes);
    let is_legacy = encoding == UTF_8 && str::from_utf8(bytes).is_err();
    normalize(&(if is_legacy { legacy } else { encoding }).decode_without_bom_handling(bytes).0)
}

/// For sources and metadata, which come in every code page. A wrong guess spoils only comments,
/// since keywords and the names of files are ASCII.
pub fn decode_any(bytes: &[u8]) -> String {
    decode_or(bytes, WINDOWS_1252)
}

/// Which form of Unicode it would be, and what follows the byte-order mark.
fn detect_unicode(bytes: &[u8]) -> (&'static Encoding, &[u8]) {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    (encoding, &bytes[mark..])
}

/// Makes every line end in `\n`. Also drops a repeated byte-order mark, and the Ctrl-Z with which
/// DOS editors end a file.
fn normalize(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    if !text.contains('\r') {
        return text.into();
    }
    // Converting CRLF a second time doubles the CR.
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}
