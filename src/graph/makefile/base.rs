//! Writes the makefile that runs the stages' makefiles in order under a plain make.
//! It finds the project from its own place, so it works from any folder and after a move.

use super::comment::SbsComment;
use super::format::{VERSION, stage_path};
use super::name::{RulePart, spell};
use crate::support::paths::{self, Root};
use crate::support::shell::quote;

/// Finds this makefile's own name, by dropping words from `$(MAKEFILE_LIST)` until the rest is a
/// file. The files of `$MAKEFILES` come first, and a name may hold spaces, so `lastword` fails.
const FIND_BASE: &str = r#"find_base = until [ -f "$$SBS_BASE" ] || [ "$$SBS_BASE" = "$${SBS_BASE\#* }" ]; do SBS_BASE=$${SBS_BASE\#* }; done"#;

/// `base` is where the file goes, spelled from the root.
pub fn base(stages: &[String], base: &str, root: &Root) -> String {
    let shell = |text: &str| quote(text).replace('$', "$$");
    let to_root = paths::between(&root.absolute(paths::parent(base)), &root.absolute(""));
    let goal = |stage: &String| {
        let mut goal = String::new();
        spell(stage, RulePart::Target, &mut goal);
        goal
    };
    let goals: Vec<String> = stages.iter().map(goal).collect();
    let mut text = format!(
        "# Written by sbs. It runs every stage in order, or those up to the one named as the goal.\n\
         {}\nMAKEFLAGS += -r --no-print-directory\n\
         export SBS_BASE := $(MAKEFILE_LIST)\n\
         {FIND_BASE}\n\
         at_root = $(find_base); cd -P -- \"$$(dirname -- \"$$SBS_BASE\")\"/{} &&\n\n\
         .PHONY: all {}\nall: {}\n",
        SbsComment::new("base").with("format", VERSION).line(),
        shell(&to_root).replace('#', "\\#"),
        goals.join(" "),
        goals.last().map_or("", String::as_str),
    );
    let mut previous = "";
    for (stage, goal) in stages.iter().zip(&goals) {
        let makefile = shell(&stage_path(base, stage));
        text += &format!("\n{goal}: {previous}\n\t@$(at_root) $(MAKE) -f {makefile}\n")
            .replace(" \n", "\n");
        previous = goal;
    }
    text
}
