//! Collects a stream of merged annotation into a [`Tree`].
//! This follows the nesting of elements; `job` takes those in a job, and `derive` adds what follows.

mod derive;
mod job;
mod keep;
mod links;
mod properties;

use self::job::{JobCollector, add_diagnostics};
pub use self::keep::Keep;
use self::links::JobLinks;
use self::properties::Property;
use super::clipped::ClippedText;
use super::model::{
    Diagnostic, DiagnosticSeverity, JobIndex, JobKind, KnownWarning, LearnedDependency,
    LoggedBuild, LoggedMake, MakeIndex, Name, Tree,
};
use super::read::damage;
use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::support::error::{Error, Result};

const MAX_JOBS: usize = 20_000_000;

/// An open element whose end or text matters.
#[derive(Clone, Copy, PartialEq)]
enum OpenElement {
    Make,
    Job,
    Command,
    Argv,
    Output,
    Message,
    /// Or a metric.
    Property,
    History,
    KnownWarnings,
    PrintedBy,
    KnownWarning,
    Other,
}

struct OpenMake {
    index: MakeIndex,
    /// The job that a make opening now would belong to.
    last_job: Option<JobIndex>,
}

pub(super) struct Collector {
    tree: Tree,
    links: JobLinks,
    properties: Vec<Property>,
    open_elements: Vec<OpenElement>,
    open_makes: Vec<OpenMake>,
    job: JobCollector,
    is_in_job: bool,
    /// The attributes of the open message, property or known warning.
    leaf_attributes: Attributes,
    leaf_text: ClippedText,
    /// The attributes of the job whose known warnings are being read.
    printed_by: Attributes,
}

impl Collector {
    pub fn new(keep: Keep) -> Self {
        Self {
            tree: Tree::default(),
            links: JobLinks::default(),
            properties: Vec::new(),
            open_elements: Vec::new(),
            open_makes: Vec::new(),
            job: JobCollector::new(keep),
            is_in_job: false,
            leaf_attributes: Attributes::default(),
            leaf_text: ClippedText::default(),
            printed_by: Attributes::default(),
        }
    }

    pub fn finish(self) -> Result<Tree> {
        if self.is_full() {
            return Err(Error::new(format!(
                "the logs have more than the limit of {MAX_JOBS} jobs"
            )));
        }
        let mut tree = self.tree;
        properties::apply(self.properties, &self.links, &mut tree);
        derive::carry_up_from_makes(&mut tree);
        self.links.resolve(&mut tree);
        let count = tree.jobs.len() as JobIndex;
        tree.writes.retain(|&(job, _)| job < count);
        tree.reads.retain(|&(job, _)| job < count);
        tree.cut_short = tree.damage.iter().any(|warning| warning.contains(damage::CUT_SHORT));
        derive::adjust_severities(&mut tree);
        derive::locate_diagnostics(&mut tree);
        derive::name_components(&mut tree);
        derive::name_rules(&mut tree);
        derive::drop_wrapping_builds(&mut tree);
        Ok(tree)
    }

    fn open_in_job(&mut self, name: &str, attributes: &Attributes) -> OpenElement {
        self.job.open_child(name, attributes, &mut self.tree, &mut self.links);
        let is_in_command = self.open_elements.last() == Some(&OpenElement::Command);
        match name {
            "command" => OpenElement::Command,
            "argv" => OpenElement::Argv,
            // Make's echo of a command says nothing new.
            "output" if is_in_command && attributes.get("src") != Some("prog") => {
                OpenElement::Other
            }
            "output" => OpenElement::Output,
            _ => OpenElement::Other,
        }
    }

    fn open_outside_jobs(&mut self, name: &str, attributes: &Attributes) -> OpenElement {
        let parent = self.open_elements.last().copied().unwrap_or(OpenElement::Other);
        match (name, self.open_makes.last()) {
            ("build", None) => self.tree.start = attributes.number("epoch").unwrap_or(0.0),
            ("make", _) => return self.open_make(attributes),
            ("job", Some(make)) => {
                self.job.begin(attributes, make.index, &mut self.tree, &mut self.links);
                self.is_in_job = true;
                return OpenElement::Job;
            }
            ("message", _) => return self.open_leaf(OpenElement::Message, attributes),
            ("property" | "metric", _) => return self.open_leaf(OpenElement::Property, attributes),
            ("history", None) => return OpenElement::History,
            ("warnings", None) => return OpenElement::KnownWarnings,
            ("printedBy", _) if parent == OpenElement::KnownWarnings => {
                self.printed_by.clone_from(attributes);
                return OpenElement::PrintedBy;
            }
            ("warning", _) if parent == OpenElement::PrintedBy => {
                return self.open_leaf(OpenElement::KnownWarning, attributes);
            }
            _ if parent == OpenElement::History => self.add_from_history(name, attributes),
            _ => {}
        }
        OpenElement::Other
    }

    fn open_leaf(&mut self, element: OpenElement, attributes: &Attributes) -> OpenElement {
        self.leaf_attributes.clone_from(attributes);
        element
    }

    fn open_make(&mut self, attributes: &Attributes) -> OpenElement {
        let tree = &mut self.tree;
        let outer = self.open_makes.last();
        let above = outer.map(|make| tree.makes[make.index as usize].clone()).unwrap_or_default();
        let parent = outer.and_then(|make| make.last_job).or(above.parent);
        let index = tree.makes.len() as MakeIndex;
        let mut build = above.build;
        if attributes.get("build").is_some() || outer.is_none() {
            build = tree.builds.len();
            let (label, command) = (attributes.text("build").into(), attributes.text("cmd").into());
            tree.builds.push(LoggedBuild { make: index, label, command, ..LoggedBuild::default() });
        }
        if let Some(parent) = parent {
            let parent = &mut tree.jobs[parent as usize];
            parent.has_makes = true;
            if attributes.get("build").is_some() {
                parent.kind = JobKind::Build;
            } else if attributes.get("stage").is_some() && !parent.ran {
                parent.kind = JobKind::Stage;
                parent.stage = tree.names.add(attributes.text("stage"));
            }
        }
        let stage = tree.names.add(attributes.text("stage")).or(above.stage);
        let dir = tree.names.add(attributes.text("cwd")).or(above.dir);
        tree.makes.push(LoggedMake { parent, stage, dir, build, span: None, guessed: true });
        self.open_makes.push(OpenMake { index, last_job: None });
        OpenElement::Make
    }

    fn close_job(&mut self) {
        self.is_in_job = false;
        let job = self.job.end(&mut self.tree, &mut self.links);
        if let Some(make) = self.open_makes.last_mut() {
            make.last_job = Some(job);
        }
    }

    fn close_message(&mut self) {
        let text = self.leaf_text.take(Keep::BRIEF.bytes);
        let Tree { names, diagnostics, .. } = &mut self.tree;
        if self.leaf_attributes.text("code") == damage::MESSAGE_CODE {
            return self.tree.damage.push(text);
        }
        let severity = match self.leaf_attributes.text("severity") {
            "error" => DiagnosticSeverity::Error,
            "warning" => DiagnosticSeverity::Warning,
            _ => return add_diagnostics(&text, names, diagnostics),
        };
        let (file, message) = (Name::default(), names.add(text.trim()));
        diagnostics.push(Diagnostic { job: None, severity, file, line: 0, column: 0, message });
    }

    fn close_property(&mut self) {
        let job = self.links.ids.add(self.leaf_attributes.text("job"));
        let mut name = self.leaf_attributes.text("name");
        // A merge has put its branch's label first.
        if let Some((_, own_name)) = name.split_once('/').filter(|_| !job.is_empty()) {
            name = own_name;
        }
        let value = self.leaf_text.take(Keep::BRIEF.bytes);
        self.properties.push(Property { job, name: name.into(), value });
    }

    fn close_known_warning(&mut self) {
        let (job, warning, names) = (&self.printed_by, &self.leaf_attributes, &mut self.tree.names);
        let number = |name| warning.number(name).unwrap_or(0.0) as u32;
        let diagnostic = Diagnostic {
            job: None,
            severity: DiagnosticSeverity::Warning,
            file: names.add(warning.text("file")),
            line: number("line"),
            column: number("column"),
            message: names.add(&self.leaf_text.take(Keep::BRIEF.bytes)),
        };
        let (job, config) = (names.add(job.text("name")), names.add(job.text("config")));
        self.tree.known_warnings.push(KnownWarning { job, config, diagnostic });
    }

    fn add_from_history(&mut self, name: &str, attributes: &Attributes) {
        let mut add = |name| self.tree.names.add(attributes.text(name));
        if name == "entry" {
            let entry = (add("name"), attributes.number("seconds").unwrap_or(0.0));
            self.tree.usual_durations.push(entry);
        } else if name == "dep" {
            let learned =
                LearnedDependency { job: add("name"), needs: add("needs"), file: add("file") };
            self.tree.learned.push(learned);
            let [writer, job] =
                ["writejob", "job"].map(|name| self.links.ids.add(attributes.text(name)));
            self.links.waits.push((writer, job));
        }
    }
}

impl ElementSink for Collector {
    fn open(&mut self, name: &str, attributes: &Attributes) {
        let element = if self.is_in_job {
            self.open_in_job(name, attributes)
        } else {
            self.open_outside_jobs(name, attributes)
        };
        self.open_elements.push(element);
    }

    fn text(&mut self, text: &str) {
        match self.open_elements.last() {
            Some(OpenElement::Argv) => self.job.push_command(text),
            Some(OpenElement::Output) => self.job.push_output(text, &mut self.tree.names),
            Some(OpenElement::Message | OpenElement::Property | OpenElement::KnownWarning) => {
                self.leaf_text.push(text, Keep::BRIEF.bytes);
            }
            _ => {}
        }
    }

    fn close(&mut self) {
        match self.open_elements.pop() {
            Some(OpenElement::Make) => {
                self.open_makes.pop();
            }
            Some(OpenElement::Job) => self.close_job(),
            Some(OpenElement::Message) => self.close_message(),
            Some(OpenElement::Property) => self.close_property(),
            Some(OpenElement::KnownWarning) => self.close_known_warning(),
            _ => {}
        }
    }

    fn is_full(&self) -> bool {
        self.tree.jobs.len() > MAX_JOBS
    }

    fn declare_output(&mut self, file: &str) {
        let file = self.tree.names.add(file);
        self.tree.declared_outputs.push(file);
    }
}
