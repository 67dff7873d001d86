//! Every log format and the console, through the real binary.
//! Each is a sink of one event stream, so each test runs under both built-in engines.

mod annotation;
#[path = "../common/mod.rs"]
mod common;
mod console;
mod defaults;
mod element;
mod events;
mod makelog;
mod output;
mod raptor;
mod terminal;

use common::Space;
use element::Element;

const ENGINES: [&str; 2] = ["wmake", "make"];
/// The annotation of the last stage.
const ANNOTATION: &str = "build/Makefile.default.anno";

/// A project whose targets each run a script and then make the file of their own name.
fn project(targets: &[(&str, &str, &str)]) -> Space {
    let space = Space::new();
    let mut yaml = String::from("name: p\ntargets:\n");
    for (name, keys, script) in targets {
        let run = format!("sh {name}.sh && touch $(outputs)");
        yaml += &format!("  {name}: {{outputs: [$(build)/{name}], run: '{run}', {keys}}}\n");
        space.write(&format!("{name}.sh"), script);
    }
    space.write("sbs.yaml", yaml);
    space
}

/// One job that succeeds, in an early stage; one that fails; and one that needs that.
fn mixed() -> Space {
    project(&[
        ("good", "stage: export, inputs: [good.sh]", "echo fine"),
        ("bad", "", "echo before; echo 'it <broke>' >&2; exit 3"),
        ("after", "needs: [bad]", "echo unreached"),
    ])
}

/// Fails the first time that it runs.
const FLAKY: &str = "test -e tried && exit; touch tried; echo flake; exit 7";
