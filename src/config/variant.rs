//! Variants, aliases and groups, and how a name such as `release.lto` becomes configurations.
//! The three share one set of names, and a later definition replaces an earlier one.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::expand;
use super::vars::{Layer, Vars};
use crate::support::error::{Error, Result};
use crate::support::watch::Watch;
use crate::support::yaml::Word;

/// The name that is built when none is given.
pub const DEFAULT: &str = "default";

/// How many configurations a name may stand for.
const MAX_CONFIGURATIONS: usize = 10_000;
/// How deep names may refer to other names.
const MAX_DEPTH: usize = 100;
/// How many variants may be visited for one name. If each names the next twice, the count doubles
/// per level.
const MAX_VISITS: usize = 1_000_000;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Variant {
    pub extends: Vec<Word>,
    pub vars: Vars,
    /// Variables to take from the environment, where it has them: `cc: CC`.
    pub env: IndexMap<Word, Word>,
}

impl Variant {
    /// Two layers: its own variables, and then those that it takes from the environment.
    fn settings(&self, watch: &Watch) -> [Vars; 2] {
        let from_environment = self.env.iter().filter_map(|(key, variable)| {
            let value = watch.variable(variable).filter(|value| !value.is_empty())?;
            Some((key.clone(), vec![Word::new(expand::escape(&value), &variable.place())]))
        });
        [self.vars.clone(), from_environment.collect()]
    }
}

#[derive(Clone, Debug)]
pub enum ConfigDefinition {
    Variant(Variant),
    /// Another name for a chain.
    Alias(Word),
    Group(Vec<Word>),
}

#[derive(Clone, Debug, Default)]
pub struct Variants {
    /// What holds in every configuration, unless something else is said.
    pub defaults: Vec<Variant>,
    pub names: IndexMap<Word, ConfigDefinition>,
}

/// One way to build the project.
#[derive(Clone, Debug, Default)]
pub struct Configuration {
    /// Also the name of its folder under `build`.
    pub name: String,
    /// The variants that it is made of, in the order applied.
    pub variants: Vec<String>,
    pub defaults: Vec<Vars>,
    pub settings: Vec<Vars>,
}

impl Configuration {
    pub fn default_layers(&self) -> impl Iterator<Item = Layer<'_>> {
        self.defaults.iter().map(|vars| Layer::new(vars, ""))
    }

    pub fn layers(&self) -> impl Iterator<Item = Layer<'_>> {
        self.settings.iter().map(Layer::of_variant)
    }
}

/// A configuration's name, and its variants in the order applied.
#[derive(Default)]
struct Chain<'a> {
    name: String,
    variants: Vec<(&'a Word, &'a Variant)>,
}

impl Chain<'_> {
    /// A variant that both have applies once, where it first came.
    fn followed_by(&self, tail: &Self) -> Self {
        let dot = if self.name.is_empty() { "" } else { "." };
        let mut variants = self.variants.clone();
        for &(name, variant) in &tail.variants {
            if self.variants.iter().all(|(known, _)| *known != name) {
                variants.push((name, variant));
            }
        }
        Self { name: format!("{}{dot}{}", self.name, tail.name), variants }
    }
}

/// The state kept while one name is resolved, to catch cycles and runaway growth.
#[derive(Default)]
struct Resolution<'a> {
    /// The names being resolved, outermost first.
    open: Vec<&'a str>,
    visits: usize,
}

impl Resolution<'_> {
    /// Counts the work of making a chain, a long name included, and fails past the limit.
    fn count(&mut self, Chain { name, variants }: &Chain) -> Result<()> {
        self.visits += 1 + variants.len() + name.len() / 64;
        if self.visits > MAX_VISITS {
            return Err(Error::new(format!(
                "these configurations refer to others past the limit of {MAX_VISITS} references"
            )));
        }
        Ok(())
    }
}

impl Variants {
    /// Whether every part of a dotted name is defined.
    pub fn knows(&self, name: &str) -> bool {
        name.split('.').all(|part| self.names.contains_key(part))
    }

    pub fn resolve(&self, name: &Word, watch: &Watch) -> Result<Vec<Configuration>> {
        let configuration = |Chain { name, variants }| Configuration {
            name,
            variants: variants.iter().map(|(name, _)| name.to_string()).collect(),
            defaults: self.defaults.iter().flat_map(|variant| variant.settings(watch)).collect(),
            settings: variants.iter().flat_map(|(_, variant)| variant.settings(watch)).collect(),
        };
        Ok(self.chains(name, &mut Resolution::default())?.into_iter().map(configuration).collect())
    }

    /// Every combination of what the parts of a dotted name stand for.
    fn chains<'a>(
        &'a self,
        dotted: &Word,
        resolution: &mut Resolution<'a>,
    ) -> Result<Vec<Chain<'a>>> {
        let mut chains: Vec<Chain> = vec![Chain::default()];
        for part in dotted.split('.') {
            let tails =
                self.chains_of_part(part, resolution).map_err(|error| error.at(&dotted.place()))?;
            if chains.len() * tails.len() > MAX_CONFIGURATIONS {
                return Err(Error::new(format!(
                    "`{dotted}` is over {MAX_CONFIGURATIONS} configurations"
                ))
                .at(&dotted.place()));
            }
            let mut joined = Vec::new();
            for head in &chains {
                for tail in &tails {
                    let chain = head.followed_by(tail);
                    resolution.count(&chain).map_err(|error| error.at(&dotted.place()))?;
                    joined.push(chain);
                }
            }
            chains = joined;
        }
        Ok(chains)
    }

    fn chains_of_part<'a>(
        &'a self,
        name: &str,
        resolution: &mut Resolution<'a>,
    ) -> Result<Vec<Chain<'a>>> {
        let unknown = || Error::unknown("configuration", name, self.names.keys());
        let (name, definition) = self.names.get_key_value(name).ok_or_else(unknown)?;
        if resolution.open.contains(&name.as_ref()) || resolution.open.len() > MAX_DEPTH {
            let path = resolution.open.join(" -> ");
            return Err(Error::new(format!(
                "configurations refer to each other: {path} -> {name}"
            )));
        }
        resolution.open.push(name);
        let mut chains = Vec::new();
        match definition {
            ConfigDefinition::Variant(variant) => {
                let mut whole = Chain::default();
                for base in &variant.extends {
                    let [base] = &self.chains(base, resolution)?[..] else {
                        return Err(Error::new("a variant cannot extend a group").at(&base.place()));
                    };
                    whole = whole.followed_by(base);
                }
                whole.variants.push((name, variant));
                chains.push(Chain { name: name.to_string(), ..whole });
            }
            ConfigDefinition::Alias(chain) => {
                chains = self.chains(chain, resolution)?;
                if let [only] = &mut chains[..]
                    && name.as_str() != DEFAULT
                {
                    only.name = name.to_string();
                }
            }
            ConfigDefinition::Group(members) => {
                for member in members {
                    chains.extend(self.chains(member, resolution)?);
                }
            }
        }
        resolution.open.pop();
        Ok(chains)
    }
}
