//! Makes a target of an `.mmp` file: finds its sources, `.def` file and libraries, and names
//! what it makes. What each target type does with those is left to the rules.

use foldhash::{HashMap, HashSet};

use super::bldinf::{ProjectEntry, Run};
use super::files::Files;
use super::mmp::Mmp;
use super::path;
use super::reader::{Draft, Reader};
use super::settings::{Context, Editor, Settings, literal};
use super::sysdef::Unit;
use super::tree::Tree;
use crate::config::vars::Vars;
use crate::support::error::{Error, Place, Result};
use crate::support::yaml::Word;

const CODE: [&str; 7] = ["c", "c++", "cc", "cia", "cpp", "cxx", "s"];

/// An `.mmp` file, with every path in it spelled as the disk has it.
pub struct Program {
    pub file: String,
    /// Where the `bld.inf` names it.
    pub place: Place,
    pub mmp: Mmp,
    pub run: Run,
    /// Where its `.def` file belongs, and whether there is one.
    def_file: Option<(String, bool)>,
    /// The sources that are nowhere to be found.
    missing: Vec<(String, Place)>,
}

impl Program {
    pub fn read(tree: &Tree, unit: &Unit, entry: &ProjectEntry, def_folder: &str) -> Result<Self> {
        let (files, epocroot) = (&tree.files, &tree.platform.epocroot);
        let file = files.find(&entry.file)?;
        let file = file.ok_or_else(|| Error::new(format!("there is no {}", entry.file)))?;
        let read = tree.preprocess(unit, &file)?.complete()?;
        let mut mmp = Mmp::parse(&file, &read.lines, epocroot)?;
        mmp.warnings.extend(read.warnings);
        let lacks = |keyword| {
            Error::new(format!("there is no `{keyword}`")).at(&Place::Line(file.as_str().into(), 1))
        };
        if mmp.kind.as_ref().ok_or_else(|| lacks("TARGETTYPE"))?.0 != "none" && mmp.name.is_empty()
        {
            return Err(lacks("TARGET"));
        }
        if entry.build_as_arm {
            mmp.set.insert("ALWAYS_BUILD_AS_ARM", vec!["1".into()]);
        }
        let missing = respell(&mut mmp, files)?;
        let mut program =
            Self { file, place: entry.line.place(), mmp, run: entry.run, def_file: None, missing };
        if !def_folder.is_empty() && !program.mmp.name.is_empty() {
            program.find_def_file(tree, def_folder)?;
        }
        Ok(program)
    }

    pub fn kind(&self) -> &str {
        self.mmp.kind.as_ref().map_or("", |(kind, _)| kind)
    }

    pub fn version_hex(&self) -> String {
        let (major, minor) = self.mmp.version.unwrap_or((10, 0));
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

    fn import_library(&self) -> &str {
        self.mmp.word("EXPORTLIBRARY").map_or(&self.mmp.name, |name| path::split_extension(name).0)
    }

    /// `a{000a0000}`, or `a{000a0000}.b` for a library called `a.b`.
    fn versioned_library(&self) -> String {
        let (start, version) = (self.import_library(), self.version_hex());
        match start.rsplit_once('.') {
            Some((start, end)) => format!("{start}{{{version}}}.{end}"),
            None => format!("{start}{{{version}}}"),
        }
    }

    /// By default it is `../eabi/NAMEu.def`; `DEFFILE` may give the folder, the name or both.
    fn find_def_file(&mut self, tree: &Tree, def_folder: &str) -> Result<()> {
        let mmp = &self.mmp;
        let own = mmp.word("LINKAS").map_or(&*mmp.name, |name| path::split_extension(name).0);
        let (written, folder) = match &mmp.def_file {
            Some((written, line)) => (written.replace('~', def_folder), line.folder()),
            None => (String::new(), path::folder(&self.file)),
        };
        let (start, extension) = path::split_extension(&written);
        let name = format!(
            "{}{start}{}{}{}.{}",
            if path::has_folder(&written) { String::new() } else { format!("../{def_folder}/") },
            if path::name(&written).is_empty() { own } else { "" },
            if mmp.has("NOSTRICTDEF") { "" } else { "u" },
            self.explicit_version(),
            if extension.is_empty() { "def" } else { extension },
        );
        let expected = path::resolve_or_absolute(&tree.platform.epocroot, folder, &name);
        // One that nobody asked for counts only if it has something in it.
        let counts = |file: &String| mmp.def_file.is_some() || tree.files.has_content(file);
        let found = tree.files.find(&expected)?;
        let exists = found.as_ref().is_some_and(counts);
        let error = || Error::new(format!("there is no {expected}"));
        match &mmp.def_file {
            _ if exists => {}
            _ if self.kind() == "implib" => return Err(error().help("an IMPLIB is made from it")),
            Some((_, line)) => {
                let warning = error().at(&line.place()).help("the goal FREEZE makes it");
                self.mmp.warnings.push(warning);
            }
            None => {}
        }
        self.def_file = Some((found.unwrap_or(expected), exists));
        Ok(())
    }
}

/// Corrects the case of every file and folder, and returns the files that are not there.
fn respell(mmp: &mut Mmp, files: &Files) -> Result<Vec<(String, Place)>> {
    let warnings = &mut mmp.warnings;
    mmp.sources.retain(|(file, place)| {
        let is_code = CODE.iter().any(|it| it.eq_ignore_ascii_case(path::split_extension(file).1));
        let warning = || Error::new(format!("{} is not code, and is left out", path::name(file)));
        warnings.extend((!is_code).then(|| warning().at(place)));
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
            let found = folders.drain(..).map(|folder| files.folders(folder));
            *folders = found.collect::<Result<Vec<_>>>()?.concat();
        }
    }
    Ok(missing)
}

/// Where libraries are, and which of them this build makes, so that any case names one.
pub struct Libraries {
    imports: String,
    archives: String,
    /// What stands before and after the name of a static library.
    around: (&'static str, &'static str),
    /// By its path in lower case: each library's true path, and the `.mmp` file that makes it.
    made: HashMap<String, Vec<(String, String)>>,
}

impl Libraries {
    pub fn new<'a>(
        settings: &Settings,
        programs: impl Iterator<Item = &'a Program>,
    ) -> Result<Self> {
        let is_for_device = settings.has("STATIC_LIBRARY_DIR")?;
        let mut libraries = Self {
            imports: settings.folder("RUNTIME_LIBS_PATH")?,
            archives: settings.folder(if is_for_device {
                "STATIC_LIBRARY_DIR"
            } else {
                "RELEASEPATH"
            })?,
            around: if is_for_device { ("", ".lib") } else { ("lib", ".a") },
            made: HashMap::default(),
        };
        for program in programs {
            let paths = match program.kind() {
                "lib" | "klib" | "stdlib" => {
                    vec![format!(
                        "{}/{}{}",
                        libraries.archives, program.mmp.name, libraries.around.1
                    )]
                }
                _ => [program.import_library(), &program.versioned_library()]
                    .map(|name| libraries.import(name))
                    .into(),
            };
            for path in paths {
                libraries
                    .made
                    .entry(path.to_lowercase())
                    .or_default()
                    .push((path, program.file.clone()));
            }
        }
        Ok(libraries)
    }

    fn import(&self, name: &str) -> String {
        format!("{}/{name}.dso", self.imports)
    }

    fn archive(&self, name: &str) -> String {
        format!("{}/{}{name}{}", self.archives, self.around.0, self.around.1)
    }

    /// The true name of the library `name`, whose path would be `path`, with `suffix` after it.
    fn respell(&self, name: &str, path: String, suffix: &str, files: &Files) -> Result<String> {
        let found = match self.made.get(&path.to_lowercase()) {
            Some(made) => made.iter().find(|it| it.0 == path).unwrap_or(&made[0]).0.clone(),
            None if path::has_folder(name) => return Ok(name.replace('\\', "/")),
            None => files.respell(path)?,
        };
        let end = found.len() - suffix.len();
        Ok(found.get(end.saturating_sub(name.len())..end).unwrap_or(name).into())
    }

    /// The `.mmp` files that make those of a program's libraries that are not there yet.
    pub fn awaited(&self, program: &Program, files: &Files) -> Result<Vec<String>> {
        let imports = program.mmp.list("LIBRARY_DEBUG").iter().map(|name| self.import(name));
        let archives = program.mmp.list("STATICLIBRARY").iter().map(|name| self.archive(name));
        let mut makers = Vec::new();
        for path in imports.chain(archives) {
            if files.find(&path)?.is_none() {
                makers.extend(self.made.get(&path.to_lowercase()).map(|made| made[0].1.clone()));
            }
        }
        Ok(makers)
    }
}

impl Reader<'_> {
    /// Adds the targets of an `.mmp` file, and returns the index of the one that compiles.
    pub fn program(&mut self, program: &Program) -> Result<Option<usize>> {
        let mmp = &program.mmp;
        mmp.warnings.iter().for_each(|warning| self.warn(warning));
        let rule = self.rule(program)?;
        if self.request.is_for_rom() {
            return Ok(None);
        }
        // With an extension about, or in the kit, a file may yet be generated.
        let epoc32 = path::join(&self.tree.platform.epocroot, "epoc32");
        let is_lost = |(file, _): &&(String, Place)| !path::is_within(file, &epoc32);
        if let Some((file, place)) = program.missing.iter().find(is_lost)
            && self.is_building()
            && !self.tree.has_extensions()
        {
            return Err(Error::new(format!("there is no {file}")).at(place));
        }

        let extension = mmp.extension.to_lowercase();
        let own = format!("{}{}_{extension}", mmp.name, program.explicit_version());
        let work = path::under(&self.work, &own);
        let mut vars = self.variables(program, &work)?;
        let generated = self.assets(program, &mut vars, &work)?;
        let sources: Vec<&String> =
            mmp.sources.iter().map(|(file, _)| file).chain(&generated).collect();
        let stems: HashSet<&str> = sources.iter().map(|file| path::stem(file)).collect();
        let distinct: HashSet<&String> = sources.iter().copied().collect();

        let place = Place::Line(program.file.as_str().into(), 1);
        let mut draft = Draft::new(&rule, path::name(&program.file), &place).sources(sources);
        draft.0.vars = vars;
        self.add(draft.set("SAME_NAMES", (stems.len() < distinct.len()).then_some("yes")));
        Ok(Some(self.project.targets.len() - 1))
    }

    fn rule(&self, program: &Program) -> Result<String> {
        let family = self.settings.text("RULES")? + ".";
        let (rule, rules) = (format!("{family}{}", program.kind()), &self.library.stages.rules);
        if rules.contains_key(rule.as_str()) {
            return Ok(rule);
        }
        let known = rules.keys().filter_map(|name| name.strip_prefix(&family));
        let what = format!("{} target type", self.tree.platform.name);
        let place = program.mmp.kind.as_ref().map_or(&program.place, |(_, place)| place);
        Err(Error::unknown(&what, program.kind(), known).at(place))
    }

    fn variables(&self, program: &Program, work: &str) -> Result<Vars> {
        let (mmp, files, libraries) = (&program.mmp, &self.tree.files, &self.libraries);
        let mut vars = Vars::default();
        let mut editor = Editor { base: &self.settings.vars, own: &mut vars };
        mmp.set.iter().for_each(|(name, values)| editor.set(name, values));
        for (name, values) in &mmp.appended {
            for value in values {
                let word = match name.as_str() {
                    "LIBRARY" | "LIBRARY_DEBUG" => {
                        let name =
                            libraries.respell(value, libraries.import(value), ".dso", files)?;
                        literal(name + ".dso")
                    }
                    "STATICLIBRARY" => {
                        let path = libraries.archive(value);
                        literal(libraries.respell(value, path, libraries.around.1, files)?)
                    }
                    // As in Raptor, an option may use a variable, such as `$(EPOCROOT)`.
                    _ if name.contains("OPTION") => Word::from(value.as_str()),
                    _ => literal(value),
                };
                editor.words(name).push(word);
            }
        }
        editor.words("SYSTEMINCLUDE").extend(self.tree.header_folder().map(literal));
        name(program, &mut editor);
        editor.set("OUTPUTPATH", [work]);

        // A part of the runtime links with neither itself nor the allocator that rests on it.
        let own = format!("{}.dso", mmp.name);
        let runtime = editor.base.get("RUNTIME_LIBS_LIST");
        let is_runtime = runtime.is_some_and(|list| list.iter().any(|name| name.as_str() == own));
        editor.set("OWN_RUNTIME", is_runtime.then_some("yes"));
        if is_runtime {
            editor.words("RUNTIME_LIBS_LIST").retain(|name| name.as_str() != own);
        }
        let (variants, edits) = &self.applicable;
        for (name, place) in &mmp.applied {
            for chain in variants.resolve(&Word::new(name, place), self.context.watch)? {
                editor.apply(&chain, Context { edits, ..self.context })?;
            }
        }
        Ok(vars)
    }
}

/// Sets the variables that are made from the target's name and version.
fn name(program: &Program, editor: &mut Editor) {
    let mmp = &program.mmp;
    let (major, minor) = mmp.version.unwrap_or((10, 0));
    editor.set("TARGET", [&mmp.name]);
    editor.set("TARGETTYPE", [program.kind()]);
    editor.set("REQUESTEDTARGETEXT", [mmp.extension.to_lowercase()]);
    editor.set("VERSION", [format!("{major}.{minor}")]);
    editor.set("VERSIONHEX", [program.version_hex()]);
    editor.set("EXPORTLIBRARY", [program.import_library()]);
    editor.set("VERSIONED_LIBRARY", [program.versioned_library()]);
    let link_as = mmp.word("LINKAS").map_or((&*mmp.name, ""), path::split_extension);
    editor.set("LINKASNAME", [link_as.0]);
    editor.set("LINKASTYPE", [link_as.1]);
    editor.set(
        "LINKASUID",
        mmp.word("UID3").filter(|it| *it != "00000000").map(|it| format!("[{it}]")),
    );
    editor.set("DEFFILE", program.def_file.iter().filter(|it| it.1).map(|it| &it.0));
    editor.set("RESOLVED_DEFFILE", program.def_file.iter().map(|it| &it.0));
    editor.set("DEFFILEKEYWORD", mmp.def_file.as_ref().map(|_| "1"));
    editor.set("IN_SYS_BIN", mmp.word("TARGETPATH").filter(|path| path.contains("/sys/bin/")));
    if let capabilities @ [_, ..] = mmp.list("CAPABILITY") {
        let signed =
            |it: &String| if it.starts_with(['+', '-']) { it.clone() } else { format!("+{it}") };
        editor.set(
            "CAPABILITY",
            [capabilities.iter().map(signed).collect::<String>().to_lowercase()],
        );
    }
}
