//! What planning must know of this machine's compilers: their environment, and what their
//! linkers can do. All of it goes through the `Watch`, so that a change causes a new plan.

use std::cell::RefCell;
use std::process::{Command, Stdio};

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::graph::StepKind;
use crate::support::environment::{EnvironmentOverlay, StageEnvironments};
use crate::support::watch::Watch;
use crate::support::{paths, programs, shell};

/// The variables that change which files a compiler finds, and those that do so for a linker.
const COMPILE_VARIABLES: &[&str] = &[
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "OBJC_INCLUDE_PATH",
    "OBJCPLUS_INCLUDE_PATH",
    "COMPILER_PATH",
    "GCC_EXEC_PREFIX",
];
const LINK_VARIABLES: &[&str] = &[
    "LIBRARY_PATH",
    "LD_RUN_PATH",
    "LDEMULATION",
    "GNUTARGET",
    "COMPILER_PATH",
    "GCC_EXEC_PREFIX",
];

/// The names of compilers and linkers, less a cross compiler's prefix and a version.
const TOOL_NAMES: &[&str] = &["cc", "c++", "gcc", "g++", "clang", "clang++", "cpp", "ld"];

/// The options that choose which linker a compiler starts: joined to their value, and not.
const JOINED_LINKER_OPTIONS: &[&str] =
    &["-fuse-ld=", "--ld-path=", "-B", "--target=", "--gcc-toolchain="];
const SEPARATE_LINKER_OPTIONS: &[&str] = &["-B", "-target"];

/// Tests for `--dependency-file`: a linker that lacks it fails before it comes to `--version`.
const PROBE: &str = "-Xlinker --dependency-file=/dev/null -Xlinker --version";

pub struct Toolchain<'a> {
    watch: &'a Watch,
    environments: &'a StageEnvironments,
    /// Digests of the variables that are set; 0 if none is.
    compile_environment: u64,
    link_environment: u64,
    /// By stage, folder and command, whether the probe succeeded.
    probed: RefCell<HashMap<(usize, String, String), bool>>,
}

impl<'a> Toolchain<'a> {
    pub fn new(watch: &'a Watch, environments: &'a StageEnvironments) -> Self {
        Self {
            watch,
            environments,
            compile_environment: environment_digest(COMPILE_VARIABLES, watch),
            link_environment: environment_digest(LINK_VARIABLES, watch),
            probed: RefCell::default(),
        }
    }

    /// A digest of the variables that can change what this command makes.
    pub fn environment(&self, kind: Option<StepKind>, command: &str) -> u64 {
        let both = self.compile_environment ^ self.link_environment.rotate_left(1);
        match kind {
            Some(StepKind::Compile) => self.compile_environment,
            Some(StepKind::Link) => self.link_environment,
            None if both != 0
                && programs::named_in(command).iter().any(|it| is_compiler_or_linker(it)) =>
            {
                both
            }
            None => 0,
        }
    }

    /// Whether the linker that `driver` starts, in `dir` and with `flags`, can list what it reads.
    pub fn linker_reports(&self, stage: usize, dir: &str, driver: &str, flags: &str) -> bool {
        let environment = self.environments.of_stage(stage);
        let driver_words = shlex::split(driver).unwrap_or_default();
        let options = self.linker_options(dir, flags);
        // Most projects have one linker, which need be asked only once.
        let is_relative = |word: &String| word.contains('/') && !word.starts_with('/');
        let has_folder = options.iter().any(|option| option.starts_with("-B"));
        let depends_on_dir = has_folder || driver_words.iter().chain(&options).any(is_relative);
        let has_relative_path =
            || environment.folders("PATH").iter().any(|it| !it.starts_with('/'));
        let dir = if depends_on_dir || has_relative_path() { dir } else { "" };

        let key = (stage, dir.to_owned(), format!("{driver} {} {PROBE}", shell::join(&options)));
        if let Some(&answer) = self.probed.borrow().get(&key) {
            return answer;
        }
        let answer = self.watch_programs(environment, dir, &driver_words, &options)
            && self.succeeds(environment, dir, &key.2);
        self.probed.borrow_mut().insert(key, answer);
        answer
    }

    /// The flags that choose the linker. The others are left out of the probe, since they may name
    /// files that are yet to be made, and differ for every target.
    fn linker_options(&self, dir: &str, flags: &str) -> Vec<String> {
        let mut words = Vec::new();
        for word in shlex::split(flags).unwrap_or_default() {
            match word.strip_prefix('@') {
                Some(name) => words.extend(self.response_file(dir, name)),
                None => words.push(word),
            }
        }
        let mut options = Vec::new();
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            if SEPARATE_LINKER_OPTIONS.contains(&word.as_str()) {
                options.push(word);
                options.extend(words.next());
            } else if JOINED_LINKER_OPTIONS.iter().any(|start| word.starts_with(start)) {
                options.push(word);
            }
        }
        options
    }

    fn response_file(&self, dir: &str, name: &str) -> Vec<String> {
        let path = self.watch.root().join(dir, name);
        if self.watch.root().in_build(&path) {
            return Vec::new();
        }
        self.watch.read(&path).ok().and_then(|file| shlex::split(&file.text)).unwrap_or_default()
    }

    /// Makes the plan depend on the programs that give the answer. Returns false if the build
    /// makes one of them, since a clean build and a later one must plan the same command.
    fn watch_programs(
        &self,
        environment: &EnvironmentOverlay,
        dir: &str,
        driver: &[String],
        options: &[String],
    ) -> bool {
        let root = self.watch.root();
        let chosen = options.iter().rev().find_map(|option| option.strip_prefix("-fuse-ld="));
        let linker = chosen.map_or("ld".into(), |name| format!("ld.{name}"));
        let mut programs = Vec::new();
        for word in driver.iter().chain([&linker]).filter(|word| !word.starts_with('-')) {
            if word.contains('/') {
                programs.push(root.join(dir, word));
            } else {
                self.watch_on_path(environment, dir, word);
            }
        }
        for (index, option) in options.iter().enumerate() {
            let folder = match option.strip_prefix("-B") {
                Some("") => options.get(index + 1).map(String::as_str),
                joined => joined,
            };
            programs.extend(folder.map(|folder| root.join(dir, &format!("{folder}/{linker}"))));
            programs.extend(option.strip_prefix("--ld-path=").map(|path| root.join(dir, path)));
        }
        if programs.iter().any(|program| root.in_build(program)) {
            return false;
        }
        for program in programs {
            self.watch.stat(&program);
        }
        true
    }

    fn watch_on_path(&self, environment: &EnvironmentOverlay, dir: &str, program: &str) {
        self.watch.variable("PATH");
        for folder in environment.folders("PATH") {
            let root = self.watch.root();
            let path = root.join(&root.join(dir, &folder), program);
            if self.watch.stat(&path).is_some() {
                return;
            }
        }
    }

    fn succeeds(&self, environment: &EnvironmentOverlay, dir: &str, command: &str) -> bool {
        Command::new("/bin/sh")
            .args(["-c", "--", command])
            .envs(environment.variables())
            .current_dir(self.watch.root().on_disk(dir))
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status()
            .is_ok_and(|status| status.success())
    }
}

fn environment_digest(names: &[&str], watch: &Watch) -> u64 {
    let mut settings = String::new();
    for name in names {
        if let Some(value) = watch.variable(name) {
            settings.extend([name, "=", &value, "\0"]);
        }
    }
    if settings.is_empty() { 0 } else { xxh3_64(settings.as_bytes()) }
}

/// `arm-none-eabi-gcc-12` is one.
fn is_compiler_or_linker(program: &str) -> bool {
    paths::file_name(program).split(['-', '.']).any(|part| TOOL_NAMES.contains(&part))
}
