//! Plans a project's targets for one configuration.
//! A target is planned after those that it needs, so that it can read what they provide.

use std::sync::Arc;

use super::draft::Draft;
use super::names::Names;
use super::scope::{self, Made, Scope};
use super::select::Goal;
use super::steps::Planner;
use crate::config::rule::Rule;
use crate::config::variant::Configuration;
use crate::config::vars::Layer;
use crate::frontend::project::{Project, Target};
use crate::graph::{Owner, dependencies_first};
use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

pub fn plan_all(draft: &mut Draft, configuration: &Configuration, project: &Project) -> Result<()> {
    let targets = &project.targets;
    let needs = resolve_needs(project)?;
    let order = dependencies_first(targets.len(), 0..targets.len(), |index| {
        needs[index].iter().copied()
    })
    .map_err(|cycle| cycle_error(cycle.iter().map(|&index| &targets[index].name).collect()))?;
    let mut made: Vec<Made> = targets.iter().map(|_| Made::default()).collect();
    let mut users = vec![0u32; targets.len()];
    needs.iter().flatten().for_each(|&need| users[need] += 1);
    let group = Rule::default();
    for index in order {
        let target = &targets[index];
        let component = &project.components[target.component];
        let rule = rule_of(target, draft)?.unwrap_or(&group);
        let mut layers = scope::layers(configuration, project, component, &rule.vars);
        layers.push(Layer::new(&target.vars, &component.dir));
        let mut scope =
            Scope::new(draft.root, draft.toolchain, &configuration.name, component, &target.name);
        scope.set_needs(needs[index].iter().map(|&need| &made[need]).collect());
        let owner = Arc::new(Owner {
            component: component.name.clone(),
            target: target.name.to_string(),
            config: configuration.name.clone(),
            file: target.name.place().file().unwrap_or_default().into(),
            line: target.name.place().line().unwrap_or_default() as u32,
        });
        let planner =
            Planner { draft, target, rule, layers, scope, owner: owner.clone(), memo: None };
        made[index] = planner.plan().map_err(|error| blame(error, target))?;
        draft.goals.push(Goal::new(owner, component, target, &made[index]));
        // What a target provides is kept only until the last that needs it is planned.
        needs[index].iter().for_each(|&need| users[need] -= 1);
        for &spent in needs[index].iter().chain([&index]).filter(|&&it| users[it] == 0) {
            made[spent] = Made::default();
        }
    }
    Ok(())
}

fn resolve_needs(project: &Project) -> Result<Vec<Vec<usize>>> {
    let mut names = Names::new();
    for (index, target) in
        project.targets.iter().enumerate().filter(|(_, target)| !target.is_export)
    {
        let component = &project.components[target.component];
        names.add(vec![&component.name, &component.dir], &target.name, index);
    }
    let needs = project.targets.iter().map(|target| {
        let is_sibling = |other: usize| {
            let other = &project.targets[other];
            other.component == target.component && other.name != target.name
        };
        let find =
            |need: &Word| names.find(need, is_sibling).map_err(|error| error.at(&need.place()));
        target.needs.iter().map(find).collect()
    });
    needs.collect()
}

fn cycle_error(names: Vec<&Word>) -> Error {
    let path: Vec<&str> = names.iter().chain(names.first()).map(|name| name.as_ref()).collect();
    Error::new(format!("targets need each other in a cycle: {}", path.join(" -> ")))
        .at(&names[0].place())
}

/// An error within a rule is of little use without the target that ran into it.
fn blame(error: Error, target: &Target) -> Error {
    let place = &target.name.place();
    match error.place().file() {
        Some(file) if Some(file) != place.file() => {
            error.note(format!("for target `{}`", target.name), place)
        }
        _ => error.at(place),
    }
}

/// None for a target that only gathers others.
fn rule_of<'a>(target: &Target, draft: &Draft<'a>) -> Result<Option<&'a Rule>> {
    let stages = &draft.loaded.library.stages;
    let has_files = target.outputs.is_some() || target.each.is_some() || !target.sources.is_empty();
    match (&target.rule, &target.run) {
        (Some(rule), _) => stages.rule(rule).map(Some),
        (None, Some(run)) => stages.rule(&Word::new("command", &run.place())).map(Some),
        (None, None) if !target.needs.is_empty() && !has_files && target.inputs.is_empty() => {
            Ok(None)
        }
        (None, None) => {
            Err(Error::new(format!("target `{}` has neither `rule` nor `run`", target.name))
                .at(&target.name.place()))
        }
    }
}
