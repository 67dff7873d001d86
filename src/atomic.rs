//! Writes a file so that a reader, or a crash, sees the old one or the new one and never a part.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::error::{IoContext, Result};

/// Creates the file's folder if need be. Only one process at a time may write to `path`.
pub fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
    let mut draft = path.as_os_str().to_owned();
    draft.push(".draft");
    let attempt = || {
        path.parent().map(fs::create_dir_all).transpose()?;
        let mut out = BufWriter::with_capacity(64 << 10, File::create(&draft)?);
        fill(&mut out)?;
        out.flush()?;
        fs::rename(&draft, path)
    };
    attempt().inspect_err(|_| drop(fs::remove_file(&draft))).cannot("write", path)
}
