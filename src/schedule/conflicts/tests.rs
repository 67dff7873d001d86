//! The conflict finder on made-up accesses.
//! A job is a letter, serial order is alphabetical, and times are in seconds.

use std::time::Duration;

use super::AccessKind::{CreateExclusively, Ensure, List, Lookup, Read, Remove, Write};
use super::*;

type Job = char;
/// What was done, to which file, and when. A folder's name ends in a slash.
type Call = (AccessKind, &'static str, u64);

const CREATE: AccessKind = Write { creates: true };
const MISS: AccessKind = Lookup { found: false };
const MKDIR: AccessKind = Ensure { creates: true };
const MKDIR_AGAIN: AccessKind = Ensure { creates: false };
const LIST: AccessKind = List(ListingKind::Names);
const NONE: [&str; 0] = [];

#[derive(Default)]
struct Declared {
    /// A job, and one that it needs.
    needs: Vec<(Job, Job)>,
    /// A job, and its output.
    outputs: Vec<(Job, &'static str)>,
}

impl BuildOrder<Job> for Declared {
    fn producer(&self, file: &str) -> Option<Job> {
        self.outputs.iter().find(|(_, output)| *output == file).map(|&(job, _)| job)
    }

    fn relation(&self, job: Job, other: Job, _: &str) -> Relation {
        if self.needs.contains(&(job, other)) {
            Relation::DeclaredAfter
        } else if job > other {
            Relation::After
        } else {
            Relation::Before
        }
    }

    fn is_before(&self, job: Job, other: Job) -> bool {
        job < other
    }
}

#[derive(Default)]
struct Build {
    declared: Declared,
    finder: ConflictFinder<Job>,
}

impl Build {
    fn end(&mut self, job: Job, ended: u64, calls: &[Call]) -> Vec<String> {
        self.end_as(job, JobEnd { at: Duration::from_secs(ended), has_failed: false }, calls)
    }

    fn fail(&mut self, job: Job, ended: u64, calls: &[Call]) -> Vec<String> {
        self.end_as(job, JobEnd { at: Duration::from_secs(ended), has_failed: true }, calls)
    }

    /// The races that show as the job ends, as in `a<b x Use InOrder Certain`.
    fn end_as(&mut self, job: Job, end: JobEnd, calls: &[Call]) -> Vec<String> {
        let access = |&(kind, name, at): &Call| {
            let (at, path) = (Duration::from_secs(at), name.trim_end_matches('/'));
            Access { path, kind, first: at, last: at, is_folder: path != name, is_in_cache: false }
        };
        let run = JobAccesses::new(job, end, &calls.iter().map(access).collect::<Vec<_>>());
        self.finder.add(&run);
        let describe = |Race { first, second, file, kind, timing, evidence }| {
            format!("{first}<{second} {file} {kind:?} {timing:?} {evidence:?}")
        };
        self.finder.races(&run, &self.declared).into_iter().map(describe).collect()
    }
}

#[test]
fn a_declared_order_is_no_race() {
    let mut build = Build::default();
    build.declared.needs.push(('b', 'a'));
    build.end('a', 2, &[(CREATE, "x", 1), (CREATE, "y", 1)]);
    assert_eq!(build.end('b', 4, &[(Read, "x", 3), (CREATE, "y", 3), (LIST, "./", 3)]), NONE);
}

#[test]
fn a_read_that_came_too_soon_is_found_whichever_job_arrives_first() {
    let (writer, reader) = (('a', [(CREATE, "x", 2)]), ('b', [(MISS, "x", 1)]));
    for [first, second] in [[writer, reader], [reader, writer]] {
        let mut build = Build::default();
        assert_eq!(build.end(first.0, 5, &first.1), NONE);
        assert_eq!(build.end(second.0, 5, &second.1), ["a<b x Use Overlapped Certain"]);
    }
}

#[test]
fn a_rerun_replaces_the_run_before() {
    let mut build = Build::default();
    build.end('b', 2, &[(MISS, "x", 1), (MISS, "y", 1)]);
    build.end('a', 4, &[(CREATE, "x", 3)]);
    assert_eq!(build.end('b', 6, &[(Read, "x", 5)]), ["a<b x Use InOrder Certain"]);
    let calls = [(CREATE, "x", 7), (CREATE, "y", 7)];
    assert_eq!(build.end('a', 8, &calls), ["a<b x Use Reversed Certain"]);
}

#[test]
fn a_later_job_spoils_a_read_by_writing_before_the_reader_has_ended() {
    for (written_at, timing) in [(3, "Overlapped"), (6, "InOrder")] {
        let mut build = Build::default();
        build.end('b', 7, &[(CREATE, "x", written_at)]);
        let race = format!("a<b x ReadBeforeWrite {timing} Certain");
        assert_eq!(build.end('a', 5, &[(Read, "x", 2)]), [race]);
    }
}

#[test]
fn a_declared_output_needs_its_producer_though_that_is_later_and_has_not_run() {
    let mut build = Build::default();
    build.declared.outputs.push(('z', "x"));
    assert_eq!(build.end('a', 2, &[(MISS, "x", 1)]), ["z<a x UseOfOutput InOrder Certain"]);
    assert_eq!(build.end('b', 4, &[(CREATE, "x", 3)]), ["z<b x ForeignOutput InOrder Certain"]);
    assert_eq!(build.end('z', 6, &[(CREATE, "x", 5)]), NONE);
}

#[test]
fn a_write_is_paired_only_with_those_next_to_it_and_lasts_until_its_job_ends() {
    for (written_at, ended, timing) in [(6, 7, "InOrder"), (4, 7, "Overlapped"), (1, 2, "Reversed")]
    {
        let mut build = Build::default();
        build.end('c', 9, &[(CREATE, "x", 8)]);
        build.end('b', ended, &[(CREATE, "x", written_at)]);
        assert_eq!(
            build.end('a', 5, &[(CREATE, "x", 3)]),
            [format!("a<b x Writes {timing} Certain")]
        );
    }
}

#[test]
fn to_write_in_a_folder_needs_the_first_job_that_makes_it() {
    let mut build = Build::default();
    build.end('b', 2, &[(MKDIR, "out/", 1)]);
    assert_eq!(build.end('a', 3, &[(MISS, "out", 1), (MKDIR_AGAIN, "out/", 2)]), NONE);
    assert_eq!(build.end('c', 5, &[(CREATE, "out/c", 4)]), ["a<c out UseOfFolder InOrder Certain"]);
    let after_asking = [(Lookup { found: true }, "out/", 4), (CREATE, "out/d", 4)];
    assert_eq!(build.end('d', 5, &after_asking), ["a<d out UseOfFolder InOrder Likely"]);
    assert_eq!(build.fail('e', 1, &[(MISS, "out/", 0)]), ["a<e out UseOfFolder Reversed Certain"]);
}

#[test]
fn a_folder_that_was_there_before_the_build_orders_nothing() {
    let mut build = Build::default();
    build.end('a', 2, &[(MKDIR_AGAIN, "out/", 1)]);
    assert_eq!(build.end('b', 4, &[(CREATE, "out/b", 3)]), NONE);
}

#[test]
fn a_job_that_dies_of_its_mkdir_is_in_conflict_with_the_one_that_came_first() {
    let mut build = Build::default();
    build.end('b', 2, &[(MKDIR, "out/", 1)]);
    assert_eq!(build.fail('a', 4, &[(MKDIR_AGAIN, "out/", 3), (Read, "a.c", 4)]), NONE);
    assert_eq!(
        build.fail('a', 4, &[(MKDIR_AGAIN, "out/", 3)]),
        ["a<b out Writes Reversed Certain"]
    );
}

#[test]
fn a_listing_races_with_the_jobs_on_both_sides_and_a_search_only_if_it_fails() {
    let mut build = Build::default();
    build.end('a', 3, &[(CREATE, "d/a.py", 2), (Write { creates: false }, "d/old", 2)]);
    build.end('z', 3, &[(CREATE, "d/z", 2)]);
    assert_eq!(
        build.end('b', 4, &[(LIST, "d/", 1)]),
        ["a<b d/a.py Listing Overlapped Certain", "b<z d/z ListingBeforeWrite Overlapped Likely"]
    );
    let search = [(List(ListingKind::Search), "d/", 1)];
    assert_eq!(build.end('c', 4, &search), NONE);
    assert_eq!(build.fail('c', 4, &search), ["a<c d/a.py Listing Overlapped Weak"]);
}

#[test]
fn a_name_that_each_job_takes_exclusively_and_gives_up_is_a_lock() {
    let mut build = Build::default();
    let calls = [(CreateExclusively, "lock", 1), (Remove { found: true }, "lock", 2)];
    build.end('a', 3, &calls);
    assert_eq!(build.end('b', 3, &calls), NONE);
}

#[test]
fn a_write_that_is_only_expected_and_a_read_of_an_earlier_stage_still_count() {
    let mut build = Build::default();
    build.end('a', 2, &[(MISS, "x", 1)]);
    build.end('b', 2, &[(MISS, "x", 1)]);
    build.finder.keep_only_first_readers();
    build.finder.expect_write('c', "y");
    assert_eq!(build.end('d', 4, &[(Read, "y", 3)]), ["c<d y Use InOrder Certain"]);
    assert_eq!(build.end('e', 6, &[(CREATE, "x", 5)]), ["a<e x ReadBeforeWrite InOrder Certain"]);
}
