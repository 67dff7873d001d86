//! Runs the commands that give the users' own attributes their values.
//! They run beside the build and beside each other, so that a slow one does not make the next late.

use std::collections::VecDeque;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};

const MAX_AT_ONCE: usize = 16;

/// What a command printed, once it has ended.
pub type PendingValue = Arc<OnceLock<String>>;

#[derive(Default)]
pub struct AttributeCommands {
    running: VecDeque<PendingValue>,
}

impl AttributeCommands {
    /// The job's name and exit code are arguments, so they are never read as shell text.
    pub fn start(
        &mut self,
        script: &str,
        dir: &Path,
        job: &str,
        exit_code: Option<i32>,
    ) -> PendingValue {
        self.running.retain(|value| value.get().is_none());
        if self.running.len() >= MAX_AT_ONCE {
            self.running[0].wait();
        }
        let mut command = Command::new("/bin/sh");
        command.args(["-c", script, "sbs", job]).args(exit_code.map(|code| code.to_string()));
        command.current_dir(dir).stdin(Stdio::null()).stderr(Stdio::inherit());
        let value = PendingValue::default();
        let result = value.clone();
        let run = move || {
            let printed = command.output().map(|output| output.stdout).unwrap_or_default();
            result.set(String::from_utf8_lossy(&printed).trim_end_matches('\n').into())
        };
        match std::thread::Builder::new().spawn(run) {
            Ok(_) => self.running.push_back(value.clone()),
            Err(_) => drop(value.set(String::new())),
        }
        value
    }
}
