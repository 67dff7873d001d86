//! The limits past which a log is refused, so that a small file cannot exhaust memory.
//! No real log comes near them.

use std::cell::Cell;
use std::rc::Rc;

use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::support::error::{Error, Place};

pub const MAX_DEPTH: usize = 1000;
pub const MAX_TAG_BYTES: usize = 16 << 20;
pub const MAX_ATTRIBUTES: usize = 256;
/// Gzip may expand a file by this factor, or else to `ALWAYS_ALLOWED_BYTES` bytes.
pub const MAX_EXPANSION: u64 = 500;
pub const ALWAYS_ALLOWED_BYTES: u64 = 128 << 20;
/// A gzipped log may have this many jobs for each of its bytes, or else `ALWAYS_ALLOWED_JOBS`.
const MAX_JOBS_PER_BYTE: u64 = 2;
const ALWAYS_ALLOWED_JOBS: u64 = 1_000_000;
/// This many small things, such as dependencies, count as one job.
const JOB_WEIGHT: u64 = 16;

/// A limit that a log went past, and on which line.
pub enum ExceededLimit {
    Depth(usize),
    Tag(usize),
    Expansion,
    CompressedJobs,
}

impl ExceededLimit {
    pub fn into_error(self, file: &str) -> Error {
        const UNPACK: &str = "if it really is a log, unpack it first";
        let at = |line: usize| Place::Line(file.into(), line as u32);
        match self {
            Self::Depth(line) => {
                Error::new(format!("elements nest deeper than the limit of {MAX_DEPTH}"))
                    .at(&at(line))
            }
            Self::Tag(line) => {
                let limit = MAX_TAG_BYTES >> 20;
                Error::new(format!("a tag or comment is over the limit of {limit} MiB"))
                    .at(&at(line))
            }
            Self::Expansion => {
                let text = format!("{file} expands past the limit of {MAX_EXPANSION} times its size");
                Error::new(text).help(UNPACK)
            }
            Self::CompressedJobs => Error::new(format!(
                "{file} expands past the limit of {MAX_JOBS_PER_BYTE} jobs, or the like, for each of its bytes"
            ))
            .help(UNPACK),
        }
    }
}

/// Passes on a gzipped log until it has given more than a file of its size can.
pub struct CompressedJobLimit<'a> {
    sink: &'a mut dyn ElementSink,
    compressed_bytes: Rc<Cell<u64>>,
    weight: u64,
    pub is_exceeded: bool,
}

impl<'a> CompressedJobLimit<'a> {
    pub fn new(sink: &'a mut dyn ElementSink, compressed_bytes: Rc<Cell<u64>>) -> Self {
        Self { sink, compressed_bytes, weight: 0, is_exceeded: false }
    }
}

impl ElementSink for CompressedJobLimit<'_> {
    fn open(&mut self, name: &str, attributes: &Attributes) {
        self.weight += match name {
            "job" | "make" | "message" | "property" | "metric" => JOB_WEIGHT,
            "waitingJobs" => 1 + attributes.text("idList").split_ascii_whitespace().count() as u64,
            _ => 1,
        };
        let most_jobs = ALWAYS_ALLOWED_JOBS.max(MAX_JOBS_PER_BYTE * self.compressed_bytes.get());
        self.is_exceeded |= self.weight > JOB_WEIGHT * most_jobs;
        self.sink.open(name, attributes);
    }

    fn text(&mut self, text: &str) {
        self.sink.text(text);
    }

    fn close(&mut self) {
        self.sink.close();
    }

    fn is_full(&self) -> bool {
        self.is_exceeded || self.sink.is_full()
    }

    fn declare_output(&mut self, file: &str) {
        self.sink.declare_output(file);
    }
}
