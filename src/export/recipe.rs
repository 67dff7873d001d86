//! A recipe: the steps that one build would run, in one order, with no decision left to make.
//! It is written as XML, which `sbs replay` runs, or as a shell script.

use std::fmt::Write;
use std::fs;
use std::io::Write as _;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use indexmap::IndexSet;

use super::order;
use crate::graph::{Graph, JobId};
use crate::store::guard::Permit;
use crate::support::error::{Error, IoContext, Place, Result};
use crate::support::paths::{self, Root};
use crate::support::shell::{self, quote};
use crate::support::watch::Watch;
use crate::support::xml::document::{self, Element};
use crate::support::xml::{Attr, Text};

const VERSION: &str = "1";

pub struct Recipe {
    /// The project's root, from the recipe's own folder. The steps' paths start there.
    root: String,
    steps: Vec<Step>,
}

#[derive(Default)]
struct Step {
    name: String,
    stage: String,
    /// Removed first, as a build would, so that `ar` and `>>` start from nothing.
    remove: Vec<String>,
    folders: Vec<String>,
    dir: String,
    command: String,
    place: Place,
}

pub fn is_script(path: &str) -> bool {
    path.ends_with(".sh")
}

/// Whether a file that starts so is a recipe, in either form.
pub fn is_ours(start: &[u8]) -> bool {
    let second_line = start.split(|&byte| byte == b'\n').nth(1).unwrap_or_default();
    second_line.starts_with(b"<recipe version=") || second_line.starts_with(b"# A recipe (version ")
}

/// Fails if writing a recipe to `path` would destroy something.
pub fn check_name(path: &str, graph: &Graph, watch: &Watch) -> Result<()> {
    let is_used = graph
        .files
        .find(path)
        .is_some_and(|file| graph.producer(file).is_some() || graph.sources().contains(&file));
    match is_used || watch.has_seen(path) {
        true => {
            Err(Error::usage(format!("{path} is part of the project, and cannot hold the recipe")))
        }
        false => Ok(()),
    }
}

/// Writes to `path` the recipe for the jobs that a dry run has listed.
/// `variables` gives what a stage adds to its jobs' environment.
pub fn write<'a>(
    file: &Permit,
    path: &str,
    graph: &Graph,
    root: &Root,
    jobs: &[JobId],
    variables: impl Fn(usize) -> &'a [(String, String)],
) -> Result<()> {
    let step = |&id: &JobId| {
        let job = &graph[id];
        let made = job.products().iter().chain(&job.depfile).map(|&file| &graph.files[file]);
        let folders: IndexSet<_> =
            made.clone().map(paths::parent).filter(|it| !it.is_empty()).collect();
        let export = |(name, value): &(String, String)| format!("export {name}={}; ", quote(value));
        Step {
            name: graph.name(id).into(),
            stage: graph.stages[job.stage].clone(),
            remove: made.filter(|_| !job.run_options.submake).map(String::from).collect(),
            folders: folders.into_iter().map(String::from).collect(),
            dir: if job.run_options.dir.is_empty() {
                ".".into()
            } else {
                job.run_options.dir.clone()
            },
            command: variables(job.stage).iter().map(export).collect::<String>() + &job.command,
            place: Place::Nowhere,
        }
    };
    let folder = paths::parent(path);
    let recipe = Recipe {
        root: root.relative(folder, ""),
        steps: order::arrange(graph, root, jobs).iter().map(step).collect(),
    };
    let text = if is_script(path) { recipe.script() } else { recipe.xml() };
    let write = || -> std::io::Result<()> {
        let mut out = file.create()?;
        out.write_all(text.as_bytes())?;
        let found = out.metadata()?;
        if is_script(path) && found.is_file() {
            let mode = found.permissions().mode();
            out.set_permissions(fs::Permissions::from_mode(mode | (mode & 0o444) >> 2))?;
        }
        Ok(())
    };
    write().cannot("write", path)
}

impl Recipe {
    fn xml(&self) -> String {
        let mut text = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        let _ = writeln!(text, "<recipe version=\"{VERSION}\" root=\"{}\">", Attr(&self.root));
        for Step { name, stage, remove, folders, dir, command, .. } in &self.steps {
            let _ = writeln!(text, "  <step name=\"{}\" stage=\"{}\">", Attr(name), Attr(stage));
            for (element, paths) in [("remove", remove), ("mkdir", folders)] {
                for path in paths {
                    let _ = writeln!(text, "    <{element} path=\"{}\"/>", Attr(path));
                }
            }
            let command = super::printable(command);
            let _ =
                writeln!(text, "    <run dir=\"{}\">{}</run>", Attr(dir), Text(command.as_bytes()));
            text += "  </step>\n";
        }
        text + "</recipe>\n"
    }

    fn script(&self) -> String {
        let start = if self.root.starts_with('/') { "" } else { "\"$(dirname -- \"$0\")\"/" };
        let head = format!(
            "#!/bin/sh\n# A recipe (version {VERSION}) written by sbs. It stops at the first step that fails.\n\
             unset CDPATH\ncd -P -- {start}{} || exit\n",
            quote(&self.root)
        );
        self.steps.iter().fold(head, |text, step| text + "\n" + &step.script())
    }

    pub fn read(path: &str) -> Result<Self> {
        let mut element = document::read(path, "recipe")?;
        let version = element.require("version")?;
        if version.as_str() != VERSION {
            let message = format!(
                "this recipe is of version {version}, and this sbs reads version {VERSION}"
            );
            return Err(Error::new(message).at(&version.place()));
        }
        let root = element.require("root")?.to_string();
        element.finish(&[])?;
        Ok(Self {
            root,
            steps: element.children.into_iter().map(Step::read).collect::<Result<_>>()?,
        })
    }

    /// Runs the steps of the recipe that was read from `path`, until one fails.
    pub fn replay(&self, path: &str) -> Result<()> {
        let root = Path::new(path).with_file_name("").join(&self.root);
        let root = root.canonicalize().cannot("find the recipe's root folder,", &root)?;
        for step in &self.steps {
            // A file, since a command may be longer than an argument can be.
            let script = tempfile::NamedTempFile::new()
                .and_then(|mut script| script.write_all(step.script().as_bytes()).map(|()| script));
            let script = script.cannot("write a file in", std::env::temp_dir())?;
            let mut shell = Command::new("/bin/sh");
            shell.arg(script.path()).current_dir(&root).env_remove("CDPATH").stdin(Stdio::null());
            let status = shell.status().cannot("run", "/bin/sh")?;
            if !status.success() {
                return Err(
                    Error::new(format!("step {} failed ({status})", step.name)).at(&step.place)
                );
            }
        }
        Ok(())
    }
}

impl Step {
    fn read(mut element: Element) -> Result<Self> {
        if element.name.as_str() != "step" {
            return Err(element.unknown(&["step"]));
        }
        let (name, stage) = (
            element.require("name")?.to_string(),
            element.take("stage").unwrap_or_default().to_string(),
        );
        element.finish(&["name", "stage"])?;
        let mut step = Self { name, stage, place: element.name.place(), ..Self::default() };
        for mut child in element.children {
            match child.name.as_ref() {
                "remove" => step.remove.push(child.require("path")?.to_string()),
                "mkdir" => step.folders.push(child.require("path")?.to_string()),
                "run" if step.dir.is_empty() => {
                    (step.dir, step.command) =
                        (child.require("dir")?.to_string(), child.text.clone());
                }
                "run" => return Err(Error::new("a step has one <run>").at(&child.name.place())),
                _ => return Err(child.unknown(&["remove", "mkdir", "run"])),
            }
            child.finish(&[])?;
        }
        match step.command.trim() {
            "" => Err(Error::new("this step has no command in a <run>").at(&step.place)),
            _ => Ok(step),
        }
    }

    /// Shell text that does the step, and ends the shell if it fails.
    fn script(&self) -> String {
        let mut text =
            format!("printf '%s\\n' {}\n", quote(&format!("{}: {}", self.stage, self.name)));
        // As in a build, a folder outside the build folder may hold the user's files, and stays.
        let (ours, others): (Vec<_>, Vec<_>) =
            self.remove.iter().partition(|it| paths::in_build(it));
        for (program, paths, ending) in [
            ("rm -rf", ours, "|| exit"),
            ("rm -f", others, "2>/dev/null"),
            ("mkdir -p", self.folders.iter().collect(), "|| exit"),
        ] {
            if !paths.is_empty() {
                let _ = writeln!(text, "{program} -- {} {ending}", shell::join(paths));
            }
        }
        let enter = if self.dir == "." {
            "".into()
        } else {
            format!("cd -- {} || exit\n  ", quote(&self.dir))
        };
        // Only a command that could run on past its end is kept apart from the script.
        let command = match shell::simple(&self.command) {
            Some(_) => self.command.clone(),
            None => format!("eval {}", quote(&self.command)),
        };
        text + &format!("(\n  {enter}{command}\n) </dev/null || exit\n")
    }
}
