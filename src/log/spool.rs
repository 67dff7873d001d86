//! Holds what jobs print in one unnamed file, so that events stay small.
//! A job can print a gigabyte, and a sink can fall behind, without memory growing.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stream {
    Stdout,
    Stderr,
}

#[derive(Debug)]
pub struct Spool {
    file: File,
    end: AtomicU64,
}

impl Spool {
    pub fn new_in(folder: &Path) -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { file: tempfile::tempfile_in(folder)?, end: AtomicU64::new(0) }))
    }

    /// Stores one read's worth of output. If the disk is full, the chunk keeps it in memory.
    pub fn store(self: &Arc<Self>, stream: Stream, bytes: &[u8]) -> Chunk {
        let offset = self.end.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        match self.file.write_all_at(bytes, offset) {
            Ok(()) => {
                let storage = Storage::Spooled { spool: self.clone(), offset, len: bytes.len() };
                Chunk { stream, storage }
            }
            Err(_) => Chunk::of(stream, bytes),
        }
    }
}

/// A piece of output, small enough to read into memory.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub stream: Stream,
    storage: Storage,
}

#[derive(Clone, Debug)]
enum Storage {
    Spooled { spool: Arc<Spool>, offset: u64, len: usize },
    Inline(Arc<[u8]>),
}

impl Chunk {
    pub fn of(stream: Stream, bytes: &[u8]) -> Self {
        Self { stream, storage: Storage::Inline(bytes.into()) }
    }

    pub fn read(&self) -> io::Result<Vec<u8>> {
        match &self.storage {
            Storage::Inline(bytes) => Ok(bytes.to_vec()),
            Storage::Spooled { spool, offset, len } => {
                let mut bytes = vec![0; *len];
                spool.file.read_exact_at(&mut bytes, *offset)?;
                Ok(bytes)
            }
        }
    }
}
