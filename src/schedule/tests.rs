//! The schedule and the healer, driven by hand.
//! Jobs are numbered from 10, as those of a stage that is not the first would be.

use std::time::Duration;

use super::conflicts::{Access, AccessKind, ConflictFinder, JobAccesses, JobEnd};
use super::healing::{Action, Healer};
use super::*;
use crate::graph::JobId;

const A: JobId = JobId(10);
const B: JobId = JobId(11);
const C: JobId = JobId(12);

fn needing(needs: &[JobId]) -> JobSpec {
    JobSpec { needs: needs.to_vec(), ..JobSpec::default() }
}

fn schedule(specs: [JobSpec; 3], limits: Limits) -> Schedule {
    Schedule::new(JobMap::new(A, specs.into()), limits)
}

fn independent(slots: usize) -> Schedule {
    schedule(Default::default(), Limits::slots(slots))
}

/// Starts all that can start, as if every job were stale.
fn start_all(schedule: &mut Schedule) -> Vec<JobId> {
    while let Some(job) = schedule.next_ready() {
        schedule.enqueue(job);
    }
    let mut started = Vec::new();
    while let Some(job) = schedule.next_to_start() {
        schedule.start(job);
        started.push(job);
    }
    started
}

#[test]
fn the_longest_remaining_path_starts_first_unless_there_is_one_slot() {
    for (slots, started) in [(1, &[A][..]), (2, &[B, A])] {
        let mut schedule =
            schedule([needing(&[]), needing(&[]), needing(&[B])], Limits::slots(slots));
        schedule.set_durations(|job| if job == A { 3.0 } else { 2.0 });
        assert_eq!(start_all(&mut schedule), started);
    }
}

#[test]
fn a_pool_bounds_its_jobs_and_a_remote_one_takes_no_slot() {
    let pooled = JobSpec { pool: Some(0), ..JobSpec::default() };
    let limits = Limits { pools: vec![PoolLimit { size: 1, is_remote: true }], ..Limits::slots(1) };
    let mut schedule = schedule([needing(&[]), pooled.clone(), pooled], limits);
    assert_eq!(start_all(&mut schedule), [B, A]);
    schedule.succeed(B);
    assert_eq!(start_all(&mut schedule), [C]);
}

#[test]
fn a_job_that_does_not_fit_in_memory_is_passed_over_until_it_is_alone() {
    let specs = [6, 20, 4].map(|memory| JobSpec { memory, ..JobSpec::default() });
    let mut schedule = schedule(specs, Limits { memory: 10, ..Limits::slots(3) });
    assert_eq!(start_all(&mut schedule), [A, C]);
    schedule.succeed(A);
    assert_eq!(start_all(&mut schedule), []);
    schedule.succeed(C);
    assert_eq!(start_all(&mut schedule), [B]);
}

#[test]
fn a_held_job_lends_its_slot_to_what_it_waits_for() {
    let mut schedule = independent(1);
    assert_eq!(start_all(&mut schedule), [A]);
    assert!(schedule.hold(A, C));
    assert_eq!(start_all(&mut schedule), [C]);
    schedule.succeed(C);
    assert_eq!(start_all(&mut schedule), [A]);
}

#[test]
fn a_held_job_counts_among_those_started_but_never_stalls_the_build() {
    let mut schedule = schedule(Default::default(), Limits { max_started: 1, ..Limits::slots(3) });
    assert_eq!(start_all(&mut schedule), [A]);
    schedule.hold(A, C);
    assert_eq!(start_all(&mut schedule), [C]);
}

#[test]
fn of_two_jobs_that_would_wait_for_each_other_the_first_goes_on() {
    let mut schedule = independent(2);
    start_all(&mut schedule);
    assert!(schedule.hold(A, B) && schedule.hold(B, A));
    assert_eq!(start_all(&mut schedule), [A, C]);
    assert!(!schedule.hold(A, B));
}

#[test]
fn a_failure_blocks_other_jobs_only_once_it_is_abandoned() {
    let mut schedule = schedule([needing(&[]), needing(&[A]), needing(&[B])], Limits::slots(1));
    start_all(&mut schedule);
    schedule.fail(A, 7);
    assert_eq!((schedule.first_failed(), schedule.state(C).is_over()), (Some(A), false));
    assert_eq!(schedule.abandon(A), [(B, A), (C, B)]);
    assert_eq!(schedule.state(A), JobState::Abandoned { exit_code: 7 });
    assert_eq!(schedule.first_failed(), None);
}

#[test]
fn a_rerun_voids_what_used_the_result() {
    let mut schedule = schedule([needing(&[]), needing(&[A]), needing(&[A])], Limits::slots(2));
    start_all(&mut schedule);
    schedule.succeed(A);
    start_all(&mut schedule);
    schedule.succeed(B);
    assert_eq!([(); 3].map(|()| schedule.next_settled(|_| false)), [Some(A), Some(B), None]);
    assert!(!schedule.done_jobs().is_unfinished(B));

    schedule.rerun(A);
    assert_eq!(schedule.state(A), JobState::Waiting(Staleness::MustRun));
    assert_eq!(schedule.state(B), JobState::Waiting(Staleness::Unknown));
    assert!(schedule.done_jobs().is_unfinished(B));
    assert_eq!(start_all(&mut schedule), [A]);
    schedule.succeed(A);
    assert!(!schedule.has_final_inputs(C));
    assert_eq!(schedule.next_settled(|_| false), Some(A));
}

#[test]
fn an_edge_declared_during_the_run_takes_a_job_out_of_the_queue_and_never_gives_way() {
    let mut schedule = independent(1);
    start_all(&mut schedule);
    assert!(schedule.declare_edge(B, C));
    assert!(schedule.dependencies().is_declared_after(B, C));
    assert!(!schedule.declare_edge(C, B) && !schedule.learn_edge_breaking_cycles(C, B));
    schedule.succeed(A);
    assert_eq!(start_all(&mut schedule), [C]);
}

#[test]
fn only_allowed_jobs_before_the_start_limit_start() {
    let mut schedule = independent(3);
    schedule.set_allowed(A, false);
    schedule.set_start_limit(Some(C));
    assert_eq!(start_all(&mut schedule), [B]);
    schedule.allow_with_needs(A);
    assert_eq!(start_all(&mut schedule), [A]);
    schedule.stop();
    schedule.set_start_limit(None);
    assert_eq!(start_all(&mut schedule), []);
}

/// Ends the jobs in turn at second 9, each having done one thing to `x`, and gives the last actions.
fn heal(schedule: &mut Schedule, runs: [(JobId, AccessKind, u64); 2]) -> Vec<Action> {
    let mut finder = ConflictFinder::default();
    let mut healer = Healer::new(&mut finder, Default::default());
    start_all(schedule);
    let mut actions = Vec::new();
    for (job, kind, at) in runs {
        let at = Duration::from_secs(at);
        let access =
            Access { path: "x", kind, first: at, last: at, is_folder: false, is_in_cache: false };
        schedule.succeed(job);
        let run = JobAccesses::new(
            job,
            JobEnd { at: Duration::from_secs(9), has_failed: false },
            &[access],
        );
        actions = healer.review(schedule, &run, &|_| None).actions;
    }
    actions
}

const CREATE: AccessKind = AccessKind::Write { creates: true };

fn rerun(job: JobId, other: JobId) -> Action {
    Action::Rerun { job, other, file: "x".into(), is_early_use: false }
}

#[test]
fn a_job_that_read_too_soon_runs_again_after_the_writer() {
    let mut schedule = independent(3);
    let too_soon = Action::Rerun { job: B, other: A, file: "x".into(), is_early_use: true };
    assert_eq!(heal(&mut schedule, [(B, AccessKind::Read, 1), (A, CREATE, 2)]), [too_soon]);
    assert_eq!(schedule.dependencies().learned(B), [A]);
}

#[test]
fn a_file_that_an_earlier_job_should_not_have_seen_is_undone_and_both_run_again() {
    let mut schedule = independent(3);
    let expected = [
        Action::LaterWriter { reader: A, writer: B, file: "x".into(), is_fault: true },
        rerun(A, B),
        rerun(B, A),
    ];
    assert_eq!(heal(&mut schedule, [(B, CREATE, 1), (A, AccessKind::Read, 2)]), expected);
    assert_eq!(schedule.dependencies().learned(B), [A]);
}

#[test]
fn two_writers_that_overlapped_both_run_again() {
    let report = Action::ReportTwoWriters { one: A, other: B, file: "x".into() };
    let actions = heal(&mut independent(3), [(B, CREATE, 1), (A, CREATE, 2)]);
    assert_eq!(actions, [report, rerun(A, B), rerun(B, A)]);
}
