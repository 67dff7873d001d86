//! `sbs replay`: its one argument.
//! The work is in `driver::replay`.

use crate::driver::replay;
use crate::support::error::Result;

#[derive(clap::Args)]
pub struct Args {
    /// A file that --generate-recipe wrote
    #[arg(default_value = "recipe.xml")]
    file: String,
}

impl Args {
    pub fn run(self) -> Result<()> {
        replay::run(&self.file)
    }
}
