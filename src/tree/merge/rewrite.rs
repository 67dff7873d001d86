//! Fits one log into the merged tree: rewrites its ids and times, and sends each of its elements
//! to the place that the tree has for it.

use std::fmt::Write;

use super::trailer::Trailer;
use crate::log::annotation::attributes::{Attributes, parse_number};
use crate::log::annotation::elements::ElementSink;
use crate::log::annotation::writer::Seconds;
use crate::support::error::Result;
use crate::tree::read::source::LogSource;

/// How one branch's things are named in the tree.
pub(super) struct BranchIds {
    label: String,
    /// The id of the branch's own job.
    pub job: String,
    /// What the ids in its log start with.
    prefix: String,
}

impl BranchIds {
    /// Prefixes have a fixed width, so that no table of ids is needed. Prefix 0 is the top make's.
    pub fn new(label: &str, index: usize, branches: usize) -> Self {
        let (width, number) = (format!("{branches:x}").len(), index + 1);
        let job = format!("J{:0width$x}{number:07x}", 0);
        Self { label: label.into(), job, prefix: format!("J{number:0width$x}") }
    }

    /// Names a property, variable or metric after the branch, as it moves to the top of the tree.
    pub fn qualify(&self, attributes: &Attributes) -> Attributes {
        let name = attributes.text("name");
        match attributes.get("job") {
            Some(job) => Attributes::of("name", name)
                .with("job", format_args!("{}{}", self.prefix, without_letter(job))),
            None => {
                let label = self.label.replace('/', "_");
                Attributes::of("name", format_args!("{label}/{name}")).with("job", &self.job)
            }
        }
    }
}

fn without_letter(id: &str) -> &str {
    id.strip_prefix('J').unwrap_or(id)
}

/// Where an element of a log goes.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    /// Its tags are dropped, and its children are routed one by one.
    Root,
    /// Its tags are dropped, as the branch's make stands for it; its children go in place.
    OuterMake,
    InPlace,
    /// It goes after the top make.
    Deferred,
    Metrics,
    Metric,
    /// It was written with the head.
    Dropped,
}

/// Stands between one log's reader and the tree's sink.
pub(super) struct LogRewriter<'a, 'b> {
    sink: &'a mut dyn ElementSink,
    trailer: &'a mut Trailer<'b>,
    ids: &'a BranchIds,
    time_offset: f64,
    routes: Vec<Route>,
    has_outer_make: bool,
    attributes: Attributes,
}

impl<'a, 'b> LogRewriter<'a, 'b> {
    pub fn new(
        sink: &'a mut dyn ElementSink,
        trailer: &'a mut Trailer<'b>,
        ids: &'a BranchIds,
        time_offset: f64,
    ) -> Self {
        let (routes, attributes) = Default::default();
        Self { sink, trailer, ids, time_offset, routes, has_outer_make: false, attributes }
    }

    /// Leaves no element open, even if the log is refused half way.
    pub fn copy(mut self, log: LogSource) -> Result<Vec<String>> {
        let warnings = (log.stream)(&mut self);
        while !self.routes.is_empty() {
            self.close();
        }
        warnings
    }

    fn route(&mut self, name: &str) -> Route {
        const MAX_METRICS: usize = 100_000;
        match (self.routes.last(), name) {
            (None, _) => Route::Root,
            (Some(Route::Root), "properties" | "environment") => Route::Dropped,
            (Some(Route::Root), "history" | "warnings") => Route::Deferred,
            (Some(Route::Root), "metrics") => Route::Metrics,
            (Some(Route::Root), "make") if !self.has_outer_make => {
                self.has_outer_make = true;
                Route::OuterMake
            }
            (Some(Route::Root | Route::OuterMake), _) => Route::InPlace,
            (Some(Route::Metrics), _) if self.trailer.metrics.len() < MAX_METRICS => Route::Metric,
            (Some(Route::Metrics | Route::Metric), _) => Route::Dropped,
            (Some(&inherited), _) => inherited,
        }
    }

    /// Fills `self.attributes` with the attributes as the tree has them.
    fn rewrite(&mut self, element: &str, attributes: &Attributes) {
        self.attributes.clear();
        for (name, value) in attributes.iter() {
            match name {
                "id" | "neededby" | "partof" | "writejob" | "rerunby" | "idList" | "job" => {
                    self.attributes.push_with(name, |text| {
                        for (index, id) in value.split_ascii_whitespace().enumerate() {
                            if index > 0 {
                                text.push(' ');
                            }
                            text.push_str(&self.ids.prefix);
                            text.push_str(without_letter(id));
                        }
                    });
                }
                "invoked" | "completed" | "time" => {
                    if let Some(time) = parse_number(value) {
                        self.trailer.extend_to(time + self.time_offset);
                        let seconds = Seconds(time + self.time_offset);
                        self.attributes.push_with(name, |text| _ = write!(text, "{seconds}"));
                    }
                }
                "level" if element == "make" => {
                    let above = self.routes.iter().filter(|&&route| route != Route::Root).count();
                    self.attributes.set(name, above + 1);
                }
                _ => self.attributes.push_with(name, |text| text.push_str(value)),
            }
        }
    }
}

impl ElementSink for LogRewriter<'_, '_> {
    fn open(&mut self, name: &str, attributes: &Attributes) {
        let route = self.route(name);
        match route {
            Route::InPlace => {
                // These are the bulk of a log, and have nothing to rewrite.
                let is_unchanged =
                    matches!(name, "op" | "opList" | "output" | "argv" | "command" | "why");
                if !is_unchanged {
                    self.rewrite(name, attributes);
                }
                let attributes = if is_unchanged { attributes } else { &self.attributes };
                self.trailer.count(name, attributes);
                self.sink.open(name, attributes);
            }
            Route::Deferred => {
                self.rewrite(name, attributes);
                self.trailer.deferred().open(name, &self.attributes);
            }
            Route::Metric => {
                self.trailer.metrics.push((self.ids.qualify(attributes), String::new()));
            }
            _ => {}
        }
        self.routes.push(route);
    }

    fn text(&mut self, text: &str) {
        match self.routes.last() {
            Some(Route::InPlace | Route::OuterMake | Route::Root) => self.sink.text(text),
            Some(Route::Deferred) => self.trailer.deferred().text(text),
            Some(Route::Metric) => {
                let Some((attributes, value)) = self.trailer.metrics.last_mut() else { return };
                text.clone_into(value);
                if let Some(elapsed) = parse_number(text)
                    && attributes.text("job") == self.ids.job
                    && attributes.text("name").ends_with("/elapsed")
                {
                    self.trailer.extend_to(self.time_offset + elapsed);
                }
            }
            _ => {}
        }
    }

    fn close(&mut self) {
        match self.routes.pop() {
            Some(Route::InPlace) => self.sink.close(),
            Some(Route::Deferred) => self.trailer.deferred().close(),
            _ => {}
        }
    }

    fn is_full(&self) -> bool {
        self.sink.is_full()
    }

    fn declare_output(&mut self, file: &str) {
        self.sink.declare_output(file);
    }
}
