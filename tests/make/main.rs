//! `sbs make`, on Makefiles as people write them.
//! Most tests run plain make beside it, and expect the same output, files and exit status.

mod advice;
#[path = "../common/mod.rs"]
mod common;
mod drop_in;
#[path = "../log/element.rs"]
mod element;
mod heal;
mod history;
mod jobs;
mod real;
mod reports;
mod shell;
mod signals;
mod traced;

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

/// Checks that `sbs make -- ARGS` does just what `make ARGS` does, traced or not, and gives its log.
#[track_caller]
fn same_in(files: &[(&str, &str)], args: &str) -> Element {
    let elsewhere = Space::new();
    let annotation = elsewhere.path("anno");
    let traced = format!("--annodetail=file --annofile={}", annotation.display());
    let traced_log = same_with_options(&traced, files, args);
    let log = same_with_options("", files, args);
    assert_eq!(traced_log.outline().len(), log.outline().len(), "{traced_log:?}");
    log
}

#[track_caller]
fn same_with_options(options: &str, files: &[(&str, &str)], args: &str) -> Element {
    let (plain, wrapped) = (makefiles(files), makefiles(files));
    let expected = Ran::of(plain.command("make", &[]).args(shlex::split(args).unwrap()));
    let got = wrapped.sbs(&format!("make {options} -- {args}"));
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
