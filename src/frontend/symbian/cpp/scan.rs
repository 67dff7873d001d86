//! The preprocessor's first two steps: text to logical lines, and a line to tokens.
//! Neither depends on any macro, so a file's lines are found once and shared.

use std::sync::Arc;

/// A line after continuations are joined, comments dropped and blanks reduced to single spaces.
#[derive(Debug)]
pub struct LogicalLine {
    pub number: u32,
    pub text: String,
}

/// The lines of `text` that hold anything, or the line on which an unclosed comment begins.
pub fn lines(text: &str) -> Result<Vec<LogicalLine>, u32> {
    let mut lines = Vec::new();
    let mut current = LogicalLine { number: 0, text: String::new() };
    let mut comment_from = None;
    let mut physical = text.split('\n').zip(1u32..);
    let mut joined = String::new();
    while let Some((mut line, number)) = physical.next() {
        if without_continuation(line).is_some() {
            joined.clear();
            while let Some(start) = without_continuation(line) {
                joined.push_str(start);
                line = physical.next().map_or("", |(line, _)| line);
            }
            joined.push_str(line);
            line = &joined;
        }
        if current.text.is_empty() {
            current.number = number;
        }
        let in_comment = strip_comments(line, comment_from.is_some(), &mut current.text);
        comment_from = in_comment.then(|| comment_from.unwrap_or(number));
        if !in_comment && !current.text.is_empty() {
            current.text.truncate(current.text.trim_end_matches(' ').len());
            lines.push(LogicalLine {
                number: current.number,
                text: std::mem::take(&mut current.text),
            });
        }
    }
    comment_from.map_or(Ok(lines), Err)
}

/// Like GCC, this forgives blanks after the backslash.
fn without_continuation(line: &str) -> Option<&str> {
    line.trim_end_matches([' ', '\t']).strip_suffix('\\')
}

/// Appends what is not comment to `out`, and says whether the line ends inside a comment.
fn strip_comments(mut rest: &str, mut in_comment: bool, out: &mut String) -> bool {
    let blank = |out: &mut String| {
        if !out.is_empty() && !out.ends_with(' ') {
            out.push(' ');
        }
    };
    loop {
        if in_comment {
            let Some(end) = rest.find("*/") else { return true };
            (rest, in_comment) = (&rest[end + 2..], false);
            blank(out);
        }
        // Control characters count as blanks: DOS editors ended files with Ctrl-Z.
        let special = |byte: u8| byte <= b' ' || matches!(byte, b'/' | b'"' | b'\'' | b'<');
        let plain = rest.bytes().position(special).unwrap_or(rest.len());
        out.push_str(&rest[..plain]);
        rest = &rest[plain..];
        let taken = match rest.as_bytes() {
            [] | [b'/', b'/', ..] => return false,
            [b'/', b'*', ..] => {
                (rest, in_comment) = (&rest[2..], true);
                continue;
            }
            [..=b' ', ..] => {
                blank(out);
                rest = &rest[1..];
                continue;
            }
            [open @ (b'<' | b'"'), ..] if is_include(out) => {
                let close = if *open == b'<' { '>' } else { '"' };
                rest[1..].find(close).map_or(rest.len(), |at| at + 2)
            }
            [b'"' | b'\'', ..] => literal_len(rest.as_bytes()),
            _ => 1,
        };
        out.push_str(&rest[..taken]);
        rest = &rest[taken..];
    }
}

fn is_include(start: &str) -> bool {
    start.strip_prefix('#').is_some_and(|name| name.trim() == "include")
}

/// A quote that is never closed takes the rest of its line.
fn literal_len(bytes: &[u8]) -> usize {
    let mut at = 1;
    while let Some(&byte) = bytes.get(at) {
        if byte == bytes[0] {
            return at + 1;
        }
        at += if byte == b'\\' { 2 } else { 1 };
    }
    bytes.len()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Name,
    /// A macro's name met inside its own expansion, which is never expanded again.
    DisabledMacro,
    Number,
    Literal,
    Punctuator,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub text: Arc<str>,
    /// Whether a blank came before it, which in metadata is what separates words.
    pub spaced: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }
}

/// A `Token` that borrows its text.
pub struct TokenRef<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub spaced: bool,
}

/// The tokens of a logical line, without allocating.
pub fn token_refs(mut rest: &str) -> impl Iterator<Item = TokenRef<'_>> {
    const PAIRS: [&[u8]; 9] = [b"##", b"&&", b"||", b"==", b"!=", b"<=", b">=", b"<<", b">>"];
    let in_name = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 128..);
    std::iter::from_fn(move || {
        let spaced = rest.starts_with(' ');
        rest = rest.trim_start_matches(' ');
        let bytes = rest.as_bytes();
        let (kind, len) = match bytes {
            [] => return None,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let in_number = |pair: &&[u8]| {
                    in_name(&pair[1])
                        || matches!(pair, [_, b'.'] | [b'e' | b'E' | b'p' | b'P', b'+' | b'-'])
                };
                (TokenKind::Number, 1 + bytes.windows(2).take_while(in_number).count())
            }
            [first, ..] if in_name(first) => {
                (TokenKind::Name, bytes.iter().take_while(|byte| in_name(byte)).count())
            }
            [b'"' | b'\'', ..] => (TokenKind::Literal, literal_len(bytes)),
            [b'.', b'.', b'.', ..] => (TokenKind::Punctuator, 3),
            _ if PAIRS.iter().any(|pair| bytes.starts_with(pair)) => (TokenKind::Punctuator, 2),
            _ => (TokenKind::Punctuator, 1),
        };
        let (text, after) = rest.split_at(len);
        rest = after;
        Some(TokenRef { kind, text, spaced })
    })
}

pub fn tokens(line: &str) -> Vec<Token> {
    token_refs(line)
        .map(|TokenRef { kind, text, spaced }| Token { kind, text: text.into(), spaced })
        .collect()
}

pub fn spell(tokens: &[Token]) -> String {
    let mut text = String::new();
    for token in tokens {
        if token.spaced && !text.is_empty() {
            text.push(' ');
        }
        text.push_str(&token.text);
    }
    text
}
