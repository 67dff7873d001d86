//! Has a make read its makefiles again, in order to ask it about them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use crate::engine::gnumake::folder;
use crate::engine::gnumake::invocation::{Invocation, MakeArguments};

/// What make prints when it reads its makefiles, expands `text`, and stops before any recipe.
pub fn read_makefiles(invocation: &Invocation, options: &[&str], text: &str) -> Option<String> {
    // Make expands GPATH just then, and it prints its data base even as it dies.
    let stop = format!(
        "--eval=override GPATH = $(if $(filter override,$(origin GNUMAKEFLAGS)),{text}$(error read))"
    );
    let mut command = Command::new(&invocation.program);
    command
        .args(options)
        .arg(stop)
        .args(MakeArguments::read(&invocation.argv[1..]).rest)
        .env_clear();
    for pair in &invocation.environment {
        let mut parts = pair.as_bytes().splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
        match [parts.next(), parts.next()].map(Option::unwrap_or_default) {
            // This make is no part of the build.
            [name, list] if name == "MAKEFILES" => {
                command.env(name, folder::without_preludes(&list.to_string_lossy()).join(" "))
            }
            [name, value] => command.env(name, value),
        };
    }
    command.env("LANGUAGE", "C").env("LC_MESSAGES", "C");
    command
        .arg0(&invocation.argv[0])
        .current_dir(&invocation.dir)
        .stdin(Stdio::null())
        .stderr(Stdio::null());
    Some(String::from_utf8_lossy(&command.output().ok()?.stdout).into())
}
