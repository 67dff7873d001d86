use crate::TRACED;
use crate::common::graph::{RandomProject, built};
use crate::common::{Space, seeds};

#[test]
fn any_share_of_undeclared_edges_gives_the_serial_files_and_then_a_night_with_no_conflict() {
    let mut conflicts = 0;
    for seed in 0..seeds(10) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut project = RandomProject::new(&mut rng, 24, (seed % 5) as f64 / 4.0);
        let args = format!("-j8 {TRACED} -e {}", if seed % 3 == 2 { "make" } else { "wmake" });
        let (space, expected) = (Space::new(), project.serial_files());
        project.write(&space);
        space.sbs(&args).ok();
        assert_eq!(built(&space), expected, "seed {seed}");
        conflicts += space.conflicts();
        space.rebuilds(&args, &[]);

        let next = space.next_night();
        next.sbs(&args).ok().never_says("warning");
        assert_eq!((built(&next), next.conflicts()), (expected, 0), "seed {seed}");

        // With no history, the build folder's own records must carry an edit through.
        project.sources[rng.usize(..4)] = "edited\n".into();
        project.write(&space);
        space.sh("rm *.history").ok();
        space.sbs(&args).ok();
        assert_eq!(built(&space), project.serial_files(), "seed {seed}");
        space.rebuilds(&args, &[]);
    }
    assert!(conflicts > 0, "no graph had a race to heal");
}

#[test]
fn jobs_that_share_folders_and_append_give_the_serial_files_and_then_a_night_with_no_conflict() {
    let mut conflicts = 0;
    for seed in 0..seeds(8) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let undeclared = (seed % 3) as f64 / 2.0;
        let project = RandomProject::new(&mut rng, 20, undeclared).with_shared_folder(&mut rng);
        let args = format!("-j8 --heal -e {}", if seed % 4 == 3 { "make" } else { "wmake" });
        let (space, expected) = (Space::new(), project.serial_files());
        project.write(&space);
        let ran = space.sbs(&args);
        let context = format!("seed {seed}\n{}{}", project.yaml(), ran.all());
        assert!(ran.status.success(), "{context}");
        assert_eq!(built(&space), expected, "{context}");
        conflicts += space.conflicts();

        space.sh("rm -r shared/ build/debug build/.sbs; mkdir shared").ok();
        let ran = space.sbs(&format!("{args} --explain"));
        let context = format!("seed {seed}, second night\n{}{}", project.yaml(), ran.all());
        assert_eq!((built(&space), space.conflicts()), (expected, 0), "{context}");
    }
    assert!(conflicts > 0, "no graph had a race to heal");
}

#[test]
fn the_same_jobs_heal_as_makefiles_flat_and_recursive() {
    let mut conflicts = 0;
    for seed in 0..seeds(8) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut project = RandomProject::new(&mut rng, 16, (seed % 3) as f64 / 2.0);
        if seed % 4 >= 2 {
            project = project.with_shared_folder(&mut rng);
        }
        let (space, expected) = (Space::new(), project.serial_files());
        for night in ["first", "second"] {
            space.sh("rm -rf shared build").ok();
            project.write_makefiles(&space, (seed % 2 == 1).then_some(3));
            let ran = space.sbs("make --heal --annofile=build/Makefile.anno -- -j8");
            let makefiles = space.sh("tail -n+1 Makefile *.mk sbs.history").stdout;
            let context = format!("seed {seed}, {night} night\n{makefiles}{}", ran.all());
            assert!(ran.status.success(), "{context}");
            assert_eq!(built(&space), expected, "{context}");
            assert!(
                night == "first" || space.conflicts() == 0 && ran.all().is_empty(),
                "{context}"
            );
            conflicts += space.conflicts();
        }
        space.sbs("make --heal").ok();
        assert!(
            !space.read("makelog.xml").contains("nm=\"build/"),
            "seed {seed}: a third build has work"
        );
    }
    assert!(conflicts > 0, "no graph had a race to heal");
}
