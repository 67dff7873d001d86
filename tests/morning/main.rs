//! What a night leaves for the morning: logs that are of that night, whatever became of it,
//! and no file of the user's lost to a log's name.

#[path = "../common/mod.rs"]
mod common;

mod default_names;
mod failed;
mod killed;
mod named_files;
mod parent_make;

use common::Space;
use serde_json::Value;

/// Options for a log of every kind, and the files that they give.
const ALL_LOGS: &str = "-m night --makelog -f raptor.log --events events.json \
                        --mo=--annofile=#STAGE#.xml";
const LOG_FILES: [&str; 4] = ["night.anno", "makelog.xml", "raptor.log", "events.json"];

/// The summary in `sbs report` of a log.
#[track_caller]
fn summary(space: &Space, log: &str) -> Value {
    let report = space.sbs(&format!("report {log} -f json")).ok().stdout;
    serde_json::from_str::<Value>(&report).unwrap()["summary"].take()
}

/// The files that hold this text, but for the makefiles and what is in the build folder.
fn files_holding(space: &Space, text: &str) -> Vec<String> {
    let mut files = space.files("");
    files.retain(|file| !file.contains("build/") && space.read(file).contains(text));
    files
}

/// A kit and a system definition with the layers `os` and `app`, which each export a header.
fn two_layers() -> Space {
    let space = Space::new();
    space.write("epoc32/tools/variant/variant.cfg", "epoc32/include/os.hrh\nENABLE_ABIV2_MODE\n");
    space.write("epoc32/include/os.hrh", "");
    let mut layers = String::new();
    for name in ["os", "app"] {
        space.write(&format!("{name}/bld.inf"), format!("PRJ_EXPORTS\n{name}.txt\n"));
        space.write(&format!("{name}/{name}.txt"), name);
        layers += &format!(
            "<layer name='{name}'><collection name='c'><component name='{name}'>\
             <unit bldFile='{name}'/></component></collection></layer>"
        );
    }
    let model = format!("<systemModel>{layers}</systemModel>");
    space.write("d.xml", format!("<SystemDefinition schema='2.0.0'>{model}</SystemDefinition>"));
    space
}
