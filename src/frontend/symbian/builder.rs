//! The project of one configuration, while targets are added to it.
//! An error leaves out only the export, program or extension that has it, so that `-k` can go on.

use std::process::Command;

use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};

use super::components::ComponentSet;
use super::path;
use super::request::{MetadataRequest, Purpose};
use super::settings::{EditContext, SymbianVars};
use super::sysdef::Unit;
use super::target::TargetBuilder;
use crate::config::ConfigLibrary;
use crate::frontend::project::{Component, Project};
use crate::support::error::{Error, Result};

/// The component that holds what belongs to no `bld.inf`.
pub const ROOT_COMPONENT: usize = 0;

/// What the builders of all configurations add to.
#[derive(Default)]
pub struct SharedState {
    pub warnings: IndexSet<String>,
    pub errors: Vec<Error>,
    /// The commands that remove what extension makefiles have made, each after its label.
    pub clean_commands: Vec<(String, Command)>,
    /// The languages that each resource has been compiled in.
    pub resource_languages: HashMap<String, HashSet<String>>,
    /// The first configuration to release into each folder.
    pub release_folders: HashMap<String, String>,
    /// Every name that `-p` could have given, in lower case.
    project_names: IndexSet<String>,
}

impl SharedState {
    /// Fails if `-p` names something that no component has.
    pub fn check_project_names(&self, request: &MetadataRequest) -> Result<()> {
        // After an error, or when only exports are read, not every name has been seen.
        if !self.errors.is_empty() || request.purpose == Purpose::Export {
            return Ok(());
        }
        for typed in &request.projects {
            if !self.project_names.iter().any(|name| matches_typed_name(name, typed)) {
                return Err(Error::unknown("project", typed, &self.project_names).into_usage());
            }
        }
        Ok(())
    }

    /// Each error once, however many configurations met it.
    pub fn take_errors(&mut self) -> Vec<Error> {
        let errors: IndexMap<_, _> = self.errors.drain(..).map(|it| (it.to_string(), it)).collect();
        errors.into_values().collect()
    }
}

/// `-p` takes the name in any case, with or without `.mmp`.
fn matches_typed_name(name: &str, typed: &str) -> bool {
    let (name, typed) = (name.to_lowercase(), path::name(typed).to_lowercase());
    name == typed || name.strip_suffix(".mmp") == Some(&typed)
}

pub struct ProjectBuilder<'a> {
    pub request: &'a MetadataRequest,
    pub library: &'a ConfigLibrary,
    pub context: EditContext<'a>,
    pub settings: &'a SymbianVars<'a>,
    pub components: &'a ComponentSet,
    pub shared: &'a mut SharedState,
    pub project: Project,
    /// The current component: its index, its `bld.inf`, and the folder for its intermediate files.
    pub component: usize,
    pub bld_inf: &'a str,
    pub work_folder: String,
    /// How many targets have asked for each name.
    name_counts: HashMap<String, usize>,
}

impl<'a> ProjectBuilder<'a> {
    pub fn new(
        request: &'a MetadataRequest,
        library: &'a ConfigLibrary,
        context: EditContext<'a>,
        settings: &'a SymbianVars<'a>,
        components: &'a ComponentSet,
        shared: &'a mut SharedState,
    ) -> Self {
        Self {
            request,
            library,
            context,
            settings,
            components,
            shared,
            project: Project { components: vec![Component::default()], ..Project::default() },
            component: ROOT_COMPONENT,
            bld_inf: "",
            work_folder: String::new(),
            name_counts: HashMap::default(),
        }
    }

    /// Adds a component, and makes it the current one.
    pub fn start_component(&mut self, unit: &'a Unit) -> Result<()> {
        let folder = path::folder(&unit.file);
        let module = folder.rsplit('/').find(|part| !part.eq_ignore_ascii_case("group"));
        let module = module.filter(|it| !it.is_empty()).unwrap_or("module");
        let work = format!("{}/c_{}", module.to_lowercase(), path::digest(&unit.file));
        self.work_folder = path::join(&self.settings.folder("SBS_BUILD_DIR")?, &work);
        self.bld_inf = &unit.file;
        self.component = self.project.components.len();
        self.project.components.push(Component {
            name: if unit.component.is_empty() { module } else { &unit.component }.into(),
            dir: self.settings.root.join("", folder),
            parent: Some(ROOT_COMPONENT),
            ..Component::default()
        });
        Ok(())
    }

    /// Adds a target to the current component, and returns its name, which no other has.
    pub fn add(&mut self, target: TargetBuilder) -> String {
        self.add_to(self.component, target)
    }

    pub fn add_to(
        &mut self,
        component: usize,
        TargetBuilder { mut target }: TargetBuilder,
    ) -> String {
        if !target.is_export {
            let count = self.name_counts.entry(target.name.to_string()).or_default();
            *count += 1;
            if *count > 1 {
                target.name = target.name.followed_by(&format!(" ({count})"));
            }
        }
        target.component = component;
        let name = target.name.to_string();
        self.project.targets.push(target);
        name
    }

    /// A path within the kit's `epoc32`.
    pub fn in_kit(&self, rest: &str) -> String {
        path::join(&self.components.platform.epocroot, &format!("epoc32/{rest}"))
    }

    /// Records that `-p` may give this name.
    pub fn declare_project(&mut self, name: &str) {
        self.shared.project_names.insert(name.to_lowercase());
    }

    /// Whether `-p` allows the `.mmp` file or extension of this name.
    pub fn is_selected(&self, name: &str) -> bool {
        let typed = &self.request.projects;
        typed.is_empty() || typed.iter().any(|typed| matches_typed_name(name, typed))
    }

    pub fn warn(&mut self, warning: &Error) {
        self.shared.warnings.insert(warning.to_string());
    }

    pub fn warn_of_all(&mut self, warnings: &[Error]) {
        self.shared.warnings.extend(warnings.iter().map(Error::to_string));
    }

    pub fn add_error(&mut self, error: Error) {
        self.shared.errors.push(error);
    }

    /// Something that cannot be built is an error only for a build, and otherwise a warning.
    pub fn add_error_if_building(&mut self, error: Error) {
        if self.request.purpose.runs_jobs() {
            self.add_error(error);
        } else {
            self.warn(&error);
        }
    }
}
