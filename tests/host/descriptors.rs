//! The limit on open files, and streams that are closed.

use crate::{BUILDS, MAKES, every_way, jobs};

fn finished(space: &crate::Space) -> usize {
    space.files("").iter().filter(|name| name.starts_with("done")).count()
}

#[test]
fn a_low_soft_limit_holds_no_job_back_and_jobs_still_see_it() {
    // No job can end until all have begun.
    let script = "ulimit -Sn > begun$1; ls > /dev/null; sleep 0.1
        for i in $(seq 600); do test $(ls | grep -c ^begun) = 24 && exec touch done$1; sleep 0.1; done
        exit 1";
    for way in every_way() {
        let space = jobs(24, script);
        space.as_typed(&format!("ulimit -Sn 64; sbs {way} -j24")).ok().never_says("open files");
        assert_eq!(finished(&space), 24, "{way}");
        assert_eq!([space.read("begun1"), space.read("begun24")], ["64\n", "64\n"], "{way}");
    }
}

#[test]
fn a_low_hard_limit_runs_fewer_jobs_at_once_and_says_so() {
    for way in BUILDS {
        let space = jobs(40, "sleep 0.2; touch done$1");
        space.as_typed(&format!("ulimit -n 128; sbs {way} -j40")).ok().says("128 open files");
        assert_eq!(finished(&space), 40, "{way}");
    }
}

#[test]
fn a_low_hard_limit_leaves_room_for_jobs_that_are_makes() {
    let space = jobs(1, "sleep 1; touch done$1");
    let mut project = String::from("targets:\n");
    for number in 1..=12 {
        space.write(&format!("{number}/Makefile"), format!("all:\n\t@cd ..; sh job.sh {number}\n"));
        project += &format!("  t{number}: {{rule: make, sources: ['{number}']}}\n");
    }
    space
        .write("sbs.yaml", project)
        .as_typed("ulimit -n 150; sbs -j12")
        .ok()
        .never_says("not logged");
    assert_eq!(finished(&space), 12);
}

#[test]
fn under_a_low_hard_limit_every_recipe_of_every_sub_make_is_still_logged() {
    for way in MAKES {
        let space = jobs(8, "sleep 0.2");
        space.write("top.mk", "all: a b c d e f g h\na b c d e f g h:\n\t@$(MAKE) -s\n");
        space.as_typed(&format!("ulimit -n 160; sbs {way} -j -f top.mk")).ok();
        assert_eq!(space.read("makelog.xml").matches("<tg nm=\"job").count(), 64, "{way}");
    }
}

#[test]
fn closed_standard_streams_lose_no_job_and_spoil_no_file() {
    for way in every_way() {
        let space = jobs(2, "cat; echo out; echo err >&2; echo whole > done$1");
        space.as_typed(&format!("sbs {way} -j2 <&- >&- 2>&-")).ok();
        assert_eq!([space.read("done1"), space.read("done2")], ["whole\n", "whole\n"], "{way}");
    }
}

#[test]
fn recipes_of_several_makes_and_ordinary_jobs_share_one_limit() {
    for way in BUILDS {
        let space = jobs(40, "sleep 0.3; touch done$1");
        let mut makes = String::from("targets:\n");
        for name in ["a", "b"] {
            let makefile =
                format!("all: $(shell seq 40)\n$(shell seq 40):\n\t@cd ..; sh job.sh {name}$@\n");
            space.write(&format!("{name}/Makefile"), makefile);
            makes += &format!("  {name}: {{rule: make, sources: [{name}]}}\n");
        }
        space.edit("sbs.yaml", "targets:\n", &makes);
        let ran = space.as_typed(&format!("ulimit -n 256; sbs {way} -j120")).ok();
        ran.never_says("not logged").never_says("Too many");
        assert_eq!(finished(&space), 120, "{way}");
    }
}
