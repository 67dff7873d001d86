//! Raptor's XML log, which its users read line by line as often as with a parser.

use crate::common::{Ran, Space};
use crate::{ENGINES, Element, FLAKY, mixed, project};

#[test]
fn a_recipe_is_laid_out_as_raptors_is() {
    let layout = regex::Regex::new(
        r"(?m)^<recipe name='run' target='/.*/build/debug/bad' host='.+' layer='' component='p' bldinf='/.*/sbs.yaml' mmp='bad' config='debug' platform='debug' phase='ALL' source='' prereqs=''>
<!\[CDATA\[
\+ sh bad.sh && touch build/debug/bad
before
it <broke>

\]\]><time start='\d{10}\.\d{5}' elapsed='\d+\.\d{3}' />
<status exit='failed' code='3' attempt='1' />
</recipe>$",
    );
    for engine in ENGINES {
        let space = mixed();
        Ran::of(space.sbs_command(&format!("-e {engine} -f log")).env("PRIVATE", "hunter2"))
            .exits(1);
        let (text, log) = (space.read("log"), space.xml("log"));
        assert!(layout.as_ref().unwrap().is_match(&text), "{text}");
        assert!(text.contains("\n<status exit='ok' attempt='1' />\n") && !text.contains("hunter2"));
        assert_eq!(log.texts("error"), ["The make-engine exited with errors."]);
        let [mut starts, mut ends] = ["start", "end"].map(|end| log.values(end, "key"));
        starts.sort();
        ends.sort();
        assert_eq!((starts.len(), &starts), (6, &ends));
    }
}

#[test]
fn each_attempt_is_a_recipe_and_a_timeout_says_so() {
    for engine in ENGINES {
        let space = project(&[
            ("flaky", "tries: 2", FLAKY),
            ("slow", "timeout: 0.1, needs: [flaky]", "sleep 600"),
        ]);
        space.sbs(&format!("-e {engine} -f log")).exits(1);
        let log = space.xml("log");
        assert_eq!(log.values("status", "exit"), ["retry", "ok", "failed"]);
        assert_eq!(log.values("status", "attempt"), ["1", "2", "1"]);
        assert_eq!(log.values("status", "reason"), ["", "", "timeout"]);
    }
}

#[test]
fn whatlog_lists_what_is_released_and_clean_all_that_is_made() {
    let space =
        Space::project("name: p\nexports: [a.h]\ntargets:\n  app: {rule: exe, sources: [a.c]}\n");
    space.write("a.h", "").write("a.c", "int main(void) { return 0; }\n");
    for engine in ENGINES {
        space.sbs(&format!("-e {engine} -f log")).ok();
        let log = space.xml("log");
        let released = [log.values("export", "destination"), log.texts("build")].concat();
        assert_eq!(released, space.sbs("--what").ok().stdout.lines().collect::<Vec<_>>());
        log.one("export", "source", "a.h");
        let made = space.files("build/debug");
        assert!(
            made.iter().all(|file| log.texts("file").iter().any(|listed| listed.ends_with(file)))
        );
    }
    space.sbs("-f log CLEAN").ok();
    assert!(space.xml("log").texts("file").iter().any(|file| file.ends_with("/bin/app")));
}

#[test]
fn on_stdout_the_log_is_all_there_is() {
    let ran = mixed().sbs("-f - --mo=--annofile=shared.anno").exits(1);
    let log = Element::parse(&ran.stdout);
    assert_eq!(log.all("recipe").len(), 2);
    assert!(log.texts("warning")[0].contains("#STAGE#"));
    assert!(ran.stderr.contains("\nfine\n"), "the console moves to stderr");
}

#[test]
fn a_log_is_named_from_where_the_command_was_typed() {
    let space = Space::new();
    space
        .write("deep/sbs.yaml", "name: p\n")
        .sbs("-b deep/sbs.yaml -f logs/%TIME.log --makelog")
        .ok();
    assert!(space.files("logs")[0].starts_with("20") && space.exists("makelog.xml"));
}
