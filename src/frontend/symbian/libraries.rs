//! Where libraries are, and which of them this build makes, so that a name in any letter case
//! leads to the right one.

use foldhash::HashMap;

use super::files::CaselessFiles;
use super::path;
use super::program::Program;
use super::settings::SymbianVars;
use crate::support::error::Result;

const IMPORT_SUFFIX: &str = ".dso";

pub struct LibraryIndex {
    import_folder: String,
    archive_folder: String,
    /// What stands before and after the name of a static library.
    archive_prefix: &'static str,
    archive_suffix: &'static str,
    /// By path in lower case.
    built: HashMap<String, Vec<BuiltLibrary>>,
}

struct BuiltLibrary {
    path: String,
    mmp_file: String,
}

impl LibraryIndex {
    pub fn new<'a>(
        settings: &SymbianVars,
        programs: impl Iterator<Item = &'a Program>,
    ) -> Result<Self> {
        let is_for_device = settings.has("STATIC_LIBRARY_DIR")?;
        let (folder, archive_prefix, archive_suffix) = if is_for_device {
            ("STATIC_LIBRARY_DIR", "", ".lib")
        } else {
            ("RELEASEPATH", "lib", ".a")
        };
        let mut index = Self {
            import_folder: settings.folder("RUNTIME_LIBS_PATH")?,
            archive_folder: settings.folder(folder)?,
            archive_prefix,
            archive_suffix,
            built: HashMap::default(),
        };
        for program in programs {
            for path in index.libraries_of(program) {
                let same_but_for_case = index.built.entry(path.to_lowercase()).or_default();
                same_but_for_case.push(BuiltLibrary { path, mmp_file: program.file.clone() });
            }
        }
        Ok(index)
    }

    fn libraries_of(&self, program: &Program) -> Vec<String> {
        if matches!(program.target_type(), "lib" | "klib" | "stdlib") {
            // Its `TARGET` has the prefix already.
            vec![format!("{}/{}{}", self.archive_folder, program.mmp.name, self.archive_suffix)]
        } else {
            vec![
                self.import_path(program.import_library()),
                self.import_path(&program.versioned_library()),
            ]
        }
    }

    fn import_path(&self, name: &str) -> String {
        format!("{}/{name}{IMPORT_SUFFIX}", self.import_folder)
    }

    fn archive_path(&self, name: &str) -> String {
        format!("{}/{}{name}{}", self.archive_folder, self.archive_prefix, self.archive_suffix)
    }

    /// The file name, in its true case, of the import library that `LIBRARY` calls `name`.
    pub fn import_file_name(&self, name: &str, files: &CaselessFiles) -> Result<String> {
        Ok(self.respell(name, self.import_path(name), IMPORT_SUFFIX, files)? + IMPORT_SUFFIX)
    }

    /// The name, in its true case, of the library that `STATICLIBRARY` calls `name`.
    pub fn archive_name(&self, name: &str, files: &CaselessFiles) -> Result<String> {
        self.respell(name, self.archive_path(name), self.archive_suffix, files)
    }

    /// `path` is where the library would be, and ends in `name` and `suffix`.
    fn respell(
        &self,
        name: &str,
        path: String,
        suffix: &str,
        files: &CaselessFiles,
    ) -> Result<String> {
        let found = match self.built.get(&path.to_lowercase()) {
            Some(built) => {
                built.iter().find(|it| it.path == path).unwrap_or(&built[0]).path.clone()
            }
            None if path::has_folder(name) => return Ok(name.replace('\\', "/")),
            None => files.respell(path)?,
        };
        let end = found.len() - suffix.len();
        Ok(found.get(end.saturating_sub(name.len())..end).unwrap_or(name).into())
    }

    /// The `.mmp` files that make those of a program's libraries that are not there yet.
    pub fn makers_of_missing(&self, program: &Program, files: &CaselessFiles) -> Result<Vec<&str>> {
        let imports = program.mmp.list("LIBRARY_DEBUG").iter().map(|name| self.import_path(name));
        let archives = program.mmp.list("STATICLIBRARY").iter().map(|name| self.archive_path(name));
        let mut makers = Vec::new();
        for path in imports.chain(archives) {
            if files.find(&path)?.is_none()
                && let Some(built) = self.built.get(&path.to_lowercase())
            {
                makers.push(built[0].mmp_file.as_str());
            }
        }
        Ok(makers)
    }
}
