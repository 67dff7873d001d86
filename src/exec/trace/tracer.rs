//! Serves one job's trapped calls: records what each is about to do, and lets it go on or holds it.
//! The loop that waits for the job's process drives it.

use std::collections::VecDeque;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use indexmap::IndexMap;

use super::caches;
use super::effects::{self, Effect, Effects};
use super::listener::{ListenerState, SeccompListener};
use super::record::{OutsideEffect, TimedAccess, Trace, TraceGap};
use super::request::Notification;
use super::responder;
use super::scope::TraceScope;
use super::searches::SearchDetector;
use super::waker::Waker;
use crate::exec::executor::Observer;
use crate::log::event::{FileAccess, FileKind, FileOp};
use crate::support::paths;

/// Call `wait` or `receive`, and then `serve` while it `has_queued_calls`.
pub struct Tracer {
    pub(super) listener: SeccompListener,
    pub(super) waker: Waker,
    /// The waker's call, which keeps it asleep until what it has found has been seen to.
    waking_call: Option<Notification>,
    scope: Arc<TraceScope>,
    /// Suspended calls, each with the file whose release it waits for.
    held: Vec<(String, SuspendedCall)>,
    /// Calls that the kernel has handed over, and that are waiting for `serve`.
    pub(super) queued: VecDeque<SuspendedCall>,
    accesses: IndexMap<FileAccess, Occurrences, foldhash::fast::RandomState>,
    searches: SearchDetector,
    /// The processes that are about to become ccache.
    starting_ccache: Vec<u32>,
    sleeps: Vec<Instant>,
    /// The place in `accesses` of the file that the latest call missed, with its process.
    latest_miss: Option<(usize, u32)>,
    gap: Option<TraceGap>,
    outside_effect: Option<OutsideEffect>,
}

pub(super) struct SuspendedCall {
    pub notification: Notification,
    /// The files that it has been held for, and will not be again.
    released: Vec<String>,
}

impl SuspendedCall {
    pub fn new(notification: Notification) -> Self {
        Self { notification, released: Vec::new() }
    }
}

#[derive(Clone, Copy)]
struct Occurrences {
    first: Instant,
    last: Instant,
    process: u32,
    had_content: bool,
}

impl Tracer {
    pub(super) fn new(listener: SeccompListener, waker: Waker, scope: &Arc<TraceScope>) -> Self {
        Self {
            listener,
            waker,
            waking_call: None,
            scope: scope.clone(),
            held: Vec::new(),
            // Allocated now, because the thread that starts the job may later be trapped while it
            // holds the allocator's lock, and to allocate then would deadlock.
            queued: VecDeque::with_capacity(4),
            accesses: IndexMap::default(),
            searches: SearchDetector::default(),
            starting_ccache: Vec::new(),
            sleeps: Vec::new(),
            latest_miss: None,
            gap: None,
            outside_effect: None,
        }
    }

    pub fn has_queued_calls(&self) -> bool {
        !self.queued.is_empty()
    }

    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// Waits for a call. Says no if something else may need seeing to, as it does at least once in
    /// each `WAKE_INTERVAL`.
    pub fn wait(&mut self) -> bool {
        self.resume_waker();
        self.receive();
        self.has_queued_calls()
    }

    /// Takes up the call that has made this readable.
    pub fn receive(&mut self) {
        match self.listener.receive() {
            Some(call) if Waker::is_waking(&call) && self.waker.has_made(&call) => {
                self.waking_call = Some(call)
            }
            Some(call) if self.waker.has_made(&call) => drop(self.listener.resume(&call)),
            call => self.queued.extend(call.map(SuspendedCall::new)),
        }
    }

    fn resume_waker(&mut self) {
        if let Some(call) = self.waking_call.take() {
            self.listener.resume(&call);
        }
    }

    /// Serves the waker until it is quite gone: even as it ends, the allocator may open a file.
    fn dismiss_waker(&mut self) {
        const EXIT_CHECK: Duration = Duration::from_micros(20);
        if self.waker.dismiss() {
            return;
        }
        self.resume_waker();
        while self.waker.is_alive() {
            if self.listener.wait(Some(EXIT_CHECK)) == ListenerState::HasCall {
                self.receive();
                self.resume_waker();
            }
        }
    }

    /// Handles one queued call. If `may_hold`, the observer can have it suspended until `release`.
    pub fn serve(&mut self, observer: &mut dyn Observer, may_hold: bool) {
        if let Some(call) = self.queued.pop_front() {
            self.handle(call, observer, may_hold);
        }
    }

    pub(super) fn handle(
        &mut self,
        call: SuspendedCall,
        observer: &mut dyn Observer,
        may_hold: bool,
    ) {
        // Taken before looking: a file written in between must seem to have come too late.
        let now = Instant::now();
        let (notification, pid) = (call.notification, call.notification.pid());
        self.ask_ccache_if_started(pid);
        let decoded = notification.decode();
        let mut effects = Effects::default();
        if let Ok(Some(request)) = &decoded {
            let is_search = self.searches.is_search(pid, request);
            self.correct_searches();
            effects = effects::of(request, is_search, &self.scope, pid);
        }
        let is_plain_read = |it: &Effect| matches!(it.access.op, FileOp::Lookup | FileOp::Read);
        for Effect { access, .. } in effects.accesses.iter().filter(|it| is_plain_read(it)) {
            let is_new = !call.released.contains(&access.file);
            if may_hold && is_new && observer.should_hold(&access.file) {
                self.held.push((access.file.clone(), call));
                return;
            }
        }
        for Effect { access, .. } in
            effects.accesses.iter().filter(|it| !is_plain_read(it) && !it.is_implied)
        {
            if paths::file_name(&access.file) == paths::CACHE_TAG {
                self.scope.add_cache(paths::parent(&access.file));
            }
            observer.before_access(access);
        }
        // If the caller has gone, its call is never made, and what was read may be another process's.
        if self.listener.resume(&notification) {
            self.gap = self.gap.or(decoded.err());
            self.record(effects, pid, now);
        }
    }

    fn record(&mut self, effects: Effects, process: u32, now: Instant) {
        self.note_pause(&effects, process, now);
        for Effect { access, had_content, .. } in effects.accesses {
            let is_miss = access.op == FileOp::Lookup && !access.found;
            let entry = self.accesses.entry(access);
            self.latest_miss = is_miss.then_some((entry.index(), process));
            entry.or_insert(Occurrences { first: now, last: now, process, had_content }).last = now;
        }
        self.outside_effect = self.outside_effect.take().or(effects.outside);
        match effects.program {
            Some(program) if caches::is_ccache(&program) => self.starting_ccache.push(process),
            Some(program) if program.ends_with("sleep") => self.sleeps.push(now),
            _ => {}
        }
    }

    /// A program that sleeps by itself shows it by missing a file and, with its next call, finding it.
    fn note_pause(&mut self, effects: &Effects, process: u32, now: Instant) {
        const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
        let finds = |access: &FileAccess, missed: &FileAccess| {
            matches!(access.op, FileOp::Lookup | FileOp::Read)
                && access.found
                && access.file == missed.file
        };
        let miss = self.latest_miss.take().filter(|&(_, looker)| looker == process);
        if let Some((missed, when)) = miss.and_then(|(index, _)| self.accesses.get_index(index))
            && now - when.last >= SHORTEST_PAUSE
            && effects.accesses.iter().any(|it| finds(&it.access, missed))
        {
            self.sleeps.push(when.last);
        }
    }

    /// Records as listings what were taken for searches, and have turned out not to be.
    fn correct_searches(&mut self) {
        for folder in std::mem::take(&mut self.searches.mistaken) {
            let Some(file) = self.scope.name(&folder) else { continue };
            let search =
                FileAccess { op: FileOp::Search, file, found: true, kind: FileKind::Folder };
            if let Some(&occurrences) = self.accesses.get(&search) {
                self.accesses
                    .entry(FileAccess { op: FileOp::List, ..search })
                    .or_insert(occurrences);
            }
        }
    }

    /// Its settings can be read only once it has started, which its first call shows.
    fn ask_ccache_if_started(&mut self, pid: u32) {
        if let Some(index) = self.starting_ccache.iter().position(|&starting| starting == pid) {
            self.starting_ccache.swap_remove(index);
            self.scope.caches.ask_ccache(pid, |files| self.scope.ignore(files));
        }
    }

    /// Hands the calls that are held for `file` back to `serve`. They are looked at afresh there,
    /// since the file may have turned out to be a link to another that is not ready.
    pub fn release(&mut self, file: &str) {
        for (file, mut call) in self.held.extract_if(.., |(held, _)| held == file) {
            call.released.push(file);
            self.queued.push_back(call);
        }
    }

    /// What the job did. Call this once its process has been waited for.
    pub fn finish(mut self) -> Trace {
        self.dismiss_waker();
        if self.listener.state() != ListenerState::Unused {
            self.gap.get_or_insert(TraceGap::LeftRunning);
        }
        self.searches.finish();
        self.correct_searches();
        let empty_files = self.files_that_stay_empty();
        let accesses = self.accesses.drain(..).map(|(access, occurrences)| {
            let Occurrences { first, last, process, .. } = occurrences;
            // A repository is no cache, but a mere query may refresh its files.
            let is_in_cache =
                self.scope.is_in_cache(&access.file) || paths::is_in_repository(&access.file);
            let stays_empty = empty_files.contains(&access.file);
            TimedAccess { access, first, last, process, is_in_cache, stays_empty }
        });
        Trace {
            accesses: accesses.collect(),
            sleeps: std::mem::take(&mut self.sleeps),
            gap: self.gap,
            outside_effect: self.outside_effect.take(),
        }
    }

    fn files_that_stay_empty(&self) -> HashSet<String> {
        let (mut empty, mut filled) = (HashSet::default(), HashSet::default());
        for (access, occurrences) in &self.accesses {
            if !matches!(access.op, FileOp::Write(_)) {
                continue;
            }
            let is_empty = |now: std::fs::Metadata| now.is_file() && now.len() == 0;
            if occurrences.had_content {
                filled.insert(&access.file);
            } else if self.scope.path(&access.file).symlink_metadata().is_ok_and(is_empty) {
                empty.insert(access.file.clone());
            }
        }
        empty.retain(|file| !filled.contains(file));
        empty
    }
}

impl AsFd for Tracer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.listener.as_fd()
    }
}

/// Any process of the job that is still alive is handed to a responder.
impl Drop for Tracer {
    fn drop(&mut self) {
        self.dismiss_waker();
        for call in self.held.iter().map(|(_, call)| call).chain(&self.queued) {
            self.listener.resume(&call.notification);
        }
        if self.listener.state() != ListenerState::Unused
            && let Err(error) = responder::start(&self.scope.sbs_program, &self.listener)
        {
            eprintln!(
                "sbs: warning: a process that a job left running can open no more files: {error}"
            );
        }
    }
}
