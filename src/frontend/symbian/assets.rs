//! Makes targets of the resources, bitmaps and string tables in an `.mmp` file.
//! They see the includes and macros of their program, and are built in earlier stages.

use foldhash::HashSet;
use indexmap::IndexSet;

use super::builder::ProjectBuilder;
use super::mmp::{Bitmap, Resource, StringTable};
use super::path;
use super::program::Program;
use super::settings::{VarsOverlay, literal};
use super::target::TargetBuilder;
use crate::config::vars::Vars;
use crate::support::error::{Place, Result};

/// The variables that a resource takes from its program.
const INHERITED: [&str; 4] = ["MMPDEFS", "USERINCLUDE", "SYSTEMINCLUDE", "OUTPUTPATH"];

#[derive(Default)]
pub struct AssetTargets {
    /// The resource headers that already have a maker.
    headers: HashSet<String>,
}

impl AssetTargets {
    /// Returns the sources that are generated for the program, whose variables are `vars`.
    pub fn add(
        &mut self,
        builder: &mut ProjectBuilder,
        program: &Program,
        vars: &mut Vars,
        work_folder: &str,
    ) -> Result<Vec<String>> {
        let mmp = &program.mmp;
        let mut generated = Vec::new();
        if builder.components.platform.feature_variant {
            return Ok(generated);
        }
        for table in &mmp.string_tables {
            generated.extend(add_string_table(builder, table, work_folder));
        }
        if mmp.string_tables.iter().any(|table| table.export_path.is_none()) {
            let mut overlay = VarsOverlay { base: &builder.settings.vars, own: vars };
            overlay.words("USERINCLUDE").push(literal(work_folder));
        }
        for bitmap in &mmp.bitmaps {
            add_bitmap(builder, bitmap, bitmap.target_path.as_deref().or(mmp.word("TARGETPATH")))?;
        }
        for resource in &mmp.resources {
            self.add_resource(builder, resource, program, vars, work_folder)?;
        }
        Ok(generated)
    }

    /// A target for each language. The first is scanned and makes the header; the others need it.
    fn add_resource(
        &mut self,
        builder: &mut ProjectBuilder,
        resource: &Resource,
        program: &Program,
        vars: &Vars,
        work_folder: &str,
    ) -> Result<()> {
        let Resource { place, source, header_only, .. } = resource;
        let name = if builder.request.fold_resources {
            resource.name.to_lowercase()
        } else {
            resource.name.clone()
        };
        let mut header = self.claim_header(builder, resource, &name);
        if header.is_none() && *header_only {
            return Ok(());
        }
        let work_name = format!("{}_{}", path::name(&name), path::stem(source));
        let spellings = format!("{work_folder}/{work_name}");
        let mut first: Option<String> = None;
        for language in languages(builder, resource, program, &spellings) {
            let extension = if *header_only { "rsg".into() } else { format!("r{language}") };
            let file = format!("{name}.{extension}");
            let mut output = None;
            if !header_only {
                let folder = resource_folder(resource, program);
                output = Some(place_on_device(builder, folder, &file, "resource", place)?);
            }
            let macros: &[&str] = if language == "sc" { &["sc", "SC"] } else { &[&language] };
            let mut target = TargetBuilder::new("symbian.resource", &file, place)
                .sources([source])
                .needs(&first)
                .set("SCAN", first.is_none().then_some("yes"))
                .set("TO", output)
                .set("HEADER", header.take())
                .set("LANGUAGE", macros)
                .set("NAME", [format!("{work_name}.{extension}")])
                .set("SOURCEDIR", [path::folder(source)])
                .set("SPELLINGS", [&spellings]);
            for name in INHERITED {
                target.target.vars.extend(vars.get(name).map(|words| (name.into(), words.clone())));
            }
            let added = builder.add(target);
            first.get_or_insert(added);
        }
        Ok(())
    }

    /// The header that a resource is to make, unless it has none or another makes it already.
    fn claim_header(
        &mut self,
        builder: &mut ProjectBuilder,
        resource: &Resource,
        name: &str,
    ) -> Option<String> {
        let header = builder.in_kit(&format!("include/{name}.rsg"));
        if !resource.header || !self.headers.insert(header.clone()) {
            return None;
        }
        let name = path::name(&header);
        builder
            .add(TargetBuilder::new("symbian.announce", name, &resource.place).set("NAME", [name]));
        Some(header)
    }
}

fn resource_folder<'a>(resource: &'a Resource, program: &'a Program) -> Option<&'a str> {
    resource.target_path.as_deref().or(match program.target_type() {
        "plugin" | "plugin3" => Some("resource/plugins"),
        "pdl" => Some("resource/printers"),
        _ => program.mmp.word("TARGETPATH"),
    })
}

/// The languages to compile a resource in, last written first. `key` tells resources apart.
fn languages(
    builder: &mut ProjectBuilder,
    resource: &Resource,
    program: &Program,
    key: &str,
) -> IndexSet<String> {
    let written = program.mmp.list("LANG").iter().chain(&resource.languages);
    let mut languages: IndexSet<String> = written.rev().map(|it| it.to_lowercase()).collect();
    if languages.is_empty() {
        languages.insert("sc".into());
    }
    if resource.header_only {
        languages.truncate(1);
        return languages;
    }
    // In Raptor, a block that adds languages to a resource delivers only those that it adds.
    let done = builder.shared.resource_languages.entry(key.into()).or_default();
    if languages.iter().any(|language| !done.contains(language)) {
        languages.retain(|language| done.insert(language.clone()));
    }
    languages
}

/// Returns where a file for the device goes, and adds the targets that copy it for the emulator.
fn place_on_device(
    builder: &mut ProjectBuilder,
    folder: Option<&str>,
    name: &str,
    stage: &str,
    place: &Place,
) -> Result<String> {
    let rest = folder.map_or(name.into(), |folder| format!("z/{folder}/{name}"));
    let file = builder.in_kit(&format!("data/{rest}"));
    for other in builder.settings.list("BINCOPYDIRS")? {
        builder.add(TargetBuilder::copy(&file, &path::under(&other, &rest), place).stage(stage));
    }
    Ok(file)
}

/// Returns the source that it generates, if any.
fn add_string_table(
    builder: &mut ProjectBuilder,
    table: &StringTable,
    work_folder: &str,
) -> Option<String> {
    let name = path::stem(&table.source).to_lowercase();
    let target = TargetBuilder::new("symbian.stringtable", path::name(&table.source), &table.place);
    builder.add(
        target.sources([&table.source]).set("TARGET", [&name]).set("OUTPUTPATH", [work_folder]),
    );
    if let Some(folder) = &table.export_path {
        let (from, to) =
            (format!("{work_folder}/{name}.h"), path::join(folder, &format!("{name}.h")));
        builder.add(TargetBuilder::copy(&from, &to, &table.place).stage("bitmap"));
    }
    (!table.header_only).then(|| format!("{work_folder}/{name}.cpp"))
}

fn add_bitmap(builder: &mut ProjectBuilder, bitmap: &Bitmap, folder: Option<&str>) -> Result<()> {
    let file = place_on_device(builder, folder, &bitmap.name, "bitmap", &bitmap.place)?;
    let header = builder.in_kit(&format!("include/{}.mbg", path::split_extension(&bitmap.name).0));
    let target = TargetBuilder::new("symbian.bitmap", &bitmap.name, &bitmap.place)
        .sources(bitmap.images.iter().map(|(_, file)| file))
        .set("IMAGES", bitmap.images.iter().map(|(depth, file)| format!("-{depth}{file}")))
        .set("TO", [file])
        .set("HEADER", bitmap.header.then_some(header));
    builder.add(target);
    Ok(())
}
