//! Prints a command's answer, and the remarks that belong to no log.
//! A reader that has gone away is no reason to fail.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use crate::support::error::{IoContext, Result};

/// Prints to stdout. A reader that has seen enough, as `head` has, is no error.
pub fn answer(text: impl AsRef<[u8]>) -> Result<()> {
    match io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.cannot("write to", "stdout"),
    }
}

/// Prints a line to stderr, after `sbs: `.
pub(super) fn remark(text: impl Display) {
    // With stderr gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "sbs: {text}");
}

pub(super) fn waiting_for(lock_owner: &str) {
    remark(format_args!("waiting for {lock_owner}, which is building in this folder"));
}

pub(super) fn warnings(warnings: impl IntoIterator<Item = impl Display>) {
    for warning in warnings {
        remark(format_args!("warning: {warning}"));
    }
}
