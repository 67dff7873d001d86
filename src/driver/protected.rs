//! Finds the files that no log or report may replace: project files, and what jobs read.
//! It takes a plan, so it is done only when a name that the user gave is another file's already.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::project::{self, MAKEFILE_NAMES, ProjectLoader};
use super::requested_files::ProjectFiles;
use super::symbian;
use crate::frontend::plan;
use crate::frontend::project::LoadedProjects;
use crate::graph::{FileNames, Graph};
use crate::log;
use crate::store::guard::{self, Permit, ProtectedFiles};
use crate::store::state::State;
use crate::support::error::Result;
use crate::support::paths::Root;
use crate::support::watch::Watch;

/// For a build: what the project says now, and what earlier builds found out.
pub fn of_build(project: &ProjectLoader, command_files: &[PathBuf]) -> ProjectFiles {
    let mut protected = ProtectedFiles::default();
    for file in command_files {
        protected.add(file);
    }
    add_state(&mut protected, &project.root);
    let fault = add_plan(&mut protected, &project.root, |watch| project.load(watch)).err();
    ProjectFiles { protected, fault }
}

/// Leave to write `content` to the `-o` of a command that builds nothing.
/// It may lie in a project, or be another name for a file of the project in the current folder.
pub fn permit_for_output(path: &Path, content: &str) -> Result<Permit> {
    if let Some(permit) = Permit::recognised(path, |start| log::is_log(start) || is_report(start)) {
        return Ok(permit);
    }
    let mut protected = ProtectedFiles::default();
    if guard::is_regular_file(path) {
        for root in roots_around(path) {
            add_state(&mut protected, &root);
            if let Some(project) = ProjectLoader::in_folder(&root) {
                // A broken project must not keep anyone from reading its logs.
                let _ = add_plan(&mut protected, &root, |it| project.load_without_scripts(it));
            }
        }
    }
    Permit::requested(path, content, &protected)
}

/// Knows the reports that are written again each night, so that they cost no plan.
fn is_report(start: &[u8]) -> bool {
    const JSON: &[u8] = b"{\"version\": 1,\n\"summary\": {";
    const PAGE_POLICY: &[u8] = b"script-src 'unsafe-inline'; img-src data:\">\n<link rel=\"icon\"";
    start.starts_with(JSON) || memchr::memmem::find(start, PAGE_POLICY).is_some()
}

/// The folders above a file and above the current one, and the kits in those.
fn roots_around(path: &Path) -> Vec<Root> {
    let starts = [path.canonicalize().ok(), project::current_folder().ok()];
    let mut folders: HashSet<PathBuf> = HashSet::default();
    for folder in starts.iter().flatten().flat_map(|start| start.ancestors()) {
        folders.extend([folder.into(), folder.join("epoc32")]);
    }
    folders.extend(symbian::kit_variable().map(|kit| Path::new(&kit).join("epoc32")));
    folders.iter().filter(|it| it.is_dir()).filter_map(|folder| Root::new(folder).ok()).collect()
}

fn add_state(protected: &mut ProtectedFiles, root: &Root) {
    protected.add_with_contents(root.on_disk(&root.own_folder()));
    let Some((state, table)) = State::read(root) else { return };
    let mut used = HashSet::default();
    for (_, record) in state.records() {
        used.extend(record.inputs.iter().chain(&record.discovered).map(|known| known.file));
    }
    for file in used {
        protected.add(root.on_disk(&table.files[file]));
    }
    for path in state.stamp().iter().flat_map(|stamp| stamp.seen.paths.keys()) {
        protected.add(root.on_disk(path));
    }
}

/// Adds what was read on the way, even if planning fails.
fn add_plan(
    protected: &mut ProtectedFiles,
    root: &Root,
    load: impl FnOnce(&Watch) -> Result<LoadedProjects>,
) -> Result<()> {
    let watch = Watch::new(root);
    let plan = load(&watch).and_then(|it| plan::plan(&it, root, &watch, &FileNames::default()));
    for path in watch.finish().paths.keys() {
        protected.add(root.on_disk(path));
    }
    add_graph(protected, root, &plan?.graph);
    Ok(())
}

fn add_graph(protected: &mut ProtectedFiles, root: &Root, graph: &Graph) {
    let needed: HashSet<_> = graph.jobs().iter().flat_map(|job| job.prerequisites()).collect();
    for file in needed {
        // A job that needs the whole project leaves room in it for logs and reports.
        if !root.path().starts_with(root.absolute(&graph.files[file])) {
            protected.add_with_contents(root.on_disk(&graph.files[file]));
        }
    }
    // A script that a command runs is an input too, though nothing may declare it.
    let mut named = HashSet::default();
    for job in graph.jobs() {
        named.extend(possible_paths(root, &job.run_options.dir, &job.command));
    }
    for path in named {
        if graph.producer_of_path(&path).is_none() {
            protected.add(root.on_disk(&path));
        }
    }
}

/// Whatever a command that starts in `dir` could mean as a file. Too many does no harm here.
fn possible_paths(root: &Root, dir: &str, command: &str) -> Vec<String> {
    let quoted = shlex::split(command).unwrap_or_default();
    let (mut folders, mut paths) = (vec![dir.to_owned()], Vec::new());
    let mut previous = "";
    for word in words(command).chain(quoted.iter().map(String::as_str)) {
        // As in `-Tscript.ld`.
        let name = if word.starts_with('-') { word.get(2..).unwrap_or_default() } else { word };
        let places: Vec<String> = folders.iter().map(|folder| root.join(folder, name)).collect();
        if previous == "cd" {
            folders.extend(places.last().cloned());
            folders.push(root.join(dir, name));
        }
        paths.extend(places);
        previous = word;
    }
    paths
}

/// The words of a command or of a makefile's line that could be the names of files.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let is_separator = |c: char| c.is_whitespace() || "\"'`;&|<>():=,\\".contains(c);
    text.split(is_separator).filter(|word| !word.is_empty())
}

/// For `sbs make`, which works in `folder`: the makefiles, and the files that they name outside
/// their recipes. Asking make for more would run whatever the makefiles run as they are read.
pub fn of_makefiles(folder: &Path, arguments: &[OsString]) -> ProjectFiles {
    let mut unread: Vec<PathBuf> = MAKEFILE_NAMES.iter().map(|name| folder.join(name)).collect();
    let inherited = std::env::var("MAKEFILES").unwrap_or_default();
    unread.extend(inherited.split_whitespace().map(|name| folder.join(name)));
    for argument in arguments.iter().map(|argument| argument.to_string_lossy()) {
        // As in `--file=NAME`, `-kfNAME` and `-f NAME`.
        let name = match argument.split_once(if argument.starts_with("--") { '=' } else { 'f' }) {
            Some((_, joined)) if argument.starts_with('-') => joined,
            _ => &argument,
        };
        unread.push(folder.join(name));
    }
    let mut protected = ProtectedFiles::default();
    let mut read = HashSet::default();
    while let Some(makefile) = unread.pop() {
        if !makefile.is_file() || !read.insert(makefile.clone()) {
            continue;
        }
        protected.add(&makefile);
        let text =
            String::from_utf8_lossy(&fs::read(&makefile).unwrap_or_default()).replace("\\\n", " ");
        for line in text.lines().filter(|line| !line.starts_with(['\t', '#'])) {
            let includes = matches!(words(line).next(), Some("include" | "-include" | "sinclude"));
            for file in words(line).map(|word| folder.join(word)) {
                protected.add(&file);
                if includes {
                    unread.push(file);
                }
            }
        }
    }
    ProjectFiles { protected, fault: None }
}
