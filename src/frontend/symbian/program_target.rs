//! Makes a target of an `.mmp` file: chooses its rule, and sets the variables that the rule reads.
//! What each target type does with those is left to the rules.

use foldhash::HashSet;

use super::assets::AssetTargets;
use super::builder::ProjectBuilder;
use super::libraries::LibraryIndex;
use super::metadata::Metadata;
use super::path;
use super::program::Program;
use super::settings::{EditContext, VarsOverlay, literal};
use super::target::TargetBuilder;
use super::xml_config::{self, Edits};
use crate::config::variant::Variants;
use crate::config::vars::Vars;
use crate::support::error::{Error, Place, Result};
use crate::support::yaml::Word;

pub struct ProgramTargets {
    pub libraries: LibraryIndex,
    assets: AssetTargets,
    /// What `APPLY` may name. Both are empty if no program uses it.
    variants: Variants,
    edits: Edits,
}

impl ProgramTargets {
    pub fn new(builder: &ProjectBuilder, metadata: &Metadata) -> Result<Self> {
        let programs = || metadata.programs().map(|(_, program)| program);
        let (mut variants, mut edits) = (Variants::default(), Edits::default());
        if programs().any(|program| !program.mmp.applied_variants.is_empty()) {
            (variants, edits) = (builder.library.variants.clone(), builder.context.edits.clone());
            let templates = builder.settings.folder("MAKEFILE_TEMPLATES")?;
            xml_config::add_exported(
                &mut variants,
                &mut edits,
                &builder.components.files,
                &templates,
            )?;
        }
        let libraries = LibraryIndex::new(builder.settings, programs())?;
        Ok(Self { libraries, assets: AssetTargets::default(), variants, edits })
    }

    /// Adds the targets of an `.mmp` file, and returns the index of the one that compiles.
    pub fn add(
        &mut self,
        builder: &mut ProjectBuilder,
        program: &Program,
    ) -> Result<Option<usize>> {
        let mmp = &program.mmp;
        builder.warn_of_all(&mmp.warnings);
        let rule = rule_of(builder, program)?;
        if builder.request.is_for_rom() {
            return Ok(None);
        }
        check_sources(builder, program)?;

        let folder_name =
            format!("{}{}_{}", mmp.name, program.explicit_version(), mmp.extension.to_lowercase());
        let work_folder = path::under(&builder.work_folder, &folder_name);
        let mut vars = self.variables(builder, program, &work_folder)?;
        let generated = self.assets.add(builder, program, &mut vars, &work_folder)?;
        let sources: Vec<&String> =
            mmp.sources.iter().map(|(file, _)| file).chain(&generated).collect();
        let stems: HashSet<&str> = sources.iter().map(|file| path::stem(file)).collect();
        let has_same_names = stems.len() < sources.iter().collect::<HashSet<_>>().len();

        let place = Place::Line(program.file.as_str().into(), 1);
        let mut target =
            TargetBuilder::new(&rule, path::name(&program.file), &place).sources(sources);
        target.target.vars = vars;
        builder.add(target.set("SAME_NAMES", has_same_names.then_some("yes")));
        Ok(Some(builder.project.targets.len() - 1))
    }

    fn variables(
        &self,
        builder: &ProjectBuilder,
        program: &Program,
        work_folder: &str,
    ) -> Result<Vars> {
        let mmp = &program.mmp;
        let mut vars = Vars::default();
        let mut overlay = VarsOverlay { base: &builder.settings.vars, own: &mut vars };
        for (name, values) in &mmp.set {
            overlay.set(name, values);
        }
        for (name, values) in &mmp.appended {
            for value in values {
                overlay.words(name).push(self.appended_word(builder, name, value)?);
            }
        }
        overlay.words("SYSTEMINCLUDE").extend(builder.components.header_folder().map(literal));
        set_names(program, &mut overlay);
        overlay.set("OUTPUTPATH", [work_folder]);
        exclude_own_runtime(program, &mut overlay);
        for (name, place) in &mmp.applied_variants {
            for chain in self.variants.resolve(&Word::new(name, place), builder.context.watch)? {
                overlay.apply(&chain, EditContext { edits: &self.edits, ..builder.context })?;
            }
        }
        Ok(vars)
    }

    fn appended_word(&self, builder: &ProjectBuilder, variable: &str, value: &str) -> Result<Word> {
        let files = &builder.components.files;
        Ok(match variable {
            "LIBRARY" | "LIBRARY_DEBUG" => literal(self.libraries.import_file_name(value, files)?),
            "STATICLIBRARY" => literal(self.libraries.archive_name(value, files)?),
            // As in Raptor, an option may use a variable, such as `$(EPOCROOT)`.
            _ if variable.contains("OPTION") => Word::from(value),
            _ => literal(value),
        })
    }
}

fn rule_of(builder: &ProjectBuilder, program: &Program) -> Result<String> {
    let family = builder.settings.text("RULES")? + ".";
    let (rule, rules) =
        (format!("{family}{}", program.target_type()), &builder.library.stages.rules);
    if rules.contains_key(rule.as_str()) {
        return Ok(rule);
    }
    let known = rules.keys().filter_map(|name| name.strip_prefix(&family));
    let what = format!("{} target type", builder.components.platform.name);
    let place = program.mmp.target_type.as_ref().map_or(&program.place, |(_, place)| place);
    Err(Error::unknown(&what, program.target_type(), known).at(place))
}

/// A missing source is no error if it lies in the kit, or an extension may yet generate it.
fn check_sources(builder: &ProjectBuilder, program: &Program) -> Result<()> {
    let kit = builder.in_kit("");
    if let Some((file, place)) =
        program.missing.iter().find(|(file, _)| !path::is_within(file, &kit))
        && builder.request.purpose.runs_jobs()
        && !builder.components.has_extensions()
    {
        return Err(Error::new(format!("there is no {file}")).at(place));
    }
    Ok(())
}

/// A part of the runtime links with neither itself nor the allocator that rests on it.
fn exclude_own_runtime(program: &Program, overlay: &mut VarsOverlay) {
    let own = format!("{}.dso", program.mmp.name);
    let runtime = overlay.base.get("RUNTIME_LIBS_LIST");
    let is_runtime = runtime.is_some_and(|list| list.iter().any(|name| name.as_str() == own));
    overlay.set("OWN_RUNTIME", is_runtime.then_some("yes"));
    if is_runtime {
        overlay.words("RUNTIME_LIBS_LIST").retain(|name| name.as_str() != own);
    }
}

/// Sets the variables that are made from the target's name and version.
fn set_names(program: &Program, overlay: &mut VarsOverlay) {
    let mmp = &program.mmp;
    let (major, minor) = program.version();
    overlay.set("TARGET", [&mmp.name]);
    overlay.set("TARGETTYPE", [program.target_type()]);
    overlay.set("REQUESTEDTARGETEXT", [mmp.extension.to_lowercase()]);
    overlay.set("VERSION", [format!("{major}.{minor}")]);
    overlay.set("VERSIONHEX", [program.version_hex()]);
    overlay.set("EXPORTLIBRARY", [program.import_library()]);
    overlay.set("VERSIONED_LIBRARY", [program.versioned_library()]);
    let (link_name, link_type) = mmp.word("LINKAS").map_or((&*mmp.name, ""), path::split_extension);
    overlay.set("LINKASNAME", [link_name]);
    overlay.set("LINKASTYPE", [link_type]);
    overlay.set(
        "LINKASUID",
        mmp.word("UID3").filter(|it| *it != "00000000").map(|it| format!("[{it}]")),
    );
    overlay.set("DEFFILE", program.def_file.iter().filter(|it| it.exists).map(|it| &it.path));
    overlay.set("RESOLVED_DEFFILE", program.def_file.iter().map(|it| &it.path));
    overlay.set("DEFFILEKEYWORD", mmp.def_file.as_ref().map(|_| "1"));
    overlay.set("IN_SYS_BIN", mmp.word("TARGETPATH").filter(|path| path.contains("/sys/bin/")));
    let capabilities = mmp.list("CAPABILITY");
    if !capabilities.is_empty() {
        let signed =
            |it: &String| if it.starts_with(['+', '-']) { it.clone() } else { format!("+{it}") };
        overlay.set(
            "CAPABILITY",
            [capabilities.iter().map(signed).collect::<String>().to_lowercase()],
        );
    }
}
