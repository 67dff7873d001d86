//! `sbs completions`, `sbs man` and `sbs schema`: what shells, `man` and editors need to know.
//! Each is made from the definitions that `sbs` itself runs on, so none can be out of date.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Command, ValueEnum};

use crate::config::ConfigFile;
use crate::config::rule::StageFile;
use crate::frontend::project::yaml::ProjectFile;
use crate::support::error::{IoContext, Result};
use crate::support::yaml::schema;

#[derive(clap::Args)]
pub struct Completions {
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct Man {
    /// Write sbs.1, and a page for each command, into this folder
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Schema {
    #[arg(default_value = "project")]
    kind: FileKind,
}

#[derive(Clone, Copy, ValueEnum)]
enum FileKind {
    /// sbs.yaml
    Project,
    /// A file in config/
    Config,
    /// A file in stages/
    Stage,
}

impl Completions {
    pub fn run(self, mut command: Command) -> Result<ExitCode> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "sbs", &mut script);
        print(&script)
    }
}

impl Man {
    pub fn run(self, command: Command) -> Result<ExitCode> {
        let command = command.disable_help_subcommand(true);
        let Some(folder) = self.output else {
            let mut page = Vec::new();
            clap_mangen::Man::new(command).render(&mut page).cannot("write", "the page")?;
            return print(&page);
        };
        std::fs::create_dir_all(&folder).cannot("create", &folder)?;
        clap_mangen::generate_to(command, &folder).cannot("write in", &folder)?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Schema {
    pub fn run(self) -> Result<ExitCode> {
        let schema = match self.kind {
            FileKind::Project => schema::of::<ProjectFile>(),
            FileKind::Config => schema::of::<ConfigFile>(),
            FileKind::Stage => schema::of::<StageFile>(),
        };
        print(format!("{schema:#}\n").as_bytes())
    }
}

fn print(bytes: &[u8]) -> Result<ExitCode> {
    super::print(&String::from_utf8_lossy(bytes)).map(|()| ExitCode::SUCCESS)
}
