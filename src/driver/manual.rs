//! `sbs man -o`: writes the manual pages into a folder.
//! The user chose only the folder, so a page replaces nothing but an earlier page.

use std::path::Path;

use memchr::memmem;

use crate::store::guard::Permit;
use crate::support::error::Result;

pub struct ManualPage {
    pub file_name: String,
    pub text: Vec<u8>,
}

pub fn write(folder: &Path, pages: &[ManualPage]) -> Result<()> {
    let is_page = |start: &[u8]| memmem::find(start, b"\n.TH sbs").is_some();
    let mut permits = Vec::new();
    for page in pages {
        permits.push(Permit::in_format(folder.join(&page.file_name), is_page)?);
    }
    for (permit, page) in permits.iter().zip(pages) {
        permit.write_bytes(&page.text)?;
    }
    Ok(())
}
