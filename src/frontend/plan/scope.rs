//! The names that `sbs` gives a value while it plans a target: `$(build)`, `$(source)` and the like.
//! `docs/rules.md` lists them.

use foldhash::HashMap;
use indexmap::IndexMap;

use super::ldlibs::LdlibUnits;
use super::toolchain::Toolchain;
use crate::config::expand::BuiltInNames;
use crate::config::value::Value;
use crate::config::variant::Configuration;
use crate::config::vars::{Layer, Vars};
use crate::frontend::project::{Component, Project};
use crate::graph::FileId;
use crate::support::error::{Error, Result};
use crate::support::paths::{self, Root};

/// What a planned target hands to those that need it.
#[derive(Default)]
pub struct PlannedTarget {
    pub provides: HashMap<String, Value>,
    pub ldlibs: LdlibUnits,
    /// The keys of the jobs that complete it.
    pub jobs: Vec<FileId>,
}

/// The values of `$(outputs.STEP)` and `$(jobs.STEP)`.
#[derive(Default)]
pub struct StepOutputs {
    pub outputs: Value,
    pub jobs: Value,
}

pub struct TargetScope<'a> {
    root: &'a Root,
    toolchain: &'a Toolchain<'a>,
    pub config: &'a str,
    pub component: &'a Component,
    pub target: &'a str,
    pub needs: Vec<&'a PlannedTarget>,
    /// The `ldlibs` of the needed targets, merged.
    pub ldlibs: LdlibUnits,
    pub steps: IndexMap<&'a str, StepOutputs>,
    /// The step in hand, and the index of its stage.
    pub step: &'a str,
    pub stage: usize,
    /// The file that the job in hand is for.
    pub source: Option<String>,
    // Each of these has a value once it has been worked out.
    pub sources: Option<Value>,
    pub inputs: Option<Value>,
    pub outputs: Option<Value>,
    pub depfile: Option<Value>,
}

/// The names whose value is the same for all of a target's jobs.
const PER_TARGET: &[&str] = &[
    "build",
    "sbs",
    "config.name",
    "project.root",
    "project.shared",
    "component.name",
    "component.dir",
    "target.name",
    "target.work",
    "linked.ldlibs",
];
const PER_FILE: &[&str] = &["source", "stem", "source.dir", "source.name", "source.path"];
const JOB_PREFIX: &str = "job.prefix";

impl<'a> TargetScope<'a> {
    pub fn new(
        root: &'a Root,
        toolchain: &'a Toolchain<'a>,
        config: &'a str,
        component: &'a Component,
        target: &'a str,
    ) -> Self {
        Self {
            root,
            toolchain,
            config,
            component,
            target,
            needs: Vec::new(),
            ldlibs: LdlibUnits::default(),
            steps: IndexMap::new(),
            step: "",
            stage: 0,
            source: None,
            sources: None,
            inputs: None,
            outputs: None,
            depfile: None,
        }
    }

    /// Forgets the files of the job before.
    pub fn start_job(&mut self, source: Option<String>) {
        self.source = source;
        (self.inputs, self.outputs, self.depfile) = (None, None, None);
    }

    fn file_lists(&self) -> [(&'static str, &Option<Value>); 4] {
        [
            ("sources", &self.sources),
            ("inputs", &self.inputs),
            ("outputs", &self.outputs),
            ("depfile", &self.depfile),
        ]
    }

    fn work_folder(&self) -> String {
        let dir = self.component.dir.trim_start_matches('/');
        let mut parts = vec![self.root.build_folder(), self.config, "work", dir, self.target];
        parts.retain(|part| !part.is_empty());
        parts.join("/").replace("../", "__/") + ".dir"
    }

    /// The start of a name in the work folder that no other job has.
    fn job_prefix(&self) -> String {
        match &self.source {
            Some(source) => {
                format!("{}/{}.{}", self.work_folder(), self.unique_path(source), self.step)
            }
            None => format!("{}/{}", self.work_folder(), self.step),
        }
    }

    /// Unique among the target's sources, and never absolute or with `..`.
    fn unique_path(&self, source: &str) -> String {
        match paths::below(&self.component.dir, source) {
            Some(inside) => inside.into(),
            None => format!("__/{}", source.trim_start_matches('/')),
        }
    }

    /// What the needed targets, the earlier steps and the job itself have come to.
    fn planned_value(&self, name: &str) -> Option<Value> {
        match name.split_once('.') {
            Some(("needs", name)) => Some(self.provided_by_needs(name)),
            Some(("outputs", step)) => self.steps.get(step).map(|step| step.outputs.clone()),
            Some(("jobs", step)) => self.steps.get(step).map(|step| step.jobs.clone()),
            _ => self.file_lists().into_iter().find(|(known, _)| *known == name)?.1.clone(),
        }
    }

    pub fn set_needs(&mut self, needs: Vec<&'a PlannedTarget>) {
        self.ldlibs = LdlibUnits::merge(needs.iter().map(|need| &need.ldlibs));
        self.needs = needs;
    }

    /// What the needed targets provide. A word that comes twice stays where it came last,
    /// which is where a linker wants a library.
    pub fn provided_by_needs(&self, name: &str) -> Value {
        let values = self.needs.iter().filter_map(|need| need.provides.get(name));
        let words: Vec<_> = values.flat_map(Value::words).collect();
        let last: HashMap<_, _> = words.iter().enumerate().map(|(at, word)| (word, at)).collect();
        let kept = words.iter().enumerate().filter(|(at, word)| last[word] == *at);
        kept.map(|(_, word)| *word).collect()
    }

    fn source_value(&self, name: &str) -> Result<Value> {
        let Some(source) = &self.source else {
            return Err(Error::new(format!("`$({name})` has a value only in a job for one file"))
                .help("list the files under `each`, or use `$(inputs)`"));
        };
        Ok(match name {
            "source" => Value::path(source),
            "source.dir" => Value::path(paths::parent(source)),
            "stem" => Value::literal(paths::stem(source)),
            "source.name" => Value::literal(paths::file_name(source)),
            _ => Value::literal(&self.unique_path(source)),
        })
    }
}

impl BuiltInNames for TargetScope<'_> {
    fn value(&self, name: &str) -> Result<Option<Value>> {
        let Self { config, component, target, .. } = self;
        let build = self.root.build_folder();
        Ok(Some(match name {
            "build" => Value::path(format!("{build}/{config}")),
            "sbs" => Value::literal(&paths::own_program()?),
            "config.name" => Value::literal(config),
            "project.root" => Value::path(""),
            "project.shared" => Value::path(format!("{build}/shared")),
            "component.name" => Value::literal(&component.name),
            "component.dir" => Value::path(&component.dir),
            "target.name" => Value::literal(target),
            "linked.ldlibs" => self.ldlibs.words(),
            "target.work" => Value::path(self.work_folder()),
            JOB_PREFIX => Value::path(self.job_prefix()),
            _ if PER_FILE.contains(&name) => self.source_value(name)?,
            _ => return Ok(self.planned_value(name)),
        }))
    }

    fn names(&self) -> Vec<String> {
        let mut names: Vec<String> =
            PER_TARGET.iter().chain(PER_FILE).chain([&JOB_PREFIX]).map(|&it| it.into()).collect();
        for (name, value) in self.file_lists() {
            if value.is_some() {
                names.push(name.into());
            }
        }
        names.extend(self.steps.keys().map(|step| format!("outputs.{step}")));
        names
    }

    fn is_constant(&self, name: &str) -> bool {
        PER_TARGET.contains(&name)
    }

    fn linker_reports(&self, compiler: &Value, flags: &Value) -> bool {
        let (root, dir) = (self.root, &self.component.dir);
        self.toolchain.linker_reports(
            self.stage,
            dir,
            &compiler.command(root, dir),
            &flags.command(root, dir),
        )
    }
}

/// The settings that apply in a component, farthest first: the defaults, the rule's, the root
/// project's, the configuration's, and then each component's on the way down.
pub fn layers<'a>(
    configuration: &'a Configuration,
    project: &'a Project,
    component: &'a Component,
    rule: &'a Vars,
) -> Vec<Layer<'a>> {
    let parent = |component: &&Component| component.parent.map(|index| &project.components[index]);
    let layer = |it: &'a Component| Layer::new(&it.vars, &it.dir);
    // From this component up to the root.
    let mut ancestry: Vec<_> = std::iter::successors(Some(component), parent).map(layer).collect();
    let mut layers: Vec<_> = configuration.default_layers().collect();
    layers.push(Layer::new(rule, &component.dir));
    layers.extend(ancestry.pop());
    layers.extend(configuration.layers());
    layers.extend(ancestry.into_iter().rev());
    layers
}
