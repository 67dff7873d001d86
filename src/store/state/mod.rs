//! What the build folder remembers: what each job last read and made, and each file's digest.
//! It is a journal, written as jobs end. Any part of it that reads back whole is true.

mod codec;
mod record;

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;

use foldhash::HashMap;

use self::codec::{Frame, JournalEntry};
pub use self::record::{FileDigest, PlanStamp, Record, TraceStatus, config_id};
use super::guard::Permit;
use super::table::FileTable;
use crate::graph::FileId;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::Root;

const MAGIC: &str = "sbs state ";
const VERSION: u32 = 2;
/// A journal is rewritten once it is this much over twice the size of what still holds.
const SLACK: u64 = 32 << 10;
/// It is rewritten in frames of about this size, since a reader holds one at a time.
const FRAME: usize = 64 << 10;

pub struct State {
    /// By the job's first output.
    records: Vec<Option<Box<Record>>>,
    stamp: Option<PlanStamp>,
    /// The journal, as messages name it.
    name: String,
    permit: Permit,
    /// Opened when there is first something to write.
    journal: Option<File>,
    /// How much of the journal is sound; none of it, if it has no header yet.
    length: u64,
    /// How many file names the journal holds. Their order there gives them their numbers.
    named: usize,
    has_grown: bool,
    /// Whether a record could not be written.
    has_lost_a_record: bool,
    root: Root,
}

fn name_in(root: &Root) -> String {
    format!("{}/state", root.own_folder())
}

/// The list of the jobs that have started, which is needed until each has its record.
/// Its name ends in its format's version.
pub fn started_jobs_file(root: &Root) -> Permit {
    Permit::private(root.on_disk(&format!("{}/started-1", root.own_folder())))
}

/// Every version's is as long.
fn header(version: u32) -> String {
    format!("{MAGIC}{version}\n")
}

impl State {
    pub fn exists(root: &Root) -> bool {
        root.on_disk(&name_in(root)).exists()
    }

    /// Reads the journal for a build that has the lock, and cuts off any damage.
    /// The last of the three is a warning, if there was some.
    pub fn open(root: &Root) -> Result<(Self, FileTable, Option<String>)> {
        let (mut state, table, is_damaged) = Self::load(root)?;
        if !is_damaged {
            return Ok((state, table, None));
        }
        state.journal()?;
        let name = &state.name;
        let warning = format!("{name} is damaged; what it no longer vouches for is rebuilt");
        Ok((state, table, Some(warning)))
    }

    /// Reads what can be read of the journal. It writes nothing, and so needs no lock.
    pub fn read(root: &Root) -> Option<(Self, FileTable)> {
        Self::load(root).ok().map(|(state, table, _)| (state, table))
    }

    /// Also says whether the journal is damaged.
    fn load(root: &Root) -> Result<(Self, FileTable, bool)> {
        let name = name_in(root);
        let mut table = FileTable::default();
        let mut state = Self {
            records: Vec::new(),
            stamp: None,
            permit: Permit::private(root.on_disk(&name)),
            name: name.clone(),
            journal: None,
            length: 0,
            named: 0,
            has_grown: false,
            has_lost_a_record: false,
            root: root.clone(),
        };
        let file = match File::open(state.permit.path()) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok((state, table, false)),
            opened => opened.cannot("read", &name)?,
        };
        let size = file.metadata().cannot("read", &name)?.len();
        let mut journal = BufReader::with_capacity(FRAME, file);
        let mut sound_bytes = read_header(&mut journal, &name)?;
        let mut buffer = Vec::new();
        while let Some(bytes) = sound_bytes {
            state.length += bytes;
            state.named = table.files.count();
            let replay = |entry| state.replay(entry);
            sound_bytes =
                codec::read(&mut journal, &mut buffer, &mut table, replay).cannot("read", &name)?;
        }
        let is_damaged = state.length == 0 || state.length < size;
        Ok((state, table, is_damaged))
    }

    fn replay(&mut self, entry: JournalEntry) {
        match entry {
            JournalEntry::Record(key, record) => self.set(key, Some(record)),
            JournalEntry::Forget(key) => self.set(key, None),
            JournalEntry::Stamp(stamp) => self.stamp = Some(stamp),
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

    pub fn save(&mut self, table: &mut FileTable, key: FileId, record: Record) -> Result<()> {
        let saved = self.append(table, |frame| frame.record(key, &record));
        self.set(key, Some(record));
        self.has_lost_a_record |= saved.is_err();
        saved
    }

    pub fn forget(&mut self, table: &mut FileTable, keys: &[FileId]) -> Result<()> {
        for &key in keys {
            self.set(key, None);
        }
        self.append(table, |frame| {
            for &key in keys {
                frame.forget(key);
            }
        })
    }

    pub fn set_stamp(&mut self, table: &mut FileTable, stamp: PlanStamp) -> Result<()> {
        self.append(table, |frame| frame.stamp(&stamp))?;
        self.stamp = Some(stamp);
        Ok(())
    }

    /// Saves the latest observations, and rewrites the journal if most of it no longer holds.
    /// Nothing may be saved after this.
    pub fn close(&mut self, table: &mut FileTable) -> Result<()> {
        self.append(table, |_| {})?;
        if self.has_grown && !self.has_lost_a_record {
            started_jobs_file(&self.root).remove()?;
        }
        if self.has_grown && self.is_mostly_dead(table) {
            self.permit.write(|out| self.rewrite(table, out))?;
        }
        Ok(())
    }

    fn is_mostly_dead(&self, table: &FileTable) -> bool {
        let is_much_longer_than = |live: usize| self.length > 2 * live as u64 + SLACK;
        let mut live = self.stamp.as_ref().map_or(0, codec::stamp_size);
        live += self.records().map(|(_, record)| codec::record_size(record)).sum::<usize>();
        if !is_much_longer_than(live) {
            return false;
        }
        let mut is_used = vec![false; table.files.count()];
        for (key, record) in self.records() {
            for file in record.lists().into_iter().flatten().map(|known| known.file).chain([key]) {
                if !std::mem::replace(&mut is_used[file.index()], true) {
                    live += codec::file_size(&table.files[file]);
                }
            }
        }
        is_much_longer_than(live)
    }

    /// The open journal, cut back to its sound part, and with this version's header.
    fn journal(&mut self) -> Result<&File> {
        let file = match self.journal.take() {
            Some(file) => file,
            None => {
                let header = header(VERSION);
                if self.length == 0 {
                    self.permit.write_bytes(&header)?;
                    self.length = header.len() as u64;
                }
                let file = self.permit.truncate(self.length).cannot("write", &self.name)?;
                file.write_all_at(header.as_bytes(), 0).cannot("write", &self.name)?;
                file
            }
        };
        Ok(self.journal.insert(file))
    }

    /// Writes one frame: the names and observations that are new, and then what `add` puts in.
    fn append(&mut self, table: &mut FileTable, add: impl FnOnce(&mut Frame)) -> Result<()> {
        let mut frame = Frame::new();
        for index in self.named..table.files.count() {
            frame.name(&table.files[FileId(index as u32)]);
        }
        let size_of_names = frame.size();
        for (file, observation) in table.take_unsaved() {
            frame.observation(file, &observation);
        }
        add(&mut frame);
        if frame.size() == size_of_names {
            return Ok(());
        }
        // Opening a new journal gives it a length.
        self.journal()?;
        let (bytes, length) = (frame.finish(), self.length);
        if let Err(error) = self.journal()?.write_all_at(&bytes, length) {
            let _ = self.permit.truncate(length);
            return Err(error).cannot("write", &self.name);
        }
        self.length += bytes.len() as u64;
        self.named = table.files.count();
        self.has_grown = true;
        Ok(())
    }

    fn rewrite(&self, table: &FileTable, out: &mut impl Write) -> io::Result<()> {
        out.write_all(header(VERSION).as_bytes())?;
        let mut frame = Frame::new();
        let mut numbers: HashMap<FileId, FileId> = HashMap::default();
        let mut renumber = |file: FileId, frame: &mut Frame| {
            let next = FileId(numbers.len() as u32);
            *numbers.entry(file).or_insert_with(|| {
                frame.name(&table.files[file]);
                if let Some(seen) = table.observation(file).filter(|seen| seen.is_settled) {
                    frame.observation(next, &seen);
                }
                next
            })
        };
        for (key, record) in self.records() {
            let mut record = record.clone();
            let key = renumber(key, &mut frame);
            for known in record.lists_mut().into_iter().flatten() {
                known.file = renumber(known.file, &mut frame);
            }
            frame.record(key, &record);
            if frame.size() > FRAME {
                out.write_all(&std::mem::replace(&mut frame, Frame::new()).finish())?;
            }
        }
        if let Some(stamp) = &self.stamp {
            frame.stamp(stamp);
        }
        out.write_all(&frame.finish())
    }
}

/// The header's length; none if the journal does not start with one.
fn read_header(journal: &mut impl BufRead, name: &str) -> Result<Option<u64>> {
    let mut line = Vec::new();
    journal.take(64).read_until(b'\n', &mut line).cannot("read", name)?;
    let text = str::from_utf8(&line).unwrap_or_default();
    match text.strip_prefix(MAGIC).and_then(|rest| rest.trim().parse().ok()) {
        Some(version) if version > VERSION => {
            Err(Error::new(format!("{name} was written by a newer sbs"))
                .help("use that one, or remove the build folder"))
        }
        Some(version @ 1..) if text == header(version) => Ok(Some(line.len() as u64)),
        _ => Ok(None),
    }
}
