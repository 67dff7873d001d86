//! The `--mo` values of one stage: their placeholders, and those that the built-in engines serve.
//! What is left over is for GNU make.

mod variables;

use std::iter::Peekable;
use std::path::{Path, PathBuf};

use self::variables::Variables;
use crate::exec::jobserver::MAX_TOKENS;
use crate::log::event::AnnotationDetail;
use crate::store::history::HistoryMode;
use crate::support::error::{Error, Result};
use crate::support::paths::Root;

pub const PLACEHOLDERS: [&str; 2] = ["#MAKEFILE#", "#STAGE#"];

const OWN: &[&str] = &["--annofile", "--annodetail", "--historyfile", "--history"];

/// Make's options whose value may be the next argument, which is then no option or variable.
const LETTERS_WITH_VALUE: &str = "CEfIoW";
const NAMES_WITH_VALUE: &[&str] = &[
    "--assume-new",
    "--assume-old",
    "--directory",
    "--eval",
    "--file",
    "--include-dir",
    "--makefile",
    "--new-file",
    "--old-file",
    "--what-if",
];
/// Make's options, other than `-j`, that take the rest of their word as a value if there is any.
const LETTERS_WITH_OPTIONAL_VALUE: &str = "lO";

/// The `--mo` values that are yet to be read.
type Values<'a> = Peekable<std::slice::Iter<'a, String>>;

/// Replaces the placeholders in one pass, so that a makefile's name may itself hold one.
pub fn expand(value: &str, makefile: &str, stage: &str) -> String {
    let [for_makefile, for_stage] = PLACEHOLDERS;
    let (mut expanded, mut rest) = (String::new(), value);
    while let Some(first) = rest.chars().next() {
        let (text, length) = match rest {
            _ if rest.starts_with(for_makefile) => (makefile, for_makefile.len()),
            _ if rest.starts_with(for_stage) => (stage, for_stage.len()),
            _ => (&rest[..first.len_utf8()], first.len_utf8()),
        };
        expanded.push_str(text);
        rest = &rest[length..];
    }
    expanded
}

#[derive(Clone, Debug, Default)]
pub struct EngineOptions {
    /// Absolute, like `historyfile`.
    pub annofile: Option<PathBuf>,
    pub detail: AnnotationDetail,
    pub historyfile: Option<PathBuf>,
    pub mode: HistoryMode,
    pub slots: Option<usize>,
    pub keep_going: bool,
    pub always: bool,
    /// What `NAME=value` adds to every job's environment.
    pub variables: Vec<(String, String)>,
    /// The same as a sub-make is to get them, which overrides its makefile.
    pub assignments: Vec<String>,
    /// All but the annotation and history options.
    pub for_make: Vec<String>,
    /// The first value that only make could understand.
    only_for_make: Option<String>,
}

impl EngineOptions {
    /// `typed_in` is the folder that relative paths start from.
    pub fn parse(values: &[String], typed_in: &Path, root: &Root) -> Result<Self> {
        let (mut options, mut variables) = (Self::default(), Variables::new(&root.absolute("")));
        let mut values = values.iter().peekable();
        while let Some(value) = values.next() {
            let (name, joined) = match value.split_once('=') {
                Some((name, joined)) => (name, Some(joined)),
                None => (value.as_str(), None),
            };
            if OWN.contains(&name) {
                let argument = joined.or_else(|| values.next().map(String::as_str));
                options.read_own(name, argument.unwrap_or(""), typed_in)?;
                continue;
            }
            let is_served = if value.starts_with("--") {
                options.read_long(value, &mut values)?
            } else if value.starts_with('-') {
                options.read_letters(value, &mut values)?
            } else {
                options.for_make.push(value.clone());
                variables.assign(value)?
            };
            if !is_served {
                options.only_for_make.get_or_insert_with(|| value.clone());
            }
        }
        options.variables = variables.environment()?;
        options.assignments = variables.assignments();
        Ok(options)
    }

    /// Whether what jobs do to files is to be watched.
    pub fn wants_tracing(&self) -> bool {
        self.historyfile.is_some() || self.detail.file
    }

    /// Fails on a value that `wmake` would have to ignore.
    pub fn check_for_wmake(&self) -> Result<()> {
        let Some(value) = &self.only_for_make else { return Ok(()) };
        let name = value.split('=').next().unwrap_or(value);
        let known = OWN.iter().chain(&["--jobs", "--keep-going", "--always-make"]);
        Err(Error::unknown("wmake option", name, known).into_usage())
    }

    fn read_own(&mut self, name: &str, argument: &str, typed_in: &Path) -> Result<()> {
        if argument.is_empty() {
            return Err(Error::usage(format!("{name} needs a value")));
        }
        match name {
            "--annofile" => self.annofile = Some(typed_in.join(argument)),
            "--historyfile" => self.historyfile = Some(typed_in.join(argument)),
            "--history" => self.mode = argument.parse()?,
            _ => self.detail = self.detail.with_list(argument)?,
        }
        Ok(())
    }

    /// Reads one of make's long options, and says whether `sbs` serves it.
    fn read_long(&mut self, option: &str, rest: &mut Values) -> Result<bool> {
        match option.split_once(['=', ' ']) {
            Some(("--jobs", count)) => self.read_jobs(option, Some(count), rest)?,
            None if option == "--jobs" => self.read_jobs(option, None, rest)?,
            _ => {
                self.for_make.push(option.into());
                if NAMES_WITH_VALUE.contains(&option) {
                    self.for_make.extend(rest.next().cloned());
                }
                match option {
                    "--keep-going" => self.keep_going = true,
                    "--always-make" => self.always = true,
                    _ => return Ok(false),
                }
            }
        }
        Ok(true)
    }

    /// Reads a word of single-letter options, such as `-kj4`, and says whether `sbs` serves them all.
    fn read_letters(&mut self, word: &str, rest: &mut Values) -> Result<bool> {
        let mut is_served = word != "-";
        let mut takes_next = false;
        for (at, letter) in word.char_indices().skip(1) {
            let value = Some(&word[at + letter.len_utf8()..]).filter(|value| !value.is_empty());
            match letter {
                'k' => self.keep_going = true,
                'B' => self.always = true,
                'j' => {
                    if at > 1 {
                        self.for_make.push(word[..at].into());
                    }
                    self.read_jobs(word, value, rest)?;
                    return Ok(is_served);
                }
                _ => is_served = false,
            }
            if LETTERS_WITH_VALUE.contains(letter) {
                takes_next = value.is_none();
                break;
            }
            if LETTERS_WITH_OPTIONAL_VALUE.contains(letter) {
                break;
            }
        }
        self.for_make.push(word.into());
        if takes_next {
            self.for_make.extend(rest.next().cloned());
        }
        Ok(is_served)
    }

    /// The count is joined to the option, or is the next value if that is a number.
    /// With neither there is no limit, but for the size of a jobserver.
    fn read_jobs(&mut self, option: &str, joined: Option<&str>, rest: &mut Values) -> Result<()> {
        let is_number =
            |text: &&String| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        let Some(count) = joined.or_else(|| rest.next_if(is_number).map(String::as_str)) else {
            self.slots = Some(MAX_TOKENS);
            self.for_make.push("-j".into());
            return Ok(());
        };
        let Some(count) = count.trim().parse::<u32>().ok().filter(|&count| count > 0) else {
            return Err(Error::usage(format!("`{option}` needs a whole number, 1 or more")));
        };
        self.slots = Some(count as usize);
        self.for_make.push(format!("-j{count}"));
        Ok(())
    }
}
