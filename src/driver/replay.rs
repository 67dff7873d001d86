//! `sbs replay`: runs the steps of a recipe.
//! It reads no project file and decides nothing.

use std::process::Command;

use crate::export::recipe::{self, Recipe};
use crate::support::error::{Error, IoContext, Result};

pub fn run(file: &str) -> Result<()> {
    if !recipe::is_script(file) {
        return Recipe::read(file)?.replay(file);
    }
    std::fs::metadata(file).cannot("read", file)?;
    let status = Command::new("/bin/sh").args(["--", file]).status().cannot("run", "/bin/sh")?;
    if !status.success() {
        return Err(Error::new(format!("a step of {file} failed ({status})")));
    }
    Ok(())
}
