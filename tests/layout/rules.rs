//! What each folder may not do, as `docs/architecture.md` has it.
//! Each rule comes with code that breaks it, to show that it can fail.

use crate::source::SourceFile;

#[derive(Default)]
struct Rule {
    /// The files that it is for: those whose names start so.
    within: &'static str,
    except: &'static [&'static str],
    may_not: &'static str,
    /// Paths that start with one of these break it, unless they end with one of `but_for`.
    paths: &'static [&'static str],
    but_for: &'static [&'static str],
    /// Methods, by name or with their arguments.
    methods: &'static [&'static str],
    /// Each of these breaks it.
    examples: &'static [&'static str],
}

fn rules() -> Vec<Rule> {
    vec![
        Rule {
            within: "cli/",
            may_not: "start a process",
            paths: &["std::process::Command", "tokio", "libc", "rustix"],
            examples: &["use std::process; fn f() { process::Command::new(\"make\"); }"],
            ..Rule::default()
        },
        Rule {
            within: "cli/",
            // These are where the process turns out to be a stand-in shell, or a job's helper.
            except: &["cli/mod.rs", "cli/tool.rs"],
            may_not: "run anything but through driver/",
            paths: &["crate::engine", "crate::exec", "crate::schedule", "crate::frontend::plan"],
            but_for: &["BuildSettings", "JobserverStyle"],
            examples: &["use crate::engine::session::{BuildSettings, Session};"],
            ..Rule::default()
        },
        Rule {
            within: "cli/",
            may_not: "touch a log, or any other file",
            paths: &["std::fs", "crate::log::Log", "crate::tree::Inputs", "crate::store"],
            examples: &["use crate::log; fn f() { log::Log::create(); }", "use std::fs::File;"],
            ..Rule::default()
        },
        Rule {
            except: &["cli/"],
            may_not: "use clap",
            paths: &["clap", "clap_complete", "clap_mangen"],
            examples: &["#[derive(clap::Args)] struct Args;", "use clap::ValueEnum;"],
            ..Rule::default()
        },
        Rule {
            except: &["cli/", "driver/"],
            may_not: "import cli/ or driver/",
            paths: &["crate::cli", "crate::driver"],
            examples: &["use super::driver::WMAKE;"],
            ..Rule::default()
        },
        Rule {
            within: "frontend/",
            may_not: "import an engine",
            paths: &["crate::engine", "crate::exec", "crate::schedule"],
            examples: &["fn f() { super::super::engine::wmake::run(); }"],
            ..Rule::default()
        },
        Rule {
            within: "schedule/",
            may_not: "do I/O",
            paths: &[
                "std::env",
                "std::fs",
                "std::io",
                "std::net",
                "std::os",
                "std::process",
                "std::thread",
                "std::time::Instant",
                "std::time::SystemTime",
                "libc",
                "rustix",
                "tempfile",
                "tokio",
                "println!",
                "eprintln!",
                "crate::engine",
                "crate::exec",
                "crate::log::Log",
                "crate::store",
                "crate::support::stat",
                "crate::support::watch",
            ],
            methods: &["canonicalize", "exists", "metadata", "read_dir", "symlink_metadata"],
            examples: &[
                "use std::time::{Duration, Instant as Now};",
                "fn f() { eprintln!(); }",
                "fn f(path: &Path) { path.exists(); }",
            ],
            ..Rule::default()
        },
        Rule {
            within: "store/",
            may_not: "start a job",
            paths: &["crate::engine", "crate::exec", "crate::schedule"],
            examples: &["use crate::exec::Executor;"],
            ..Rule::default()
        },
        Rule {
            within: "store/",
            // A project may name a command that takes a file's digest.
            except: &["store/changes.rs"],
            may_not: "start a process",
            paths: &["std::process::Command", "tokio"],
            examples: &["use std::process::{Command, Stdio};"],
            ..Rule::default()
        },
        Rule {
            within: "exec/",
            may_not: "choose a job",
            paths: &["crate::engine", "crate::schedule", "crate::store::stale"],
            examples: &["use crate::{graph::Job, schedule::Schedule};"],
            ..Rule::default()
        },
        Rule {
            within: "log/",
            may_not: "import tree/",
            paths: &["crate::tree", "crate::report"],
            examples: &["fn f(tree: &crate::tree::Tree) {}"],
            ..Rule::default()
        },
        Rule {
            within: "support/",
            may_not: "know about builds",
            paths: &[
                "crate::config",
                "crate::engine",
                "crate::exec",
                "crate::export",
                "crate::frontend",
                "crate::graph",
                "crate::log",
                "crate::report",
                "crate::schedule",
                "crate::store",
                "crate::tool",
                "crate::tree",
            ],
            examples: &["use crate::graph::*;"],
            ..Rule::default()
        },
        Rule {
            except: &["store/guard/"],
            may_not: "remove or replace a file without a Permit",
            paths: &[
                "std::fs::File::create",
                "std::fs::copy",
                "std::fs::remove_dir_all",
                "std::fs::remove_file",
                "std::fs::rename",
                "std::fs::write",
                "std::fs::*",
                "tokio::fs",
                "rustix::fs::ftruncate",
                "rustix::fs::rename",
                "rustix::fs::renameat",
                "rustix::fs::renameat_with",
                "rustix::fs::unlink",
                "rustix::fs::unlinkat",
                "rustix::fs::OFlags::TRUNC",
                "libc::ftruncate",
                "libc::rename",
                "libc::truncate",
                "libc::unlink",
            ],
            methods: &["persist", "set_len", "truncate(true)"],
            examples: &[
                "use std::fs::{self, File}; fn f() { fs::write(a, b); }",
                "use std::fs::{self, File}; fn f() { File::create(a); }",
                "use std::fs::remove_file as forget;",
                "fn f() { all.try_for_each(std::fs::remove_file); }",
                "fn f() { options.write(true).truncate(true).open(a); }",
                "fn f() { draft.persist(a); }",
            ],
            ..Rule::default()
        },
        Rule {
            may_not: "change the current folder",
            paths: &["std::env::set_current_dir"],
            examples: &["use std::env; fn f() { env::set_current_dir(root); }"],
            ..Rule::default()
        },
    ]
}

impl Rule {
    fn violations(&self, file: &SourceFile) -> Vec<String> {
        let is_in = |folder: &&str| file.name.starts_with(folder);
        if !is_in(&self.within) || self.except.iter().any(is_in) {
            return Vec::new();
        }
        let mut found = Vec::new();
        for mention in &file.mentions {
            let path = mention.path.join("::");
            let starts_with = |start: &&str| format!("{path}::").starts_with(&format!("{start}::"));
            let is_allowed =
                self.but_for.iter().any(|item| mention.path.iter().any(|it| it == item));
            if self.paths.iter().any(starts_with) && !is_allowed {
                found.push((mention.line, path));
            }
        }
        for call in &file.calls {
            let whole = format!("{}({})", call.name, call.arguments);
            if self.methods.iter().any(|method| *method == call.name || *method == whole) {
                found.push((call.line, format!(".{whole}")));
            }
        }
        let Self { may_not, .. } = self;
        let describe = |(line, what)| format!("src/{}:{line} may not {may_not}: {what}", file.name);
        found.into_iter().map(describe).collect()
    }
}

#[test]
fn no_folder_does_what_it_may_not() {
    let (files, rules) = (crate::source_files(), rules());
    let mut violations = Vec::new();
    for rule in &rules {
        for folder in rule.except.iter().chain([&rule.within]) {
            let exists = files.iter().any(|file| file.name.starts_with(folder));
            assert!(exists, "a rule names src/{folder}, which is not there");
        }
        violations.extend(files.iter().flat_map(|file| rule.violations(file)));
    }
    assert!(violations.is_empty(), "\n{}\n", violations.join("\n"));
}

#[test]
fn every_rule_can_fail() {
    for rule in rules() {
        assert!(!rule.examples.is_empty());
        for example in rule.examples {
            let file = SourceFile::parse(&format!("{}example.rs", rule.within), example);
            assert_eq!(rule.violations(&file).len(), 1, "{example}");
        }
    }
}

#[test]
fn comments_strings_and_unit_tests_break_no_rule() {
    let text = "/// Not std::fs::write.
        fn f() { let _ = \"std::fs::write\"; bytes.truncate(3); }
        #[cfg(test)]
        mod tests { fn g() { std::fs::write(a, b); } }";
    let file = SourceFile::parse("example.rs", text);
    assert!(rules().iter().all(|rule| rule.violations(&file).is_empty()));
}
