//! Puts logs under one top make as they stream by: ids made unique, times put on one clock.
//! `sbs merge`, every report and the end of every build all go through here.

mod rewrite;
mod trailer;

use foldhash::HashMap;

use self::rewrite::{BranchIds, LogRewriter};
use self::trailer::Trailer;
use super::dates;
use super::read::damage;
use super::read::head::LogHead;
use super::read::source::LogSource;
use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::log::annotation::writer::{AnnotationWriter, Seconds};
use crate::log::event::Severity;
use crate::log::known_warnings::file::KnownWarnings;
use crate::store::history::History;
use crate::support::error::Result;

/// The version of what `sbs` adds to emake's format.
const TREE_VERSION: &str = "1";

type TreeWriter<'a> = AnnotationWriter<&'a mut dyn ElementSink>;

/// What the tree says of the build as a whole.
#[derive(Clone, Debug, Default)]
pub struct TreeHeader {
    /// Seconds since 1970, or 0 if nobody knows.
    pub start: f64,
    pub command_line: String,
    pub cwd: String,
    /// More properties, such as `Jobs` and `info:NAME`.
    pub properties: Vec<(String, String)>,
}

/// One job of the top make, and the log that becomes the make after it.
pub(super) struct Branch {
    pub label: String,
    pub stage: Option<String>,
    /// It is a build of its own, rather than a stage of the tree's.
    pub is_build: bool,
    pub log: Option<LogSource>,
    /// Where the log's time 0 lies on the tree's clock.
    pub start: f64,
    /// The end and the exit code, if they are known without reading the log.
    pub outcome: Option<(f64, i32)>,
}

/// What the tree says that is in none of its logs.
#[derive(Default)]
pub(super) struct TreeExtras<'a> {
    /// Each with its stage, which may be empty.
    pub histories: Vec<(&'a str, &'a History)>,
    pub known_warnings: Option<KnownWarnings>,
    pub properties: Vec<(Attributes, String)>,
    pub errors: Vec<String>,
    /// What is missing from the tree.
    pub damage: Vec<String>,
    /// Counts unless a branch has failed.
    pub exit_code: Option<i32>,
    /// The build lasted until this time at least.
    pub end: f64,
}

/// What to do about a log that is past a limit.
#[derive(Clone, Copy)]
pub(super) enum OnLimit {
    Fail,
    /// Go on with what it gave.
    Warn,
}

/// Returns warnings.
pub(super) fn merge(
    header: &TreeHeader,
    branches: Vec<Branch>,
    extras: &TreeExtras,
    on_limit: OnLimit,
    sink: &mut dyn ElementSink,
) -> Result<Vec<String>> {
    let out = &mut TreeWriter::new(sink);
    let count = branches.len();
    let ids =
        branches.iter().enumerate().map(|(index, it)| BranchIds::new(&it.label, index, count));
    let ids: Vec<_> = ids.collect();
    let exit_code = exit_code(&branches, extras);
    write_head(header, extras, &branches, &ids, out);

    let mut trailer = Trailer::new(&extras.histories, count);
    trailer.extend_to(extras.end);
    let mut warnings = Vec::new();
    for (index, branch) in branches.into_iter().enumerate() {
        open_branch(&branch, &ids[index], ids.get(index + 1), &header.cwd, out);
        trailer.extend_to(branch.outcome.map_or(0.0, |(end, _)| end));
        if let Some(log) = branch.log {
            let rewriter = LogRewriter::new(out.sink, &mut trailer, &ids[index], branch.start);
            let damage = match (rewriter.copy(log), on_limit) {
                (Err(error), OnLimit::Warn) => vec![error.to_string()],
                (copied, _) => copied?,
            };
            for text in damage {
                write_damage(&text, branch.start, out);
                warnings.push(text);
            }
        }
        out.close();
    }
    for text in &extras.errors {
        out.message(Severity::Error, None, text);
    }
    for text in &extras.damage {
        write_damage(text, 0.0, out);
    }
    out.close();
    trailer.write(extras.known_warnings.as_ref(), exit_code, out)?;
    out.close();
    Ok(warnings)
}

/// The first that is not zero, if any is known.
fn exit_code(branches: &[Branch], extras: &TreeExtras) -> Option<i32> {
    let outcomes = branches.iter().filter_map(|branch| branch.outcome);
    let codes = outcomes.map(|(_, code)| code).chain(extras.exit_code);
    codes.reduce(|first, next| if first != 0 { first } else { next })
}

fn write_damage(text: &str, time: f64, out: &mut TreeWriter) {
    let message = out.element("message").with("code", damage::MESSAGE_CODE);
    message.with("severity", "warning").with("time", Seconds(time)).text(text);
}

/// Writes all that comes before the first branch, and leaves the top make open.
fn write_head(
    header: &TreeHeader,
    extras: &TreeExtras,
    branches: &[Branch],
    ids: &[BranchIds],
    out: &mut TreeWriter,
) {
    let heads =
        branches.iter().zip(ids).filter_map(|(it, ids)| Some((&it.log.as_ref()?.head, ids)));
    let heads: Vec<_> = heads.collect();
    out.open_build(Some((&dates::emake(header.start), header.start)));
    write_properties(header, extras, &heads, out);
    write_environment(&heads, out);
    let make = out.element("make").with("level", 0).with("cmd", &header.command_line);
    make.with("cwd", &header.cwd).with("mode", "gmake").open();
}

fn write_properties(
    header: &TreeHeader,
    extras: &TreeExtras,
    heads: &[(&LogHead, &BranchIds)],
    out: &mut TreeWriter,
) {
    let mut own = vec![
        ("CommandLine", header.command_line.as_str()),
        ("CWD", &header.cwd),
        ("Version", concat!("sbs ", env!("CARGO_PKG_VERSION"))),
        ("TreeVersion", TREE_VERSION),
    ];
    for (name, value) in &header.properties {
        own.retain(|(known, _)| known != name);
        own.push((name, value));
    }
    out.element("properties").open();
    for (name, value) in &own {
        out.property(name, value);
    }
    for (attributes, value) in &extras.properties {
        out.sink.leaf("property", attributes, value);
    }
    for (head, ids) in heads {
        for (attributes, value) in &head.properties {
            if attributes.get("job").is_some() || !own.contains(&(attributes.text("name"), value)) {
                out.sink.leaf("property", &ids.qualify(attributes), value);
            }
        }
    }
    out.close();
}

/// A variable is written once, and again under its branch's name only where its value differs.
fn write_environment(heads: &[(&LogHead, &BranchIds)], out: &mut TreeWriter) {
    if heads.iter().all(|(head, _)| head.environment.is_empty()) {
        return;
    }
    out.element("environment").open();
    let mut first_values = HashMap::default();
    for (head, ids) in heads {
        for (attributes, value) in &head.environment {
            let is_unqualified = attributes.get("job").is_none();
            match first_values.get(attributes.text("name")) {
                Some(&first) if is_unqualified && first == value => {}
                None if is_unqualified => {
                    first_values.insert(attributes.text("name"), value);
                    out.sink.leaf("var", attributes, value);
                }
                _ => out.sink.leaf("var", &ids.qualify(attributes), value),
            }
        }
    }
    out.close();
}

/// Writes the branch's job and opens its make.
fn open_branch(
    branch: &Branch,
    ids: &BranchIds,
    next: Option<&BranchIds>,
    cwd: &str,
    out: &mut TreeWriter,
) {
    let stage = branch.stage.as_deref().unwrap_or_default();
    let build = branch.is_build.then_some(&branch.label);
    let job =
        out.element("job").with("id", &ids.job).with("type", "rule").with("name", &branch.label);
    job.nonempty("stage", stage).optional("build", build).open();
    // As in emake's own files, a job of unknown length ends when its make begins.
    let (end, exit_code) = branch.outcome.unwrap_or((branch.start, 0));
    out.timing(branch.start, end, Some(&"sbs"));
    if exit_code != 0 {
        out.failed(exit_code, None);
    }
    if let (Some(_), Some(next)) = (branch.outcome, next) {
        out.waiting_jobs(&[&next.job]);
    }
    out.close();

    let from_log = branch.log.as_ref().and_then(|log| log.head.make.as_ref());
    out.element("make")
        .with("level", 1)
        .nonempty("stage", stage)
        .optional("build", build)
        .with_all(from_log.unwrap_or(Attributes::NONE))
        .with("cmd", "")
        .with("cwd", cwd)
        .with("mode", "gmake")
        .open();
}
