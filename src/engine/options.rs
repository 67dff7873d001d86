//! The `--mo` values of one stage: their placeholders, and those that the built-in engines serve.
//! What is left over is for GNU make.

use std::path::{Path, PathBuf};

use crate::log::event::Detail;
use crate::store::history::Mode;
use crate::support::error::{Error, Result};

pub const PLACEHOLDERS: [&str; 2] = ["#MAKEFILE#", "#STAGE#"];

const OWN: &[&str] = &["--annofile", "--annodetail", "--historyfile", "--history"];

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
pub struct Options {
    /// Absolute, like `historyfile`.
    pub annofile: Option<PathBuf>,
    pub detail: Detail,
    pub historyfile: Option<PathBuf>,
    pub mode: Mode,
    pub slots: Option<usize>,
    pub keep_going: bool,
    pub always: bool,
    /// `NAME=value`, which make hands on to every recipe.
    pub variables: Vec<(String, String)>,
    /// All but the annotation and history options.
    pub for_make: Vec<String>,
    /// The first value that only make could understand.
    pub foreign: Option<String>,
}

impl Options {
    /// `typed_in` is the folder that relative paths start from.
    pub fn parse(values: &[String], typed_in: &Path) -> Result<Self> {
        let mut options = Self::default();
        let mut values = values.iter();
        while let Some(value) = values.next() {
            let (name, joined) =
                value.split_once('=').map_or((value.as_str(), None), |(a, b)| (a, Some(b)));
            if !OWN.contains(&name) {
                options.note(value)?;
                continue;
            }
            let argument = joined
                .or_else(|| values.next().map(String::as_str))
                .filter(|text| !text.is_empty());
            let argument = argument.ok_or_else(|| Error::usage(format!("{name} needs a value")))?;
            match name {
                "--annofile" => options.annofile = Some(typed_in.join(argument)),
                "--historyfile" => options.historyfile = Some(typed_in.join(argument)),
                "--history" => options.mode = argument.parse()?,
                _ => options.detail = options.detail.and(argument)?,
            }
        }
        Ok(options)
    }

    /// Whether what jobs do to files is to be watched.
    pub fn wants_tracing(&self) -> bool {
        self.historyfile.is_some() || self.detail.file
    }

    /// Fails on a value that `wmake` would have to ignore.
    pub fn check_for_wmake(&self) -> Result<()> {
        let Some(value) = &self.foreign else { return Ok(()) };
        let name = value.split('=').next().unwrap_or(value);
        let known = OWN.iter().chain(&["--jobs", "--keep-going", "--always-make"]);
        Err(Error::unknown("wmake option", name, known).into_usage())
    }

    /// Takes note of make's own options, where they bear on how `sbs` runs the jobs.
    fn note(&mut self, value: &str) -> Result<()> {
        self.for_make.push(value.into());
        let jobs =
            value.strip_prefix("--jobs=").or(value.strip_prefix("-j")).filter(|n| !n.is_empty());
        let is_name =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        match (value, jobs, value.split_once('=')) {
            ("-k" | "--keep-going", ..) => self.keep_going = true,
            ("-B" | "--always-make", ..) => self.always = true,
            (_, Some(count), _) => {
                let bad = || Error::usage(format!("`{value}` needs a whole number, 1 or more"));
                self.slots =
                    Some(count.trim().parse().ok().filter(|&count| count > 0).ok_or_else(bad)?);
            }
            (_, _, Some((name, text))) if is_name(name) => {
                self.variables.push((name.into(), text.into()))
            }
            _ => drop(self.foreign.get_or_insert_with(|| value.into())),
        }
        Ok(())
    }
}
