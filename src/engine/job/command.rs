//! Hands the text of a job's command to the executor: as one program where that is all it is,
//! and otherwise through the shell. Then says what its outcome means for the job.

use std::io::Write;

use crate::engine::context::BuildContext;
use crate::exec::{Control, Executor, JobCommand, Observer, Outcome, ProcessEnd};
use crate::graph::Job;
use crate::log::event::Status;
use crate::support::error::{IoContext, Result};
use crate::support::shell;

/// Linux refuses an argument of 128 KiB, so a longer command goes to the shell in a file.
const LONGEST_ARGUMENT: usize = 100 << 10;

const SHELL: &str = "/bin/sh";

/// `command` has all but its `argv`.
pub fn execute(
    executor: &dyn Executor,
    context: &BuildContext,
    job: &Job,
    mut command: JobCommand,
    control: &Control,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let root = &context.root;
    let chosen_shell = context.environment(job).chosen_shell(root, &job.run_options.dir);
    let mut script = None;
    if job.command.len() > LONGEST_ARGUMENT {
        let folder = root.own_folder();
        let file = tempfile::NamedTempFile::new_in(root.absolute(&folder));
        let file = script.insert(file.cannot("write in", &folder)?);
        file.write_all(job.command.as_bytes()).cannot("write in", &folder)?;
    }
    if let Some(words) = chosen_shell {
        let text = match &script {
            Some(file) => format!(". {}", shell::quote(&file.path().to_string_lossy())),
            None => job.command.clone(),
        };
        command.argv = words.iter().chain([&text]).map(Into::into).collect();
        return executor.run(&command, control, observer).cannot("start", &words[0]);
    }
    if let Some(file) = &script {
        command.argv = vec![SHELL.into(), file.path().into()];
        return executor.run(&command, control, observer).cannot("start", SHELL);
    }
    // A tracer cannot hold the start of the command's own program, which the build may make.
    let needs_no_shell = |words: &Vec<&str>| command.trace.is_none() || !words[0].contains('/');
    if let Some(words) = shell::split_if_no_shell_needed(&job.command).filter(needs_no_shell) {
        command.argv = words.into_iter().map(Into::into).collect();
        // The shell knows what to do with a script that has no `#!`, or to say of a missing program.
        if let Ok(outcome) = executor.run(&command, control, observer) {
            return Ok(outcome);
        }
    }
    command.argv = [SHELL, "-c", "--", &job.command].map(Into::into).into();
    executor.run(&command, control, observer).cannot("start", SHELL)
}

pub fn status(job: &Job, end: ProcessEnd) -> Status {
    let (exit_code, cause) = match end {
        ProcessEnd::Exited(0) => return Status::Succeeded,
        ProcessEnd::Stopped => return Status::Stopped,
        ProcessEnd::Exited(code) => (code, format!("exit code {code}")),
        ProcessEnd::Killed(signal) => match signal_hook::low_level::signal_name(signal) {
            Some(name) => (128 + signal, format!("killed by {name}")),
            None => (128 + signal, format!("killed by signal {signal}")),
        },
        // The code that `timeout` gives.
        ProcessEnd::TimedOut => {
            (124, format!("timed out after {} s", job.run_options.timeout.unwrap_or(0.0)))
        }
        ProcessEnd::WantedTerminal => (1, "tried to read the terminal, which a job cannot".into()),
    };
    Status::Failed { exit_code, cause }
}
