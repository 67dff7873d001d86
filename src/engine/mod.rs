//! Runs a stage's makefile: what is stale, what runs next, and running it.
//! Engines report what happens as events, and know nothing of log formats.

pub mod clock;
pub mod depfile;
pub mod disk;
pub mod jobserver;
pub mod lock;
mod measure;
pub mod memory;
pub mod options;
mod pool;
pub mod run;
pub mod session;
mod signals;
pub mod site;
pub mod stale;
pub mod state;
pub mod trace;
pub mod wmake;
pub mod wrap;
