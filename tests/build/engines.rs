use crate::common::graph::{RandomProject, built};
use crate::common::{ENGINES, Space, process_state};

#[test]
fn every_engine_gives_the_serial_files_on_random_graphs() {
    for seed in 0..4 {
        let project = RandomProject::new(&mut fastrand::Rng::with_seed(seed), 20, 0.0);
        let expected = project.serial_files();
        for args in ["-j8", "-j8 -e make", "-n"] {
            let space = Space::new();
            project.write(&space);
            space.sbs(args).ok();
            if args == "-n" {
                assert!(built(&space).is_empty());
                space.run("make", &["-j8", "-f", "build/Makefile"]).ok();
            }
            assert_eq!(built(&space), expected, "seed {seed}, {args}");
        }
    }
}

fn with_a_failure() -> Space {
    Space::project(
        "targets:
          bad:       {stage: export, outputs: [$(build)/bad], run: exit 3}
          beside:    {stage: export, outputs: [$(build)/beside], run: touch $(outputs)}
          dependent: {needs: [bad], outputs: [$(build)/dependent], run: touch $(outputs)}
          further:   {needs: [dependent], outputs: [$(build)/further], run: touch $(outputs)}
          free:      {needs: [beside], outputs: [$(build)/free], run: touch $(outputs)}",
    )
}

#[test]
fn nothing_new_starts_after_a_failure() {
    for engine in ENGINES {
        let space = with_a_failure();
        space.sbs(&format!("{engine} -j1")).exits(1).says("exit code 3");
        assert_eq!(space.ran(), ["bad"]);
    }
}

#[test]
fn k_runs_all_that_does_not_depend_on_a_failure_in_every_stage() {
    for engine in ENGINES {
        let space = with_a_failure();
        space.sbs(&format!("{engine} -j1 -k")).exits(1).never_says("No rule");
        assert_eq!(space.ran(), ["bad", "beside", "free"]);
    }
}

#[test]
fn a_running_job_is_left_to_end_unless_the_build_fails_fast() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              slow: {outputs: [slow], run: echo $$ > pid; sleep `cat nap`; touch slow}
              bad:  {run: 'until test -s pid; do sleep 0.01; done; false'}",
        );
        space.write("nap", "600").sbs(&format!("{engine} -j2 --fail-fast")).exits(1);
        assert_eq!((space.exists("slow"), process_state(&space, "pid")), (false, None));
        space.write("nap", "0.3").sbs(&format!("{engine} -j2")).exits(1);
        assert!(space.exists("slow"));
    }
}

#[test]
fn a_job_that_does_not_make_its_output_fails() {
    Space::project("targets: {t: {outputs: [o], run: 'true'}}")
        .sbs("")
        .exits(1)
        .says("did not create o");
}

#[test]
fn gnu_make_gets_the_options_that_the_wrapper_does_not_serve() {
    let space = Space::project("targets: {t: {outputs: [o], run: echo $GREETING > o}}");
    space.sbs("-e make --mo=--just-print --mo=--annofile=#STAGE#.xml").ok();
    assert!(!space.exists("o") && space.exists("default.xml"));
    space.sbs("-e make --mo=GREETING=hello").ok();
    assert_eq!(space.read("o"), "hello\n");
    space.sbs("-e make --mo=--no-such-option").exits(1).says("no-such-option");
}

#[test]
fn a_sites_engine_gets_its_options_verbatim_and_its_annotation_is_merged() {
    let space = Space::project("targets: {t: {outputs: [o], run: touch o}}");
    space.write("config/site.yaml", "engines: {site: {command: ./engine, annofile: --log=}}");
    space.script(
        "engine",
        r#"printf '%s\n' "$@" >> arguments
for word; do case $word in --log=*) log=${word#--log=};; esac; done
echo '<build><make><job id="J1" type="rule" name="theirs"><command><argv>x</argv></command>
<timing invoked="0" completed="0.001"/></job></make></build>' > "$log"
make -s "$1" "$2" "$3" "$4""#,
    );
    space.sbs("-e site -m b.mk '--mo=--log=#MAKEFILE#.xml' '--mo=--historyfile=$a b;#STAGE#'").ok();
    assert!(
        space.read("arguments").contains("\n--log=b.mk.bitmap.xml\n--historyfile=$a b;bitmap\n")
    );
    assert_eq!(space.xml("b.mk.anno").runs().len(), 5);
    space.sbs("-e site").ok();
    assert_eq!(space.ran(), ["theirs"; 5]);
    space.sbs("CLEAN").ok();
    assert!(!space.exists("o"));
}

#[test]
fn an_engine_that_is_not_installed_is_an_error() {
    let space = Space::project("");
    space.write("config/e.yaml", "engines: {e: {command: no-such-make}}");
    space.sbs("-e e").exits(1).says("no-such-make");
}

#[test]
#[ignore = "needs remake"]
fn remake_builds_the_example() {
    let space = Space::example("phone");
    space
        .write("config/remake.yaml", "engines: {remake: {command: remake}}")
        .sbs("-e remake -c pocket")
        .ok();
    space.run("build/pocket/bin/phone", &[]).ok();
}
