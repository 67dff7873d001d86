//! The fields of the comments that describe pools, policies, targets and steps.
//! Each one's writer stands next to its reader, since a new field goes in both.

use super::comment::{CommentFields, SbsComment, parse_number};
use crate::graph::{ChangeMeasure, ChangePolicy, JobOwner, Pool, RunOptions, StepKind, ToolLog};
use crate::support::error::Result;

pub fn pool_comment(pool: &Pool) -> String {
    let comment = SbsComment::new("pool")
        .with("name", &pool.name)
        .with("size", pool.size)
        .with_flag("remote", pool.is_remote)
        .with_each("size_from", &pool.size_from)
        .with_each("setup", &pool.setup);
    let Some(log) = &pool.log else { return comment.line() };
    comment
        .with("log", &log.variable)
        .with_each("env", log.env.iter().map(|(name, value)| format!("{name}={value}")))
        .with("host", &log.host)
        .with_each("show", &log.show)
        .line()
}

pub fn read_pool(fields: CommentFields) -> Result<Pool> {
    let text = |key| fields.get(key).map(String::from);
    let pair = |pair: &str| pair.split_once('=').map(|(name, value)| (name.into(), value.into()));
    Ok(Pool {
        name: fields.text("name"),
        size: fields.number("size")?.unwrap_or(1),
        size_from: text("size_from"),
        setup: text("setup"),
        is_remote: fields.get("remote").is_some(),
        log: text("log").map(|variable| ToolLog {
            variable,
            env: fields.all("env").filter_map(|it| pair(&it)).collect(),
            host: fields.text("host"),
            show: text("show"),
        }),
    })
}

pub fn policy_comment(policy: &ChangePolicy) -> String {
    let comment = SbsComment::new("changes").with("files", &policy.pattern);
    let comment = match &policy.measure {
        ChangeMeasure::Content => comment.with("by", "content"),
        ChangeMeasure::Timestamp => comment.with("by", "timestamp"),
        ChangeMeasure::Digest { command, dir } => comment.with("digest", command).with("dir", dir),
    };
    comment.line()
}

pub fn read_policy(fields: CommentFields) -> ChangePolicy {
    let measure = match fields.get("digest") {
        Some(command) => ChangeMeasure::Digest { command: command.into(), dir: fields.text("dir") },
        None if fields.text("by") == "timestamp" => ChangeMeasure::Timestamp,
        None => ChangeMeasure::Content,
    };
    ChangePolicy { pattern: fields.text("files"), measure }
}

pub fn target_comment(owner: &JobOwner) -> String {
    SbsComment::new("target")
        .with("name", &owner.target)
        .with("component", &owner.component)
        .with("config", &owner.config)
        .with("file", &owner.file)
        .with("line", owner.line)
        .line()
}

pub fn read_owner(fields: CommentFields) -> Result<JobOwner> {
    let [name, component, config, file, line] =
        fields.values(["name", "component", "config", "file", "line"]);
    Ok(JobOwner {
        target: name.into(),
        component: component.into(),
        config: config.into(),
        file: file.into(),
        line: if line.is_empty() { 0 } else { parse_number("line", &line)? },
    })
}

pub fn step_comment(run_options: &RunOptions) -> String {
    SbsComment::new("step")
        .with("rule", &run_options.step)
        .with_each("dir", Some(&run_options.dir).filter(|dir| !dir.is_empty()))
        .with_flag("phony", run_options.phony)
        .with_flag("release", run_options.release)
        .with_flag("submake", run_options.submake)
        .with_flag("untraced", run_options.untraced)
        .with_each("tries", run_options.tries)
        .with_each("timeout", run_options.timeout)
        .with_each("pool", &run_options.pool)
        .with_each("tool", &run_options.tools)
        .with_each("search", &run_options.searches)
        .with_each("kind", run_options.kind.map(StepKind::name))
        .with_each("environment", Some(run_options.environment).filter(|&digest| digest != 0))
        .line()
}

pub fn read_run_options(fields: CommentFields) -> Result<RunOptions> {
    let kind = fields.get("kind");
    Ok(RunOptions {
        step: fields.text("rule"),
        dir: fields.text("dir"),
        phony: fields.get("phony").is_some(),
        release: fields.get("release").is_some(),
        submake: fields.get("submake").is_some(),
        untraced: fields.get("untraced").is_some(),
        tries: fields.number("tries")?,
        timeout: fields.number("timeout")?,
        pool: fields.get("pool").map(String::from),
        tools: fields.all("tool").map(String::from).collect(),
        searches: fields.all("search").map(String::from).collect(),
        kind: StepKind::ALL.into_iter().find(|it| Some(it.name()) == kind.as_deref()),
        environment: fields.number("environment")?.unwrap_or(0),
    })
}
