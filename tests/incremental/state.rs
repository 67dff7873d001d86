use std::fs;

use crate::common::{SBS, Space, eventually};
use crate::stale::chain;

const STATE: &str = "build/.sbs/state";

#[test]
fn damaged_state_costs_one_warning_and_a_rebuild_once() {
    let mut rng = fastrand::Rng::with_seed(1);
    let space = chain();
    for round in 0..12 {
        let mut bytes = fs::read(space.path(STATE)).unwrap();
        let at = rng.usize(12..bytes.len());
        match round % 4 {
            0 => bytes[at] ^= 0x40,
            1 => bytes.truncate(bytes.len() - 3),
            2 => bytes = b"something else".into(),
            _ => bytes.clear(),
        }
        let ran = space.write(STATE, bytes).write("in", format!("{round}\n")).sbs("").ok();
        assert_eq!(ran.stderr.matches("warning").count(), 1, "{}", ran.all());
        assert_eq!(space.read("build/debug/second"), format!("{round}\n"));
        space.sbs("").ok().never_says("warning");
        assert!(space.ran().is_empty());
    }
}

#[test]
fn state_from_a_newer_release_is_left_alone() {
    let space = chain();
    space.write(STATE, "sbs state 3\n...").sbs("").exits(1).says("newer sbs");
    assert_eq!(space.read(STATE), "sbs state 3\n...");
}

#[test]
fn a_damaged_makefile_is_written_again() {
    let space = chain();
    space.write("build/Makefile.default", "nonsense").rebuilds("", &[]);
}

#[test]
fn state_does_not_grow_without_bound() {
    let space = Space::project("targets: {t: {inputs: ['in/*'], outputs: [o], run: touch o}}");
    let mut sizes = Vec::new();
    for round in 0..20 {
        space.sh("rm -rf in").ok();
        (0..100).for_each(|index| _ = space.write(&format!("in/{round}-{index}"), ""));
        space.rebuilds("", &["o"]);
        sizes.push(fs::metadata(space.path(STATE)).unwrap().len());
    }
    assert!(sizes.iter().all(|&size| size < 7 * sizes[0]), "{sizes:?}");
}

#[test]
fn a_write_that_fails_is_an_error_and_corrupts_nothing() {
    let space = Space::project(
        "targets: {t: {each: ['in/*'], outputs: [$(build)/$(stem)], run: cp $(source) $(outputs)}}",
    );
    for blocks in [1, 8, 16, 32] {
        (0..60).for_each(|index| _ = space.write(&format!("in/{index}"), blocks.to_string()));
        // A limit on the size of files fails writes as a full disk does.
        space
            .sh(&format!("trap '' XFSZ; ulimit -f {blocks}; '{SBS}'"))
            .exits(1)
            .says("cannot write")
            .says("too large");
        space.sbs("").ok().never_says("warning");
        assert!(
            (0..60).all(|index| space.read(&format!("build/debug/{index}")) == blocks.to_string())
        );
    }
}

#[test]
fn the_plan_is_kept_until_something_that_it_rests_on_changes() {
    let space = Space::project(
        "targets: {t: {each: 'in/*', outputs: $(build)/$(stem), run: cp $(source) $(outputs)}}",
    );
    space.write("in/a", "1").write("in/b", "1");
    let replans = |args| {
        let written = || fs::metadata(space.path("build/Makefile")).and_then(|it| it.modified());
        let before = written().ok();
        space.sbs(args).ok();
        written().ok() != before
    };
    eventually("the project file is older than a build", || !replans(""));
    for args in ["-j3 -k", "--explain", "export", "--mo=--annodetail=waiting"] {
        assert!(!replans(args), "{args}");
    }
    space.sbs("--mo=--bogus").exits(2);
    space.sbs("bogus").exits(2);

    space.sh("sed -i s/1/2/ in/a").ok();
    assert!(!replans(""));
    assert_eq!(space.ran(), ["a"]);
    space.sh("mv in/b in/c").ok();
    assert!(replans(""));
    assert_eq!(space.ran(), ["c"]);
    assert!(replans("-c release"));
}
