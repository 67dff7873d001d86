//! Takes a file's digest: of its content, of its timestamp, or of what a command says of it.
//! A folder counts as everything in it.

use std::fs::{self, File};
use std::hash::{Hash, Hasher};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::disk::Digest;
use crate::graph::{ChangePolicy, Measure};
use crate::support::error::Result;
use crate::support::glob::Glob;
use crate::support::paths::{self, BUILD, on_disk};
use crate::support::stat::Signature;

/// The policies, last first, each with its pattern compiled and the number that stands for it.
pub struct Measures(Vec<(ChangePolicy, Glob, u32)>);

impl Measures {
    pub fn new(policies: &[ChangePolicy]) -> Result<Self> {
        let compile = |policy: &ChangePolicy| {
            let key = match &policy.measure {
                Measure::Content => 0,
                Measure::Timestamp => 1,
                Measure::Digest { command, dir } => {
                    xxh3_64(format!("{dir}\0{command}").as_bytes()) as u32 | 2
                }
            };
            Ok((policy.clone(), Glob::new(&policy.pattern)?, key))
        };
        policies.iter().rev().map(compile).collect::<Result<_>>().map(Self)
    }

    pub fn of(&self, path: &str) -> (&Measure, u32) {
        let applies = |(policy, glob, _): &&(ChangePolicy, Glob, u32)| {
            policy.pattern.starts_with('/') == path.starts_with('/')
                && (paths::in_build(&policy.pattern) || !paths::in_build(path))
                && glob.matches(path)
        };
        self.0
            .iter()
            .find(applies)
            .map_or((&Measure::Content, 0), |(policy, _, key)| (&policy.measure, *key))
    }
}

/// A file's signature; for a folder, one that changes with anything in it.
pub fn survey(path: &str) -> Option<Signature> {
    let mut whole = Signature::of(path)?;
    if whole.is_dir() {
        let mut hasher = Xxh3::new();
        for (_, Signature { modified, changed, size, inode, .. }) in contents(on_disk(path)) {
            (modified, changed, size, inode).hash(&mut hasher);
            whole.modified = whole.modified.max(modified);
            whole.changed = whole.changed.max(changed);
        }
        whole.size = hasher.finish();
    }
    Some(whole)
}

/// The error says why a digest command failed.
pub fn digest(path: &str, signature: &Signature, measure: &Measure) -> Result<Digest, String> {
    match measure {
        Measure::Timestamp => Ok(seal(xxh3_64(&signature.modified.to_le_bytes()) ^ signature.size)),
        Measure::Digest { command, dir } if signature.is_file() => {
            ask(path, command, dir).map_err(|cause| {
                format!("the digest command failed on {path}, so its content counts: {cause}")
            })
        }
        _ => Ok(content(path, signature)),
    }
}

/// Of the bytes, and of whether the file can be run.
pub fn content(path: &str, signature: &Signature) -> Digest {
    let (mut hasher, path) = (Xxh3::new(), on_disk(path));
    feed(&mut hasher, path, signature);
    if signature.is_dir() {
        for (inner, signature) in contents(path) {
            hasher.update(inner.as_os_str().as_bytes());
            feed(&mut hasher, &inner, &signature);
        }
    }
    seal(hasher.digest())
}

/// Keeps clear of the digests that have a meaning of their own.
fn seal(hash: u64) -> Digest {
    Digest(hash.max(2))
}

fn feed(hasher: &mut Xxh3, path: &Path, signature: &Signature) {
    hasher.update(&[0, signature.is_dir().into(), signature.is_executable().into()]);
    if signature.is_dangling() {
        hasher.update(fs::read_link(path).unwrap_or_default().as_os_str().as_bytes());
    } else if signature.is_file() && feed_bytes(hasher, path, signature.size).is_err() {
        // Only the signature can tell of a change to a file that cannot be read.
        hasher.update(&signature.changed.to_le_bytes());
    }
}

fn feed_bytes(hasher: &mut Xxh3, path: &Path, size: u64) -> std::io::Result<()> {
    let mut file = File::open(path)?;
    let mut buffer = vec![0; size.clamp(512, 256 << 10) as usize];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

/// Everything below a folder but the build folder, sorted. Links to folders are not entered.
fn contents(folder: &Path) -> Vec<(PathBuf, Signature)> {
    let (mut found, mut pending) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let path = entry.path();
            if path.strip_prefix(".").is_ok_and(|path| path == Path::new(BUILD)) {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                pending.push(path.clone());
            }
            let metadata = path.metadata().or_else(|_| entry.metadata());
            found.extend(metadata.map(|metadata| (path, metadata.into())));
        }
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found
}

fn ask(path: &str, command: &str, dir: &str) -> Result<Digest, String> {
    let name = match path.starts_with('/') || dir.starts_with('/') {
        true => std::path::absolute(path).map_err(|error| error.to_string())?,
        false => Path::new(".").join(paths::between(dir, path)),
    };
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", command, "sh"]).arg(name).current_dir(on_disk(dir));
    let ran = File::open(path)
        .and_then(|file| shell.stdin(file).output())
        .map_err(|error| error.to_string())?;
    if ran.status.success() {
        return Ok(seal(xxh3_64(&ran.stdout)));
    }
    Err(format!("{}. {}", ran.status, String::from_utf8_lossy(&ran.stderr).trim()))
}
