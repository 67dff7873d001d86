//! How a make was started, and the little that `sbs` needs to understand of its arguments.
//! Make itself gets them all unchanged.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::support::shell;

/// Enough to start a make again.
#[derive(Clone, Debug)]
pub struct Invocation {
    /// Absolute, as `argv` may name it from the folder that `-C` has left.
    pub program: PathBuf,
    pub argv: Vec<OsString>,
    /// After any `-C`.
    pub dir: PathBuf,
    pub environment: Vec<OsString>,
}

#[derive(Default)]
pub struct MakeArguments {
    /// Every `-C`, joined.
    pub dir: PathBuf,
    pub makefile: Option<String>,
    pub jobs: JobLimit,
    /// All but the `-C` options.
    pub rest: Vec<OsString>,
}

/// What `-j` says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum JobLimit {
    #[default]
    NotGiven,
    Unlimited,
    AtMost(usize),
}

/// An argument that is, or ends in, an option that can have a value.
struct ValuedOption<'a> {
    /// The one-letter flags before it, as `-k` in `-kCdir`.
    flags: &'a str,
    letter: char,
    /// Empty if the value, if any, is the next argument.
    joined_value: &'a str,
}

impl<'a> ValuedOption<'a> {
    fn parse(argument: &'a str) -> Option<Self> {
        const LONG: [(&str, char); 4] =
            [("--directory", 'C'), ("--file", 'f'), ("--makefile", 'f'), ("--jobs", 'j')];
        const SHORT: [char; 9] = ['C', 'f', 'j', 'E', 'I', 'o', 'O', 'W', 'l'];
        if argument.starts_with("--") {
            let (name, joined_value) = argument.split_once('=').unwrap_or((argument, ""));
            // Make takes any start of a long name that means only one.
            let &(_, letter) =
                LONG.iter().find(|(long, _)| name.len() > 3 && long.starts_with(name))?;
            return Some(Self { flags: "-", letter, joined_value });
        }
        let at = argument.strip_prefix('-')?.find(SHORT)? + 1;
        let letter = argument.as_bytes()[at].into();
        Some(Self { flags: &argument[..at], letter, joined_value: &argument[at + 1..] })
    }

    fn takes_as_value(&self, next: &OsStr) -> bool {
        match self.letter {
            _ if !self.joined_value.is_empty() => false,
            'j' | 'l' => next.to_str().is_some_and(|next| next.parse::<f64>().is_ok()),
            letter => letter != 'O',
        }
    }
}

impl MakeArguments {
    pub fn read(args: &[OsString]) -> Self {
        let mut read = Self::default();
        let mut args = args.iter().peekable();
        while let Some(arg) = args.next() {
            if arg == "--" {
                read.rest.extend([arg].into_iter().chain(args).cloned());
                break;
            }
            let Some(option) = arg.to_str().and_then(ValuedOption::parse) else {
                read.rest.push(arg.clone());
                continue;
            };
            let next = args.next_if(|next| option.takes_as_value(next));
            read.note(option.letter, next.map_or(OsStr::new(option.joined_value), |next| next));
            if option.letter != 'C' {
                read.rest.extend([arg].into_iter().chain(next).cloned());
            } else if option.flags != "-" {
                read.rest.push(option.flags.into());
            }
        }
        read
    }

    fn note(&mut self, letter: char, value: &OsStr) {
        match letter {
            'C' => self.dir.push(value),
            'f' if self.makefile.is_none() => self.makefile = Some(value.to_string_lossy().into()),
            'j' => {
                let count = value.to_str().and_then(|count| count.parse().ok());
                self.jobs = count.map_or(JobLimit::Unlimited, JobLimit::AtMost);
            }
            _ => {}
        }
    }

    /// How many jobs the logs are to say that make may run at once.
    pub fn slots(&self) -> usize {
        match self.jobs {
            JobLimit::NotGiven => 1,
            JobLimit::Unlimited => std::thread::available_parallelism().map_or(1, Into::into),
            JobLimit::AtMost(count) => count,
        }
    }

    pub fn makefile_in(&self, dir: &Path) -> String {
        let usual = || ["GNUmakefile", "makefile"].into_iter().find(|name| dir.join(name).exists());
        self.makefile.clone().unwrap_or_else(|| usual().unwrap_or("Makefile").into())
    }
}

/// Arguments as one would type them.
pub fn command_line(argv: &[OsString]) -> String {
    shell::join(argv.iter().map(|arg| arg.to_string_lossy()))
}
