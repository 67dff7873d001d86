//! `sbs init` and `--auto`: write a project file from guesses, and take in new sources.
//! The guessing itself is in `frontend/guess`.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::print;
use super::project::{self, ProjectLoader, ProjectSource};
use crate::frontend::guess::{self, Guess, SourceIndex, adopt};
use crate::frontend::plan;
use crate::frontend::project::yaml::{self, FILE_NAME};
use crate::graph::FileNames;
use crate::store::guard::Permit;
use crate::store::state::State;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::stat::Signature;
use crate::support::watch::Watch;

/// Whether to ask about each guess.
#[derive(Clone, Copy, PartialEq)]
pub enum Guesses {
    Accept,
    Ask,
}

pub fn run(guesses: Guesses) -> Result<()> {
    let root = Root::new(&project::current_folder()?)?;
    write_project(&root, guesses, &mut io::stdout())?;
    say(&mut io::stdout(), "Check it over, then run `sbs` to build.");
    Ok(())
}

/// Guesses a project if there is none, or else adds the sources that are new to it.
pub(super) fn auto(project: &mut ProjectLoader) -> Result<()> {
    match &project.source {
        ProjectSource::File(path) if project::is_xml(path) => {
            print::warnings([format!("--auto adds no sources to {path}")]);
            Ok(())
        }
        ProjectSource::File(path) => add_new_sources(project, path),
        ProjectSource::Symbian(_) => {
            project.require_project()?;
            print::warnings(["--auto adds no sources to a Symbian tree"]);
            Ok(())
        }
        ProjectSource::Missing => {
            write_project(&project.root, Guesses::Accept, &mut io::stderr())?;
            project.source = ProjectSource::File(FILE_NAME.into());
            Ok(())
        }
    }
}

/// A reader that has gone away is no reason to stop.
fn say(out: &mut dyn Write, text: &str) {
    let _ = writeln!(out, "{text}");
}

/// Guesses, tells `out`, and writes the project file.
fn write_project(root: &Root, mode: Guesses, out: &mut dyn Write) -> Result<()> {
    let file = root.on_disk(FILE_NAME);
    if file.symlink_metadata().is_ok() {
        return Err(Error::new(format!("{FILE_NAME} is here already, and is left as it is"))
            .help("`sbs --auto` adds new sources to it"));
    }
    let folder = root.absolute("");
    let (name, sources) = (paths::file_name(&folder), SourceIndex::of(&without_outputs(root))?);
    let guesses = guess::guess(&sources, name);
    if guesses.is_empty() {
        return Err(Error::new("there is nothing here to build")
            .help("`sbs init` looks for C and C++ sources, and LaTeX files with \\documentclass"));
    }
    let unused = guess::left_out(&sources, &guesses);
    let (kept, declined) = review(guesses, &sources, mode, out)?;
    if !unused.is_empty() {
        say(out, &format!("left out, as no program seems to use them: {}", unused.join(", ")));
    }
    if kept.is_empty() {
        return Err(Error::new("every guess was turned down, so nothing was written"));
    }
    // Someone may have written one while the questions were asked.
    let permit = Permit::in_format(file, |_| false)?;
    permit.write_bytes(guess::project_file(&sources, name, &kept, &declined))?;
    say(out, &format!("Wrote {FILE_NAME}."));
    Ok(())
}

/// Shows each guess, and gives those that are kept and those that are declined.
fn review<'a>(
    guesses: Vec<Guess<'a>>,
    sources: &'a SourceIndex,
    mode: Guesses,
    out: &mut dyn Write,
) -> Result<(Vec<Guess<'a>>, Vec<Guess<'a>>)> {
    let (mut kept, mut declined) = (Vec::new(), Vec::<Guess>::new());
    for mut guess in guesses {
        if declined.iter().any(|declined| guess.needs.contains(&declined.name)) {
            guess.do_without_library(sources);
        }
        if mode == Guesses::Accept {
            say(out, &guess.describe());
            kept.push(guess);
        } else if ask(&guess.describe(), out)? {
            kept.push(guess);
        } else {
            declined.push(guess);
        }
    }
    Ok((kept, declined))
}

fn ask(question: &str, out: &mut dyn Write) -> Result<bool> {
    loop {
        let _ = write!(out, "{question}? [Y/n] ").and_then(|()| out.flush());
        let mut answer = String::new();
        if io::stdin().read_line(&mut answer).cannot("read", "the answer")? == 0 {
            say(out, "");
            return Err(Error::new("the answers ended early, so nothing was written"));
        }
        match answer.trim().to_lowercase().as_str() {
            "" | "y" | "yes" => return Ok(true),
            "n" | "no" => return Ok(false),
            _ => say(out, "Please answer y or n."),
        }
    }
}

fn add_new_sources(loader: &ProjectLoader, path: &str) -> Result<()> {
    let (root, watch) = (&loader.root, Watch::new(&loader.root));
    let graph = plan::plan(&loader.load(&watch)?, root, &watch, &FileNames::default())?.graph;
    // As it is written, before any script has changed it.
    let project = yaml::read(root, path, &watch)?;
    let sources = SourceIndex::of(&without_outputs(root))?;
    let adoption = adopt::adopt(&sources, &project, &graph, &watch.read(path)?)?;
    for (path, text) in &adoption.files {
        rewrite(&root.on_disk(path), text)?;
    }
    for change in &adoption.messages {
        print::remark(change);
    }
    Ok(())
}

/// A view of the project without what builds have made in it, which may outlast its rule.
fn without_outputs(root: &Root) -> Watch {
    let watch = Watch::new(root);
    if let Some((state, table)) = State::read(root) {
        for (_, record) in state.records() {
            let is_unchanged = |name: &String| {
                let signature = Signature::at(root.on_disk(name));
                signature.is_some_and(|it| it.is_file() && it.modified <= record.modified)
            };
            let outputs = record.outputs.iter().map(|output| table.files[output.file].to_owned());
            watch.hide(outputs.filter(|name| !root.in_build(name)).filter(is_unchanged));
        }
    }
    watch
}

/// Keeps the file's line ends.
fn rewrite(path: &Path, text: &str) -> Result<()> {
    let has_returns = fs::read(path).cannot("read", path)?.contains(&b'\r');
    Permit::edited(path).write_bytes(text.replace('\n', if has_returns { "\r\n" } else { "\n" }))
}
