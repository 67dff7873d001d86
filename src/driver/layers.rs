//! `-o`: a whole build for each layer of a system definition, under one lock.
//! Each has makefiles and a build tree of its own, and all share the logs that options ask for.

use std::fs;

use memchr::memmem;

use super::goals::Goals;
use super::project::{ProjectLoader, ProjectSource};
use super::request::BuildRequest;
use super::requested_files::{FileContent, RequestedFiles, remove_if_earlier};
use super::{logs, protected, run, stage_files};
use crate::log::Destination;
use crate::log::event::Ending;
use crate::store::lock::Lock;
use crate::support::error::Result;
use crate::support::{paths, shell};

/// The hidden option that a layer's logs show on its command line.
const ONLY_LAYER: &str = "--only-layer=";

/// `after_each` is called with each layer that has been built, and says whether it is sound.
pub fn build(
    whole: &BuildRequest,
    after_each: impl Fn(&ProjectLoader) -> Result<bool>,
) -> Result<Ending> {
    run::with_lock(whole, |lock| {
        let layers = start(whole)?;
        let shared = logs::create_requested(&whole.log).map_err(|error| run::fail(whole, error))?;
        let sharing = BuildRequest { shared_logs: Some(shared.clone()), ..whole.clone() };
        let ending = build_each(&sharing, &layers, lock, after_each);
        drop(sharing);
        let closed = shared.release();
        ending.and_then(|ending| closed.map(|()| ending))
    })
}

fn build_each(
    whole: &BuildRequest,
    layers: &[String],
    lock: &Lock,
    after_each: impl Fn(&ProjectLoader) -> Result<bool>,
) -> Result<Ending> {
    let mut ending = Ending::Succeeded;
    for layer in layers {
        let project = project_of(whole, layer);
        let layer_ending = build_layer(whole, &project, layer, lock)?;
        if matches!(layer_ending, Ending::Interrupted { .. }) {
            return Ok(layer_ending);
        }
        if !after_each(&project)? || layer_ending != Ending::Succeeded {
            ending = Ending::Failed;
            if !whole.settings.keep_going {
                break;
            }
        }
    }
    Ok(ending)
}

/// Removes what earlier builds left for every layer, as tonight's may never reach some,
/// and gives the layers.
fn start(whole: &BuildRequest) -> Result<Vec<String>> {
    let builds = Goals::parse(&whole.goals).builds();
    let mut files = RequestedFiles::default();
    files.add_logs(&whole.log, &whole.default_names);
    if builds {
        // A build in layers has no tree of this name, unless it fails before the first.
        remove_if_earlier(&whole.tree_path(), FileContent::Tree);
        for name in earlier_layers(whole) {
            remove_earlier_files(&renamed(whole, &name));
        }
    }
    let layers = whole.project.symbian().map_or(Ok(Vec::new()), |tree| tree.layers());
    let layers = layers.map_err(|error| run::fail(whole, error))?;
    if builds {
        for layer in &layers {
            remove_earlier_files(&renamed(whole, &file_suffix(layer)));
        }
    }
    // A later layer may not be readable until an earlier one is built.
    let mut tolerant = whole.project.clone();
    if let ProjectSource::Symbian(tree) = &mut tolerant.source {
        tree.request.keep_going = true;
    }
    let checked = files.check(|| protected::of_build(&tolerant, &whole.command_files));
    checked.map_err(|error| run::fail(whole, error))?;
    Ok(layers)
}

fn remove_earlier_files(layer: &BuildRequest) {
    remove_if_earlier(&layer.tree_path(), FileContent::Tree);
    for annotation in stage_files::likely_annotation(layer) {
        remove_if_earlier(&annotation, FileContent::Annotation);
    }
}

/// The suffixes of the layers' trees that are there, unless `-l` leaves some of those out.
/// They are known even if the definition can no longer be read.
fn earlier_layers(whole: &BuildRequest) -> Vec<String> {
    let chosen = &whole.project.options.symbian.layers;
    if !chosen.is_empty() {
        return chosen.iter().map(|layer| file_suffix(layer)).collect();
    }
    let prefix = format!("{}_", paths::file_name(&whole.base));
    let entries = fs::read_dir(whole.root.on_disk(paths::parent(&whole.base)));
    let is_of_a_layer = |start: &[u8]| memmem::find(start, ONLY_LAYER.as_bytes()).is_some();
    let mut suffixes = Vec::new();
    for entry in entries.into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let Some(suffix) = name.strip_prefix(&prefix).and_then(|it| it.strip_suffix(".anno"))
        else {
            continue;
        };
        // Another build's `-m` may start in the same way.
        let option = base_option(&renamed(whole, suffix));
        let start = stage_files::start_of(&entry.path());
        if is_of_a_layer(&start) && memmem::find(&start, option.as_bytes()).is_some() {
            suffixes.push(suffix.to_owned());
        }
    }
    suffixes
}

fn file_suffix(layer: &str) -> String {
    if layer.is_empty() { "commandline".into() } else { layer.replace('/', "_") }
}

/// The request, with the makefiles named for one layer.
fn renamed<'a>(whole: &BuildRequest<'a>, suffix: &str) -> BuildRequest<'a> {
    BuildRequest {
        base: format!("{}_{suffix}", whole.base),
        typed_base: format!("{}_{suffix}", whole.typed_base),
        base_is_named: true,
        ..whole.clone()
    }
}

fn base_option(request: &BuildRequest) -> String {
    format!("-m{}", request.typed_base)
}

fn project_of(whole: &BuildRequest, layer: &str) -> ProjectLoader {
    let mut project = whole.project.clone();
    if let ProjectSource::Symbian(tree) = &mut project.source {
        tree.keep_only_layer(layer);
    }
    project
}

fn build_layer(
    whole: &BuildRequest,
    project: &ProjectLoader,
    layer: &str,
    lock: &Lock,
) -> Result<Ending> {
    let mut request = BuildRequest { project, ..renamed(whole, &file_suffix(layer)) };
    let mut more = vec![format!("{ONLY_LAYER}{layer}"), base_option(&request)];
    if let Some(Destination::File(file)) = &whole.log.raptor {
        more.push(format!("--logfile={}", file.display()));
    }
    request.command_line = format!("{} {}", whole.command_line, shell::join(&more));
    Ok(run::run(&request, lock)?.ending)
}
