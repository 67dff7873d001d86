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

/// Fails on a name that cannot be written so that make reads it back unchanged.
pub fn check_name(path: &str) -> Result<()> {
    let is_special_target =
        |rest: &str| !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_uppercase() || b == b'_');
    if path.len() > MAX_BYTES {
        let start = &path[..path.floor_char_boundary(60)];
        return Err(Error::new(format!(
            "the file name `{start}...` is over the limit of {MAX_BYTES} bytes"
        )));
    }
    let problem = match path.chars().find(|&c| is_unspellable(c)) {
        Some('\u{fffd}') => "is not valid UTF-8".into(),
        Some(c) => format!("holds {c:?}"),
        // The opening bracket may be in an earlier name of the same list.
        None if path.ends_with(')') => "ends as a member of an archive does".into(),
        None if path.ends_with(' ') => "ends in a space".into(),
        None if path.starts_with('~') => "starts with '~'".into(),
        None if path.strip_prefix('.').is_some_and(is_special_target) => {
            "looks like a special target".into()
        }
        None => return Ok(()),
    };
    Err(Error::new(format!("make cannot spell the file name {path:?}, which {problem}"))
        .help("rename the file"))
}

/// `text` with `_` for each character that could make `check_name` refuse a name.
pub fn plain_name(text: &str) -> String {
    text.replace(|c| is_unspellable(c) || c == ')' || c == ' ', "_")
}

/// Appends `path`, escaped as make needs it in this part of a rule.
pub fn spell(path: &str, part: RulePart, out: &mut String) {
    if KEYWORDS.contains(&path) || path.starts_with('-') {
        out.push_str("./");
    }
    let may_need_escape =
        |byte| matches!(byte, b'$' | b'=' | b';' | b' ' | b':' | b'#' | b'%' | b'|');
    if !path.bytes().any(may_need_escape) {
        out.push_str(path);
        return;
    }
    for c in path.chars() {
        match c {
            '$' => out.push_str("$$"),
            '=' => out.push_str("$(EQUALS)"),
            ';' => out.push_str(r"\$(SEMICOLON)"),
            ' ' | ':' | '#' => out.extend(['\\', c]),
            '%' if part == RulePart::Target => out.push_str(r"\%"),
            '|' if part == RulePart::Prerequisite => out.push_str(r"\|"),
            _ => out.push(c),
        }
    }
}

/// Splits the first name off `text`, which starts with one. It ends at a bare space or colon.
#[inline]
pub fn split_first(text: &str) -> (Cow<'_, str>, &str) {
    let text = text.strip_prefix("./").unwrap_or(text);
    let stop =
        text.bytes().position(|b| matches!(b, b' ' | b':' | b'\\' | b'$')).unwrap_or(text.len());
    let (head, mut rest) = text.split_at(stop);
    if !rest.starts_with(['\\', '$']) {
        return (head.into(), rest);
    }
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
