//! A configuration's variables, worked out as Raptor does: one edit after another.
//! The result is a single layer, under those of rules and of `.mmp` files.

use super::path;
use super::tree::{Header, Platform};
use super::variants::{Action, Edit, Edits};
use crate::config::expand::{self, BuiltInNames, Expander};
use crate::config::value::{Slice, Value};
use crate::config::variant::Configuration;
use crate::config::vars::{Layer, Vars};
use crate::support::error::{Error, Result};
use crate::support::paths::Root;
use crate::support::watch::Watch;
use crate::support::yaml::Word;

/// Changes `own`, starting each variable from its value in `base`.
pub struct Editor<'a> {
    pub base: &'a Vars,
    pub own: &'a mut Vars,
}

/// What edits may refer to.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub edits: &'a Edits,
    pub watch: &'a Watch,
    pub cwd: &'a str,
}

/// A word that stands for exactly this text.
pub fn literal(text: impl AsRef<str>) -> Word {
    Word::new(expand::escape(text.as_ref()), &crate::support::error::Place::Nowhere)
}

impl Editor<'_> {
    pub fn words(&mut self, name: &str) -> &mut Vec<Word> {
        let start = || self.base.get(name).cloned().unwrap_or_default();
        self.own.entry(name.into()).or_insert_with(start)
    }

    pub fn set(&mut self, name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) {
        self.own.insert(name.into(), values.into_iter().map(literal).collect());
    }

    fn merge(&mut self, vars: &Vars) {
        for (key, words) in vars {
            match key.strip_suffix('+') {
                Some(name) => self.words(name).extend(words.iter().cloned()),
                None => _ = self.own.insert(key.clone(), words.clone()),
            }
        }
    }

    /// Applies each variant of a chain in turn.
    pub fn apply(&mut self, chain: &Configuration, context: Context) -> Result<()> {
        let each = chain.settings.len() / chain.variants.len().max(1);
        for (name, settings) in chain.variants.iter().zip(chain.settings.chunks(each.max(1))) {
            settings.iter().for_each(|vars| self.merge(vars));
            let mut edits = context.edits.get(name).into_iter().flatten();
            edits.try_for_each(|edit| self.edit(edit, context))?;
        }
        Ok(())
    }

    fn edit(&mut self, Edit { name, action }: &Edit, context: Context) -> Result<()> {
        let split = |text: &str| -> Vec<Word> {
            let word =
                |word: &str| word.replace("$$(", "\0").replace("$$", "$").replace('\0', "$$(");
            text.split_whitespace().map(|it| Word::new(word(it), &name.place())).collect()
        };
        let words = self.words(name);
        *words = match action {
            Action::Set(value) => split(value),
            Action::Append { value, separator } => join(words, separator, &split(value)),
            Action::Prepend { value, separator } => join(&split(value), separator, words),
            Action::Environment { default, is_path } => match context.watch.variable(name) {
                Some(value) if *is_path && !value.is_empty() => {
                    vec![literal(path::join(context.cwd, &value))]
                }
                Some(value) => value.split_whitespace().map(literal).collect(),
                None => split(default.as_ref().ok_or_else(|| {
                    let message =
                        format!("`{name}` is not set in the environment, and has no default");
                    Error::new(message).at(&name.place())
                })?),
            },
        };
        Ok(())
    }
}

/// Any separator but a space makes one word of the two that meet.
fn join(first: &[Word], separator: &str, second: &[Word]) -> Vec<Word> {
    let mut words = [first, second].concat();
    if separator != " " && !first.is_empty() && !second.is_empty() {
        let next = words.remove(first.len());
        words[first.len() - 1] = first[first.len() - 1].followed_by(&format!("{separator}{next}"));
    }
    words
}

pub struct Settings<'a> {
    pub root: &'a Root,
    pub vars: Vars,
}

struct NothingGiven;

impl BuiltInNames for NothingGiven {
    fn value(&self, _: &str) -> Result<Option<Value>> {
        Ok(None)
    }

    fn names(&self) -> Vec<String> {
        Vec::new()
    }
}

impl<'a> Settings<'a> {
    pub fn new(
        root: &'a Root,
        epocroot: &str,
        configuration: &Configuration,
        context: Context,
    ) -> Result<Self> {
        let mut settings = Self { root, vars: Vars::default() };
        settings.set("EPOCROOT", [epocroot]);
        settings.set("HOST_ARCH", [std::env::consts::ARCH]);
        let mut editor = Editor { base: &Vars::default(), own: &mut settings.vars };
        configuration.defaults.iter().for_each(|vars| editor.merge(vars));
        editor.apply(configuration, context)?;
        // Each may have come from the environment, and so from where the command was typed.
        for name in ["EPOCROOT", "EPOCTOOLS", "SBS_BUILD_DIR", "GCCEBIN"] {
            if settings.vars.contains_key(name) && !settings.text(name)?.is_empty() {
                settings.set(name, [path::join(context.cwd, &settings.text(name)?)]);
            }
        }
        Ok(settings)
    }

    pub fn set(&mut self, name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) {
        self.vars.insert(name.into(), values.into_iter().map(literal).collect());
    }

    /// A variable's words, expanded. There are none if it is not set.
    pub fn list(&self, name: &str) -> Result<Vec<String>> {
        let layers = [Layer::new(&self.vars, "")];
        let words = self.vars.get(name).map_or(&[][..], Vec::as_slice);
        let value = Expander::new(self.root, &layers, &NothingGiven).list(words)?;
        let spell = |word: Slice| match word.starts_with_path() {
            true => self.root.absolute(&word.file(self.root, "")),
            false => word.text.into(),
        };
        Ok(value.words().map(spell).collect())
    }

    pub fn text(&self, name: &str) -> Result<String> {
        Ok(self.list(name)?.join(" "))
    }

    pub fn folder(&self, name: &str) -> Result<String> {
        Ok(path::join("/", &self.text(name)?))
    }

    pub fn has(&self, name: &str) -> Result<bool> {
        Ok(!self.text(name)?.is_empty())
    }

    pub fn platform(&self, cwd: &str, exports: bool) -> Result<Platform> {
        let header = match self.text("VARIANT_HRH")? {
            none if none == "/dev/null" => Header::None,
            unset if unset.is_empty() => Header::NamedIn(self.folder("VARIANT_CFG")?),
            file => Header::File(file),
        };
        Ok(Platform {
            name: self.text("TRADITIONAL_PLATFORM")?,
            epocroot: self.folder("EPOCROOT")?,
            cwd: cwd.into(),
            macros: self.list("PLATMACROS.LINUX")?,
            system_includes: self.list("SYSTEMINCLUDE")?,
            header,
            feature_variant: self.has("FEATUREVARIANTNAME")?,
            test: self.has("TESTCODE")?,
            exports,
        })
    }
}
