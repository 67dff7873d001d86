//! What a make itself prints. It reaches the user at once, but is kept from the logs a moment:
//! an echoed command belongs to its job, and make's error messages say which failures count.

use std::io;
use std::path::Path;

use memchr::memmem;

use crate::log::output::write_waiting;
use crate::log::spool::Stream;

const MAX_HELD_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct MakeOutput {
    held: Vec<(Stream, Vec<u8>)>,
    /// Its lines with `***`, which marks an error that is not ignored, in every language.
    errors: Vec<String>,
}

impl MakeOutput {
    pub fn add(&mut self, stream: Stream, bytes: &[u8]) {
        let errors = lines(bytes).filter(|line| memmem::find(line, b": *** ").is_some());
        self.errors.extend(errors.map(|line| String::from_utf8_lossy(line).into_owned()));
        match self.held.last_mut() {
            Some((last, held)) if *last == stream => held.extend_from_slice(bytes),
            _ => self.held.push((stream, bytes.into())),
        }
    }

    /// Drops make's echo of a command, if there was one.
    pub fn remove_echo(&mut self, command: &str) {
        let echo = format!("{command}\n");
        for (_, held) in self.held.iter_mut().filter(|(stream, _)| *stream == Stream::Stdout) {
            let starts_line = |&at: &usize| at == 0 || held[at - 1] == b'\n';
            if let Some(at) = memmem::find_iter(held, &echo).find(starts_line) {
                held.drain(at..at + echo.len());
                return;
            }
        }
    }

    pub fn take(&mut self) -> Vec<(Stream, Vec<u8>)> {
        self.held.drain(..).filter(|(_, held)| !held.is_empty()).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.held.iter().map(|(_, held)| held.len()).sum::<usize>() > MAX_HELD_BYTES
    }

    /// Looks for `*** [Makefile:3: TARGET] Error 1`, or the same without the place.
    pub fn reports_failure_of(&self, target: &str) -> bool {
        let spellings = [format!(" {target}]"), format!("[{target}]")];
        self.errors.iter().any(|line| spellings.iter().any(|name| line.contains(name)))
    }

    pub fn errors(&self) -> &[String] {
        &self.errors
    }

    /// For a make that starts over.
    pub fn forget_errors(&mut self) {
        self.errors.clear();
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }
}

fn lines(bytes: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n')
}

/// How many of these bytes a sub-make printed before it exited. The rest are its parent job's.
pub fn end_of_last_message(bytes: &[u8]) -> usize {
    let is_message = |line: &[u8]| is_from_make(line) || memmem::find(line, b": *** ").is_some();
    let later_lines = lines(bytes).rev().take_while(|line| !is_message(line));
    bytes.len() - later_lines.map(<[u8]>::len).sum::<usize>()
}

/// Where the last line starts, if it is what a sub-make prints just before its hello.
pub fn start_of_entering_message(bytes: &[u8]) -> usize {
    let entering = |line: &&[u8]| memmem::find(line, b"]: Entering directory ").is_some();
    bytes.len() - lines(bytes).next_back().filter(entering).map_or(0, <[u8]>::len)
}

/// Parts the lines in which a make tells of a failure from all the others.
pub fn split_off_failures(bytes: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let is_failure = |line: &&[u8]| {
        let says = |words: &[u8]| memmem::find(line, words).is_some();
        is_from_make(line) && (says(b": *** ") || says(b" not remade because of errors"))
    };
    let (failures, others): (Vec<_>, Vec<_>) = lines(bytes).partition(is_failure);
    (failures.concat(), others.concat())
}

fn is_from_make(line: &[u8]) -> bool {
    line.split(|byte| b"[:".contains(byte)).next().is_some_and(|program| program.ends_with(b"make"))
}

pub fn says_line_is_too_long(bytes: &[u8]) -> bool {
    memmem::find(bytes, b": /bin/sh: Argument list too long").is_some()
}

/// In the words that `make` would have used.
pub fn say_stdout_is_lost(make: impl AsRef<Path>) {
    let name = make.as_ref().file_name().unwrap_or_default().display();
    let _ = write_waiting(io::stderr(), format!("{name}: write error: stdout\n").as_bytes());
}
