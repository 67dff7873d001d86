//! nmake's structured log.

use crate::common::Ran;
use crate::{ENGINES, Element, mixed, project};

#[test]
fn stages_nest_as_makelogs_and_each_job_that_ran_is_a_target() {
    for engine in ENGINES {
        let space = mixed();
        space.sbs(&format!("-e {engine} --makelog --info project:p --info 'q:\"<a>\"'")).exits(1);
        let log = Element::makelog(&space);
        let outline =
            "export[build/debug/good] bitmap[] resource_deps[] resource[] default[build/debug/bad]";
        assert_eq!(log.outline(), outline);
        assert_eq!(log.values("info", "value"), ["p", "\"<a>\""]);
        assert_eq!(log.texts("ecode"), ["1"]);
        let bad = log.target("bad");
        assert_eq!((bad.get("ec"), bad.get("hn")), ("3", log.texts("host")[0]));
        assert!(bad.text.contains("+ sh bad.sh") && bad.text.contains("it <broke>\n"));
        let time = |name| bad.get(name).parse::<jiff::Timestamp>().unwrap();
        assert!(time("st") < time("et"));
        assert_ne!(log.target("default").get("ec"), "0");
    }
}

#[test]
fn times_are_local_with_their_offset() {
    let space = project(&[("a", "", "")]);
    Ran::of(space.sbs_command("--makelog").env("TZ", "XYZ-5:30")).ok();
    let start = Element::makelog(&space).target("a").get("st").to_owned();
    assert_eq!(&start[29..], "+05:30");
    assert!(jiff::Timestamp::now().duration_since(start.parse().unwrap()).as_secs().abs() < 600);
}

#[test]
fn a_reason_reads_back_through_the_printed_map() {
    for engine in ENGINES {
        let space = project(&[("a", "inputs: [a.sh]", "")]);
        space.sbs(&format!("-e {engine}")).ok();
        space.write("a.sh", "true").sbs(&format!("-e {engine} --makelog")).ok();
        let log = Element::makelog(&space);
        let [number, file] = log.target("a").texts("f")[..] else { panic!("{log:?}") };
        let map = Element::parse(&space.sbs("explain-map --xml").ok().stdout);
        assert_eq!(map.one("message", "id", number).text.replace("%s", file), "input a.sh changed");
        assert_eq!([map.get("version")], log.texts("emapver")[..]);
        space.sbs("explain-map").ok().says("\n17\tstate variable %s initialized to '%s'\n");
    }
}

#[test]
fn makelog_format_selects_attributes_and_reasons() {
    for (format, attributes, reasons) in [
        ("xml:", "nm st hn ec et", 1),
        ("xml:tg/@nm,@ec;es", "nm ec", 1),
        ("xml:tg/@nm,@st,@et", "nm st et", 0),
    ] {
        let space = project(&[("a", "", "")]);
        Ran::of(space.sbs_command("--makelog").env("makelog_format", format)).ok();
        let log = Element::makelog(&space);
        let names: Vec<_> = log.target("a").attributes.iter().map(|pair| &*pair.0).collect();
        assert_eq!((&*names.join(" "), log.all("es").len()), (attributes, reasons));
    }
    let space = project(&[]);
    space.write("Makefile", "all:\n\t@true\n").sbs("make makelog_format=xml:tg/@nm").ok();
    assert_eq!(Element::makelog(&space).target("all").attributes.len(), 1);
}

#[test]
fn a_users_attribute_is_computed_as_a_job_starts_or_ends() {
    for engine in ENGINES {
        // The job goes on until its first attribute has been computed.
        let job = "until test -e seen; do sleep 0.01; done; echo late > phase; exit 3";
        let space = project(&[("a", "", job)]);
        space.write("phase", "<early>\n").script("alert", "echo \"$1 gave $2, $(cat phase)\"");
        let attributes =
            "--attr-begin 'was=cat phase; touch seen' --attr-end 'alert=./alert \"$@\"'";
        space.sbs(&format!("-e {engine} --makelog=out/log.xml {attributes}")).exits(1);
        let log = space.xml("out/log.xml");
        assert_eq!(log.target("a").get("was"), "<early>");
        assert_eq!(log.target("a").get("alert"), "build/debug/a gave 3, late");
    }
}

#[test]
fn bad_log_options_are_refused_before_anything_runs() {
    let space = project(&[("a", "", "touch ran")]);
    for (args, code, message) in [
        ("--makelog --makelog-format xml:tg/@nn", 2, "did you mean `nm`?"),
        ("--makelog --makelog-format json:", 2, "does not start with `xml:`"),
        ("--makelog --attr-end 'a b=true'", 2, "cannot be called `a b`"),
        ("--makelog --attr-end x=1 --attr-begin x=2", 2, "defined twice"),
        ("--attr-end x=true", 2, "add --makelog"),
        ("--info project", 2, "NAME:VALUE"),
        ("--events tcp:nowhere", 2, "tcp:HOST:PORT"),
        ("-f - --events -", 2, "two logs cannot both go to standard output"),
        ("-f a.sh/log", 1, "cannot create"),
    ] {
        space.sbs(args).exits(code).says(message);
    }
    assert!(!space.exists("ran"));
}

#[test]
#[ignore = "needs xsltproc"]
fn a_stylesheet_lists_targets_and_makefiles() {
    let space = project(&[]);
    space.write("Makefile", "top:\n\t$(MAKE) -C sub\n").write("sub/Makefile", "leaf:\n\texit 5\n");
    space.write(
        "rows.xsl",
        r#"<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform">
          <output method="text"/>
          <template match="/">
            <for-each select="//tg">
              <value-of select="concat(@nm, ' ', @ec, ' ', translate(substring(@st, 12, 11), '123456789', '000000000'), ';')"/>
            </for-each>
            <for-each select="//makelog">
              <value-of select="concat(makeinfo/makelevel, ' ', contains(makeinfo/pwd, '/sub'), ' ', count(makeinfo/etime), ';')"/>
            </for-each>
          </template>
        </stylesheet>"#,
    );
    space.sbs("make").exits(2);
    let rows = space.run("xsltproc", &["rows.xsl", "makelog.xml"]).ok().stdout;
    assert_eq!(rows, "top 2 00:00:00.00;leaf 5 00:00:00.00;0 false 1;1 true 1;");
}
