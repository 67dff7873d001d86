//! Finds the files that tools keep for themselves. Every job writes there, in any order, and none
//! depends on another by it.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;

use foldhash::{HashMap, HashSet};

use crate::exec::sync::lock;
use crate::support::paths;

/// Where the compiler wrappers that cannot be asked keep their state: a variable, and a path from it.
const WRAPPER_STATE: [(&str, &str); 7] = [
    ("DISTCC_DIR", ""),
    ("DISTCC_LOG", ""),
    ("ICECC_LOGFILE", ""),
    ("SCCACHE_DIR", ""),
    ("XDG_CACHE_HOME", "sccache"),
    ("HOME", ".cache/sccache"),
    ("HOME", ".distcc"),
];

const CCACHE_PATHS: [&str; 5] =
    ["cache_dir", "temporary_dir", "log_file", "stats_log", "debug_dir"];

pub fn named_by_environment() -> impl Iterator<Item = PathBuf> {
    WRAPPER_STATE.into_iter().filter_map(|(variable, rest)| {
        let value = std::env::var_os(variable).filter(|value| !value.is_empty())?;
        Some(Path::new(&value).join(rest))
    })
}

/// Python checks these files against their sources, which are traced, every time that it uses them.
pub fn is_bytecode(path: &Path) -> bool {
    let parts = path.as_os_str().as_bytes().rsplit(|&byte| byte == b'/');
    parts.take(2).any(|part| part == paths::BYTECODE_FOLDER.as_bytes())
}

pub fn is_ccache(program: &Path) -> bool {
    program.file_name().is_some_and(|name| name == "ccache")
}

#[derive(Default)]
pub struct CacheFolders {
    /// For each folder that has been asked about, whether it is a cache or lies in one.
    known: Mutex<HashMap<String, bool>>,
    /// The settings under which ccache has been asked where its files are.
    asked_ccache: Mutex<HashSet<Vec<(OsString, OsString)>>>,
}

impl CacheFolders {
    /// `real_path` gives none for a folder that holds the project, and so is no cache whatever it says.
    pub fn holds(&self, folder: &str, real_path: impl Fn(&str) -> Option<PathBuf> + Copy) -> bool {
        if let Some(&is_cache) = lock(&self.known).get(folder) {
            return is_cache;
        }
        let is_cache = real_path(folder).is_some_and(|real| {
            paths::is_cache_folder(&real)
                || is_hidden_in_home(&real)
                || paths::parent(folder) != folder && self.holds(paths::parent(folder), real_path)
        });
        lock(&self.known).insert(folder.into(), is_cache);
        is_cache
    }

    /// Call this when a job is about to tag a folder.
    pub fn add(&self, folder: &str) {
        let mut known = lock(&self.known);
        known.retain(|other, _| paths::below(folder, other).is_none());
        known.insert(folder.into(), true);
    }

    /// Gives `ignore` the files of the ccache that has just started as process `pid`, unless that
    /// has been done for its settings. Any other job with those settings waits meanwhile.
    pub fn ask_ccache(&self, pid: u32, ignore: impl FnOnce(Vec<PathBuf>)) {
        let process = PathBuf::from(format!("/proc/{pid}"));
        let settings = ccache_settings(&std::fs::read(process.join("environ")).unwrap_or_default());
        let mut asked = lock(&self.asked_ccache);
        let (Ok(program), Ok(dir)) =
            (process.join("exe").read_link(), process.join("cwd").read_link())
        else {
            return;
        };
        if !is_ccache(&program) || !asked.insert(settings.clone()) {
            return;
        }
        let mut ccache = Command::new(program);
        ccache.arg("--show-config").env_clear().envs(settings).current_dir(&dir);
        let Ok(shown) = ccache.stdin(Stdio::null()).output() else { return };
        let path_in = |line: &str| {
            let (origin_and_key, value) = line.split_once(" = ")?;
            let is_path = CCACHE_PATHS.contains(&origin_and_key.rsplit(' ').next()?);
            (is_path && !value.is_empty()).then(|| dir.join(value))
        };
        ignore(String::from_utf8_lossy(&shown.stdout).lines().filter_map(path_in).collect());
    }
}

/// Such as `~/.cargo`, which other programs on the machine use too.
fn is_hidden_in_home(folder: &Path) -> bool {
    folder.file_name().is_some_and(|name| name.as_bytes().starts_with(b"."))
        && folder.parent() == std::env::home_dir().as_deref()
}

/// The variables that can decide where ccache keeps its files.
fn ccache_settings(environment: &[u8]) -> Vec<(OsString, OsString)> {
    let setting = |entry: &[u8]| {
        let (name, value) = entry.split_at(memchr::memchr(b'=', entry)?);
        let counts = name.starts_with(b"CCACHE_") || name.starts_with(b"XDG_") || name == b"HOME";
        counts.then(|| (OsStr::from_bytes(name).into(), OsStr::from_bytes(&value[1..]).into()))
    };
    environment.split(|&byte| byte == 0).filter_map(setting).collect()
}
