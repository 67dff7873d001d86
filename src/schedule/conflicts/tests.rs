//! The conflict finder on made-up accesses.
//! A job is a name, serial order is alphabetical, and times are in seconds.

use std::time::Duration;

use super::AccessKind::{Lookup, MakeFolder, Read, Write};
use super::*;

type Job = &'static str;
/// What was done, to which file, and when.
type Call = (AccessKind, &'static str, u64);

const CREATE: AccessKind = Write { creates: true };
const MISS: AccessKind = Lookup { found: false };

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
}

#[derive(Default)]
struct Build {
    declared: Declared,
    finder: ConflictFinder<Job>,
}

impl Build {
    /// The races that show as the job ends.
    fn end(&mut self, job: Job, ended: u64, calls: &[Call]) -> Vec<Race<Job>> {
        let accesses = calls.iter().map(|&(kind, path, at)| {
            let at = Duration::from_secs(at);
            Access { path, kind, span: AccessTimes { first: at, last: at } }
        });
        let mut run = JobAccesses::new(job, Duration::from_secs(ended), accesses);
        for write in run.writes.values_mut() {
            write.is_left_behind = true;
        }
        self.finder.add(&run, &self.declared);
        let mut races = Vec::new();
        for read in self.finder.check_reads(&run, &self.declared) {
            races.extend(read.races.into_iter().chain(read.races_in_folder).map(Race::Read));
        }
        races.extend(self.finder.check_writes(&run, &self.declared));
        races
    }
}

#[track_caller]
fn only_read_race(races: Vec<Race<Job>>) -> ReadRace<Job> {
    match <[_; 1]>::try_from(races) {
        Ok([Race::Read(race)]) => race,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_declared_order_is_no_race() {
    let mut build = Build::default();
    build.declared.needs.push(("b", "a"));
    build.end("a", 2, &[(CREATE, "x", 1), (CREATE, "y", 1)]);
    assert_eq!(build.end("b", 4, &[(Read, "x", 3), (CREATE, "y", 3)]), []);
}

#[test]
fn a_read_after_an_earlier_writer_has_ended_is_a_race_that_went_well() {
    let mut build = Build::default();
    build.end("a", 2, &[(CREATE, "x", 1)]);
    let race = only_read_race(build.end("b", 4, &[(Read, "x", 3)]));
    assert_eq!((race.reader, race.writer, race.writer_place), ("b", "a", WriterPlace::Earlier));
    assert!(!race.read_before_writer_ended);
}

#[test]
fn a_read_that_came_too_soon_is_found_whichever_job_arrives_first() {
    let (writer, reader) = (("a", [(CREATE, "x", 2)]), ("b", [(MISS, "x", 1)]));
    let races = [[writer, reader], [reader, writer]].map(|[first, second]| {
        let mut build = Build::default();
        assert_eq!(build.end(first.0, 5, &first.1), []);
        only_read_race(build.end(second.0, 5, &second.1))
    });
    assert!(races[0].read_before_writer_ended);
    assert_eq!(races[0], races[1]);
}

#[test]
fn a_rerun_replaces_the_run_before() {
    let mut build = Build::default();
    build.end("b", 2, &[(MISS, "x", 1)]);
    build.end("a", 4, &[(CREATE, "x", 3)]);
    assert!(!only_read_race(build.end("b", 6, &[(Read, "x", 5)])).read_before_writer_ended);
    assert!(only_read_race(build.end("a", 8, &[(CREATE, "x", 7)])).read_before_writer_ended);
}

#[test]
fn a_later_job_spoils_a_read_only_by_creating_the_file_before_it() {
    for (written_at, is_spoilt) in [(1, true), (3, false)] {
        let mut build = Build::default();
        build.end("b", 4, &[(CREATE, "x", written_at)]);
        let race = only_read_race(build.end("a", 5, &[(Read, "x", 2)]));
        assert_eq!((race.writer_place, race.read_after_creation), (WriterPlace::Later, is_spoilt));
    }
}

#[test]
fn a_declared_output_needs_its_producer_though_that_is_later_and_has_not_run() {
    let mut build = Build::default();
    build.declared.outputs.push(("z", "x"));
    let race = only_read_race(build.end("a", 2, &[(MISS, "x", 1)]));
    assert_eq!((race.writer, race.writer_place), ("z", WriterPlace::Producer));
    let foreign = Race::ForeignOutput { producer: "z", writer: "b", file: "x".into() };
    assert_eq!(build.end("b", 4, &[(CREATE, "x", 3)]), [foreign]);
    assert_eq!(build.end("z", 6, &[(CREATE, "x", 5)]), []);
}

#[test]
fn two_writes_are_timed_from_the_first_call_to_the_end_of_the_job() {
    use WriteTiming::*;
    for (written_at, ended, timing) in [(6, 7, InOrder), (4, 7, Overlapped), (1, 2, Reversed)] {
        let mut build = Build::default();
        build.end("b", ended, &[(CREATE, "x", written_at)]);
        let race = WriteRace { first: "a", second: "b", file: "x".into(), timing };
        assert_eq!(build.end("a", 5, &[(CREATE, "x", 3)]), [Race::Write(race)]);
    }
}

#[test]
fn to_miss_a_folder_is_to_miss_what_earlier_jobs_leave_in_it() {
    let mut build = Build::default();
    build.end("a", 2, &[(MISS, "gen", 1)]);
    build.end("c", 2, &[(MISS, "gen", 1)]);
    let calls = [(CREATE, "gen/deep/1.h", 3), (CREATE, "gen/deep/2.h", 3)];
    let race = only_read_race(build.end("b", 4, &calls));
    assert_eq!((race.reader, race.file.as_str()), ("c", "gen/deep/1.h"));
    assert_eq!(only_read_race(build.end("d", 5, &[(MISS, "gen", 1)])).writer, "b");
}

#[test]
fn to_look_for_a_folder_before_writing_in_it_is_no_race() {
    let mut build = Build::default();
    build.end("a", 3, &[(MISS, "out", 1), (MakeFolder, "out", 2), (CREATE, "out/a", 2)]);
    assert_eq!(build.end("b", 3, &[(MISS, "out", 1), (CREATE, "out/b", 2)]), []);
}

#[test]
fn a_write_that_is_only_expected_and_a_read_of_an_earlier_stage_still_count() {
    let mut build = Build::default();
    build.end("a", 2, &[(MISS, "x", 1)]);
    build.end("b", 2, &[(MISS, "x", 1)]);
    build.finder.keep_only_first_readers();
    build.finder.expect_write("c", "y");
    assert_eq!(only_read_race(build.end("d", 4, &[(Read, "y", 3)])).writer, "c");
    assert_eq!(only_read_race(build.end("e", 6, &[(CREATE, "x", 5)])).reader, "a");
}
