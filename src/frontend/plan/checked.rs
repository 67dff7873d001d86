//! The result of planning: a graph that has passed its checks.
//! It keeps enough of the project to be cut down to some targets, and to place later errors.

use rayon::prelude::*;

use super::builder::GraphBuilder;
use super::check;
use super::select::{self, SelectableTarget};
use crate::graph::{FileId, Graph};
use crate::support::error::{Error, Place, Result, nearest};
use crate::support::paths::{self, Root};
use crate::support::stat::Signature;
use crate::support::watch::Watch;

pub struct Plan {
    pub graph: Graph,
    pub warnings: Vec<String>,
    root: Root,
    /// For each file, where a target first named it.
    file_places: Vec<Place>,
    targets: Vec<SelectableTarget>,
}

impl Plan {
    pub(super) fn new(mut builder: GraphBuilder, watch: &Watch) -> Result<Self> {
        check::finish(&mut builder, watch)?;
        let GraphBuilder { loaded, root, mut graph, warnings, file_places, targets, .. } = builder;
        select::keep_filtered(&mut graph, &loaded.filter)?;
        Ok(Self { graph, warnings, root: root.clone(), file_places, targets })
    }

    /// Keeps the targets with these names, or with none the default targets.
    pub fn select(&mut self, names: &[String]) -> Result<()> {
        select::keep_targets(&mut self.graph, &self.targets, names, &self.root)
    }

    /// Fails if an input is neither on disk nor made by a job.
    pub fn check_sources(&self) -> Result<()> {
        let is_missing = |file: &FileId| {
            let path = &self.graph.files[*file];
            Signature::at(self.root.on_disk(path)).is_none_or(|found| found.is_link())
                && self.graph.producer_of_path(path).is_none()
        };
        match self.graph.sources().into_par_iter().find_first(is_missing) {
            Some(missing) => Err(self.missing_source_error(missing)),
            None => Ok(()),
        }
    }

    fn missing_source_error(&self, missing: FileId) -> Error {
        let mut jobs = self.graph.jobs().iter();
        let user = jobs.find(|job| job.prerequisites().any(|file| file == missing));
        let (path, target) = (&self.graph.files[missing], user.map_or("", |job| &job.owner.target));
        let error = Error::new(format!(
            "target `{target}` needs {path}, which is missing, and no job makes it"
        ))
        .at(&self.file_places[missing.index()]);

        let entries =
            std::fs::read_dir(self.root.on_disk(paths::parent(path))).into_iter().flatten();
        let mut neighbours: Vec<String> =
            entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
        neighbours.sort();
        let name = paths::file_name(path);
        match nearest(name, neighbours.iter().map(String::as_str)) {
            Some(near) if near != name => error.help(format!("did you mean `{near}`?")),
            _ => error,
        }
    }
}
