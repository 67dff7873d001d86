//! `sbs replay`: runs the steps of a recipe.
//! It reads no project file and decides nothing.

use std::process::{Command, ExitCode};

use crate::export::recipe::{self, Recipe};
use crate::support::error::{Error, IoContext, Result};

#[derive(clap::Args)]
pub struct Args {
    /// A file that --generate-recipe wrote
    #[arg(default_value = "recipe.xml")]
    file: String,
}

pub fn run(Args { file }: Args) -> Result<ExitCode> {
    if !recipe::is_script(&file) {
        return Recipe::read(&file)?.replay(&file).map(|()| ExitCode::SUCCESS);
    }
    std::fs::metadata(&file).cannot("read", &file)?;
    match Command::new("/bin/sh").args(["--", &file]).status().cannot("run", "/bin/sh")? {
        status if status.success() => Ok(ExitCode::SUCCESS),
        status => Err(Error::new(format!("a step of {file} failed ({status})"))),
    }
}
