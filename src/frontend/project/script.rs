//! Runs a project's scripts: each gets the project as JSON, and prints it as it should be.
//! What comes back is only a project, and is checked like any other.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::{Changes, Component, Project, Target};
use crate::config::variant::Configuration;
use crate::config::vars::{self, Vars};
use crate::support::error::{Error, IoContext, Result, Source};
use crate::support::paths::Root;
use crate::support::watch::Watch;
use crate::support::yaml::{self, Shorthand, Word};

const VERSION: u32 = 1;

/// The project as its scripts leave it for one configuration.
pub fn run(
    project: &Arc<Project>,
    configuration: &Configuration,
    root: &Root,
    watch: &Watch,
) -> Result<Arc<Project>> {
    if project.scripts.is_empty() {
        return Ok(project.clone());
    }
    // Nothing says what a script looks at.
    watch.mark_volatile();
    let mut project = Project::clone(project);
    for (command, dir) in std::mem::take(&mut project.scripts) {
        check_names(&project).map_err(|error| error.at(&command.place()))?;
        let script = Script { command: &command, given: to_json(&project, configuration) };
        let changed =
            script.execute(&root.absolute(&dir)).and_then(|it| script.read(it, &project, root));
        project = changed.map_err(|error| match error.place().file() {
            None => error.at(&command.place()),
            Some(_) => error.note("the script is named here", &command.place()),
        })?;
    }
    Ok(project.into())
}

/// A script refers to components by name, so no two may share one.
fn check_names(project: &Project) -> Result<()> {
    let mut names = foldhash::HashSet::default();
    for Component { name, .. } in &project.components {
        if !names.insert(name) {
            return Err(Error::new(format!(
                "two components are called `{name}`, so a script cannot tell them apart"
            )));
        }
    }
    Ok(())
}

fn to_json(project: &Project, configuration: &Configuration) -> Value {
    let components = project.components.iter().map(|it| {
        let parent = it.parent.map(|parent| &project.components[parent].name);
        json!({"name": it.name, "dir": it.dir, "parent": parent, "vars": it.vars, "changes": it.changes})
    });
    let targets = project.targets.iter().map(|target| {
        let mut described = json!(target);
        described["name"] = json!(target.name);
        described["component"] = json!(project.components[target.component].name);
        described["export"] = json!(target.is_export);
        described
    });
    let layers: Vec<_> = configuration.default_layers().chain(configuration.layers()).collect();
    let settings = vars::names(&layers).map(|name| {
        let words = vars::lookup(&layers, name).unwrap_or_default();
        (name.to_owned(), words.iter().map(|bound| json!(bound.word)).collect())
    });
    json!({
        "version": VERSION,
        "platform": {"os": std::env::consts::OS, "arch": std::env::consts::ARCH},
        "config": {"name": configuration.name, "vars": settings.collect::<Map<_, _>>()},
        "components": components.collect::<Value>(),
        "targets": targets.collect::<Value>(),
    })
}

struct Script<'a> {
    command: &'a Word,
    /// The JSON that it gets on its standard input.
    given: Value,
}

impl Script<'_> {
    fn error(&self, what: impl std::fmt::Display) -> Error {
        Error::new(format!("script `{}` {what}", self.command))
    }

    /// What it says on its standard error goes straight to the user.
    fn execute(&self, dir: &str) -> Result<Value> {
        let mut child = Command::new("/bin/sh")
            .args(["-c", self.command])
            .current_dir(dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .cannot("run", self.command.as_str())?;
        let (stdin, given) = (child.stdin.take(), self.given.to_string());
        let output = std::thread::scope(|threads| {
            // A script is free not to read it.
            threads.spawn(|| stdin.map(|mut stdin| writeln!(stdin, "{given}")));
            child.wait_with_output()
        })
        .cannot("run", self.command.as_str())?;
        if !output.status.success() {
            return Err(self.error(format!("failed ({})", output.status)));
        }
        let text = crate::support::text::decode(
            &output.stdout,
            &format!("the output of `{}`", self.command),
        )?;
        serde_json::from_str(&text).map_err(|error| {
            let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or("");
            let shown: String = line.chars().take(60).collect();
            let what = if text.trim().is_empty() {
                "nothing".into()
            } else {
                format!("`{shown}`: {error}")
            };
            self.error(format!("did not print JSON; it printed {what}")).help(
                "print the project on the standard output, and any messages on the standard error",
            )
        })
    }

    fn read(&self, returned: Value, old: &Project, root: &Root) -> Result<Project> {
        let list = |key: &str| {
            let lacking = || self.error(format!("returned no list of `{key}`"));
            returned[key].as_array().ok_or_else(lacking)
        };
        let mut project = Project {
            pools: old.pools.clone(),
            tracing: old.tracing.clone(),
            ..Project::default()
        };
        for entry in list("components")? {
            let component = self.component(entry, old, &project, root)?;
            project.components.push(component);
        }
        if project.components.is_empty() {
            return Err(self.error("returned no components"));
        }
        let mut originals = foldhash::HashMap::<_, Vec<_>>::default();
        for (entry, target) in
            self.given["targets"].as_array().into_iter().flatten().zip(&old.targets)
        {
            originals
                .entry((&entry["component"], &entry["name"]))
                .or_default()
                .push((entry, target));
        }
        let mut names = foldhash::HashSet::default();
        for entry in list("targets")? {
            let same_name = originals.get(&(&entry["component"], &entry["name"]));
            let target = self.target(entry, same_name.map_or(&[], Vec::as_slice), &project)?;
            if !target.is_export && !names.insert((target.component, target.name.to_string())) {
                return Err(self.error(format!("returned two targets called `{}`", target.name)));
            }
            project.targets.push(target);
        }
        Ok(project)
    }

    fn name<'v>(&self, entry: &'v Value, kind: &str) -> Result<&'v str> {
        entry["name"]
            .as_str()
            .ok_or_else(|| self.error(format!("returned a {kind} with no `name`")))
    }

    /// The index of the component that a value names; with no name, the root.
    fn find_component(&self, name: &Value, project: &Project) -> Result<usize> {
        let found = project.components.iter().rposition(|component| *name == component.name);
        found.or(name.is_null().then_some(0)).ok_or_else(|| {
            self.error(format!("refers to component {name}, and does not list it first"))
        })
    }

    fn component(
        &self,
        entry: &Value,
        old: &Project,
        new: &Project,
        root: &Root,
    ) -> Result<Component> {
        let name = self.name(entry, "component")?;
        let is_root = new.components.is_empty();
        let parent = if is_root { None } else { Some(self.find_component(&entry["parent"], new)?) };
        let given = self.given["components"].as_array().into_iter().flatten();
        if let Some((_, same)) = given.zip(&old.components).find(|(given, _)| *given == entry) {
            return Ok(Component { parent, ..same.clone() });
        }
        let what = format!("component `{name}`");
        let vars: Vars = self.parse_as(&entry["vars"], &what)?;
        vars::check(&vars)?;
        let changes: Vec<Shorthand<Changes>> = self.parse_as(&entry["changes"], &what)?;
        Ok(Component {
            name: name.into(),
            dir: root.join("", entry["dir"].as_str().unwrap_or("")),
            parent,
            vars,
            changes: changes.into_iter().map(|Shorthand(changes)| changes).collect(),
        })
    }

    /// A target that the script left unchanged is reused, so that errors still point into its file.
    fn target(
        &self,
        entry: &Value,
        same_name: &[(&Value, &Target)],
        new: &Project,
    ) -> Result<Target> {
        let name = self.name(entry, "target")?;
        let component = self.find_component(&entry["component"], new)?;
        if let Some((_, same)) = same_name.iter().find(|(given, _)| *given == entry) {
            return Ok(Target { component, ..(*same).clone() });
        }
        let mut keys = entry.as_object().cloned().unwrap_or_default();
        keys.retain(|key, value| {
            !value.is_null() && !["name", "component", "export"].contains(&&**key)
        });
        let target: Target = self.parse_as(&keys.into(), &format!("target `{name}`"))?;
        target.check_vars()?;
        let place = &same_name.first().map_or(self.command.place(), |(_, old)| old.name.place());
        Ok(Target {
            name: Word::new(name, place),
            component,
            is_export: entry["export"] == true,
            ..target
        })
    }

    /// JSON is YAML, so the project file's own reader checks it, and errors can quote it.
    fn parse_as<T: DeserializeOwned>(&self, value: &Value, what: &str) -> Result<T> {
        yaml::parse(&Source::new(format!("{what} from `{}`", self.command), format!("{value:#}")))
    }
}
