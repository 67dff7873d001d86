use std::time::Duration;

use fastrand::Rng;

use crate::common::graph::{RandomProject, built};
use crate::common::{ENGINES, Space, seeds};

fn disturb(rng: &mut Rng, project: &mut RandomProject, space: &Space, args: &str) {
    let (index, source) = (rng.usize(..project.nodes.len()), rng.usize(..project.sources.len()));
    let output = format!("build/debug/o{index}");
    match rng.usize(..8) {
        0 | 1 => project.sources[source] = format!("edit {}\n", rng.usize(..3)),
        2 => project.nodes[index].flag = rng.u32(..3),
        3 => _ = project.nodes[index].needs.pop(),
        4 => _ = space.write(&output, "by hand"),
        5 => _ = std::fs::remove_file(space.path(&output)),
        6 => {
            project.nodes[index].flag = rng.u32(3..);
            project.write(space);
            space.write(&format!("fail-{index}"), "").sbs(&format!("{args} -k")).exits(1);
            space.remove(&format!("fail-{index}"));
        }
        _ => {
            project.sources[source] = format!("killed {}\n", rng.usize(..3));
            project.write(space);
            let build = space.start(args, "log");
            std::thread::sleep(Duration::from_millis(rng.u64(..150)));
            drop(build);
        }
    }
    project.write(space);
}

#[test]
fn after_any_edits_failures_and_kills_a_build_gives_the_files_of_a_clean_one() {
    for seed in 0..seeds(4) {
        let mut rng = Rng::with_seed(seed);
        let (space, mut project) = (Space::new(), RandomProject::new(&mut rng, 16, 0.0));
        for round in 0..6 {
            let args = format!("{} -j{}", rng.choice(ENGINES).unwrap(), rng.usize(1..6));
            if rng.bool() {
                project.nodes.pop();
            }
            (0..rng.usize(1..4)).for_each(|_| disturb(&mut rng, &mut project, &space, &args));
            space.sbs(&args).ok();
            assert_eq!(built(&space), project.serial_files(), "seed {seed}, round {round}");
            space.sbs(&args).ok();
            assert_eq!(space.ran(), [""; 0], "seed {seed}, round {round}");
        }
    }
}
