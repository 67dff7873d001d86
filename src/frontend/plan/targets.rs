//! Plans a project's targets for one configuration.
//! A target is planned after those that it needs, so that it can read what they provide.

use std::sync::Arc;

use super::builder::GraphBuilder;
use super::context::TargetContext;
use super::scope::{self, PlannedTarget, TargetScope};
use super::select::SelectableTarget;
use super::steps;
use super::target_index::TargetIndex;
use crate::config::rule::Rule;
use crate::config::variant::Configuration;
use crate::config::vars::Layer;
use crate::frontend::project::{Project, Target};
use crate::graph::{JobOwner, dependencies_first};
use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

pub fn plan_all(
    builder: &mut GraphBuilder,
    configuration: &Configuration,
    project: &Project,
) -> Result<()> {
    let targets = &project.targets;
    let needs = resolve_needs(project)?;
    let needs_of = |index: usize| needs[index].iter().copied();
    let order = dependencies_first(targets.len(), 0..targets.len(), needs_of)
        .map_err(|cycle| cycle_error(cycle.iter().map(|&index| &targets[index].name).collect()))?;

    let mut planned: Vec<PlannedTarget> =
        targets.iter().map(|_| PlannedTarget::default()).collect();
    let mut users_left = vec![0u32; targets.len()];
    for &need in needs.iter().flatten() {
        users_left[need] += 1;
    }
    for index in order {
        let needed = needs_of(index).map(|need| &planned[need]).collect();
        planned[index] = plan_one(builder, configuration, project, &targets[index], needed)?;
        // What a target provides is kept only until the last that needs it is planned.
        for need in needs_of(index) {
            users_left[need] -= 1;
        }
        for finished in needs_of(index).chain([index]).filter(|&it| users_left[it] == 0) {
            planned[finished] = PlannedTarget::default();
        }
    }
    Ok(())
}

fn plan_one(
    builder: &mut GraphBuilder,
    configuration: &Configuration,
    project: &Project,
    target: &Target,
    needed: Vec<&PlannedTarget>,
) -> Result<PlannedTarget> {
    let component = &project.components[target.component];
    let no_rule = Rule::default();
    let rule = rule_of(target, builder)?.unwrap_or(&no_rule);
    let mut layers = scope::layers(configuration, project, component, &rule.vars);
    layers.push(Layer::new(&target.vars, &component.dir));
    let mut scope = TargetScope::new(
        builder.root,
        builder.toolchain,
        &configuration.name,
        component,
        &target.name,
    );
    scope.set_needs(needed);
    let owner = Arc::new(JobOwner {
        component: component.name.clone(),
        target: target.name.to_string(),
        config: configuration.name.clone(),
        file: target.name.place().file().unwrap_or_default().into(),
        line: target.name.place().line().unwrap_or_default() as u32,
    });

    let mut context = TargetContext::new(builder, target, owner.clone(), scope, layers);
    let planned =
        steps::plan_target(&mut context, rule).map_err(|error| with_target_named(error, target))?;
    builder.targets.push(SelectableTarget {
        owner,
        dir: component.dir.clone(),
        is_export: target.is_export,
        is_default: target.default != Some(false),
        jobs: planned.jobs.clone(),
    });
    Ok(planned)
}

/// For each target, the indices of those that it needs.
fn resolve_needs(project: &Project) -> Result<Vec<Vec<usize>>> {
    let mut names = TargetIndex::new();
    for (index, target) in
        project.targets.iter().enumerate().filter(|(_, target)| !target.is_export)
    {
        let component = &project.components[target.component];
        names.add(&component.name, &component.dir, &target.name, index);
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
fn with_target_named(error: Error, target: &Target) -> Error {
    let place = &target.name.place();
    match error.place().file() {
        Some(file) if Some(file) != place.file() => {
            error.note(format!("for target `{}`", target.name), place)
        }
        _ => error.at(place),
    }
}

/// None for a target that only gathers others.
fn rule_of<'a>(target: &Target, builder: &GraphBuilder<'a>) -> Result<Option<&'a Rule>> {
    let stages = &builder.loaded.library.stages;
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
