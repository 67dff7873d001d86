//! Keeps the end of a child from making a trapped call fail with `EINTR`.
//! A call can be interrupted until the listener takes it up, as no `stat` on a local disk ever is.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::request::Notification;

/// Adds `SA_RESTART` to the SIGCHLD handler that this call to `sigaction` is about to install.
/// Calls that wait for a signal or for one of many files are interrupted all the same.
///
/// A write to another process is unsafe if that can leave its call meanwhile, or if its id can
/// pass to a new process. From Linux 5.19 only death ends the call, and the write goes through a
/// descriptor that is known, by `is_pending`, to be of the caller's own memory. What it changes is
/// the struct that the C library has made for this one call.
pub fn add_restart_flag(call: &Notification, is_pending: impl Fn() -> bool) -> io::Result<()> {
    let action = call.argument(1);
    if action == 0 {
        return Ok(());
    }
    // In the kernel's form of the struct, the flags follow the handler.
    let mut fields = [[0; 8]; 2];
    call.read_memory(action, fields.as_flattened_mut())?;
    let [handler, flags] = fields.map(u64::from_ne_bytes);
    let has_handler = ![libc::SIG_DFL, libc::SIG_IGN].contains(&(handler as usize));
    if !has_handler || flags & libc::SA_RESTART as u64 != 0 {
        return Ok(());
    }
    let memory = File::options().write(true).open(format!("/proc/{}/mem", call.pid()))?;
    if is_pending() {
        memory.write_all_at(&(flags | libc::SA_RESTART as u64).to_ne_bytes(), action + 8)?;
    }
    Ok(())
}
