//! Takes the connections of a run's helpers and stand-ins, and gives each a thread.
//! A make's hello is answered here, and a line goes to the `LineServer`.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::{Mutex, Once};
use std::thread::{self, Scope};

use super::budget::{Admission, DescriptorBudget, LineRequest, Reservation};
use super::history::{Additions, MakeHistory};
use super::invocation::{Invocation, MakeArguments, command_line};
use super::line::LineServer;
use super::process::ProcessHandle;
use super::protocol::{Connection, Incoming, RecipeLine, Reply, Request, ServerSocket};
use super::router::OutputRouter;
use super::settings::MakeContext;
use super::tracker::{MakeJobTracker, RunningMake};
use crate::exec::descriptors;
use crate::exec::sync::lock;
use crate::log::event::{JobSerial, Make, MakeId};

pub struct Server<'a> {
    context: &'a MakeContext<'a>,
    tracker: &'a Mutex<MakeJobTracker<'a>>,
    router: &'a OutputRouter<'a>,
    history: &'a MakeHistory<'a>,
    lines: LineServer<'a>,
    budget: &'a DescriptorBudget,
    warned_of_waiting: Once,
    warned_of_refusal: Once,
    warned_of_untraced_make: Once,
}

impl<'a> Server<'a> {
    pub fn new(
        context: &'a MakeContext<'a>,
        lines: LineServer<'a>,
        budget: &'a DescriptorBudget,
    ) -> Self {
        Self {
            context,
            tracker: lines.tracker,
            router: lines.router,
            history: lines.history,
            lines,
            budget,
            warned_of_waiting: Once::new(),
            warned_of_refusal: Once::new(),
            warned_of_untraced_make: Once::new(),
        }
    }

    /// Serves until `stop` is readable. Whoever cannot be served sees its connection close, and
    /// goes on unwatched.
    pub fn serve<'s>(&'s self, socket: ServerSocket, stop: BorrowedFd, threads: &'s Scope<'s, '_>) {
        while let Some(Incoming { connection, request, files }) = socket.accept(stop) {
            let thread = thread::Builder::new();
            match (request, <[OwnedFd; 2]>::try_from(files)) {
                (Request::Hello { make_process, parent_job }, _) => {
                    let (process, parent) =
                        (ProcessHandle(make_process), parent_job.map(JobSerial));
                    let _ = thread.spawn_scoped(threads, move || {
                        self.answer_hello(&connection, process, parent)
                    });
                }
                (Request::Line(line), Ok(outputs)) => {
                    if let Some(reservation) = self.admit(&connection, &line) {
                        let serve =
                            move || self.lines.serve(&connection, line, outputs, reservation);
                        let _ = thread.spawn_scoped(threads, serve);
                    }
                }
                // The kernel drops the files that there is no room for.
                (Request::Line(_), Err(_)) => self.warn_of_refusal(),
                _ => {}
            }
        }
    }

    fn admit(&self, stand_in: &Connection, line: &RecipeLine) -> Option<Reservation<'_>> {
        let request = {
            let tracker = lock(self.tracker);
            LineRequest {
                top_make: tracker.top,
                make: MakeId(line.make),
                descriptors: self.lines.descriptors_per_line(),
                sub_makes: tracker.open_makes().len().saturating_sub(1),
            }
        };
        match self.budget.admit(request) {
            Admission::Granted(reservation) => return Some(reservation),
            Admission::Later => {
                self.warned_of_waiting.call_once(|| {
                    self.context
                        .warn(descriptors::limit_warning("some recipes wait for others to end"));
                });
                let _ = stand_in.send(&Reply::Busy);
            }
            Admission::Refused => self.warn_of_refusal(),
        }
        None
    }

    fn warn_of_refusal(&self) {
        self.warned_of_refusal.call_once(|| {
            self.context.warn(descriptors::limit_warning("some recipes are not logged as jobs"));
        });
    }

    /// Takes note of a make that is about to read its makefiles, unless it belongs to no job.
    fn answer_hello(
        &self,
        helper: &Connection,
        process: ProcessHandle,
        parent: Option<JobSerial>,
    ) -> Option<()> {
        let invocation = process.invocation()?;
        let outputs = process.outputs();
        self.router.drain_outputs(outputs);
        let running = RunningMake {
            process,
            outputs,
            is_stderr_captured: outputs[1].is_some_and(|file| self.router.find(file).is_some()),
            forwards_lines: self.can_trace(process, parent),
        };
        let describe = || self.describe_sub_make(&invocation, parent);
        let make = lock(self.tracker).register_make(running, parent, describe)?;
        if self.lines.tracing.is_some() && !running.forwards_lines {
            self.warned_of_untraced_make.call_once(|| {
                self.context.warn(format!(
                    "cannot see which files each recipe of `{}` uses: it runs in a sandbox, \
                     a session or an account of its own",
                    make.command
                ));
            });
        }
        let greeting = Reply::Greeting { make: make.id.0, wants_needs: self.history.wants_graph() };
        let healer = self.lines.tracing.and_then(|tracing| tracing.healer.as_ref());
        self.history.prepare(make, invocation, process.0, |make, parent| {
            let Some(healer) = healer else { return Additions::default() };
            if let Some(line) = parent {
                healer.release_output(line);
            }
            healer.additions(make)
        });
        helper.send(&greeting).ok()
    }

    /// `sbs` starts a make's lines to trace them, but never if that would take them out of a sandbox.
    fn can_trace(&self, make: ProcessHandle, parent: Option<JobSerial>) -> bool {
        self.lines.tracing.is_some()
            && parent.is_none_or(|job| lock(self.tracker).is_forwarded(job))
            && make.has_same_isolation(parent.is_some())
    }

    fn describe_sub_make(&self, invocation: &Invocation, parent: Option<JobSerial>) -> Make {
        Make {
            id: (self.context.next_make)(),
            parent,
            stage: None,
            makefile: MakeArguments::read(&invocation.argv[1..]).makefile_in(&invocation.dir),
            command: command_line(&invocation.argv),
            dir: invocation.dir.clone(),
            at: self.context.now(),
            annotation: None,
        }
    }
}
