//! `$SBS_OPTIONS`: defaults for the options that every command which builds has in common.
//! They are parsed apart from the command line, so they cannot change what its words mean.

use std::ffi::OsStr;

use clap::Parser;
use clap::error::{ContextKind, ErrorKind};

use super::{heal, log};
use crate::support::error::{Error, Result};

pub const VARIABLE: &str = "SBS_OPTIONS";

#[derive(Parser, Default)]
#[command(no_binary_name = true, disable_help_flag = true, args_override_self = true)]
pub struct Defaults {
    #[command(flatten)]
    pub heal: heal::Args,

    #[command(flatten)]
    pub log: log::Args,
}

impl Defaults {
    pub fn read(value: &OsStr) -> Result<Self> {
        let text = value.to_str().ok_or_else(|| fault("it is not UTF-8"))?;
        let words = shlex::split(text)
            .ok_or_else(|| fault("a quote is never closed, or it ends in a backslash"))?;
        let defaults = Self::try_parse_from(words).map_err(|error| explain(&error))?;
        defaults.log.check_as_defaults().map_err(fault)?;
        Ok(defaults)
    }
}

fn fault(text: impl std::fmt::Display) -> Error {
    Error::usage(format!("in ${VARIABLE}: {text}"))
}

/// Clap's own message would go on to show the usage of a command that does not exist.
fn explain(error: &clap::Error) -> Error {
    if let (ErrorKind::UnknownArgument, Some(word)) =
        (error.kind(), error.get(ContextKind::InvalidArg))
    {
        return fault(format!("`{word}` is not allowed")).help(
            "it can hold only the options that `sbs --help` lists under Healing, Logs and Console",
        );
    }
    let message = error.to_string();
    fault(message.lines().next().unwrap_or_default().trim_start_matches("error: "))
}
