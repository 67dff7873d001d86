//! The HTML page, as a file and in a browser, where `drive.js` uses it as a person would.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::common::Space;
use crate::exports::sample;
use crate::logs::*;

#[test]
fn the_page_is_one_file_in_which_a_log_is_never_markup() {
    let space = Space::new();
    space.write("log", sample(0)).sbs("report log -o page.html").ok();
    let page = space.read("page.html");
    assert!(page.contains("default-src 'none'") && page.contains("DROP TABLE"));
    assert!(!page.contains("<img") && !page.contains("<script src") && !page.contains("innerHTML"));
    assert_eq!(page.matches("<script").count(), page.matches("</script>").count());
}

/// Runs one of the scenarios in `drive.js` on the report of these logs.
fn browse(space: &Space, logs: &str, scenario: &str) {
    let page = space.sbs(&format!("report {logs} --format html")).ok().stdout;
    let nasty = serde_json::to_string(NASTY).unwrap().replace('<', "\\u003c");
    let driver = format!(
        "<script>{}\ndrive({scenario}, {nasty});</script></body>",
        include_str!("drive.js")
    );
    space.write("page.html", page.replace("</body>", &driver));
    let flags = "120 chromium --headless --no-sandbox --disable-gpu --enable-logging=stderr --window-size=1300,800 \
        --user-data-dir=profile --disable-background-networking --disable-component-update";
    let mut command = space.command("timeout", &flags.split_whitespace().collect::<Vec<_>>());
    command.arg("--host-resolver-rules=MAP * ~NOTFOUND").arg(space.path("page.html"));
    let mut browser = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(browser.stderr.take().unwrap()).lines().map(Result::unwrap);
    let verdict = lines.find(|line| line.contains(":CONSOLE"));
    space.run("kill", &[&browser.id().to_string()]);
    browser.wait().unwrap();
    assert!(verdict.as_ref().is_some_and(|line| line.contains("\"all is well\"")), "{verdict:?}");
}

#[test]
#[ignore = "needs chromium"]
fn every_view_works_by_keyboard_and_shows_names_as_text() {
    browse(Space::new().write("log", sample(0)), "log", "oneBuild");
}

#[test]
#[ignore = "needs chromium"]
fn many_builds_get_an_index_with_trends() {
    let space = Space::new();
    space.write("mon", sample(0).replace("<failed code=\"2\"/>", "")).write("tue", sample(86_400));
    browse(&space, "tue mon", "manyBuilds");
}

#[test]
#[ignore = "needs chromium"]
fn a_hundred_thousand_jobs_are_all_there_though_few_are_drawn() {
    let many = (0..100_000).map(|n| {
        let start = f64::from(n / 50);
        job(&format!("obj/file{n}.o"), start, start + 0.9)
            .prints(&format!("this is the output of job {n}.\n"))
    });
    browse(&logged(&jobs(many)), "log", "hugeBuild");
}
