//! Stages and rules, as the files in `stages/` define them.
//! A rule is a list of steps, with variables and what it provides. It may extend another.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::step::Step;
use super::vars::{self, Vars};
use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

/// `stages/NAME.yaml`.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct StageDefinition {
    /// Moves the stage to just after this one. A new stage otherwise comes last.
    pub after: Option<Word>,
    pub before: Option<Word>,
    /// Drops the rules that the stage had.
    pub replace: bool,
    pub rules: IndexMap<Word, Rule>,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Rule {
    pub extends: Option<Word>,
    pub vars: Vars,
    pub steps: IndexMap<Word, Step>,
    /// Sources that no step's `match` takes, and that are no mistake.
    pub accepts: Vec<Word>,
    /// What a target that needs this one reads as `$(needs.NAME)`.
    pub provides: IndexMap<Word, Vec<Word>>,
    /// The stage whose file defines it.
    #[serde(skip)]
    pub stage: String,
}

impl Rule {
    /// Takes in what the rule that it extends has.
    pub fn inherit(&mut self, base: &Self) {
        let mut steps = base.steps.clone();
        for (name, mut step) in std::mem::take(&mut self.steps) {
            if let Some(base) = base.steps.get(&name) {
                step.inherit(base);
            }
            steps.insert(name, step);
        }
        self.steps = steps;

        let mut vars = base.vars.clone();
        for (key, words) in std::mem::take(&mut self.vars) {
            if key.ends_with('+') {
                vars.entry(key).or_default().extend(words);
            } else {
                vars.shift_remove(format!("{key}+").as_str());
                vars.insert(key, words);
            }
        }
        self.vars = vars;

        self.accepts.extend(base.accepts.iter().cloned());
        self.provides = base.provides.clone().into_iter().chain(self.provides.drain(..)).collect();
        self.extends = base.extends.clone();
    }
}

/// The stages in order, and every rule.
#[derive(Clone, Debug, Default)]
pub struct Stages {
    pub names: Vec<String>,
    pub rules: IndexMap<Word, Rule>,
}

/// Puts a stage next to another.
struct StageMove {
    stage: String,
    anchor: Word,
    side: AnchorSide,
}

enum AnchorSide {
    Before,
    After,
}

impl Stages {
    /// Adds the files of one folder, which may refer to each other and to what is here already.
    pub fn add(&mut self, files: Vec<(String, StageDefinition)>) -> Result<()> {
        let mut moves = Vec::new();
        let mut added = IndexMap::new();
        for (stage, file) in files {
            if !self.names.contains(&stage) {
                self.names.push(stage.clone());
            }
            if file.replace {
                self.rules.retain(|_, rule| rule.stage != stage);
            }
            if let Some(anchor) = file.after {
                moves.push(StageMove { stage: stage.clone(), anchor, side: AnchorSide::After });
            }
            if let Some(anchor) = file.before {
                moves.push(StageMove { stage: stage.clone(), anchor, side: AnchorSide::Before });
            }
            for (name, rule) in file.rules {
                vars::check(&rule.vars)?;
                added.insert(name, Rule { stage: stage.clone(), ..rule });
            }
        }
        self.reorder(moves)?;
        let rules: Vec<_> =
            added.keys().map(|name| self.flatten(name, &added)).collect::<Result<_>>()?;
        self.rules.extend(added.into_keys().zip(rules));
        Ok(())
    }

    /// Makes each move once the stage that it refers to has found its own place.
    fn reorder(&mut self, mut moves: Vec<StageMove>) -> Result<()> {
        while !moves.is_empty() {
            let is_ready = |next: &StageMove| moves.iter().all(|it| it.stage != *next.anchor);
            let next = moves.iter().position(is_ready).unwrap_or(0);
            let StageMove { stage, anchor, side } = moves.remove(next);
            self.names.retain(|name| *name != stage);
            let index = match side {
                AnchorSide::Before => self.index(&anchor)?,
                AnchorSide::After => self.index(&anchor)? + 1,
            };
            self.names.insert(index, stage);
        }
        Ok(())
    }

    /// A new rule with all that it extends. One that extends its own name builds on the old one.
    fn flatten(&self, name: &Word, added: &IndexMap<Word, Rule>) -> Result<Rule> {
        let mut rule = added[name].clone();
        let mut path = vec![name.to_string()];
        while let Some(base) = rule.extends.take() {
            let extends_own_name = path.last() == Some(&base.to_string());
            let found = added.get(&base).filter(|_| !extends_own_name).or(self.rules.get(&base));
            if path.contains(&base.to_string()) && !(extends_own_name && found.is_some()) {
                let path = path.join(" -> ");
                return Err(Error::new(format!("rules extend each other: {path} -> {base}"))
                    .at(&base.place()));
            }
            let known = self.rules.keys().chain(added.keys());
            rule.inherit(
                found.ok_or_else(|| Error::unknown("rule", &base, known).at(&base.place()))?,
            );
            path.push(base.to_string());
        }
        for step in rule.steps.values_mut() {
            step.stage.get_or_insert_with(|| Word::new(&rule.stage, &name.place()));
        }
        Ok(rule)
    }

    pub fn index(&self, stage: &Word) -> Result<usize> {
        let found = self.names.iter().position(|name| *name == stage.as_str());
        found.ok_or_else(|| Error::unknown("stage", stage, &self.names).at(&stage.place()))
    }

    pub fn rule(&self, name: &Word) -> Result<&Rule> {
        let unknown = || Error::unknown("rule", name, self.rules.keys()).at(&name.place());
        self.rules.get(name).ok_or_else(unknown)
    }
}
