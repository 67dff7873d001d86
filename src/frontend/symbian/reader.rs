//! Goes through the metadata of every component, and has each part of it added to the project:
//! exports, then programs, then the lists of those, then extensions.

use foldhash::HashSet;

use super::builder::ProjectBuilder;
use super::components::ParsedComponent;
use super::exports::Export;
use super::makefiles::Makefiles;
use super::metadata::{Metadata, MmpFile};
use super::program::Program;
use super::program_target::ProgramTargets;
use super::request::Purpose;
use super::target::TargetBuilder;
use super::{extension, lists, path};
use crate::frontend::links::would_replace;
use crate::frontend::project::Project;
use crate::support::error::{Error, Result};

pub fn read<'a>(
    mut builder: ProjectBuilder<'a>,
    metadata: &'a Metadata,
    configuration: &str,
) -> Result<Project> {
    let programs = ProgramTargets::new(&builder, metadata)?;
    builder.warn_of_all(&metadata.components.warnings);
    warn_of_shared_release_folder(&mut builder, configuration)?;
    let mut reader = ComponentReader {
        also_needed: needed_by_selection(&builder, metadata, &programs)?,
        unsupported: unsupported_error(&builder, configuration)?,
        builder,
        programs,
        makefiles: Makefiles::default(),
        program_targets: Vec::new(),
    };
    for (component, mmp_files) in metadata.components.components.iter().zip(&metadata.mmp_files) {
        match component {
            Ok(component) => reader.add_component(component, mmp_files.as_deref())?,
            Err(error) => reader.builder.add_error(error.clone()),
        }
    }
    reader.makefiles.add_goals(&mut reader.builder, &reader.program_targets);
    Ok(reader.builder.project)
}

struct ComponentReader<'a> {
    builder: ProjectBuilder<'a>,
    programs: ProgramTargets,
    makefiles: Makefiles,
    /// The `.mmp` files that `-p` leaves out, though the chosen ones cannot link without them.
    also_needed: HashSet<&'a str>,
    /// Why no program can be built in this configuration.
    unsupported: Option<Error>,
    /// The indices of the targets that compile and link.
    program_targets: Vec<usize>,
}

impl<'a> ComponentReader<'a> {
    /// `mmp_files` is none if only its exports are wanted.
    fn add_component(
        &mut self,
        component: &'a ParsedComponent,
        mmp_files: Option<&[MmpFile]>,
    ) -> Result<()> {
        let request = self.builder.request;
        self.builder.start_component(&component.unit)?;
        self.builder.warn_of_all(&component.bld_inf.warnings);
        if !request.no_exports {
            for error in &component.export_errors {
                self.builder.add_error_if_building(error.clone());
            }
            for export in &component.exports {
                add_export(&mut self.builder, export)?;
            }
        }
        let Some(mmp_files) = mmp_files else { return Ok(()) };
        let built = self.add_programs(mmp_files)?;
        lists::add(&mut self.builder, &built)?;
        if !self.builder.components.platform.feature_variant && !request.is_for_rom() {
            extension::add_all(&mut self.builder, &mut self.makefiles, &component.bld_inf);
        }
        Ok(())
    }

    /// Returns those that are part of this build.
    fn add_programs<'m>(&mut self, mmp_files: &'m [MmpFile]) -> Result<Vec<&'m Program>> {
        let mut built = Vec::new();
        for MmpFile { name, program } in mmp_files {
            self.builder.declare_project(name);
            let is_needed = program.as_ref().is_ok_and(|it| self.also_needed.contains(&*it.file));
            if !is_needed && !self.builder.is_selected(name) {
                continue;
            }
            match (program, &self.unsupported) {
                (Err(error), _) | (_, Some(error)) => self.builder.add_error(error.clone()),
                (Ok(program), None) if is_for_this_product(&self.builder, program)? => {
                    match self.programs.add(&mut self.builder, program) {
                        Ok(target) => self.program_targets.extend(target),
                        Err(error) => self.builder.add_error(error.at(&program.place)),
                    }
                    built.push(program);
                }
                (Ok(_), None) => {}
            }
        }
        Ok(built)
    }
}

/// Two configurations that release into one folder claim the same files, and the first wins.
fn warn_of_shared_release_folder(builder: &mut ProjectBuilder, configuration: &str) -> Result<()> {
    let names = ["RELEASEPATH", "VARIANTPLATFORM", "FEATUREVARIANTNAME", "VARIANTTYPE", "TESTCODE"];
    let folder =
        names.iter().map(|name| builder.settings.text(name)).collect::<Result<String>>()?;
    let shared = &mut *builder.shared;
    let first = shared.release_folders.entry(folder).or_insert_with(|| configuration.into());
    if first != configuration {
        let message =
            format!("`{first}` and `{configuration}` make the same files; the first wins");
        shared.warnings.insert(message);
    }
    Ok(())
}

fn unsupported_error(builder: &ProjectBuilder, configuration: &str) -> Result<Option<Error>> {
    let compiles = builder.request.purpose == Purpose::Build && !builder.request.is_for_rom();
    let tool = builder.settings.text("UNSUPPORTED")?;
    if !compiles || tool.is_empty() {
        return Ok(None);
    }
    let error = Error::new(format!("`{configuration}` needs {tool}, which is not supported"));
    Ok(Some(error.help("--what, and the goals EXPORT, BITMAP and RESOURCE, work without it")))
}

/// The `.mmp` files that make the missing libraries of those that `-p` names, transitively.
fn needed_by_selection<'a>(
    builder: &ProjectBuilder,
    metadata: &'a Metadata,
    programs: &ProgramTargets,
) -> Result<HashSet<&'a str>> {
    let mut needed = HashSet::default();
    if builder.request.projects.is_empty() || builder.request.purpose != Purpose::Build {
        return Ok(needed);
    }
    let selected = metadata.programs().filter(|(name, _)| builder.is_selected(name));
    let mut pending: Vec<&Program> = selected.map(|(_, program)| program).collect();
    while let Some(program) = pending.pop() {
        for file in programs.libraries.makers_of_missing(program, &metadata.components.files)? {
            if let Some((_, maker)) = metadata.programs().find(|(_, other)| other.file == file)
                && needed.insert(maker.file.as_str())
            {
                pending.push(maker);
            }
        }
    }
    Ok(needed)
}

/// A feature variant builds only what is marked as varying.
fn is_for_this_product(builder: &ProjectBuilder, program: &Program) -> Result<bool> {
    let varies = program.mmp.has("FEATUREVARIANT");
    if builder.components.platform.feature_variant {
        return Ok(varies);
    }
    Ok(!varies || !builder.settings.has("FEATUREVARIANTSAFE")?)
}

fn add_export(builder: &mut ProjectBuilder, export: &Export) -> Result<()> {
    let Export { place, source, destination, members } = export;
    let mut target = if let Some(members) = members {
        TargetBuilder::new("symbian.unzip", path::name(source), place)
            .sources([source])
            .set("TO", [destination])
            .set("MEMBERS", members.iter().map(|(_, to)| to))
    } else if source != destination && !would_replace(destination.as_ref(), source.as_ref()) {
        TargetBuilder::copy(source, destination, place)
    } else if builder.request.purpose == Purpose::List {
        TargetBuilder::releasables(std::slice::from_ref(destination), place)
    } else {
        // It is there already: a test export beside its `bld.inf`, or a file in a linked folder.
        return Ok(());
    };
    if builder.components.files.find(source)?.is_none() {
        builder
            .add_error_if_building(Error::new(format!("there is no {source} to export")).at(place));
        if builder.request.purpose.runs_jobs() {
            return Ok(());
        }
    }
    target.target.is_export = true;
    builder.add(target);
    Ok(())
}
