//! Puts together the targets that metadata stands for, a setting at a time.
//! Every value is taken literally, so that a `$(` in a file's name is not expanded.

use super::path;
use super::settings::literal;
use crate::frontend::project::Target;
use crate::support::error::Place;
use crate::support::yaml::Word;

pub struct TargetBuilder {
    pub target: Target,
}

impl TargetBuilder {
    pub fn new(rule: &str, name: &str, place: &Place) -> Self {
        let (name, rule) = (Word::new(name, place), Some(Word::new(rule, place)));
        Self { target: Target { name, rule, ..Target::default() } }
    }

    pub fn set(mut self, name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.target.vars.insert(name.into(), values.into_iter().map(literal).collect());
        self
    }

    pub fn sources(mut self, files: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.target.sources.extend(files.into_iter().map(literal));
        self
    }

    pub fn needs(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.target.needs.extend(names.into_iter().map(|name| name.as_ref().into()));
        self
    }

    pub fn stage(mut self, stage: &str) -> Self {
        self.target.stage = Some(stage.into());
        self
    }

    /// A target that copies one file.
    pub fn copy(from: &str, to: &str, place: &Place) -> Self {
        Self::new("symbian.copy", path::name(to), place).sources([from]).set("TO", [to])
    }

    /// A target that only names files, for `--what`.
    pub fn releasables(files: &[String], place: &Place) -> Self {
        Self::new("symbian.listed", "releasables", place).set("FILES", files)
    }
}
