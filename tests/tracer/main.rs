//! The tracer, on real programs: what it sees, what it holds, and what it leaves working.

#[path = "../common/mod.rs"]
mod common;

use std::process::{Child, Stdio};
use std::sync::Arc;

use common::{SBS, Space, eventually};
use rustix::event::{PollFd, PollFlags, poll};
use sbs::exec::trace::{self, Scope, Tracer};
use sbs::log::event::Op;

fn start(space: &Space, root: &str, extra: &[&str], script: &str) -> (Child, Tracer) {
    trace::available().unwrap();
    let mut scope = Scope::new(space.path(root), extra);
    scope.keeper = SBS.into();
    let mut command = space.command("/bin/sh", &["-c", script]);
    trace::spawn(command.env_remove("PWD").stderr(Stdio::null()), &Arc::new(scope)).unwrap()
}

/// Each access as a line, such as `Read a.h`, `Lookup b.h missing` or `Write out/`.
fn finish((mut child, mut tracer): (Child, Tracer)) -> Vec<String> {
    assert!(tracer.serve_until_exit(&mut child).unwrap().success());
    let line = |touch: trace::TimedAccess| {
        let missing =
            if touch.access.op == Op::Lookup && !touch.access.found { " missing" } else { "" };
        let slash = if touch.is_dir { "/" } else { "" };
        format!("{:?} {}{slash}{missing}", touch.access.op, touch.access.file)
    };
    tracer.finish().into_iter().map(line).collect()
}

fn traced(space: &Space, script: &str) -> Vec<String> {
    finish(start(space, "", &[], script))
}

#[track_caller]
fn has(seen: &[String], expected: &[&str]) {
    for line in expected {
        assert!(seen.iter().any(|seen| seen == line), "no {line:?} in {seen:#?}");
    }
}

fn serve_until_held(tracer: &mut Tracer, file: &str) {
    while tracer.held().next().is_none() {
        let mut fds = [PollFd::new(tracer, PollFlags::IN)];
        poll(&mut fds, None).unwrap();
        assert!(fds[0].revents().contains(PollFlags::IN), "the job ended without using {file}");
        tracer.serve(|asked| asked == file);
    }
}

#[test]
fn a_compile_shows_its_headers_its_misses_and_its_output_and_nothing_of_the_system() {
    let space = Space::new();
    space
        .write("a.c", "#include <stdio.h>\n#include <a.h>\n")
        .write("two/a.h", "")
        .write("one/b.h", "");
    let seen = traced(&space, "cc -Ione -Itwo -c a.c -o a.o");
    has(&seen, &["Read a.c", "Lookup one/a.h missing", "Read two/a.h", "Write a.o"]);
    assert!(!seen.iter().any(|line| line.contains(" /")), "{seen:#?}");
}

#[test]
fn a_static_program_is_seen_in_order_and_each_access_once() {
    let space = Space::new();
    let source = r#"
        #include <fcntl.h>
        #include <stdio.h>
        #include <sys/stat.h>
        #include <unistd.h>
        int main(void) {
            open("in", O_RDONLY); open("./in", O_RDONLY); open("none", O_WRONLY);
            open((char *)1, O_RDONLY); open("no/such/out", O_WRONLY | O_CREAT, 0666);
            mkdir("d", 0777); mkdir("d", 0777);
            int d = open("d", O_RDONLY);
            openat(d, "tmp", O_WRONLY | O_CREAT, 0666); renameat(d, "tmp", d, "../out");
            link("out", "hard"); symlink("out", "soft"); unlink("soft"); open("in", O_RDWR);
            return 0;
        }"#;
    space.write("p.c", source).write("in", "").sh("cc -w -static p.c -o p").ok();
    let mut seen = traced(&space, "./p");
    seen.drain(..seen.iter().position(|line| line == "Read p").unwrap());
    let expected = "Read p, Read in, Lookup none missing, Lookup no/ missing, Write d/, Lookup d/, \
        Read d/, Write d/tmp, Rename(\"out\") d/tmp, Read out, Write hard, Write soft, \
        Remove soft, Write in";
    assert_eq!(seen.join(", "), expected);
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
    let seen = finish(start(&space, "door", &["build"], script));
    let expected =
        ["Read deep/", "Read a/1", "Read 2", "Read 3", "Read 4", "Read v/5", "Write build/x"];
    has(&seen, &expected);
    assert!(!seen.iter().any(|line| line.contains("other")), "{seen:#?}");
}

#[test]
fn a_folder_that_is_moved_takes_its_files_along() {
    let space = Space::new();
    space.write("away/sub/f", "").write("root/keep", "");
    has(
        &finish(start(&space, "root", &[], "mv away root/out")),
        &["Write out/", "Write out/sub/f"],
    );
}

#[test]
fn a_held_call_finds_the_file_that_was_made_meanwhile_even_behind_a_new_link() {
    let space = Space::new();
    let (child, mut tracer) = start(&space, "", &[], "./tool > out");
    serve_until_held(&mut tracer, "tool");
    space.sh("ln -s real tool").ok();
    tracer.release("tool");
    serve_until_held(&mut tracer, "real");
    space.script("real", "echo made");
    tracer.release("real");
    let seen = finish((child, tracer));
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
                    let (child, mut tracer) = start(&space, "", &[], "test ! -e x");
                    serve_until_held(&mut tracer, "x");
                    tracer.release("x");
                    has(&finish((child, tracer)), &["Lookup x missing"]);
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
    let scope = Arc::new(Scope::new(space.root(), [""; 0]));
    let error = trace::spawn(&mut space.command("no-such-program", &[]), &scope).err().unwrap();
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
