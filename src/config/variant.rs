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

/// How many configurations, or variants in one, a name may stand for.
const MAX_SIZE: usize = 10_000;
/// How many variants may be visited for one name. Two that each name the next twice multiply.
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
    fn settings(&self, watch: &Watch) -> [Vars; 2] {
        let from_environment = self.env.iter().filter_map(|(key, variable)| {
            let value = watch.variable(variable).filter(|value| !value.is_empty())?;
            Some((key.clone(), vec![Word::new(expand::escape(&value), &variable.place())]))
        });
        [self.vars.clone(), from_environment.collect()]
    }
}

#[derive(Clone, Debug)]
pub enum Meaning {
    Variant(Variant),
    /// Another name for a chain.
    Alias(Word),
    Group(Vec<Word>),
}

#[derive(Clone, Debug, Default)]
pub struct Variants {
    /// What holds in every configuration, unless something else is said.
    pub defaults: Vec<Variant>,
    pub names: IndexMap<Word, Meaning>,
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

/// A configuration's name, and its variants.
type Chain<'a> = (String, Vec<(&'a Word, &'a Variant)>);

/// The resolving of one name.
#[derive(Default)]
struct Walk<'a> {
    /// The names being resolved, outermost first.
    open: Vec<&'a str>,
    visits: usize,
}

impl Walk<'_> {
    fn count(&mut self, (name, variants): &Chain) -> Result<()> {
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
        let configurations =
            self.chains(name, &mut Walk::default())?.into_iter().map(|(name, chain)| {
                Configuration {
                    name,
                    variants: chain.iter().map(|(name, _)| name.to_string()).collect(),
                    defaults: self
                        .defaults
                        .iter()
                        .flat_map(|variant| variant.settings(watch))
                        .collect(),
                    settings: chain
                        .iter()
                        .flat_map(|(_, variant)| variant.settings(watch))
                        .collect(),
                }
            });
        Ok(configurations.collect())
    }

    /// Every combination of what the parts of a dotted name stand for.
    fn chains<'a>(&'a self, dotted: &Word, walk: &mut Walk<'a>) -> Result<Vec<Chain<'a>>> {
        let mut chains: Vec<Chain> = vec![Chain::default()];
        for part in dotted.split('.') {
            let tails = self.part(part, walk).map_err(|error| error.at(&dotted.place()))?;
            if chains.len() * tails.len() > MAX_SIZE {
                return Err(Error::new(format!("`{dotted}` is over {MAX_SIZE} configurations"))
                    .at(&dotted.place()));
            }
            let pairs = chains.iter().flat_map(|head| tails.iter().map(move |tail| (head, tail)));
            let mut joined = Vec::new();
            for (head, tail) in pairs {
                let chain = join(head, tail);
                walk.count(&chain).map_err(|error| error.at(&dotted.place()))?;
                joined.push(chain);
            }
            chains = joined;
        }
        Ok(chains)
    }

    fn part<'a>(&'a self, name: &str, walk: &mut Walk<'a>) -> Result<Vec<Chain<'a>>> {
        let unknown = || Error::unknown("configuration", name, self.names.keys());
        let (name, meaning) = self.names.get_key_value(name).ok_or_else(unknown)?;
        if walk.open.contains(&name.as_ref()) || walk.open.len() > 100 {
            let path = walk.open.join(" -> ");
            return Err(Error::new(format!(
                "configurations refer to each other: {path} -> {name}"
            )));
        }
        walk.open.push(name);
        let mut chains = Vec::new();
        match meaning {
            Meaning::Variant(variant) => {
                let mut whole = Chain::default();
                for base in &variant.extends {
                    let [base] = &self.chains(base, walk)?[..] else {
                        return Err(Error::new("a variant cannot extend a group").at(&base.place()));
                    };
                    whole = join(&whole, base);
                }
                whole.1.push((name, variant));
                chains.push((name.to_string(), whole.1));
            }
            Meaning::Alias(chain) => {
                chains = self.chains(chain, walk)?;
                if let ([only], true) = (&mut chains[..], name.as_str() != DEFAULT) {
                    only.0 = name.to_string();
                }
            }
            Meaning::Group(members) => {
                for member in members {
                    chains.extend(self.chains(member, walk)?);
                }
            }
        }
        walk.open.pop();
        Ok(chains)
    }
}

/// One chain after another. A variant that both have applies once, where it first came.
fn join<'a>(head: &Chain<'a>, tail: &Chain<'a>) -> Chain<'a> {
    let name = if head.0.is_empty() { tail.0.clone() } else { format!("{}.{}", head.0, tail.0) };
    let new = tail.1.iter().filter(|(name, _)| head.1.iter().all(|(known, _)| known != name));
    (name, head.1.iter().chain(new).copied().collect())
}
