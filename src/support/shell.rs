//! The little that `sbs` knows of `/bin/sh`: how to quote for it, and when it is not needed.
//! Anything in doubt is left to the shell.

use std::borrow::Cow;

/// Whether the shell takes this character as itself, wherever it stands in an argument.
fn is_plain(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '-' | '.' | '/' | '+' | ',' | ':' | '@' | '%')
}

/// Enough for most paths, and with no branch in it, so that it looks at many bytes at once.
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
const LEADERS: &[&str] = &[
    "!", "{", "command", "do", "elif", "else", "env", "exec", "if", "then", "time", "until",
    "while",
];

/// Words that the shell handles itself, perhaps not as a program of that name would.
const BUILT_IN: &[&str] = &[
    ".", ":", "[", "}", "alias", "bg", "break", "case", "cd", "continue", "done", "echo", "esac",
    "eval", "exit", "export", "false", "fg", "fi", "for", "getopts", "hash", "jobs", "kill",
    "local", "printf", "pwd", "read", "readonly", "return", "set", "shift", "test", "times",
    "trap", "true", "type", "ulimit", "umask", "unalias", "unset", "wait",
];

/// The arguments of a command that is one program with plain arguments, and so needs no shell.
pub fn simple(command: &str) -> Option<Vec<&str>> {
    let words: Vec<&str> = command.split(' ').filter(|word| !word.is_empty()).collect();
    let program = words.first()?;
    let plain = command.chars().all(|c| is_plain(c) || c == ' ' || c == '=');
    let own = program.contains('=') || LEADERS.contains(program) || BUILT_IN.contains(program);
    (plain && !own).then_some(words)
}

/// The programs that a command names, as far as can be told without running it.
pub fn programs(command: &str) -> Vec<Cow<'_, str>> {
    let mut programs = Vec::new();
    let (mut start, mut quote, mut leading) = (0, None, true);
    for (at, byte) in command.bytes().chain([b'\n']).enumerate() {
        match (quote, byte) {
            (Some(open), _) => quote = (byte != open).then_some(open),
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b' ' | b'\t' | b'\n' | b';' | b'&' | b'|' | b'(' | b')' | b'`') => {
                let word = &command[start..at];
                if leading && !word.is_empty() && !word.contains('=') && !LEADERS.contains(&word) {
                    leading = false;
                    programs.extend(unquote(word).filter(|word| !BUILT_IN.contains(&&**word)));
                }
                leading |= !matches!(byte, b' ' | b'\t') && !word.ends_with(['>', '<']);
                start = at + 1;
            }
            _ => {}
        }
    }
    programs
}

fn unquote(word: &str) -> Option<Cow<'_, str>> {
    if word.chars().all(is_plain) {
        return Some(word.into());
    }
    word.contains(['\'', '"']).then(|| shlex::split(word)?.pop().map(Cow::Owned))?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_program_with_plain_arguments_skips_the_shell() {
        assert_eq!(simple("cc  -DA=1 a.c"), Some(vec!["cc", "-DA=1", "a.c"]));
        for command in ["A=1 cc", "echo -e x", "cc *.c", "cc a >b", "cc ~/a", "exec cc", ""] {
            assert_eq!(simple(command), None, "{command}");
        }
    }

    #[test]
    fn programs_are_found_in_every_command_position() {
        let command = "A=1 './my gen' 'a;b' 2>&1 | sort && if test x; then $CC y; fi; echo `date`";
        assert_eq!(programs(command), ["./my gen", "sort", "date"]);
    }
}
