//! `sbs make`: the options before `--` are ours, and all after it are make's.
//! They become `MakeOptions`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use super::defaults::Defaults;
use super::log::absolute;
use crate::driver::make::{self, MakeOptions};
use crate::log::event::AnnotationDetail;
use crate::support::error::{Error, Result};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sbs make -- -j8 install    as `make -j8 install`, plus makelog.xml\n  sbs make --heal -- -j8     with the files of a serial build, in spite of races"
)]
pub struct Args {
    /// Write Electric Make's annotation to FILE
    #[arg(long, value_name = "FILE")]
    annofile: Option<PathBuf>,

    /// What the annotation holds: basic, env, file, lookup, history, waiting
    #[arg(long, value_name = "LIST", default_value = "basic,waiting", requires = "annofile")]
    annodetail: String,

    /// Trace the jobs, report missing dependencies, and apply those that FILE remembers
    #[arg(long, value_name = "FILE")]
    historyfile: Option<PathBuf>,

    /// What to do to the history file: merge, create or read [default: merge]
    #[arg(long, value_name = "MODE")]
    history: Option<String>,

    /// The GNU make to run
    #[arg(long, value_name = "PROGRAM", default_value = "make")]
    program: OsString,

    #[command(flatten)]
    healing: super::heal::Args,

    #[command(flatten)]
    log: super::log::Args,

    /// Make's own arguments. Put `--` first, or -f and -q would be taken for ours
    #[arg(value_name = "ARGS", trailing_var_arg = true, allow_hyphen_values = true)]
    args: Vec<OsString>,
}

impl Args {
    pub fn run(mut self, mut defaults: Defaults) -> Result<ExitCode> {
        if self.log.makelog_format.is_none() {
            self.log.makelog_format = self.format_among_variables();
        }
        // This log is always on, so its defaults always apply.
        defaults.log.enable_makelog();
        self.log.add_defaults(defaults.log);
        self.healing.add_defaults(defaults.heal);
        let heal = self.healing.heal() == Some(true);
        if self.history.is_some() && self.historyfile.is_none() && !heal {
            return Err(Error::usage("--history needs a history to apply to")
                .help("add --heal, or --historyfile FILE"));
        }
        let default_log_names = self.log.default_names()?;
        let has_console = self.log.asks_for_console();
        let mut log = self.log.resolve()?;
        if !has_console {
            log.console = None;
        }
        make::run(MakeOptions {
            program: self.program,
            arguments: self.args,
            historyfile: self.historyfile.map(absolute).transpose()?,
            history_mode: self.history.as_deref().unwrap_or("merge").parse()?,
            heal,
            trace_ignore: self.healing.trace_ignore,
            detail: AnnotationDetail::default().with_list(&self.annodetail)?,
            annofile: self.annofile.map(absolute).transpose()?,
            log,
            default_log_names,
        })
    }

    /// nmake takes the log's format among make's variables, so its users' scripts give it there.
    fn format_among_variables(&self) -> Option<String> {
        let mut arguments = self.args.iter().rev().filter_map(|argument| argument.to_str());
        arguments.find_map(|argument| argument.strip_prefix("makelog_format=")).map(String::from)
    }
}
