//! Variables as files set them, and which setting wins.
//! A value is a list of words; `name+` appends to it.

use std::cell::LazyCell;

use indexmap::IndexMap;

use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

/// Settings in the order written. A key is `name` or `name+`.
pub type Vars = IndexMap<Word, Vec<Word>, foldhash::fast::RandomState>;

/// Names without a dot that `sbs` gives a value itself.
pub const RESERVED: &[&str] =
    &["build", "depfile", "inputs", "outputs", "sbs", "source", "sources", "stem"];

pub fn check(vars: &Vars) -> Result<()> {
    for key in vars.keys() {
        let name = key.strip_suffix('+').unwrap_or(key);
        if RESERVED.contains(&name) {
            return Err(Error::new(format!("`{name}` is set by sbs, and cannot be a variable"))
                .at(&key.place()));
        }
        if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c)) {
            return Err(Error::new(format!("`{name}` cannot be the name of a variable"))
                .at(&key.place())
                .help("use letters, digits, `_`, `-` and `.`"));
        }
    }
    Ok(())
}

/// One source of settings. A later layer is nearer, and wins.
#[derive(Clone, Copy)]
pub struct Layer<'a> {
    vars: &'a Vars,
    /// The folder that paths in these settings are relative to.
    dir: &'a str,
    /// What a configuration appends outlasts a nearer setting: `-fsanitize` must reach every file.
    is_config: bool,
    /// Whether any key ends in `+`. If none does, a lookup need not search for one.
    appends: bool,
}

impl<'a> Layer<'a> {
    pub fn new(vars: &'a Vars, dir: &'a str) -> Self {
        Self { vars, dir, is_config: false, appends: vars.keys().any(|key| key.ends_with('+')) }
    }

    pub fn of_variant(vars: &'a Vars) -> Self {
        Self { is_config: true, ..Self::new(vars, "") }
    }
}

/// A word of a variable's value, not yet expanded.
#[derive(Clone, Copy)]
pub struct BoundWord<'a> {
    pub word: &'a Word,
    /// The folder that it is relative to, if it is a path.
    pub dir: &'a str,
    /// Whether a configuration appended it, so that only another configuration can replace it.
    outlasts_settings: bool,
}

/// A variable's words once every layer is applied; none if no layer sets it.
pub fn lookup<'a>(layers: &[Layer<'a>], name: &str) -> Option<Vec<BoundWord<'a>>> {
    let mut value: Option<Vec<BoundWord>> = None;
    let appending = LazyCell::new(|| [name, "+"].concat());
    for layer in layers {
        let bind = |words: &'a [Word], outlasts_settings| {
            words.iter().map(move |word| BoundWord { word, dir: layer.dir, outlasts_settings })
        };
        if let Some(words) = layer.vars.get(name) {
            let value = value.get_or_insert_default();
            value.retain(|old| old.outlasts_settings && !layer.is_config);
            value.splice(..0, bind(words, false));
        }
        if layer.appends
            && let Some(words) = layer.vars.get(appending.as_str())
        {
            value.get_or_insert_default().extend(bind(words, layer.is_config));
        }
    }
    value
}

pub fn names<'a>(layers: &[Layer<'a>]) -> impl Iterator<Item = &'a str> {
    layers.iter().flat_map(|layer| layer.vars.keys()).map(|key| key.trim_end_matches('+'))
}
