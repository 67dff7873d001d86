use crate::common::{ENGINES, Space};

/// The most jobs with such a name that ran at once.
fn peak(space: &Space, prefix: &str) -> usize {
    let tree = space.tree();
    let jobs = tree.runs().into_iter().filter(|job| job.get("name").contains(prefix));
    let spans: Vec<_> = jobs.map(|job| job.span()).collect();
    let at = |time| spans.iter().filter(|&&(start, end)| start <= time && time < end).count();
    spans.iter().map(|&(start, _)| at(start)).max().unwrap()
}

/// Each far job waits until three have started, so the build ends only if three can run at once.
const FAR_AND_NEAR: &str = r#"
targets:
  far:
    each: ['*.in']
    outputs: $(build)/far-$(stem)
    pool: farm
    timeout: 30
    run: touch $(stem).up; until [ `ls *.up | wc -l` -ge 3 ]; do sleep 0.02; done; touch $(outputs)
  near:
    each: ['*.in']
    outputs: $(build)/near-$(stem)
    run: sleep 0.02; touch $(outputs)
"#;

fn farm(pool: &str) -> Space {
    let space = Space::project(FAR_AND_NEAR);
    space.write("config/farm.yaml", format!("pools:\n  farm: {pool}\n"));
    space.sh("touch 1.in 2.in 3.in 4.in 5.in 6.in").ok();
    space
}

#[test]
fn a_remote_pool_runs_beyond_j_while_other_jobs_stay_within_it() {
    for engine in ENGINES {
        let space = farm("{remote: true, size_from: wc -l < hosts}");
        space.write("hosts", "a\nb\nc\n").sbs(&format!("-j1 {engine}")).ok();
        assert_eq!((peak(&space, "far-"), peak(&space, "near-")), (3, 1), "{engine}");
    }
}

#[test]
fn remote_jobs_take_no_tokens_from_the_make_above() {
    let space = farm("{remote: true, size: 3}");
    space.write("Makefile", format!("all:\n\t+'{}'\n", crate::common::SBS));
    space.run("make", &["-j2"]).ok();
    assert_eq!(peak(&space, "far-"), 3);
}

#[test]
fn a_projects_size_replaces_the_command_and_the_pool_stays_remote() {
    let space = farm("{remote: true, size_from: echo 1}");
    space.edit("sbs.yaml", "targets:", "pools: {farm: 4}\ntargets:").sbs("-j1").ok();
    assert!((3..=4).contains(&peak(&space, "far-")));
}

#[test]
fn the_size_is_asked_anew_in_each_build_and_a_bad_answer_falls_back_to_j() {
    let space = Space::project("targets: {a: {run: 'true', pool: farm}}");
    let pool = "pools: {farm: {remote: true, size_from: cat size, setup: echo x >> setups}}";
    space.write("config/farm.yaml", pool).write("size", "2\n").sbs("").ok().never_says("warning");
    space.write("size", "none\n").sbs("").ok().says("pool `farm` has no size").says("\"none\"");
    space.sbs("--dry-run").ok();
    assert_eq!(space.read("setups"), "x\nx\n");
}

#[test]
fn a_tools_log_names_the_host_and_its_warnings_reach_the_output() {
    let space = Space::project("targets: {a: {run: ./send, pool: farm}}");
    space
        .script("send", r#"printf 'chatter\nWarning: slow\nsent to %s\n' "$WHERE" >> "$SEND_LOG""#);
    let log = "{variable: SEND_LOG, env: {WHERE: far}, host: 'sent to (.*)', show: ^Warning}";
    space.write("config/farm.yaml", format!("pools: {{farm: {{log: {log}}}}}"));
    space.sbs("").ok().says("Warning: slow").never_says("chatter");
    assert_eq!(space.tree().runs()[0].first("timing").get("node"), "far-0");

    space.edit("config/farm.yaml", "(.*)", "(.*").sbs("").exits(1).says("unclosed group");
    space.write("config/farm.yaml", "pools: {farm: many}").sbs("").exits(1).says("a whole number");
}

#[test]
fn a_cache_and_a_distributor_chain_in_either_order() {
    let space = Space::project("targets: {a: {rule: objects, sources: a.c}}");
    space.write("a.c", "");
    for (config, command, pool) in [
        ("distcc", "\tdistcc cc ", "pool=distcc"),
        ("icecream", "\ticecc cc ", "pool=icecc"),
        ("ccache", "\tccache cc ", "rule=compile tool=cc"),
        ("ccache.distcc", "\tenv CCACHE_PREFIX=distcc ccache cc ", "pool=distcc"),
        ("icecream.ccache", "\tenv CCACHE_PREFIX=icecc ccache cc ", "pool=icecc"),
        ("sccache.distcc", "\tsccache cc ", "pool=sccache"),
    ] {
        space.sbs(&format!("-n -c release.{config}")).ok();
        let makefile = space.read("build/Makefile.default");
        assert!(makefile.contains(command) && makefile.contains(pool), "{config}:\n{makefile}");
    }
}

#[test]
fn a_large_remote_pool_is_not_stopped_by_the_usual_limit_on_open_files() {
    let space = farm("{remote: true, size: 40}");
    space.edit("sbs.yaml", "-ge 3", "-ge 40").edit(
        "sbs.yaml",
        "sleep 0.02; done",
        "sleep 0.5; done",
    );
    let sbs = crate::common::SBS;
    space.sh(&format!("touch `seq -f %g.in 40`; ulimit -Sn 64; '{sbs}' -j1 -p far")).ok();
    assert_eq!(peak(&space, "far-"), 40);
}

#[test]
fn icecreams_log_shows_its_faults_and_not_its_arguments() {
    let space =
        Space::project("targets: {a: {rule: objects, sources: [a.c], vars: {cflags: -Werror}}}");
    space.write("a.c", "").script(
        "bin/icecc",
        r#"for line in "invoked as: icecc $* error failed" "no local daemon found" "got exception Error 2 - no server"
           do echo "[1] 2020-01-01 00:00:00: $line"; done > "$ICECC_LOGFILE"; exec "$@""#,
    );
    let ran = space.as_typed("PATH=$PWD/bin:$PATH sbs -q -c debug.icecream").ok();
    ran.says("no local daemon found").says("Error 2").never_says("invoked as");
}

#[test]
fn a_limit_meant_for_openmp_does_not_size_a_pool() {
    let library = sbs::config::ConfigLibrary::built_in().unwrap();
    let space = Space::new();
    for name in ["icecc", "sccache"] {
        let command = library.pools[name].resolve(name).unwrap().size_from.unwrap();
        let size =
            |threads| space.sh(&format!("export OMP_NUM_THREADS={threads}; {command}")).stdout;
        assert_eq!(size(1), size(999));
    }
}
