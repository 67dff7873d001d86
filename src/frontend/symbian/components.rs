//! Reads every `bld.inf` of a build for one platform, in parallel, and plans their exports.
//! A file may include what another exports, so reading repeats until the plan stops changing.

use rayon::prelude::*;

use super::bldinf::{BldInf, ProjectKind, Section};
use super::cpp::Preprocessed;
use super::exports::{Export, ExportReader};
use super::files::CaselessFiles;
use super::sysdef::Unit;
use super::{kit, path};
use crate::support::error::{Error, Result};

/// Each round can only uncover what the last one exported, so real trees take two or three.
const ROUND_LIMIT: usize = 16;

/// All that decides what metadata says. Configurations that agree on it are read once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Platform {
    /// As `PRJ_PLATFORMS` has it.
    pub name: String,
    pub epocroot: String,
    pub cwd: String,
    pub macros: Vec<String>,
    pub system_includes: Vec<String>,
    pub header: VariantHeader,
    pub feature_variant: bool,
    pub test: bool,
    /// Whether an include can find a file that is yet to be exported. False for `--noexport`.
    pub sees_planned_exports: bool,
}

/// Where the variant header comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VariantHeader {
    /// The one that this `variant.cfg` names.
    NamedIn(String),
    File(String),
    None,
}

pub struct ParsedComponent {
    pub unit: Unit,
    pub bld_inf: BldInf,
    pub exports: Vec<Export>,
    /// What a test build's metadata may include, though another build exports it.
    from_main_build: Vec<Export>,
    /// Exports that cannot be made. The rest of the component still can.
    pub export_errors: Vec<Error>,
}

pub struct ComponentSet {
    pub platform: Platform,
    pub files: CaselessFiles,
    pub header: Option<String>,
    pub components: Vec<Result<ParsedComponent>>,
    pub warnings: Vec<Error>,
    /// The preprocessor's state after the variant header, from which every file starts.
    after_header: Preprocessed,
    include_folders: Vec<String>,
}

impl ComponentSet {
    pub fn read(platform: Platform, units: &[Unit]) -> Result<Self> {
        let mut files = CaselessFiles::default();
        files.add_exact_folder(&platform.cwd);
        for unit in units {
            files.add_exact_folder(path::folder(&unit.file));
        }
        let mut set = Self {
            platform,
            files,
            header: None,
            components: Vec::new(),
            warnings: Vec::new(),
            after_header: Preprocessed::default(),
            include_folders: Vec::new(),
        };
        let mut count_before = usize::MAX;
        for _ in 0..ROUND_LIMIT {
            set.read_header()?;
            let round: Vec<_> = units.par_iter().map(|unit| set.parse_component(unit)).collect();
            let exports = round.iter().flatten().filter(|_| set.platform.sees_planned_exports);
            let exports = exports.flat_map(|(it, _)| it.exports.iter().chain(&it.from_main_build));
            let planned: Vec<_> = exports.flat_map(Export::outputs).collect();
            let count = planned.len();
            let has_changed = set.files.set_exports(planned);
            let complete = round.iter().flatten().all(|(_, missing)| missing.is_none());
            if !has_changed && (complete || count == count_before) {
                let fail_if_incomplete =
                    |(component, missing): (_, Option<Error>)| missing.map_or(Ok(component), Err);
                set.components =
                    round.into_iter().map(|it| it.and_then(fail_if_incomplete)).collect();
                return Ok(set);
            }
            count_before = count;
        }
        Err(Error::new("the exports keep changing the metadata that lists them"))
    }

    fn read_header(&mut self) -> Result<()> {
        let Platform { epocroot, cwd, .. } = &self.platform;
        self.warnings.clear();
        self.header = match &self.platform.header {
            VariantHeader::NamedIn(file) => {
                Some(kit::variant_header(&self.files, epocroot, file, &mut self.warnings)?)
            }
            VariantHeader::File(file) => Some(self.files.respell(path::join(cwd, file))?),
            VariantHeader::None => None,
        };
        self.include_folders = vec![cwd.clone()];
        self.include_folders
            .extend(self.platform.system_includes.iter().map(|it| path::join(cwd, it)));
        self.include_folders.extend(self.header_folder().map(str::to_owned));
        self.include_folders.push(path::join(epocroot, "epoc32/include"));
        // Each is defined as itself: `ARMV5` can be tested for, and is still a word in a path.
        let names = self.platform.macros.iter().map(String::as_str).chain(["SBSV2"]);
        let definitions = names.map(|name| match name.split_once('=') {
            Some((name, value)) => format!("{name} {value}"),
            None => format!("{name} {name}"),
        });
        let definitions: Vec<String> = definitions.chain(["__GNUC__ 3".into()]).collect();
        let include_folders: Vec<&str> = self.include_folders.iter().map(String::as_str).collect();
        let header = self.header.as_deref();
        self.after_header =
            Preprocessed::prelude(&self.files, &definitions, header, &include_folders)?;
        self.warnings.append(&mut self.after_header.warnings);
        Ok(())
    }

    /// The header's folder is on every include path, but for a feature variant, which lists its own.
    pub fn header_folder(&self) -> Option<&str> {
        self.header.as_deref().filter(|_| !self.platform.feature_variant).map(path::folder)
    }

    pub fn has_extensions(&self) -> bool {
        let test = self.platform.test;
        self.components.iter().flatten().any(|ParsedComponent { bld_inf, .. }| {
            bld_inf.section(Section::Extensions { test }).next().is_some()
                || bld_inf.projects(test).flatten().any(|entry| entry.kind != ProjectKind::Mmp)
        })
    }

    /// Preprocesses `file`, which belongs to the component `unit`.
    pub fn preprocess(&self, unit: &Unit, file: &str) -> Result<Preprocessed> {
        let own = [path::folder(&unit.file), path::folder(file)];
        let include_folders: Vec<&str> =
            self.include_folders.iter().map(String::as_str).chain(own).collect();
        self.after_header.followed_by_file(&self.files, file, &include_folders)
    }

    /// The component as far as it can be read, and the first include that was not found.
    fn parse_component(&self, unit: &Unit) -> Result<(ParsedComponent, Option<Error>)> {
        let read = self.preprocess(unit, &unit.file).map_err(|error| error.at(&unit.place))?;
        let missing = read.missing.into_iter().next();
        let mut bld_inf = match BldInf::parse(read.lines, read.warnings) {
            Err(_) if missing.is_some() => BldInf::default(),
            parsed => parsed?,
        };
        let test = self.platform.test;
        let mut from_main_build = Vec::new();
        if test {
            // Its errors are for the main build to report.
            (from_main_build, _) = self.read_exports(&mut bld_inf, false);
        }
        let (exports, export_errors) = self.read_exports(&mut bld_inf, test);
        let unit = unit.clone();
        Ok((ParsedComponent { unit, bld_inf, exports, from_main_build, export_errors }, missing))
    }

    /// The exports or the test exports, and the errors of the lines that could not be read.
    fn read_exports(&self, bld_inf: &mut BldInf, test: bool) -> (Vec<Export>, Vec<Error>) {
        let reader = ExportReader { files: &self.files, epocroot: &self.platform.epocroot, test };
        let (mut exports, mut errors, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for line in bld_inf.section(Section::Exports { test }) {
            match reader.read(line, &mut warnings) {
                Ok(more) => exports.extend(more),
                Err(error) => errors.push(error.at(&line.place())),
            }
        }
        bld_inf.warnings.append(&mut warnings);
        (exports, errors)
    }
}
