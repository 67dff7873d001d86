//! Keeps the history of a wrapped make: applies the edges that it holds, and records new ones.
//! It also works out who waited for whom, which only the whole build's record can tell.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use foldhash::{HashMap, HashSet};

use super::book::Done;
use super::missing::{self, Missing, Pupil, Sheet};
use super::process::{Arguments, Invocation};
use super::rules::Rules;
use super::{Context, Wrap, lock};
use crate::log::event::*;
use crate::store::history::{self, History, HistoryUpdate, Ran};
use crate::support::error::Result;

/// Parts a make's name from its target's, in the name that history knows a job by.
const WITHIN: &str = "/./";

pub struct Tutor<'a> {
    context: &'a Context<'a>,
    wrap: &'a Wrap,
    folder: &'a Path,
    history: History,
    makes: Mutex<BTreeMap<MakeId, Pupil>>,
    /// Remembered edges that would now form a cycle.
    dropped: Mutex<Vec<(String, String)>>,
}

impl<'a> Tutor<'a> {
    pub fn new(context: &'a Context<'a>, wrap: &'a Wrap, folder: &'a Path) -> Self {
        let (history, warning) =
            wrap.history.as_ref().map(|(file, _)| History::load(file)).unwrap_or_default();
        warning.into_iter().for_each(|text| context.warn(text));
        Self { context, wrap, folder, history, makes: Mutex::default(), dropped: Mutex::default() }
    }

    pub fn wants_graph(&self) -> bool {
        self.wrap.history.is_some() || self.wrap.detail().waiting
    }

    /// What goes before the names of a make's targets: its folder, and a makefile given with `-f`.
    fn prefix(&self, Pupil { make, invocation, .. }: &Pupil) -> String {
        let named = Arguments::read(&invocation.argv[1..]).makefile;
        let place = missing::name(self.context.root, &make.dir, named.as_deref().unwrap_or(""));
        if place.is_empty() { place } else { place + WITHIN }
    }

    /// Writes the rules that the prelude will include, for a make that is about to read its makefiles.
    pub fn prepare(&self, make: Arc<Make>, invocation: Invocation) {
        if self.wants_graph() {
            let mut pupil = Pupil { make, invocation, learnt: Vec::new() };
            self.teach(&mut pupil);
            lock(&self.makes).insert(pupil.make.id, pupil);
        }
    }

    fn teach(&self, pupil: &mut Pupil) {
        let prefix = self.prefix(pupil);
        let local = |name: &str| {
            name.strip_prefix(&prefix).filter(|name| !name.contains(WITHIN)).map(String::from)
        };
        let edges =
            self.history.edges().filter_map(|edge| local(&edge.job).zip(local(&edge.needs)));
        let mut edges: Vec<_> = edges.collect();
        edges.dedup();
        let rules = (!edges.is_empty()).then(|| Rules::query(&pupil.invocation)).flatten();
        let file = self.folder.join(format!("learnt.{}", pupil.make.id.0));
        let Some(mut rules) = rules else { return };

        let wanted: HashSet<String> = rules.serial_order().into_keys().map(String::from).collect();
        let mut text = String::new();
        for (job, needs) in edges {
            let rule = |name| rules.targets.get(name);
            // History orders what make would do anyway. It never runs a phony target unasked.
            let unasked =
                rule(&needs).is_some_and(|rule| rule.is_phony) && !wanted.contains(&needs);
            let Some((target, need)) = spell(&job).zip(spell(&needs)).filter(|_| !unasked) else {
                continue;
            };
            if job == needs || rules.depends(&needs, &job) {
                lock(&self.dropped).push((format!("{prefix}{job}"), format!("{prefix}{needs}")));
                continue;
            }
            if rule(&job).is_some_and(|rule| rule.is_double_colon) {
                continue;
            }
            // Order-only, because `$^` must not change; and no error if the rule has since gone.
            text += &format!("{target}: | {need}\n");
            if !rule(&needs).is_some_and(|rule| rule.has_recipe || rule.is_double_colon) {
                text += &format!("{need}:\n");
            }
            rules.targets.entry(job.clone()).or_default().needs.push(needs.clone());
            pupil.learnt.push((job, needs));
        }
        if let Err(error) = fs::write(&file, text) {
            self.context.warn(format!("cannot apply the history: {error}"));
        }
    }

    /// Says how the jobs depended on one another, and updates the history file.
    pub fn conclude(&self, done: &[Done], traced: bool) -> Result<()> {
        if !self.wants_graph() {
            return Ok(());
        }
        let makes = lock(&self.makes);
        let sheets: BTreeMap<MakeId, Sheet> = makes
            .iter()
            .map(|(id, pupil)| {
                let notes =
                    fs::read(self.folder.join(format!("needs.{}", id.0))).unwrap_or_default();
                (*id, Sheet::new(pupil, String::from_utf8_lossy(&notes).into()))
            })
            .collect();
        let learns = traced && self.wrap.history.is_some();
        let found =
            if learns { missing::find(self.context.root, &sheets, done) } else { Vec::new() };
        (self.context.send)(Event::Edges(edges(&sheets, done, &found)));

        let Some((file, mode)) = &self.wrap.history else { return Ok(()) };
        let prefixes: HashMap<MakeId, String> =
            makes.iter().map(|(id, pupil)| (*id, self.prefix(pupil))).collect();
        let key =
            |make, name: &str| format!("{}{name}", prefixes.get(&make).map_or("", |prefix| prefix));
        let mut lessons = HistoryUpdate {
            dropped: lock(&self.dropped).clone(),
            repairs: self.history.is_damaged(),
            ..HistoryUpdate::default()
        };
        let known: HashSet<_> = self.history.edges().map(|edge| (&edge.job, &edge.needs)).collect();
        let mut told = HashSet::default();
        for missing in &found {
            let make = missing.job.make;
            let (job, needs) = (key(make, &missing.job.name), key(make, &missing.needs));
            if !known.contains(&(&job, &needs)) && told.insert((job.clone(), needs.clone())) {
                self.context.warn(advice(missing));
            }
            lessons.seen.push((job, needs, missing.file.clone()));
        }
        let ran: HashSet<String> =
            done.iter().map(|done| key(done.job.make, &done.job.name)).collect();
        // An edge is put to the test only when both of its ends run.
        let untested: HashSet<_> = self
            .history
            .edges()
            .filter(|edge| !ran.contains(&edge.needs))
            .map(|edge| &edge.job)
            .collect();
        for done in done.iter().filter(|done| !done.failed) {
            let name = key(done.job.make, &done.job.name);
            if learns && !untested.contains(&name) {
                lessons.traced.push(name.clone());
            }
            lessons.ran.push(Ran {
                name,
                seconds: done.seconds,
                peak_kib: done.peak_kib,
                retried: false,
            });
        }
        history::update(file, *mode, &lessons)?
            .warning
            .into_iter()
            .for_each(|text| self.context.warn(text));
        Ok(())
    }
}

fn edges(sheets: &BTreeMap<MakeId, Sheet>, done: &[Done], found: &[Missing]) -> Vec<Edge> {
    let serials: HashMap<(MakeId, &str), Serial> =
        done.iter().map(|done| ((done.job.make, &*done.job.name), done.job.serial)).collect();
    let mut edges = Vec::new();
    for Done { job, gate, .. } in done {
        let Some(rules) = sheets.get(&job.make).map(Sheet::known_rules) else { continue };
        let serial = |name: &str| serials.get(&(job.make, name)).copied();
        let needs = rules.walk(rules.needs(&job.name), |name| serial(name).is_none());
        let earlier = needs.into_keys().filter_map(serial).filter(|&needs| needs < job.serial);
        edges.extend(earlier.chain(*gate).map(|needs| Edge {
            job: job.serial,
            needs,
            undeclared: None,
        }));
    }
    for Missing { job, needs, file, .. } in found {
        let needs = serials.get(&(job.make, needs));
        edges.extend(needs.map(|&needs| Edge {
            job: job.serial,
            needs,
            undeclared: Some(file.clone()),
        }));
    }
    edges
}

fn advice(missing: &Missing) -> String {
    let Missing { job, needs, file, is_output } = missing;
    let [target, need] = [&job.name, needs].map(|name| spell(name).unwrap_or(name.clone()));
    let [target, need] = [&target, &need].map(|name| name.trim_start_matches("./"));
    let (maker, order_only) = match is_output {
        true => (String::new(), ""),
        false => (format!(", which {needs} writes,"), "| "),
    };
    format!(
        "missing dependency: {} uses {file}{maker} but does not depend on it; add to {}:\n\
         {target}: {order_only}{need}",
        job.name, job.owner.file
    )
}

/// A name as a makefile spells it. History is only data, so what could mean more is refused.
fn spell(name: &str) -> Option<String> {
    let special = name.trim_start_matches("./").strip_prefix('.');
    let special = special.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_uppercase()));
    let plain = |c: char| c.is_alphanumeric() || " #:/._-+,@".contains(c);
    if name.is_empty() || special || !name.chars().all(plain) {
        return None;
    }
    // The `./`, which make drops, keeps `include` and its like from being keywords.
    let escaped = name.replace(' ', "\\ ").replace('#', "\\#").replace(':', "\\:");
    Some(if name.starts_with('/') { escaped } else { format!("./{escaped}") })
}
