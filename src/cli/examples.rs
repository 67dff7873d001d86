//! The examples that end each `--help` and manual page.
//! A test runs every line of them, most on a built `examples/phone`.

pub const BUILD: &str = "\
Examples:
  sbs                               # build the project in this folder
  sbs -c release -c debug -k        # two configurations, going on after failures
  sbs -p phone --explain            # one target, saying why each job runs
  sbs --heal                        # heal missing dependencies, and learn
  sbs CLEAN

Exit status: 0 for success, 1 for a failed build or a bad project, 2 for bad usage.
SBS_OPTIONS holds defaults for the options under Healing, Logs and Console.
Set NO_COLOR to turn colour off.";

pub const REPORT: &str = "\
Examples:
  sbs report                        # the last build, on one screen
  sbs report -o report.html         # the same as a page, with a timeline
  sbs report -j 4,16,64             # how long it would take with more CPUs";

pub const DIFF: &str = "\
Example:
  sbs diff yesterday.anno build/Makefile.anno --fail-on failures,warnings";

pub const MERGE: &str = "\
Example:
  sbs merge yesterday.anno build/Makefile.anno -o both.anno";

pub const HISTORY: &str = "\
Examples:
  sbs history show build/default.history
  sbs history prune build/default.history --older-than 30";

pub const INIT: &str = "\
Example:
  sbs init && sbs                   # in a folder of C or C++ sources";

pub const GRAPH: &str = "\
Examples:
  sbs graph --format compile-commands > compile_commands.json
  sbs graph -p phone --format dot > phone.dot";

pub const REPLAY: &str = "\
Example:
  sbs --generate-recipe && sbs replay recipe.xml";

pub const COMPLETIONS: &str = "\
Example:
  sbs completions bash > sbs.bash   # for ~/.bashrc to read";

pub const MAN: &str = "\
Examples:
  sbs man > sbs.1                   # for `man -l sbs.1`
  sbs man -o man/man1";

pub const SCHEMA: &str = "\
Example:
  sbs schema > sbs.schema.json";
