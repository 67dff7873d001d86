//! Finds the programs and scripts that a shell command names, without running it.
//! What it cannot tell, such as `$CC` or a name after `cd $dir`, it leaves out.

mod folders;
mod interpreters;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use self::folders::ShellFolders;
use self::interpreters::{Argument, Interpreter, ValueKind};
use super::paths;
use super::shell::{BUILT_IN, LEADERS, unquote};
use super::shell_tokens::{self, Token};

/// A program's name, and its options whose value could be taken for the program that it runs.
type Wrapper = (&'static str, &'static [&'static str]);

/// Programs that run another, which is the first of their arguments that is no option or number.
const WRAPPERS: &[Wrapper] = &[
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

/// What a word of a command is taken for, going by the words before it.
#[derive(Clone, Copy)]
enum WordRole {
    /// A program, or what may come before one, such as an option of this wrapper.
    Program(Option<&'static Wrapper>),
    /// The value of such an option.
    WrapperValue(&'static Wrapper),
    /// The value of `env -C`.
    ProgramFolder(&'static Wrapper),
    /// The argument of `cd`.
    Folder,
    /// An option of an interpreter, or its script.
    Argument(&'static Interpreter),
    /// The value of such an option.
    OptionValue(&'static Interpreter, ValueKind),
    /// The argument of `.`.
    Script,
    /// After `sh -c`: more options, and then the command.
    Command,
    /// The value of such an option.
    ValueBeforeCommand,
    /// The two words after `case`, and then what comes before each `)`.
    CaseSubject,
    CaseIn,
    CasePattern,
    Nothing,
}

const COMMAND_START: WordRole = WordRole::Program(None);

struct CommandScanner<'a> {
    programs: Vec<Cow<'a, str>>,
    /// The folders that the command has put in `PATH`, `PYTHONPATH` and `LD_LIBRARY_PATH`.
    program_folders: Vec<String>,
    module_folders: Vec<String>,
    library_folders: Vec<String>,
    folders: ShellFolders,
    open_cases: usize,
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
            module_folders: Vec::new(),
            folders: ShellFolders::new(),
            open_cases: 0,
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
            module_folders: self.module_folders.clone(),
            folders: self.folders.for_inner_shell(),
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
                if matches!(self.next, WordRole::Argument(interpreter) if interpreter.runs_operand)
                {
                    self.add_file(literal(name));
                }
                return self.next;
            }
            // In a `case`, brackets and bars belong to the patterns.
            Token::CloseSubshell if matches!(self.next, WordRole::CasePattern) => {}
            _ if matches!(self.next, WordRole::CaseIn | WordRole::CasePattern) => return self.next,
            Token::OpenSubshell => self.folders.open_subshell(),
            Token::CloseSubshell => self.folders.close_subshell(),
            Token::Separator | Token::CaseEnd => {}
        }
        self.folders.end_program();
        if token == Token::CaseEnd && self.open_cases > 0 {
            return WordRole::CasePattern;
        }
        COMMAND_START
    }

    fn take_word(&mut self, word: &'a str) -> WordRole {
        match self.next {
            WordRole::Nothing => {}
            WordRole::Program(wrapper) => return self.take_program(word, wrapper),
            WordRole::WrapperValue(wrapper) => return WordRole::Program(Some(wrapper)),
            WordRole::ProgramFolder(wrapper) => {
                self.folders.change_for_program(literal(word).as_deref());
                return WordRole::Program(Some(wrapper));
            }
            WordRole::Argument(interpreter) => return self.take_argument(word, interpreter),
            WordRole::OptionValue(interpreter, kind) => {
                return self.take_value(word, interpreter, kind);
            }
            WordRole::Folder if matches!(word, "-P" | "-L" | "--") => return WordRole::Folder,
            WordRole::Folder if word == "-" => self.folders.change_back(),
            WordRole::Folder => self.folders.change(literal(word).as_deref()),
            WordRole::Script => self.add_file(literal(word)),
            WordRole::Command if word.starts_with(['-', '+']) => return after_shell_option(word),
            WordRole::Command => self.scan_inner(&unquote(word).unwrap_or_default()),
            WordRole::ValueBeforeCommand => return WordRole::Command,
            WordRole::CaseSubject => {
                self.open_cases += 1;
                return WordRole::CaseIn;
            }
            WordRole::CasePattern if word == "esac" => self.close_case(),
            WordRole::CaseIn | WordRole::CasePattern => return WordRole::CasePattern,
        }
        WordRole::Nothing
    }

    fn close_case(&mut self) {
        self.open_cases = self.open_cases.saturating_sub(1);
    }

    fn take_program(&mut self, word: &'a str, wrapper: Option<&'static Wrapper>) -> WordRole {
        if word.starts_with('-') {
            return wrapper.map_or(COMMAND_START, |it| self.take_wrapper_option(word, it));
        }
        let is_number = word.starts_with(|c: char| c.is_ascii_digit())
            && (word.starts_with("0x")
                || word.trim_end_matches(['s', 'm', 'h']).parse::<f64>().is_ok());
        if is_number || self.take_assignment(word) {
            return WordRole::Program(wrapper);
        }
        let Some(program) = literal(word) else { return WordRole::Nothing };
        if let Some(next) = self.take_shell_word(&program) {
            return next;
        }
        let name = paths::file_name(&program);
        let wrapper = WRAPPERS.iter().find(|(known, _)| *known == name);
        let is_leader = LEADERS.contains(&&*program);
        let next = if wrapper.is_some() || is_leader {
            WordRole::Program(wrapper)
        } else {
            Interpreter::named(name).map_or(WordRole::Nothing, WordRole::Argument)
        };
        if !is_leader && !BUILT_IN.contains(&&*program) {
            self.add_program(program);
        }
        next
    }

    /// None unless it is one of the shell's own commands that bear on the words after it.
    fn take_shell_word(&mut self, word: &str) -> Option<WordRole> {
        match word {
            "." => return Some(WordRole::Script),
            "case" => return Some(WordRole::CaseSubject),
            "cd" => return Some(WordRole::Folder),
            "export" => return Some(COMMAND_START),
            "pushd" => {
                self.folders.push();
                return Some(WordRole::Folder);
            }
            "popd" => self.folders.pop(),
            "esac" => self.close_case(),
            _ => return None,
        }
        Some(WordRole::Nothing)
    }

    fn take_wrapper_option(&mut self, word: &str, wrapper: &'static Wrapper) -> WordRole {
        let (name, options_with_values) = *wrapper;
        if options_with_values.contains(&word) {
            return WordRole::WrapperValue(wrapper);
        }
        if name == "env" {
            if matches!(word, "-C" | "--chdir") {
                return WordRole::ProgramFolder(wrapper);
            }
            if let Some(folder) = word.strip_prefix("--chdir=").or(word.strip_prefix("-C")) {
                self.folders.change_for_program(literal(folder).as_deref());
            }
        }
        WordRole::Program(Some(wrapper))
    }

    /// Says whether the word is `NAME=value`.
    fn take_assignment(&mut self, word: &str) -> bool {
        let Some((name, value)) = word.split_once('=') else { return false };
        let folders = || -> Vec<String> {
            let list = value.replace(['"', '\''], "");
            list.split(':').filter_map(|folder| self.folders.path(&literal(folder)?)).collect()
        };
        match name {
            "PATH" => self.program_folders.extend(folders()),
            "PYTHONPATH" => self.module_folders.extend(folders()),
            "LD_LIBRARY_PATH" => self.library_folders.extend(folders()),
            _ => {}
        }
        name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    }

    fn take_argument(&mut self, word: &str, interpreter: &'static Interpreter) -> WordRole {
        match interpreter.read(word) {
            Argument::BeforeValue(kind) => WordRole::OptionValue(interpreter, kind),
            Argument::WithValue(kind, value) => self.take_value(value, interpreter, kind),
            Argument::CommandFlag => after_shell_option(word),
            Argument::StandardInput => WordRole::Nothing,
            Argument::Operand if interpreter.runs_operand => {
                let script = literal(word);
                let may_be_folder =
                    script.as_ref().filter(|it| !paths::file_name(it).contains('.'));
                let inner = may_be_folder.zip(interpreter.script_in_folder);
                let inner = inner.map(|(folder, name)| format!("{folder}/{name}").into());
                self.add_file(script);
                self.add_file(inner);
                WordRole::Nothing
            }
            Argument::Operand | Argument::Flag => WordRole::Argument(interpreter),
        }
    }

    fn take_value(
        &mut self,
        value: &str,
        interpreter: &'static Interpreter,
        kind: ValueKind,
    ) -> WordRole {
        match kind {
            ValueKind::Script => self.add_file(literal(value)),
            ValueKind::Other => {}
            ValueKind::Module => {
                self.add_module(value);
                return WordRole::Nothing;
            }
            ValueKind::Code => return WordRole::Nothing,
        }
        WordRole::Argument(interpreter)
    }

    fn add_module(&mut self, word: &str) {
        let Some(module) = literal(word).map(|it| it.replace('.', "/")) else { return };
        for ending in [".py", "/__main__.py"] {
            self.add_file(Some(format!("{module}{ending}").into()));
            let places = self.module_folders.iter().map(|it| format!("{it}/{module}{ending}"));
            self.programs.extend(places.map(Cow::Owned));
        }
    }

    fn add_program(&mut self, name: Cow<'a, str>) {
        if !name.contains('/') {
            let places = self.program_folders.iter().map(|folder| format!("{folder}/{name}"));
            self.programs.extend(places.map(Cow::Owned));
            self.programs.push(name);
        } else if self.folders.is_at_start() {
            self.programs.push(name);
        } else {
            self.add_file(Some(name));
        }
    }

    fn add_file(&mut self, name: Option<Cow<str>>) {
        let path = name.and_then(|name| self.folders.path(&name));
        // What a device gives is no file's content.
        self.programs.extend(path.filter(|path| !path.starts_with("/dev/")).map(Cow::Owned));
    }
}

/// What follows an option of a shell that has been given `-c`.
fn after_shell_option(option: &str) -> WordRole {
    let takes_value = !option.starts_with("--") && option.contains(['o', 'O']);
    if takes_value { WordRole::ValueBeforeCommand } else { WordRole::Command }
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
