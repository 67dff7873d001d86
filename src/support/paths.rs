//! The one spelling of each path: relative to the project's root, or absolute if outside it.
//! It has no `.`, `..` or doubled slash, and the root itself is the empty string.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::error::{Error, IoContext, Result};

const DEFAULT_BUILD_FOLDER: &str = "build";

/// How the names start of the files that `sbs` writes before it gives them their own.
pub const DRAFT_PREFIX: &str = ".sbs-draft-";

/// Where Python keeps its compiled modules.
pub const BYTECODE_FOLDER: &str = "__pycache__";

/// By the Cache Directory Tagging Specification, this file marks a folder as a cache.
pub const CACHE_TAG: &str = "CACHEDIR.TAG";

const VERSION_CONTROL_FOLDERS: [&str; 6] = [".git", ".hg", ".svn", ".bzr", ".jj", ".repo"];

/// Where a project lies: its root folder, and its build folder.
#[derive(Clone, Debug)]
pub struct Root {
    /// Absolute, and free of symbolic links.
    path: String,
    /// Spelled from the root.
    build: String,
    /// Whether the process is in the root. Paths can then stay short, and so resolve faster.
    is_current: bool,
}

impl Root {
    pub fn new(folder: &Path) -> Result<Self> {
        let folder = folder.canonicalize().cannot("find", folder)?;
        Ok(Self {
            path: utf8(&folder)?.trim_end_matches('/').into(),
            build: DEFAULT_BUILD_FOLDER.into(),
            is_current: std::env::current_dir().is_ok_and(|current| current == folder),
        })
    }

    /// For a folder that is not there. `folder` is absolute.
    pub fn missing(folder: &Path) -> Result<Self> {
        let top = Self::file_system();
        Ok(Self { path: format!("/{}", top.join("", utf8(folder)?)), ..top })
    }

    /// The top of the file system.
    pub fn file_system() -> Self {
        Self { path: String::new(), build: DEFAULT_BUILD_FOLDER.into(), is_current: false }
    }

    /// Where everything that a build makes goes, unless a rule says otherwise.
    pub fn build_folder(&self) -> &str {
        &self.build
    }

    pub fn in_build(&self, path: &str) -> bool {
        below(&self.build, path).is_some()
    }

    /// Where `sbs` keeps what it knows of the build folder.
    pub fn own_folder(&self) -> String {
        format!("{}/.sbs", self.build)
    }

    /// A path as the system takes it.
    pub fn on_disk<'a>(&self, path: &'a str) -> Cow<'a, Path> {
        match path {
            "" if self.is_current => Path::new(".").into(),
            _ if self.is_current || path.starts_with('/') => Path::new(path).into(),
            _ => PathBuf::from(self.absolute(path)).into(),
        }
    }

    pub fn path(&self) -> PathBuf {
        self.absolute("").into()
    }

    pub fn absolute(&self, path: &str) -> String {
        match path {
            _ if path.starts_with('/') => path.into(),
            "" if !self.path.is_empty() => self.path.clone(),
            _ => [&self.path, "/", path].concat(),
        }
    }

    /// The spelling of `name` as seen from the folder `dir`. It does not look at the disk.
    pub fn join(&self, dir: &str, name: &str) -> String {
        let plain =
            name.as_bytes().split(|&it| it == b'/').all(|it| !matches!(it, b"" | b"." | b".."));
        if plain && !dir.starts_with('/') {
            return if dir.is_empty() { name.into() } else { [dir, "/", name].concat() };
        }
        let base = if name.starts_with('/') { String::new() } else { self.absolute(dir) };
        let mut whole = String::with_capacity(base.len() + name.len() + 1);
        for part in base.split('/').chain(name.split('/')) {
            match part {
                "" | "." => {}
                ".." => whole.truncate(whole.rfind('/').unwrap_or(0)),
                _ => whole.extend(["/", part]),
            }
        }
        match whole.strip_prefix(&self.path) {
            Some("") => String::new(),
            Some(inside) if inside.starts_with('/') => inside[1..].into(),
            _ if whole.is_empty() => "/".into(),
            _ => whole,
        }
    }

    /// As `join`, but right where a `..` follows a symbolic link.
    pub fn resolve(&self, dir: &str, name: &str) -> String {
        let real = self.follow_links_before_dot_dot(dir, name);
        self.join(dir, real.as_deref().unwrap_or(name))
    }

    /// `name` made absolute, with the part up to its last `..` resolved on disk.
    /// None if it has `..` only at its start, or if that part does not exist.
    fn follow_links_before_dot_dot(&self, dir: &str, name: &str) -> Option<String> {
        if !name.trim_start_matches(['.', '/']).contains("/../") {
            return None;
        }
        let (folder, rest) = name.rsplit_once("/../")?;
        let folder = Path::new(&self.absolute(dir)).join(folder).join("..");
        Some(format!("{}/{rest}", folder.canonicalize().ok()?.to_str()?))
    }

    /// The spelling of an absolute path whose folder may be reached through symbolic links.
    pub fn spell(&self, path: &Path) -> Result<String> {
        let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
        let real = folder.zip(path.file_name()).map(|(folder, name)| folder.join(name));
        Ok(self.join("", utf8(real.as_deref().unwrap_or(path))?))
    }

    /// How a command that runs in `dir` names `path`.
    pub fn relative(&self, dir: &str, path: &str) -> String {
        if path.starts_with('/') || dir.starts_with('/') {
            return self.absolute(path);
        }
        between(dir, path)
    }
}

/// The relative path from the folder `dir` to `path`; both are absolute, or neither is.
pub fn between(dir: &str, path: &str) -> String {
    let mut from = dir.split('/').filter(|part| !part.is_empty()).peekable();
    let mut to = path.split('/').filter(|part| !part.is_empty()).peekable();
    while from.peek().is_some() && from.peek() == to.peek() {
        from.next();
        to.next();
    }
    let way: Vec<&str> = from.map(|_| "..").chain(to).collect();
    if way.is_empty() { ".".into() } else { way.join("/") }
}

pub fn utf8(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| Error::new(format!("the name {path:?} is not valid UTF-8")))
}

/// Joins the parts of a path, without each `.`, and without each `..` that can undo a part.
pub fn join_parts<'a>(parts: impl Iterator<Item = &'a str>) -> String {
    let mut kept: Vec<&str> = Vec::new();
    for part in parts {
        match part {
            "." => {}
            ".." if kept.last().is_some_and(|&last| last != "..") => {
                kept.pop();
            }
            _ => kept.push(part),
        }
    }
    kept.join("/")
}

/// This program, for the jobs that call it.
pub fn own_program() -> Result<String> {
    utf8(&std::env::current_exe().cannot("find", "sbs itself")?).map(String::from)
}

/// `/proc/self` under a name that other processes can use. In a container with its host's `/proc`,
/// the number there is not the one that this process knows itself by.
pub fn own_proc_folder() -> String {
    let number = std::fs::read_link("/proc/self").unwrap_or(std::process::id().to_string().into());
    format!("/proc/{}", number.display())
}

pub fn parent(path: &str) -> &str {
    match path.rfind('/') {
        Some(0) => "/",
        Some(slash) => &path[..slash],
        None => "",
    }
}

/// The folders that hold `path`, nearest first, short of the root.
pub fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    path.rmatch_indices('/').map(|(slash, _)| &path[..slash]).filter(|folder| !folder.is_empty())
}

pub fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The file's name without its last extension.
pub fn stem(path: &str) -> &str {
    let name = file_name(path);
    name.rfind('.').filter(|&dot| dot > 0).map_or(name, |dot| &name[..dot])
}

/// Whether a folder is tagged as a cache, or named as one, as `.cache` and `.mypy_cache` are.
pub fn is_cache_folder(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    name == BYTECODE_FOLDER
        || name.starts_with('.') && name.contains("cache")
        || folder.join(CACHE_TAG).exists()
}

pub fn is_in_repository(path: &str) -> bool {
    path.split('/').any(|part| VERSION_CONTROL_FOLDERS.contains(&part))
}

/// Whether an interpreter that searches a folder could take this file for a module.
pub fn is_module(path: &str) -> bool {
    [".py", ".pyc", ".so"].iter().any(|ending| path.ends_with(ending))
}

/// What is left of `path` below `folder`, if it lies there.
pub fn below<'a>(folder: &str, path: &'a str) -> Option<&'a str> {
    match folder {
        "" => Some(path).filter(|path| !path.starts_with('/')),
        "/" => path.strip_prefix('/'),
        _ => path.strip_prefix(folder)?.strip_prefix('/'),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_path_gives_the_same_one() {
        let root =
            Root { path: "/p/q".into(), build: DEFAULT_BUILD_FOLDER.into(), is_current: false };
        for name in ["x.c", "./x.c", "../a//x.c", "/p/q/a/x.c", "../../q/a/x.c"] {
            assert_eq!(root.join("a", name), "a/x.c");
        }
        assert_eq!(root.join("a", ".."), "");
        assert_eq!(root.join("", "../qq/x"), "/p/qq/x");
        assert_eq!(root.join("", "/.."), "/");
        assert_eq!(root.relative("a/b", "a/c/x"), "../c/x");
        assert_eq!(root.relative("/else", "x"), "/p/q/x");
    }
}
