//! The state, the history and recipes: what one release leaves for the next to build with.

use crate::common::{ENGINES, Space};
use crate::copy_of;

const BOOK: &str = "page\nheader\ntitle\nindex\n";

/// The project as the release left it after a build.
fn built() -> Space {
    let space = copy_of(&["night", "written/state"]);
    space.sh("mkdir -p build/.sbs && mv state build/.sbs && mv debug build").ok();
    space
}

#[test]
fn the_state_still_vouches_for_every_job() {
    for engine in ENGINES {
        let space = built();
        space.sbs(engine).ok().never_says("warning");
        assert_eq!(space.ran(), [""; 0]);
    }
}

#[test]
fn the_state_still_knows_declared_and_discovered_inputs() {
    built().write("index.in", "changed\n").rebuilds("", &["book"]);
    built().write("page.in", "changed\n").rebuilds("", &["book", "page.txt"]);
}

#[test]
fn the_state_still_tells_clean_what_a_build_made() {
    let space = built();
    space.sbs("CLEAN").ok().never_says("warning");
    assert!(!space.exists("page.txt"));
    assert_eq!(space.files("build/debug"), ["header"], "only the export stage's file");

    let space = built();
    space.write("page.txt", "edited").sbs("CLEAN").ok().says("page.txt stays");
    assert_eq!(space.read("page.txt"), "edited");
}

#[test]
fn the_history_is_read_whole_and_its_edge_is_applied() {
    let space = copy_of(&["night", "written/logs"]);
    let merged = space.sbs("history merge default.history").ok().never_says("warning").stdout;
    for line in space.read("default.history").lines().skip(1) {
        assert!(merged.contains(line), "no {line:?} in:\n{merged}");
    }
    space.edit("sbs.yaml", "[$(build)/title], run: ", "[$(build)/title], run: sleep 0.3; ");
    space.sbs("-j4 --mo=--historyfile=#STAGE#.history").ok();
    let tree = space.tree();
    assert!(tree.job("title").span().1 <= tree.job("page.txt").span().0);
    assert_eq!(space.ran(), ["book", "header", "page.txt", "title"]);
}

#[test]
fn both_kinds_of_recipe_are_replayed_and_then_replaced() {
    for recipe in ["recipe.xml", "recipe.sh"] {
        let space = copy_of(&["night", "written/logs"]);
        space.sbs(&format!("replay {recipe}")).ok();
        assert_eq!(space.read("build/debug/book"), BOOK);
        space.sbs("--generate-recipe").ok();
    }
}
