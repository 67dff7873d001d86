//! Each call is read as the kernel reads it, whatever its flags.

use sbs::exec::trace::OutsideEffect;

use crate::common::Space;
use crate::{has, trace_in, traced};

fn compile(space: &Space, statements: &str) {
    let headers = "errno fcntl signal stdio stdlib unistd sys/socket sys/stat sys/syscall sys/wait";
    let includes: String =
        headers.split(' ').map(|name| format!("#include <{name}.h>\n")).collect();
    let source = format!(
        "#define _GNU_SOURCE\n{includes}void nothing(int signal) {{}}\n\
         int main(void) {{ char text[99]; {statements}; return 0; }}"
    );
    space.write("p.c", source).sh("cc -w -static p.c -o p").ok();
}

/// What a static program with these statements is seen to do, in a folder that `setup` has filled.
#[track_caller]
fn sees(setup: &str, statements: &str, expected: &str) {
    let space = Space::new();
    space.sh(setup).ok();
    compile(&space, statements);
    let seen = traced(&space, "./p");
    // The C library first reads the link to the program itself.
    let own = seen.iter().rposition(|line| line.ends_with(" p")).unwrap();
    assert_eq!(seen[own + 1..].join(", "), expected);
}

#[test]
fn each_access_is_seen_once_and_in_order() {
    sees(
        "touch in",
        r#"open("in", O_RDONLY); open("./in", O_RDONLY); open("none", O_WRONLY);
        open((char *)1, O_RDONLY); open("no/such/out", O_WRONLY | O_CREAT, 0666);
        mkdir("d", 0777); int d = open("d", O_RDONLY); syscall(SYS_getdents64, d, text, 99);
        openat(d, "tmp", O_WRONLY | O_CREAT, 0666); renameat(d, "tmp", d, "../out");
        link("out", "hard"); symlink("out", "soft"); unlink("soft"); open("in", O_RDWR)"#,
        "Read in, Lookup none missing, Lookup no/ missing, Lookup no/such/ missing, MakeFolder d/, \
         Read d/, List d/, Update d/tmp, Rename to out d/tmp, Read out, Exclusive hard, \
         Exclusive soft, Remove soft, Update in",
    );
}

#[test]
fn the_flags_of_open_decide_what_it_does() {
    sees(
        "touch a b c e f; ln -s f link; ln -s new dangling",
        r#"open("lock", O_RDONLY | O_CREAT, 0666); open("a", O_RDONLY | O_TRUNC);
        open("b", O_WRONLY | O_APPEND); open("c", O_WRONLY | O_CREAT | O_EXCL, 0666);
        open("e", O_WRONLY | O_DIRECTORY); open("link", O_WRONLY | O_NOFOLLOW);
        open("dangling", O_WRONLY | O_CREAT | O_TRUNC, 0666); open(".", O_WRONLY | O_TMPFILE, 0666)"#,
        "CreateOnly lock, Replace a, Append b, Lookup c, Lookup e, Lookup link, Read dangling, \
         Replace new, Lookup ./",
    );
}

#[test]
fn openat2_can_change_how_a_path_resolves() {
    let open = |path: &str, resolve: u32| {
        format!("syscall(437, d, \"{path}\", (long[]){{O_RDONLY, 0, {resolve}}}, 24);")
    };
    let (no_links, in_root) = (0x04, 0x10);
    let calls = [open("/../a", in_root), open("absolute", in_root), open("link", no_links)];
    sees(
        "mkdir d; touch d/a d/b d/c; ln -s /b d/absolute; ln -s c d/link",
        &format!("int d = open(\"d\", O_PATH); {}", calls.concat()),
        "Lookup d/, Read d/a, Read d/absolute, Read d/b, Lookup d/link",
    );
}

#[test]
fn a_rename_or_a_removal_that_will_fail_changes_nothing() {
    sees(
        "touch a b c e; mkdir full; touch full/f",
        r#"syscall(SYS_renameat2, AT_FDCWD, "a", AT_FDCWD, "b", RENAME_NOREPLACE);
        syscall(SYS_renameat2, AT_FDCWD, "c", AT_FDCWD, "e", RENAME_EXCHANGE);
        unlink("full"); rmdir("full"); rmdir("a")"#,
        "Lookup a, Lookup b, Rename to e c, Rename to c e, Lookup full/, List full/",
    );
}

#[test]
fn links_and_modes_are_seen() {
    sees(
        "mkdir d; touch a b; chmod 644 a b; ln -s a link; ln -s d folder",
        r#"readlink("link", text, 99); struct stat s; lstat("folder/", &s);
        chmod("a", 0755); chmod("b", 0644); realpath("none", 0)"#,
        "Read link, Read folder, Lookup d/, Chmod a, Same mode b, Lookup none missing",
    );
}

#[test]
fn the_interpreters_that_a_script_names_are_read() {
    let space = Space::new();
    space.script("inner", "true").write("outer", "#! inner -x\n").write("broken", "#!none\n");
    let seen = traced(&space, "chmod +x outer broken; ./outer; ./broken || true");
    has(&seen, &["Read outer", "Read inner", "Lookup none missing"]);
}

#[test]
fn python_searches_a_folder_for_modules_and_lists_it_only_when_asked() {
    let space = Space::new();
    space.write("lib/own.py", "").write("data/file", "");
    let script = "import own, json, os, pathlib; p = pathlib.Path('data').absolute(); p.exists() and p.is_dir() and list(p.glob('*'))";
    let seen = traced(&space, &format!("PYTHONPATH=lib python3 -c \"{script}\""));
    has(&seen, &["Search lib/", "Search ./", "List data/"]);
    assert!(!seen.iter().any(|it| it == "List lib/" || it.contains("pycache")), "{seen:#?}");
}

#[test]
fn the_end_of_a_child_never_makes_a_file_seem_missing() {
    let space = Space::new();
    compile(
        &space,
        r#"sigaction(SIGCHLD, &(struct sigaction){.sa_handler = nothing}, 0);
        for (int child = 0; child < 300; child++) {
            if (!fork()) _exit(0);
            for (int call = 0; call < 10; call++) if (access("p", F_OK)) return errno;
        }
        while (wait(0) > 0);"#,
    );
    has(&traced(&space, "./p"), &["Lookup p"]);
}

#[test]
fn a_trace_says_what_putting_files_back_would_not_undo() {
    let space = Space::new();
    compile(&space, "socket(AF_INET, SOCK_STREAM, 0)");
    let effect = |script| trace_in(&space, "", &[], script).outside_effect;
    assert_eq!(effect("./p"), Some(OutsideEffect::Network));
    assert_eq!(effect("mkfifo pipe; : <> pipe"), Some(OutsideEffect::Pipe));
    assert_eq!(effect("bash -c 'echo > /dev/null; echo > /dev/stderr; rm $(mktemp)'"), None);
    assert_eq!(traced(&space, "exec > log; echo >> /dev/stdout"), ["Read ./", "Replace log"]);
}
