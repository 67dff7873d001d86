//! Ends a generated makefile with a checksum of all before it, so that an edit to it shows.
//! It is a comment, which make and every release of `sbs` pass over.

use std::io::{self, Write};

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const START: &str = "\n# checksum ";

fn line(checksum: u64) -> String {
    format!("{START}{checksum:016x}\n")
}

struct ChecksumWriter<'a> {
    out: &'a mut dyn Write,
    hasher: Xxh3,
}

impl Write for ChecksumWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.hasher.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Writes what `fill` does, and then its checksum.
pub fn write(
    out: &mut dyn Write,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut summing = ChecksumWriter { out, hasher: Xxh3::new() };
    fill(&mut summing)?;
    summing.out.write_all(line(summing.hasher.digest()).as_bytes())
}

/// A makefile from a release that wrote no checksum cannot be told from an edited one, and passes.
pub fn shows_an_edit(text: &[u8]) -> bool {
    let Some(at) = memchr::memmem::rfind(text, START.as_bytes()) else { return false };
    let (body, last_line) = text.split_at(at);
    last_line != line(xxh3_64(body)).as_bytes()
}
