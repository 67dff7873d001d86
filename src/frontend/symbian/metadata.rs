//! All the metadata of a build for one platform: its `bld.inf` files, and their `.mmp` files.
//! Those are read in parallel, and once for all the configurations of that platform.

use foldhash::HashSet;
use rayon::prelude::*;

use super::bldinf::{ProjectEntry, ProjectKind};
use super::components::{ComponentSet, ParsedComponent, Platform};
use super::path;
use super::program::Program;
use super::request::Purpose;
use super::settings::SymbianVars;
use super::sysdef::Unit;
use crate::support::error::Result;

pub struct Metadata {
    pub components: ComponentSet,
    /// For each component, its `.mmp` files; none if it is not built for the platform.
    pub mmp_files: Vec<Option<Vec<MmpFile>>>,
}

pub struct MmpFile {
    /// With no folder, as `-p` takes it.
    pub name: String,
    pub program: Result<Program>,
}

impl Metadata {
    pub fn read(
        platform: Platform,
        units: &[Unit],
        settings: &SymbianVars,
        purpose: Purpose,
    ) -> Result<Self> {
        let groups = [
            ("DEFAULT", settings.list("DEFAULT_PLATFORMS")?),
            ("BASEDEFAULT", settings.list("BASE_DEFAULT_PLATFORMS")?),
            ("BASEUSERDEFAULT", settings.list("BASE_USER_DEFAULT_PLATFORMS")?),
        ];
        let members_of = |name: &str| {
            groups.iter().find(|(group, _)| *group == name).map(|(_, members)| &members[..])
        };
        let def_folder = settings.text("DEFFILE_FOLDER")?;
        let components = ComponentSet::read(platform, units)?;
        let mmp_files = components.components.par_iter().map(|component| {
            let component = component.as_ref().ok()?;
            let is_built = purpose != Purpose::Export
                && component.bld_inf.builds_for(&components.platform.name, members_of);
            is_built.then(|| read_mmp_files(&components, component, &def_folder))
        });
        Ok(Self { mmp_files: mmp_files.collect(), components })
    }

    /// Every `.mmp` file that could be read, with its name.
    pub fn programs(&self) -> impl Iterator<Item = (&str, &Program)> {
        let files = self.mmp_files.iter().flatten().flatten();
        files.filter_map(|file| Some((file.name.as_str(), file.program.as_ref().ok()?)))
    }
}

fn read_mmp_files(
    all: &ComponentSet,
    component: &ParsedComponent,
    def_folder: &str,
) -> Vec<MmpFile> {
    let mut entries: Vec<ProjectEntry> =
        component.bld_inf.projects(all.platform.test).flatten().collect();
    let mut seen = HashSet::default();
    entries.retain(|entry| entry.kind == ProjectKind::Mmp && seen.insert(entry.file.clone()));
    let read = |entry: &ProjectEntry| MmpFile {
        name: path::name(&entry.file).into(),
        program: Program::read(all, &component.unit, entry, def_folder)
            .map_err(|error| error.at(&entry.line.place())),
    };
    entries.par_iter().map(read).collect()
}
