//! The harness: a temporary folder, the real binary, and checks that show the output on failure.

// Each test crate uses its own part of this.
#![allow(dead_code)]

pub mod folders;
pub mod graph;
pub mod tree;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

pub const SBS: &str = env!("CARGO_BIN_EXE_sbs");

pub struct Space(tempfile::TempDir);

impl Space {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds this `sbs.yaml`.
    pub fn project(yaml: &str) -> Self {
        let space = Self::new();
        space.write("sbs.yaml", yaml);
        space
    }

    /// A copy of `examples/NAME`.
    pub fn example(name: &str) -> Self {
        let space = Self::new();
        space.copy_from(&Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name));
        space
    }

    /// The sources of bzip2 1.0.8, which the `bzip2-sys` crate ships.
    pub fn bzip2() -> Self {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["metadata", "--format-version=1", "--filter-platform=host-tuple"]);
        let metadata = Ran::of(cargo.current_dir(env!("CARGO_MANIFEST_DIR"))).ok().stdout;
        let metadata: serde_json::Value = serde_json::from_str(&metadata).unwrap();
        let mut packages = metadata["packages"].as_array().unwrap().iter();
        let package = packages.find(|package| package["name"] == "bzip2-sys").unwrap();
        let space = Self::new();
        space.copy_from(
            &PathBuf::from(package["manifest_path"].as_str().unwrap())
                .with_file_name("bzip2-1.0.8"),
        );
        space
    }

    /// Copies a folder's files in, but for what a build left there.
    pub fn copy_from(&self, folder: &Path) {
        for name in files_under(folder).iter().filter(|name| !name.starts_with("build/")) {
            fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
            fs::copy(folder.join(name), self.path(name)).unwrap();
        }
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// Writes an executable shell script.
    pub fn script(&self, name: &str, body: &str) -> &Self {
        // Written by a child: a file that this process had open for writing could be
        // inherited by another test's fork, and would then be "busy".
        let draft = format!("{name}.draft");
        self.write(&draft, format!("#!/bin/sh\n{body}\n"));
        self.run("cp", &[&draft, name]).ok();
        self.remove(&draft);
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(0o755)).unwrap();
        self
    }

    /// Replaces text that must be there.
    #[track_caller]
    pub fn edit(&self, name: &str, old: &str, new: &str) -> &Self {
        let text = self.read(name);
        assert!(text.contains(old), "no {old:?} in {name}:\n{text}");
        self.write(name, text.replace(old, new))
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        match fs::read(self.path(name)) {
            Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
            Err(error) => panic!("{name}: {error}"),
        }
    }

    pub fn exists(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    /// The files under a folder, relative to it and sorted.
    pub fn files(&self, folder: &str) -> Vec<String> {
        files_under(&self.path(folder))
    }

    /// A command that starts here, free of the settings of whatever runs the tests.
    pub fn command(&self, program: &str, args: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(args).current_dir(self.root()).stdin(Stdio::null());
        for name in
            ["MAKEFLAGS", "MFLAGS", "MAKELEVEL", "CC", "CXX", "AR", "EPOCROOT", "SBS_OPTIONS"]
        {
            command.env_remove(name);
        }
        command.env("LC_ALL", "C");
        command
    }

    pub fn run(&self, program: &str, args: &[&str]) -> Ran {
        Ran::of(&mut self.command(program, args))
    }

    pub fn sh(&self, script: &str) -> Ran {
        self.run("/bin/sh", &["-c", script])
    }

    /// Runs a script as a user who has installed `sbs` would.
    pub fn as_typed(&self, script: &str) -> Ran {
        let folder = Path::new(SBS).parent().unwrap().display();
        let path = format!("{folder}:{}", std::env::var("PATH").unwrap());
        Ran::of(self.command("/bin/sh", &["-c", script]).env("PATH", path))
    }

    /// Runs `sbs` with arguments split as a shell would.
    pub fn sbs(&self, args: &str) -> Ran {
        Ran::of(&mut self.sbs_command(args))
    }

    pub fn sbs_command(&self, args: &str) -> Command {
        let mut command = self.command(SBS, &[]);
        command.args(shlex::split(args).unwrap());
        command
    }
}

fn files_under(folder: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.file_type().unwrap().is_dir() {
            names.extend(files_under(&entry.path()).iter().map(|inner| format!("{name}/{inner}")));
        } else {
            names.push(name);
        }
    }
    names.sort();
    names
}

/// Waits for something that another process is about to do.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A finished command.
pub struct Ran {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            status: output.status,
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    pub fn all(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.status.code(), Some(code), "{}", self.all());
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.all().contains(text), "no {text:?} in:\n{}", self.all());
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        assert!(!self.all().contains(text), "{text:?} in:\n{}", self.all());
        self
    }
}

/// The engines that are built in, as options.
pub const ENGINES: [&str; 2] = ["-e wmake", "-e make"];

/// The option that turns tracing on.
pub const TRACED: &str = "--mo=--historyfile=#STAGE#.history";

/// The state that `/proc` gives the process whose id is in a file; none once it has ended.
pub fn process_state(space: &Space, pid_file: &str) -> Option<char> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", space.read(pid_file).trim())).ok()?;
    stat.rsplit(") ").next()?.chars().next().filter(|&state| state != 'Z')
}

/// An `sbs` that runs while the test goes on.
pub struct Background(pub std::process::Child);

impl Background {
    pub fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.0), signal).unwrap();
    }

    pub fn wait(mut self) -> ExitStatus {
        self.0.wait().unwrap()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill().and(self.0.wait());
    }
}

impl Space {
    /// What it prints goes to the file `log`.
    pub fn start(&self, args: &str, log: &str) -> Background {
        let log = fs::File::create(self.path(log)).unwrap();
        Background(
            self.sbs_command(args).stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap(),
        )
    }

    /// Waits until a job has written a line to this file.
    #[track_caller]
    pub fn await_line(&self, name: &str) {
        eventually(name, || self.exists(name) && self.read(name).ends_with('\n'));
    }
}

/// How many seeds a property test tries: `usual`, or as many as `SBS_SEEDS` asks for.
pub fn seeds(usual: u64) -> u64 {
    std::env::var("SBS_SEEDS").map_or(usual, |count| count.parse().unwrap())
}
