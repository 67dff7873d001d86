//! Which jobs got slower, and whether the whole machine did.
//! Times scatter from night to night, so a job counts only if it stands out from the others.

use super::side::{ComparedBuild, JobResult, MatchKey};
use crate::tree::analysis::statistics::median;
use crate::tree::model::JobStatus;

/// Fewer jobs than this say nothing of the machine.
const SMALLEST_SAMPLE: usize = 8;
/// Four standard deviations, as a multiple of the median absolute deviation.
const SPREAD: f64 = 4.0 * 1.4826;
const TOO_SHORT_TO_TELL: f64 = 0.02;

/// How much longer than before a job must take to count as slower.
#[derive(Clone, Copy)]
pub struct SlowdownThreshold {
    pub ratio: f64,
    pub seconds: f64,
}

impl Default for SlowdownThreshold {
    fn default() -> Self {
        Self { ratio: 1.25, seconds: 0.25 }
    }
}

pub struct SlowerJob {
    pub name: String,
    pub old: f64,
    pub new: f64,
}

struct Durations<'a> {
    key: &'a MatchKey,
    old: f64,
    new: f64,
}

/// The slower jobs, biggest loss first; and how many times longer the typical job took, if that
/// is beyond the threshold.
pub fn compare(
    old: &ComparedBuild,
    new: &ComparedBuild,
    threshold: SlowdownThreshold,
) -> (Vec<SlowerJob>, Option<f64>) {
    let is_timed = |result: &JobResult| result.status == JobStatus::Passed && result.seconds > 0.0;
    let mut jobs = Vec::new();
    for (key, after) in new.jobs.iter().filter(|(_, result)| is_timed(result)) {
        if let Some(before) = old.jobs.get(key).filter(|result| is_timed(result)) {
            jobs.push(Durations { key, old: before.seconds, new: after.seconds });
        }
    }
    let (typical, ratio) = typical_and_unusual_ratio(&jobs, threshold.ratio);
    let total_loss: f64 = jobs.iter().map(|job| job.new - job.old).sum();
    let has_drifted =
        typical > threshold.ratio && total_loss >= threshold.seconds * SMALLEST_SAMPLE as f64;
    jobs.retain(|job| {
        job.new > job.old * typical * ratio && job.new - job.old >= threshold.seconds
    });
    jobs.sort_by(|a, b| (b.new - b.old).total_cmp(&(a.new - a.old)));
    let slower =
        jobs.iter().map(|job| SlowerJob { name: job.key.label(), old: job.old, new: job.new });
    (slower.collect(), has_drifted.then_some(typical))
}

/// How many times longer the typical job took; and by what factor a job must exceed that, for
/// ordinary scatter not to explain it.
fn typical_and_unusual_ratio(jobs: &[Durations], least_ratio: f64) -> (f64, f64) {
    let sample = jobs.iter().filter(|job| job.old >= TOO_SHORT_TO_TELL);
    let mut logarithms: Vec<f64> = sample.map(|job| (job.new / job.old).ln()).collect();
    if logarithms.len() < SMALLEST_SAMPLE {
        return (1.0, least_ratio);
    }
    let middle = median(&mut logarithms);
    let mut deviations: Vec<f64> = logarithms.iter().map(|it| (it - middle).abs()).collect();
    // However scattered the rest are, twice the threshold is no accident.
    let unusual = (SPREAD * median(&mut deviations)).exp().clamp(least_ratio, 2.0 * least_ratio);
    (middle.exp().max(1.0), unusual)
}
