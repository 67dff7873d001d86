//! `sbs init`: its one option.
//! The work is in `driver::init`.

use crate::driver::init::{self, Guesses};
use crate::support::error::Result;

#[derive(clap::Args)]
pub struct Args {
    /// Ask about each guess
    #[arg(short, long)]
    interactive: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        init::run(if self.interactive { Guesses::Ask } else { Guesses::Accept })
    }
}
