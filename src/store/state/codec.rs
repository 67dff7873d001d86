//! The bytes of the journal: frames, each a length, a checksum and some tagged entries.
//! Numbers are little-endian. A frame whose checksum fails does not count.

use std::io::{self, Read};

use xxhash_rust::xxh3::xxh3_64;

use super::record::{FileDigest, PlanStamp, Record, TraceStatus};
use crate::graph::FileId;
use crate::store::changes::MeasureId;
use crate::store::digest::Digest;
use crate::store::table::{FileTable, Observation};
use crate::support::stat::Signature;

const HEAD: usize = 16;

/// The file with the next number.
const NAME: u8 = 1;
/// A file whose readers and maker go by one digest.
const OBSERVATION: u8 = 2;
/// Read, and never written.
const VERSION_1_RECORD: u8 = 3;
const FORGET: u8 = 4;
const STAMP: u8 = 5;
// Version 2 only adds these, so a journal of version 1 needs nothing but a new header.
const RECORD: u8 = 6;
const OBSERVATION_OF_TWO_DIGESTS: u8 = 7;

const TRACING: [TraceStatus; 4] =
    [TraceStatus::Off, TraceStatus::OffWithTracedInputs, TraceStatus::On, TraceStatus::Version1];

/// What a frame holds beside names and observations.
pub enum JournalEntry {
    Record(FileId, Record),
    Forget(FileId),
    Stamp(PlanStamp),
}

// Near enough to tell when a journal is worth rewriting.
pub fn file_size(name: &str) -> usize {
    name.len() + 64
}

pub fn record_size(record: &Record) -> usize {
    68 + 12 * record.lists().iter().map(|list| list.len()).sum::<usize>()
}

pub fn stamp_size(stamp: &PlanStamp) -> usize {
    let paths = stamp.seen.paths.keys().chain(stamp.seen.listings.keys());
    stamp.summary.len() + paths.map(|path| file_size(path)).sum::<usize>()
}

pub struct Frame(Vec<u8>);

impl Frame {
    pub fn new() -> Self {
        Self(vec![0; HEAD])
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn finish(mut self) -> Vec<u8> {
        let (head, body) = self.0.split_at_mut(HEAD);
        head[..8].copy_from_slice(&(body.len() as u64).to_le_bytes());
        head[8..].copy_from_slice(&xxh3_64(body).to_le_bytes());
        self.0
    }

    pub fn name(&mut self, name: &str) {
        self.0.push(NAME);
        self.text(name);
    }

    pub fn observation(&mut self, file: FileId, seen: &Observation) {
        let has_two = seen.output_digest != seen.digest || seen.measure.is_command();
        self.0.push(if has_two { OBSERVATION_OF_TWO_DIGESTS } else { OBSERVATION });
        self.u32(file.0);
        self.signature(&seen.signature);
        self.u32(seen.measure.0);
        self.u64(seen.digest.0);
        if has_two {
            self.u64(seen.output_digest.0);
        }
    }

    pub fn record(&mut self, key: FileId, record: &Record) {
        self.0.push(RECORD);
        self.u32(key.0);
        self.u64(record.config_id);
        self.0.extend([u8::from(record.is_export), u8::from(record.succeeded)]);
        self.u64(record.command);
        let [outputs, inputs, discovered, byproducts, folder_entries] = record.lists();
        for list in [outputs, inputs, discovered, byproducts] {
            self.list(list);
        }
        self.0.push(record.tracing as u8);
        self.u64(record.run);
        self.u64(record.variables);
        self.u64(record.modified as u64);
        self.list(folder_entries);
        self.u32(record.shared_with.len() as u32);
        for &config_id in &record.shared_with {
            self.u64(config_id);
        }
    }

    fn list(&mut self, list: &[FileDigest]) {
        self.u32(list.len() as u32);
        for known in list {
            self.u32(known.file.0);
            self.u64(known.digest.0);
        }
    }

    pub fn forget(&mut self, key: FileId) {
        self.0.push(FORGET);
        self.u32(key.0);
    }

    pub fn stamp(&mut self, stamp: &PlanStamp) {
        self.0.push(STAMP);
        self.u64(stamp.request);
        self.text(&stamp.summary);
        self.u32(stamp.seen.paths.len() as u32);
        for (path, signature) in &stamp.seen.paths {
            self.text(path);
            self.0.push(signature.is_some().into());
            if let Some(signature) = signature {
                self.signature(signature);
            }
        }
        for digests in [&stamp.seen.listings, &stamp.seen.variables] {
            self.u32(digests.len() as u32);
            for (name, digest) in digests {
                self.text(name);
                self.u64(*digest);
            }
        }
    }

    fn signature(&mut self, signature: &Signature) {
        let Signature { modified, changed, size, inode, mode } = *signature;
        for number in [modified as u64, changed as u64, size, inode] {
            self.u64(number);
        }
        self.u32(mode);
    }

    fn text(&mut self, text: &str) {
        self.u32(text.len() as u32);
        self.0.extend(text.as_bytes());
    }

    fn u32(&mut self, number: u32) {
        self.0.extend(number.to_le_bytes());
    }

    fn u64(&mut self, number: u64) {
        self.0.extend(number.to_le_bytes());
    }
}

/// Takes in the next frame, and gives its size. There is none if what follows is not sound.
/// `body` is only a buffer.
pub fn read(
    journal: &mut impl Read,
    body: &mut Vec<u8>,
    table: &mut FileTable,
    mut replay: impl FnMut(JournalEntry),
) -> io::Result<Option<u64>> {
    let mut next = |size: u64, bytes: &mut Vec<u8>| {
        bytes.clear();
        journal.take(size).read_to_end(bytes).map(drop)
    };
    next(HEAD as u64, body)?;
    let mut head = FrameReader { rest: body, table };
    let Some((length, checksum)) = head.u64().zip(head.u64()) else { return Ok(None) };
    next(length, body)?;
    if body.len() as u64 != length || xxh3_64(body) != checksum {
        return Ok(None);
    }
    let mut reader = FrameReader { rest: body, table };
    while !reader.rest.is_empty() {
        if reader.entry(&mut replay).is_none() {
            return Ok(None);
        }
    }
    Ok(Some(HEAD as u64 + length))
}

struct FrameReader<'a> {
    rest: &'a [u8],
    table: &'a mut FileTable,
}

impl<'a> FrameReader<'a> {
    fn entry(&mut self, replay: &mut impl FnMut(JournalEntry)) -> Option<()> {
        match self.bytes()? {
            [NAME] => {
                let (name, next) = (self.text()?, self.table.files.count());
                return (self.table.files.intern(name).index() == next).then_some(());
            }
            [OBSERVATION] => {
                let (file, seen) = (self.file()?, self.observation()?);
                // Version 1 has no digest of the content beside a command's.
                if !seen.measure.is_command() {
                    self.table.load(file, seen);
                }
            }
            [OBSERVATION_OF_TWO_DIGESTS] => {
                let (file, mut seen) = (self.file()?, self.observation()?);
                seen.output_digest = Digest(self.u64()?);
                self.table.load(file, seen);
            }
            [VERSION_1_RECORD] => {
                replay(JournalEntry::Record(self.file()?, self.version_1_record()?))
            }
            [RECORD] => replay(JournalEntry::Record(self.file()?, self.record()?)),
            [FORGET] => replay(JournalEntry::Forget(self.file()?)),
            [STAMP] => replay(JournalEntry::Stamp(self.stamp()?)),
            _ => return None,
        }
        Some(())
    }

    fn observation(&mut self) -> Option<Observation> {
        let (signature, measure) = (self.signature()?, MeasureId(self.u32()?));
        let digest = Digest(self.u64()?);
        Some(Observation { signature, measure, digest, output_digest: digest, is_settled: true })
    }

    fn record(&mut self) -> Option<Record> {
        let mut record = self.version_1_record()?;
        let [tracing] = self.bytes()?;
        record.tracing = *TRACING.get(usize::from(tracing))?;
        record.run = self.u64()?;
        record.variables = self.u64()?;
        record.modified = self.u64()? as i64;
        record.folder_entries = self.list()?;
        record.shared_with = (0..self.u32()?).map(|_| self.u64()).collect::<Option<_>>()?;
        Some(record)
    }

    fn version_1_record(&mut self) -> Option<Record> {
        Some(Record {
            config_id: self.u64()?,
            is_export: self.boolean()?,
            succeeded: self.boolean()?,
            command: self.u64()?,
            outputs: self.list()?,
            inputs: self.list()?,
            discovered: self.list()?,
            byproducts: self.list()?,
            tracing: TraceStatus::Version1,
            modified: i64::MAX,
            ..Record::default()
        })
    }

    fn list(&mut self) -> Option<Vec<FileDigest>> {
        let count = self.u32()? as usize;
        let (items, _) = self.rest.split_off(..count.checked_mul(12)?)?.as_chunks::<12>();
        let known = |&[a, b, c, d, ref digest @ ..]: &[u8; 12]| FileDigest {
            file: FileId(u32::from_le_bytes([a, b, c, d])),
            digest: Digest(u64::from_le_bytes(*digest)),
        };
        let list: Vec<FileDigest> = items.iter().map(known).collect();
        list.iter().all(|known| known.file.index() < self.table.files.count()).then_some(list)
    }

    fn stamp(&mut self) -> Option<PlanStamp> {
        let mut stamp = PlanStamp {
            request: self.u64()?,
            summary: self.text()?.into(),
            ..PlanStamp::default()
        };
        for _ in 0..self.u32()? {
            let path = self.text()?.into();
            let signature = if self.boolean()? { Some(self.signature()?) } else { None };
            stamp.seen.paths.insert(path, signature);
        }
        for digests in [&mut stamp.seen.listings, &mut stamp.seen.variables] {
            for _ in 0..self.u32()? {
                digests.insert(self.text()?.into(), self.u64()?);
            }
        }
        Some(stamp)
    }

    fn signature(&mut self) -> Option<Signature> {
        let (modified, changed) = (self.u64()? as i64, self.u64()? as i64);
        Some(Signature {
            modified,
            changed,
            size: self.u64()?,
            inode: self.u64()?,
            mode: self.u32()?,
        })
    }

    fn file(&mut self) -> Option<FileId> {
        self.u32().map(FileId).filter(|file| file.index() < self.table.files.count())
    }

    fn text(&mut self) -> Option<&'a str> {
        let length = self.u32()? as usize;
        str::from_utf8(self.rest.split_off(..length)?).ok()
    }

    fn boolean(&mut self) -> Option<bool> {
        self.bytes().map(|[byte]| byte != 0)
    }

    fn u32(&mut self) -> Option<u32> {
        self.bytes().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Option<u64> {
        self.bytes().map(u64::from_le_bytes)
    }

    fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.rest.split_off(..N)?.try_into().ok()
    }
}
