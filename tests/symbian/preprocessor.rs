//! The preprocessor against the C compiler's own, on chosen and on random input.
//! Lines are compared as words, since that is how metadata is read.

use sbs::frontend::symbian::cpp::Preprocessed;
use sbs::frontend::symbian::files::CaselessFiles;

use crate::common::Space;

fn ours(space: &Space, name: &str) -> Result<Vec<String>, String> {
    let (files, root) = (CaselessFiles::default(), space.root().to_str().unwrap());
    let done = Preprocessed::default().followed_by_file(&files, &format!("{root}/{name}"), &[root]);
    let done = done.and_then(Preprocessed::complete).map_err(|error| error.to_string())?;
    Ok(done.lines.into_iter().map(|line| line.text).collect())
}

fn theirs(space: &Space, name: &str) -> Option<Vec<String>> {
    let ran = space.run("cc", &["-E", "-P", "-undef", "-nostdinc", "-w", "-I.", "-x", "c", name]);
    let lines =
        ran.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    ran.status.success().then(|| lines.filter(|line| !line.is_empty()).collect())
}

#[track_caller]
fn agrees(text: &str) {
    let space = Space::new();
    space.write("in", text).write("sub/a.h", "#pragma once\n#include \"b.h\"\nfrom a\n");
    space.write("sub/b.h", "#ifndef B\n#define B 7\nfrom b\n#endif\n");
    assert_eq!(ours(&space, "in").unwrap(), theirs(&space, "in").unwrap(), "{text}");
}

#[test]
fn comments_continuations_and_quotes_are_read_as_cpp_reads_them() {
    agrees("a /* one\ntwo */ b // c \\\n still\nd \\\n e\n\"x // y\" '/*' z\n");
    agrees("SOURCEPATH ..\\src\\ui\nTARGETPATH /sys/bin\r\nUID 0x1000008d 1e+3\r\n");
    agrees("  #  define A 1\n/**/ # if A\nyes\n#endif // done\n#\n#if 0\ndon't\n#bogus\n#endif\n");
}

#[test]
fn macros_expand_as_cpp_expands_them() {
    agrees("#define P(f) /epoc32/include/f\na.h P(a.h)\nb.h P( sub/b.h )\nP\n");
    agrees("#define DIR /resource/apps\nTARGETPATH DIR/x\nTARGETPATH z:DIR\n");
    agrees("#define A B\n#define B A C\n#define C(x) [x]\nA B (1) C (A)\n");
    agrees("#define S(x) #x\n#define X(x) S(x)\n#define N 4\nS(N) X(N) S(\"a\\b\" c) S()\n");
    agrees("#define J(a,b) a##b\n#define ab done\nJ(a,b) J(,b) J(a,) J(,) J(x,2).dll\n");
    agrees("#define V(a,...) a: __VA_ARGS__\n#define G(r...) <r>\nV(1) V(1,2,(3,4)) G(5,6)\n");
    agrees("#define F(a,b) a/b\nF(1,\n2)\n#undef F\nF(1,2)\n");
    agrees("#define f(a) a*g\n#define g(a) f(a)\nf(2)(9)\n");
}

#[test]
fn includes_are_found_as_cpp_finds_them() {
    agrees("#include <sub/a.h>\n#include \"sub/a.h\"\nB\n");
    agrees("#define H \"sub/b.h\"\n#include H\n#define I(x) <sub/x>\n#include I(a.h)\n");
}

fn expression(rng: &mut fastrand::Rng, depth: u32) -> String {
    const LEAVES: [&str; 12] =
        ["0", "1", "2", "0x10", "017", "3u", "'a'", "A", "NONE", "defined A", "defined(Z)", "F(2)"];
    const OPERATORS: [&str; 14] =
        ["||", "&&", "|", "^", "&", "==", "!=", "<", ">", "<=", ">=", "+", "-", "*"];
    let kind = if depth == 0 { 0 } else { rng.u8(..8) };
    let (leaf, operator) = (rng.choice(LEAVES).unwrap(), rng.choice(OPERATORS).unwrap());
    let (sign, by) = (rng.choice(["!", "-", "~"]).unwrap(), rng.choice(["/", "%", "<<", ">>"]));
    let mut inner = || expression(rng, depth - 1);
    match kind {
        0 => leaf.into(),
        1 => format!("{sign} {}", inner()),
        2 => format!("({} ? {} : {})", inner(), inner(), inner()),
        3 => format!("(({}) {} 3)", inner(), by.unwrap()),
        _ => format!("{} {operator} {}", inner(), inner()),
    }
}

#[test]
fn random_conditions_choose_the_branches_that_cpp_chooses() {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut text = String::from("#define A 5\n#define F(x) (x - A)\n");
    for case in 0..1000 {
        let (first, second) = (expression(&mut rng, 4), expression(&mut rng, 2));
        text +=
            &format!("#if {first}\n{case} a\n#elif {second}\n{case} b\n#else\n{case} c\n#endif\n");
    }
    agrees(&text);
}

fn phrase(rng: &mut fastrand::Rng, words: &[&str], depth: u32) -> String {
    let word = |rng: &mut fastrand::Rng| match rng.u8(..if depth == 0 { 1 } else { 4 }) {
        1 => format!("F({})", phrase(rng, words, depth - 1)),
        2 => format!("G({}, {})", phrase(rng, words, depth - 1), phrase(rng, words, depth - 1)),
        _ => (*rng.choice(words).unwrap()).to_owned(),
    };
    (0..rng.u8(..3)).map(|_| word(rng)).collect::<Vec<_>>().join(" ")
}

#[test]
fn random_macros_expand_to_what_cpp_gives() {
    let mut rng = fastrand::Rng::with_seed(11);
    let mut text = String::new();
    for _ in 0..300 {
        let plain = ["A", "B", "w", "dir/A.h", "B/f"];
        text += "#undef A\n#undef B\n#undef F\n#undef G\n";
        text += &format!("#define A {}\n", phrase(&mut rng, &plain, 1));
        text += &format!("#define B {}\n", phrase(&mut rng, &plain, 1));
        text += &format!("#define F(x) {}\n", phrase(&mut rng, &["x", "A", "p/x", "x"], 1));
        text += &format!("#define G(x, y) {}\n", phrase(&mut rng, &["x", "y", "B", "x/y"], 1));
        text += &format!("[ {} ]\n", phrase(&mut rng, &plain, 2));
    }
    let space = Space::new();
    space.write("in", &text);
    // `cpp` adds blanks of its own where two marks would otherwise read as one.
    let packed =
        |lines: Vec<String>| lines.iter().map(|it| it.replace(' ', "")).collect::<Vec<_>>();
    assert_eq!(packed(ours(&space, "in").unwrap()), packed(theirs(&space, "in").unwrap()));
}

#[test]
fn what_cpp_rejects_is_an_error_with_its_line() {
    for (text, says) in [
        ("\n#if 1\n", "in:2: this `#if` has no `#endif`"),
        ("#else\n", "in:1: this `#else` has no `#if`"),
        ("#if 1\n#else\n#elif 1\n#endif\n", "in:3: this `#elif` comes after `#else`"),
        ("#if 1 +\n#endif\n", "in:1: this condition ends too soon"),
        ("#if 1/0\n#endif\n", "in:1: this condition divides by zero"),
        ("a\n/* open\n", "in:2: this comment is never closed"),
        ("#define F(a) a\nF(1,2)\n", "in:2: macro `F` takes 1 arguments, not 2"),
        ("#define F(a) a\nF(1\n", "in:2: a macro's arguments begin here"),
        ("#inclde \"x\"\n", "did you mean `include`?"),
        ("#include \"gone.h\"\n", "in:1: cannot find the included file `gone.h`"),
        ("#include \"in\"\n", "in:1: these files include each other: in -> in"),
        ("#error no such board\n", "in:1: #error no such board"),
    ] {
        let space = Space::new();
        space.write("in", text);
        assert_eq!(theirs(&space, "in"), None, "{text}");
        let error = ours(&space, "in").unwrap_err();
        assert!(error.contains(says), "{error}");
    }
}

#[test]
fn a_macro_that_multiplies_itself_ends_in_an_error() {
    let doubling: String = (0..60).map(|n| format!("#define M{n} M{0} M{0}\n", n + 1)).collect();
    let space = Space::new();
    space.write("in", doubling + "M0\n");
    let error = ours(&space, "in").unwrap_err();
    assert!(error.contains("in:61: the expansion of macro `M0` runs away"), "{error}");
}
