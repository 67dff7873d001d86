//! Fits one log into the merged tree: rewrites its ids and times, and sends each of its elements
//! to the place that the tree has for it.

use super::totals::Totals;
use crate::log::output::Seconds;
use crate::support::error::Result;
use crate::tree::read::Log;
use crate::tree::sink::{Attrs, Sink, number};

/// The branch that a log becomes.
pub(super) struct Owner<'a> {
    pub label: &'a str,
    /// The id of the branch's own job.
    pub job: String,
    /// What the ids in its log start with.
    pub prefix: String,
}

impl Owner<'_> {
    /// Names a property, variable or metric after the branch, as it moves to the top of the tree.
    pub fn claim(&self, attrs: &Attrs) -> Attrs {
        let name = attrs.text("name");
        match attrs.get("job") {
            Some(job) => {
                Attrs::of("name", name).with("job", format_args!("{}{}", self.prefix, bare(job)))
            }
            None => {
                let label = self.label.replace('/', "_");
                Attrs::of("name", format_args!("{label}/{name}")).with("job", &self.job)
            }
        }
    }
}

fn bare(id: &str) -> &str {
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
    History,
    Metrics,
    Metric,
    /// It was written with the head.
    Dropped,
}

/// Stands between one log's reader and the tree's sink.
pub(super) struct Graft<'a, 'b> {
    sink: &'a mut dyn Sink,
    totals: &'a mut Totals<'b>,
    owner: Owner<'a>,
    shift: f64,
    routes: Vec<Route>,
    seen_make: bool,
    attrs: Attrs,
}

impl<'a, 'b> Graft<'a, 'b> {
    pub fn new(
        sink: &'a mut dyn Sink,
        totals: &'a mut Totals<'b>,
        owner: Owner<'a>,
        shift: f64,
    ) -> Self {
        let (routes, attrs) = Default::default();
        Self { sink, totals, owner, shift, routes, seen_make: false, attrs }
    }

    /// Leaves no element open, even if the log is refused half way.
    pub fn take(mut self, log: Log) -> Result<Vec<String>> {
        let warnings = log.read(&mut self);
        (0..self.routes.len()).for_each(|_| self.close());
        warnings
    }

    fn route(&mut self, name: &str) -> Route {
        const MAX_METRICS: usize = 100_000;
        match (self.routes.last(), name) {
            (None, _) => Route::Root,
            (Some(Route::Root), "properties" | "environment") => Route::Dropped,
            (Some(Route::Root), "history") => Route::History,
            (Some(Route::Root), "metrics") => Route::Metrics,
            (Some(Route::Root), "make") if !std::mem::replace(&mut self.seen_make, true) => {
                Route::OuterMake
            }
            (Some(Route::Root | Route::OuterMake), _) => Route::InPlace,
            (Some(Route::Metrics), _) if self.totals.metrics.len() < MAX_METRICS => Route::Metric,
            (Some(Route::Metrics | Route::Metric), _) => Route::Dropped,
            (Some(&inherited), _) => inherited,
        }
    }

    /// Fills `self.attrs` with the attributes as the tree has them.
    fn rewrite(&mut self, element: &str, attrs: &Attrs) {
        self.attrs.clear();
        for (name, value) in attrs.iter() {
            match name {
                "id" | "neededby" | "partof" | "writejob" | "rerunby" | "idList" | "job" => {
                    self.attrs.set_with(name, |text| {
                        for (index, id) in value.split_ascii_whitespace().enumerate() {
                            text.extend([
                                if index > 0 { " " } else { "" },
                                &self.owner.prefix,
                                bare(id),
                            ]);
                        }
                    });
                }
                "invoked" | "completed" | "time" => {
                    if let Some(time) = number(value) {
                        self.totals.reach(time + self.shift);
                        self.attrs.set(name, Seconds(time + self.shift));
                    }
                }
                "level" if element == "make" => {
                    let above = self.routes.iter().filter(|&&route| route != Route::Root).count();
                    self.attrs.set(name, above + 1);
                }
                _ => self.attrs.set_with(name, |text| text.push_str(value)),
            }
        }
    }
}

impl Sink for Graft<'_, '_> {
    fn open(&mut self, name: &str, attrs: &Attrs) {
        let route = self.route(name);
        match route {
            Route::InPlace => {
                // These are the bulk of a log, and have nothing to rewrite.
                let as_is = matches!(name, "op" | "opList" | "output" | "argv" | "command" | "why");
                if !as_is {
                    self.rewrite(name, attrs);
                }
                let attrs = if as_is { attrs } else { &self.attrs };
                self.totals.see(name, attrs);
                self.sink.open(name, attrs);
            }
            Route::History => {
                self.rewrite(name, attrs);
                self.totals.has_spooled = true;
                self.totals.spool.open(name, &self.attrs);
            }
            Route::Metric => {
                self.totals.metrics.push((self.owner.claim(attrs), String::new()));
            }
            _ => {}
        }
        self.routes.push(route);
    }

    fn text(&mut self, text: &str) {
        match self.routes.last() {
            Some(Route::InPlace | Route::OuterMake | Route::Root) => self.sink.text(text),
            Some(Route::History) => self.totals.spool.text(text),
            Some(Route::Metric) => {
                let Some((attrs, value)) = self.totals.metrics.last_mut() else { return };
                text.clone_into(value);
                if let Some(elapsed) = number(text)
                    && attrs.text("job") == self.owner.job
                    && attrs.text("name").ends_with("/elapsed")
                {
                    self.totals.reach(self.shift + elapsed);
                }
            }
            _ => {}
        }
    }

    fn close(&mut self) {
        match self.routes.pop() {
            Some(Route::InPlace) => self.sink.close(),
            Some(Route::History) => self.totals.spool.close(),
            _ => {}
        }
    }

    fn is_full(&self) -> bool {
        self.sink.is_full()
    }
}
