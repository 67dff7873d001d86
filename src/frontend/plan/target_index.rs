//! Finds the target that a name means: `name`, or `component:name` where that is ambiguous.
//! `needs` and `-p` both look names up here.

use foldhash::HashMap;

use crate::support::error::{Error, Result};
use crate::support::paths;

/// Targets by name. `T` is whatever the caller knows a target by.
pub struct TargetIndex<'a, T>(HashMap<&'a str, Vec<NamedTarget<'a, T>>>);

struct NamedTarget<'a, T> {
    component: &'a str,
    dir: &'a str,
    target: T,
}

impl<T> NamedTarget<'_, T> {
    /// A component goes by its name, its folder, and the last part of its folder.
    fn is_in(&self, component: &str) -> bool {
        [self.component, self.dir, paths::file_name(self.dir)].contains(&component)
    }
}

impl<'a, T: Copy> TargetIndex<'a, T> {
    pub fn new() -> Self {
        Self(HashMap::default())
    }

    pub fn add(&mut self, component: &'a str, dir: &'a str, name: &'a str, target: T) {
        self.0.entry(name).or_default().push(NamedTarget { component, dir, target });
    }

    /// Of several targets with this name, one that `is_near` wins.
    pub fn find(&self, name: &str, is_near: impl Fn(T) -> bool) -> Result<T> {
        let (component, short) = match name.rsplit_once(':') {
            Some((component, short)) if !self.0.contains_key(name) => (Some(component), short),
            _ => (None, name),
        };
        let mut found: Vec<_> = self.0.get(short).into_iter().flatten().collect();
        if let Some(component) = component {
            if found.iter().any(|candidate| candidate.component == component) {
                found.retain(|candidate| candidate.component == component);
            } else {
                found.retain(|candidate| candidate.is_in(component));
            }
        }
        if let Some(near) = found.iter().find(|candidate| is_near(candidate.target)) {
            return Ok(near.target);
        }
        match found[..] {
            [only] => Ok(only.target),
            [] => Err(Error::unknown("target", name, self.all_names(component.is_some()))),
            _ => {
                let choices = found.iter().map(|it| format!("`{}:{short}`", it.component));
                Err(Error::new(format!("target `{name}` is ambiguous"))
                    .help(format!("write {}", choices.collect::<Vec<_>>().join(" or "))))
            }
        }
    }

    fn all_names(&self, with_components: bool) -> Vec<String> {
        let mut all = Vec::new();
        for (name, candidates) in &self.0 {
            if with_components {
                all.extend(candidates.iter().map(|it| format!("{}:{name}", it.component)));
            } else {
                all.push(name.to_string());
            }
        }
        all.sort();
        all
    }
}
