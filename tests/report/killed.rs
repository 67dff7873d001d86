//! Every log that `kill -9` leaves says that the build did not finish, and what had.

use rustix::process::Signal;
use serde_json::Value;

use crate::common::{Background, ENGINES, Space, eventually};

/// Runs until the file `hold` is gone, which at the latest is when the test's folder is.
const HOLD: &str = "while [ -e hold ]; do sleep 0.05; done";

fn summary(space: &Space, log: &str) -> Value {
    serde_json::from_str(&space.sbs(&format!("report -f json {log}")).stdout).unwrap_or_default()
}

fn passed(space: &Space, log: &str) -> Vec<String> {
    let report = summary(space, log);
    let jobs = report["jobs"].as_array().into_iter().flatten();
    let jobs = jobs.filter(|job| job["status"] == "passed");
    jobs.map(|job| job["name"].as_str().unwrap().rsplit('/').next().unwrap().into()).collect()
}

fn await_job(space: &Space, logs: &[&str], job: &str) {
    for log in logs {
        eventually(&format!("{log} has {job}"), || passed(space, log).contains(&job.into()));
    }
}

fn kill(build: Background) {
    build.signal(Signal::KILL);
    build.wait();
}

fn staged_project() -> Space {
    Space::project(&format!(
        "targets:
  slow: {{run: '{HOLD}'}}
  quick: {{inputs: [night], outputs: [$(build)/quick], run: touch $(outputs)}}"
    ))
}

#[test]
fn each_log_has_the_jobs_that_finished_beside_a_long_one() {
    let logs = ["build/Makefile.anno", "build/Makefile.default.anno", "makelog.xml", "raptor.log"];
    for engine in ENGINES {
        let space = staged_project();
        let args = format!("{engine} -j2 --makelog -f raptor.log");
        space.write("night", "1").sbs(&args).ok();
        space.write("good", space.read(logs[0])).write("night", "2").write("hold", "");
        let build = space.start(&args, "console");
        for log in logs {
            eventually(log, || summary(&space, log)["summary"]["outcome"] == "unfinished");
        }
        await_job(&space, &logs, "quick");
        kill(build);
        for log in logs {
            assert_eq!(passed(&space, log), ["quick"], "{log}");
            space
                .sbs(&format!("report {log}"))
                .ok()
                .says("did not finish")
                .says("1 job had finished");
            for format in ["html", "junit", "makelog"] {
                space.sbs(&format!("report -f {format} {log}")).ok().says("did not finish");
            }
            for old in ["good", log] {
                space
                    .sbs(&format!("diff {old} {log} --fail-on failures"))
                    .exits(1)
                    .says("did not finish");
            }
        }
    }
}

#[test]
fn the_tree_finds_its_own_stages_wherever_they_go_and_no_others() {
    let space = staged_project();
    space.write("night", "1").write("hold", "");
    let build = space.start("-j2", "console");
    await_job(&space, &["build/Makefile.anno"], "quick");
    kill(build);
    space.sh("cp build/Makefile.anno alone && cp -r build copy && rm hold").ok();
    assert_eq!(passed(&space, "alone"), ["quick"]);

    space.write("night", "2").sbs("").ok();
    assert_eq!(passed(&space, "copy/Makefile.anno"), ["quick"]);
    assert_eq!(passed(&space, "alone"), [""; 0]);
    space
        .sbs("report alone")
        .ok()
        .says("did not finish")
        .says("is missing, or is of another build");
    space.sbs("merge copy/Makefile.anno -o merged").ok();
    space.sh("rm -r copy").ok();
    assert_eq!(passed(&space, "merged"), ["quick"]);
    space.sbs("report merged").ok().says("did not finish");
}

#[test]
fn jobs_of_a_recursive_make_are_on_disk_while_it_runs_and_once_only_after() {
    let logs = ["makelog.xml", "a.anno"];
    for is_killed in [true, false] {
        let space = Space::new();
        space.write("Makefile", "all: first\n\t@$(MAKE) -f inner.mk\nfirst:\n\t@true\n");
        space.write("inner.mk", format!("slow: quick\n\t@{HOLD}\nquick:\n\t@true\n"));
        let build = space.write("hold", "").start("make --annofile a.anno", "console");
        await_job(&space, &logs, "quick");
        if is_killed {
            kill(build);
        } else {
            space.remove("hold");
            assert!(build.wait().success());
        }
        for log in logs {
            if is_killed {
                assert_eq!(passed(&space, log), ["first", "quick"], "{log}");
                space.sbs(&format!("report {log}")).ok().says("did not finish");
            } else {
                assert_eq!(passed(&space, log), ["first", "all", "quick", "slow"], "{log}");
                assert!(!space.read(log).contains("unfinished"));
                space.xml(log);
            }
        }
    }
}

#[test]
fn console_text_of_an_interrupted_build_is_no_success() {
    let space = staged_project();
    let build = space.write("night", "1").write("hold", "").start("-j2", "console");
    await_job(&space, &["console"], "quick");
    build.signal(Signal::TERM);
    build.wait();
    assert_eq!(summary(&space, "console")["summary"]["outcome"], "failed");
}
