//! A configuration's variables, worked out as Raptor does: one edit after another.
//! The result is a single layer, under those of rules and of `.mmp` files.

use super::components::{ComponentSet, Platform, VariantHeader};
use super::path;
use super::request::{MetadataRequest, Purpose};
use super::xml_config::{Edit, EditAction, Edits};
use crate::config::expand::{self, BuiltInNames, Expander};
use crate::config::value::{Value, ValueSlice};
use crate::config::variant::Configuration;
use crate::config::vars::{Layer, Vars};
use crate::support::error::{Error, Result};
use crate::support::paths::Root;
use crate::support::watch::Watch;
use crate::support::yaml::Word;

/// Changes `own`, starting each variable from its value in `base`.
pub struct VarsOverlay<'a> {
    pub base: &'a Vars,
    pub own: &'a mut Vars,
}

/// What edits may refer to.
#[derive(Clone, Copy)]
pub struct EditContext<'a> {
    pub edits: &'a Edits,
    pub watch: &'a Watch,
    pub cwd: &'a str,
}

/// A word that stands for exactly this text.
pub fn literal(text: impl AsRef<str>) -> Word {
    Word::new(expand::escape(text.as_ref()), &crate::support::error::Place::Nowhere)
}

impl VarsOverlay<'_> {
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
                None => {
                    self.own.insert(key.clone(), words.clone());
                }
            }
        }
    }

    /// Applies each variant of a chain in turn.
    pub fn apply(&mut self, chain: &Configuration, context: EditContext) -> Result<()> {
        let layers_per_variant = chain.settings.len() / chain.variants.len().max(1);
        for (name, settings) in
            chain.variants.iter().zip(chain.settings.chunks(layers_per_variant.max(1)))
        {
            for vars in settings {
                self.merge(vars);
            }
            for edit in context.edits.get(name).into_iter().flatten() {
                self.edit(edit, context)?;
            }
        }
        Ok(())
    }

    fn edit(&mut self, Edit { name, action }: &Edit, context: EditContext) -> Result<()> {
        let split = |text: &str| -> Vec<Word> {
            text.split_whitespace()
                .map(|it| Word::new(from_make_escapes(it), &name.place()))
                .collect()
        };
        let words = self.words(name);
        *words = match action {
            EditAction::Set(value) => split(value),
            EditAction::Append { value, separator } => join(words, separator, &split(value)),
            EditAction::Prepend { value, separator } => join(&split(value), separator, words),
            EditAction::Environment { default, is_path } => match context.watch.variable(name) {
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

/// Raptor's values write `$$` for every `$`, as make does. Ours double it only before a `(`.
fn from_make_escapes(word: &str) -> String {
    word.replace("$$(", "\0").replace("$$", "$").replace('\0', "$$(")
}

/// Joins two lists. Any separator but a space makes one word of the two that meet.
fn join(first: &[Word], separator: &str, second: &[Word]) -> Vec<Word> {
    let mut words = [first, second].concat();
    if separator != " " && !first.is_empty() && !second.is_empty() {
        let next = words.remove(first.len());
        words[first.len() - 1] = first[first.len() - 1].followed_by(&format!("{separator}{next}"));
    }
    words
}

pub struct SymbianVars<'a> {
    pub root: &'a Root,
    pub vars: Vars,
}

struct NoBuiltInNames;

impl BuiltInNames for NoBuiltInNames {
    fn value(&self, _: &str) -> Result<Option<Value>> {
        Ok(None)
    }

    fn names(&self) -> Vec<String> {
        Vec::new()
    }
}

impl<'a> SymbianVars<'a> {
    pub fn new(
        root: &'a Root,
        epocroot: &str,
        configuration: &Configuration,
        context: EditContext,
    ) -> Result<Self> {
        let mut settings = Self { root, vars: Vars::default() };
        settings.set("EPOCROOT", [epocroot]);
        settings.set("HOST_ARCH", [std::env::consts::ARCH]);
        let mut overlay = VarsOverlay { base: &Vars::default(), own: &mut settings.vars };
        for vars in &configuration.defaults {
            overlay.merge(vars);
        }
        overlay.apply(configuration, context)?;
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
        let value = Expander::new(self.root, &layers, &NoBuiltInNames).list(words)?;
        let spell = |word: ValueSlice| {
            if word.starts_with_path() {
                self.root.absolute(&word.file(self.root, ""))
            } else {
                word.text.into()
            }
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

    /// Adds what is known only once the kit has been looked at, and the goals.
    pub fn add_kit_and_goal_vars(
        &mut self,
        components: &ComponentSet,
        request: &MetadataRequest,
    ) -> Result<()> {
        self.set("PRODUCT_INCLUDE", [components.header.as_deref().unwrap_or("/dev/null")]);
        for name in self.list("IF_PRESENT")? {
            if let Some(file) = self.list(&name)?.pop().filter(|file| file.starts_with('/'))
                && components.files.find(&file)?.is_none()
            {
                self.set(&name, [""; 0]);
            }
        }
        for goal in &request.goals {
            self.set(&format!("goal.{goal:?}").to_lowercase(), ["yes"]);
        }
        if request.purpose == Purpose::List {
            self.set("goal.what", ["yes"]);
        }
        Ok(())
    }

    pub fn platform(&self, cwd: &str, exports: bool) -> Result<Platform> {
        let header = match self.text("VARIANT_HRH")? {
            none if none == "/dev/null" => VariantHeader::None,
            unset if unset.is_empty() => VariantHeader::NamedIn(self.folder("VARIANT_CFG")?),
            file => VariantHeader::File(file),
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
            sees_planned_exports: exports,
        })
    }
}
