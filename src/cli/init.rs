//! `sbs init` and `--auto`: write a project file from guesses, and take in new sources.
//! Both work in the current folder.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use super::load::{self, Located};
use crate::frontend::guess::{self, Guess, Survey, adopt};
use crate::frontend::plan;
use crate::frontend::project::yaml::{self, FILE_NAME};
use crate::graph::Files;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;

#[derive(clap::Args, Default)]
pub struct Args {
    /// Ask about each guess
    #[arg(short, long)]
    interactive: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    write_project(args, &mut io::stdout())?;
    say(&mut io::stdout(), "Check it over, then run `sbs` to build.");
    Ok(ExitCode::SUCCESS)
}

/// A reader that has gone away is no reason to stop.
fn say(out: &mut dyn Write, text: &str) {
    let _ = writeln!(out, "{text}");
}

/// Guesses, tells `out`, and writes the project file.
fn write_project(args: Args, out: &mut dyn Write) -> Result<()> {
    if Path::new(FILE_NAME).symlink_metadata().is_ok() {
        return Err(Error::new(format!("{FILE_NAME} is here already, and is left as it is"))
            .help("`sbs --auto` adds new sources to it"));
    }
    let root = Root::new(Path::new("."))?;
    let folder = root.absolute("");
    let (name, survey) = (paths::file_name(&folder), Survey::of(&root)?);
    let guesses = guess::guess(&survey, name);
    if guesses.is_empty() {
        return Err(Error::new("there is nothing here to build")
            .help("`sbs init` looks for C and C++ sources, and LaTeX files with \\documentclass"));
    }
    let spare = guess::left_out(&survey, &guesses);
    let (mut kept, mut declined) = (Vec::new(), Vec::<Guess>::new());
    for mut guess in guesses {
        if declined.iter().any(|declined| guess.needs.contains(&declined.name)) {
            guess.do_without_library(&survey);
        }
        let accepted = match args.interactive {
            true => ask(&guess.describe(), out)?,
            false => {
                say(out, &guess.describe());
                true
            }
        };
        if accepted { kept.push(guess) } else { declined.push(guess) }
    }
    if !spare.is_empty() {
        say(out, &format!("left out, as no program seems to use them: {}", spare.join(", ")));
    }
    if kept.is_empty() {
        return Err(Error::new("every guess was turned down, so nothing was written"));
    }
    let text = guess::project_file(&survey, name, &kept, &declined);
    File::create_new(FILE_NAME)
        .and_then(|mut file| file.write_all(text.as_bytes()))
        .cannot("write", FILE_NAME)?;
    say(out, &format!("Wrote {FILE_NAME}."));
    Ok(())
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

/// Finds the project, having first guessed one or added the sources that are new to it.
pub fn auto(args: load::Args) -> Result<Located> {
    let mut located = args.locate_if_any()?;
    match &located.file {
        Some(path) if located.is_yaml() => adopt(&located, path)?,
        Some(path) => {
            say(&mut io::stderr(), &format!("sbs: warning: --auto adds no sources to {path}"))
        }
        None => {
            write_project(Args::default(), &mut io::stderr())?;
            located.file = Some(FILE_NAME.into());
        }
    }
    Ok(located)
}

fn adopt(located: &Located, path: &str) -> Result<()> {
    let (root, watch) = (&located.root, Watch::new(&located.root));
    let graph = plan::plan(&located.load(&watch)?, root, &watch, &Files::default())?.graph;
    // As it is written, before any script has changed it.
    let project = yaml::read(root, path, &watch)?;
    let adoption = adopt::adopt(&Survey::of(root)?, &project, &graph, &watch.read(path)?)?;
    for (path, text) in &adoption.files {
        replace(Path::new(path), text).cannot("write", path)?;
    }
    adoption.news.iter().for_each(|news| say(&mut io::stderr(), &format!("sbs: {news}")));
    Ok(())
}

/// Keeps the file's line ends and permissions, and never leaves half of it.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let path = path.canonicalize()?;
    let newline = if fs::read(&path)?.contains(&b'\r') { "\r\n" } else { "\n" };
    let mut draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    draft.write_all(text.replace('\n', newline).as_bytes())?;
    draft.as_file().set_permissions(path.metadata()?.permissions())?;
    draft.persist(&path)?;
    Ok(())
}
