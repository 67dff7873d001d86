//! A Makefile that nobody here wrote: bzip2's own, from the `bzip2-sys` crate.

use std::path::PathBuf;
use std::process::Command;

use crate::Element;
use crate::common::{Ran, Space};

fn bzip2() -> Space {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--format-version=1", "--filter-platform=host-tuple"]);
    let metadata = Ran::of(cargo.current_dir(env!("CARGO_MANIFEST_DIR"))).ok().stdout;
    let metadata: serde_json::Value = serde_json::from_str(&metadata).unwrap();
    let mut packages = metadata["packages"].as_array().unwrap().iter();
    let package = packages.find(|package| package["name"] == "bzip2-sys").unwrap();
    let space = Space::new();
    space.copy_from(
        &PathBuf::from(package["manifest_path"].as_str().unwrap()).with_file_name("bzip2-1.0.8"),
    );
    space
}

#[test]
fn bzip2_builds_the_same_files_with_the_same_output() {
    let (plain, wrapped) = (bzip2(), bzip2());
    let expected = plain.run("make", &["CFLAGS=-O0"]).ok();
    let got = wrapped.sbs("make --historyfile=history CFLAGS=-O0").ok();
    assert_eq!((got.stdout, got.stderr), (expected.stdout, expected.stderr));
    for name in plain.files("").iter().filter(|name| !name.ends_with(".a")) {
        let [a, b] = [&plain, &wrapped].map(|space| std::fs::read(space.path(name)).unwrap());
        assert!(a == b, "{name} differs");
    }
    let log = Element::makelog(&wrapped);
    assert_eq!(log.all("tg").len(), 13);
    assert!(log.target("test").text.contains("+ cmp sample3.tst sample3.ref\n"));
}
