//! Puts whole lines on stdout and stderr, in order, with the user's prefixes.
//! On a terminal it keeps the progress display below them.

use std::io::{self, Write};

use crate::log::options::{ConsoleOptions, LogOptions};
use crate::log::output::{LogOutput, StandardStream};
use crate::log::spool::{Chunk, Stream};

/// A longer line is broken, so that memory stays bounded.
const LONGEST_LINE: usize = 4 << 20;
const ERASE_BELOW: &[u8] = b"\r\x1b[J";

#[derive(Clone, Copy)]
pub enum TextStyle {
    Plain,
    Bold,
    Warning,
    Error,
}

pub struct ConsoleOutput {
    /// These are indexed by `Stream`. At most one holds anything: they may share a pipe.
    outs: [LogOutput; 2],
    prefixes: [String; 2],
    stdout_is_taken: bool,
    colour: bool,
    shows_progress: bool,
}

impl ConsoleOutput {
    pub fn new(console: &ConsoleOptions, options: &LogOptions, colour: bool) -> Self {
        Self {
            outs: [
                LogOutput::stream(StandardStream(io::stdout())),
                LogOutput::stream(StandardStream(io::stderr())),
            ],
            prefixes: [console.output_prefix.clone(), console.error_prefix.clone()],
            stdout_is_taken: options.stdout_is_taken(),
            colour,
            shows_progress: false,
        }
    }

    /// Makes a stream ready to write to: flushes the other one, and erases the progress display.
    fn out(&mut self, stream: Stream) -> io::Result<&mut LogOutput> {
        let [stdout, stderr] = &mut self.outs;
        let (out, other) = if stream == Stream::Stderr || self.stdout_is_taken {
            (stderr, stdout)
        } else {
            (stdout, stderr)
        };
        other.flush()?;
        if self.shows_progress {
            self.shows_progress = false;
            out.write_all(ERASE_BELOW)?;
        }
        Ok(out)
    }

    fn line(&mut self, stream: Stream, parts: &[&[u8]]) -> io::Result<()> {
        let prefix = std::mem::take(&mut self.prefixes[stream as usize]);
        let out = self.out(stream)?;
        out.write_all(prefix.as_bytes())?;
        for part in parts {
            out.write_all(part)?;
        }
        out.write_all(b"\n")?;
        self.prefixes[stream as usize] = prefix;
        Ok(())
    }

    /// Prints text, with `tag` before each of its lines.
    pub fn lines(
        &mut self,
        stream: Stream,
        tag: &str,
        style: TextStyle,
        text: &str,
    ) -> io::Result<()> {
        let (on, off) = match style {
            TextStyle::Bold if self.colour => ("\x1b[1m", "\x1b[0m"),
            TextStyle::Warning if self.colour => ("\x1b[1;33m", "\x1b[0m"),
            TextStyle::Error if self.colour => ("\x1b[1;31m", "\x1b[0m"),
            _ => ("", ""),
        };
        for line in text.lines() {
            self.line(stream, &[tag, on, line, off].map(str::as_bytes))?;
        }
        Ok(())
    }

    /// Prints a message from `sbs` itself.
    pub fn own_message(
        &mut self,
        stream: Stream,
        tag: &str,
        style: TextStyle,
        text: &str,
    ) -> io::Result<()> {
        let text = text.trim_end().replace('\n', "\nsbs:   ");
        self.lines(stream, tag, style, &format!("sbs: {text}"))
    }

    /// Replaces the progress display. The cursor stays at its top, where the next line belongs.
    pub fn show_progress(&mut self, display: &[String]) -> io::Result<()> {
        let out = self.out(Stream::Stdout)?;
        if !display.is_empty() {
            // With wrapping off, each line takes one row however wide its characters are.
            write!(out, "\x1b[?7l{}\n\x1b[?7h\x1b[{}A", display.join("\n"), display.len())?;
            self.shows_progress = true;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        for out in &mut self.outs {
            out.flush()?;
        }
        Ok(())
    }
}

/// The unfinished line of each stream of one job.
#[derive(Default)]
pub struct PartialLines([Vec<u8>; 2]);

impl PartialLines {
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    pub fn push(&mut self, chunk: &Chunk, tag: &str, output: &mut ConsoleOutput) -> io::Result<()> {
        let (bytes, held) = (chunk.read()?, &mut self.0[chunk.stream as usize]);
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', &bytes) {
            output.line(chunk.stream, &[tag.as_bytes(), held, &bytes[start..end]])?;
            held.clear();
            start = end + 1;
        }
        held.extend_from_slice(&bytes[start..]);
        if held.len() > LONGEST_LINE { self.finish(tag, output) } else { Ok(()) }
    }

    pub fn finish(&mut self, tag: &str, output: &mut ConsoleOutput) -> io::Result<()> {
        for stream in [Stream::Stdout, Stream::Stderr] {
            let held = std::mem::take(&mut self.0[stream as usize]);
            if !held.is_empty() {
                output.line(stream, &[tag.as_bytes(), &held, b"[no newline]"])?;
            }
        }
        Ok(())
    }
}
