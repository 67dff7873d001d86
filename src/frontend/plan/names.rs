//! Finds the target that a name means: `name`, or `component:name` where that is ambiguous.
//! `needs` and `-p` both look names up here.

use foldhash::HashMap;

use crate::support::error::{Error, Result};
use crate::support::paths;

/// A target's component and name, and whatever the caller knows it by.
pub struct Names<'a, T>(HashMap<&'a str, Vec<(Vec<&'a str>, T)>>);

impl<'a, T: Copy> Names<'a, T> {
    pub fn new() -> Self {
        Self(HashMap::default())
    }

    /// `component` holds each name that the target's component goes by, the usual one first.
    pub fn add(&mut self, mut component: Vec<&'a str>, name: &'a str, target: T) {
        component.extend(component.last().map(|name| paths::file_name(name)));
        self.0.entry(name).or_default().push((component, target));
    }

    /// Of several targets with this name, one that `is_near` wins.
    pub fn find(&self, name: &str, is_near: impl Fn(T) -> bool) -> Result<T> {
        let (component, short) = match name.rsplit_once(':') {
            Some((component, short)) if !self.0.contains_key(name) => (Some(component), short),
            _ => (None, name),
        };
        let mut found: Vec<_> = self.0.get(short).into_iter().flatten().collect();
        found.retain(|(names, _)| component.is_none_or(|wanted| names.contains(&wanted)));
        if found.iter().any(|(names, _)| Some(names[0]) == component) {
            found.retain(|(names, _)| Some(names[0]) == component);
        }
        if let Some((_, near)) = found.iter().find(|(_, target)| is_near(*target)) {
            return Ok(*near);
        }
        match found[..] {
            [(_, only)] => Ok(*only),
            [] => Err(Error::unknown("target", name, self.all(component.is_some()))),
            _ => {
                let choices = found.iter().map(|(names, _)| format!("`{}:{short}`", names[0]));
                Err(Error::new(format!("target `{name}` is ambiguous"))
                    .help(format!("write {}", choices.collect::<Vec<_>>().join(" or "))))
            }
        }
    }

    fn all(&self, qualified: bool) -> Vec<String> {
        let mut all = Vec::new();
        for (name, targets) in &self.0 {
            match qualified {
                true => all.extend(targets.iter().map(|(names, _)| format!("{}:{name}", names[0]))),
                false => all.push(name.to_string()),
            }
        }
        all.sort();
        all
    }
}
