use std::fs::File;
use std::io::Read;

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};

use crate::common::Space;

#[test]
fn every_example_in_the_help_works() {
    let built = Space::example("phone");
    built.as_typed("sbs && cp build/Makefile.anno yesterday.anno").ok();
    let sources = Space::new();
    sources.write("main.c", "int main(void) { return 0; }\n");
    let commands = "report diff merge history init graph replay completions man schema";
    for command in commands.split(' ').chain([""]) {
        let help = built.sbs(&format!("{command} --help")).ok().stdout;
        let examples = help.split_once("\nExample").unwrap().1.lines().skip(1);
        let examples: Vec<_> = examples.take_while(|line| line.starts_with("  sbs")).collect();
        assert!(!examples.is_empty(), "{help}");
        for example in examples {
            if command == "init" { &sources } else { &built }.as_typed(example).ok();
        }
    }
}

#[test]
fn bash_completes_commands_and_options() {
    let space = Space::new();
    space.write("sbs.bash", space.sbs("completions bash").ok().stdout);
    let complete = |words: &str| {
        let script = format!(
            ". ./sbs.bash; COMP_WORDS=(sbs {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _sbs sbs ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[@]}}"
        );
        space.run("bash", &["-c", &script]).ok().stdout
    };
    assert_eq!(complete("hist"), "history\n");
    assert_eq!(complete("--strict"), "--strict-deps\n");
    assert_eq!(complete("report --format ju"), "junit\n");
    for shell in ["zsh", "fish"] {
        space.sbs(&format!("completions {shell}")).ok().says("strict-deps");
    }
    space.sbs("completions csh").exits(2).says("bash");
}

#[test]
#[ignore = "needs groff"]
fn the_manual_pages_render_with_their_options_and_examples() {
    let space = Space::new();
    space.as_typed("sbs man -o man1 && sbs man > sbs.1").ok();
    let render = |page| space.run("groff", &["-man", "-Tascii", "-P-cbou", "-ww", page]).ok();
    let page = render("sbs.1").says("--strict-deps").says("sbs -c release -c debug -k");
    assert_eq!(page.stderr, "");
    render("man1/sbs-report.1").says("--rebuilds");
    assert!(!space.exists("man1/sbs-tool.1"));
}

/// Whether a command that runs on a terminal sets any colour or style.
fn is_coloured(space: &Space, args: &str, no_color: &str) -> bool {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let screen = openpt(flags).unwrap();
    unlockpt(&screen).unwrap();
    let terminal = ioctl_tiocgptpeer(&screen, flags).unwrap();
    let mut command = space.sbs_command(args);
    command.env("TERM", "xterm").env("NO_COLOR", no_color).env_remove("GCC_COLORS");
    let mut child = command.stdout(terminal.try_clone().unwrap()).stderr(terminal).spawn().unwrap();
    drop(command);
    let mut shown = Vec::new();
    // A terminal that nothing has open any more reads as an error.
    let _ = File::from(screen).read_to_end(&mut shown);
    child.wait().unwrap();
    assert!(!shown.is_empty());
    regex::bytes::Regex::new(r"\x1b\[[0-9;]*m").unwrap().is_match(&shown)
}

#[test]
fn no_color_turns_off_all_colour_the_compilers_included() {
    let space = Space::project("targets: {a: {rule: exe, sources: a.c}}");
    space.write("a.c", "not C\n").write("Makefile", "all:\n\tcc -c a.c\n");
    for args in ["--help", "--bogus", "-c bogus", "", "-e make", "make --buffered-output"] {
        assert!(is_coloured(&space, args, ""), "sbs {args}");
        assert!(!is_coloured(&space, args, "1"), "sbs {args}");
    }
    assert!(!is_coloured(&space, "report", "1"));
}
