//! What the sinks share: opening their files, and reading jobs' output back in pieces.
//! A piece never ends inside a character or a colour code, wherever the pipe cut it.

use std::fmt;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::files::LogFiles;
use super::options::Destination;
use super::spool::{Chunk, Stream};
use crate::support::error::{IoContext, Result};

/// The most bytes in one piece. Escaping makes at most five of each, which is under a megabyte.
pub(super) const PIECE: usize = 190_000;
const BUFFER: usize = 64 << 10;
const ESC: u8 = 0x1b;

pub(super) type Out = BufWriter<Box<dyn Write + Send>>;

pub(super) fn buffered(to: impl Write + Send + 'static) -> Out {
    BufWriter::with_capacity(BUFFER, Box::new(to))
}

impl Destination {
    pub(super) fn open(&self, files: &LogFiles) -> Result<Out> {
        match self {
            Self::Stdout => Ok(buffered(Shared(io::stdout()))),
            Self::File(path) => (files.permit)(path)?.create().map(buffered).cannot("create", path),
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Stdout => "standard output".into(),
            Self::File(path) => path.display().to_string(),
        }
    }
}

/// Writes straight to a descriptor that others hold too, and may have made non-blocking.
pub fn write_waiting(to: impl AsFd, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match rustix::io::write(&to, bytes) {
            Ok(written) => bytes = &bytes[written..],
            Err(Errno::AGAIN) => drop(poll(&mut [PollFd::new(&to, PollFlags::OUT)], None)),
            Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

/// Stdout or stderr. A reader that leaves, or a terminal that hangs up, is no failure of the build.
pub(super) struct Shared<F>(pub F);

impl<F: AsFd> Write for Shared<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match write_waiting(&self.0, bytes) {
            Err(error) if !matches!(error.raw_os_error(), Some(libc::EPIPE | libc::EIO)) => {
                Err(error)
            }
            _ => Ok(bytes.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Mends output that arrives cut anywhere.
#[derive(Default)]
pub(super) struct Mender {
    held: Vec<u8>,
}

impl Mender {
    /// All that has come so far, but for an unfinished character or colour code.
    pub fn feed(&mut self, bytes: &[u8], strip_colour: bool) -> Vec<u8> {
        let mut text = std::mem::take(&mut self.held);
        text.extend_from_slice(bytes);
        let last = text.len().saturating_sub(3);
        let unfinished = (last..text.len()).find(|&at| {
            str::from_utf8(&text[at..])
                .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
        });
        let mut end = unfinished.unwrap_or(text.len());
        if strip_colour {
            let mut plain = Vec::with_capacity(end);
            let mut at = 0;
            while let Some(skip) = memchr::memchr(ESC, &text[at..end]) {
                plain.extend_from_slice(&text[at..at + skip]);
                at += skip;
                match colour_code(&text[at..]) {
                    Code::Of(length) => at += length,
                    Code::Unfinished => end = at,
                    Code::Other => {
                        plain.push(ESC);
                        at += 1;
                    }
                }
            }
            plain.extend_from_slice(&text[at..end]);
            self.held = text.split_off(end);
            return plain;
        }
        self.held = text.split_off(end);
        text
    }

    pub fn rest(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.held)
    }
}

enum Code {
    Of(usize),
    Unfinished,
    Other,
}

/// Reads what compilers write to a terminal: colours, erasing to the line's end, and links.
fn colour_code(text: &[u8]) -> Code {
    const LONGEST: usize = 512;
    let unfinished = if text.len() < LONGEST { Code::Unfinished } else { Code::Other };
    match text {
        [_] | [_, b']'] | [_, b']', b'8'] => unfinished,
        [_, b'[', rest @ ..] => match rest.iter().position(|byte| !matches!(byte, b'0'..=b';')) {
            Some(at) if matches!(rest[at], b'm' | b'K') => Code::Of(at + 3),
            Some(_) => Code::Other,
            None => unfinished,
        },
        [_, b']', b'8', b';', rest @ ..] => match rest.iter().position(u8::is_ascii_control) {
            Some(at) => match rest[at..] {
                [7, ..] => Code::Of(at + 5),
                [ESC, b'\\', ..] => Code::Of(at + 6),
                [ESC] => unfinished,
                _ => Code::Other,
            },
            None => unfinished,
        },
        _ => Code::Other,
    }
}

/// Gives `take` the output in order, joining neighbours of one stream into pieces.
pub(super) fn pieces(
    chunks: &[Chunk],
    strip_colour: bool,
    mut take: impl FnMut(Stream, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut menders: [Mender; 2] = Default::default();
    let mut give =
        |stream, piece: &[u8]| if piece.is_empty() { Ok(()) } else { take(stream, piece) };
    for neighbours in chunks.chunk_by(|a, b| a.stream == b.stream) {
        let stream = neighbours[0].stream;
        let mut piece = Vec::new();
        for chunk in neighbours {
            for part in chunk.read()?.chunks(BUFFER) {
                let text = menders[stream as usize].feed(part, strip_colour);
                if piece.len() + text.len() > PIECE {
                    give(stream, &std::mem::take(&mut piece))?;
                }
                piece.extend(text);
            }
        }
        give(stream, &piece)?;
    }
    give(Stream::Stdout, &menders[0].rest())?;
    give(Stream::Stderr, &menders[1].rest())
}

/// Counts text, to break it with a comment now and then: libxml2 refuses a node of 10 MB.
#[derive(Default)]
pub(super) struct Breaks(usize);

impl Breaks {
    pub fn due(&mut self, piece: &[u8]) -> bool {
        self.0 += piece.len();
        let due = self.0 > 2 * PIECE;
        if due {
            self.0 = piece.len();
        }
        due
    }
}

/// Appends bytes, spelling those that are not UTF-8 as `\xNN`.
pub fn push_bytes(bytes: &[u8], text: &mut String) {
    if let Ok(valid) = str::from_utf8(bytes) {
        return text.push_str(valid);
    }
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&chunk.invalid().escape_ascii().to_string());
    }
}

/// Displays a time to the microsecond.
#[derive(Clone, Copy)]
pub struct Seconds(pub f64);

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // There are two for each job, and the standard formatter would take a tenth of a merge.
        let (mut digits, mut at) = ([b'-'; 24], 24);
        let mut micros = (self.0.abs() * 1e6 + 0.5) as u64;
        while micros > 0 || at > 16 {
            at -= 1;
            digits[at] = if at == 17 { b'.' } else { b'0' + (micros % 10) as u8 };
            micros /= if at == 17 { 1 } else { 10 };
        }
        let start = at - usize::from(self.0 < 0.0);
        f.write_str(str::from_utf8(&digits[start..]).map_err(|_| fmt::Error)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn characters_and_colours_survive_a_cut_anywhere() {
        let text = "\x1b[01;31m\x1b[Ké€\x1b]8;;http://x\x07😀\x1b]8;;\x1b\\\x1b[2J\x1b".as_bytes();
        for cut in 0..text.len() {
            let mut mender = Mender::default();
            let parts =
                [mender.feed(&text[..cut], true), mender.feed(&text[cut..], true), mender.rest()];
            let parts = parts.map(|part| String::from_utf8(part).unwrap());
            assert_eq!(parts.concat(), "é€😀\x1b[2J\x1b", "cut at {cut}");
        }
    }
}
