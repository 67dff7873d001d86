//! The private folder through which make finds `sbs`: the prelude, the socket, and links to `sbs`
//! whose names say what it is to do. `prelude.mk` knows these names too.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::symlink;
use std::os::unix::net::SocketAddr;
use std::path::{Component, Path, PathBuf};
use std::{env, fs, io};

use crate::store::guard::Permit;
use crate::support::error::{IoContext, Result};

/// How the folder's name starts.
pub const PREFIX: &str = "sbs-make-";
const PRELUDE: &str = "prelude.mk";
const SOCKET: &str = "socket";
const HELPER: &str = "helper";
const RELAYED: &str = "relayed";
const STAND_INS: &str = "as/";

pub struct MakeFolder(pub PathBuf);

/// What make wants of `sbs` when it starts one of the links.
pub enum LinkPurpose {
    /// To answer a question of the prelude's.
    Helper,
    /// To run a line in place of the shell.
    StandIn,
    /// The same, for the script `relay`. The shell is then the first argument.
    Relayed,
}

impl MakeFolder {
    /// Puts all but the socket in an empty folder.
    pub fn fill(&self) -> Result<()> {
        Permit::private(self.0.join(PRELUDE)).write_bytes(include_str!("prelude.mk"))?;
        Permit::private(self.0.join("relay"))
            .write_bytes(format!("exec \"${{0%/*}}/{RELAYED}\" \"$@\"\n"))?;
        let sbs = env::current_exe().cannot("find", "sbs itself")?;
        for link in [HELPER, RELAYED] {
            symlink(&sbs, self.0.join(link)).cannot("make a link in", &self.0)?;
        }
        self.link_stand_in("/bin/sh").cannot("make a link in", &self.0)
    }

    /// The folder that a program's name lies in, if it is one of the links.
    pub fn of_link(program: &str) -> Option<(Self, LinkPurpose)> {
        let start = program.rfind(PREFIX)?;
        let (folder, link) = program.split_at(start + program[start..].find('/')? + 1);
        let purpose = match link {
            HELPER => LinkPurpose::Helper,
            RELAYED => LinkPurpose::Relayed,
            _ if link.starts_with(STAND_INS) => LinkPurpose::StandIn,
            _ => return None,
        };
        Some((Self(folder.into()), purpose))
    }

    /// The folder of the run that this process is under, if it is.
    pub fn inherited() -> Option<Self> {
        let makefiles = env::var("MAKEFILES").ok()?;
        let prelude = makefiles.split_whitespace().find(|name| is_prelude(name))?;
        Some(Self(Path::new(prelude).parent()?.into()))
    }

    pub fn socket(&self) -> io::Result<SocketAddr> {
        SocketAddr::from_pathname(self.0.join(SOCKET))
    }

    /// Makes the link that stands in for `shell`.
    pub fn link_stand_in(&self, shell: &str) -> io::Result<()> {
        let is_plain = shell.chars().all(|c| c.is_alphanumeric() || "/._-+@,".contains(c));
        if !is_plain || Path::new(shell).components().any(|part| part == Component::ParentDir) {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        let link = self.0.join(format!("{STAND_INS}{shell}"));
        fs::create_dir_all(link.parent().unwrap_or(&self.0))?;
        match symlink(self.0.join(HELPER), &link) {
            Err(_) if link.is_symlink() => Ok(()),
            made => made,
        }
    }

    pub fn stand_in_prefix(&self) -> StandInPrefix {
        StandInPrefix(self.0.join(STAND_INS).into_os_string().into_vec())
    }

    /// The value for MAKEFILES: this run's prelude, and then the user's files without any other run's.
    pub fn makefiles_variable(&self) -> OsString {
        let mut list = self.0.join(PRELUDE).into_os_string();
        for name in without_preludes(&env::var("MAKEFILES").unwrap_or_default()) {
            list.extend([" ", name].map(OsStr::new));
        }
        list
    }
}

/// The user's own files in a value of MAKEFILES.
pub fn without_preludes(makefiles: &str) -> Vec<&str> {
    makefiles.split_whitespace().filter(|name| !is_prelude(name)).collect()
}

fn is_prelude(makefile: &str) -> bool {
    makefile.contains(PREFIX) && makefile.ends_with(PRELUDE)
}

/// The start of every stand-in's path. Deleting it from a text leaves the real shell's.
pub struct StandInPrefix(Vec<u8>);

impl StandInPrefix {
    /// Where the prefix first occurs in `text`. This avoids `memchr`, whose detection of the
    /// processor's features costs each stand-in a twentieth of a millisecond in a virtual machine.
    pub fn find_in(&self, text: &[u8]) -> Option<usize> {
        text.windows(self.0.len()).position(|window| window[0] == self.0[0] && window == self.0)
    }

    pub fn delete_from(&self, mut text: &[u8]) -> Vec<u8> {
        let mut kept = Vec::with_capacity(text.len());
        while let Some(at) = self.find_in(text) {
            kept.extend_from_slice(&text[..at]);
            text = &text[at + self.0.len()..];
        }
        kept.extend_from_slice(text);
        kept
    }

    /// How many bytes at the end of `text` could be the start of the prefix.
    pub fn partial_match(&self, text: &[u8]) -> usize {
        (1..self.0.len()).rfind(|&length| text.ends_with(&self.0[..length])).unwrap_or(0)
    }
}
