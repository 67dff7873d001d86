//! The options that turn healing on and narrow what it traces, which a build and `sbs make` share.
//! `$SBS_OPTIONS` may hold them too.

use crate::frontend::project::tracing;

#[derive(clap::Args, Default)]
#[group(id = "healing")]
pub struct Args {
    /// Trace jobs, heal missing dependencies, and remember them for the next build
    #[arg(long, overrides_with = "no_heal", help_heading = "Healing")]
    heal: bool,

    /// Undo a --heal in $SBS_OPTIONS, or the project's `heal: true`
    #[arg(long, help_heading = "Healing")]
    no_heal: bool,

    /// Let tracing take no notice of these files or folders, spelled from the project's root
    #[arg(long, value_name = "PATTERN", value_parser = pattern, help_heading = "Healing")]
    pub trace_ignore: Vec<String>,
}

fn pattern(text: &str) -> Result<String, String> {
    tracing::check_pattern(text).map(|()| text.into()).map_err(|error| error.to_string())
}

impl Args {
    /// None if neither option was given.
    pub fn heal(&self) -> Option<bool> {
        (self.heal || self.no_heal).then_some(self.heal)
    }

    pub fn add_defaults(&mut self, defaults: Self) {
        if self.heal().is_none() {
            (self.heal, self.no_heal) = (defaults.heal, defaults.no_heal);
        }
        self.trace_ignore.extend(defaults.trace_ignore);
    }
}
