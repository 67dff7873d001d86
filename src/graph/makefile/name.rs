//! Spells file names so that make takes them as they are, and reads such spellings back.
//! The few names that make has no stable spelling for are refused.

use std::borrow::Cow;

use crate::support::error::{Error, Result};

/// The variables that stand for characters which no backslash can hide.
pub const PRELUDE: &str = "EQUALS := =\nSEMICOLON := ;\n";

/// Linux takes no longer path.
const MAX_BYTES: usize = 4096;

/// Words that make would take for a directive.
const KEYWORDS: &[&str] = &[
    "-include", "-load", "define", "else", "endef", "endif", "export", "ifdef", "ifeq", "ifndef",
    "ifneq", "include", "load", "override", "private", "sinclude", "undefine", "unexport", "vpath",
];

/// Which part of a rule a name is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RulePart {
    Target,
    Prerequisite,
    /// Past the `|`.
    After,
}

fn is_unspellable(c: char) -> bool {
    c.is_control() || matches!(c, '*' | '?' | '[' | '\\' | '\u{fffd}')
}

pub fn check_name(path: &str) -> Result<()> {
    let is_special =
        |rest: &str| !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_uppercase() || b == b'_');
    if path.len() > MAX_BYTES {
        let start = &path[..path.floor_char_boundary(60)];
        return Err(Error::new(format!(
            "the file name `{start}...` is over the limit of {MAX_BYTES} bytes"
        )));
    }
    let fault = match path.chars().find(|&c| is_unspellable(c)) {
        Some('\u{fffd}') => "is not valid UTF-8".into(),
        Some(c) => format!("holds {c:?}"),
        // The opening bracket may be in an earlier name of the same list.
        None if path.ends_with(')') => "ends as a member of an archive does".into(),
        None if path.ends_with(' ') => "ends in a space".into(),
        None if path.starts_with('~') => "starts with '~'".into(),
        None if path.strip_prefix('.').is_some_and(is_special) => {
            "looks like a special target".into()
        }
        None => return Ok(()),
    };
    Err(Error::new(format!("make cannot spell the file name {path:?}, which {fault}"))
        .help("rename the file"))
}

/// Text made fit to be part of a name.
pub fn plain_name(text: &str) -> String {
    text.replace(|c| is_unspellable(c) || c == ')' || c == ' ', "_")
}

pub fn spell(path: &str, side: RulePart, out: &mut String) {
    if KEYWORDS.contains(&path) || path.starts_with('-') {
        out.push_str("./");
    }
    if !path
        .bytes()
        .any(|byte| matches!(byte, b'$' | b'=' | b';' | b' ' | b':' | b'#' | b'%' | b'|'))
    {
        return out.push_str(path);
    }
    for c in path.chars() {
        match c {
            '$' => out.push_str("$$"),
            '=' => out.push_str("$(EQUALS)"),
            ';' => out.push_str(r"\$(SEMICOLON)"),
            ' ' | ':' | '#' => out.extend(['\\', c]),
            '%' if side == RulePart::Target => out.push_str(r"\%"),
            '|' if side == RulePart::Prerequisite => out.push_str(r"\|"),
            _ => out.push(c),
        }
    }
}

/// Splits the first name off `text`, which starts with one. It ends at a bare space or colon.
pub fn split_first(text: &str) -> (Cow<'_, str>, &str) {
    let text = text.strip_prefix("./").unwrap_or(text);
    let stop =
        text.bytes().position(|b| matches!(b, b' ' | b':' | b'\\' | b'$')).unwrap_or(text.len());
    let (head, mut rest) = text.split_at(stop);
    let mut name = Cow::Borrowed(head);
    while let Some(first) = rest.chars().next().filter(|c| !matches!(c, ' ' | ':')) {
        let variables = [("$$", '$'), ("$(EQUALS)", '='), (r"\$(SEMICOLON)", ';')];
        let (width, c) = match variables.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
            Some((spelling, c)) => (spelling.len(), *c),
            None => match rest.strip_prefix('\\').and_then(|escaped| escaped.chars().next()) {
                Some(escaped) => (1 + escaped.len_utf8(), escaped),
                None => (first.len_utf8(), first),
            },
        };
        name.to_mut().push(c);
        rest = &rest[width..];
    }
    (name, rest)
}
