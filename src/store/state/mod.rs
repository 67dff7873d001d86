//! What the build folder remembers: what each job last read and made, and each file's digest.
//! It is a journal, written as jobs end. Any part of it that reads back whole is true.

mod codec;

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use self::codec::{Entry, Frame};
use super::disk::{Digest, Fact, Table};
use crate::graph::{FileId, Graph, Job};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::OWN_FOLDER;
use crate::support::watch::Seen;

const MAGIC: &str = "sbs state ";
const VERSION: u32 = 1;
/// A journal is rewritten once it is this much over twice the size of what still holds.
const SLACK: u64 = 32 << 10;
/// It is rewritten in frames of about this size, since a reader holds one at a time.
const FRAME: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileDigest {
    pub file: FileId,
    pub digest: Digest,
}

/// A job's last run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    /// The project and configuration that it ran for: see `claim`.
    pub claim: u64,
    pub is_export: bool,
    /// Whether the outputs are what the command makes of the inputs.
    pub succeeded: bool,
    pub command: u64,
    pub outputs: Vec<FileDigest>,
    /// Those declared, and then the programs that the command names.
    pub inputs: Vec<FileDigest>,
    /// What else it read or looked for, going by its depfile and by tracing.
    pub discovered: Vec<FileDigest>,
    /// What else it left behind.
    pub byproducts: Vec<FileDigest>,
}

impl Record {
    /// The record of a run that has not succeeded.
    pub fn of(graph: &Graph, job: &Job) -> Self {
        let claim = claim(&graph.project, &job.owner.config);
        Self { claim, is_export: graph.is_export(job), ..Self::default() }
    }

    fn lists(&mut self) -> [&mut Vec<FileDigest>; 4] {
        [&mut self.outputs, &mut self.inputs, &mut self.discovered, &mut self.byproducts]
    }

    pub fn known(&self) -> impl Iterator<Item = &FileDigest> {
        [&self.outputs, &self.inputs, &self.discovered, &self.byproducts].into_iter().flatten()
    }
}

/// Only a build of the same project and configuration may remove what a job made.
pub fn claim(project: &str, config: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(format!("{project}\0{config}").as_bytes())
}

/// What the makefiles were last planned from. While that holds, they need not be planned again.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PlanStamp {
    /// Stands for the program and its arguments.
    pub request: u64,
    pub seen: Seen,
    /// Whatever else planning gave that the makefiles do not hold.
    pub extra: String,
}

pub struct State {
    /// By the job's first output.
    records: Vec<Option<Box<Record>>>,
    stamp: Option<PlanStamp>,
    journal: Option<File>,
    /// How much of the journal is sound; none of it, if it has no header yet.
    length: u64,
    /// How many file names the journal holds. Their order there gives them their numbers.
    named: usize,
    has_grown: bool,
}

fn path() -> PathBuf {
    Path::new(OWN_FOLDER).join("state")
}

fn header() -> String {
    format!("{MAGIC}{VERSION}\n")
}

impl State {
    /// Reads the journal. The last of the three is a warning, if some of it was damaged.
    pub fn open() -> Result<(Self, Table, Option<String>)> {
        let (records, mut table) = (Vec::new(), Table::default());
        let mut state =
            Self { records, stamp: None, journal: None, length: 0, named: 0, has_grown: false };
        let file = match File::open(path()) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok((state, table, None)),
            opened => opened.cannot("read", path())?,
        };
        let size = file.metadata().cannot("read", path())?.len();
        let (mut journal, mut bytes) = (BufReader::with_capacity(FRAME, file), Vec::new());
        (&mut journal).take(64).read_until(b'\n', &mut bytes).cannot("read", path())?;
        let version = str::from_utf8(&bytes)
            .ok()
            .and_then(|line| line.strip_prefix(MAGIC)?.trim().parse().ok());
        if version > Some(VERSION) {
            return Err(Error::new(format!("{} was written by a newer sbs", path().display()))
                .help("use that one, or remove the build folder"));
        }
        let mut sound = (bytes == header().as_bytes()).then_some(bytes.len() as u64);
        while let Some(more) = sound {
            (state.length, state.named) = (state.length + more, table.files.count());
            sound = codec::read(&mut journal, &mut bytes, &mut table, |entry| state.replay(entry))
                .cannot("read", path())?;
        }
        let mut warning = None;
        if state.length == 0 || state.length < size {
            warning = Some(format!(
                "{} is damaged; what it no longer vouches for is rebuilt",
                path().display()
            ));
            state.journal()?;
        }
        Ok((state, table, warning))
    }

    fn replay(&mut self, entry: Entry) {
        match entry {
            Entry::Record(key, record) => self.set(key, Some(record)),
            Entry::Forget(key) => self.set(key, None),
            Entry::PlanStamp(stamp) => self.stamp = Some(stamp),
        }
    }

    fn set(&mut self, key: FileId, record: Option<Record>) {
        self.records.resize_with(self.records.len().max(key.index() + 1), || None);
        self.records[key.index()] = record.map(Box::new);
    }

    pub fn record(&self, key: FileId) -> Option<&Record> {
        self.records.get(key.index())?.as_deref()
    }

    pub fn records(&self) -> impl Iterator<Item = (FileId, &Record)> {
        (0..).zip(&self.records).filter_map(|(key, record)| Some((FileId(key), record.as_deref()?)))
    }

    pub fn stamp(&self) -> Option<&PlanStamp> {
        self.stamp.as_ref()
    }

    pub fn save(&mut self, table: &mut Table, key: FileId, record: Record) -> Result<()> {
        let saved = self.append(table, |frame| frame.record(key, &record));
        self.set(key, Some(record));
        saved
    }

    pub fn forget(&mut self, table: &mut Table, keys: &[FileId]) -> Result<()> {
        keys.iter().for_each(|&key| self.set(key, None));
        self.append(table, |frame| keys.iter().for_each(|&key| frame.forget(key)))
    }

    pub fn set_stamp(&mut self, table: &mut Table, stamp: PlanStamp) -> Result<()> {
        self.append(table, |frame| frame.stamp(&stamp))?;
        self.stamp = Some(stamp);
        Ok(())
    }

    /// Saves the latest facts, and rewrites the journal if most of it no longer holds.
    /// Nothing may be saved after this.
    pub fn close(&mut self, table: &mut Table) -> Result<()> {
        self.append(table, |_| {})?;
        if self.has_grown && self.is_mostly_dead(table) {
            super::guard::Permit::private(path()).write(|out| self.rewrite(table, out))?;
        }
        Ok(())
    }

    fn is_mostly_dead(&self, table: &Table) -> bool {
        let dwarfs = |live: usize| self.length > 2 * live as u64 + SLACK;
        let mut live = self.stamp.as_ref().map_or(0, codec::stamp_size);
        live += self.records().map(|(_, record)| codec::record_size(record)).sum::<usize>();
        if !dwarfs(live) {
            return false;
        }
        let mut is_used = vec![false; table.files.count()];
        for (key, record) in self.records() {
            for file in record.known().map(|known| known.file).chain([key]) {
                if !std::mem::replace(&mut is_used[file.index()], true) {
                    live += codec::file_size(&table.files[file]);
                }
            }
        }
        dwarfs(live)
    }

    pub fn exists() -> bool {
        path().exists()
    }

    /// The open journal, cut back to its sound part.
    fn journal(&mut self) -> Result<&File> {
        let file = match self.journal.take() {
            Some(file) => file,
            None => {
                if self.length == 0 {
                    super::guard::Permit::private(path())
                        .write(|out| out.write_all(header().as_bytes()))?;
                    self.length = header().len() as u64;
                }
                let file = File::options().write(true).open(path()).cannot("open", path())?;
                file.set_len(self.length).cannot("write", path())?;
                file
            }
        };
        Ok(self.journal.insert(file))
    }

    /// Writes one frame: the names and facts that are new, and then what `add` puts in.
    fn append(&mut self, table: &mut Table, add: impl FnOnce(&mut Frame)) -> Result<()> {
        let mut frame = Frame::new();
        (self.named..table.files.count())
            .for_each(|index| frame.name(&table.files[FileId(index as u32)]));
        let only_names = frame.size();
        table.news().for_each(|(file, fact)| frame.fact(file, &fact));
        add(&mut frame);
        if frame.size() == only_names {
            return Ok(());
        }
        let bytes = frame.finish();
        self.journal()?;
        let (file, length) = (self.journal.as_ref(), self.length);
        if let Some((file, Err(error))) = file.map(|file| (file, file.write_all_at(&bytes, length)))
        {
            let _ = file.set_len(length);
            return Err(error).cannot("write", path());
        }
        self.length += bytes.len() as u64;
        self.named = table.files.count();
        self.has_grown = true;
        Ok(())
    }

    fn rewrite(&self, table: &Table, out: &mut impl Write) -> io::Result<()> {
        out.write_all(header().as_bytes())?;
        let mut frame = Frame::new();
        let mut numbers: HashMap<FileId, FileId> = HashMap::default();
        let mut renumber = |file: FileId, frame: &mut Frame| {
            let next = FileId(numbers.len() as u32);
            *numbers.entry(file).or_insert_with(|| {
                frame.name(&table.files[file]);
                table.fact(file).filter(Fact::is_settled).inspect(|fact| frame.fact(next, fact));
                next
            })
        };
        for (key, record) in self.records() {
            let mut record = record.clone();
            let key = renumber(key, &mut frame);
            for known in record.lists().into_iter().flatten() {
                known.file = renumber(known.file, &mut frame);
            }
            frame.record(key, &record);
            if frame.size() > FRAME {
                out.write_all(&std::mem::replace(&mut frame, Frame::new()).finish())?;
            }
        }
        self.stamp.iter().for_each(|stamp| frame.stamp(stamp));
        out.write_all(&frame.finish())
    }
}
