use crate::common::{Ran, Space};

/// Each night has a fresh checkout, which `edit` may change.
fn night(store: &Space, name: &str, edit: &str) -> Ran {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/nightly/nightly.sh");
    let store = store.path("my store");
    let run = format!("{edit}; KEEP=3 NIGHT={name} sh '{script}' '{}' -j2", store.display());
    Space::example("missing-dependency").as_typed(&run)
}

#[test]
fn the_nightly_script_learns_compares_and_publishes_even_a_failure() {
    let store = Space::new();
    let site = |name| store.read(&format!("my store/site/{name}"));
    night(&store, "night-1", ":").ok();
    assert!(store.read("my store/history/default.history").contains("version.h"));
    assert!(site("index.html").contains("<html") && !store.exists("my store/site/changes.txt"));

    night(&store, "night-2", ":").ok();
    night(&store, "night-3", "echo '#warning creaks' >> hello.c")
        .exits(1)
        .says("--fail-on warnings");
    assert!(site("changes.txt").contains("creaks"));

    night(&store, "night-4", "echo '#error broke' >> hello.c").exits(1);
    assert!(["summary.txt", "junit.xml"].iter().all(|name| site(name).contains("broke")));
    let kept = ["night-2.anno.gz", "night-3.anno.gz", "night-4.anno.gz"];
    assert_eq!(store.files("my store/nights"), kept);

    night(&store, "night-5", "echo 'bogus: 1' >> sbs.yaml").exits(1).says("bogus");
    assert!(site("summary.txt").contains("bogus") && !site("summary.txt").contains("broke"));
}
