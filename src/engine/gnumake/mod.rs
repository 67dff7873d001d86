//! Runs GNU make on somebody else's Makefile, and reports its recipes as jobs.
//! `prelude.mk` has make start a stand-in for its shell, and each stand-in tells the server here.

mod budget;
mod capture;
mod conclusion;
mod folder;
mod heal;
mod history;
mod invocation;
mod line;
mod make_output;
mod monitor;
mod open_job;
mod outer;
mod process;
mod protocol;
mod router;
mod rules;
mod run;
mod server;
mod settings;
mod stage;
mod stand_in;
mod tracker;

pub use self::budget::DescriptorBudget;
pub use self::invocation::{MakeArguments, command_line};
pub use self::outer::OuterRun;
pub use self::run::MakeHooks;
pub use self::settings::{MakeContext, MakeRun, OutputMode, TraceSettings};
pub use self::stage::{PendingRecipe, StageServer};
pub use self::stand_in::{stand_in, stand_in_for_stage};
