//! The limits that `docs/limits.md` states. Past each, the input is refused within a small memory.

use crate::common::{Ran, SBS, Space};

/// Runs with too little memory and processor time for anything that runs away.
fn confined(space: &Space, args: &str) -> Ran {
    space.sh(&format!("ulimit -d 1000000; ulimit -t 30; RAYON_NUM_THREADS=1 exec '{SBS}' {args}"))
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| line(n) + "\n").collect()
}

fn kit() -> Space {
    let space = Space::new();
    space
        .write("epoc32/tools/variant/variant.cfg", "os.hrh\nENABLE_ABIV2_MODE\n")
        .write("os.hrh", "");
    space
}

#[test]
fn a_file_with_no_end_is_refused() {
    let space = kit();
    space.sh("for name in a.yaml a.xml a.inf; do ln -s /dev/zero $name; done").ok();
    for args in
        ["-b a.yaml", "-b a.xml", "-b a.inf", "-s a.xml", "--command a.yaml", "replay a.xml"]
    {
        confined(&space, args).says("is over the limit of 64 MiB");
    }
}

#[test]
fn yaml_is_bounded_in_depth_and_in_what_its_aliases_copy() {
    let aliases = lines(5000, |n| format!("  v{n}: *big"));
    for (text, cause) in [
        (format!("vars:\n  big: &big {}\n{aliases}", "x".repeat(1 << 20)), "aliases expand"),
        (format!("vars:\n  big: &big [{}]\n{aliases}", "x,".repeat(5000)), "aliases expand"),
        (format!("vars:\n  a:\n  {}x", "- ".repeat(20_000)), "128 deep"),
        ("vars: &a {b: *a}".into(), "within its own anchor"),
    ] {
        confined(&Space::project(&text), "").exits(1).says(cause);
    }
    let colours = lines(2000, |n| format!("  v{n}: printf '\\033[1m'"));
    confined(&Space::project(&format!("vars:\n{colours}")), "-n").ok();
}

#[test]
fn xml_is_bounded_in_depth_and_in_what_its_entities_hold() {
    let entity =
        |value: &str, body: &str| format!("<!DOCTYPE a [<!ENTITY e '{value}'>]><a>{body}</a>");
    let doubling = lines(40, |n| format!("<!ENTITY e{n} '&e{0};&e{0};'>", n + 1));
    let space = kit();
    for (text, cause) in [
        ("<a>".repeat(100_000), "nested over 32 deep"),
        (entity(&"x".repeat(100_000), &"&e;".repeat(100_000)), "over 64 MiB"),
        (entity(&("<a>".repeat(50_000) + &"</a>".repeat(50_000)), "&e;"), "over 64 tags"),
        (format!("<!DOCTYPE a [{doubling}<!ENTITY e40 'x'>]><a>&e0;</a>"), "entity"),
    ] {
        space.write("a.xml", text);
        for args in ["-b a.xml", "-s a.xml", "replay a.xml"] {
            confined(&space, args).exits(1).says(cause);
        }
    }
}

#[test]
fn files_that_name_the_next_go_only_so_deep() {
    let space = kit();
    for n in 0..120 {
        let (own, next) = (|name| format!("{n}/{name}"), format!("../{}", n + 1));
        space.write(&own("sbs.yaml"), format!("components: {next}"));
        space.write(&own("build.xml"), format!("<project><subproject href='{next}'/></project>"));
        space.write(&own("bld.inf"), format!("#include \"{next}/bld.inf\""));
        let links = format!("<package id='p' href='{next}/system.xml'/>").repeat(2);
        space.write(
            &own("system.xml"),
            format!("<SystemDefinition schema='3.0'>{links}</SystemDefinition>"),
        );
        space.write(&own("options"), format!("--command {}/options", n + 1));
        space.write(&own("wide"), format!("--command {}/wide ", n + 1).repeat(50));
    }
    for (args, what) in [
        ("-b 0/sbs.yaml", "components"),
        ("-b 0/build.xml", "subprojects"),
        ("-b 0/bld.inf", "includes"),
        ("-s 0/system.xml", "links"),
    ] {
        confined(&space, args).exits(1).says(&format!("{what} are nested over 100 deep"));
    }
    confined(&space, "--command 0/options").exits(2).says("nested over 16 deep");
    confined(space.write("10/wide", ""), "--command 0/wide").exits(2).says("over 1000 times");
}

#[test]
fn the_preprocessor_is_bounded_in_lines_and_nesting() {
    let space = kit();
    for n in 0..40 {
        space.write(&format!("{n}.h"), format!("#include \"{}.h\"\n", n + 1).repeat(2));
    }
    space.write("40.h", format!("#if 0\n{}#endif\n", "x\n".repeat(10_000)));
    space.write("41.h", "#include \"42.h\"\n".repeat(10_000)).write("42.h", "x".repeat(1 << 20));
    for (text, cause) in [
        ("#include \"0.h\"".into(), "includes add up to over"),
        ("#include \"41.h\"".into(), "includes add up to over"),
        (format!("#if {}", "(".repeat(100_000)), "nested too deeply"),
        (format!("#define F(x) x\n{}{}", "F(".repeat(5000), ")".repeat(5000)), "runs away"),
        (format!("#define F(x)\nF\n{}", "(F\n".repeat(100_000)), "the limit is 2000 lines"),
        (format!("#define F({}z)", "a,".repeat(1000)), "limit of 256 parameters"),
    ] {
        confined(space.write("bld.inf", text), "-n").exits(1).says(cause);
    }
}

#[test]
fn expansion_is_bounded_in_bytes_for_one_text_and_for_all() {
    let doubling = |levels| {
        let chain = lines(levels, |n| format!("  v{}: $(v{n})$(v{n})", n + 1));
        format!("vars:\n  v0: {}\n{chain}  all: $(v{levels})\ntargets:\n", "x".repeat(10_000))
    };
    let echoes = lines(2000, |n| format!("  t{n}: {{run: echo $(all)}}"));
    for (text, cause) in [
        (doubling(18) + "  a: {run: echo $(all)}", "limit of 256 MiB"),
        (doubling(10) + &echoes, "limit of 512 MiB"),
        (doubling(1) + "  a: {run: 'true', outputs: [$(all)]}", "limit of 4096 bytes"),
    ] {
        confined(&Space::project(&text), "-n").exits(1).says(cause);
    }
}

#[test]
fn configurations_that_multiply_are_refused() {
    let space = Space::project("targets: {}");
    let variants = lines(60, |n| format!("  v{n}: {{extends: [v{0}, v{0}]}}", n + 1));
    space.write("config/a.yaml", format!("variants:\n{variants}  v60: {{}}"));
    confined(&space, "-c v0").says("limit of 1000000 references");
}

#[test]
fn an_image_is_refused_by_the_size_that_its_header_gives() {
    let mut bmp = b"BM\0\0\0\0\0\0\0\0\x36\0\0\0\x28\0\0\0".to_vec();
    bmp.extend([20_000u32.to_le_bytes(), 20_000u32.to_le_bytes(), [1, 0, 24, 0]].concat());
    bmp.resize(100, 0);
    let space = Space::project("targets: {icons: {rule: bitmap, sources: [a.bmp]}}");
    confined(space.write("a.bmp", bmp), "bitmap").exits(1).says("limit of 33554432 pixels");
}

#[test]
fn a_pattern_through_links_that_loop_is_refused() {
    let space = Space::project(&format!(
        "targets: {{t: {{inputs: ['d/{}x'], run: 'true'}}}}",
        "*/".repeat(9)
    ));
    space.sh("mkdir d; for n in `seq 50`; do ln -s . d/$n; done").ok();
    confined(&space, "").exits(1).says("more than the limit of 100000 folders");
}
