//! Holds the source to the layout in `docs/architecture.md`: what each folder may not do,
//! that only the guard removes or replaces a file, and that no files import each other.

mod circles;
mod rules;
mod source;

use std::fs;
use std::path::Path;

use source::SourceFile;

/// The library's files, but for those that hold only unit tests.
fn source_files() -> Vec<SourceFile> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut unread, mut files) = (vec![top.clone()], Vec::new());
    while let Some(path) = unread.pop() {
        let name = path.strip_prefix(&top).unwrap().to_str().unwrap();
        if path.is_dir() {
            unread.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
        } else if name.ends_with(".rs") && !name.ends_with("/tests.rs") && name != "main.rs" {
            files.push(SourceFile::parse(name, &fs::read_to_string(&path).unwrap()));
        }
    }
    files.sort_by(|one, other| one.name.cmp(&other.name));
    files
}
