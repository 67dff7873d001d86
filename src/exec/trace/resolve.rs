//! Follows a path as the kernel is about to, and names the file and its links as the build does.
//! However a job spells a file, it comes out under one name.

use std::fs::{self, Metadata};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use super::request::PathArgument;
use super::scope::{self, TraceScope};

/// The kernel's own limit on the links in one path.
const MAX_LINKS: u32 = 40;

/// Where a path leads.
#[derive(Default)]
pub struct ResolvedPath {
    /// The links in scope that it goes through.
    pub links: Vec<String>,
    /// `None` if it ends out of scope.
    pub name: Option<String>,
    pub real: PathBuf,
    pub found: Option<Metadata>,
    /// The real path of the first folder on the way that is not there.
    pub missing_folder: Option<PathBuf>,
    /// Whether it is absolute, and never leaves the system's own folders.
    pub is_beyond_reach: bool,
    /// Whether it leads to a file that the process has open, as `/dev/stderr` does.
    pub is_open_file: bool,
}

pub struct Resolver<'a> {
    pub scope: &'a TraceScope,
    /// The process whose path it is.
    pub pid: u32,
}

impl Resolver<'_> {
    /// `follow` says whether a link at the very end is followed.
    pub fn resolve(&self, given: &PathArgument, follow: bool) -> ResolvedPath {
        let spelling = given.path.as_os_str().as_bytes();
        let must_be_folder = spelling.ends_with(b"/") || spelling.ends_with(b"/.");
        let has_flag = |flag| given.resolve & flag != 0;
        let top = if has_flag(libc::RESOLVE_IN_ROOT) { &given.base } else { Path::new("/") };
        let mut resolved = ResolvedPath { real: given.base.clone(), ..ResolvedPath::default() };
        let mut has_ordinary_link = false;
        // A file that a folder's link leads out of scope keeps its name through the link.
        let mut alias = None;
        let mut path = given.path.clone();
        for _ in 0..MAX_LINKS {
            let Some(rest) = self.walk(&mut resolved, top, &path, follow || must_be_folder) else {
                break;
            };
            // The call fails here, having found the link.
            if has_flag(libc::RESOLVE_NO_SYMLINKS) {
                break;
            }
            let target = self.text_of_link(&mut resolved, rest);
            if let Some(link) = self.scope.name(&resolved.real) {
                let is_plain = rest.components().all(|part| matches!(part, Component::Normal(_)));
                alias = (is_plain && rest != Path::new(""))
                    .then(|| scope::join_name(Path::new(&link), rest));
                resolved.links.push(link);
            }
            has_ordinary_link |= !self.scope.is_in_system_folder(&resolved.real);
            resolved.real.pop();
            path = target.join(rest);
        }
        let is_in_scope = !resolved.is_open_file && !self.scope.is_ignored(&resolved.real);
        resolved.name = self.scope.name(&resolved.real).or(alias).filter(|_| is_in_scope);
        resolved.is_beyond_reach = given.base.as_os_str().is_empty()
            && !has_ordinary_link
            && (follow || resolved.found.as_ref().is_none_or(|found| !found.is_symlink()))
            && self.scope.is_in_system_folder(&resolved.real);
        resolved
    }

    /// `rest` is what the path has after the link.
    fn text_of_link(&self, link: &mut ResolvedPath, rest: &Path) -> PathBuf {
        if matches!(link.real.to_str(), Some("/proc/self" | "/proc/thread-self")) {
            return self.pid.to_string().into();
        }
        let is_descriptor = link.real.starts_with("/proc")
            && link.real.parent().is_some_and(|folder| folder.ends_with("fd"));
        link.is_open_file |= is_descriptor && rest == Path::new("");
        fs::read_link(&link.real).unwrap_or_default()
    }

    /// Moves `resolved` along `path`, and never above `top`. Stops on a link that must be followed,
    /// and returns what is left.
    fn walk<'a>(
        &self,
        resolved: &mut ResolvedPath,
        top: &Path,
        path: &'a Path,
        follow: bool,
    ) -> Option<&'a Path> {
        let mut parts = path.components();
        while let Some(part) = parts.next() {
            let is_last = parts.clone().next().is_none();
            match part {
                // There is no way back out of a folder that is not there.
                Component::ParentDir if resolved.missing_folder.is_some() => break,
                Component::ParentDir if resolved.real != top => _ = resolved.real.pop(),
                Component::ParentDir | Component::CurDir => {}
                Component::RootDir => top.clone_into(&mut resolved.real),
                _ => resolved.real.push(part),
            }
            if resolved.missing_folder.is_some()
                || (!is_last && self.scope.is_known_folder(&resolved.real))
            {
                continue;
            }
            resolved.found = resolved.real.symlink_metadata().ok();
            match &resolved.found {
                Some(found) if found.is_symlink() && (follow || !is_last) => {
                    return Some(parts.as_path());
                }
                _ if is_last => {}
                Some(found) if found.is_dir() => self.scope.remember_folder(&resolved.real),
                _ => {
                    resolved.found = None;
                    resolved.missing_folder = Some(resolved.real.clone());
                }
            }
        }
        None
    }
}
