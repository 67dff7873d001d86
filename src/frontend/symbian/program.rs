//! An `.mmp` file as it applies to one platform: its sources and its `.def` file found on disk,
//! and the names that come of its target and version.

use super::bldinf::{ProjectEntry, TestRun};
use super::components::ComponentSet;
use super::files::CaselessFiles;
use super::mmp::Mmp;
use super::path;
use super::sysdef::Unit;
use crate::support::error::{Error, Place, Result};

const CODE_EXTENSIONS: [&str; 7] = ["c", "c++", "cc", "cia", "cpp", "cxx", "s"];

/// An `.mmp` file, with every path in it spelled as the disk has it.
pub struct Program {
    pub file: String,
    /// Where the `bld.inf` names it.
    pub place: Place,
    pub mmp: Mmp,
    pub run: TestRun,
    pub def_file: Option<DefFile>,
    /// The sources that are nowhere to be found.
    pub missing: Vec<(String, Place)>,
}

/// Where a program's `.def` file belongs.
pub struct DefFile {
    pub path: String,
    pub exists: bool,
}

impl Program {
    pub fn read(
        components: &ComponentSet,
        unit: &Unit,
        entry: &ProjectEntry,
        def_folder: &str,
    ) -> Result<Self> {
        let (files, epocroot) = (&components.files, &components.platform.epocroot);
        let file = files.find(&entry.file)?;
        let file = file.ok_or_else(|| Error::new(format!("there is no {}", entry.file)))?;
        let read = components.preprocess(unit, &file)?.complete()?;
        let mut mmp = Mmp::parse(&file, &read.lines, epocroot)?;
        mmp.warnings.extend(read.warnings);
        let lacks = |keyword| {
            Error::new(format!("there is no `{keyword}`")).at(&Place::Line(file.as_str().into(), 1))
        };
        let (kind, _) = mmp.target_type.as_ref().ok_or_else(|| lacks("TARGETTYPE"))?;
        if kind != "none" && mmp.name.is_empty() {
            return Err(lacks("TARGET"));
        }
        if entry.build_as_arm {
            mmp.set.insert("ALWAYS_BUILD_AS_ARM", vec!["1".into()]);
        }
        let missing = respell_paths(&mut mmp, files)?;
        let mut program =
            Self { file, place: entry.line.place(), mmp, run: entry.run, def_file: None, missing };
        if !def_folder.is_empty() && !program.mmp.name.is_empty() {
            program.find_def_file(components, def_folder)?;
        }
        Ok(program)
    }

    pub fn target_type(&self) -> &str {
        self.mmp.target_type.as_ref().map_or("", |(kind, _)| kind)
    }

    pub fn version(&self) -> (u32, u32) {
        self.mmp.version.unwrap_or((10, 0))
    }

    pub fn version_hex(&self) -> String {
        let (major, minor) = self.version();
        format!("{major:04x}{minor:04x}")
    }

    /// `{000a0000}` if the version is part of the names of its files.
    pub fn explicit_version(&self) -> String {
        if self.mmp.has("EXPLICITVERSION") {
            format!("{{{}}}", self.version_hex())
        } else {
            "".into()
        }
    }

    pub fn import_library(&self) -> &str {
        self.mmp.word("EXPORTLIBRARY").map_or(&self.mmp.name, |name| path::split_extension(name).0)
    }

    /// `a{000a0000}`, or `a{000a0000}.b` for a library called `a.b`.
    pub fn versioned_library(&self) -> String {
        let (start, version) = (self.import_library(), self.version_hex());
        match start.rsplit_once('.') {
            Some((start, end)) => format!("{start}{{{version}}}.{end}"),
            None => format!("{start}{{{version}}}"),
        }
    }

    /// By default it is `../eabi/NAMEu.def`; `DEFFILE` may give the folder, the name or both.
    fn find_def_file(&mut self, components: &ComponentSet, def_folder: &str) -> Result<()> {
        let mmp = &self.mmp;
        let own = mmp.word("LINKAS").map_or(&*mmp.name, |name| path::split_extension(name).0);
        let (written, folder) = match &mmp.def_file {
            Some((written, line)) => (written.replace('~', def_folder), line.folder()),
            None => (String::new(), path::folder(&self.file)),
        };
        let (start, extension) = path::split_extension(&written);
        let default_folder =
            if path::has_folder(&written) { String::new() } else { format!("../{def_folder}/") };
        let default_stem = if path::name(&written).is_empty() { own } else { "" };
        let suffix = if mmp.has("NOSTRICTDEF") { "" } else { "u" };
        let version = self.explicit_version();
        let extension = if extension.is_empty() { "def" } else { extension };
        let name = format!("{default_folder}{start}{default_stem}{suffix}{version}.{extension}");
        let expected = path::resolve_or_absolute(&components.platform.epocroot, folder, &name);
        // Without a `DEFFILE` line, an empty file counts as no file.
        let counts = |file: &String| mmp.def_file.is_some() || components.files.has_content(file);
        let found = components.files.find(&expected)?;
        let exists = found.as_ref().is_some_and(counts);
        let error = || Error::new(format!("there is no {expected}"));
        match &mmp.def_file {
            _ if exists => {}
            _ if self.target_type() == "implib" => {
                return Err(error().help("an IMPLIB is made from it"));
            }
            Some((_, line)) => {
                let warning = error().at(&line.place()).help("the goal FREEZE makes it");
                self.mmp.warnings.push(warning);
            }
            None => {}
        }
        self.def_file = Some(DefFile { path: found.unwrap_or(expected), exists });
        Ok(())
    }
}

/// Corrects the case of every file and folder, and returns the files that are not there.
fn respell_paths(mmp: &mut Mmp, files: &CaselessFiles) -> Result<Vec<(String, Place)>> {
    let warnings = &mut mmp.warnings;
    mmp.sources.retain(|(file, place)| {
        let is_code =
            CODE_EXTENSIONS.iter().any(|it| it.eq_ignore_ascii_case(path::split_extension(file).1));
        if !is_code {
            let warning = format!("{} is not code, and is left out", path::name(file));
            warnings.push(Error::new(warning).at(place));
        }
        is_code
    });
    let named = mmp.sources.iter_mut().map(|(file, place)| (file, &*place));
    let named = named.chain(mmp.resources.iter_mut().map(|it| (&mut it.source, &it.place)));
    let named = named.chain(mmp.string_tables.iter_mut().map(|it| (&mut it.source, &it.place)));
    let images = mmp.bitmaps.iter_mut().flat_map(|bitmap| {
        let place = &bitmap.place;
        bitmap.images.iter_mut().map(move |(_, file)| (file, place))
    });
    let mut missing = Vec::new();
    for (file, place) in named.chain(images) {
        match files.find(file).map_err(|error| error.at(place))? {
            Some(found) => *file = found,
            None => missing.push((file.clone(), place.clone())),
        }
    }
    for name in ["USERINCLUDE", "SYSTEMINCLUDE"] {
        if let Some(folders) = mmp.appended.get_mut(name) {
            let found = folders.drain(..).map(|folder| files.matching_folders(folder));
            *folders = found.collect::<Result<Vec<_>>>()?.concat();
        }
    }
    Ok(missing)
}
