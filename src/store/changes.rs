//! What counts as a change to a file, where a project's `changes` key says that content does not.
//! It is the file's timestamp, or what a command prints of it.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use xxhash_rust::xxh3::xxh3_64;

use super::digest::Digest;
use crate::graph::{ChangeMeasure, ChangePolicy};
use crate::support::error::Result;
use crate::support::glob::{self, Glob};
use crate::support::paths::{self, Root};
use crate::support::stat::Signature;

/// The number that stands for a measure in the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MeasureId(pub u32);

impl MeasureId {
    pub const CONTENT: Self = Self(0);
    const TIMESTAMP: Self = Self(1);

    fn of(measure: &ChangeMeasure) -> Self {
        match measure {
            ChangeMeasure::Content => Self::CONTENT,
            ChangeMeasure::Timestamp => Self::TIMESTAMP,
            ChangeMeasure::Digest { command, dir } => {
                Self(xxh3_64(format!("{dir}\0{command}").as_bytes()) as u32 | 2)
            }
        }
    }

    pub fn is_command(self) -> bool {
        self != Self::CONTENT && self != Self::TIMESTAMP
    }
}

struct CompiledPolicy {
    policy: ChangePolicy,
    glob: Glob,
    id: MeasureId,
}

/// The project's policies, last first.
pub struct Measures(Vec<CompiledPolicy>);

impl Measures {
    pub fn new(policies: &[ChangePolicy]) -> Result<Self> {
        let mut compiled = Vec::new();
        for policy in policies.iter().rev() {
            let (glob, id) = (Glob::new(&policy.pattern)?, MeasureId::of(&policy.measure));
            compiled.push(CompiledPolicy { policy: policy.clone(), glob, id });
        }
        Ok(Self(compiled))
    }

    pub fn of(&self, root: &Root, path: &str) -> (&ChangeMeasure, MeasureId) {
        let applies = |CompiledPolicy { policy, glob, .. }: &&CompiledPolicy| {
            policy.pattern.starts_with('/') == path.starts_with('/')
                && glob::may_reach(root, &policy.pattern, path)
                && glob.matches(path)
        };
        match self.0.iter().find(applies) {
            Some(found) => (&found.policy.measure, found.id),
            None => (&ChangeMeasure::Content, MeasureId::CONTENT),
        }
    }
}

pub fn timestamp_digest(signature: &Signature) -> Digest {
    Digest::from_hash(xxh3_64(&signature.modified.to_le_bytes()) ^ signature.size)
}

/// The digest of what `command` prints of the file, run in `dir`. The error says why it failed.
pub fn command_digest(root: &Root, path: &str, command: &str, dir: &str) -> Result<Digest, String> {
    let name = if path.starts_with('/') || dir.starts_with('/') {
        root.absolute(path).into()
    } else {
        Path::new(".").join(paths::between(dir, path))
    };
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", command, "sh"]).arg(name).current_dir(root.on_disk(dir));
    let ran = File::open(root.on_disk(path))
        .and_then(|file| shell.stdin(file).output())
        .map_err(|error| error.to_string())?;
    if !ran.status.success() {
        return Err(format!("{}. {}", ran.status, String::from_utf8_lossy(&ran.stderr).trim()));
    }
    Ok(Digest::of_bytes(&ran.stdout))
}
