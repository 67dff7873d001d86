//! The names of each stage's annotation and history files. They are needed as a build starts,
//! before the project has said which stages there are, and so even if it never does.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::request::{BuildRequest, WMAKE, default_base};
use super::requested_files::{FileContent, NamedBy, RequestedFiles, remove_if_earlier};
use crate::config::{ConfigLibrary, Engine};
use crate::engine::options;
use crate::graph::makefile;
use crate::support::paths::Root;
use crate::support::watch::Watch;

const BUILT_IN_STAGES: [&str; 5] = ["export", "bitmap", "resource_deps", "resource", "default"];

/// How much of a file holds a makefile's list of stages, or a tree's command line.
const START: u64 = 64 << 10;

pub fn default_history(root: &Root, stage: &str) -> String {
    format!("{}/{stage}.history", root.build_folder())
}

/// The files of a stage whose names the user did not choose.
pub fn default_files(root: &Root, stage: &str) -> [String; 3] {
    let makefile = makefile::stage_path(&default_base(root), stage);
    [format!("{makefile}.anno"), makefile, default_history(root, stage)]
}

/// The `--mo` values, as one stage's engine gets them.
pub fn engine_arguments(request: &BuildRequest, stage: &str) -> Vec<String> {
    let makefile = makefile::stage_path(&request.typed_base, stage);
    request.engine_options.iter().map(|value| options::expand(value, &makefile, stage)).collect()
}

/// The last value that the arguments give an option, joined to it by `=` or not.
fn value_of<'a>(option: &str, arguments: &'a [String]) -> Option<&'a str> {
    let option = option.trim_end_matches('=');
    arguments.iter().enumerate().rev().find_map(|(index, argument)| {
        match argument.strip_prefix(option)? {
            "" => arguments.get(index + 1).map(String::as_str),
            rest => rest.strip_prefix('='),
        }
    })
}

/// Whether `sbs` serves the annotation and history options. None stands for `wmake`.
pub fn is_built_in(engine: Option<&Engine>) -> bool {
    engine.is_none_or(|engine| engine.wrap)
}

/// A stage's annotation file, absolute.
pub fn annotation(
    request: &BuildRequest,
    engine: Option<&Engine>,
    stage: &str,
) -> (PathBuf, NamedBy) {
    let option = match engine {
        Some(engine) if !engine.wrap => engine.annofile.as_str(),
        _ => "--annofile",
    };
    match value_of(option, &engine_arguments(request, stage)) {
        Some(file) if !option.is_empty() => (request.typed_in.join(file), NamedBy::User),
        _ => {
            let makefile = makefile::stage_path(&request.base, stage);
            (request.root.absolute(&format!("{makefile}.anno")).into(), NamedBy::Sbs)
        }
    }
}

/// The history file that `--mo` names for a stage, absolute.
pub fn named_history(request: &BuildRequest, stage: &str) -> Option<PathBuf> {
    Some(request.typed_in.join(value_of("--historyfile", &engine_arguments(request, stage))?))
}

/// Where a site's engine may have put a file instead, if it took the name from the project's folder.
pub fn as_seen_from_root(request: &BuildRequest, file: &Path) -> Option<PathBuf> {
    Some(request.root.path().join(file.strip_prefix(&request.typed_in).ok()?))
}

/// Adds the files that these stages write, whether or not tonight's build gets that far.
pub fn add(
    files: &mut RequestedFiles,
    request: &BuildRequest,
    engine: Option<&Engine>,
    stages: &[String],
) {
    for stage in stages {
        let (file, named_by) = annotation(request, engine, stage);
        files.add(&file, FileContent::Annotation, named_by);
        if !is_built_in(engine) {
            if let Some(file) = as_seen_from_root(request, &file) {
                remove_if_earlier(&file, FileContent::Annotation);
            }
            continue;
        }
        if let Some(file) = named_history(request, stage)
            && value_of("--history", &engine_arguments(request, stage)) != Some("read")
        {
            files.add(&file, FileContent::History, NamedBy::User);
        }
    }
}

/// The annotation files that the build is likely to write, as far as can be told without planning.
pub fn likely_annotation(request: &BuildRequest) -> Vec<PathBuf> {
    let mut stages = BUILT_IN_STAGES.map(String::from).to_vec();
    stages.extend(stages_of_last_build(request));
    let engine = if request.engine == WMAKE { None } else { configured_engine(request) };
    stages.extend(stages_with_annotation(request, engine.as_ref()));
    let is_unknown = request.engine != WMAKE && engine.is_none();
    let mut files = Vec::new();
    for stage in &stages {
        files.push(annotation(request, engine.as_ref(), stage).0);
        if is_unknown {
            // Its configuration is broken, so any of its options may be the one.
            for argument in engine_arguments(request, stage) {
                let value = argument.split_once('=').map_or(argument.as_str(), |(_, value)| value);
                files.push(request.typed_in.join(value));
            }
        }
    }
    files.sort();
    files.dedup();
    files
}

/// The stages whose annotation the user has named, and that is still there from a build in this
/// folder. It may lie outside the checkout, and so outlast every other trace of a project's own stage.
fn stages_with_annotation(request: &BuildRequest, engine: Option<&Engine>) -> Vec<String> {
    const ANY_STAGE: &str = "\0";
    let (pattern, named_by) = annotation(request, engine, ANY_STAGE);
    let name = pattern.file_name().unwrap_or_default().to_string_lossy();
    let (NamedBy::User, Some((before, after)), Some(folder)) =
        (named_by, name.split_once(ANY_STAGE), pattern.parent())
    else {
        return Vec::new();
    };
    let mut stages = Vec::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let Some(stage) = name.strip_prefix(before).and_then(|it| it.strip_suffix(after)) else {
            continue;
        };
        let make =
            format!("cwd=\"{}\" mode=\"gmake\" stage=\"{stage}\"", request.root.absolute(""));
        if memchr::memmem::find(&start_of(&entry.path()), make.as_bytes()).is_some() {
            stages.push(stage.to_owned());
        }
    }
    stages
}

fn configured_engine(request: &BuildRequest) -> Option<Engine> {
    let watch = Watch::new(&request.root);
    let library = request.project.library(&watch).or_else(|_| ConfigLibrary::built_in()).ok()?;
    library.engines.get(request.engine.as_str()).cloned()
}

/// The base makefile has a phony goal for each.
fn stages_of_last_build(request: &BuildRequest) -> Vec<String> {
    let start = start_of(&request.root.on_disk(&request.base));
    if !makefile::is_ours(&start) {
        return Vec::new();
    }
    let text = String::from_utf8_lossy(&start);
    let goals = text.lines().find_map(|line| line.strip_prefix(".PHONY: all "));
    let goals = goals.unwrap_or_default().split_whitespace();
    goals.map(|goal| goal.trim_start_matches("./").to_owned()).collect()
}

/// Empty if it is not a file that can be read.
pub fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(START).read_to_end(&mut start));
    }
    start
}
