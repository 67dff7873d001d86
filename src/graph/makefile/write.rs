//! Writes one stage of a graph as a makefile that a person can read and GNU make can run.
//! The same graph always gives the same text.

use std::io::{self, Write};

use rayon::prelude::*;

use super::name::{self, Side, spell};
use super::note::Note;
use super::{ALWAYS, GOAL, VERSION, recipe};
use crate::graph::{FileId, Graph, Job, Measure, Pool, RunOptions, StepKind};
use crate::support::{paths, shell};

/// Lists of names are folded at this width.
const WIDTH: usize = 100;
/// How many rules a thread spells in one go, and how many such batches are held at once.
const BATCH: usize = 32;
const BATCHES: usize = 32;

/// Starts a sub-make's recipe. `+` gives it the jobserver. It must not inherit our `-r`, since it
/// may rely on make's built-in rules.
const SUBMAKE: &str = r#"+MAKEFLAGS=$$(printf %s "$$MAKEFLAGS" | sed '1s/^\([a-zA-Z]*\)r/\1/'); "#;

/// `sbs` is the program that helps a plain make to read depfiles.
pub fn stage(graph: &Graph, stage: usize, sbs: &str, out: &mut impl Write) -> io::Result<()> {
    let jobs = &graph.jobs()[graph.stage(stage)];
    out.write_all(head(graph, stage).as_bytes())?;
    for first in (0..jobs.len()).step_by(BATCH * BATCHES) {
        let starts = (first..jobs.len()).into_par_iter().step_by(BATCH).take(BATCHES);
        let texts: Vec<String> = starts.map(|start| batch(graph, jobs, start)).collect();
        texts.iter().try_for_each(|text| out.write_all(text.as_bytes()))?;
    }

    let mut text = format!("\n{}{GOAL}:", Note::new("end").line());
    list(graph, jobs.iter().map(Job::key), Side::Prerequisite, &mut text);
    folder_members(graph, jobs, &mut text);
    if jobs.iter().any(has_discovered_inputs) {
        // Depfiles name files from their job's folder, and not always as make can read them.
        let sbs = shell::quote(sbs).replace('$', "$$").replace('#', "$(HASH)");
        text += &format!(
            "\n\nHASH := \\#\nSBS ?= {sbs}\n-include $(shell $(SBS) tool deps \
            '$(subst ','\\'',$(MAKEFILE_LIST))' 2>/dev/null)"
        );
    }
    writeln!(out, "{text}")
}

fn has_discovered_inputs(job: &Job) -> bool {
    job.depfile.is_some() || job.order.is_some() || job.run_options.kind.is_some()
}

/// Make knows nothing of folders, so it is told that a file in one comes of making that.
fn folder_members(graph: &Graph, jobs: &[Job], out: &mut String) {
    let mut seen = foldhash::HashSet::default();
    // Planning has put each such folder's job in `after`.
    for job in jobs.iter().filter(|job| !job.after.is_empty()) {
        for file in job.inputs.iter().chain(&job.after).copied() {
            if graph.producer(file).is_some() || !seen.insert(file) {
                continue;
            }
            if let Some(maker) = graph.maker(&graph.files[file]) {
                out.push_str("\n\n");
                spell(&graph.files[file], Side::Target, out);
                out.push_str(" : ");
                spell(graph.name(maker), Side::Prerequisite, out);
                out.push_str(" ;");
            }
        }
    }
}

fn batch(graph: &Graph, jobs: &[Job], start: usize) -> String {
    let (mut text, mut previous) = (String::new(), jobs[..start].last());
    for job in jobs[start..].iter().take(BATCH) {
        text.push('\n');
        if previous.is_none_or(|previous| previous.owner != job.owner) {
            text += &target_note(job);
        }
        if previous.is_none_or(|previous| previous.run_options != job.run_options) {
            text += &step_note(&job.run_options);
        }
        rule(graph, job, &mut text);
        previous = Some(job);
    }
    text
}

fn head(graph: &Graph, stage: usize) -> String {
    let name = &graph.stages[stage];
    let mut text =
        format!("# Stage {name}, written by sbs. It runs from the project's root folder.\n");
    text += &Note::new("stage")
        .with("format", VERSION)
        .with("name", name)
        .with("project", &graph.project)
        .line();
    text.extend(graph.pools.iter().map(pool_note));
    for policy in &graph.policies {
        let note = Note::new("changes").with("files", &policy.pattern);
        let note = match &policy.measure {
            Measure::Content => note.with("by", "content"),
            Measure::Timestamp => note.with("by", "timestamp"),
            Measure::Digest { command, dir } => note.with("digest", command).with("dir", dir),
        };
        text += &note.line();
    }
    let settings = "MAKEFLAGS += -r\n.SUFFIXES:\n.DELETE_ON_ERROR:\n";
    format!(
        "{text}\n{settings}{}.PHONY: {GOAL}\n{GOAL}:\n\n{}",
        name::PRELUDE,
        Note::new("jobs").line()
    )
}

fn pool_note(pool: &Pool) -> String {
    let note = Note::new("pool")
        .with("name", &pool.name)
        .with("size", pool.size)
        .flag("remote", pool.is_remote)
        .each("size_from", &pool.size_from)
        .each("setup", &pool.setup);
    let Some(log) = &pool.log else { return note.line() };
    note.with("log", &log.variable)
        .each("env", log.env.iter().map(|(name, value)| format!("{name}={value}")))
        .with("host", &log.host)
        .each("show", &log.show)
        .line()
}

fn target_note(job: &Job) -> String {
    let owner = &job.owner;
    let note = Note::new("target").with("name", &owner.target).with("component", &owner.component);
    note.with("config", &owner.config).with("file", &owner.file).with("line", owner.line).line()
}

fn step_note(run_options: &RunOptions) -> String {
    Note::new("step")
        .with("rule", &run_options.rule)
        .each("dir", Some(&run_options.dir).filter(|dir| !dir.is_empty()))
        .flag("phony", run_options.phony)
        .flag("release", run_options.release)
        .flag("submake", run_options.submake)
        .flag("untraced", run_options.untraced)
        .each("tries", run_options.tries)
        .each("timeout", run_options.timeout)
        .each("pool", &run_options.pool)
        .each("tool", &run_options.tools)
        .each("search", &run_options.searches)
        .each("kind", run_options.kind.map(StepKind::name))
        .each("environment", Some(run_options.environment).filter(|&digest| digest != 0))
        .line()
}

fn rule(graph: &Graph, job: &Job, out: &mut String) {
    let name = |file: FileId| &graph.files[file];
    // A plain make cannot be asked for a job of an earlier stage, which has run anyway.
    let is_elsewhere = |file: &FileId| {
        graph
            .producer(*file)
            .is_some_and(|by| graph[by].run_options.phony && graph[by].stage != job.stage)
    };
    let elsewhere = job.after.iter().copied().filter(is_elsewhere);
    if job.depfile.is_some() || job.order.is_some() || !job.side_effects.is_empty() {
        let note = Note::new("job")
            .each("side", job.side_effects.iter().copied().map(name))
            .each("depfile", job.depfile.map(name))
            .each("order", job.order.map(name));
        *out += &note.line();
    }
    for phony in elsewhere.chain(job.run_options.phony.then(|| job.key())) {
        out.push_str(".PHONY:");
        list(graph, [phony], Side::Prerequisite, out);
        out.push('\n');
    }
    if job.run_options.submake {
        out.extend([".PHONY: ", ALWAYS, "\n"]);
    }
    spell(name(job.key()), Side::Target, out);
    list(graph, job.outputs[1..].iter().copied(), Side::Target, out);
    out.push_str(match job.outputs.len() {
        1 if !out.ends_with('&') => ":",
        1 => " :",
        _ => " &:",
    });
    list(graph, job.inputs.iter().copied(), Side::Prerequisite, out);
    if job.run_options.submake {
        out.extend([" ", ALWAYS]);
    }
    if !job.after.is_empty() {
        out.push_str(" |");
        list(graph, job.after.iter().copied(), Side::After, out);
    }
    out.push('\n');

    let made = job.products().iter().chain(&job.depfile);
    let mut folders: Vec<&str> = made.map(|&file| paths::parent(name(file))).collect();
    folders.sort_unstable();
    folders.dedup();
    folders.retain(|folder| !folder.is_empty());
    let start = out.len();
    recipe::write(out, &folders, &job.run_options.dir, &job.command);
    if job.run_options.submake {
        out.insert_str(start + 1, SUBMAKE);
    }
}

fn list(graph: &Graph, files: impl IntoIterator<Item = FileId>, side: Side, out: &mut String) {
    let mut line_start = out.rfind('\n').map_or(0, |newline| newline + 1);
    for file in files {
        if out.len() - line_start + graph.files[file].len() > WIDTH {
            out.push_str(" \\\n ");
            line_start = out.len();
        }
        out.push(' ');
        spell(&graph.files[file], side, out);
    }
}
