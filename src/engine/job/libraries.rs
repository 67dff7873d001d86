//! Finds the shared libraries that a job's programs load, which are inputs that no command names.
//! A program stays the same, byte for byte, when a library that it links changes.

use std::fs::File;
use std::path::Path;

use elf::ElfStream;
use elf::abi::{DT_NEEDED, DT_RPATH, DT_RUNPATH, SHT_DYNAMIC};
use elf::endian::AnyEndian;
use indexmap::IndexSet;

use crate::engine::context::BuildContext;
use crate::graph::{FileId, Job};
use crate::support::paths::{self, Root};
use crate::support::programs;

/// Of those `files` that are programs of the project, the libraries that come from the project.
/// The files must have been observed.
pub fn loaded_by(
    context: &BuildContext,
    job: &Job,
    files: impl Iterator<Item = FileId>,
) -> Vec<FileId> {
    let is_own_program = |&file: &FileId| {
        let table = context.disk.read();
        let is_own = !table.files[file].starts_with('/') || context.graph.producer(file).is_some();
        let seen = table.observation(file);
        is_own && seen.is_some_and(|it| it.signature.is_file() && it.signature.is_executable())
    };
    let mut found: IndexSet<FileId> = files.filter(is_own_program).collect();
    let programs = found.len();
    let mut next = 0;
    while let Some(&file) = found.get_index(next) {
        // A sub-make's program has no link job, and a library for `dlopen` is not in the header.
        found.extend(linked(context, file));
        found.extend(named_in_header(context, job, file).unwrap_or_default());
        next += 1;
    }
    found.into_iter().skip(programs).collect()
}

/// The shared libraries among the inputs of the job that makes the file.
fn linked(context: &BuildContext, file: FileId) -> impl Iterator<Item = FileId> {
    let graph = &context.graph;
    let inputs = graph.producer(file).into_iter().flat_map(|job| &graph[job].inputs);
    inputs.copied().filter(|&input| {
        let name = paths::file_name(&graph.files[input]);
        name.ends_with(".so") || name.contains(".so.")
    })
}

/// The libraries that an ELF file's header names by path, or that its run path or the job's
/// `LD_LIBRARY_PATH` leads to. Which of those the loader prefers is not asked, so each counts.
fn named_in_header(context: &BuildContext, job: &Job, file: FileId) -> Option<Vec<FileId>> {
    let (root, name) = (&context.root, context.disk.name(file));
    let mut elf =
        ElfStream::<AnyEndian, _>::open_stream(File::open(root.on_disk(&name)).ok()?).ok()?;
    let section = *elf.section_headers().iter().find(|section| section.sh_type == SHT_DYNAMIC)?;
    let entries: Vec<_> = elf.dynamic().ok()??.iter().collect();
    let strings = *elf.section_headers().get(section.sh_link as usize)?;
    let strings = elf.section_data_as_strtab(&strings).ok()?;
    let values = |tags: &'static [i64]| {
        let tagged = entries.iter().filter(|entry| tags.contains(&entry.d_tag));
        tagged.filter_map(|entry| strings.get(entry.d_val() as usize).ok())
    };

    let origins = origins(root, &name);
    let with_each_origin = |path| origins.iter().map(move |origin| expand_origin(path, origin));
    let run_path = values(&[DT_RUNPATH, DT_RPATH]).flat_map(|list| list.split(':'));
    let mut folders: Vec<String> = run_path.flat_map(with_each_origin).collect();
    folders.extend(programs::library_folders_in(&job.command));
    let environment = context.environment(job);
    if environment.get("LD_LIBRARY_PATH").is_some_and(|list| !list.is_empty()) {
        folders.extend(environment.folders("LD_LIBRARY_PATH"));
    }

    let mut places = Vec::new();
    for library in values(&[DT_NEEDED]) {
        if library.contains('/') {
            places.extend(with_each_origin(library));
        } else {
            places.extend(folders.iter().map(|folder| format!("{folder}/{library}")));
        }
    }
    // The real file is the one that is loaded. A path that keeps its links shows their re-pointing.
    let dir = &job.run_options.dir;
    let places = places.iter().flat_map(|place| [root.resolve(dir, place), root.join(dir, place)]);
    let found = places.filter(|place| root.on_disk(place).is_file());
    Some(found.map(|place| context.disk.intern(&place)).collect())
}

/// The folders that `$ORIGIN` may mean: for a program that of the real file, and for a library
/// the one in which it was found.
fn origins(root: &Root, file: &str) -> Vec<String> {
    let mut origins = vec![root.absolute(paths::parent(file))];
    let real = root.on_disk(file).canonicalize().ok();
    origins.extend(real.as_deref().and_then(Path::to_str).map(|it| paths::parent(it).to_owned()));
    origins.dedup();
    origins
}

fn expand_origin(path: &str, origin: &str) -> String {
    path.replace("${ORIGIN}", origin).replace("$ORIGIN", origin)
}
