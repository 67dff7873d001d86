//! The goals on the command line: what to clean, and which stage to build up to.
//! Their letter case does not matter.

use crate::support::error::{self, Error, Result};

const CLEANING: [&str; 3] = ["CLEAN", "CLEANEXPORT", "REALLYCLEAN"];

/// What the goals ask for, in the order in which it is done.
#[derive(Default)]
pub struct Goals {
    pub cleans_outputs: bool,
    pub cleans_exports: bool,
    /// The names of the stages to build up to; all of them if there is no goal at all.
    stages: Vec<String>,
}

impl Goals {
    pub fn parse(names: &[String]) -> Self {
        let mut goals = Self::default();
        for name in names {
            match name.to_ascii_uppercase().as_str() {
                "CLEAN" => goals.cleans_outputs = true,
                "CLEANEXPORT" => goals.cleans_exports = true,
                "REALLYCLEAN" => (goals.cleans_outputs, goals.cleans_exports) = (true, true),
                _ => goals.stages.push(name.clone()),
            }
        }
        goals
    }

    pub fn cleans(&self) -> bool {
        self.cleans_outputs || self.cleans_exports
    }

    pub fn builds(&self) -> bool {
        !self.cleans() || !self.stages.is_empty()
    }

    /// How many of the project's stages are to run. A goal that is none of them is an error.
    pub fn stages_to_run(&self, stages: &[String]) -> Result<usize> {
        if self.stages.is_empty() {
            return Ok(if self.cleans() { 0 } else { stages.len() });
        }
        let mut count = 0;
        for goal in &self.stages {
            let last = stages.iter().position(|stage| stage.eq_ignore_ascii_case(goal));
            count = count.max(last.ok_or_else(|| unknown_goal(goal, stages))? + 1);
        }
        Ok(count)
    }
}

fn unknown_goal(goal: &str, stages: &[String]) -> Error {
    let known: Vec<&str> = stages.iter().map(String::as_str).chain(CLEANING).collect();
    let error = Error::unknown("goal", goal, &known).into_usage();
    if error::nearest(goal, known.iter().copied()).is_some() {
        return error;
    }
    error.help(format!("the goals are {}; for a target, write `-p {goal}`", known.join(", ")))
}
