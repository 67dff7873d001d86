//! `sbs make`, on Makefiles as people write them.
//! Most tests run plain make beside it, and expect the same output, files and exit status.

#[path = "../common/mod.rs"]
mod common;
mod drop_in;
#[path = "../log/element.rs"]
mod element;
mod history;
mod jobs;
mod real;
mod signals;

use common::{Ran, Space};
use element::Element;

/// Recipes are written with `>` for the tab.
fn makefiles(files: &[(&str, &str)]) -> Space {
    let space = Space::new();
    for (name, text) in files {
        space.write(name, format!("{text}\n").replace("\n>", "\n\t"));
    }
    space
}

fn makefile(text: &str) -> Space {
    makefiles(&[("Makefile", text)])
}

/// Checks that `sbs make -- ARGS` does just what `make ARGS` does, and gives its log.
#[track_caller]
fn same_in(files: &[(&str, &str)], args: &str) -> Element {
    let (plain, wrapped) = (makefiles(files), makefiles(files));
    let expected = Ran::of(plain.command("make", &[]).args(shlex::split(args).unwrap()));
    let got = wrapped.sbs(&format!("make -- {args}"));
    let anywhere = |text: &str, space: &Space| text.replace(space.root().to_str().unwrap(), "ROOT");
    assert_eq!(anywhere(&got.stderr, &wrapped), anywhere(&expected.stderr, &plain));
    assert_eq!(anywhere(&got.stdout, &wrapped), anywhere(&expected.stdout, &plain));
    assert_eq!(got.status, expected.status);
    let log = Element::makelog(&wrapped);
    wrapped.remove("makelog.xml");
    assert_eq!(wrapped.files(""), plain.files(""));
    for name in plain.files("") {
        assert_eq!(anywhere(&wrapped.read(&name), &wrapped), anywhere(&plain.read(&name), &plain));
    }
    log
}

#[track_caller]
fn same(text: &str, args: &str) -> Element {
    same_in(&[("Makefile", text)], args)
}
