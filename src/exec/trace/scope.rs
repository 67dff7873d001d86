//! Resolves a path as the kernel is about to, and names the file and its links as the build does.
//! However a job spells a file, it comes out under one name.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use foldhash::HashSet;

use super::calls::PathArgument;

/// The kernel's own limit on the links in one path.
const MAX_LINKS: u32 = 40;

/// Jobs can make temporary folders without end.
const MAX_KNOWN_FOLDERS: usize = 10_000;

/// Where compiler caches and distributors keep their state: a variable, and a path from its value.
/// Every compile writes there, in any order, and none depends on another by it.
const TOOL_STATE: &[(&str, &str)] = &[
    ("CCACHE_DIR", ""),
    ("CCACHE_TEMPDIR", ""),
    ("CCACHE_LOGFILE", ""),
    ("CCACHE_STATSLOG", ""),
    ("DISTCC_DIR", ""),
    ("DISTCC_LOG", ""),
    ("ICECC_LOGFILE", ""),
    ("SCCACHE_DIR", ""),
    ("XDG_CACHE_HOME", "ccache"),
    ("XDG_CACHE_HOME", "sccache"),
    ("HOME", ".cache/ccache"),
    ("HOME", ".cache/sccache"),
    ("HOME", ".ccache"),
    ("HOME", ".distcc"),
];

/// The folders whose files are reported. One scope serves all the jobs of a build.
pub struct TraceScope {
    /// Where each really is, and what the build calls it; the innermost first.
    folders: Vec<(PathBuf, PathBuf)>,
    /// What lies in those and is still not reported.
    ignored: Vec<PathBuf>,
    /// Folders elsewhere that are known not to be links. Most calls are for system headers
    /// and libraries, and this makes each cost one `lstat`.
    real_folders: RwLock<HashSet<Box<[u8]>>>,
    /// The `sbs` binary that answers for the processes that outlive a job.
    pub sbs_program: PathBuf,
}

/// Where a path leads.
pub struct ResolvedPath {
    /// The links in scope that it goes through, and whether each is to a folder.
    pub links: Vec<(String, bool)>,
    /// `None` if it ends out of scope.
    pub name: Option<String>,
    pub real: PathBuf,
    pub kind: Option<fs::FileType>,
    pub missing_folder: Option<MissingFolder>,
}

/// A folder on the way that is not there.
pub struct MissingFolder {
    /// `None` if it is out of scope.
    pub name: Option<String>,
}

impl TraceScope {
    /// Files under `root` are named relative to it. Relative `extra_folders` start at `root`;
    /// none of them needs to exist yet.
    pub fn new(
        root: impl AsRef<Path>,
        extra_folders: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Self {
        let root = std::path::absolute(&root).unwrap_or_else(|_| root.as_ref().to_owned());
        let empty = Self {
            folders: vec![],
            ignored: vec![],
            real_folders: RwLock::default(),
            sbs_program: "/proc/self/exe".into(),
        };
        let real = |path: &Path| {
            let given = PathArgument { base: PathBuf::new(), path: root.join(path) };
            empty.resolve(&given, true, std::process::id()).real
        };
        let mut folders = vec![(real(Path::new("")), PathBuf::new())];
        for folder in extra_folders {
            let name = folder.as_ref().strip_prefix(&root).unwrap_or(folder.as_ref());
            let name = name.components().filter(|part| *part != Component::CurDir).collect();
            folders.push((real(folder.as_ref()), name));
        }
        // A folder that holds the root must not rename the root's files.
        folders.sort_by_key(|(real, _)| std::cmp::Reverse(real.as_os_str().len()));
        let state_path = |&(variable, rest): &(&str, &str)| {
            let value = std::env::var_os(variable).filter(|value| !value.is_empty())?;
            Some(real(&Path::new(&value).join(rest)))
        };
        // State that holds a whole traced folder is not ignored, or nothing there would be seen.
        let is_within = |path: &PathBuf| {
            folders.iter().any(|(folder, _)| path.starts_with(folder))
                && !folders.iter().any(|(folder, _)| folder.starts_with(path))
        };
        let ignored = TOOL_STATE.iter().filter_map(state_path).filter(is_within).collect();
        Self { folders, ignored, real_folders: RwLock::default(), ..empty }
    }

    /// The build's name for the folder that holds a path, and the rest of the path.
    fn locate<'a>(&'a self, real: &'a Path) -> Option<(&'a Path, &'a Path)> {
        if self.ignored.iter().any(|ignored| real.starts_with(ignored)) {
            return None;
        }
        self.folders.iter().find_map(|(folder, name)| {
            // Comparing bytes first is much quicker than comparing parts.
            if !real.as_os_str().as_bytes().starts_with(folder.as_os_str().as_bytes()) {
                return None;
            }
            Some((name.as_path(), real.strip_prefix(folder).ok()?))
        })
    }

    fn name(&self, real: &Path) -> Option<String> {
        self.locate(real).map(|(folder, rest)| join_name(folder, rest))
    }

    /// `follow` says whether a link at the very end is followed.
    pub(super) fn resolve(&self, given: &PathArgument, follow: bool, pid: u32) -> ResolvedPath {
        let mut resolved = ResolvedPath {
            links: Vec::new(),
            name: None,
            real: given.base.clone(),
            kind: None,
            missing_folder: None,
        };
        // A file that a folder's link leads out of scope keeps its name through the link.
        let mut alias = None;
        let mut path = given.path.clone();
        for _ in 0..MAX_LINKS {
            let Some(rest) = self.walk(&mut resolved, &path, follow) else { break };
            let target = match resolved.real.to_str() {
                Some("/proc/self" | "/proc/thread-self") => pid.to_string().into(),
                _ => fs::read_link(&resolved.real).unwrap_or_default(),
            };
            if let Some(link) = self.name(&resolved.real) {
                let is_plain = rest.components().all(|part| matches!(part, Component::Normal(_)));
                alias =
                    (is_plain && rest != Path::new("")).then(|| join_name(Path::new(&link), rest));
                resolved.links.push((link, resolved.real.is_dir()));
            }
            resolved.real.pop();
            path = target.join(rest);
        }
        resolved.name = self.name(&resolved.real).or(alias);
        resolved
    }

    /// Moves `resolved` along `path`. Stops on a link that must be followed, and returns what is left.
    fn walk<'a>(
        &self,
        resolved: &mut ResolvedPath,
        path: &'a Path,
        follow: bool,
    ) -> Option<&'a Path> {
        let mut parts = path.components();
        while let Some(part) = parts.next() {
            let is_last = parts.clone().next().is_none();
            match part {
                // There is no way back out of a folder that is not there.
                Component::ParentDir if resolved.missing_folder.is_some() => break,
                Component::ParentDir => {
                    resolved.real.pop();
                }
                Component::CurDir => {}
                _ => resolved.real.push(part),
            }
            if resolved.missing_folder.is_some()
                || (!is_last && self.is_known_folder(&resolved.real))
            {
                continue;
            }
            resolved.kind = resolved.real.symlink_metadata().ok().map(|meta| meta.file_type());
            match resolved.kind {
                Some(kind) if kind.is_symlink() && (follow || !is_last) => {
                    return Some(parts.as_path());
                }
                _ if is_last => {}
                Some(kind) if kind.is_dir() => self.remember_folder(&resolved.real),
                _ => {
                    resolved.kind = None;
                    resolved.missing_folder =
                        Some(MissingFolder { name: self.name(&resolved.real) });
                }
            }
        }
        None
    }

    fn is_known_folder(&self, folder: &Path) -> bool {
        let known = self.real_folders.read().unwrap_or_else(PoisonError::into_inner);
        known.contains(folder.as_os_str().as_bytes())
    }

    /// Jobs may turn a folder in scope into a link, so those are looked at every time.
    fn remember_folder(&self, folder: &Path) {
        if self.locate(folder).is_none_or(|(_, rest)| rest == Path::new("")) {
            let mut known = self.real_folders.write().unwrap_or_else(PoisonError::into_inner);
            if known.len() >= MAX_KNOWN_FOLDERS {
                known.clear();
            }
            known.insert(folder.as_os_str().as_bytes().into());
        }
    }
}

/// The build's name for `rest` inside `folder`. The root itself is `.`.
fn join_name(folder: &Path, rest: &Path) -> String {
    match (&*folder.to_string_lossy(), &*rest.to_string_lossy()) {
        ("", "") => ".".to_owned(),
        (whole, "") | ("", whole) => whole.to_owned(),
        (folder, rest) => format!("{folder}/{rest}"),
    }
}
