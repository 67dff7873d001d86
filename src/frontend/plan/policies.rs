//! Turns the components' `changes` settings into the graph's policies.
//! A component's come after its parent's, and so win.

use super::builder::GraphBuilder;
use super::scope::{self, TargetScope};
use crate::config::expand::{BuiltInNames, Expander};
use crate::config::value::{PieceKind, Value};
use crate::config::variant::Configuration;
use crate::config::vars::Vars;
use crate::frontend::project::{Changes, Project};
use crate::graph::{ChangeMeasure, ChangePolicy};
use crate::support::error::{Error, Result};
use crate::support::glob::Glob;
use crate::support::paths::Root;
use crate::support::yaml::Word;

/// A digest command is planned once, and gets each file as its argument.
struct DigestScope<'a>(TargetScope<'a>);

impl BuiltInNames for DigestScope<'_> {
    fn value(&self, name: &str) -> Result<Option<Value>> {
        match name {
            "source" => Ok(Some(Value::of(PieceKind::Text, r#""$1""#))),
            _ => self.0.value(name),
        }
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }
}

pub fn plan(
    builder: &mut GraphBuilder,
    configuration: &Configuration,
    project: &Project,
) -> Result<()> {
    let (root, no_rule) = (builder.root, Vars::default());
    builder.pool_sizes.extend(project.pools.clone());
    for component in project.components.iter().filter(|component| !component.changes.is_empty()) {
        let layers = scope::layers(configuration, project, component, &no_rule);
        let scope = TargetScope::new(root, builder.toolchain, &configuration.name, component, "");
        let names = DigestScope(scope);
        let expand = |word: &Word| Expander::new(root, &layers, &names).word(word);
        for changes in &component.changes {
            let measure = measure(changes, root, &component.dir, expand)?;
            for pattern in patterns(changes, root, &component.dir, expand)? {
                let policy = ChangePolicy { pattern, measure: measure.clone() };
                builder.graph.policies.retain(|known| *known != policy);
                builder.graph.policies.push(policy);
            }
        }
    }
    Ok(())
}

fn measure(
    changes: &Changes,
    root: &Root,
    dir: &str,
    expand: impl Fn(&Word) -> Result<Value>,
) -> Result<ChangeMeasure> {
    match (&changes.by, &changes.digest) {
        (None, None) => Ok(ChangeMeasure::Content),
        (None, Some(digest)) => Ok(ChangeMeasure::Digest {
            command: expand(digest)?.command(root, dir),
            dir: dir.into(),
        }),
        (Some(by), Some(_)) => Err(Error::new("give `by` or `digest`, not both").at(&by.place())),
        (Some(by), None) => match by.as_str() {
            "content" => Ok(ChangeMeasure::Content),
            "timestamp" => Ok(ChangeMeasure::Timestamp),
            _ => Err(Error::unknown("measure", by, ["content", "timestamp"]).at(&by.place())),
        },
    }
}

/// Spelled from the root. A pattern with no folder in it matches a name in any.
fn patterns(
    changes: &Changes,
    root: &Root,
    dir: &str,
    expand: impl Fn(&Word) -> Result<Value>,
) -> Result<Vec<String>> {
    let everything = [Word::from("*")];
    let mut patterns = Vec::new();
    for written in if changes.files.is_empty() { &everything[..] } else { &changes.files } {
        let anywhere = if written.contains(['/', '$']) { "" } else { "**/" };
        for word in expand(&Word::new(format!("{anywhere}{written}"), &written.place()))?.words() {
            let pattern = word.file(root, dir);
            Glob::new(&pattern).map_err(|error| error.at(&written.place()))?;
            patterns.push(pattern);
        }
    }
    Ok(patterns)
}
