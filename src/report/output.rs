//! Sends a report or a merged tree where it was asked for: stdout, a file, or a gzipped file.
//! A file is replaced only once the new one is whole, so a failure leaves last night's in place.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::store::guard::Permit;
use crate::support::error::{IoContext, Result};

/// Writes to the permit's file, or with none to stdout. `write` gives an outer error if it could
/// not make the report, and an inner one if it could not write it.
pub fn write_output(
    file: Option<&Permit>,
    write: impl FnOnce(&mut dyn Write) -> Result<io::Result<()>>,
) -> Result<()> {
    let path = file.map(Permit::path);
    let name = path.unwrap_or(Path::new("the standard output"));
    let fill = |to: &mut dyn Write| -> Result<()> {
        let mut to = BufWriter::with_capacity(64 << 10, to);
        let written = if name.extension().is_some_and(|ending| ending == "gz") {
            let mut packed = GzEncoder::new(&mut to, Compression::new(4));
            write(&mut packed)?.and_then(|()| packed.try_finish())
        } else {
            write(&mut to)?
        };
        match written.and_then(|()| to.flush()) {
            // `head` has seen enough.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.cannot("write", name),
        }
    };
    let Some(file) = file else { return fill(&mut io::stdout().lock()) };
    let mut filled = Ok(());
    let replaced = file.write(|draft| {
        filled = fill(draft);
        // Any error keeps the old file in place. The one to report is in `filled`.
        if filled.is_ok() { Ok(()) } else { Err(io::ErrorKind::Other.into()) }
    });
    filled.and(replaced)
}
