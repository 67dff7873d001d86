//! Which files a trace covers, and what the build calls each. One scope serves all of a build's jobs.
//! It also remembers what no job can change, since most calls are for the system's own files.

use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use foldhash::HashSet;
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::caches::{self, CacheFolders};
use crate::support::paths::{self, DRAFT_PREFIX};

/// Jobs can make temporary folders without end.
const MAX_REMEMBERED: usize = 50_000;

/// What is installed here stays as it is while a build runs, unless the project lies there too.
const SYSTEM_FOLDERS: [&str; 8] =
    ["/usr", "/lib", "/lib32", "/lib64", "/libx32", "/bin", "/sbin", "/etc"];
/// What the kernel shows here are not files.
const KERNEL_FOLDERS: [&str; 3] = ["/dev", "/proc", "/sys"];

type PathSet = RwLock<HashSet<Box<[u8]>>>;

pub struct TraceScope {
    /// Where each really is, and what the build calls it; the innermost first.
    folders: Vec<(PathBuf, PathBuf)>,
    /// Whether files elsewhere are covered too, short of the system's.
    is_wide: bool,
    /// The real paths of the files and folders that are not reported, wherever they lie.
    ignored: RwLock<Vec<PathBuf>>,
    /// The same, by their names.
    ignored_names: GlobSet,
    temporary_folders: Vec<PathBuf>,
    pub(super) caches: CacheFolders,
    /// Folders that are known not to be links.
    real_folders: PathSet,
    /// Paths, as jobs spell them, that are known to stay in the system's folders.
    system_paths: PathSet,
    /// The `sbs` binary that answers for the processes that outlive a job.
    pub sbs_program: PathBuf,
}

impl TraceScope {
    /// Files under `root` are named relative to it. Relative `extra_folders` start at `root`;
    /// none of them needs to exist yet.
    pub fn new(
        root: impl AsRef<Path>,
        extra_folders: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Self {
        let root = std::path::absolute(&root).unwrap_or_else(|_| root.as_ref().to_owned());
        let mut folders = vec![(real_path(&root), PathBuf::new())];
        for folder in extra_folders {
            let name = folder.as_ref().strip_prefix(&root).unwrap_or(folder.as_ref());
            let name = name.components().filter(|part| *part != Component::CurDir).collect();
            folders.push((real_path(&root.join(folder)), name));
        }
        // A folder that holds the root must not rename the root's files.
        folders.sort_by_key(|(real, _)| std::cmp::Reverse(real.as_os_str().len()));
        let temporary = [std::env::temp_dir(), "/tmp".into(), "/var/tmp".into()];
        let scope = Self {
            folders,
            is_wide: false,
            ignored: RwLock::default(),
            ignored_names: GlobSet::empty(),
            temporary_folders: temporary.map(|folder| real_path(&folder)).into(),
            caches: CacheFolders::default(),
            real_folders: RwLock::default(),
            system_paths: RwLock::default(),
            sbs_program: "/proc/self/exe".into(),
        };
        scope.ignore(caches::named_by_environment().map(|path| root.join(path)));
        scope
    }

    /// Covers every file but the system's, for a build that may write anywhere.
    pub fn widened(self) -> Self {
        Self { is_wide: true, ..self }
    }

    /// Leaves out the files whose names match these `globset` patterns, which have been checked.
    pub fn without_names(self, patterns: &[String]) -> Self {
        let mut names = GlobSetBuilder::new();
        for glob in
            patterns.iter().flat_map(|it| GlobBuilder::new(it).literal_separator(true).build())
        {
            names.add(glob);
        }
        Self { ignored_names: names.build().unwrap_or_default(), ..self }
    }

    /// Leaves out these files and folders. One that holds a whole traced folder stays in, or
    /// nothing there would be seen.
    pub fn ignore(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) {
        let paths = paths.into_iter().map(|path| real_path(path.as_ref()));
        let paths: Vec<_> = paths.filter(|path| !self.holds_traced_folder(path)).collect();
        self.ignored.write().unwrap_or_else(PoisonError::into_inner).extend(paths);
    }

    fn holds_traced_folder(&self, real: &Path) -> bool {
        self.folders.iter().any(|(folder, _)| is_at_or_below(folder, real))
    }

    /// The build's name for a real path. None if it is out of scope.
    pub fn name(&self, real: &Path) -> Option<String> {
        let name = match self.locate(real) {
            Some((folder, rest)) => join_name(folder, rest),
            None if self.is_wide && real.is_absolute() && !is_system_or_kernel(real) => {
                real.to_string_lossy().into()
            }
            None => return None,
        };
        (!self.is_ignored(real) && !self.ignored_names.is_match(&name)).then_some(name)
    }

    /// Where the file of that name is.
    pub fn path(&self, name: &str) -> PathBuf {
        let within = |(real, folder): &(PathBuf, PathBuf)| {
            let rest = Path::new(if name == "." { "" } else { name }).strip_prefix(folder).ok()?;
            Some(if rest == Path::new("") { real.clone() } else { real.join(rest) })
        };
        self.folders.iter().find_map(within).unwrap_or_else(|| name.into())
    }

    /// Whether the file lies in a folder that some tool keeps as its cache.
    pub fn is_in_cache(&self, name: &str) -> bool {
        self.caches.holds(paths::parent(name), |folder| self.path_unless_above_project(folder))
    }

    pub(super) fn add_cache(&self, folder: &str) {
        if self.path_unless_above_project(folder).is_some() {
            self.caches.add(folder);
        }
    }

    fn path_unless_above_project(&self, folder: &str) -> Option<PathBuf> {
        Some(self.path(folder)).filter(|real| !self.holds_traced_folder(real))
    }

    /// Whether the file lies directly in a folder for temporary files.
    pub fn is_temporary(&self, name: &str) -> bool {
        self.temporary_folders.iter().any(|folder| Path::new(paths::parent(name)) == folder)
    }

    /// The build's name for the traced folder that holds a path, and the rest of the path.
    fn locate<'a>(&'a self, real: &'a Path) -> Option<(&'a Path, &'a Path)> {
        let (folder, name) =
            self.folders.iter().find(|(folder, _)| is_at_or_below(real, folder))?;
        Some((name, real.strip_prefix(folder).ok()?))
    }

    pub(super) fn is_ignored(&self, real: &Path) -> bool {
        let ignored = read(&self.ignored);
        let is_draft = |name: &[u8]| name.starts_with(DRAFT_PREFIX.as_bytes());
        real.file_name().is_some_and(|name| is_draft(name.as_bytes()))
            || caches::is_bytecode(real)
            || ignored.iter().any(|ignored| is_at_or_below(real, ignored))
    }

    /// Whether a write to this file, which is out of scope, leaves nothing that matters.
    pub(super) fn is_disposable(&self, real: &Path) -> bool {
        !real.is_absolute()
            || self.locate(real).is_some()
            || self.is_ignored(real)
            || KERNEL_FOLDERS.iter().any(|folder| real.starts_with(folder))
            || self.temporary_folders.iter().any(|folder| real.starts_with(folder))
    }

    pub(super) fn is_in_system_folder(&self, real: &Path) -> bool {
        SYSTEM_FOLDERS.iter().any(|folder| is_at_or_below(real, folder.as_ref()))
            && self.locate(real).is_none()
    }

    pub(super) fn is_known_system_path(&self, spelling: &Path) -> bool {
        read(&self.system_paths).contains(spelling.as_os_str().as_bytes())
    }

    pub(super) fn remember_system_path(&self, spelling: &Path) {
        // On its way to the system's folders it may have passed through one that a job can remove.
        if SYSTEM_FOLDERS.iter().any(|folder| spelling.starts_with(folder)) {
            remember(&self.system_paths, spelling);
        }
    }

    pub(super) fn is_known_folder(&self, real: &Path) -> bool {
        read(&self.real_folders).contains(real.as_os_str().as_bytes())
    }

    /// Jobs may remove any other folder, or turn it into a link, so those are looked at every time.
    pub(super) fn remember_folder(&self, real: &Path) {
        let is_lasting = self.holds_traced_folder(real)
            || self.is_in_system_folder(real)
            || self.temporary_folders.iter().any(|folder| folder == real);
        if is_lasting {
            remember(&self.real_folders, real);
        }
    }
}

fn read<T>(lock: &RwLock<T>) -> RwLockReadGuard<'_, T> {
    lock.read().unwrap_or_else(PoisonError::into_inner)
}

fn remember(set: &PathSet, path: &Path) {
    let mut set = set.write().unwrap_or_else(PoisonError::into_inner);
    if set.len() >= MAX_REMEMBERED {
        set.clear();
    }
    set.insert(path.as_os_str().as_bytes().into());
}

/// As `Path::starts_with` for real paths. Comparing bytes is much quicker than comparing parts.
fn is_at_or_below(path: &Path, folder: &Path) -> bool {
    let folder = folder.as_os_str().as_bytes();
    let rest = path.as_os_str().as_bytes().strip_prefix(folder);
    rest.is_some_and(|rest| rest.is_empty() || rest[0] == b'/' || folder == b"/")
}

fn is_system_or_kernel(real: &Path) -> bool {
    let mut folders = SYSTEM_FOLDERS.iter().chain(&KERNEL_FOLDERS);
    folders.any(|folder| is_at_or_below(real, folder.as_ref()))
}

/// As `canonicalize`, but the end of the path need not exist.
fn real_path(path: &Path) -> PathBuf {
    match (path.canonicalize(), path.parent(), path.file_name()) {
        (Ok(real), ..) => real,
        (Err(_), Some(folder), Some(name)) => real_path(folder).join(name),
        _ => path.into(),
    }
}

/// The build's name for `rest` inside `folder`. The root itself is `.`.
pub(super) fn join_name(folder: &Path, rest: &Path) -> String {
    match (&*folder.to_string_lossy(), &*rest.to_string_lossy()) {
        ("", "") => ".".to_owned(),
        (whole, "") | ("", whole) => whole.to_owned(),
        (folder, rest) => format!("{folder}/{rest}"),
    }
}
