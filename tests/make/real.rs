//! A Makefile that nobody here wrote: bzip2's own, from the `bzip2-sys` crate.

use crate::Element;
use crate::common::Space;

#[test]
fn bzip2_builds_the_same_files_with_the_same_output() {
    let (plain, wrapped) = (Space::bzip2(), Space::bzip2());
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
