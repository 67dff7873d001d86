//! Writes one stage of a graph as a makefile that a person can read and GNU make can run.
//! The same graph always gives the same text.

use std::io::{self, Write};

use rayon::prelude::*;

use super::comment::SbsComment;
use super::format::{ALWAYS, GOAL, VERSION};
use super::name::{self, RulePart, spell};
use super::{fields, recipe};
use crate::graph::{FileId, Graph, Job};
use crate::support::paths::{self, Root};
use crate::support::shell;

/// Lists of names are folded at this width.
const WIDTH: usize = 100;
/// How many rules a thread formats in one go, and how many such batches are held at once.
const BATCH: usize = 32;
const BATCHES: usize = 32;

/// Starts a sub-make's recipe. `+` gives it the jobserver. It must not inherit our `-r`, since it
/// may rely on make's built-in rules.
const SUBMAKE: &str = r#"+MAKEFLAGS=$$(printf %s "$$MAKEFLAGS" | sed '1s/^\([a-zA-Z]*\)r/\1/'); "#;

/// `sbs` is the program that helps a plain make to read depfiles.
pub fn write_stage(
    graph: &Graph,
    stage: usize,
    root: &Root,
    sbs: &str,
    out: &mut impl Write,
) -> io::Result<()> {
    let own_folder = &root.own_folder();
    let jobs = &graph.jobs()[graph.stage(stage)];
    out.write_all(head_text(graph, stage).as_bytes())?;
    for first in (0..jobs.len()).step_by(BATCH * BATCHES) {
        let starts = (first..jobs.len()).into_par_iter().step_by(BATCH).take(BATCHES);
        let texts: Vec<String> =
            starts.map(|start| batch_text(graph, own_folder, jobs, start)).collect();
        for text in texts {
            out.write_all(text.as_bytes())?;
        }
    }

    let mut text = format!("\n{}{GOAL}:", SbsComment::new("end").line());
    write_names(graph, jobs.iter().map(Job::key), RulePart::Prerequisite, &mut text);
    write_folder_members(graph, jobs, &mut text);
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
    job.depfile.is_some() || job.early_depfile.is_some() || job.run_options.kind.is_some()
}

/// Make does not know that a job which makes a folder also makes the files in it, so each such
/// file gets an empty rule that depends on the folder.
fn write_folder_members(graph: &Graph, jobs: &[Job], out: &mut String) {
    let mut seen = foldhash::HashSet::default();
    // Planning has put each such folder's job in `after`.
    for job in jobs.iter().filter(|job| !job.after.is_empty()) {
        for file in job.inputs.iter().chain(&job.after).copied() {
            if graph.producer(file).is_some() || !seen.insert(file) {
                continue;
            }
            if let Some(maker) = graph.producer_of_path(&graph.files[file]) {
                out.push_str("\n\n");
                spell(&graph.files[file], RulePart::Target, out);
                out.push_str(" : ");
                spell(graph.name(maker), RulePart::Prerequisite, out);
                out.push_str(" ;");
            }
        }
    }
}

fn batch_text(graph: &Graph, own_folder: &str, jobs: &[Job], start: usize) -> String {
    let (mut text, mut previous) = (String::new(), jobs[..start].last());
    for job in jobs[start..].iter().take(BATCH) {
        text.push('\n');
        if previous.is_none_or(|previous| previous.owner != job.owner) {
            text += &fields::target_comment(&job.owner);
        }
        if previous.is_none_or(|previous| previous.run_options != job.run_options) {
            text += &fields::step_comment(&job.run_options);
        }
        write_declarations(graph, job, &mut text);
        write_rule_line(graph, job, &mut text);
        write_recipe(graph, job, own_folder, &mut text);
        previous = Some(job);
    }
    text
}

fn head_text(graph: &Graph, stage: usize) -> String {
    let name = &graph.stages[stage];
    let mut text =
        format!("# Stage {name}, written by sbs. It runs from the project's root folder.\n");
    text += &SbsComment::new("stage")
        .with("format", VERSION)
        .with("name", name)
        .with("project", &graph.project)
        .line();
    text.extend(graph.pools.iter().map(fields::pool_comment));
    text.extend(graph.policies.iter().map(fields::policy_comment));
    let settings = "MAKEFLAGS += -r\n.SUFFIXES:\n.DELETE_ON_ERROR:\n";
    format!(
        "{text}\n{settings}{}.PHONY: {GOAL}\n{GOAL}:\n\n{}",
        name::PRELUDE,
        SbsComment::new("jobs").line()
    )
}

/// What goes before a rule: its comment, and the names in it that are not files.
fn write_declarations(graph: &Graph, job: &Job, out: &mut String) {
    let name = |file: FileId| &graph.files[file];
    // A plain make cannot be asked for a job of an earlier stage, which has run anyway.
    let is_phony_of_other_stage = |file: &FileId| {
        graph
            .producer(*file)
            .is_some_and(|by| graph[by].run_options.phony && graph[by].stage != job.stage)
    };
    let earlier_phonies = job.after.iter().copied().filter(is_phony_of_other_stage);
    if job.depfile.is_some() || job.early_depfile.is_some() || !job.side_effects.is_empty() {
        let comment = SbsComment::new("job")
            .with_each("side", job.side_effects.iter().copied().map(name))
            .with_each("depfile", job.depfile.map(name))
            .with_each("order", job.early_depfile.map(name));
        *out += &comment.line();
    }
    for phony in earlier_phonies.chain(job.run_options.phony.then(|| job.key())) {
        out.push_str(".PHONY:");
        write_names(graph, [phony], RulePart::Prerequisite, out);
        out.push('\n');
    }
    if job.run_options.submake {
        out.extend([".PHONY: ", ALWAYS, "\n"]);
    }
}

/// `outputs: inputs | after`
fn write_rule_line(graph: &Graph, job: &Job, out: &mut String) {
    spell(&graph.files[job.key()], RulePart::Target, out);
    write_names(graph, job.outputs[1..].iter().copied(), RulePart::Target, out);
    out.push_str(match job.outputs.len() {
        1 if !out.ends_with('&') => ":",
        1 => " :",
        _ => " &:",
    });
    write_names(graph, job.inputs.iter().copied(), RulePart::Prerequisite, out);
    if job.run_options.submake {
        out.extend([" ", ALWAYS]);
    }
    if !job.after.is_empty() {
        out.push_str(" |");
        write_names(graph, job.after.iter().copied(), RulePart::After, out);
    }
    out.push('\n');
}

fn write_recipe(graph: &Graph, job: &Job, own_folder: &str, out: &mut String) {
    let made = job.output_files().iter().chain(&job.depfile);
    let mut folders: Vec<&str> = made.map(|&file| paths::parent(&graph.files[file])).collect();
    folders.sort_unstable();
    folders.dedup();
    folders.retain(|folder| !folder.is_empty());
    let start = out.len();
    recipe::write(out, own_folder, &folders, &job.run_options.dir, &job.command);
    if job.run_options.submake {
        out.insert_str(start + 1, SUBMAKE);
    }
}

fn write_names(
    graph: &Graph,
    files: impl IntoIterator<Item = FileId>,
    part: RulePart,
    out: &mut String,
) {
    let mut line_start = out.rfind('\n').map_or(0, |newline| newline + 1);
    for file in files {
        if out.len() - line_start + graph.files[file].len() > WIDTH {
            out.push_str(" \\\n ");
            line_start = out.len();
        }
        out.push(' ');
        spell(&graph.files[file], part, out);
    }
}
