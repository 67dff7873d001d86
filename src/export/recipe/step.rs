//! One step of a recipe: a job's command, and what a build would do before running it.
//! It is made from a job or read from XML, and written as XML or as shell text.

use std::io::{self, Write};

use indexmap::IndexSet;

use crate::export::command::printable;
use crate::graph::{Graph, JobId};
use crate::support::environment::{EnvironmentOverlay, SHELL_FLAGS};
use crate::support::error::{Error, Place, Result};
use crate::support::paths::{self, Root};
use crate::support::shell::{self, quote};
use crate::support::xml::XmlWriter;
use crate::support::xml::document::Element;

#[derive(Default)]
pub struct RecipeStep {
    pub name: String,
    stage: String,
    /// Removed first, as a build would, so that `ar` and `>>` start from nothing.
    pub remove: Vec<String>,
    folders: Vec<String>,
    dir: String,
    command: String,
    pub place: Place,
}

impl RecipeStep {
    /// `variables` are added to the job's environment.
    pub fn of_job(graph: &Graph, root: &Root, id: JobId, variables: &[(String, String)]) -> Self {
        let job = &graph[id];
        let made = job.output_files().iter().chain(&job.depfile).map(|&file| &graph.files[file]);
        let folders: IndexSet<_> =
            made.clone().map(paths::parent).filter(|it| !it.is_empty()).collect();
        let exports = variables
            .iter()
            .filter(|(name, _)| name != SHELL_FLAGS)
            .map(|(name, value)| format!("export {name}={}; ", quote(value)));
        let dir = &job.run_options.dir;
        let command = match EnvironmentOverlay::new(variables.to_vec()).chosen_shell(root, dir) {
            Some(words) => shell::join(words.iter().chain([&job.command])),
            None => job.command.clone(),
        };
        Self {
            name: graph.name(id).into(),
            stage: graph.stages[job.stage].clone(),
            remove: made.filter(|_| !job.run_options.submake).map(String::from).collect(),
            folders: folders.into_iter().map(String::from).collect(),
            dir: if dir.is_empty() { ".".into() } else { dir.clone() },
            command: exports.collect::<String>() + &command,
            place: Place::Nowhere,
        }
    }

    pub fn write_xml(&self, xml: &mut XmlWriter<impl Write>) -> io::Result<()> {
        xml.tag("step").attribute("name", &self.name).attribute("stage", &self.stage).open()?;
        for (element, paths) in [("remove", &self.remove), ("mkdir", &self.folders)] {
            for path in paths {
                xml.tag(element).attribute("path", path).empty()?;
            }
        }
        xml.tag("run").attribute("dir", &self.dir).with_text(&printable(&self.command))?;
        xml.close("step")
    }

    pub fn read(mut element: Element) -> Result<Self> {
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
    pub fn script(&self, root: &Root) -> String {
        // As in a build, a folder outside the build folder may hold the user's files, and stays.
        let (in_build, outside): (Vec<_>, Vec<_>) =
            self.remove.iter().partition(|it| root.in_build(it));
        let remove_in_build = command_line("rm -rf", &in_build, "|| exit");
        let remove_outside = command_line("rm -f", &outside, "2>/dev/null");
        [self.title_line(), remove_in_build, remove_outside, self.run_lines()].concat()
    }

    /// As `script`, for a caller that has cleared the outputs itself.
    pub fn script_without_removals(&self) -> String {
        self.title_line() + &self.run_lines()
    }

    fn title_line(&self) -> String {
        format!("printf '%s\\n' {}\n", quote(&format!("{}: {}", self.stage, self.name)))
    }

    fn run_lines(&self) -> String {
        let make_folders = command_line("mkdir -p", &Vec::from_iter(&self.folders), "|| exit");
        let enter = if self.dir == "." {
            "".into()
        } else {
            format!("cd -- {} || exit\n  ", quote(&self.dir))
        };
        // `eval` keeps an open quote or a comment from swallowing the rest of the script.
        let command = match shell::split_if_no_shell_needed(&self.command) {
            Some(_) => self.command.clone(),
            None => format!("eval {}", quote(&self.command)),
        };
        make_folders + &format!("(\n  {enter}{command}\n) </dev/null || exit\n")
    }
}

/// Nothing, if there are no paths.
fn command_line(program: &str, paths: &[&String], ending: &str) -> String {
    if paths.is_empty() {
        return String::new();
    }
    format!("{program} -- {} {ending}\n", shell::join(paths))
}
