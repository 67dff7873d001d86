//! Finds the programs and scripts that a shell command names, without running it.
//! What it cannot tell, such as `$CC` or a name after `cd $dir`, it leaves out.

use std::borrow::Cow;

use super::paths;
use super::shell::{BUILT_IN, LEADERS, unquote};
use super::shell_tokens::{self, Token};

/// Programs that run another, which is the first of their arguments that is no option or number.
/// Each has the options whose value could be taken for that program.
const WRAPPERS: &[(&str, &[&str])] = &[
    ("ccache", &[]),
    ("distcc", &[]),
    ("env", &["-u", "--unset"]),
    ("icecc", &[]),
    ("ionice", &["-c"]),
    ("nice", &[]),
    ("nohup", &[]),
    ("sccache", &[]),
    ("setsid", &[]),
    ("stdbuf", &["-i", "-o", "-e"]),
    ("taskset", &["-c"]),
    ("time", &["-f", "-o"]),
    ("timeout", &["-s", "--signal"]),
    ("xargs", &["-a", "-d", "-E", "-I"]),
];

/// How a command may spell the folder that it is in.
const CURRENT_FOLDER: &[&str] = &["$PWD", "${PWD}", "$(pwd)", "`pwd`"];

/// How deep commands are followed into `sh -c` and `$(...)`.
const MAX_DEPTH: usize = 16;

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
    /// A program, or what may come before one. These options of a wrapper take a value.
    Program(&'static [&'static str]),
    /// The value of such an option.
    WrapperValue(&'static [&'static str]),
    /// The argument of `cd`.
    Folder,
    /// An option of an interpreter, or its script.
    Argument(Interpreter),
    /// The value of such an option.
    OptionValue(Interpreter),
    /// The script after an option such as `-f`, which may come again.
    OptionScript(Interpreter),
    /// The argument of `.`.
    Script,
    /// The argument of `python -m`.
    Module,
    /// The argument of `sh -c`.
    Command,
    Nothing,
}

const COMMAND_START: WordRole = WordRole::Program(&[]);

struct CommandScanner<'a> {
    programs: Vec<Cow<'a, str>>,
    /// The folders that the command has put in `PATH`, and in `LD_LIBRARY_PATH`.
    program_folders: Vec<String>,
    library_folders: Vec<String>,
    /// Where `cd` has led from the command's own folder; none if that cannot be told.
    folder: Option<String>,
    /// The same outside each subshell, since a subshell's `cd` ends with it.
    outer_folders: Vec<Option<String>>,
    next: WordRole,
    depth: usize,
}

/// A name with a slash is a path from the command's folder. Any other is looked for on `PATH`.
pub fn named_in(command: &str) -> Vec<Cow<'_, str>> {
    CommandScanner::new().scan(command).programs
}

/// The folders that a command puts in `LD_LIBRARY_PATH`, as paths from its own folder.
pub fn library_folders_in(command: &str) -> Vec<String> {
    if !command.contains("LD_LIBRARY_PATH=") {
        return Vec::new();
    }
    CommandScanner::new().scan(command).library_folders
}

impl<'a> CommandScanner<'a> {
    fn new() -> Self {
        Self {
            programs: Vec::new(),
            program_folders: Vec::new(),
            library_folders: Vec::new(),
            folder: Some(String::new()),
            outer_folders: Vec::new(),
            next: COMMAND_START,
            depth: 0,
        }
    }

    fn scan(mut self, command: &'a str) -> Self {
        shell_tokens::for_each(command, |token| self.next = self.take(token));
        self
    }

    /// Takes in a command within this one.
    fn scan_inner(&mut self, command: &str) {
        if self.depth == MAX_DEPTH {
            return;
        }
        let inner = CommandScanner {
            program_folders: self.program_folders.clone(),
            folder: self.folder.clone(),
            depth: self.depth + 1,
            ..CommandScanner::new()
        };
        let inner = inner.scan(command);
        self.programs.extend(inner.programs.into_iter().map(|name| name.into_owned().into()));
        self.library_folders.extend(inner.library_folders);
    }

    /// Takes in one token, and says what the word after it is.
    fn take(&mut self, token: Token<'a>) -> WordRole {
        match token {
            Token::Word(word) => return self.take_word(word),
            Token::Substitution(command) => {
                // `$((...))` is arithmetic.
                if !(command.starts_with('(') && command.ends_with(')')) {
                    self.scan_inner(command);
                }
                return self.next;
            }
            Token::Input(name) => {
                let reads_script = matches!(self.next, WordRole::Argument(interpreter)
                    if !matches!(interpreter, Interpreter::ByOption(_)));
                if reads_script {
                    self.add_file(literal(name));
                }
                return self.next;
            }
            Token::OpenSubshell => self.outer_folders.push(self.folder.clone()),
            Token::CloseSubshell => {
                if let Some(outer) = self.outer_folders.pop() {
                    self.folder = outer;
                }
            }
            Token::Separator => {}
        }
        COMMAND_START
    }

    fn take_word(&mut self, word: &'a str) -> WordRole {
        match self.next {
            WordRole::Program(options) => return self.take_program(word, options),
            WordRole::WrapperValue(options) => return WordRole::Program(options),
            WordRole::Argument(interpreter) => return self.take_argument(word, interpreter),
            WordRole::OptionValue(interpreter) => return WordRole::Argument(interpreter),
            WordRole::OptionScript(interpreter) => {
                self.add_file(literal(word));
                return WordRole::Argument(interpreter);
            }
            WordRole::Folder if matches!(word, "-P" | "-L" | "--") => return WordRole::Folder,
            WordRole::Folder => self.folder = literal(word).and_then(|name| self.path(&name)),
            WordRole::Script => self.add_file(literal(word)),
            WordRole::Module => {
                for ending in [".py", "/__main__.py"] {
                    self.add_file(literal(word).map(|it| (it.replace('.', "/") + ending).into()));
                }
            }
            WordRole::Command => self.scan_inner(&unquote(word).unwrap_or_default()),
            WordRole::Nothing => {}
        }
        WordRole::Nothing
    }

    fn take_program(&mut self, word: &'a str, options: &'static [&'static str]) -> WordRole {
        if options.contains(&word) {
            return WordRole::WrapperValue(options);
        }
        let is_number = word.starts_with(|c: char| c.is_ascii_digit())
            && (word.starts_with("0x")
                || word.trim_end_matches(['s', 'm', 'h']).parse::<f64>().is_ok());
        if word.starts_with('-') || is_number || self.take_assignment(word) {
            return WordRole::Program(options);
        }
        let Some(program) = literal(word) else { return WordRole::Nothing };
        let wrapper = WRAPPERS.iter().find(|(name, _)| *name == paths::file_name(&program));
        let next = match (&*program, wrapper) {
            (_, Some((_, options))) => WordRole::Program(options),
            ("cd", _) => WordRole::Folder,
            (".", _) => WordRole::Script,
            (name, _) if name == "export" || LEADERS.contains(&name) => COMMAND_START,
            (name, _) => Interpreter::named(name).map_or(WordRole::Nothing, WordRole::Argument),
        };
        if !BUILT_IN.contains(&&*program) && !LEADERS.contains(&&*program) {
            self.add_program(program);
        }
        next
    }

    /// Says whether the word is `NAME=value`.
    fn take_assignment(&mut self, word: &str) -> bool {
        let Some((name, value)) = word.split_once('=') else { return false };
        let folders = || -> Vec<String> {
            let list = value.replace(['"', '\''], "");
            list.split(':').filter_map(|folder| self.path(&literal(folder)?)).collect()
        };
        match name {
            "PATH" => self.program_folders.extend(folders()),
            "LD_LIBRARY_PATH" => self.library_folders.extend(folders()),
            _ => {}
        }
        name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    }

    fn take_argument(&mut self, word: &str, interpreter: Interpreter) -> WordRole {
        use Interpreter::{ByOption, Other, Python, Shell};
        let is_cluster_with = |letter| {
            let letters = word.strip_prefix('-').unwrap_or_default();
            letters.ends_with(letter) && letters.chars().all(|c| c.is_ascii_alphanumeric())
        };
        match (interpreter, word) {
            (ByOption(option), _) if word == option => WordRole::OptionScript(interpreter),
            (ByOption("-f"), _) if is_cluster_with('f') => WordRole::OptionScript(interpreter),
            (ByOption(_), _) => {
                self.add_file(word.strip_prefix("--file=").and_then(literal));
                WordRole::Argument(interpreter)
            }
            (Python, "-m") => WordRole::Module,
            (Python, "-W" | "-X") | (Other, "-I" | "-r") => WordRole::OptionValue(interpreter),
            _ if !word.starts_with('-') => {
                self.add_file(literal(word));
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
        if !name.contains('/') {
            let places = self.program_folders.iter().map(|folder| format!("{folder}/{name}"));
            self.programs.extend(places.map(Cow::Owned));
            self.programs.push(name);
        } else if self.folder.as_deref() == Some("") {
            self.programs.push(name);
        } else {
            self.add_file(Some(name));
        }
    }

    fn add_file(&mut self, name: Option<Cow<str>>) {
        let path = name.and_then(|name| self.path(&name));
        // What a device gives is no file's content.
        self.programs.extend(path.filter(|path| !path.starts_with("/dev/")).map(Cow::Owned));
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

/// What the shell makes of a word; none if it expands something other than the current folder.
fn literal(word: &str) -> Option<Cow<'_, str>> {
    let quote = if word.starts_with('"') { "\"" } else { "" };
    let after_current = CURRENT_FOLDER.iter().find_map(|it| word[quote.len()..].strip_prefix(it));
    let name = match after_current {
        Some(rest) if rest.is_empty() || rest.starts_with(['/', '"']) => {
            unquote(&format!("{quote}.{rest}"))?.into_owned().into()
        }
        _ => unquote(word)?,
    };
    let is_expanded = name.contains(['$', '`']) && !word.starts_with('\'');
    (!name.is_empty() && name != "-" && !is_expanded).then_some(name)
}

#[cfg(test)]
mod tests {
    use super::{library_folders_in, named_in};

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
            ("python3 -m tools.gen", &["python3", "./tools/gen.py", "./tools/gen/__main__.py"]),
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
    fn a_script_is_found_whatever_surrounds_it() {
        for command in [
            "true && \\\n  sh g",
            "# it's here\nsh g",
            r#"echo "\"" && sh g"#,
            r#"echo "$(sh g)" $((1 + n))"#,
            "sh g>out",
            ">out 2>&1 sh g",
            "/usr/bin/env -u LANG A=1 sh g",
            "timeout -s KILL 9 sh g",
            "sed -nf g in",
            "sed --file=g in",
            "awk -f first -f g in",
            "\"$PWD/g\"",
            "$(pwd)/g",
        ] {
            assert!(named_in(command).contains(&"./g".into()), "{command}");
        }
        assert_eq!(named_in("os=a/gen x; os=a ./os=a/gen"), ["x", "./os=a/gen"]);
        assert_eq!(named_in("cat <<END\n./text\nEND\nccache gcc"), ["cat", "ccache", "gcc"]);
    }

    #[test]
    fn search_paths_that_the_command_sets_are_followed() {
        assert_eq!(named_in("PATH=tools:$PATH gen"), ["./tools/gen", "gen"]);
        let command = "export LD_LIBRARY_PATH=\"$PWD/lib:/opt/lib:$LD_LIBRARY_PATH\"; ./gen";
        assert_eq!(library_folders_in(command), ["././lib", "/opt/lib"]);
    }

    #[test]
    fn deep_nesting_ends_the_search() {
        assert_eq!(named_in(&format!("{}x{}; y", "$(: ".repeat(9999), ")".repeat(9999))), ["y"]);
    }

    #[test]
    fn names_follow_cd() {
        assert_eq!(named_in("(cd a && sh x); ./y"), ["sh", "./a/x", "./y"]);
        assert_eq!(named_in("cd a; cd b; ./x"), ["./a/b/./x"]);
        assert_eq!(named_in("cd $d; ./x; cat"), ["cat"]);
    }
}
