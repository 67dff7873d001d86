//! Finds the programs and scripts that a shell command names, without running it.
//! What it cannot tell, such as `$CC` or a name after `cd $dir`, it leaves out.

use std::borrow::Cow;

use super::paths;
use super::shell::{BUILT_IN, LEADERS, unquote};

/// Programs that run another, which is the first of their arguments that is no option or number.
const WRAPPERS: &[&str] =
    &["ionice", "nice", "nohup", "setsid", "stdbuf", "taskset", "timeout", "xargs"];

/// How a program is told which script to run.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Interpreter {
    Shell,
    Python,
    /// It is the first argument that is no option, unless `-e` gives the script's text.
    Other,
    /// It follows this option.
    ByOption(&'static str),
}

impl Interpreter {
    fn named(program: &str) -> Option<Self> {
        let name = paths::file_name(program);
        Some(match name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.') {
            "sh" | "ash" | "bash" | "dash" | "ksh" | "zsh" | "source" => Self::Shell,
            "python" | "pypy" => Self::Python,
            "perl" | "ruby" | "node" | "lua" | "luajit" | "php" | "tclsh" | "Rscript" => {
                Self::Other
            }
            "awk" | "gawk" | "mawk" | "nawk" | "sed" | "jq" => Self::ByOption("-f"),
            "cmake" => Self::ByOption("-P"),
            "java" => Self::ByOption("-jar"),
            _ => return None,
        })
    }
}

/// What a word of a command is taken for, going by the words before it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WordRole {
    Program,
    /// The argument of `cd`.
    Folder,
    /// An option of an interpreter, or its script.
    Argument(Interpreter),
    /// The value of such an option.
    OptionValue(Interpreter),
    Script,
    /// The argument of `python -m`.
    Module,
    /// The argument of `sh -c`.
    Command,
    Nothing,
}

struct CommandScanner<'a> {
    found: Vec<Cow<'a, str>>,
    /// Where `cd` has led from the command's own folder; none if that cannot be told.
    folder: Option<String>,
    next: WordRole,
}

/// A name with a slash is a path from the command's folder. Any other is looked for on `PATH`.
pub fn named_in(command: &str) -> Vec<Cow<'_, str>> {
    let mut scanner =
        CommandScanner { found: Vec::new(), folder: Some(String::new()), next: WordRole::Program };
    // A subshell's `cd` ends with it.
    let mut outer_folders = Vec::new();
    let (mut start, mut quote) = (0, None);
    for (at, byte) in command.bytes().chain([b'\n']).enumerate() {
        match (quote, byte) {
            (Some(open), _) if byte == open => quote = None,
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b' ' | b'\t' | b'\n' | b';' | b'&' | b'|' | b'(' | b')' | b'`') => {
                let word = &command[start..at];
                start = at + 1;
                if scanner.next != WordRole::Nothing && !word.is_empty() {
                    scanner.next = scanner.take(word);
                }
                match byte {
                    b'(' => outer_folders.push(scanner.folder.clone()),
                    b')' => scanner.folder = outer_folders.pop().unwrap_or(scanner.folder),
                    _ => {}
                }
                // The `&` of `2>&1` ends no command.
                if !matches!(byte, b' ' | b'\t') && !word.ends_with(['>', '<']) {
                    scanner.next = WordRole::Program;
                }
            }
            _ => {}
        }
    }
    scanner.found
}

impl<'a> CommandScanner<'a> {
    /// Takes in one word, and says what the one after it is.
    fn take(&mut self, word: &'a str) -> WordRole {
        match self.next {
            WordRole::Program => return self.take_program(word),
            WordRole::Argument(interpreter) => return self.take_argument(word, interpreter),
            WordRole::OptionValue(interpreter) => return WordRole::Argument(interpreter),
            WordRole::Folder if matches!(word, "-P" | "-L" | "--") => return WordRole::Folder,
            WordRole::Folder => self.folder = literal(word).and_then(|name| self.path(&name)),
            WordRole::Script => self.add_file(literal(word)),
            WordRole::Module => {
                self.add_file(literal(word).map(|name| (name.replace('.', "/") + ".py").into()));
            }
            WordRole::Command => {
                for name in named_in(&unquote(word).unwrap_or_default()) {
                    self.add_program(name.into_owned().into());
                }
            }
            WordRole::Nothing => {}
        }
        WordRole::Nothing
    }

    fn take_program(&mut self, word: &'a str) -> WordRole {
        let is_number = word.starts_with(|c: char| c.is_ascii_digit()) && word.len() < 8;
        let is_argument = word.starts_with('-')
            || is_number && word.trim_end_matches(['s', 'm', 'h']).parse::<f64>().is_ok();
        if is_argument || word.contains('=') || LEADERS.contains(&word) {
            return WordRole::Program;
        }
        let Some(program) = unquote(word) else { return WordRole::Nothing };
        let next = match &*program {
            "cd" => WordRole::Folder,
            "." => WordRole::Script,
            name if WRAPPERS.contains(&name) => WordRole::Program,
            name => Interpreter::named(name).map_or(WordRole::Nothing, WordRole::Argument),
        };
        if !BUILT_IN.contains(&&*program) {
            self.add_program(program);
        }
        next
    }

    fn take_argument(&mut self, word: &str, interpreter: Interpreter) -> WordRole {
        use Interpreter::{ByOption, Other, Python, Shell};
        let is_cluster_with = |letter| !word.starts_with("--") && word.ends_with(letter);
        match (interpreter, word) {
            (ByOption(option), _) if word == option => WordRole::Script,
            (ByOption(_), _) => WordRole::Argument(interpreter),
            (_, "<") => WordRole::Script,
            (Python, "-m") => WordRole::Module,
            (Python, "-W" | "-X") | (Other, "-I" | "-r") => WordRole::OptionValue(interpreter),
            _ if !word.starts_with('-') => {
                self.add_file(literal(word.strip_prefix('<').unwrap_or(word)));
                WordRole::Nothing
            }
            (Shell, _) if is_cluster_with('c') => WordRole::Command,
            (Shell, _) if is_cluster_with('o') => WordRole::OptionValue(interpreter),
            (Python, _) if is_cluster_with('c') => WordRole::Nothing,
            // A lone dash is the standard input, and what follows it is for the script.
            (_, "-") | (Shell, "-s") => WordRole::Nothing,
            (Other, _) if is_cluster_with('e') && word.len() <= 5 => WordRole::Nothing,
            _ => WordRole::Argument(interpreter),
        }
    }

    fn add_program(&mut self, name: Cow<'a, str>) {
        if !name.contains('/') || self.folder.as_deref() == Some("") {
            self.found.push(name);
        } else {
            self.add_file(Some(name));
        }
    }

    fn add_file(&mut self, name: Option<Cow<str>>) {
        let path = name.and_then(|name| self.path(&name));
        // What a device gives is no file's content.
        self.found.extend(path.filter(|path| !path.starts_with("/dev/")).map(Cow::Owned));
    }

    /// `name`, as seen from the command's own folder. It always has a slash.
    fn path(&self, name: &str) -> Option<String> {
        match self.folder.as_deref() {
            _ if name.starts_with('/') => Some(name.into()),
            Some("") => Some(format!("./{name}")),
            Some(folder) => Some(format!("{folder}/{name}")),
            None => None,
        }
    }
}

/// The word, unless the shell expands something in it.
fn literal(word: &str) -> Option<Cow<'_, str>> {
    unquote(word).filter(|name| !name.is_empty() && name != "-" && !name.contains(['$', '`']))
}

#[cfg(test)]
mod tests {
    use super::named_in;

    #[test]
    fn programs_are_found_in_every_command_position() {
        let command = "A=1 './my gen' 'a;b' 2>&1 | sort && if test x; then $CC y; fi; echo `date`";
        assert_eq!(named_in(command), ["./my gen", "sort", "date"]);
        assert_eq!(named_in("timeout 5s nice -n 3 ./gen a"), ["timeout", "nice", "./gen"]);
    }

    #[test]
    fn an_interpreters_script_is_found_and_its_other_arguments_are_not() {
        for (command, names) in [
            ("sh gen.sh in >out", ["sh", "./gen.sh"].as_slice()),
            ("bash -eo pipefail gen.sh", &["bash", "./gen.sh"]),
            ("/usr/bin/python3.11 -W error -B 'a b.py' in", &["/usr/bin/python3.11", "./a b.py"]),
            ("python3 -m tools.gen", &["python3", "./tools/gen.py"]),
            ("python3 -c pass in", &["python3"]),
            ("perl -Ilib -w gen.pl", &["perl", "./gen.pl"]),
            ("perl -pe s/a/b/ in", &["perl"]),
            ("awk -v a=b -f gen.awk in", &["awk", "./gen.awk"]),
            (". ./env.sh; sh <more.sh", &["././env.sh", "sh", "./more.sh"]),
            ("sh -ec 'sh inner.sh' name", &["sh", "sh", "./inner.sh"]),
            ("sh \"$script\"; sh <<EOF", &["sh", "sh"]),
        ] {
            assert_eq!(named_in(command), names, "{command}");
        }
    }

    #[test]
    fn names_follow_cd() {
        assert_eq!(named_in("(cd a && sh x); ./y"), ["sh", "./a/x", "./y"]);
        assert_eq!(named_in("cd a; cd b; ./x"), ["./a/b/./x"]);
        assert_eq!(named_in("cd $d; ./x; cat"), ["cat"]);
    }
}
