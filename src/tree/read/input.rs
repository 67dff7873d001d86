//! The bytes of a log: unpacked if gzipped, in UTF-8, and with the start held for a first look.
//! A read error ends the input and is kept for later, so that readers see only a short file.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use memchr::memmem;

use super::{FREE_EXPANSION, Limit, MAX_EXPANSION};
use crate::error::{IoContext, Result};

/// Enough to hold any log's properties and environment.
const START_BYTES: u64 = 512 << 10;

pub(super) struct Input {
    start: Cursor<Vec<u8>>,
    rest: Box<dyn Read>,
    error: Option<io::Error>,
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
            let decoder = MultiGzDecoder::new(Counted(input, packed.clone()));
            input = Self::new(Box::new(Unpacked { decoder, packed, unpacked: 0 }));
        }
        if let Some(encoding) = encoding(input.start()) {
            let mut decoder = DecodeReaderBytesBuilder::new();
            decoder.encoding(Some(encoding)).bom_override(true);
            let Self { start, rest, error } = input;
            input = Self::new(Box::new(decoder.build(start.chain(rest))));
            input.error = input.error.or(error);
        }
        if input.start().starts_with("\u{feff}".as_bytes()) {
            input.start.get_mut().drain(..3);
        }
        Ok(input)
    }

    fn new(mut rest: Box<dyn Read>) -> Self {
        let mut start = Vec::new();
        let error = rest.by_ref().take(START_BYTES).read_to_end(&mut start).err();
        Self { start: Cursor::new(start), rest, error }
    }

    pub fn start(&self) -> &[u8] {
        self.start.get_ref()
    }

    /// The error that ended the input early, if one did.
    pub fn finish(self) -> Result<Option<io::Error>, Limit> {
        match self.error {
            Some(error) if error.kind() == io::ErrorKind::FileTooLarge => Err(Limit::Expansion),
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
        // Raptor declares Latin-1 whatever it holds, so its reader decides for itself.
        memmem::find(opening, b"<buildlog sbs_version").is_none().then_some(())?;
        let declaration = &opening[..memmem::find(opening, b"?>")?];
        let value = &declaration[memmem::find(declaration, b"encoding")?..];
        let label = value.split(|byte| b"\"'".contains(byte)).nth(1)?;
        // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        Encoding::for_label(label)
            .filter(|found| found.is_ascii_compatible() && *found != encoding_rs::UTF_8)
    })
}

struct Counted(Input, Rc<Cell<u64>>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| self.1.set(self.1.get() + read as u64))
    }
}

struct Unpacked {
    decoder: MultiGzDecoder<Counted>,
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unpacked > FREE_EXPANSION.max(self.packed.get() * MAX_EXPANSION) {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.decoder.read(buffer).inspect(|&read| self.unpacked += read as u64)
    }
}
