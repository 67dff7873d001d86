//! Commands, and the names that must be found in them.
//! The tests through the real binary are in `tests/incremental/inputs.rs`.

use super::{library_folders_in, named_in};

#[test]
fn programs_are_found_in_every_command_position() {
    let command = "A=1 './my gen' 'a;b' 2>&1 | sort && if test x; then $CC y; fi; echo `date`";
    assert_eq!(named_in(command), ["./my gen", "sort", "date"]);
    assert_eq!(named_in("timeout 5s nice -n 3 ./gen a"), ["timeout", "nice", "./gen"]);
}

#[test]
fn an_interpreters_script_is_found_and_its_other_arguments_are_not() {
    for (command, names) in [
        ("sh gen.sh in >out", ["sh", "./gen.sh"].as_slice()),
        ("bash -eo pipefail gen.sh", &["bash", "./gen.sh"]),
        ("/usr/bin/python3.11 -W error -B 'a b.py' in", &["/usr/bin/python3.11", "./a b.py"]),
        ("python3 -m tools.gen", &["python3", "./tools/gen.py", "./tools/gen/__main__.py"]),
        ("python3 -c pass in", &["python3"]),
        ("perl -Ilib -w gen.pl", &["perl", "./gen.pl"]),
        ("perl -pe s/a/b/ in", &["perl"]),
        ("awk -v a=b -f gen.awk in", &["awk", "./gen.awk"]),
        (". ./env.sh; sh <more.sh", &["././env.sh", "sh", "./more.sh"]),
        ("sh -ec 'sh inner.sh' name", &["sh", "sh", "./inner.sh"]),
        ("sh \"$script\"; sh <<EOF", &["sh", "sh"]),
    ] {
        assert_eq!(named_in(command), names, "{command}");
    }
}

#[test]
fn a_script_is_found_whatever_surrounds_it() {
    for command in [
        "true && \\\n  sh g",
        "# it's here\nsh g",
        r#"echo "\"" && sh g"#,
        r#"echo "$(sh g)" $((1 + n))"#,
        "sh g>out",
        ">out 2>&1 sh g",
        "/usr/bin/env -u LANG A=1 sh g",
        "timeout -s KILL 9 sh g",
        "sed -nf g in",
        "sed --file=g in",
        "awk -f first -f g in",
        "\"$PWD/g\"",
        "$(pwd)/g",
    ] {
        assert!(named_in(command).contains(&"./g".into()), "{command}");
    }
    assert_eq!(named_in("os=a/gen x; os=a ./os=a/gen"), ["x", "./os=a/gen"]);
    assert_eq!(named_in("cat <<END\n./text\nEND\nccache gcc"), ["cat", "ccache", "gcc"]);
}

#[test]
fn search_paths_that_the_command_sets_are_followed() {
    assert_eq!(named_in("PATH=tools:$PATH gen"), ["./tools/gen", "gen"]);
    let command = "export LD_LIBRARY_PATH=\"$PWD/lib:/opt/lib:$LD_LIBRARY_PATH\"; ./gen";
    assert_eq!(library_folders_in(command), ["././lib", "/opt/lib"]);
}

#[test]
fn deep_nesting_ends_the_search() {
    assert_eq!(named_in(&format!("{}x{}; y", "$(: ".repeat(9999), ")".repeat(9999))), ["y"]);
}

#[test]
fn names_follow_cd() {
    assert_eq!(named_in("(cd a && sh x); ./y"), ["sh", "./a/x", "./y"]);
    assert_eq!(named_in("cd a; cd b; ./x"), ["./a/b/./x"]);
    assert_eq!(named_in("cd $d; ./x; cat"), ["cat"]);
}

#[test]
fn options_are_read_as_each_interpreter_reads_them() {
    for command in [
        "awk -fg in",
        "awk -F f -v f=1 -f'g'",
        "sed -nfg",
        "jq --from-file g",
        "bash -O extglob +x +o history --rcfile rc g",
        "sh -ce 'sh g'",
        "sh -c -x 'sh g'",
        "bash -eco pipefail 'sh g'",
        "perl -Ipre -Mre -i.save -I lib g",
        "python3 -Wignore -X dev g",
        "cmake -DA=P -Pg",
        "java -Dx=1 -jar g",
    ] {
        assert!(named_in(command).contains(&"./g".into()), "{command}");
    }
    for command in ["python3 -Bm g", "python3 -mg", "PYTHONPATH=x python3 -m g"] {
        assert!(named_in(command).contains(&"./g.py".into()), "{command}");
    }
    for command in ["perl -lane x g", "perl -e'x' g", "sed -if g", "sed -e f g", "sh -s g"] {
        assert_eq!(named_in(command).len(), 1, "{command}");
    }
}

#[test]
fn names_follow_every_change_of_folder() {
    assert_eq!(named_in("cd a; cd -; ./x; cd -; ./y"), ["./x", "./a/./y"]);
    assert_eq!(named_in("pushd a; ./x; popd; ./y"), ["./a/./x", "./y"]);
    for option in ["-C a", "-Ca", "--chdir=a", "--chdir a"] {
        assert_eq!(named_in(&format!("env {option} ./x; ./y")), ["./a/./x", "./y"]);
    }
}

#[test]
fn the_patterns_of_a_case_are_not_programs() {
    let command = "(cd d; case a/b in\n /usr|/opt) ./x ;;\n (a/*) case 1 in /b) y;; esac ;& /c) z\n\
                   esac; ./v); ./w";
    assert_eq!(named_in(command), ["./d/./x", "y", "z", "./d/./v", "./w"]);
}
