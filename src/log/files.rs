//! How the logs get permission to replace files, and how to tell that a file is a log already.
//! The caller decides what may be replaced, since only it knows the project.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use memchr::memmem;

use crate::store::guard::Permit;
use crate::support::error::Result;

type PermitFor = dyn Fn(&Path) -> Result<Permit> + Send + Sync;

pub struct LogFiles {
    /// Asked just before each log or annotation file is created.
    pub permit: Arc<PermitFor>,
    /// Where each job's warnings are kept from build to build: a file in `sbs`'s own folder.
    pub known_warnings: Option<PathBuf>,
}

/// Whether a file that starts with these bytes is one of the logs, an annotation file or a build tree.
/// Those of emake, nmake and Raptor count too, as a site's engine writes to the same names.
pub fn is_log(start: &[u8]) -> bool {
    if start.starts_with(b"{\"version\":") {
        return memmem::find(start, b",\"event\":\"build_started\",").is_some();
    }
    let mut rest = start;
    // The declaration, and emake's DOCTYPE.
    while rest.starts_with(b"<?") || rest.starts_with(b"<!") {
        let Some(end) = memchr::memchr(b'>', rest) else { return false };
        rest = rest[end + 1..].trim_ascii_start();
    }
    // A project's `build.xml` has the root `build` too, but no start time.
    let tag = rest.split(|&byte| byte == b'>').next().unwrap_or_default();
    let is_annotation =
        tag.starts_with(b"<build id=\"") && memmem::find(tag, b" start=\"").is_some();
    is_annotation || tag == b"<buildlog" || tag == b"<buildlog/" || tag.starts_with(b"<buildlog ")
}
