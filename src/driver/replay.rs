//! `sbs replay`: runs the steps of a recipe, until one fails.
//! It reads no project file and decides nothing, but guards the user's files as a build does.

use std::io::Write;
use std::process::{Command, Stdio};

use super::messages::PendingMessages;
use super::{obsolete, print};
use crate::export::recipe::{self, Recipe, RecipeStep};
use crate::graph::FileId;
use crate::store::digest::Digest;
use crate::store::disk::Disk;
use crate::store::guard::{FileRole, OutputGuard};
use crate::store::lock::Lock;
use crate::store::state::{FileDigest, Record, State};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::Root;

pub fn run(file: &str) -> Result<()> {
    if recipe::is_script(file) {
        return run_script(file);
    }
    let recipe = Recipe::read(file)?;
    let root = Root::new(&recipe.root_folder(file)?)?;
    let lock = Lock::acquire(&root, &format!("sbs replay {file}"), print::waiting_for)?;
    let mut messages = PendingMessages::default();
    let (mut state, table) = obsolete::open_state(&root, &mut messages)?;
    print::warnings(messages.warnings);
    let disk = obsolete::open_disk(&root, table, &lock, &[])?;
    let replayed = recipe.steps.iter().try_for_each(|step| replay(step, &disk, &mut state));
    let closed = state.close(&mut disk.write());
    if !State::exists(&root) {
        lock.remove();
    }
    replayed.and(closed)
}

fn run_script(file: &str) -> Result<()> {
    std::fs::metadata(file).cannot("read", file)?;
    let status = Command::new("/bin/sh").args(["--", file]).status().cannot("run", "/bin/sh")?;
    if !status.success() {
        return Err(Error::new(format!("a step of {file} failed ({status})")));
    }
    Ok(())
}

fn replay(step: &RecipeStep, disk: &Disk, state: &mut State) -> Result<()> {
    let intern = |name: &String| disk.intern(&disk.root.join("", name));
    let (key, outputs) = (intern(&step.name), Vec::from_iter(step.remove.iter().map(intern)));
    let previous = state.record(key).cloned();
    let mut guard = OutputGuard::new(disk, previous.as_ref());
    let cleared = outputs.iter().try_for_each(|&output| guard.clear(output, &[]));
    let result = cleared.and_then(|()| run_step(step, &disk.root));
    let tidied = match result {
        Ok(()) => match record_of(&guard, &outputs, previous.as_ref()) {
            Some(record) => state.save(&mut disk.write(), key, record),
            None => Ok(()),
        },
        Err(_) => guard.discard_attempt(),
    };
    let notices = guard.finish(result.is_ok())?;
    print::warnings(notices.iter().filter(|it| it.is_likely_users).map(|it| &it.kept));
    result.and(tidied)
}

/// A record that says who made the outputs, and vouches for none of them.
/// None if the job's last record knows them as they are.
fn record_of(guard: &OutputGuard, outputs: &[FileId], previous: Option<&Record>) -> Option<Record> {
    let previous = previous.cloned().unwrap_or_default();
    let mut record = Record { succeeded: false, ..previous.clone() };
    record.outputs.clear();
    record.folder_entries.clear();
    record.byproducts.retain(|made| !outputs.contains(&made.file));
    for &file in outputs {
        let digest = guard.record(file, FileRole::Output, &mut record);
        if digest != Digest::ABSENT {
            record.outputs.push(FileDigest { file, digest });
        }
    }
    let is_known = |output| previous.made().any(|made| made == output);
    if record.outputs.iter().all(is_known) {
        return None;
    }
    // A recipe lists a depfile among the outputs, and a build would find that it is none.
    record.byproducts.extend(record.outputs.split_off(1));
    Some(record)
}

fn run_step(step: &RecipeStep, root: &Root) -> Result<()> {
    // A file, since a command may be longer than an argument can be.
    let script = tempfile::NamedTempFile::new().and_then(|mut script| {
        script.write_all(step.script_without_removals().as_bytes()).map(|()| script)
    });
    let script =
        script.cannot("write a file in the temporary folder (TMPDIR),", std::env::temp_dir())?;
    let mut shell = Command::new("/bin/sh");
    shell.arg(script.path()).current_dir(root.path()).env_remove("CDPATH").stdin(Stdio::null());
    let status = shell.status().cannot("run", "/bin/sh")?;
    if !status.success() {
        return Err(Error::new(format!("step {} failed ({status})", step.name)).at(&step.place));
    }
    Ok(())
}
