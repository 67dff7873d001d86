//! The options that choose logs and shape the console, which a build and `sbs make` share.
//! They become `LogOptions`; no file is opened here.

use std::path::{Path, PathBuf};

use crate::log::makelog::{MakelogFormat, MakelogOptions, UserAttribute};
use crate::log::{ConsoleMode, ConsoleOptions, Destination, EventListener, LogOptions};
use crate::support::error::{Error, IoContext, Result};

/// The structured log's name, unless the user gives one.
const MAKELOG: &str = "makelog.xml";

#[derive(clap::Args, Clone, Default)]
#[group(id = "log")]
pub struct Args {
    /// Write Raptor's XML log to FILE, or to stdout for `-`
    #[arg(short = 'f', long, value_name = "FILE", help_heading = "Logs")]
    logfile: Option<PathBuf>,

    /// Write nmake's structured log
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true)]
    #[arg(help_heading = "Logs")]
    // This is how clap spells an option whose value may be left out.
    makelog: Option<Option<PathBuf>>,

    /// Select what the structured log holds, as in `xml:tg/@nm,@ec;es` [default: $makelog_format]
    #[arg(long, value_name = "FORMAT", help_heading = "Logs")]
    pub(super) makelog_format: Option<String>,

    /// Give each job in the structured log an attribute: what COMMAND prints as the job, $1, starts
    #[arg(long, value_name = "NAME=COMMAND", help_heading = "Logs")]
    attr_begin: Vec<String>,

    /// The same as the job ends, with its exit code as $2
    #[arg(long, value_name = "NAME=COMMAND", help_heading = "Logs")]
    attr_end: Vec<String>,

    /// Send events, as lines of JSON, to FILE, `-`, unix:PATH or tcp:HOST:PORT
    #[arg(long, value_name = "WHERE", help_heading = "Logs")]
    events: Vec<PathBuf>,

    /// Record a fact about the build in every log
    #[arg(long, value_name = "NAME:VALUE", help_heading = "Logs")]
    info: Vec<String>,

    /// Print each job's output in one block when it ends (the default)
    #[arg(long, overrides_with_all = MODES, help_heading = "Console")]
    buffered_output: bool,

    /// Print lines as they come, each with its job's number
    #[arg(long, overrides_with_all = MODES, help_heading = "Console")]
    interleaved_output: bool,

    /// Let jobs use stdin, stdout and stderr directly; no log then holds their output
    #[arg(long, overrides_with_all = MODES, help_heading = "Console")]
    raw_output: bool,

    /// Start each line of stdout with TEXT
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Console")]
    output_prefix: Option<String>,

    /// Start each line of stderr with TEXT
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Console")]
    error_prefix: Option<String>,

    /// Print only warnings, failures and what jobs print
    #[arg(short, long, help_heading = "Console")]
    quiet: bool,

    /// Print why each job runs
    #[arg(long, help_heading = "Console")]
    explain: bool,

    /// Print each command
    #[arg(long, help_heading = "Console")]
    verbose: bool,
}

const MODES: [&str; 3] = ["buffered_output", "interleaved_output", "raw_output"];

impl Args {
    /// Checks the options, and makes their paths absolute.
    pub fn resolve(self) -> Result<LogOptions> {
        let makelog = self.makelog_options()?;
        let mode = if self.raw_output {
            ConsoleMode::Raw
        } else if self.interleaved_output {
            ConsoleMode::Interleaved
        } else {
            ConsoleMode::Buffered
        };
        // A prefix on some lines and not on others would be worse than none.
        let prefix =
            |text: Option<String>| text.filter(|_| mode != ConsoleMode::Raw).unwrap_or_default();
        let options = LogOptions {
            raw_output: self.raw_output,
            info: self.info.iter().map(|pair| parse_info(pair)).collect::<Result<_>>()?,
            console: Some(ConsoleOptions {
                mode,
                output_prefix: prefix(self.output_prefix),
                error_prefix: prefix(self.error_prefix),
                quiet: self.quiet,
                explain: self.explain,
                verbose: self.verbose,
            }),
            raptor: self
                .logfile
                .as_deref()
                .map(|name| destination(&with_time_filled_in(name)))
                .transpose()?,
            makelog,
            events: self.events.iter().map(|name| listener(name)).collect::<Result<_>>()?,
        };
        check_destinations(&options)?;
        Ok(options)
    }

    /// Fills in what the command line has left unsaid.
    pub fn add_defaults(&mut self, defaults: Self) {
        self.logfile = self.logfile.take().or(defaults.logfile);
        self.makelog = self.makelog.take().or(defaults.makelog);
        // A default for what the structured log holds is no reason to ask for that log.
        if self.makelog.is_some() {
            self.makelog_format = self.makelog_format.take().or(defaults.makelog_format);
            let given = [&self.attr_begin[..], &self.attr_end].concat();
            self.attr_begin.extend(not_named_in(&given, defaults.attr_begin, '='));
            self.attr_end.extend(not_named_in(&given, defaults.attr_end, '='));
        }
        if self.events.is_empty() {
            self.events = defaults.events;
        }
        self.info.splice(..0, not_named_in(&self.info, defaults.info, ':'));
        if !(self.buffered_output || self.interleaved_output || self.raw_output) {
            self.buffered_output = defaults.buffered_output;
            self.interleaved_output = defaults.interleaved_output;
            self.raw_output = defaults.raw_output;
        }
        self.output_prefix = self.output_prefix.take().or(defaults.output_prefix);
        self.error_prefix = self.error_prefix.take().or(defaults.error_prefix);
        let (wants_less, wants_more) = (self.quiet, self.explain || self.verbose);
        self.quiet |= defaults.quiet && !wants_more;
        self.explain |= defaults.explain && !wants_less;
        self.verbose |= defaults.verbose && !wants_less;
    }

    /// Finds a bad value while it is still known not to be the command line's.
    pub fn check_as_defaults(&self) -> Result<()> {
        if self.makelog.is_some() {
            return self.clone().resolve().map(drop);
        }
        // What they say of the structured log is for a command that asks for one.
        Self { makelog: Some(None), ..self.clone() }.makelog_options()?;
        let mut others = Self::default();
        others.add_defaults(self.clone());
        others.resolve().map(drop)
    }

    /// Turns the structured log on, under its default name unless `--makelog` gave one.
    pub fn enable_makelog(&mut self) {
        self.makelog = Some(self.makelog_name().cloned());
    }

    fn makelog_name(&self) -> Option<&PathBuf> {
        self.makelog.as_ref()?.as_ref()
    }

    /// The logs whose names the user did not choose, as absolute paths.
    pub fn default_names(&self) -> Result<Vec<PathBuf>> {
        if self.makelog.is_some() && self.makelog_name().is_none() {
            return Ok(vec![absolute(MAKELOG)?]);
        }
        Ok(Vec::new())
    }

    /// Whether any option asks for what only the console of `sbs` does.
    pub fn asks_for_console(&self) -> bool {
        let prefixed = self.output_prefix.is_some() || self.error_prefix.is_some();
        let mode = self.buffered_output || self.interleaved_output;
        prefixed || mode || self.quiet || self.explain || self.verbose
    }

    fn makelog_options(&self) -> Result<Option<MakelogOptions>> {
        let begin = self.attr_begin.iter().map(|text| UserAttribute::parse(text, false));
        let end = self.attr_end.iter().map(|text| UserAttribute::parse(text, true));
        let defined: Vec<_> = begin.chain(end).collect::<Result<_>>()?;
        let Some(file) = &self.makelog else {
            if defined.is_empty() && self.makelog_format.is_none() {
                return Ok(None);
            }
            return Err(Error::usage("attributes are for the structured log").help("add --makelog"));
        };
        let file = file.as_deref().unwrap_or(Path::new(MAKELOG));
        let inherited = || std::env::var("makelog_format").ok().filter(|text| !text.is_empty());
        let format = self.makelog_format.clone().or_else(inherited);
        let format = MakelogFormat::parse(format.as_deref().unwrap_or("xml:"), defined)?;
        Ok(Some(MakelogOptions { to: destination(file)?, format }))
    }
}

/// Those of `defaults` whose name, which ends at `separator`, is not that of one in `given`.
fn not_named_in(given: &[String], mut defaults: Vec<String>, separator: char) -> Vec<String> {
    defaults.retain(|default| {
        given.iter().all(|it| it.split(separator).next() != default.split(separator).next())
    });
    defaults
}

fn check_destinations(options: &LogOptions) -> Result<()> {
    let mut taken = Vec::new();
    for destination in options.destinations() {
        if taken.contains(&destination) {
            return Err(Error::usage(format!("two logs cannot both go to {}", destination.name())));
        }
        taken.push(destination);
    }
    if options.raw_output && options.stdout_is_taken() {
        return Err(Error::usage("with --raw-output, jobs would print into the log on stdout")
            .help("write the log to a file"));
    }
    Ok(())
}

fn parse_info(pair: &str) -> Result<(String, String)> {
    match pair.split_once(':') {
        Some((name, value)) if !name.is_empty() => Ok((name.into(), value.into())),
        _ => Err(Error::usage(format!("`--info {pair}` is not NAME:VALUE"))
            .help("as in `--info project:phone`")),
    }
}

/// Raptor replaces `%TIME` in the name of its log.
pub(super) fn with_time_filled_in(name: &Path) -> PathBuf {
    match name.to_str().filter(|name| name.contains("%TIME")) {
        Some(name) => {
            let now = jiff::ZonedDateTime::now().strftime("%Y-%m-%d-%H-%M-%S").to_string();
            name.replace("%TIME", &now).into()
        }
        None => name.into(),
    }
}

fn destination(name: &Path) -> Result<Destination> {
    if name == Path::new("-") {
        Ok(Destination::Stdout)
    } else {
        absolute(name).map(Destination::File)
    }
}

pub(super) fn absolute(name: impl AsRef<Path>) -> Result<PathBuf> {
    std::path::absolute(&name).cannot("find", name)
}

fn listener(name: &Path) -> Result<EventListener> {
    match name.to_str().and_then(|name| name.split_once(':')) {
        Some(("unix", path)) if !path.is_empty() => absolute(path).map(EventListener::Unix),
        Some(("tcp", address)) if is_host_and_port(address) => {
            Ok(EventListener::Tcp(address.into()))
        }
        Some(("unix" | "tcp", _)) => {
            Err(Error::usage(format!("`{}` is not an address", name.display()))
                .help("write unix:PATH or tcp:HOST:PORT"))
        }
        _ => destination(name).map(EventListener::Plain),
    }
}

fn is_host_and_port(address: &str) -> bool {
    let parts = address.rsplit_once(':');
    parts.is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
}

/// The file that a report's `-o` names, if it does not mean stdout.
pub(super) fn file_or_stdout(output: Option<PathBuf>) -> Option<PathBuf> {
    output.filter(|path| path != Path::new("-"))
}
