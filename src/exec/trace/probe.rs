//! Finds out whether this system lets jobs be traced, by tracing a small one.
//! Kernels, containers and outer builds each have their own way of refusing.

use std::sync::{Arc, OnceLock};

use super::calls::NATIVE_ARCH;
use super::scope::TraceScope;
use crate::exec::command::{Environment, JobCommand};
use crate::exec::control::Control;
use crate::exec::executor::{Executor, Unobserved};
use crate::exec::local::LocalExecutor;

/// The first kernel that can both let a call go on and tell when the last process has ended.
const OLDEST_KERNEL: [u32; 2] = [5, 8];

/// Whether jobs can be traced, and if not, why. The first call tries it, in about a millisecond.
pub fn available() -> Result<(), String> {
    static AVAILABILITY: OnceLock<Result<(), String>> = OnceLock::new();
    AVAILABILITY.get_or_init(|| check_system().and_then(|()| run_trial())).clone()
}

fn check_system() -> Result<(), String> {
    if NATIVE_ARCH.is_none() {
        return Err(format!("it is not supported on {}", std::env::consts::ARCH));
    }
    let release = rustix::system::uname().release().to_string_lossy().into_owned();
    let version = release.split(['.', '-']).map(|number| number.parse().unwrap_or(0));
    if version.lt(OLDEST_KERNEL) {
        return Err(format!("it needs Linux 5.8 or later, and this is {release}"));
    }
    Ok(())
}

fn run_trial() -> Result<(), String> {
    let command = JobCommand {
        environment: Environment::default(),
        trace: Some(Arc::new(TraceScope::new("/", [""; 0]))),
        ..JobCommand::new(["/bin/sh", "-c", "test -e probe"], "/")
    };
    let control = Control::new().map_err(|error| format!("a trial run failed: {error}"))?;
    let outcome = LocalExecutor::without_groups().run(&command, &control, &mut Unobserved);
    let outcome = outcome.map_err(|error| match error.raw_os_error() {
        Some(libc::EBUSY) => "an outer build or a container is already tracing this one".into(),
        _ => format!("the system refuses a seccomp listener: {error}"),
    })?;
    let accesses = outcome.trace.unwrap_or_default().accesses;
    if !accesses.iter().any(|timed| timed.access.file == "probe") {
        return Err("the system does not let sbs look into its own jobs (ptrace, /proc)".into());
    }
    Ok(())
}
