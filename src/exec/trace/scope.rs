//! Follows a path as the kernel is about to, and gives what it passes the build's names.
//! However a job spells a file, it comes out under one name.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use foldhash::HashSet;

use super::calls::Given;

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
pub struct Scope {
    /// Where each really is, and what the build calls it; the innermost first.
    folders: Vec<(PathBuf, PathBuf)>,
    /// What lies in those and is still not reported.
    ignored: Vec<PathBuf>,
    /// Folders elsewhere that are known not to be links. Most calls are for system headers
    /// and libraries, and this makes each cost one `lstat`.
    plain: RwLock<HashSet<Box<[u8]>>>,
    /// The `sbs` binary that looks after the processes that outlive a job.
    pub keeper: PathBuf,
}

/// Where a path leads.
pub struct Resolved {
    /// The links in scope that it goes through, and whether each is to a folder.
    pub links: Vec<(String, bool)>,
    /// `None` if it ends out of scope.
    pub name: Option<String>,
    pub real: PathBuf,
    pub kind: Option<fs::FileType>,
    /// Set if a folder on the way is not there: that folder's name, if it is in scope.
    pub missing_folder: Option<Option<String>>,
}

impl Scope {
    /// Files under `root` are named relative to it. Relative `extra_folders` start at `root`;
    /// none of them needs to exist yet.
    pub fn new(
        root: impl AsRef<Path>,
        extra_folders: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Self {
        let root = std::path::absolute(&root).unwrap_or_else(|_| root.as_ref().to_owned());
        let bare = Self {
            folders: vec![],
            ignored: vec![],
            plain: <_>::default(),
            keeper: "/proc/self/exe".into(),
        };
        let real = |path: &Path| {
            let given = Given { base: PathBuf::new(), path: root.join(path) };
            bare.resolve(&given, true, std::process::id()).real
        };
        let mut folders = vec![(real(Path::new("")), PathBuf::new())];
        for folder in extra_folders {
            let name = folder.as_ref().strip_prefix(&root).unwrap_or(folder.as_ref());
            let name = name.components().filter(|part| *part != Component::CurDir).collect();
            folders.push((real(folder.as_ref()), name));
        }
        // A folder that holds the root must not rename the root's files.
        folders.sort_by_key(|(real, _)| std::cmp::Reverse(real.as_os_str().len()));
        let place = |&(variable, rest): &(&str, &str)| {
            let value = std::env::var_os(variable).filter(|value| !value.is_empty())?;
            Some(real(&Path::new(&value).join(rest)))
        };
        let is_within = |path: &PathBuf| {
            folders.iter().any(|(folder, _)| path.starts_with(folder))
                && !folders.iter().any(|(folder, _)| folder.starts_with(path))
        };
        let ignored = TOOL_STATE.iter().filter_map(place).filter(is_within).collect();
        Self { folders, ignored, plain: <_>::default(), ..bare }
    }

    fn inside<'a>(&'a self, real: &'a Path) -> Option<(&'a Path, &'a Path)> {
        if self.ignored.iter().any(|ignored| real.starts_with(ignored)) {
            return None;
        }
        self.folders.iter().find_map(|(folder, name)| {
            // Comparing bytes first is much quicker than comparing parts.
            let might = real.as_os_str().as_bytes().starts_with(folder.as_os_str().as_bytes());
            might.then(|| Some((name.as_path(), real.strip_prefix(folder).ok()?)))?
        })
    }

    fn name(&self, real: &Path) -> Option<String> {
        self.inside(real).map(|(folder, rest)| spell(folder, rest))
    }

    /// `follow` says whether a link at the very end is followed.
    pub(super) fn resolve(&self, given: &Given, follow: bool, pid: u32) -> Resolved {
        let mut to = Resolved {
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
            let Some(rest) = self.walk(&mut to, &path, follow) else { break };
            let target = match to.real.to_str() {
                Some("/proc/self" | "/proc/thread-self") => pid.to_string().into(),
                _ => fs::read_link(&to.real).unwrap_or_default(),
            };
            if let Some(link) = self.name(&to.real) {
                let plain = rest.components().all(|part| matches!(part, Component::Normal(_)));
                alias = (plain && rest != Path::new("")).then(|| spell(Path::new(&link), rest));
                to.links.push((link, to.real.is_dir()));
            }
            to.real.pop();
            path = target.join(rest);
        }
        to.name = self.name(&to.real).or(alias);
        to
    }

    /// Moves `to` along `path`. Stops on a link that must be followed, and returns what is left.
    fn walk<'a>(&self, to: &mut Resolved, path: &'a Path, follow: bool) -> Option<&'a Path> {
        let mut parts = path.components();
        while let Some(part) = parts.next() {
            let last = parts.clone().next().is_none();
            match part {
                // There is no way back out of a folder that is not there.
                Component::ParentDir if to.missing_folder.is_some() => break,
                Component::ParentDir => drop(to.real.pop()),
                Component::CurDir => {}
                _ => to.real.push(part),
            }
            if to.missing_folder.is_some() || !last && self.is_plain(&to.real) {
                continue;
            }
            to.kind = to.real.symlink_metadata().ok().map(|meta| meta.file_type());
            match to.kind {
                Some(kind) if kind.is_symlink() && (follow || !last) => {
                    return Some(parts.as_path());
                }
                _ if last => {}
                Some(kind) if kind.is_dir() => self.note_plain(&to.real),
                _ => (to.kind, to.missing_folder) = (None, Some(self.name(&to.real))),
            }
        }
        None
    }

    fn is_plain(&self, folder: &Path) -> bool {
        let plain = self.plain.read().unwrap_or_else(PoisonError::into_inner);
        plain.contains(folder.as_os_str().as_bytes())
    }

    /// Jobs may turn a folder in scope into a link, so those are looked at every time.
    fn note_plain(&self, folder: &Path) {
        if self.inside(folder).is_none_or(|(_, rest)| rest == Path::new("")) {
            let mut plain = self.plain.write().unwrap_or_else(PoisonError::into_inner);
            if plain.len() >= MAX_KNOWN_FOLDERS {
                plain.clear();
            }
            plain.insert(folder.as_os_str().as_bytes().into());
        }
    }
}

fn spell(folder: &Path, rest: &Path) -> String {
    match (folder.to_string_lossy(), rest.to_string_lossy()) {
        (folder, rest) if folder.is_empty() && rest.is_empty() => ".".to_owned(),
        (one, none) | (none, one) if none.is_empty() => one.into_owned(),
        (folder, rest) => format!("{folder}/{rest}"),
    }
}
