//! The bytes of a log: unpacked, in UTF-8 with Unix line ends, and the start held for a first look.
//! A read error ends the input and is kept for later, so that readers see only a short file.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use memchr::{memchr, memchr2, memmem};

use super::limits::{ALWAYS_ALLOWED_BYTES, ExceededLimit, MAX_EXPANSION};
use crate::support::error::{IoContext, Result};

/// Enough to hold any log's properties and environment.
const START_BYTES: u64 = 512 << 10;

pub struct Input {
    start: Cursor<Vec<u8>>,
    rest: Box<dyn Read>,
    error: Option<io::Error>,
    /// How much of a gzipped file has been read.
    compressed_bytes: Option<Rc<Cell<u64>>>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let file: Box<dyn Read> = match path.to_str() {
            Some("-") => Box::new(io::stdin()),
            _ => Box::new(File::open(path).cannot("read", path)?),
        };
        let mut input = Self::new(file);
        input.error.take().map_or(Ok(()), Err).cannot("read", path)?;
        if input.start().starts_with(&[0x1f, 0x8b]) {
            let packed = Rc::new(Cell::new(0));
            let decoder = MultiGzDecoder::new(CountingReader(input, packed.clone()));
            input =
                Self::new(Box::new(Decompressor { decoder, packed: packed.clone(), unpacked: 0 }));
            input.compressed_bytes = Some(packed);
        }
        if let Some(encoding) = encoding(input.start()) {
            let mut decoder = DecodeReaderBytesBuilder::new();
            decoder.encoding(Some(encoding)).bom_override(true);
            input = input.filtered_by(|bytes| decoder.build(bytes));
        }
        if input.start().starts_with("\u{feff}".as_bytes()) {
            input.start.get_mut().drain(..3);
        }
        // Tools print carriage returns of their own, so only the first line shows a converted file.
        let start = input.start();
        if memchr2(b'\r', b'\n', start).is_some_and(|at| start[at] == b'\r') {
            let has_only_cr = memchr(b'\n', start).is_none();
            input =
                input.filtered_by(|bytes| UnixLines { bytes: BufReader::new(bytes), has_only_cr });
        }
        Ok(input)
    }

    fn filtered_by<R: Read + 'static>(self, filter: impl FnOnce(Box<dyn Read>) -> R) -> Self {
        let filtered = Self::new(Box::new(filter(Box::new(self.start.chain(self.rest)))));
        Self {
            error: filtered.error.or(self.error),
            compressed_bytes: self.compressed_bytes,
            ..filtered
        }
    }

    fn new(mut rest: Box<dyn Read>) -> Self {
        let mut start = Vec::new();
        let error = rest.by_ref().take(START_BYTES).read_to_end(&mut start).err();
        Self { start: Cursor::new(start), rest, error, compressed_bytes: None }
    }

    pub fn start(&self) -> &[u8] {
        self.start.get_ref()
    }

    pub fn compressed_bytes(&self) -> Option<Rc<Cell<u64>>> {
        self.compressed_bytes.clone()
    }

    /// The error that ended the input early, if one did.
    pub fn finish(self) -> Result<Option<io::Error>, ExceededLimit> {
        match self.error {
            Some(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                Err(ExceededLimit::Expansion)
            }
            error => Ok(error),
        }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.start.read(buffer)? {
            0 if self.error.is_none() => self.rest.read(buffer).or_else(|error| {
                if error.kind() == io::ErrorKind::Interrupted {
                    return Err(error);
                }
                self.error = Some(error);
                Ok(0)
            }),
            read => Ok(read),
        }
    }
}

/// The encoding that the file marks or declares, unless that is UTF-8.
fn encoding(start: &[u8]) -> Option<&'static Encoding> {
    let marked = match start {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    };
    marked.or_else(|| {
        let opening = start.strip_prefix(b"<?xml")?;
        let opening = &opening[..opening.len().min(200)];
        let declaration = &opening[..memmem::find(opening, b"?>")?];
        let value = &declaration[memmem::find(declaration, b"encoding")?..];
        let declared = Encoding::for_label(value.split(|byte| b"\"'".contains(byte)).nth(1)?)?;
        // Raptor declares Latin-1 whatever it holds, so its reader decides for itself.
        let is_raptors =
            declared == WINDOWS_1252 && memmem::find(opening, b"<buildlog sbs_version").is_some();
        // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        (declared.is_ascii_compatible() && declared != UTF_8 && !is_raptors).then_some(declared)
    })
}

/// Turns each CR LF into LF, or in a file whose lines end in a lone CR, each of those.
struct UnixLines {
    bytes: BufReader<Box<dyn Read>>,
    has_only_cr: bool,
}

impl Read for UnixLines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let held = self.bytes.fill_buf()?;
        let plain = memchr(b'\r', held).unwrap_or(held.len()).min(buffer.len());
        if plain > 0 || held.is_empty() || buffer.is_empty() {
            return self.bytes.read(&mut buffer[..plain]);
        }
        self.bytes.consume(1);
        let is_pair = self.bytes.fill_buf()?.starts_with(b"\n");
        if is_pair {
            self.bytes.consume(1);
        }
        buffer[0] = if is_pair || self.has_only_cr { b'\n' } else { b'\r' };
        Ok(1)
    }
}

/// Counts the bytes that pass.
struct CountingReader(Input, Rc<Cell<u64>>);

impl Read for CountingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| self.1.set(self.1.get() + read as u64))
    }
}

struct Decompressor {
    decoder: MultiGzDecoder<CountingReader>,
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl Read for Decompressor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unpacked > ALWAYS_ALLOWED_BYTES.max(self.packed.get() * MAX_EXPANSION) {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.decoder.read(buffer).inspect(|&read| self.unpacked += read as u64)
    }
}
