//! A `TMPDIR` that cannot be used, and a file system with no locks.

use crate::common::{Background, Ran, SBS, Space, eventually};
use crate::{every_way, jobs};

#[test]
fn any_tmpdir_gives_a_build_and_reaches_jobs_as_it_is() {
    let long = "long".repeat(50);
    for way in every_way().chain(["--jobserver-style fifo"]) {
        let space = jobs(1, "echo \"$TMPDIR\" > seen");
        space.write("a b/keep", "").write(&format!("{long}/keep"), "").write("near/keep", "");
        let absolute = ["a b", &long, "missing", "job.sh"].map(|name| space.path(name));
        for folder in absolute.into_iter().chain(["near".into(), "/proc".into(), "".into()]) {
            Ran::of(space.sbs_command(&format!("{way} -j2")).env("TMPDIR", &folder)).ok();
            assert_eq!(space.read("seen"), format!("{}\n", folder.display()), "{way}");
        }
        assert_eq!(space.files("near"), ["keep"]);
    }
}

/// Builds `without`, which runs a program with `flock` failing as its first argument says.
/// If its second is 1, `fcntl`'s locks fail too.
fn build_lockless_launcher(space: &Space) {
    let source = r#"
        #define _GNU_SOURCE
        #include <fcntl.h>
        #include <linux/filter.h>
        #include <linux/seccomp.h>
        #include <stddef.h>
        #include <stdlib.h>
        #include <sys/prctl.h>
        #include <sys/syscall.h>
        #include <unistd.h>
        #define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
        #define IF(value, then, otherwise) BPF_JUMP(BPF_JMP | BPF_JEQ, value, then, otherwise)
        int main(int count, char **words) {
            struct sock_filter code[] = {
                LOAD(nr), IF(SYS_flock, 4, 0), IF(atoi(words[2]) ? SYS_fcntl : -1, 0, 4),
                LOAD(args[1]), IF(F_OFD_SETLK, 1, 0), IF(F_OFD_SETLKW, 0, 1),
                BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | atoi(words[1])),
                BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
            struct sock_fprog filter = {sizeof code / sizeof *code, code};
            if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, 2, &filter)) return 99;
            return execv(words[3], words + 3);
        }"#;
    space.write("without.c", source).sh("cc without.c -o without").ok();
}

#[test]
fn a_file_system_with_no_locks_gives_a_build_its_history_and_a_warning() {
    let space = jobs(1, "");
    build_lockless_launcher(&space);
    for cause in [libc::ENOSYS, libc::ENOLCK, libc::EOPNOTSUPP] {
        let sbs = format!("./without {cause} 1 {SBS}");
        space.sh(&format!("{sbs} --mo=--historyfile=#STAGE#.h")).ok().says("has no locks");
        space.sh(&format!("{sbs} make --historyfile=make.h")).ok().never_says("warning");
        for history in ["default.h", "make.h"] {
            assert!(space.read(history).contains("job1"), "{history}");
            space.remove(history);
        }
    }
}

#[test]
fn with_no_flock_a_second_build_still_waits_for_the_first() {
    let space = jobs(1, "echo > begun; until test -e go; do sleep 0.01; done");
    build_lockless_launcher(&space);
    let start = |log: &str| {
        let script = format!("exec ./without {} 0 {SBS} > {log} 2>&1", libc::ENOSYS);
        Background(space.command("/bin/sh", &["-c", &script]).spawn().unwrap())
    };
    let first = start("first.log");
    space.await_line("begun");
    let second = start("second.log");
    eventually("it waits", || {
        space.exists("second.log") && space.read("second.log").contains("waiting")
    });
    space.write("go", "");
    assert!(first.wait().success() && second.wait().success());
}
