//! Turns the components' `changes` settings into the graph's policies.
//! A component's come after its parent's, and so win.

use super::draft::Draft;
use super::scope::{self, Scope};
use crate::config::expand::{Expander, Given};
use crate::config::value::{Kind, Value};
use crate::config::variant::Configuration;
use crate::config::vars::Vars;
use crate::frontend::project::Project;
use crate::graph::{ChangePolicy, Measure};
use crate::support::error::{Error, Result};
use crate::support::glob::Glob;
use crate::support::yaml::Word;

/// A digest command is planned once, and gets each file as its argument.
struct AnyFile<'a>(Scope<'a>);

impl Given for AnyFile<'_> {
    fn value(&self, name: &str) -> Result<Option<Value>> {
        match name {
            "source" => Ok(Some(Value::of(Kind::Text, r#""$1""#))),
            _ => self.0.value(name),
        }
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }
}

pub fn plan(draft: &mut Draft, configuration: &Configuration, project: &Project) -> Result<()> {
    let (root, no_rule) = (draft.root, Vars::default());
    draft.sizes.extend(project.pools.clone());
    for component in project.components.iter().filter(|component| !component.changes.is_empty()) {
        let layers = scope::layers(configuration, project, component, &no_rule);
        let given = AnyFile(Scope::new(root, draft.toolchain, &configuration.name, component, ""));
        let mut expander = Expander::new(root, &layers, &given);
        for changes in &component.changes {
            let measure = match (&changes.by, &changes.digest) {
                (None, Some(digest)) => Measure::Digest {
                    command: expander.word(digest)?.command(root, &component.dir),
                    dir: component.dir.clone(),
                },
                (Some(by), Some(_)) => {
                    return Err(Error::new("give `by` or `digest`, not both").at(&by.place()));
                }
                (Some(by), None) if by.as_str() == "timestamp" => Measure::Timestamp,
                (Some(by), None) if by.as_str() != "content" => {
                    return Err(
                        Error::unknown("measure", by, ["content", "timestamp"]).at(&by.place())
                    );
                }
                (_, None) => Measure::Content,
            };
            let everything = [Word::from("*")];
            for written in if changes.files.is_empty() { &everything[..] } else { &changes.files } {
                let anywhere = if written.contains(['/', '$']) { "" } else { "**/" };
                let patterns = Word::new(format!("{anywhere}{written}"), &written.place());
                for word in Expander::new(root, &layers, &given).word(&patterns)?.words() {
                    let pattern = word.file(root, &component.dir);
                    Glob::new(&pattern).map_err(|error| error.at(&written.place()))?;
                    let policy = ChangePolicy { pattern, measure: measure.clone() };
                    draft.graph.policies.retain(|known| *known != policy);
                    draft.graph.policies.push(policy);
                }
            }
        }
    }
    Ok(())
}
