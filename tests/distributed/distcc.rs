use std::net::TcpStream;
use std::os::unix::process::CommandExt;
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process_group};

use crate::common::{ENGINES, Ran, Space, eventually};
use crate::{TRACED, bzip2, free_port, objects_built, with_tools};

/// A `distccd` on loopback, in a process group of its own.
struct Daemon {
    child: Child,
    address: String,
    home: Space,
}

impl Daemon {
    /// Its compiler waits for as long as the file `stall` is in its folder.
    fn start() -> Self {
        let (home, port) = (Space::new(), free_port().to_string());
        let root = home.root().display();
        let cc = format!(
            "echo >> {root}/work; while [ -e {root}/stall ]; do sleep 0.05; done; exec gcc \"$@\""
        );
        home.script("bin/cc", &cc).write("commands", format!("{root}/bin/cc\n"));
        // Started by root, it becomes another user.
        home.sh("touch work; chmod -R a+rwX .").ok();
        let mut command = home.command("distccd", &["--daemon", "--no-detach", "--jobs=4"]);
        command.args(["--listen=127.0.0.1", "--allow=127.0.0.1", "--port", &port]);
        command
            .arg("--log-file")
            .arg(home.path("log"))
            .env("DISTCC_CMDLIST", home.path("commands"));
        let child = command.env("TMPDIR", home.root()).process_group(0).spawn().unwrap();
        let daemon = Self { child, address: format!("127.0.0.1:{port}"), home };
        eventually("distccd listens", || TcpStream::connect(&daemon.address).is_ok());
        daemon
    }

    fn compiles(&self) -> usize {
        self.home.read("work").lines().count()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        let _ = self.child.wait();
    }
}

/// The setting that gives each daemon so many jobs. The compiler's name must reach it unchanged.
fn hosts(daemons: &[&Daemon], jobs: u32) -> String {
    let hosts: Vec<_> = daemons.iter().map(|it| format!("{}/{jobs}", it.address)).collect();
    format!("DISTCC_NO_REWRITE_CROSS=1 DISTCC_HOSTS='{}'", hosts.join(" "))
}

fn jobs_on(space: &Space, address: &str) -> usize {
    let (tree, host) = (space.tree(), format!("{address}-"));
    tree.runs().iter().filter(|job| job.first("timing").get("node").starts_with(&host)).count()
}

fn is_as_a_local_build(space: &Space, config: &str) -> Ran {
    space.sbs("-c release").ok();
    space.sh(&format!("cmp build/release/bin/bzip2 build/{config}/bin/bzip2")).ok()
}

#[test]
#[ignore = "needs distcc"]
fn both_daemons_get_work_and_the_program_is_that_of_a_local_build() {
    for engine in ENGINES {
        let (space, a, b) = (bzip2(), Daemon::start(), Daemon::start());
        let build = format!("sbs -j1 -c release.distcc {engine} '{TRACED}' --strict-deps");
        let build =
            || with_tools(&space, &hosts(&[&a, &b], 2), &build).ok().never_says("sbs: warn");
        build();
        assert!(a.compiles() > 0 && b.compiles() > 0);
        assert_eq!(a.compiles() + b.compiles(), 9);
        assert_eq!(jobs_on(&space, &a.address), a.compiles());
        assert_eq!(jobs_on(&space, &b.address), b.compiles());

        build();
        assert_eq!(space.ran(), [""; 0]);
        space.sh("echo '#define EDITED' >> bzlib.h").ok();
        build();
        assert_eq!(objects_built(&space), 8);
        is_as_a_local_build(&space, "release.distcc");
    }
}

#[test]
#[ignore = "needs distcc"]
fn killing_a_daemon_in_the_middle_of_a_compile_loses_nothing() {
    let (space, kept, doomed) = (bzip2(), Daemon::start(), Daemon::start());
    doomed.home.write("stall", "");
    let (hosts, lost) = (hosts(&[&doomed, &kept], 2), doomed.address.clone());
    std::thread::scope(|scope| {
        let build = scope.spawn(|| with_tools(&space, &hosts, "sbs -c release.distcc"));
        eventually("the daemon is compiling", || doomed.compiles() > 0);
        drop(doomed);
        build.join().unwrap().ok().says("server provided no answer");
    });
    assert_eq!((objects_built(&space), jobs_on(&space, &lost)), (9, 0));
    is_as_a_local_build(&space, "release.distcc");
}

#[test]
#[ignore = "needs distcc"]
fn a_missing_dependency_heals_though_its_generator_needs_the_only_host() {
    let space = Space::project(
        "targets:
          hello: {rule: exe, sources: hello.c}
          tool: {rule: exe, sources: tool.c}
          header: {needs: tool, outputs: $(build)/include/v.h, run: $(inputs) > $(outputs)}",
    );
    // The longer source is started first.
    let padding = "// padding\n".repeat(500);
    space.write("hello.c", format!("{padding}#include \"v.h\"\nint main(void) {{ return V; }}\n"));
    space.write("tool.c", "#include <stdio.h>\nint main(void) { puts(\"#define V 7\"); }\n");
    let daemon = Daemon::start();
    let build = format!("sbs -j2 -c release.distcc '{TRACED}'");
    with_tools(&space, &hosts(&[&daemon], 1), &build).ok().says("missing dependency");
    space.sh("build/release.distcc/bin/hello").exits(7);
    assert!(space.read("build/default.history").contains("v.h"));
}

#[test]
#[ignore = "needs distcc and ccache"]
fn only_what_the_cache_lacks_goes_to_a_daemon() {
    let (space, daemon) = (bzip2(), Daemon::start());
    // The cache hands on the compiler's whole path, which the daemon matches by its last part.
    let run = |goal| {
        let command = format!("sbs -c release.ccache.distcc '{TRACED}' {goal}");
        with_tools(&space, &hosts(&[&daemon], 3), &command).ok().never_says("sbs: warning")
    };
    run("");
    assert_eq!((daemon.compiles(), jobs_on(&space, &daemon.address)), (9, 9));
    run("CLEAN");
    space.sh("echo 'int edited;' >> bzip2recover.c").ok();
    run("");
    assert_eq!(objects_built(&space), 9);
    assert_eq!((daemon.compiles(), jobs_on(&space, &daemon.address)), (10, 1));
    is_as_a_local_build(&space, "release.ccache.distcc");
}
