//! A recipe: the steps that one build would run, in one order, with no decision left to make.
//! It is written as XML, which `sbs replay` runs, or as a shell script.

mod order;
mod step;

use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub use self::step::RecipeStep;
use crate::graph::{Graph, JobId};
use crate::store::guard::Permit;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::shell::quote;
use crate::support::watch::Watch;
use crate::support::xml::{XmlWriter, document};

const VERSION: &str = "1";

pub struct Recipe {
    /// The project's root, from the recipe's own folder. The steps' paths start there.
    root: String,
    pub steps: Vec<RecipeStep>,
}

pub fn is_script(path: &str) -> bool {
    path.ends_with(".sh")
}

/// Whether a file that starts with these bytes is a recipe, in either form.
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
    if is_used || watch.has_seen(path) {
        return Err(Error::usage(format!(
            "{path} is part of the project, and cannot hold the recipe"
        )));
    }
    Ok(())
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
    let step = |&id: &JobId| RecipeStep::of_job(graph, root, id, variables(graph[id].stage));
    let recipe = Recipe {
        root: root.relative(paths::parent(path), ""),
        steps: order::arrange(graph, root, jobs).iter().map(step).collect(),
    };
    let written = if is_script(path) {
        write_script(file, &recipe.script(root))
    } else {
        file.create().and_then(|mut out| out.write_all(recipe.xml().as_bytes()))
    };
    written.cannot("write", path)
}

/// Writes the script, and makes it executable for whoever may read it.
fn write_script(file: &Permit, text: &str) -> io::Result<()> {
    let mut out = file.create()?;
    out.write_all(text.as_bytes())?;
    let found = out.metadata()?;
    if !found.is_file() {
        return Ok(());
    }
    let mode = found.permissions().mode();
    out.set_permissions(Permissions::from_mode(mode | (mode & 0o444) >> 2))
}

impl Recipe {
    fn xml(&self) -> String {
        XmlWriter::new(Vec::new()).indented().into_text(|xml| {
            xml.declaration()?;
            xml.tag("recipe").attribute("version", VERSION).attribute("root", &self.root).open()?;
            for step in &self.steps {
                step.write_xml(xml)?;
            }
            xml.close("recipe")
        })
    }

    fn script(&self, root: &Root) -> String {
        let start = if self.root.starts_with('/') { "" } else { "\"$(dirname -- \"$0\")\"/" };
        let mut text = format!(
            "#!/bin/sh\n# A recipe (version {VERSION}) written by sbs. It stops at the first step that fails.\n\
             unset CDPATH\ncd -P -- {start}{} || exit\n",
            quote(&self.root)
        );
        for step in &self.steps {
            text.push('\n');
            text += &step.script(root);
        }
        text
    }

    pub fn read(path: &str) -> Result<Self> {
        let mut element = document::read(Path::new(path), path, "recipe")?;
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
            steps: element.children.into_iter().map(RecipeStep::read).collect::<Result<_>>()?,
        })
    }

    /// The project's root, for a recipe that was read from `path`.
    pub fn root_folder(&self, path: &str) -> Result<PathBuf> {
        let root = Path::new(path).with_file_name("").join(&self.root);
        root.canonicalize().cannot("find the recipe's root folder,", &root)
    }
}
