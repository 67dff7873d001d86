//! The options that say what to build, which a build and `sbs graph` share.
//! They become `ProjectOptions`.

use std::path::PathBuf;

use super::raptor;
use crate::driver::project::ProjectOptions;
use crate::support::error::Result;

#[derive(clap::Args)]
#[group(id = "project")]
#[command(next_help_heading = "What to build")]
pub struct Args {
    /// The project file, or its folder; repeats for bld.inf files [default: ./sbs.yaml]
    #[arg(short = 'b', long = "bldinf", value_name = "FILE")]
    files: Vec<PathBuf>,

    /// A variant, a dotted chain of them, an alias, a group, or a configuration file or folder
    #[arg(short, long = "config", value_name = "NAME")]
    configs: Vec<String>,

    /// More configuration files or folders, separated by colons
    #[arg(long, value_name = "PATH", value_delimiter = ':')]
    configpath: Vec<PathBuf>,

    /// Build only this target and what it needs
    #[arg(short = 'p', long = "project", value_name = "TARGET")]
    targets: Vec<String>,

    #[command(flatten)]
    pub raptor: raptor::Args,
}

impl Args {
    pub fn into_options(self) -> Result<ProjectOptions> {
        Ok(ProjectOptions {
            files: self.files,
            configs: self.configs,
            config_paths: self.configpath,
            targets: self.targets,
            symbian: self.raptor.into_options()?,
        })
    }
}
