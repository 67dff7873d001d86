//! Turns preprocessed resource text into linkable strings, and a header of their ids.
//! Each line that is not blank is an entry; `name = value` gives it an id.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use regex::Regex;
use regex::bytes::{Captures, Regex as ByteRegex};

use super::table::{CTable, Initialiser, MacroOrigin, TableFiles};
use crate::support::error::{Error, IoContext, Place, Result};

static LINE_MARKER: LazyLock<ByteRegex> =
    LazyLock::new(|| ByteRegex::new(r#"(?-u)^#(?:line)? (\d+) "(.*)""#).unwrap());
static NAMED: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"^([\w.-]+)\s*=\s*(.*)").unwrap());
/// A string, or a number such as a macro gives.
static PIECE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"^\s*(?:"((?:[^"\\]|\\.)*)"|(-?\d[\w.]*))"#).unwrap());
static ESCAPE: LazyLock<ByteRegex> = LazyLock::new(|| {
    ByteRegex::new(
        r"(?-u)\\(?:([0-7]{1,3})|x([[:xdigit:]]{1,2})|u([[:xdigit:]]{4})|U([[:xdigit:]]{8})|(.))",
    )
    .unwrap()
});
/// How GCC's preprocessor rewrites a letter beyond ASCII that is not in quotes.
static SPELLED_LETTER: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\\U([[:xdigit:]]{8})").unwrap());

pub fn convert(preprocessed: &[PathBuf], to: &TableFiles) -> Result<()> {
    let mut table = CTable::new(to, "resource");
    for path in preprocessed {
        for (line, place) in read_entries(path)? {
            let (name, value) = match NAMED.captures(&line).map(|parts| parts.extract()) {
                Some((_, [name, value])) => (Some(name), value),
                None => (None, line.as_str()),
            };
            let bytes = value_bytes(value).map_err(|error| error.at(&place))?;
            let id = table.add_row(Initialiser { before: String::new(), bytes, after: "" });
            if let Some(name) = name {
                table.define(name, id, &MacroOrigin { description: format!("`{name}`"), place })?;
            }
        }
    }
    table.write("", "const char *const")
}

/// The entries, each with the place where it was written before preprocessing.
fn read_entries(path: &Path) -> Result<Vec<(String, Place)>> {
    let mut file: Arc<str> = path.to_string_lossy().into();
    let mut line_number = 1u32;
    let mut entries = Vec::new();
    let bytes = crate::support::text::bytes(File::open(path).cannot("read", path)?, &file)?;
    for line in bytes.split(|&byte| byte == b'\n') {
        if let Some((_, [number, name])) = LINE_MARKER.captures(line).map(|parts| parts.extract()) {
            line_number = String::from_utf8_lossy(number).parse().unwrap_or(1);
            file = String::from_utf8_lossy(&unescape(name)?).into();
            continue;
        }
        let place = Place::Line(file.clone(), line_number);
        line_number = line_number.saturating_add(1);
        let line = str::from_utf8(line).map_err(|_| {
            Error::new("this line is not valid UTF-8").at(&place).help("save the file as UTF-8")
        })?;
        let line = SPELLED_LETTER.replace_all(line.trim(), |parts: &regex::Captures| {
            let letter = u32::from_str_radix(&parts[1], 16).ok().and_then(char::from_u32);
            letter.filter(|c| !c.is_ascii()).map_or(parts[0].to_owned(), String::from)
        });
        if !line.is_empty() && !line.starts_with("#pragma") {
            entries.push((line.into_owned(), place));
        }
    }
    Ok(entries)
}

/// C strings and numbers, starting with a string, are joined. Anything else stands as written.
fn value_bytes(value: &str) -> Result<Vec<u8>> {
    if value.starts_with('"') && !PIECE.is_match(value) {
        return Err(Error::new("this string has no closing quote"));
    }
    let (mut pieces, mut rest) = (Vec::new(), value);
    while let Some((whole, [piece])) = PIECE.captures(rest).map(|parts| parts.extract()) {
        pieces.push(piece);
        rest = &rest[whole.len()..];
    }
    if !value.starts_with('"') || !rest.is_empty() {
        return Ok(value.into());
    }
    let pieces = pieces.iter().map(|piece| unescape(piece.as_bytes()));
    Ok(pieces.collect::<Result<Vec<_>>>()?.concat())
}

fn unescape(quoted: &[u8]) -> Result<Vec<u8>> {
    let (mut bytes, mut done) = (Vec::new(), 0);
    for escape in ESCAPE.captures_iter(quoted) {
        let whole = escape.get_match();
        bytes.extend(&quoted[done..whole.start()]);
        bytes.extend(escaped(&escape).ok_or_else(|| {
            Error::new(format!("`{}` is not an escape", String::from_utf8_lossy(whole.as_bytes())))
                .help("write `\\\\` for a backslash")
        })?);
        done = whole.end();
    }
    bytes.extend(&quoted[done..]);
    Ok(bytes)
}

/// The bytes that a match of `ESCAPE` stands for. Its groups are octal, `\x`, `\u`, `\U`, and any
/// other character.
fn escaped(escape: &Captures) -> Option<Vec<u8>> {
    let number = |group, radix| {
        u32::from_str_radix(str::from_utf8(escape.get(group)?.as_bytes()).ok()?, radix).ok()
    };
    if let Some(byte) = number(1, 8).or(number(2, 16)) {
        return Some(vec![byte.try_into().ok()?]);
    }
    if let Some(letter) = number(3, 16).or(number(4, 16)) {
        return Some(char::from_u32(letter)?.to_string().into());
    }
    let byte = match escape[5][0] {
        b'a' => 0x07,
        b'b' => 0x08,
        b'e' => 0x1b,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'v' => 0x0b,
        itself @ (b'\\' | b'"' | b'\'' | b'?') => itself,
        _ => return None,
    };
    Some(vec![byte])
}
