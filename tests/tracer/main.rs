//! The tracer, on real programs: what it sees, what it holds, and what it leaves working.

mod calls;
#[path = "../common/mod.rs"]
mod common;

use std::sync::Arc;

use common::{SBS, Space, eventually};
use sbs::exec::trace::{self, TimedAccess, Trace, TraceGap, TraceScope};
use sbs::exec::{
    Control, ControlRequest, Executor, JobCommand, LocalExecutor, Observer, ProcessEnd, Unobserved,
};
use sbs::log::event::{FileKind, FileOp};

fn traced_command(space: &Space, root: &str, extra: &[&str], script: &str) -> JobCommand {
    trace::available().unwrap();
    let mut scope = TraceScope::new(space.path(root), extra);
    scope.sbs_program = SBS.into();
    let mut command =
        JobCommand::from(&*space.command("/bin/sh", &["-c", script]).env_remove("PWD"));
    command.trace = Some(Arc::new(scope));
    command
}

fn run(command: &JobCommand, control: &Control, observer: &mut dyn Observer) -> Trace {
    let outcome = LocalExecutor::without_groups().run(command, control, observer).unwrap();
    assert_eq!(outcome.end, ProcessEnd::Exited(0));
    outcome.trace.unwrap()
}

/// Each access as a line, such as `Read a.h`, `Lookup b.h missing` or `MakeFolder out/`.
fn lines(trace: Trace) -> Vec<String> {
    let line = |TimedAccess { access, .. }| {
        let missing = if access.op == FileOp::Lookup && !access.found { " missing" } else { "" };
        let slash = if access.kind == FileKind::Folder { "/" } else { "" };
        let op = match access.op {
            FileOp::Write(mode) => format!("{mode:?}"),
            FileOp::Rename { to, .. } => format!("Rename to {to}"),
            FileOp::SetMode { changes, .. } => if changes { "Chmod" } else { "Same mode" }.into(),
            op => format!("{op:?}"),
        };
        format!("{op} {}{slash}{missing}", access.file)
    };
    trace.accesses.into_iter().map(line).collect()
}

fn trace_in(space: &Space, root: &str, extra: &[&str], script: &str) -> Trace {
    run(&traced_command(space, root, extra, script), &Control::new().unwrap(), &mut Unobserved)
}

fn traced(space: &Space, script: &str) -> Vec<String> {
    lines(trace_in(space, "", &[], script))
}

#[track_caller]
fn has(seen: &[String], expected: &[&str]) {
    for line in expected {
        assert!(seen.iter().any(|seen| seen == line), "no {line:?} in {seen:#?}");
    }
}

/// Holds each file in turn, and runs its script before it lets the call go on.
struct Holder<'a> {
    space: &'a Space,
    control: &'a Control,
    holds: &'a [(&'a str, &'a str)],
}

impl Observer for Holder<'_> {
    fn should_hold(&mut self, file: &str) -> bool {
        let Some(((_, script), later)) = self.holds.split_first().filter(|(it, _)| it.0 == file)
        else {
            return false;
        };
        self.holds = later;
        if !script.is_empty() {
            self.space.sh(script).ok();
        }
        self.control.request(ControlRequest::Release(file.into()));
        true
    }
}

fn traced_with_holds(space: &Space, script: &str, holds: &[(&str, &str)]) -> Vec<String> {
    let control = Control::new().unwrap();
    let mut holder = Holder { space, control: &control, holds };
    let trace = run(&traced_command(space, "", &[], script), &control, &mut holder);
    assert_eq!(holder.holds, [], "the job ended without using these");
    lines(trace)
}

#[test]
fn a_compile_shows_its_headers_its_misses_and_its_output_and_nothing_of_the_system() {
    let space = Space::new();
    space
        .write("a.c", "#include <stdio.h>\n#include <a.h>\n")
        .write("two/a.h", "")
        .write("one/b.h", "");
    let seen = traced(&space, "cc -Ione -Itwo -c a.c -o a.o");
    has(&seen, &["Read a.c", "Lookup one/a.h missing", "Read two/a.h", "Replace a.o"]);
    assert!(!seen.iter().any(|line| line.contains(" /")), "{seen:#?}");
}

#[test]
fn a_file_has_one_name_however_it_is_reached() {
    let space = Space::new();
    space
        .sh("mkdir -p root/a/b scratch vendor; touch root/a/1 root/2 root/3 root/4 vendor/5 other
        ln -s root door; ln -s a/b root/deep; ln -s ../scratch root/build; ln -s ../vendor root/v
        ln -s loop root/loop")
        .ok();
    let script = "cat root/deep/../1 door/2 other root/v/5 root/loop; echo > scratch/x
        cd root/a; cat ..//./3 /proc/self/cwd/../4";
    let seen = lines(trace_in(&space, "door", &["build"], script));
    let expected =
        ["Read deep", "Read a/1", "Read 2", "Read 3", "Read 4", "Read v/5", "Replace build/x"];
    has(&seen, &expected);
    assert!(!seen.iter().any(|line| line.contains("other")), "{seen:#?}");
}

#[test]
fn a_folder_that_is_moved_takes_its_files_along() {
    let space = Space::new();
    space.write("away/sub/f", "").write("root/keep", "");
    has(
        &lines(trace_in(&space, "root", &[], "mv away root/out")),
        &["Replace out/", "Replace out/sub/f"],
    );
}

#[test]
fn a_held_call_finds_the_file_that_was_made_meanwhile_even_behind_a_new_link() {
    let space = Space::new();
    space.script("draft", "echo made");
    let holds = [("tool", "ln -s real tool"), ("real", "mv draft real")];
    let seen = traced_with_holds(&space, "./tool > out", &holds);
    assert_eq!(space.read("out"), "made\n");
    assert!(!seen.iter().any(|line| line.contains("missing")), "{seen:#?}");
}

#[test]
fn jobs_that_start_together_never_get_past_a_hold() {
    let space = Space::new();
    std::thread::scope(|threads| {
        for _ in 0..8 {
            threads.spawn(|| {
                for _ in 0..25 {
                    let seen = traced_with_holds(&space, "test ! -e x", &[("x", "")]);
                    has(&seen, &["Lookup x missing"]);
                }
            });
        }
    });
}

#[test]
fn a_daemon_that_outlives_its_job_can_still_open_files() {
    let space = Space::new();
    traced(&space, "(until test -e go; do sleep 0.01; done; cp go done) >/dev/null &");
    space.write("draft", "still here").sh("mv draft go").ok();
    eventually("the daemon copies", || space.exists("done") && space.read("done") == "still here");
}

#[test]
fn a_shell_with_jobs_in_the_background_still_finds_its_files() {
    let space = Space::new();
    let script = "touch x; for i in `seq 300`; do true & test -e x || exit; done; sleep 0.1 & wait";
    has(&traced(&space, script), &["Lookup x"]);
}

#[test]
fn a_program_that_is_not_there_is_an_ordinary_error() {
    let space = Space::new();
    let mut command = traced_command(&space, "", &[], "");
    command.argv = vec!["no-such-program".into()];
    let control = Control::new().unwrap();
    let error =
        LocalExecutor::without_groups().run(&command, &control, &mut Unobserved).err().unwrap();
    assert_eq!(error.kind(), std::io::ErrorKind::NotFound);
}

/// Runs again as a traced job of its own.
#[test]
fn a_nested_tracer_is_unavailable_and_says_why() {
    if std::env::var_os("NESTED").is_some() {
        return println!("{:?}", trace::available());
    }
    let space = Space::new();
    let this = std::env::current_exe().unwrap();
    let this = shlex::try_quote(this.to_str().unwrap()).unwrap();
    traced(&space, &format!("NESTED=1 {this} a_nested_tracer --nocapture > out"));
    assert!(space.read("out").contains("already tracing"), "{}", space.read("out"));
}

#[test]
fn a_trace_says_when_it_may_be_incomplete() {
    let space = Space::new();
    let gap_of = |body: &str| {
        let source = format!(
            "#include <fcntl.h>\n#include <sys/syscall.h>\n#include <unistd.h>\n\
             int main(void) {{ {body}; return 0; }}"
        );
        space.write("p.c", source).sh("cc -w p.c -o p").ok();
        trace_in(&space, "", &[], "./p").gap
    };
    assert_eq!(gap_of(r#"open((char *)1, 0); open("", 0); openat(99, "a", 0)"#), None);
    assert_eq!(gap_of("syscall(SYS_io_uring_setup, 0, 0)"), Some(TraceGap::IoUring));
    assert_eq!(gap_of(r#"chroot("none")"#), Some(TraceGap::OtherRoot));
    assert_eq!(gap_of("if (!fork()) sleep(2)"), Some(TraceGap::LeftRunning));
}
