//! What the make that started `sbs` asks of it: to share its jobserver, or to build nothing.
//! The environment can outlive the make that set it, so each claim is checked.

use std::env;
use std::fs::{read_link, read_to_string};

use super::makeflags::MakeFlags;

/// An option with which make runs no recipe but the `+` lines, trusting those to do the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParentMode {
    DryRun,
    Touch,
    /// The exit status is to say whether anything is out of date.
    Question,
}

impl ParentMode {
    pub fn flag(self) -> &'static str {
        match self {
            Self::DryRun => "-n",
            Self::Touch => "-t",
            Self::Question => "-q",
        }
    }
}

/// A stray `MAKEFLAGS=n` must not turn a build into a false success, so a make must be running.
pub fn parent_make_mode() -> Option<ParentMode> {
    let letters = flags_in("MAKEFLAGS")?.letters;
    let modes = [ParentMode::Question, ParentMode::Touch, ParentMode::DryRun];
    let mode = modes.into_iter().find(|mode| letters.contains(&mode.flag()[1..]))?;
    (env::var_os("MAKELEVEL").is_some() && has_make_above()).then_some(mode)
}

/// The variables from its command line, which are to reach every make below it.
pub fn parent_assignments() -> Vec<String> {
    flags_in("MAKEFLAGS").map(|flags| flags.assignments).unwrap_or_default()
}

fn has_make_above() -> bool {
    let mut process = std::os::unix::process::parent_id();
    while let Some((name, parent)) = name_and_parent(process) {
        if name.contains("make") {
            return true;
        }
        process = parent;
    }
    false
}

fn name_and_parent(process: u32) -> Option<(String, u32)> {
    let name = proc_field(&format!("/proc/{process}/status"), "Name:")?;
    let parent = proc_field(&format!("/proc/{process}/status"), "PPid:")?;
    Some((name, parent.parse().ok()?))
}

fn proc_field(file: &str, label: &str) -> Option<String> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label)).map(|value| value.trim().into())
}

fn flags_in(variable: &str) -> Option<MakeFlags> {
    Some(MakeFlags::parse(&env::var_os(variable)?.to_string_lossy()))
}

/// The jobservers that the environment names, each with its `-j` if that is told.
pub fn offered_jobservers() -> impl Iterator<Item = (String, Option<usize>)> {
    let flags = ["MAKEFLAGS", "CARGO_MAKEFLAGS"].into_iter().filter_map(flags_in);
    flags.filter_map(|flags| Some((flags.jobserver?, flags.jobs)))
}

/// The path by which to open a jobserver. Make names its descriptors to every recipe but leaves
/// them open only to some, so two numbers count only if they are the inherited ends of one pipe.
pub fn path_of_jobserver(address: &str) -> Option<String> {
    if let Some(path) = address.strip_prefix("fifo:") {
        return Some(path.into());
    }
    let (read, write) = address.split_once(',')?;
    let (read, write) = (inherited_descriptor(read)?, inherited_descriptor(write)?);
    (read_link(&read).ok()? == read_link(&write).ok()?).then_some(read)
}

/// The path of a descriptor, if it was inherited. One that closes on exec was not: this process
/// opened it, and it got that number only because the number was free.
fn inherited_descriptor(number: &str) -> Option<String> {
    let number: u32 = number.parse().ok()?;
    let flags = proc_field(&format!("/proc/self/fdinfo/{number}"), "flags:")?;
    let flags = i32::from_str_radix(&flags, 8).ok()?;
    (flags & libc::O_CLOEXEC == 0).then(|| format!("/proc/self/fd/{number}"))
}
