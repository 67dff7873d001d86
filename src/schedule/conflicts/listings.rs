//! Pairs the jobs that list a folder with those that create or remove its entries.
//! What an entry holds is no part of a listing: a job that opens it has a race of its own.

use std::hash::Hash;

use super::access::{JobAccesses, ListingKind, WriteKind, folder_of};
use super::index::{AccessIndex, FileUsers, Lister, Use, Writer};
use super::race::{BuildOrder, Evidence, Race, RaceKind, Relation, Timing};
use crate::support::paths;

pub fn races_of_listings<Job: Copy + Eq + Hash>(
    index: &AccessIndex<Job>,
    run: &JobAccesses<Job>,
    order: &impl BuildOrder<Job>,
) -> Vec<Race<Job>> {
    let mut races = Vec::new();
    for (folder, &what) in &run.listings {
        let lister = Use { job: run.job, end: Some(run.end), what };
        if !can_race(&lister) {
            continue;
        }
        for (path, users) in index.written_entries(folder) {
            let entry = Entry { path, users, order };
            races.extend(entry.name_changers().filter_map(|writer| entry.race(&lister, writer)));
        }
    }
    races
}

/// The races of a run's writes in the folders that others have listed.
pub fn races_of_writes<Job: Copy + Eq + Hash>(
    index: &AccessIndex<Job>,
    run: &JobAccesses<Job>,
    order: &impl BuildOrder<Job>,
) -> Vec<Race<Job>> {
    let mut races = Vec::new();
    for (&path, write) in &run.writes {
        let (Some(users), Some(folder)) = (index.get(path), index.get(folder_of(path))) else {
            continue;
        };
        let entry = Entry { path, users, order };
        // Once one job has made a folder, all that make sure of it are known to matter.
        let is_news_for_all = write.kind == WriteKind::Ensure && write.changes_name;
        for lister in folder.listers.iter().filter(|it| it.job != run.job && can_race(it)) {
            let writers = entry.name_changers().filter(|it| is_news_for_all || it.job == run.job);
            races.extend(writers.filter_map(|writer| entry.race(lister, writer)));
        }
    }
    races
}

/// A search that has ended well has found what it wanted.
fn can_race<Job>(lister: &Lister<Job>) -> bool {
    lister.what.kind != ListingKind::Search || lister.has_failed()
}

/// One entry of a folder that has been listed.
struct Entry<'a, Job, Order> {
    path: &'a str,
    users: &'a FileUsers<Job>,
    order: &'a Order,
}

impl<'a, Job: Copy + Eq, Order: BuildOrder<Job>> Entry<'a, Job, Order> {
    /// The jobs that did create or remove it, and those that would have if they had come first.
    fn name_changers(&self) -> impl Iterator<Item = &'a Writer<Job>> {
        let is_new = self.users.writers.iter().any(|writer| writer.what.changes_name);
        let counts = move |it: &&Writer<Job>| match it.what.kind {
            WriteKind::Cache => false,
            WriteKind::Lock => true,
            WriteKind::Content | WriteKind::Ensure => is_new && it.end.is_some(),
        };
        self.users.writers.iter().filter(counts)
    }

    fn race(&self, lister: &Lister<Job>, writer: &Writer<Job>) -> Option<Race<Job>> {
        let is_lasting = writer.what.was_there != writer.what.is_there || !writer.what.changes_name;
        let may_be_module = is_lasting && (writer.what.is_folder || paths::is_module(self.path));
        let kind = lister.what.kind;
        if lister.job == writer.job
            || kind == ListingKind::Search && !may_be_module
            || kind == ListingKind::ByMake && (!is_lasting || writer.what.is_folder)
        {
            return None;
        }
        let (listing, write) =
            (lister.span_from(lister.what.first), writer.span_from(writer.what.first));
        let (jobs, race_kind, timing) = match self.order.relation(lister.job, writer.job, self.path)
        {
            Relation::After if self.is_provided_for(lister, writer) => return None,
            Relation::After => {
                ([writer.job, lister.job], RaceKind::Listing, Timing::of(write, listing))
            }
            Relation::Before
                if kind == ListingKind::Names && !self.is_there_before(lister, writer) =>
            {
                ([lister.job, writer.job], RaceKind::ListingBeforeWrite, Timing::of(listing, write))
            }
            _ => return None,
        };
        // A name that comes and goes within one job can be seen only while that job runs.
        let timing =
            if timing == Timing::Reversed && !is_lasting { Timing::InOrder } else { timing };
        let evidence = match kind {
            ListingKind::Search | ListingKind::ByMake => Evidence::Weak,
            _ if race_kind == RaceKind::Listing && is_lasting && !lister.what.is_followed_up => {
                Evidence::Certain
            }
            _ => Evidence::Likely,
        };
        let [first, second] = jobs;
        Some(Race { first, second, file: self.path.into(), kind: race_kind, timing, evidence })
    }

    /// Whether the writer only makes sure of a name that the lister is declared to have already.
    fn is_provided_for(&self, lister: &Lister<Job>, writer: &Writer<Job>) -> bool {
        let is_needed = |other: &Writer<Job>| {
            self.order.relation(lister.job, other.job, self.path) == Relation::DeclaredAfter
        };
        self.is_never_removed() && writer.what.is_there && self.users.writers.iter().any(is_needed)
    }

    /// Whether the name is there for the lister in a serial build, so a later writer adds nothing.
    fn is_there_before(&self, lister: &Lister<Job>, writer: &Writer<Job>) -> bool {
        let is_earlier = |other: &Writer<Job>| self.order.is_before(other.job, lister.job);
        self.is_never_removed() && writer.what.is_there && self.users.writers.iter().any(is_earlier)
    }

    fn is_never_removed(&self) -> bool {
        let is_removal =
            |it: &Writer<Job>| it.what.changes_name && (it.what.was_there || !it.what.is_there);
        !self.users.writers.iter().any(is_removal)
    }
}
