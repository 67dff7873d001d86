//! The little that `sbs` knows of `/bin/sh`: how to quote for it, and when it is not needed.
//! Anything in doubt is left to the shell.

use std::borrow::Cow;

/// Whether the shell takes this character as itself, wherever it stands in an argument.
fn is_plain(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '-' | '.' | '/' | '+' | ',' | ':' | '@' | '%')
}

/// A fast test that most paths pass. It has no early exit, so that the compiler can vectorise it.
fn is_plain_ascii(text: &str) -> bool {
    let is_plain = |byte| matches!(byte, b'+'..=b':' | b'@'..=b'Z' | b'_' | b'a'..=b'z');
    text.bytes().fold(true, |all, byte| all & is_plain(byte))
}

/// `text` as one argument.
pub fn quote(text: &str) -> Cow<'_, str> {
    if !text.is_empty() && (is_plain_ascii(text) || text.chars().all(is_plain)) {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''")).into()
}

pub fn join<S: AsRef<str>>(words: impl IntoIterator<Item = S>) -> String {
    let quoted = words.into_iter().map(|word| quote(word.as_ref()).into_owned());
    quoted.collect::<Vec<_>>().join(" ")
}

/// Words after which another command starts.
pub const LEADERS: &[&str] = &[
    "!", "{", "command", "do", "elif", "else", "env", "exec", "if", "then", "time", "until",
    "while",
];

/// Words that the shell handles itself, perhaps not as a program of that name would.
pub const BUILT_IN: &[&str] = &[
    ".", ":", "[", "}", "alias", "bg", "break", "case", "cd", "continue", "done", "echo", "esac",
    "eval", "exit", "export", "false", "fg", "fi", "for", "getopts", "hash", "jobs", "kill",
    "local", "printf", "pwd", "read", "readonly", "return", "set", "shift", "test", "times",
    "trap", "true", "type", "ulimit", "umask", "unalias", "unset", "wait",
];

/// The arguments of a command that is one program with plain arguments, and so needs no shell.
pub fn split_if_no_shell_needed(command: &str) -> Option<Vec<&str>> {
    let words: Vec<&str> = command.split(' ').filter(|word| !word.is_empty()).collect();
    let program = words.first()?;
    let plain = command.chars().all(|c| is_plain(c) || c == ' ' || c == '=');
    let is_for_shell =
        program.contains('=') || LEADERS.contains(program) || BUILT_IN.contains(program);
    (plain && !is_for_shell).then_some(words)
}

/// The word that the shell makes of this one; none if it would have to expand something.
pub fn unquote(word: &str) -> Option<Cow<'_, str>> {
    if is_plain_ascii(word) || word.chars().all(|c| is_plain(c) || c == '=') {
        Some(word.into())
    } else if word.contains(['\'', '"', '\\']) {
        shlex::split(word)?.pop().map(Cow::Owned)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_program_with_plain_arguments_skips_the_shell() {
        assert_eq!(split_if_no_shell_needed("cc  -DA=1 a.c"), Some(vec!["cc", "-DA=1", "a.c"]));
        for command in ["A=1 cc", "echo -e x", "cc *.c", "cc a >b", "cc ~/a", "exec cc", ""] {
            assert_eq!(split_if_no_shell_needed(command), None, "{command}");
        }
    }
}
