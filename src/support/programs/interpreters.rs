//! How each interpreter is told which script to run: a table of its options, and a reader of them.
//! Only those options are listed that name the script, replace it, or take a value.

use self::ValueKind::{Code, Module, Other, Script};
use crate::support::paths;

/// What a value on an interpreter's command line is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ValueKind {
    /// A script, after which more options may come.
    Script,
    /// Python's name for one.
    Module,
    /// The text of the script, so that no file is one.
    Code,
    Other,
}

/// What one word of that command line is.
pub enum Argument<'a> {
    /// An option that takes the next word.
    BeforeValue(ValueKind),
    /// An option with its value in the same word.
    WithValue(ValueKind, &'a str),
    /// The shell's `-c`, which makes its first operand a command.
    CommandFlag,
    /// The script is the standard input, and the other words are for it.
    StandardInput,
    Flag,
    Operand,
}

pub struct Interpreter {
    /// Whether its first operand is the script. If not, only an option names one.
    pub runs_operand: bool,
    /// Letters whose value is the rest of their word, or else the next word.
    letters: &'static [(&'static str, ValueKind)],
    /// Letters whose value is the rest of their word, even if that is nothing.
    joined_letters: &'static str,
    /// Options whose value follows a `=`, or is the next word.
    names: &'static [(&'static str, ValueKind)],
    is_shell: bool,
    /// The script within an operand that turns out to be a folder.
    pub script_in_folder: Option<&'static str>,
}

const PLAIN: Interpreter = Interpreter {
    runs_operand: true,
    letters: &[],
    joined_letters: "",
    names: &[],
    is_shell: false,
    script_in_folder: None,
};
const BY_OPTION: Interpreter = Interpreter { runs_operand: false, ..PLAIN };

const SHELL: Interpreter =
    Interpreter { is_shell: true, names: &[("--rcfile", Other), ("--init-file", Other)], ..PLAIN };
const PYTHON: Interpreter = Interpreter {
    letters: &[("m", Module), ("c", Code), ("QWX", Other)],
    names: &[("--check-hash-based-pycs", Other)],
    script_in_folder: Some("__main__.py"),
    ..PLAIN
};
const PERL: Interpreter =
    Interpreter { letters: &[("eE", Code), ("I", Other)], joined_letters: "CDFMVdimx", ..PLAIN };
const RUBY: Interpreter =
    Interpreter { letters: &[("e", Code), ("CEIr", Other)], joined_letters: "FKWix", ..PLAIN };
const NODE: Interpreter = Interpreter {
    letters: &[("ep", Code), ("r", Script), ("C", Other)],
    names: &[
        ("--eval", Code),
        ("--print", Code),
        ("--require", Script),
        ("--import", Script),
        ("--loader", Script),
    ],
    script_in_folder: Some("index.js"),
    ..PLAIN
};
const LUA: Interpreter = Interpreter { letters: &[("ejl", Other)], ..PLAIN };
const PHP: Interpreter =
    Interpreter { letters: &[("f", Script), ("r", Code), ("cdz", Other)], ..PLAIN };
const TCL: Interpreter = Interpreter { names: &[("-encoding", Other)], ..PLAIN };
const R: Interpreter = Interpreter { letters: &[("e", Code)], ..PLAIN };
const AWK: Interpreter = Interpreter {
    letters: &[("Efi", Script), ("Fev", Other)],
    names: &[("--file", Script), ("--exec", Script), ("--include", Script)],
    ..BY_OPTION
};
const SED: Interpreter = Interpreter {
    letters: &[("f", Script), ("el", Other)],
    joined_letters: "i",
    names: &[("--file", Script)],
    ..BY_OPTION
};
const JQ: Interpreter = Interpreter {
    letters: &[("f", Script), ("L", Other)],
    names: &[("--from-file", Script)],
    ..BY_OPTION
};
const CMAKE: Interpreter =
    Interpreter { letters: &[("CP", Script), ("E", Code), ("ABDGSTUW", Other)], ..BY_OPTION };
const JAVA: Interpreter = Interpreter { names: &[("-jar", Script)], ..BY_OPTION };

impl Interpreter {
    pub fn named(program: &str) -> Option<&'static Self> {
        let name = paths::file_name(program);
        Some(match name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.') {
            "sh" | "ash" | "bash" | "dash" | "ksh" | "zsh" | "source" => &SHELL,
            "python" | "pypy" => &PYTHON,
            "perl" => &PERL,
            "ruby" => &RUBY,
            "node" | "nodejs" => &NODE,
            "lua" | "luajit" => &LUA,
            "php" => &PHP,
            "tclsh" => &TCL,
            "Rscript" => &R,
            "awk" | "gawk" | "mawk" | "nawk" => &AWK,
            "sed" => &SED,
            "jq" => &JQ,
            "cmake" => &CMAKE,
            "java" => &JAVA,
            _ => return None,
        })
    }

    /// `word` is as it was written, with its quotes.
    pub fn read<'a>(&self, word: &'a str) -> Argument<'a> {
        if !(word.starts_with('-') || self.is_shell && word.starts_with('+')) {
            return Argument::Operand;
        }
        let (name, value) = word.split_once('=').map_or((word, None), |it| (it.0, Some(it.1)));
        if let Some(&(_, kind)) = self.names.iter().find(|(known, _)| *known == name) {
            return value.map_or(Argument::BeforeValue(kind), |it| Argument::WithValue(kind, it));
        }
        match &word[1..] {
            "" if self.runs_operand => Argument::StandardInput,
            letters if letters.starts_with('-') => Argument::Flag,
            letters if self.is_shell => read_shell_letters(letters),
            letters => self.read_letters(letters),
        }
    }

    fn read_letters<'a>(&self, letters: &'a str) -> Argument<'a> {
        for (at, letter) in letters.char_indices() {
            if self.joined_letters.contains(letter) {
                break;
            }
            if let Some(&(_, kind)) = self.letters.iter().find(|(all, _)| all.contains(letter)) {
                return match &letters[at + letter.len_utf8()..] {
                    "" => Argument::BeforeValue(kind),
                    value => Argument::WithValue(kind, value),
                };
            }
        }
        Argument::Flag
    }
}

/// No letter of a shell's has its value in the same word.
fn read_shell_letters(letters: &str) -> Argument<'static> {
    if letters.contains('c') {
        Argument::CommandFlag
    } else if letters.contains(['o', 'O']) {
        Argument::BeforeValue(Other)
    } else if letters.contains('s') {
        Argument::StandardInput
    } else {
        Argument::Flag
    }
}
