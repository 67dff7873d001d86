//! The pages on logs and reports.

use crate::common::Space;
use crate::page::{Page, assert_has_lines};

#[test]
fn logs() {
    let (mut page, space) = (Page::open("docs/logs.md"), Space::project("components: app"));
    space.write("app/sbs.yaml", "targets: {phone: {rule: exe, sources: main.c}}");
    space.write("app/main.c", "int x = y;\n");
    let _display = page.next("text");
    assert_has_lines(&space.sbs("").exits(1).all(), &page.next("text"));

    let space = Space::example("phone");
    space.script("alert", "echo $1 gave $2").script("bin/uptime", "echo a while");
    space.as_typed(&format!("PATH=$PWD/bin:$PATH; {}", page.next("sh"))).ok();
    let log = space.read("makelog.xml");
    assert!(log.contains("uptime=\"a while\"") && log.contains("bin/phone gave 0\""), "{log}");
}

#[test]
fn make() {
    let (mut page, space) = (Page::open("docs/make.md"), Space::new());
    page.type_in(space.write("Makefile", "install:\n\ttouch installed\n"));
    assert!(space.exists("installed") && space.exists("makelog.xml"));
}

#[test]
fn make_healing() {
    Page::open("docs/make-healing.md").replay(&Space::example("racy-makefile"));
}

#[test]
fn reports() {
    let (mut page, space) = (Page::open("docs/reports.md"), Space::example("phone"));
    space.sbs("").ok();
    assert!(page.type_in(&space).starts_with("The build succeeded"));
    assert!(space.read("report.html").contains("<html"));

    space.write("app/main.cpp", "not C++\n").sbs("").exits(1);
    page.type_in(&space);
    let nights = rusqlite::Connection::open(space.path("nights.db")).unwrap();
    let worst = nights.query_row(&page.next("sql"), [], |row| <(String, u32)>::try_from(row));
    assert_eq!(worst.unwrap(), ("build/pocket/work/app/phone.dir/main.cpp.o".into(), 1));

    page.type_in(&space);
    page.type_in(&space);
    space.sbs("report both.anno.gz").ok().says("2 jobs");
}
