//! Makes targets of `START EXTENSION` blocks and `gnumakefile` lines.
//! An extension is served by a rule, by code here, or else by its template's makefile.

use indexmap::IndexMap;

use super::bldinf::{BldInf, Extension, ProjectEntry, ProjectKind};
use super::builder::ProjectBuilder;
use super::makefiles::{ExtensionMakefile, Makefiles};
use super::target::TargetBuilder;
use super::{icons, path};
use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

pub fn add_all(builder: &mut ProjectBuilder, makefiles: &mut Makefiles, bld_inf: &BldInf) {
    let test = builder.components.platform.test;
    let extensions = bld_inf.extensions(test).unwrap_or_else(|error| {
        builder.add_error(error);
        Vec::new()
    });
    for extension in extensions {
        let name = extension.tag.unwrap_or(path::name(&extension.template));
        builder.declare_project(name);
        if builder.is_selected(name)
            && let Err(error) = add_extension(builder, makefiles, &extension)
        {
            builder.add_error(error.at(&extension.line.place()));
        }
    }
    for entry in bld_inf.projects(test) {
        match entry {
            Err(error) => builder.add_error(error),
            Ok(entry) if entry.kind == ProjectKind::Mmp => {}
            Ok(entry) => {
                let name = path::name(&entry.file);
                builder.declare_project(name);
                if builder.is_selected(name)
                    && let Err(error) = add_gnumakefile(builder, makefiles, &entry)
                {
                    builder.add_error(error.at(&entry.line.place()));
                }
            }
        }
    }
}

fn add_extension(
    builder: &mut ProjectBuilder,
    makefiles: &mut Makefiles,
    extension: &Extension,
) -> Result<()> {
    let interface = extension.template.replace('/', ".").to_lowercase();
    let rule = format!("extension.{interface}");
    if builder.library.stages.rules.contains_key(rule.as_str()) {
        add_by_rule(builder, &rule, extension);
        return Ok(());
    }
    match interface.as_str() {
        "s60.mifconv" => icons::add(builder, extension),
        "utility.prebuilt" => add_prebuilt(builder, extension),
        "utility.copydir" => add_folder_copy(builder, extension),
        _ => add_template(builder, makefiles, extension, &rule),
    }
}

/// The extension's options are the rule's variables.
fn add_by_rule(builder: &mut ProjectBuilder, rule: &str, extension: &Extension) {
    let place = extension.line.place();
    let mut target = TargetBuilder::new(rule, extension.tag.unwrap_or(&extension.template), &place)
        .set("EXTENSION_ROOT", [extension.line.folder()])
        .set("TO_BLDINF", [path::folder(builder.bld_inf)])
        .set("EPOCBLD", [&builder.work_folder]);
    for (name, value) in &extension.options {
        let words = value.replace('\\', "/").replace("$/", "/");
        let words = words.split(' ').map(|word| Word::new(word, &place));
        target.target.vars.insert(name.as_str().into(), words.collect());
    }
    builder.add(target);
}

fn add_prebuilt(builder: &mut ProjectBuilder, extension: &Extension) -> Result<()> {
    let settings = builder.settings;
    let (platform, kind) = (settings.text("VARIANTPLATFORM")?, settings.text("VARIANTTYPE")?);
    let built_for = (extension.required("PRE_PLATFORM")?, extension.required("PRE_TYPE")?);
    if built_for != (&platform, &kind) {
        return Ok(());
    }
    let release = format!("{}/{platform}/{kind}", settings.folder("RELEASEPATH")?);
    for written in extension.required("BINARIES")?.split(' ') {
        let (from, to) = written.split_once("->").unwrap_or((written, path::name(written)));
        let from = builder.components.files.respell(path::join(extension.line.folder(), from))?;
        let copy = TargetBuilder::copy(&from, &path::join(&release, to), &extension.line.place());
        builder.add(copy.stage("default"));
    }
    Ok(())
}

fn add_folder_copy(builder: &mut ProjectBuilder, extension: &Extension) -> Result<()> {
    let files = &builder.components.files;
    let from =
        files.respell(path::under(extension.line.folder(), extension.required("SOURCE_DIR")?))?;
    let to = path::under(&builder.components.platform.epocroot, extension.required("DEST_DIR")?);
    for file in files.walk(&from, true)? {
        let destination = path::under(&to, &file[from.len()..]);
        builder.add(
            TargetBuilder::copy(&file, &destination, &extension.line.place()).stage("default"),
        );
    }
    Ok(())
}

/// `rule` is the one that could have served instead.
fn add_template(
    builder: &mut ProjectBuilder,
    makefiles: &mut Makefiles,
    extension: &Extension,
    rule: &str,
) -> Result<()> {
    let template = &extension.template;
    let stem = match template.strip_prefix("$(").and_then(|it| it.split_once(')')) {
        Some((variable, rest)) => path::under(&builder.settings.folder(variable)?, rest),
        None => path::under(&builder.settings.folder("MAKEFILE_TEMPLATES")?, template),
    };
    let Some(file) = builder.components.files.find(&format!("{stem}.mk"))? else {
        let error = Error::new(format!(
            "extension `{template}` cannot be built: there is no {stem}.mk, and FLMs are not supported"
        ));
        let help = format!("a rule named `{rule}` can stand in for an FLM");
        builder.add_error_if_building(error.at(&extension.line.place()).help(help));
        return Ok(());
    };
    let mut options = default_options(builder, &format!("{stem}.meta"))?;
    options.extend(extension.options.clone());
    let (name, folder) = (extension.tag.unwrap_or(template), builder.work_folder.clone());
    let mut makefile = ExtensionMakefile::new(builder, name, extension.line, file, folder)?;
    for (name, value) in options {
        let value =
            value.replace("$(EPOCROOT)", "$(EPOCROOT)/").replace("$/", "/").replace("$;", ":");
        makefile.environment.insert(name, value);
    }
    makefiles.add(builder, makefile)
}

/// The options that a template's `.meta` file sets.
fn default_options(builder: &ProjectBuilder, meta: &str) -> Result<IndexMap<String, String>> {
    let files = &builder.components.files;
    let mut options = IndexMap::new();
    let Some(meta) = files.find(meta)? else { return Ok(options) };
    for line in files.text(&meta)?.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        if let [keyword, name, _, ..] = words[..]
            && keyword.eq_ignore_ascii_case("OPTION")
        {
            options.insert(name.to_uppercase(), words[2..].join(" "));
        }
    }
    Ok(options)
}

fn add_gnumakefile(
    builder: &mut ProjectBuilder,
    makefiles: &mut Makefiles,
    entry: &ProjectEntry,
) -> Result<()> {
    let (files, name) = (&builder.components.files, path::name(&entry.file));
    let found = files.find(&entry.file)?;
    if entry.kind == ProjectKind::NMakefile {
        builder.add_error_if_building(
            entry.line.error(format!("{name} needs nmake, which is not supported")),
        );
        return Ok(());
    }
    let Some(file) = found else {
        builder.add_error_if_building(entry.line.error(format!("there is no {}", entry.file)));
        return Ok(());
    };
    if files.text(&file)?.to_lowercase().contains("epoc32\\") {
        let message = format!("{name} is written for the shell of Windows, and is not run");
        builder.warn(&entry.line.error(message).help("write its paths with `/`"));
        return Ok(());
    }
    let folder = path::folder(&file).to_owned();
    let mut makefile = ExtensionMakefile::new(builder, name, entry.line, file, folder)?;
    // These were written for abld, whose conventions are older than the templates'.
    makefile.environment["EPOCROOT"].push('/');
    makefile.environment["CFG"].make_ascii_uppercase();
    makefiles.add(builder, makefile)
}
