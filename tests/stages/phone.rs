//! `examples/phone`, built in each way that there is.

use crate::common::Space;

fn check_both_models(space: &Space) {
    let pocket = space.sh("build/pocket/bin/phone").ok().says("| Pocket Phone ");
    pocket
        .says("| #   ###   #           Messages |")
        .says("Voicemail")
        .says("1.4.2, 2 apps")
        .never_says("Camera");
    let flagship = space.sh("build/flagship/bin/phone").ok().says("| Flagship Phone ");
    flagship.says("|    #####    ").says("Camera").says("1.4.2, 3 apps");
}

#[test]
fn every_stage_has_work_and_both_models_run_under_either_engine() {
    for engine in ["wmake", "make"] {
        let space = Space::example("phone");
        space
            .sbs(&format!("-e {engine} -j8 -c all_variants -m night.mk"))
            .ok()
            .never_says("warning");
        for stage in ["export", "bitmap", "resource_deps", "resource", "default"] {
            assert!(space.read(&format!("night.mk.{stage}")).contains("#sbs step"), "{stage}");
        }
        check_both_models(&space);
    }
}

#[test]
fn plain_make_builds_it_from_the_makefiles() {
    let space = Space::example("phone");
    space.sbs("-n -c all_variants -m base.mk").ok();
    space.sh("make -j8 -f base.mk").ok();
    check_both_models(&space);
}

#[test]
fn a_traced_build_finds_nothing_undeclared_and_the_next_runs_nothing() {
    let space = Space::example("phone");
    let build = "-j8 --strict-deps --mo=--historyfile=#STAGE#.history";
    space.sbs(build).ok().never_says("warning");
    space.sbs(&format!("{build} --explain")).ok().never_says("because");
}
