//! Reads jobs' output back in pieces, for the logs, and strips a terminal's colours from it.
//! A piece never ends inside a character or a colour code, wherever the pipe cut it.

use std::io;

use super::spool::{Chunk, Stream};

/// The most bytes in one piece. Escaping makes at most five of each, which is under a megabyte.
pub const PIECE_BYTES: usize = 190_000;
const PART_BYTES: usize = 64 << 10;
const ESC: u8 = 0x1b;

/// Joins the characters and colour codes of output that arrives cut anywhere.
#[derive(Default)]
pub struct OutputJoiner {
    unfinished: Vec<u8>,
}

impl OutputJoiner {
    /// Gives all that has come so far, but for an unfinished character or colour code.
    pub fn push(&mut self, bytes: &[u8], strip_colour: bool) -> Vec<u8> {
        let mut text = self.take_rest();
        text.extend_from_slice(bytes);
        let end = end_of_whole_characters(&text);
        if !strip_colour {
            self.unfinished = text.split_off(end);
            return text;
        }
        let (plain, end) = without_colour_codes(&text, end);
        self.unfinished = text.split_off(end);
        plain
    }

    pub fn take_rest(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.unfinished)
    }
}

fn end_of_whole_characters(text: &[u8]) -> usize {
    let starts_unfinished_character = |&at: &usize| {
        str::from_utf8(&text[at..])
            .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
    };
    let last_three = text.len().saturating_sub(3)..text.len();
    last_three.into_iter().find(starts_unfinished_character).unwrap_or(text.len())
}

/// Strips the text before `end`, and says how far it got: it stops at an unfinished code.
fn without_colour_codes(text: &[u8], mut end: usize) -> (Vec<u8>, usize) {
    let mut plain = Vec::with_capacity(end);
    let mut at = 0;
    while let Some(skip) = memchr::memchr(ESC, &text[at..end]) {
        plain.extend_from_slice(&text[at..at + skip]);
        at += skip;
        match colour_code(&text[at..]) {
            EscapeCode::Colour(length) => at += length,
            EscapeCode::Unfinished => end = at,
            EscapeCode::Other => {
                plain.push(ESC);
                at += 1;
            }
        }
    }
    plain.extend_from_slice(&text[at..end]);
    (plain, end)
}

enum EscapeCode {
    /// With its length.
    Colour(usize),
    Unfinished,
    Other,
}

/// Reads what compilers write to a terminal: colours, erasing to the line's end, and links.
fn colour_code(text: &[u8]) -> EscapeCode {
    const LONGEST: usize = 512;
    let unfinished = if text.len() < LONGEST { EscapeCode::Unfinished } else { EscapeCode::Other };
    match text {
        [_] | [_, b']'] | [_, b']', b'8'] => unfinished,
        [_, b'[', rest @ ..] => match rest.iter().position(|byte| !matches!(byte, b'0'..=b';')) {
            Some(at) if matches!(rest[at], b'm' | b'K') => EscapeCode::Colour(at + 3),
            Some(_) => EscapeCode::Other,
            None => unfinished,
        },
        [_, b']', b'8', b';', rest @ ..] => match rest.iter().position(u8::is_ascii_control) {
            Some(at) => match rest[at..] {
                [7, ..] => EscapeCode::Colour(at + 5),
                [ESC, b'\\', ..] => EscapeCode::Colour(at + 6),
                [ESC] => unfinished,
                _ => EscapeCode::Other,
            },
            None => unfinished,
        },
        _ => EscapeCode::Other,
    }
}

/// Gives `take` the output in order, joining neighbours of one stream into pieces.
pub fn for_each_piece(
    chunks: &[Chunk],
    strip_colour: bool,
    mut take: impl FnMut(Stream, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut joiners: [OutputJoiner; 2] = Default::default();
    let mut give =
        |stream, piece: &[u8]| if piece.is_empty() { Ok(()) } else { take(stream, piece) };
    for neighbours in chunks.chunk_by(|a, b| a.stream == b.stream) {
        let stream = neighbours[0].stream;
        let mut piece = Vec::new();
        for chunk in neighbours {
            for part in chunk.read()?.chunks(PART_BYTES) {
                let text = joiners[stream as usize].push(part, strip_colour);
                if piece.len() + text.len() > PIECE_BYTES {
                    give(stream, &std::mem::take(&mut piece))?;
                }
                piece.extend(text);
            }
        }
        give(stream, &piece)?;
    }
    give(Stream::Stdout, &joiners[0].take_rest())?;
    give(Stream::Stderr, &joiners[1].take_rest())
}

/// Counts text, to break it with a comment now and then: libxml2 refuses a node of 10 MB.
#[derive(Clone, Default)]
pub struct TextBreaks(usize);

impl TextBreaks {
    pub fn is_due_before(&mut self, piece: &[u8]) -> bool {
        self.0 += piece.len();
        let is_due = self.0 > 2 * PIECE_BYTES;
        if is_due {
            self.0 = piece.len();
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn characters_and_colours_survive_a_cut_anywhere() {
        let text = "\x1b[01;31m\x1b[Ké€\x1b]8;;http://x\x07😀\x1b]8;;\x1b\\\x1b[2J\x1b".as_bytes();
        for cut in 0..text.len() {
            let mut joiner = OutputJoiner::default();
            let parts = [
                joiner.push(&text[..cut], true),
                joiner.push(&text[cut..], true),
                joiner.take_rest(),
            ];
            let parts = parts.map(|part| String::from_utf8(part).unwrap());
            assert_eq!(parts.concat(), "é€😀\x1b[2J\x1b", "cut at {cut}");
        }
    }
}
