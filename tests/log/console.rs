//! The console in a pipe: abuild's modes and flags, and lines that a program can attribute.

use std::collections::BTreeMap;

use regex::Regex;

use crate::common::{SBS, Space};
use crate::{ENGINES, mixed, project};

/// Twelve jobs in two configurations, each of which says who it is on both streams, slowly.
fn chatty() -> Space {
    let target = |name| {
        format!(
            "  {name}:\n    each: ['*.in']\n    outputs: [$(build)/{name}.$(stem)]\n    \
             run: sh chat {name} $(build) $(outputs)\n"
        )
    };
    let space = Space::project(&format!("name: p\ntargets:\n{}{}", target("x"), target("y")));
    space.write("1.in", "").write("2.in", "").write("3.in", "").write(
        "chat",
        "set -- $1 ${2#build/} $3\n\
         for i in 1 2 3; do printf \"$1 $2 \"; sleep 0.01; echo $3; echo $1 $2 $3 >&2; done; touch $3",
    );
    space
}

/// Attributes lines as abuild's manual describes, and gives each job's, with their streams.
fn attribute(output: &str) -> BTreeMap<String, Vec<(char, String)>> {
    let heading = Regex::new(r"^sbs: p:(\S+) \((\S+)\): (\S+)$").unwrap();
    let numbered = Regex::new(r"^(\[\d+\] )?(.*)$").unwrap();
    let (mut current, mut jobs) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
    let lines = output.lines().skip_while(|line| *line != "O:sbs: build starting").skip(1);
    for line in lines.take_while(|line| *line != "O:sbs: build complete") {
        let parts = numbered.captures(&line[2..]).unwrap();
        let number = parts.get(1).map(|number| number.as_str());
        match heading.captures(&parts[2]) {
            Some(names) => {
                drop(current.insert(number, format!("{} {} {}", &names[1], &names[2], &names[3])))
            }
            None => {
                let stream = line.chars().next().unwrap();
                jobs.entry(current[&number].clone()).or_default().push((stream, parts[2].into()));
            }
        }
    }
    jobs
}

#[test]
fn every_line_of_a_parallel_build_can_be_traced_to_its_job_target_and_configuration() {
    for engine in ENGINES {
        for mode in ["", "--buffered-output", "--interleaved-output"] {
            let options = format!("-e {engine} {mode} --output-prefix=O: --error-prefix=E:");
            let output =
                chatty().sh(&format!("{SBS} -j6 -c all_variants {options} 2>&1")).ok().stdout;
            let jobs = attribute(&output);
            assert_eq!(jobs.len(), 12, "{output}");
            for (job, mut lines) in jobs {
                lines.sort();
                assert_eq!(
                    lines,
                    ['E', 'E', 'E', 'O', 'O', 'O'].map(|stream| (stream, job.clone()))
                );
            }
            assert_eq!(output.contains("O:[12] "), mode == "--interleaved-output");
        }
    }
}

#[test]
fn a_failed_build_ends_with_a_summary_on_stderr_and_its_time() {
    let end = Regex::new(r"sbs: build complete\nsbs: total build time: [\d.]+s\n$").unwrap();
    for engine in ENGINES {
        let ran = mixed().sbs(&format!("-e {engine} -k")).exits(1).never_says("\x1b");
        let ran = ran.says("sbs: p:bad (debug): build/debug/bad: build failed: exit code 3\n");
        let summary = "sbs: ERROR: at least one build failure occurred; summary follows\n\
                       sbs: ERROR: build failure: p:bad (debug): build/debug/bad\n\
                       sbs:   + sh bad.sh && touch build/debug/bad\n";
        assert!(
            ran.stderr.starts_with("it <broke>\n") && ran.stderr.ends_with(summary),
            "{}",
            ran.stderr
        );
        assert!(end.is_match(&ran.stdout), "{}", ran.stdout);
        ran.says("build/debug/after will not be built: it needs build/debug/bad");
    }
}

#[test]
fn an_unfinished_line_is_marked_and_ended() {
    for mode in ["--buffered-output", "--interleaved-output"] {
        project(&[("a", "", "printf half")])
            .sbs(mode)
            .ok()
            .says("half[no newline]\nsbs: build complete");
    }
}

#[test]
fn interleaved_lines_come_while_the_job_runs() {
    let space = project(&[("a", "", "echo hello; until grep -q hello out; do sleep 0.01; done")]);
    space.sh(&format!("timeout 60 {SBS} --interleaved-output > out")).ok();
}

#[test]
fn raw_output_gives_jobs_the_real_streams_and_ignores_prefixes() {
    for engine in ENGINES {
        let space = project(&[("a", "", "read word; test -f /dev/stdout && echo $word")]);
        space
            .sh(&format!("echo typed | {SBS} -e {engine} --raw-output --output-prefix=O: > out"))
            .ok();
        let out = space.read("out");
        assert!(out.lines().any(|line| line == "typed") && !out.contains("O:"), "{out}");
    }
}

#[test]
fn quiet_shows_only_what_jobs_print_and_verbose_adds_commands() {
    let space = || project(&[("silent", "", ""), ("loud", "", "echo hello")]);
    assert_eq!(space().sbs("-q").ok().all(), "sbs: p:loud (debug): build/debug/loud\nhello\n");
    space().sbs("--verbose --explain").ok().says(
        "build/debug/loud\nsbs:   because it has not been built before\n\
         + sh loud.sh && touch build/debug/loud\nhello\n",
    );
}

#[test]
fn a_reader_that_leaves_does_not_fail_the_build() {
    let space = project(&[("a", "", "seq 100000"), ("b", "needs: [a]", "")]);
    assert_eq!(space.sh(&format!("({SBS}; echo $? >&2) | head -1")).stderr, "0\n");
    assert!(space.exists("build/debug/b"));
}
