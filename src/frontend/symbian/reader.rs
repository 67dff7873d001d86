//! Turns the metadata of a tree into the project of one configuration.
//! A fault leaves out only the export, program or extension that has it, so that `-k` can go on.

use std::process::Command;

use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;

use super::bldinf::{ProjectEntry, ProjectKind};
use super::exports::Export;
use super::extension::Makefiles;
use super::program::{Libraries, Program};
use super::settings::{Context, Settings, literal};
use super::tree::{self, Platform, Tree};
use super::variants::{self, Edits};
use super::{Purpose, Request, path};
use crate::config::Library;
use crate::config::variant::Variants;
use crate::frontend::links::would_replace;
use crate::frontend::project::{Component, Project, Target};
use crate::support::error::{Error, Place, Result};
use crate::support::yaml::Word;

/// A tree, and for each of its components that is built for the platform, its `.mmp` files.
pub struct Metadata {
    pub tree: Tree,
    programs: Vec<Option<Vec<Entry>>>,
}

/// An `.mmp` file's name, and what it holds.
type Entry = (String, Result<Program>);

impl Metadata {
    pub fn read(
        platform: Platform,
        units: &[super::Unit],
        settings: &Settings,
        purpose: Purpose,
    ) -> Result<Self> {
        let groups = [
            ("DEFAULT", settings.list("DEFAULT_PLATFORMS")?),
            ("BASEDEFAULT", settings.list("BASE_DEFAULT_PLATFORMS")?),
            ("BASEUSERDEFAULT", settings.list("BASE_USER_DEFAULT_PLATFORMS")?),
        ];
        let group = |name: &str| groups.iter().find(|it| it.0 == name).map(|it| &it.1[..]);
        let def_folder = settings.text("DEFFILE_FOLDER")?;
        let tree = Tree::read(platform, units)?;
        let programs = tree.components.par_iter().map(|component| {
            let component = component.as_ref().ok().filter(|component| {
                purpose != Purpose::Export
                    && component.bld_inf.builds_for(&tree.platform.name, group)
            })?;
            let mut entries: Vec<ProjectEntry> =
                component.bld_inf.projects(tree.platform.test).flatten().collect();
            let mut seen = HashSet::default();
            entries.retain(|it| it.kind == ProjectKind::Mmp && seen.insert(it.file.clone()));
            let read = |entry: &ProjectEntry| {
                let program = Program::read(&tree, &component.unit, entry, &def_folder);
                let name = path::name(&entry.file).to_owned();
                (name, program.map_err(|error| error.at(&entry.line.place())))
            };
            Some(entries.par_iter().map(read).collect())
        });
        let programs = programs.collect();
        Ok(Self { tree, programs })
    }
}

/// What reading has to say, over all configurations.
#[derive(Default)]
pub struct Findings {
    pub warnings: IndexSet<String>,
    pub errors: Vec<Error>,
    pub cleaners: Vec<(String, Command)>,
    /// The languages that each resource has been compiled in.
    pub languages: HashMap<String, HashSet<String>>,
    /// Every name that `-p` could have given, in lower case.
    projects: IndexSet<String>,
    /// The configuration that releases into each folder.
    folders: HashMap<String, String>,
}

impl Findings {
    /// The errors, each once. It fails if `-p` names something that no component has.
    pub fn check(&mut self, request: &Request) -> Result<Vec<Error>> {
        let is_known = |typed: &&String| self.projects.iter().any(|name| is_called(name, typed));
        if let Some(typed) = request.projects.iter().find(|typed| !is_known(typed))
            && self.errors.is_empty()
            && request.purpose != Purpose::Export
        {
            return Err(Error::unknown("project", typed, &self.projects).into_usage());
        }
        let errors: IndexMap<_, _> = self.errors.drain(..).map(|it| (it.to_string(), it)).collect();
        Ok(errors.into_values().collect())
    }
}

/// `-p` takes the name in any case, with or without `.mmp`.
fn is_called(name: &str, typed: &str) -> bool {
    let (name, typed) = (name.to_lowercase(), path::name(typed).to_lowercase());
    name == typed || name.strip_suffix(".mmp") == Some(&typed)
}

pub fn digest(text: &str) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(text.as_bytes()))
}

/// Adds to a configuration what is known only once the kit has been looked at.
pub fn complete(settings: &mut Settings, tree: &Tree, request: &Request) -> Result<()> {
    settings.set("PRODUCT_INCLUDE", [tree.header.as_deref().unwrap_or("/dev/null")]);
    for name in settings.list("IF_PRESENT")? {
        if let Some(file) = settings.list(&name)?.pop().filter(|file| file.starts_with('/'))
            && tree.files.find(&file)?.is_none()
        {
            settings.set(&name, [""; 0]);
        }
    }
    let goals = request.goals.iter().map(|goal| format!("goal.{goal:?}").to_lowercase());
    let listing = (request.purpose == Purpose::List).then(|| "goal.what".to_owned());
    goals.chain(listing).for_each(|name| settings.set(&name, ["yes"]));
    Ok(())
}

/// A target in the making.
pub struct Draft(pub Target);

impl Draft {
    pub fn new(rule: &str, name: &str, place: &Place) -> Self {
        let (name, rule) = (Word::new(name, place), Some(Word::new(rule, place)));
        Self(Target { name, rule, ..Target::default() })
    }

    pub fn set(mut self, name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.0.vars.insert(name.into(), values.into_iter().map(literal).collect());
        self
    }

    pub fn sources(mut self, files: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.0.sources.extend(files.into_iter().map(literal));
        self
    }

    pub fn needs(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.0.needs.extend(names.into_iter().map(|name| name.as_ref().into()));
        self
    }

    pub fn stage(mut self, stage: &str) -> Self {
        self.0.stage = Some(stage.into());
        self
    }

    pub fn copy(from: &str, to: &str, place: &Place) -> Self {
        Self::new("symbian.copy", path::name(to), place).sources([from]).set("TO", [to])
    }

    pub fn listed(files: &[String], place: &Place) -> Self {
        Self::new("symbian.listed", "releasables", place).set("FILES", files)
    }
}

pub struct Reader<'a> {
    pub request: &'a Request,
    pub library: &'a Library,
    pub context: Context<'a>,
    pub settings: &'a Settings<'a>,
    pub tree: &'a Tree,
    pub findings: &'a mut Findings,
    pub project: Project,
    /// The component in hand: its index, its `bld.inf`, and the folder for its intermediate files.
    component: usize,
    pub bld_inf: &'a str,
    pub work: String,
    pub libraries: Libraries,
    pub makefiles: Makefiles,
    /// The resource headers that already have a maker.
    pub headers: HashSet<String>,
    /// What `APPLY` may name, if anything is applied.
    pub applicable: (Variants, Edits),
    programs: &'a [Option<Vec<Entry>>],
    /// How many targets have asked for each name.
    names: HashMap<String, usize>,
}

impl<'a> Reader<'a> {
    pub fn new(
        request: &'a Request,
        library: &'a Library,
        context: Context<'a>,
        settings: &'a Settings<'a>,
        Metadata { tree, programs }: &'a Metadata,
        findings: &'a mut Findings,
    ) -> Result<Self> {
        let read = programs.iter().flatten().flatten().flat_map(|(_, program)| program);
        let mut applicable = <(Variants, Edits)>::default();
        if read.clone().any(|program| !program.mmp.applied.is_empty()) {
            applicable = (library.variants.clone(), context.edits.clone());
            let (variants, edits) = &mut applicable;
            variants::add_exported(
                variants,
                edits,
                &tree.files,
                &settings.folder("MAKEFILE_TEMPLATES")?,
            )?;
        }
        Ok(Self {
            applicable,
            request,
            library,
            context,
            settings,
            tree,
            findings,
            project: Project { components: vec![Component::default()], ..Project::default() },
            component: 0,
            bld_inf: "",
            work: String::new(),
            libraries: Libraries::new(settings, read)?,
            makefiles: Makefiles::default(),
            headers: HashSet::default(),
            programs,
            names: HashMap::default(),
        })
    }

    pub fn read(mut self, configuration: &str) -> Result<Project> {
        let (tree, programs) = (self.tree, self.programs);
        tree.warnings.iter().for_each(|warning| self.warn(warning));
        self.check_folder(configuration)?;
        let compiles = self.request.purpose == Purpose::Build && !self.request.is_for_rom();
        let chosen = self.choose()?;
        let unsupported = self.settings.text("UNSUPPORTED")?;
        let refused = compiles && !unsupported.is_empty();
        let mut linked = Vec::new();
        for (component, programs) in tree.components.iter().zip(programs) {
            let Some(component) = self.keep(component.as_ref().map_err(Error::clone)) else {
                continue;
            };
            self.enter(component)?;
            component.bld_inf.warnings.iter().for_each(|warning| self.warn(warning));
            if !self.request.no_exports {
                component.faults.iter().for_each(|fault| self.refuse(fault.clone()));
                component.exports.iter().try_for_each(|export| self.export(export))?;
            }
            let Some(programs) = programs else { continue };
            let mut built = Vec::new();
            for (name, program) in programs {
                self.findings.projects.insert(name.to_lowercase());
                let is_needed = program.as_ref().is_ok_and(|it| chosen.contains(&it.file));
                if !is_needed && !self.is_chosen(name) {
                    continue;
                }
                let Some(program) = self.keep(program.as_ref().map_err(Error::clone)) else {
                    continue;
                };
                if refused {
                    let what =
                        format!("`{configuration}` needs {unsupported}, which is not supported");
                    let help = "--what, and the goals EXPORT, BITMAP and RESOURCE, work without it";
                    self.findings.errors.push(Error::new(what).help(help));
                } else if self.is_for_this_product(program)? {
                    let target = self.program(program).map_err(|error| error.at(&program.place));
                    linked.extend(self.keep(target).flatten());
                    built.push(program);
                }
            }
            self.lists(&built)?;
            if !tree.platform.feature_variant && !self.request.is_for_rom() {
                self.extensions(&component.bld_inf);
            }
        }
        self.component = 0;
        self.order_makefiles(&linked);
        Ok(self.project)
    }

    /// Two configurations that release into one folder cannot both have their way.
    fn check_folder(&mut self, configuration: &str) -> Result<()> {
        let names =
            ["RELEASEPATH", "VARIANTPLATFORM", "FEATUREVARIANTNAME", "VARIANTTYPE", "TESTCODE"];
        let folder =
            names.iter().map(|name| self.settings.text(name)).collect::<Result<String>>()?;
        let first = self.findings.folders.entry(folder).or_insert_with(|| configuration.into());
        if first != configuration {
            let message =
                format!("`{first}` and `{configuration}` make the same files; the first wins");
            self.findings.warnings.insert(message);
        }
        Ok(())
    }

    fn enter(&mut self, component: &'a tree::Component) -> Result<()> {
        let unit = &component.unit;
        let folder = path::folder(&unit.file);
        let module = folder.rsplit('/').find(|part| !part.eq_ignore_ascii_case("group"));
        let module = module.filter(|it| !it.is_empty()).unwrap_or("module");
        let own = format!("{}/c_{}", module.to_lowercase(), digest(&unit.file));
        (self.bld_inf, self.work) =
            (&unit.file, path::join(&self.settings.folder("SBS_BUILD_DIR")?, &own));
        self.component = self.project.components.len();
        self.project.components.push(Component {
            name: if unit.component.is_empty() { module } else { &unit.component }.into(),
            dir: self.settings.root.join("", folder),
            parent: Some(0),
            ..Component::default()
        });
        Ok(())
    }

    pub fn is_chosen(&self, name: &str) -> bool {
        let typed = &self.request.projects;
        typed.is_empty() || typed.iter().any(|typed| is_called(name, typed))
    }

    /// Whether `-p` allows an extension of this name, which it now knows of.
    pub fn offer(&mut self, name: &str) -> bool {
        self.findings.projects.insert(name.to_lowercase());
        self.is_chosen(name)
    }

    /// The `.mmp` files that `-p` leaves out, though the chosen ones cannot link without them.
    fn choose(&self) -> Result<HashSet<&'a String>> {
        let mut needed = HashSet::default();
        if self.request.projects.is_empty() || self.request.purpose != Purpose::Build {
            return Ok(needed);
        }
        let entries = self.programs.iter().flatten().flatten();
        let all: Vec<_> =
            entries.filter_map(|(name, it)| Some((name, it.as_ref().ok()?))).collect();
        let mut pending: Vec<_> =
            all.iter().filter(|it| self.is_chosen(it.0)).map(|it| it.1).collect();
        while let Some(program) = pending.pop() {
            for maker in self.libraries.awaited(program, &self.tree.files)? {
                let found = all.iter().map(|it| it.1).find(|other| other.file == maker);
                pending.extend(found.filter(|other| needed.insert(&other.file)));
            }
        }
        Ok(needed)
    }

    /// A feature variant builds only what is marked as varying.
    fn is_for_this_product(&self, program: &Program) -> Result<bool> {
        Ok(match (self.tree.platform.feature_variant, program.mmp.has("FEATUREVARIANT")) {
            (true, varies) => varies,
            (false, true) => !self.settings.has("FEATUREVARIANTSAFE")?,
            (false, false) => true,
        })
    }

    fn export(&mut self, export: &Export) -> Result<()> {
        let Export { place, source, destination, members } = export;
        let mut draft = if let Some(members) = members {
            let draft = Draft::new("symbian.unzip", path::name(source), place).sources([source]);
            draft.set("TO", [destination]).set("MEMBERS", members.iter().map(|(_, to)| to))
        } else if source != destination && !would_replace(destination.as_ref(), source.as_ref()) {
            Draft::copy(source, destination, place)
        } else if self.request.purpose == Purpose::List {
            Draft::listed(std::slice::from_ref(source), place)
        } else {
            // A test export's usual place is beside the `bld.inf`, where it may already be.
            return Ok(());
        };
        if self.tree.files.find(source)?.is_none() {
            self.refuse(Error::new(format!("there is no {source} to export")).at(place));
            if self.is_building() {
                return Ok(());
            }
        }
        draft.0.is_export = true;
        self.add(draft);
        Ok(())
    }

    /// Adds a target to the component in hand, and returns its name, which no other has.
    pub fn add(&mut self, Draft(mut target): Draft) -> String {
        if !target.is_export {
            let count = self.names.entry(target.name.to_string()).or_default();
            *count += 1;
            if *count > 1 {
                target.name = target.name.followed_by(&format!(" ({count})"));
            }
        }
        let name = target.name.to_string();
        self.project.targets.push(Target { component: self.component, ..target });
        name
    }

    pub fn component(&self) -> usize {
        self.component
    }

    pub fn resume(&mut self, component: usize) {
        self.component = component;
    }

    pub fn is_building(&self) -> bool {
        !matches!(self.request.purpose, Purpose::List | Purpose::Clean)
    }

    pub fn warn(&mut self, warning: &Error) {
        self.findings.warnings.insert(warning.to_string());
    }

    /// Something that cannot be built is an error only for a build.
    pub fn refuse(&mut self, error: Error) {
        if self.is_building() { self.findings.errors.push(error) } else { self.warn(&error) }
    }

    /// Notes an error and carries on.
    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.findings.errors.push(error)).ok()
    }
}
