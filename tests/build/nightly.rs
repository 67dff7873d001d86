use std::collections::HashSet;

use crate::common::{ENGINES, Space};

const STAGES: [&str; 5] = ["export", "bitmap", "resource_deps", "resource", "default"];
const NAMED: &str = "'--mo=--annofile=#MAKEFILE#.anno' '--mo=--historyfile=ncp_#STAGE#.history'";

fn two_stages() -> Space {
    Space::project(
        "targets:
          early: {stage: export, outputs: [$(build)/early], run: echo early | tee $(outputs)}
          late:  {needs: [early], outputs: [$(build)/late], run: cat $(inputs) late.in > $(outputs)}
          last:  {needs: [late], outputs: [$(build)/last], run: cp $(inputs) $(outputs)}",
    )
}

#[test]
fn a_nightly_build_leaves_five_of_each_file_and_one_tree() {
    for engine in ENGINES {
        let space = Space::example("phone");
        space
            .sbs(&format!("{engine} -m ncp_01.mk -c all_variants {NAMED}"))
            .ok()
            .never_says("warning");
        space.run("build/pocket/bin/phone", &[]).ok();

        let tree = space.xml("ncp_01.mk.anno");
        let top: Vec<_> = tree.children.iter().filter(|child| child.tag == "make").collect();
        let inside: Vec<_> =
            top[0].children.iter().map(|it| (it.tag.as_str(), it.get("stage"))).collect();
        assert_eq!((top.len(), inside), (1, STAGES.map(|it| [("job", it), ("make", it)]).concat()));
        let ids: HashSet<_> = tree.all("job").iter().map(|job| job.get("id")).collect();
        assert_eq!(ids.len(), tree.all("job").len());

        let mut clock = 0.0;
        for ((stage, make), history) in
            STAGES.iter().zip(top[0].all("make")).zip(tree.all("history"))
        {
            assert!(space.exists(&format!("ncp_01.mk.{stage}")));
            let jobs = space.xml(&format!("ncp_01.mk.{stage}.anno")).runs().len();
            assert!(jobs > 0 && jobs == make.runs().len(), "{stage}");
            assert!(make.runs().iter().all(|job| job.span().0 >= clock), "{stage} began early");
            clock = make.runs().iter().map(|job| job.span().1).fold(0.0, f64::max);
            assert_eq!((history.get("stage"), history.all("entry").len()), (*stage, jobs));
            assert!(history.all("entry").iter().all(|entry| ids.contains(entry.get("job"))));
        }
    }
}

#[test]
fn history_is_carried_to_the_next_night_in_another_folder() {
    let (first, second) = (two_stages(), two_stages());
    first.write("late.in", "").sbs(&format!("-m night1.mk -c release {NAMED}")).ok();
    second.write("late.in", "").write("ncp_default.history", first.read("ncp_default.history"));
    second.sbs(&format!("-m night2.mk {NAMED}")).ok();
    let history = second.read("ncp_default.history");
    assert!(
        history.contains("build/release/late") && history.contains("build/debug/late"),
        "{history}"
    );

    second.write("late.in", "1").sbs(&format!("{NAMED} --mo=--history=read")).ok();
    assert_eq!(second.read("ncp_default.history"), history);
    second.write("late.in", "2").sbs(&format!("{NAMED} --mo=--history=create")).ok();
    assert!(!second.read("ncp_default.history").contains("release"));
}

#[test]
fn a_job_is_annotated_with_its_command_output_reason_and_waiters() {
    for engine in ENGINES {
        let space = two_stages();
        space.write("late.in", "").sbs(engine).ok();
        let tree = space.tree();
        assert_eq!(tree.job("early").first("argv").text, "echo early | tee build/debug/early");
        assert_eq!(tree.job("early").first("output").text, "early\n");
        assert_eq!(tree.job("early").first("why").get("reason"), "target-absent");
        assert_eq!(tree.job("late").first("waitingJobs").get("idList"), tree.job("last").get("id"));
    }
}

#[test]
fn the_tree_is_written_after_a_failure() {
    for engine in ENGINES {
        let space = two_stages();
        space.sbs(engine).exits(1).says("late.in");
        assert_eq!(space.tree().job("late").first("failed").get("code"), "1");
        assert_eq!(space.ran(), ["early", "late"]);
    }
}

#[test]
fn files_that_stages_would_share_are_warned_of_and_nothing_is_lost() {
    let space = two_stages();
    let ran = space
        .write("late.in", "")
        .sbs("--mo=--annofile=one.anno --mo=--historyfile=one.history")
        .ok();
    assert!(ran.stderr.contains("#MAKEFILE#") && ran.stderr.contains("#STAGE#"), "{}", ran.stderr);
    assert_eq!(space.ran(), ["early", "last", "late"]);
    assert!(
        space.tree().all("history")[0]
            .all("entry")
            .iter()
            .any(|it| it.get("name").ends_with("early"))
    );
}

#[test]
fn the_environment_is_recorded_only_on_request_and_then_masked() {
    let space = two_stages();
    let build = |args| {
        space
            .write("late.in", args)
            .sbs_command(args)
            .env("MY_TOKEN", "hunter2")
            .env("PLAIN", "visible")
            .output()
            .unwrap();
        space.read("build/Makefile.anno") + &space.read("build/Makefile.default.anno")
    };
    assert!(!build("").contains("visible"));
    let recorded = build("--mo=--annodetail=env");
    assert!(
        recorded.contains("visible")
            && recorded.contains("MY_TOKEN")
            && !recorded.contains("hunter2")
    );
}

#[test]
fn paths_are_relative_to_where_the_command_was_typed() {
    for engine in ENGINES {
        let space = two_stages();
        space.write("late.in", "").write("logs/keep", "");
        let mut command =
            space.sbs_command(&format!("{engine} -b ../sbs.yaml -m 'a #STAGE#.mk' {NAMED}"));
        crate::common::Ran::of(command.current_dir(space.path("logs"))).ok();
        for name in ["a #STAGE#.mk.default.anno", "a #STAGE#.mk.anno", "ncp_default.history"] {
            assert!(space.exists(&format!("logs/{name}")), "{name}");
        }
        assert!(space.exists("build/debug/last"));
    }
}

#[test]
fn a_stage_as_the_goal_builds_up_to_it() {
    let space = two_stages();
    for args in ["RESOURCE", "--export-only"] {
        space.sbs(&format!("{args} --mo=-B")).ok();
        assert_eq!(space.ran(), ["early"]);
    }
    space.write("late.in", "").sbs("--noexport --mo=-B").ok();
    assert_eq!(space.ran(), ["last", "late"]);
}

#[test]
fn options_can_come_from_files() {
    let space = two_stages();
    space.write("late.in", "").write("inner", "-c release\r\n");
    space.write(
        "options",
        "# tonight\n-m 'my base.mk' --mo=--annofile=#STAGE#.xml\n--command=inner",
    );
    space.sbs("--command options").ok();
    assert!(
        space.exists("my base.mk.anno")
            && space.exists("default.xml")
            && space.exists("build/release/last")
    );
    space
        .write("inner", "--command options")
        .sbs("--command options")
        .exits(2)
        .says("options -> inner -> options");
}
