//! Grafts logs under one top make as they stream by: ids made unique, times put on one clock.
//! `sbs merge`, every report and the end of every build all go through here.

mod graft;
mod totals;

use foldhash::HashMap;

use self::graft::{Graft, Owner};
use self::totals::Totals;
use super::clock;
use super::read::Log;
use super::sink::{Attrs, Sink};
use crate::log::output::Seconds;
use crate::store::history::History;
use crate::support::error::{Error, Result};

/// The version of what `sbs` adds to emake's format.
pub(super) const VERSION: u32 = 1;
pub(super) const VERSION_PROPERTY: &str = "TreeVersion";
/// The code of the messages that say what a merge could not read.
pub(super) const DAMAGED: &str = "SBS1";

/// What the tree says of the build as a whole.
#[derive(Clone, Debug, Default)]
pub struct Header {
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
    pub log: Option<Log>,
    /// Where the log's time 0 lies on the tree's clock.
    pub start: f64,
    /// The end and the exit code, if they are known without reading the log.
    pub outcome: Option<(f64, i32)>,
}

/// What the tree says that is in none of its logs.
#[derive(Default)]
pub(super) struct Extras<'a> {
    /// Each with its stage, which may be empty.
    pub histories: Vec<(&'a str, &'a History)>,
    pub properties: Vec<(Attrs, String)>,
    pub messages: Vec<(Attrs, String)>,
    /// Counts unless a branch has failed.
    pub exit_code: Option<i32>,
    /// The build lasted until this time at least.
    pub end: f64,
}

/// Returns warnings. A log that is past a limit goes to `refused`, and the merge goes on
/// with what it gave if that returns `Ok`.
pub(super) fn merge(
    header: &Header,
    branches: Vec<Branch>,
    extras: &Extras,
    sink: &mut dyn Sink,
    refused: fn(Error) -> Result<String>,
) -> Result<Vec<String>> {
    let ids = Ids::for_branches(branches.len());
    write_head(header, extras, &branches, &ids, sink);
    let mut totals = Totals::new(&extras.histories);
    totals.reach(extras.end);
    let mut warnings = Vec::new();
    let mut exit_code = None;
    let count = branches.len();
    for (index, branch) in branches.into_iter().enumerate() {
        write_branch(&branch, &ids, index, count, header, sink);
        if let Some((end, code)) = branch.outcome {
            totals.reach(end);
            exit_code = exit_code.filter(|&earlier| earlier != 0).or(Some(code));
        }
        if let Some(log) = branch.log {
            let owner = ids.owner(index, &branch.label);
            let result = Graft::new(sink, &mut totals, owner, branch.start).take(log);
            for warning in result.or_else(|error| Ok::<_, Error>(vec![refused(error)?]))? {
                let attrs = Attrs::of("code", DAMAGED).with("severity", "warning");
                sink.leaf("message", &attrs.with("time", Seconds(branch.start)), &warning);
                warnings.push(warning);
            }
        }
        sink.close();
    }
    for (attrs, text) in &extras.messages {
        sink.leaf("message", attrs, text);
    }
    sink.close();
    totals.jobs += count;
    let exit_code = exit_code.filter(|&code| code != 0).or(extras.exit_code).or(exit_code);
    totals.write(exit_code, sink)?;
    sink.close();
    Ok(warnings)
}

/// Ids get a prefix of fixed width, so that no table of them is needed. Prefix 0 is the top make's.
struct Ids {
    width: usize,
}

impl Ids {
    fn for_branches(count: usize) -> Self {
        Self { width: format!("{count:x}").len() }
    }

    fn owner<'a>(&self, index: usize, label: &'a str) -> Owner<'a> {
        Owner { label, job: self.job(index), prefix: format!("J{:01$x}", index + 1, self.width) }
    }

    fn job(&self, index: usize) -> String {
        format!("J{:01$x}{2:07x}", 0, self.width, index + 1)
    }
}

fn write_head(
    header: &Header,
    extras: &Extras,
    branches: &[Branch],
    ids: &Ids,
    sink: &mut dyn Sink,
) {
    let mut build = Attrs::of("id", "local-build-id").with("start", clock::emake(header.start));
    build.set("epoch", Seconds(header.start));
    sink.open("build", &build);
    let heads = || {
        branches.iter().enumerate().filter_map(|(index, branch)| {
            Some((&branch.log.as_ref()?.head, ids.owner(index, &branch.label)))
        })
    };

    let version = VERSION.to_string();
    let mut own = vec![
        ("CommandLine", header.command_line.as_str()),
        ("CWD", &header.cwd),
        ("Version", concat!("sbs ", env!("CARGO_PKG_VERSION"))),
        (VERSION_PROPERTY, &version),
    ];
    for (name, value) in &header.properties {
        own.retain(|(known, _)| known != name);
        own.push((name, value));
    }
    sink.open("properties", Attrs::NONE);
    own.iter().for_each(|(name, value)| sink.leaf("property", &Attrs::of("name", name), value));
    for (attrs, value) in &extras.properties {
        sink.leaf("property", attrs, value);
    }
    for (head, owner) in heads() {
        for (attrs, value) in &head.properties {
            if attrs.get("job").is_some() || !own.contains(&(attrs.text("name"), value)) {
                sink.leaf("property", &owner.claim(attrs), value);
            }
        }
    }
    sink.close();

    if heads().any(|(head, ..)| !head.environment.is_empty()) {
        sink.open("environment", Attrs::NONE);
        let mut first = HashMap::default();
        for (head, owner) in heads() {
            for (attrs, value) in &head.environment {
                let plain = attrs.get("job").is_none();
                match first.get(attrs.text("name")) {
                    Some(&known) if plain && known == value => {}
                    None if plain => {
                        first.insert(attrs.text("name"), value);
                        sink.leaf("var", attrs, value);
                    }
                    _ => sink.leaf("var", &owner.claim(attrs), value),
                }
            }
        }
        sink.close();
    }
    let make = Attrs::of("level", 0).with("cmd", &header.command_line).with("cwd", &header.cwd);
    sink.open("make", &make.with("mode", "gmake"));
}

/// Writes the branch's job and opens its make.
fn write_branch(
    branch: &Branch,
    ids: &Ids,
    index: usize,
    count: usize,
    header: &Header,
    sink: &mut dyn Sink,
) {
    let mark = |attrs: Attrs| {
        let attrs = attrs.with_any("stage", branch.stage.as_deref().unwrap_or_default());
        if branch.is_build { attrs.with("build", &branch.label) } else { attrs }
    };
    let job = Attrs::of("id", ids.job(index)).with("type", "rule").with("name", &branch.label);
    sink.open("job", &mark(job));
    // As in emake's own files, a job of unknown length ends when its make begins.
    let (end, exit_code) = branch.outcome.unwrap_or((branch.start, 0));
    let timing = Attrs::of("invoked", Seconds(branch.start)).with("completed", Seconds(end));
    sink.leaf("timing", &timing.with("node", "sbs"), "");
    if exit_code != 0 {
        sink.leaf("failed", &Attrs::of("code", exit_code), "");
    }
    if branch.outcome.is_some() && index + 1 < count {
        sink.leaf("waitingJobs", &Attrs::of("idList", ids.job(index + 1)), "");
    }
    sink.close();

    let mut make = mark(Attrs::of("level", 1));
    let own = branch.log.as_ref().and_then(|log| log.head.make.as_ref());
    own.into_iter().flat_map(Attrs::iter).for_each(|(name, value)| make.set(name, value));
    sink.open("make", &make.with("cmd", "").with("cwd", &header.cwd).with("mode", "gmake"));
}
