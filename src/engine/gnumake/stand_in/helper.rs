//! Answers the questions that `prelude.mk` asks through `$(shell)`.
//! With an empty answer make goes on as it would without `sbs`, so that is what any failure gives.

use std::env;
use std::io::{self, Write};
use std::os::unix::process::parent_id;
use std::process::ExitCode;

use crate::engine::gnumake::folder::MakeFolder;
use crate::engine::gnumake::protocol::{Connection, PARENT_VARIABLE, Reply, Request};

pub fn answer(folder: &MakeFolder) -> ExitCode {
    let question = env::args_os().next_back().unwrap_or_default();
    let answer = match question.to_string_lossy().split_once(' ') {
        Some(("link", shell)) => folder.link_stand_in(shell).map(|()| shell.into()),
        None if question == "hello" => say_hello(folder),
        _ => Ok(String::new()),
    };
    let _ = io::stdout().write_all(answer.unwrap_or_default().as_bytes());
    ExitCode::SUCCESS
}

fn say_hello(folder: &MakeFolder) -> io::Result<String> {
    let server = Connection::open(&folder.socket()?)?;
    let parent_job = env::var(PARENT_VARIABLE).ok().and_then(|job| job.parse().ok());
    server.send(&Request::Hello { make_process: parent_id(), parent_job })?;
    Ok(match server.receive()?.0 {
        Reply::Greeting { make, wants_needs: true } => format!("{make} needs"),
        Reply::Greeting { make, wants_needs: false } => make.to_string(),
        _ => String::new(),
    })
}
