use std::sync::Arc;

use fastrand::Rng;
use sbs::graph::{
    ChangeMeasure, ChangePolicy, FileId, Graph, Job, JobOwner, Pool, RunOptions, ToolLog, makefile,
};

use crate::common::{ENGINES, Space};

#[test]
fn plain_make_builds_the_example_from_any_folder_and_then_has_nothing_to_do() {
    let space = Space::example("phone");
    space.sbs("-n -c pocket -m 'out dir/base.mk'").ok();
    let make = || space.sh("cd app && make -j4 -f '../out dir/base.mk'").ok();
    make();
    space.run("build/pocket/bin/phone", &[]).ok();
    make().never_says("cc ");
}

#[test]
fn makefiles_are_the_same_from_run_to_run() {
    let texts = [0, 1].map(|_| {
        let space = Space::example("phone");
        space.sbs("-n -c all_variants").ok();
        ["", ".export", ".bitmap", ".resource_deps", ".resource", ".default"]
            .map(|it| space.read(&format!("build/Makefile{it}")))
    });
    assert_eq!(texts[0], texts[1]);
}

#[test]
fn a_command_over_128_kib_runs_under_every_engine() {
    let word = "it's-$a\\n-é-".repeat(20_000);
    let space = Space::project(&format!(
        "targets:\n  t:\n    outputs: [o]\n    run: |\n      cat > o <<'END'\n      {word}\n      END\n"
    ));
    for engine in ENGINES {
        space.sbs(engine).ok();
        assert!(space.read("o").trim() == word);
        space.remove("o");
    }
    space.run("make", &["-f", "build/Makefile"]).ok();
    assert!(space.read("o").trim() == word);
}

fn text(rng: &mut Rng, alphabet: &str, longest: usize) -> String {
    let alphabet: Vec<char> = alphabet.chars().collect();
    (0..rng.usize(1..=longest)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect()
}

fn anything(rng: &mut Rng) -> String {
    text(rng, "ab n\n\r\t\\'\"$()#%=é;|&", 12)
}

/// A new file whose name make can spell.
fn file(rng: &mut Rng, graph: &mut Graph) -> FileId {
    loop {
        let odd = text(rng, "ab $#%:;=|&'\"()~!,@+<>{}^]`é-", 6);
        let name = rng.choice([odd.as_str(), &odd, &odd, "export", "define", "-include"]).unwrap();
        if makefile::check_name(name).is_ok() && graph.files.find(name).is_none() {
            return graph.files.intern(name);
        }
    }
}

fn random_graph(rng: &mut Rng) -> Graph {
    let mut graph = Graph::default();
    (graph.project, graph.stages) = (anything(rng), vec!["one".into(), "two".into()]);
    let maybe = |rng: &mut Rng| rng.bool().then(|| anything(rng));
    graph.pools.push(Pool {
        name: anything(rng),
        size: rng.u32(1..9),
        size_from: maybe(rng),
        setup: maybe(rng),
        is_remote: rng.bool(),
        log: maybe(rng).map(|variable| ToolLog {
            variable,
            env: vec![("NAME".into(), anything(rng))],
            host: anything(rng),
            show: maybe(rng),
        }),
    });
    graph.policies.push(ChangePolicy {
        pattern: anything(rng),
        measure: ChangeMeasure::Digest { command: anything(rng), dir: anything(rng) },
    });
    for index in 0..8 {
        let mut files =
            |least| (0..rng.usize(least..4)).map(|_| file(rng, &mut graph)).collect::<Vec<_>>();
        let (outputs, inputs, after, side_effects, mut others) =
            (files(1), files(0), files(0), files(0), files(0));
        let run_options = RunOptions {
            step: anything(rng),
            dir: text(rng, "a $'#", 4),
            phony: outputs.len() == 1 && rng.bool(),
            release: rng.bool(),
            untraced: rng.bool(),
            tries: rng.bool().then_some(3),
            timeout: rng.bool().then(|| rng.f64()),
            pool: rng.bool().then(|| anything(rng)),
            tools: vec![anything(rng), anything(rng)],
            searches: vec![anything(rng)],
            ..RunOptions::default()
        };
        let [component, target, config, file] = [0; 4].map(|_| anything(rng));
        let command =
            format!("x{}", anything(rng).repeat(if rng.usize(..50) == 0 { 30_000 } else { 1 }));
        graph.add(Job {
            stage: index / 4,
            owner: Arc::new(JobOwner { component, target, config, file, line: rng.u32(..) }),
            run_options: Arc::new(run_options),
            outputs,
            inputs,
            after,
            side_effects,
            depfile: others.pop(),
            early_depfile: others.pop(),
            command: makefile::check_command(&command).unwrap().into(),
            line: 0,
        });
    }
    graph
}

fn stage_text(graph: &Graph, stage: usize) -> String {
    let mut bytes = Vec::new();
    makefile::write_stage(
        graph,
        stage,
        &sbs::support::paths::Root::file_system(),
        "sbs",
        &mut bytes,
    )
    .unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn any_graph_written_to_makefiles_reads_back_equal() {
    for seed in 0..200 {
        let graph = random_graph(&mut Rng::with_seed(seed));
        let mut read = Graph::with_files(graph.files.clone());
        (0..2).for_each(|stage| {
            makefile::read(&mut read, stage_text(&graph, stage).as_bytes(), "m").unwrap()
        });
        read.ids().for_each(|job| read[job].line = 0);
        assert_eq!(format!("{read:?}"), format!("{graph:?}"), "seed {seed}");
    }
}

#[test]
fn gnu_make_takes_any_name_that_is_accepted() {
    for seed in 0..40 {
        let (space, mut graph) = (Space::new(), random_graph(&mut Rng::with_seed(seed)));
        let mut expected = Vec::new();
        for id in graph.ids() {
            let job = &mut graph[id];
            (job.stage, job.depfile, job.early_depfile, job.run_options) =
                (0, None, None, Arc::default());
            let (job, files) = (&graph[id], &graph.files);
            job.prerequisites().for_each(|file| _ = space.write(&files[file], ""));
            expected.extend(job.outputs.iter().map(|&file| files[file].to_owned()));
            graph[id].command = format!(
                "touch -- {}",
                sbs::support::shell::join(
                    job.outputs.iter().map(|&it| format!("./{}", &files[it]))
                )
            );
        }
        space.write("Makefile", stage_text(&graph, 0)).run("make", &[]).ok();
        assert!(expected.iter().all(|name| space.exists(name)), "seed {seed}");
        assert!(
            space.run("make", &["-q"]).status.success(),
            "seed {seed}:\n{}",
            space.read("Makefile")
        );
    }
}
