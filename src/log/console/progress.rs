//! The terminal's progress display: a bar, the stage, the time left, and the jobs now running.
//! This works out its lines; `output` draws them.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use indexmap::IndexMap;

use crate::log::event::{Event, JobDescription, JobSerial, MakeId, Status};

const BAR_WIDTH: usize = 24;
const FRAME_INTERVAL: Duration = Duration::from_millis(80);
const MAX_JOBS_SHOWN: usize = 12;

pub struct ProgressDisplay {
    started: Instant,
    /// A build that is over sooner than this never shows the display.
    next_frame: Instant,
    stage: String,
    stage_started: f64,
    /// The stage's own make. Its sub-makes' jobs are shown, but are not in its forecast.
    stage_make: Option<MakeId>,
    /// Each with its start.
    running: IndexMap<JobSerial, (Arc<JobDescription>, f64)>,
    /// Those of them that only wait for another job's output.
    held: HashSet<JobSerial>,
    /// Jobs that are done, but which the engine's forecast still has, as their outcome is not in.
    awaiting_outcome: HashSet<JobSerial>,
    done: usize,
    /// Jobs not yet ended, if the engine has said.
    left: Option<usize>,
    /// When the engine expects the stage to end.
    expected_end: Option<f64>,
    failed: usize,
}

impl ProgressDisplay {
    pub fn new() -> Self {
        Self {
            started: Instant::now(),
            next_frame: Instant::now() + FRAME_INTERVAL,
            stage: String::new(),
            stage_started: 0.0,
            stage_make: None,
            running: IndexMap::new(),
            held: HashSet::default(),
            awaiting_outcome: HashSet::default(),
            done: 0,
            left: None,
            expected_end: None,
            failed: 0,
        }
    }

    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::BuildStarted(build) => {
                let build_age = jiff::Timestamp::now().duration_since(build.started).unsigned_abs();
                self.started = Instant::now().checked_sub(build_age).unwrap_or(self.started);
            }
            Event::MakeStarted(make) if make.parent.is_none() => {
                self.stage = make.stage.clone().unwrap_or_else(|| "make".into());
                self.stage_make = make.stage.as_ref().map(|_| make.id);
                (self.stage_started, self.done) = (make.at, 0);
                (self.left, self.expected_end) = (None, None);
            }
            Event::Forecast { jobs, seconds } => {
                self.left = Some(jobs.saturating_sub(self.awaiting_outcome.len()));
                self.expected_end = seconds.map(|seconds| self.now() + seconds);
            }
            Event::JobStarted { job, at, .. } => {
                self.awaiting_outcome.remove(&job.serial);
                self.running.insert(job.serial, (job.clone(), *at));
            }
            Event::JobHeld(serial) => {
                self.held.insert(*serial);
            }
            Event::JobResumed(serial) => {
                self.held.remove(serial);
            }
            Event::JobExited(outcome) => {
                self.awaiting_outcome.insert(outcome.job.serial);
                self.remove_running(&outcome.job);
            }
            Event::JobEnded(outcome) => {
                if matches!(outcome.status, Status::Failed { .. }) {
                    self.failed += 1;
                }
                self.awaiting_outcome.remove(&outcome.job.serial);
                self.remove_running(&outcome.job);
                if matches!(outcome.status, Status::Conflict { .. })
                    && self.is_in_forecast(&outcome.job)
                    && self.done > 0
                {
                    // The run that was counted is void, so the job is still to do.
                    self.done -= 1;
                    self.left = self.left.map(|left| left + 1);
                }
            }
            _ => {}
        }
    }

    fn is_in_forecast(&self, job: &JobDescription) -> bool {
        self.stage_make.is_none_or(|make| make == job.make)
    }

    fn remove_running(&mut self, job: &JobDescription) {
        self.held.remove(&job.serial);
        if self.running.shift_remove(&job.serial).is_some() && self.is_in_forecast(job) {
            self.done += 1;
            self.left = self.left.map(|left| left.saturating_sub(1));
        }
    }

    fn now(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// The display's lines, if it is time to draw them again.
    pub fn frame(&mut self) -> Option<Vec<String>> {
        if Instant::now() < self.next_frame || self.stage.is_empty() {
            return None;
        }
        self.next_frame = Instant::now() + FRAME_INTERVAL;
        let size = rustix::termios::tcgetwinsize(io::stdout()).ok().filter(|size| size.ws_col > 0);
        let (rows, columns) =
            size.map_or((24, 80), |size| (size.ws_row.into(), size.ws_col.into()));
        let room = MAX_JOBS_SHOWN.min(usize::saturating_sub(rows, 4));
        let now = self.now();
        let mut lines = vec![self.bar(now)];
        let mut active = self.running.values().filter(|(job, _)| !self.held.contains(&job.serial));
        for (job, since) in active.by_ref().take(room) {
            let start = format!("{:>9}  {} ", format_duration(now - since), job.rule);
            let name = job.name.replace(char::is_control, "?");
            let name = tail(&name, usize::saturating_sub(columns, start.len() + 1));
            lines.push(format!("{} {name}", start.trim_end()));
        }
        let more = active.count();
        if more > 0 {
            lines.push(format!("{:9}  and {more} more", ""));
        }
        Some(lines)
    }

    fn bar(&self, now: f64) -> String {
        let own =
            self.running.values().filter(|(job, _)| self.stage_make == Some(job.make)).count();
        let mut line = match self.left.map(|left| left.max(own)) {
            Some(left) => {
                let (done, total) = (self.done, self.done + left);
                let filled = "=".repeat(BAR_WIDTH * done / total.max(1));
                format!("{} [{filled:BAR_WIDTH$}] {done}/{total}", self.stage)
            }
            None => format!("{} {} done", self.stage, self.done),
        };
        if !self.held.is_empty() {
            line += &format!(", {} waiting", self.held.len());
        }
        if self.failed > 0 {
            line += &format!(", {} failed", self.failed);
        }
        line += &format!(", {}", format_duration(now));
        // With no history to go by, the jobs to come are taken to be like those done.
        let seconds_per_job =
            (self.done > 0).then(|| (now - self.stage_started) / self.done as f64);
        let guess = seconds_per_job
            .zip(self.left)
            .map(|(seconds_per_job, left)| seconds_per_job * left as f64);
        if let Some(left) =
            self.expected_end.map(|end| end - now).or(guess).filter(|&left| left > 0.0)
        {
            line += &format!(", about {} left", format_duration(left));
        }
        line
    }
}

/// The end of a name, which tells more than its start.
fn tail(name: &str, room: usize) -> String {
    match name.chars().count().checked_sub(room) {
        None | Some(0) => name.into(),
        Some(over) => "...".chars().chain(name.chars().skip(over + 3)).collect(),
    }
}

/// `1h 2m 3s`, without the leading units that are zero.
pub fn format_duration(seconds: f64) -> String {
    match seconds as u64 {
        0..10 => format!("{:.1}s", seconds.max(0.0)),
        whole @ 10..60 => format!("{whole}s"),
        whole @ 60..3600 => format!("{}m {}s", whole / 60, whole % 60),
        whole => format!("{}h {}m {}s", whole / 3600, whole / 60 % 60, whole % 60),
    }
}
