//! Plans one target: each step of its rule becomes a job, or a job for each file.
//! The steps go in order, so that one can name what those before it make.

use super::context::{FileSet, TargetContext, or_empty};
use super::job::JobTemplate;
use super::scope::{PlannedTarget, StepOutputs};
use crate::config::expand::ExpansionCache;
use crate::config::rule::Rule;
use crate::config::step::Step;
use crate::graph::{FileId, RunOptions};
use crate::support::error::{Error, Result};
use crate::support::glob::{self, Glob};
use crate::support::yaml::Word;

pub fn plan_target<'a>(
    context: &mut TargetContext<'a, '_>,
    rule: &'a Rule,
) -> Result<PlannedTarget> {
    for name in rule.steps.keys() {
        context.scope.steps.insert(name, StepOutputs::default());
    }
    let sources = FileSet::from_iter(context.input_files(&context.target.sources)?);
    check_sources(context, rule, &sources)?;
    context.scope.sources = Some(context.value_of(&sources));
    warn_of_unused_file_vars(context, &sources);

    let needed_jobs: Vec<FileId> =
        context.scope.needs.iter().flat_map(|need| &need.jobs).copied().collect();
    let mut own_jobs = Vec::new();
    for (index, (name, step)) in rule.steps.iter().enumerate() {
        let is_last = index + 1 == rule.steps.len();
        let keys = if is_last {
            plan_step(context, name, &context.target.laid_over(step), Some(&needed_jobs))?
        } else {
            plan_step(context, name, step, None)?
        };
        own_jobs.extend(keys);
    }
    // A target with no job of its own is complete when those that it needs are.
    let mut jobs = if own_jobs.is_empty() { needed_jobs } else { own_jobs };
    jobs.sort();
    jobs.dedup();
    provided_values(context, rule, jobs)
}

fn provided_values(
    context: &mut TargetContext,
    rule: &Rule,
    jobs: Vec<FileId>,
) -> Result<PlannedTarget> {
    let mut planned = PlannedTarget { jobs, ..PlannedTarget::default() };
    if let Some((_, last_step)) = context.scope.steps.last() {
        planned.provides.insert("outputs".into(), last_step.outputs.clone());
    }
    for (name, words) in &rule.provides {
        let value = context.expand_list(words)?;
        // Lists of files do not count: they rightly grow with the project, and are soon dropped.
        if !value.as_slice().starts_with_path() {
            context.builder.count_kept_text(value.as_slice().text.len())?;
        }
        planned.provides.insert(name.to_string(), value.as_slice().into());
    }
    let scope = &context.scope;
    planned.ldlibs = match planned.provides.get("ldlibs") {
        Some(provided) => scope.ldlibs.of_provided(provided),
        None => scope.ldlibs.clone(),
    };
    // What the rule does not provide is passed through.
    for name in scope.needs.iter().flat_map(|need| need.provides.keys()) {
        if !planned.provides.contains_key(name) {
            planned.provides.insert(name.clone(), scope.provided_by_needs(name));
        }
    }
    Ok(planned)
}

/// Fails on a source that the rule has no use for, and on a target with nothing to build from.
fn check_sources(context: &TargetContext, rule: &Rule, sources: &FileSet) -> Result<()> {
    let target = context.target;
    let matched = rule.steps.values().flat_map(|step| or_empty(&step.matching));
    let patterns: Vec<Word> = matched.chain(&rule.accepts).cloned().collect();
    let Some(rule_name) = target.rule.as_ref().filter(|_| !patterns.is_empty()) else {
        return Ok(());
    };
    if sources.is_empty() && target.needs.is_empty() {
        let place = &target.sources.first().unwrap_or(&target.name).place();
        return Err(Error::new(format!("target `{}` has no sources", target.name)).at(place));
    }
    for &source in sources {
        let path = context.path(source);
        if !matches_any(&patterns, path)? {
            let patterns: Vec<&str> = patterns.iter().map(AsRef::as_ref).collect();
            return Err(Error::new(format!(
                "rule `{rule_name}` does not know what to do with {path}"
            ))
            .at(&context.builder.file_places[source.index()])
            .help(format!("it takes {}", patterns.join(" "))));
        }
    }
    Ok(())
}

fn warn_of_unused_file_vars(context: &mut TargetContext, sources: &FileSet) {
    let target = context.target;
    if target.each.is_some() {
        return;
    }
    for pattern in target.file_vars.keys() {
        // A bad pattern is reported once a job tries it.
        let may_match = |&file: &FileId| file_vars_apply(context, pattern, file).unwrap_or(true);
        if !sources.iter().any(may_match) {
            let warning = format!("`{pattern}` matches no source of `{}`", target.name);
            context.builder.warn(Error::new(warning).at(&pattern.place()));
        }
    }
}

/// A pattern with no folder in it matches a name in any.
fn file_vars_apply(context: &TargetContext, pattern: &Word, file: FileId) -> Result<bool> {
    let path = context.path(file);
    let matches = if pattern.contains('/') {
        Glob::new(&context.builder.root.join(context.dir(), pattern)).map(|it| it.matches(path))
    } else {
        glob::name_matches(pattern, path)
    };
    matches.map_err(|error| error.at(&pattern.place()))
}

/// Plans a step's jobs and returns their keys. Only the last step waits for the needed targets.
fn plan_step<'a>(
    context: &mut TargetContext<'a, '_>,
    name: &'a str,
    step: &Step,
    needed_jobs: Option<&[FileId]>,
) -> Result<Vec<FileId>> {
    context.scope.step = name;
    context.scope.start_job(None);
    let sources = job_sources(context, step)?;
    if sources.is_empty() {
        return Ok(Vec::new());
    }
    context.cache = (sources.len() > 1).then(ExpansionCache::default);
    let run_options = run_options(context, name, step)?;
    let template =
        JobTemplate { step, run_options: context.builder.share_options(run_options), needed_jobs };

    let (mut keys, mut outputs) = (Vec::new(), Vec::new());
    for source in sources {
        if let Some(source) = source {
            push_file_vars(context, source)?;
        }
        let job = template.plan(context, source)?;
        context.pop_all_vars();
        keys.push(job.key());
        outputs.extend(job.output_files());
        context.builder.add_job(job, &context.target.name.place())?;
    }
    context.scope.source = None;
    let made = StepOutputs { outputs: context.value_of(&outputs), jobs: context.value_of(&keys) };
    context.scope.steps.insert(name, made);
    Ok(keys)
}

/// An entry for each job of the step: its file, if the step has `each`.
fn job_sources(context: &mut TargetContext, step: &Step) -> Result<Vec<Option<FileId>>> {
    if let Some(condition) = &step.when
        && context.expand(condition)?.as_slice().is_blank()
    {
        return Ok(Vec::new());
    }
    let Some(each) = &step.each else { return Ok(vec![None]) };
    let mut sources = Vec::new();
    for file in FileSet::from_iter(context.input_files(each)?) {
        let is_matched = match &step.matching {
            Some(patterns) => matches_any(patterns, context.path(file))?,
            None => true,
        };
        if is_matched {
            sources.push(Some(file));
        }
    }
    Ok(sources)
}

fn push_file_vars(context: &mut TargetContext, source: FileId) -> Result<()> {
    for (pattern, vars) in &context.target.file_vars {
        if file_vars_apply(context, pattern, source)? {
            context.push_vars(vars);
        }
    }
    Ok(())
}

fn run_options(context: &mut TargetContext, name: &str, step: &Step) -> Result<RunOptions> {
    let (target, root, dir) = (context.target, context.builder.root, context.dir());
    let tools = context.expand_list(or_empty(&step.tools))?.command(root, dir);
    let mut tools = shlex::split(&tools).unwrap_or_default();
    tools.retain(|word| !word.starts_with('-'));
    let searches = context.expand_list(or_empty(&step.searches))?;
    Ok(RunOptions {
        step: name.into(),
        kind: step.kind,
        environment: context.builder.toolchain.environment(step.kind, ""),
        dir: dir.into(),
        phony: or_empty(&step.outputs).is_empty(),
        release: step.release.unwrap_or(false),
        submake: step.submake.unwrap_or(false),
        untraced: target.trace.or(step.trace) == Some(false),
        tries: target.tries.or(step.tries),
        timeout: target.timeout.or(step.timeout),
        pool: pool_name(context, step)?,
        tools,
        searches: searches.words().map(|word| word.file(root, dir)).collect(),
    })
}

fn pool_name(context: &mut TargetContext, step: &Step) -> Result<Option<String>> {
    let Some(written) = context.target.pool.as_ref().or(step.pool.as_ref()) else {
        return Ok(None);
    };
    let name = context.expand(written)?.as_slice().text.to_owned();
    if name.is_empty() {
        return Ok(None);
    }
    context.builder.pools.insert(Word::new(&name, &written.place()));
    Ok(Some(name))
}

fn matches_any(patterns: &[Word], path: &str) -> Result<bool> {
    for pattern in patterns {
        if glob::name_matches(pattern, path).map_err(|error| error.at(&pattern.place()))? {
            return Ok(true);
        }
    }
    Ok(false)
}
