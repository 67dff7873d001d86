//! Works out what a suspended call will do to the files in scope, and beyond them.
//! The kernel never tells how a call ended, so this goes by what is on disk as it starts.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::calls::Intent;
use super::record::OutsideEffect;
use super::request::{PathArgument, Request};
use super::resolve::{ResolvedPath, Resolver};
use super::scope::TraceScope;
use crate::log::event::{FileAccess, FileKind, FileOp, WriteMode};

/// The kernel's limit on scripts whose interpreters are scripts.
const MAX_INTERPRETERS: usize = 5;

/// Where the C library finds the servers that tell it of users and hosts. To ask changes nothing.
const NAME_SERVICES: [&str; 5] =
    ["/run/nscd", "/var/run/nscd", "/run/systemd", "/var/lib/sss", "/dev/log"];

/// What one call will do.
#[derive(Default)]
pub struct Effects {
    /// In order.
    pub accesses: Vec<Effect>,
    pub outside: Option<OutsideEffect>,
    /// The real path of the program that it starts.
    pub program: Option<PathBuf>,
}

pub struct Effect {
    pub access: FileAccess,
    /// Whether the file was there, and had something in it.
    pub had_content: bool,
    /// Whether it only follows from the renaming of a folder that holds the file.
    pub is_implied: bool,
}

/// `is_search` is about a listing: see `SearchDetector`.
pub fn of(request: &Request, is_search: bool, scope: &TraceScope, pid: u32) -> Effects {
    let mut finder = EffectFinder { scope, pid, effects: Effects::default() };
    match request {
        Request::One(given, intent) => finder.add_call(given, *intent),
        Request::Link { old, new, follow } => finder.add_link(old, new, *follow),
        Request::Rename { old, new, flags } => finder.add_rename(old, new, *flags),
        Request::List(real) => {
            let folder = finder.entry_at(real.clone());
            finder.add(if is_search { FileOp::Search } else { FileOp::List }, &folder);
        }
        Request::Connect(socket) => {
            if !NAME_SERVICES.iter().any(|it| socket.starts_with(it)) && !scope.is_ignored(socket) {
                finder.effects.outside = Some(OutsideEffect::Socket);
            }
        }
        Request::InternetSocket => finder.effects.outside = Some(OutsideEffect::Network),
    }
    finder.effects
}

struct EffectFinder<'a> {
    scope: &'a TraceScope,
    pid: u32,
    effects: Effects,
}

impl EffectFinder<'_> {
    fn add(&mut self, op: FileOp, path: &ResolvedPath) {
        let kind = match (&op, &path.found) {
            (FileOp::MakeFolder, None) => FileKind::Folder,
            (_, found) => found.as_ref().map_or(FileKind::File, kind_of),
        };
        self.add_as(op, path, kind);
    }

    /// A file with no name is out of scope.
    fn add_as(&mut self, op: FileOp, path: &ResolvedPath, kind: FileKind) {
        let found = path.found.is_some();
        let Some(file) = path.name.clone() else {
            if op.changes_file(found) && !path.is_open_file && !self.scope.is_disposable(&path.real)
            {
                self.effects.outside = Some(OutsideEffect::Write(path.real.clone()));
            }
            return;
        };
        let had_content = path.found.as_ref().is_some_and(|it| it.len() > 0);
        self.effects.accesses.push(Effect {
            access: FileAccess { op, file, found, kind },
            had_content,
            is_implied: false,
        });
    }

    fn add_named(&mut self, op: FileOp, file: String, found: bool, kind: FileKind) {
        let access = FileAccess { op, file, found, kind };
        self.effects.accesses.push(Effect { access, had_content: found, is_implied: false });
    }

    fn resolve(&mut self, given: &PathArgument, follow: bool) -> ResolvedPath {
        let mut resolved = Resolver { scope: self.scope, pid: self.pid }.resolve(given, follow);
        for link in resolved.links.drain(..) {
            self.add_named(FileOp::Read, link, true, FileKind::Link);
        }
        resolved
    }

    /// For a path that has no links in it.
    fn entry_at(&self, real: PathBuf) -> ResolvedPath {
        let name = self.scope.name(&real);
        ResolvedPath { name, found: real.symlink_metadata().ok(), real, ..ResolvedPath::default() }
    }

    fn add_call(&mut self, given: &PathArgument, intent: Intent) {
        if only_reads(intent) && given.resolve == 0 && self.scope.is_known_system_path(&given.path)
        {
            return;
        }
        let path = self.resolve(given, follows_last_link(intent));
        if only_reads(intent) && path.is_beyond_reach {
            return self.scope.remember_system_path(&given.path);
        }
        let Some(found) = &path.found else { return self.add_call_on_nothing(&path, intent) };
        let op = match intent {
            Intent::Open(flags) => return self.add_open(&path, found, flags),
            Intent::Exec if found.is_file() => return self.add_exec(path),
            Intent::ChangeFolder if found.is_dir() => FileOp::Read,
            Intent::ReadLink if found.is_symlink() => FileOp::Read,
            Intent::Chmod { mode } if found.is_file() => FileOp::SetMode {
                mode: mode & 0o7777,
                changes: (found.mode() ^ mode) & 0o7777 != 0,
            },
            Intent::SetTimes { .. } if found.is_file() => FileOp::SetTimes,
            Intent::MakeFolder if found.is_dir() => FileOp::MakeFolder,
            Intent::Unlink if !found.is_dir() => FileOp::Remove,
            Intent::RemoveFolder if found.is_dir() => {
                // Whether it goes depends on what is in it.
                self.add(FileOp::List, &path);
                if is_empty(&path.real) { FileOp::Remove } else { return }
            }
            // The rest only look, or will fail having looked.
            _ => FileOp::Lookup,
        };
        self.add(op, &path);
    }

    /// For a call whose file is not there.
    fn add_call_on_nothing(&mut self, path: &ResolvedPath, intent: Intent) {
        let op = match intent {
            Intent::Open(flags) if has(flags, libc::O_CREAT) && !only_looks(flags) => {
                FileOp::Write(write_mode(flags))
            }
            Intent::MakeFolder => FileOp::MakeFolder,
            Intent::MakeEntry => FileOp::Write(WriteMode::Exclusive),
            Intent::Unlink | Intent::RemoveFolder => return self.add(FileOp::Remove, path),
            _ => return self.add(FileOp::Lookup, path),
        };
        if !self.add_missing_folder(path) {
            self.add(op, path);
        }
    }

    /// Says whether a folder is missing, so that nothing can be created at `path`.
    fn add_missing_folder(&mut self, path: &ResolvedPath) -> bool {
        let Some(first) = &path.missing_folder else { return false };
        let parent = path.real.parent().filter(|parent| parent != first);
        for folder in [first.as_path()].into_iter().chain(parent) {
            if let Some(name) = self.scope.name(folder) {
                self.add_named(FileOp::Lookup, name, false, FileKind::Folder);
            }
        }
        true
    }

    fn add_open(&mut self, path: &ResolvedPath, found: &Metadata, flags: i32) {
        let fails = has(flags, libc::O_CREAT | libc::O_EXCL)
            || has(flags, libc::O_DIRECTORY) && !found.is_dir()
            || found.is_symlink()
            || found.is_dir() && !only_reads(Intent::Open(flags));
        if fails || only_looks(flags) {
            return self.add(FileOp::Lookup, path);
        }
        if found.file_type().is_fifo() && !path.is_open_file && !self.is_jobserver(&path.real) {
            self.effects.outside = Some(OutsideEffect::Pipe);
        } else if path.real == Path::new("/dev/tty") && !has(flags, libc::O_NONBLOCK) {
            // Bash opens it with that flag as it starts, only to see whether there is one.
            self.effects.outside = Some(OutsideEffect::Terminal);
        }
        if !found.is_file() && !found.is_dir() {
            return self.add(FileOp::Lookup, path);
        }
        if flags & libc::O_ACCMODE != libc::O_WRONLY && !has(flags, libc::O_TRUNC) {
            self.add(FileOp::Read, path);
        }
        if !only_reads(Intent::Open(flags)) {
            self.add(FileOp::Write(write_mode(flags)), path);
        }
    }

    fn is_jobserver(&self, fifo: &Path) -> bool {
        let environment = fs::read(format!("/proc/{}/environ", self.pid)).unwrap_or_default();
        let option = [b"fifo:", fifo.as_os_str().as_bytes()].concat();
        memchr::memmem::find(&environment, &option).is_some()
            // The make that serves it has yet to put it in any environment.
            || fifo.file_name().is_some_and(|name| name.as_bytes().starts_with(b"GMfifo"))
    }

    /// The kernel itself opens the program that a `#!` line names.
    fn add_exec(&mut self, mut program: ResolvedPath) {
        for _ in 0..MAX_INTERPRETERS {
            self.add(if program.found.is_some() { FileOp::Read } else { FileOp::Lookup }, &program);
            let Some(path) = interpreter_of(&program) else { break };
            let base = fs::read_link(format!("/proc/{}/cwd", self.pid)).unwrap_or_default();
            program = self.resolve(&PathArgument { base, path, resolve: 0 }, true);
        }
        self.effects.program = Some(program.real);
    }

    fn add_link(&mut self, old: &PathArgument, new: &PathArgument, follow: bool) {
        let old = self.resolve(old, follow);
        if old.found.as_ref().is_none_or(Metadata::is_dir) {
            return self.add(FileOp::Lookup, &old);
        }
        self.add(FileOp::Read, &old);
        self.add_call(new, Intent::MakeEntry);
    }

    fn add_rename(&mut self, old: &PathArgument, new: &PathArgument, flags: u32) {
        let (old, new) = (self.resolve(old, false), self.resolve(new, false));
        let Some(moved) = &old.found else { return self.add(FileOp::Lookup, &old) };
        if self.add_missing_folder(&new) {
            return self.add(FileOp::Lookup, &old);
        }
        let exchanges = flags & libc::RENAME_EXCHANGE != 0;
        let changes_nothing = match &new.found {
            None => exchanges,
            Some(there) if (there.dev(), there.ino()) == (moved.dev(), moved.ino()) => true,
            Some(_) if exchanges => false,
            Some(there) => {
                flags & libc::RENAME_NOREPLACE != 0
                    || there.is_dir() != moved.is_dir()
                    || there.is_dir() && !is_empty(&new.real)
            }
        };
        // `mv` then copies, and those calls tell what it does.
        let new_device = new.real.parent().and_then(|folder| folder.metadata().ok());
        if changes_nothing || new_device.is_some_and(|folder| folder.dev() != moved.dev()) {
            self.add(FileOp::Lookup, &old);
            return self.add(FileOp::Lookup, &new);
        }
        self.add_move(&old, &new);
        if exchanges {
            self.add_move(&new, &old);
        }
    }

    /// A folder takes its files with it.
    fn add_move(&mut self, old: &ResolvedPath, new: &ResolvedPath) {
        let Some(kind) = old.found.as_ref().map(kind_of) else { return };
        match (&old.name, new.name.clone()) {
            (Some(_), Some(to)) => {
                self.add(FileOp::Rename { to, replaces: new.found.is_some() }, old);
            }
            _ => {
                self.add(FileOp::Remove, old);
                self.add_as(FileOp::Write(WriteMode::Replace), new, kind);
            }
        }
        if kind != FileKind::Folder || old.name.is_none() && new.name.is_none() {
            return;
        }
        let first_inside = self.effects.accesses.len();
        self.add(FileOp::List, old);
        for entry in fs::read_dir(&old.real).into_iter().flatten().flatten() {
            let (old, new) = (entry.path(), new.real.join(entry.file_name()));
            self.add_move(&self.entry_at(old), &self.entry_at(new));
        }
        for effect in &mut self.effects.accesses[first_inside..] {
            effect.is_implied |= old.name.is_some() && new.name.is_some();
        }
    }
}

fn has(flags: i32, wanted: i32) -> bool {
    flags & wanted == wanted
}

/// Whether an `open` gives no way to the file's content.
fn only_looks(flags: i32) -> bool {
    has(flags, libc::O_PATH) || has(flags, libc::O_TMPFILE)
}

/// `Exec` is not among these, since the program may name another.
fn only_reads(intent: Intent) -> bool {
    match intent {
        Intent::Open(flags) => flags & (libc::O_ACCMODE | libc::O_CREAT | libc::O_TRUNC) == 0,
        Intent::Lookup { .. } | Intent::Access | Intent::ChangeFolder | Intent::ReadLink => true,
        _ => false,
    }
}

fn follows_last_link(intent: Intent) -> bool {
    match intent {
        Intent::Lookup { follow } | Intent::SetTimes { follow } => follow,
        Intent::Open(flags) => {
            !has(flags, libc::O_NOFOLLOW) && !has(flags, libc::O_CREAT | libc::O_EXCL)
        }
        Intent::Exec | Intent::Access | Intent::ChangeFolder | Intent::Chmod { .. } => true,
        _ => false,
    }
}

fn write_mode(flags: i32) -> WriteMode {
    if has(flags, libc::O_CREAT | libc::O_EXCL) {
        WriteMode::Exclusive
    } else if has(flags, libc::O_TRUNC) {
        WriteMode::Replace
    } else if flags & libc::O_ACCMODE == libc::O_RDONLY {
        WriteMode::CreateOnly
    } else if has(flags, libc::O_APPEND) {
        WriteMode::Append
    } else {
        WriteMode::Update
    }
}

fn kind_of(found: &Metadata) -> FileKind {
    if found.is_dir() {
        FileKind::Folder
    } else if found.is_symlink() {
        FileKind::Link
    } else {
        FileKind::File
    }
}

fn is_empty(folder: &Path) -> bool {
    fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none())
}

fn interpreter_of(program: &ResolvedPath) -> Option<PathBuf> {
    program.found.as_ref().filter(|found| found.is_file())?;
    let mut start = [0; 256];
    let length = File::open(&program.real).ok()?.read(&mut start).ok()?;
    let line = start[..length].strip_prefix(b"#!")?.split(|&byte| byte == b'\n').next()?;
    let name = line.split(|byte| b" \t".contains(byte)).find(|word| !word.is_empty())?;
    Some(OsStr::from_bytes(name).into())
}
