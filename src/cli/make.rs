//! `sbs make`: runs GNU make as the user would have, and writes the logs.
//! The options before `--` are ours, and all after it are make's.

use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use crate::engine::gnumake::{self, MakeArguments, MakeContext, MakeRun, OutputMode};
use crate::exec::signals;
use crate::log::Log;
use crate::log::event::*;
use crate::log::spool::Spool;
use crate::store::history;
use crate::support::error::{Error, IoContext, Result};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sbs make -- -j8 install    as `make -j8 install`, plus makelog.xml"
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

    /// What to do to the history file: merge, create or read
    #[arg(long, value_name = "MODE", default_value = "merge", requires = "historyfile")]
    history: String,

    /// The GNU make to run
    #[arg(long, value_name = "PROGRAM", default_value = "make")]
    program: OsString,

    #[command(flatten)]
    log: super::log::Args,

    /// Make's own arguments. Put `--` first, or -f and -q would be taken for ours
    #[arg(value_name = "ARGS", trailing_var_arg = true, allow_hyphen_values = true)]
    args: Vec<OsString>,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    // nmake takes this among make's variables, so its users' scripts give it there.
    let format =
        args.args.iter().rev().find_map(|arg| arg.to_str()?.strip_prefix("makelog_format="));
    args.log.makelog_format = args.log.makelog_format.or(format.map(String::from));
    args.log.makelog.get_or_insert("makelog.xml".into());
    let has_console = args.log.asks_for_console();
    let mut options = args.log.resolve()?;
    refuse_makefile(&options)?;
    options.console.take_if(|_| !has_console);

    let absolute = |file: PathBuf| std::path::absolute(&file).cannot("find", file);
    let history = args.historyfile.map(absolute).transpose()?;
    let mode = args.history.parse::<history::Mode>()?;
    let detail = Detail::default().and(&args.annodetail)?;
    let annotation = args.annofile.map(absolute).transpose()?;
    let root = std::env::current_dir().cannot("find", "the current folder")?;
    let slots = MakeArguments::read(&args.args).slots();
    let wrap = MakeRun {
        argv: [args.program].into_iter().chain(args.args).collect(),
        dir: root.clone(),
        parent: None,
        annotation: annotation.map(|file| Annotation { file, detail, history: history.clone() }),
        history: history.map(|file| (file, mode)),
        output: match () {
            () if options.raw_output => OutputMode::Raw,
            () if has_console => OutputMode::Captured { colour: options.wants_colour() },
            () if options.stdout_is_taken() => OutputMode::ShownOnStderr,
            () => OutputMode::Shown,
        },
    };

    // The temporary folder may be in memory, and a build can print a great deal.
    let spool = Spool::new_in(&root).or_else(|_| Spool::new_in(&std::env::temp_dir()));
    let spool = spool.cannot("create a file in", std::env::temp_dir())?;
    signals::catch_ending();
    let log = Log::open(&options, "Makefile")?;
    let send = |event: Event| {
        if let (Event::Message { severity, text, .. }, false) = (&event, has_console) {
            let text = text.replace('\n', "\n    ");
            let _ = writeln!(std::io::stderr(), "sbs: {}: {text}", severity.name());
        }
        log.send(event);
    };
    let started = Instant::now();
    send(Event::BuildStarted(Arc::new(Build {
        started: jiff::Timestamp::now(),
        command_line: gnumake::command_line(&std::env::args_os().collect::<Vec<_>>()),
        root: root.clone(),
        host: rustix::system::uname().nodename().to_string_lossy().into(),
        slots,
    })));
    let (jobs, makes) = (AtomicU32::new(1), AtomicU32::new(1));
    let status = wrap.run(&MakeContext {
        send: &send,
        next_job: &|| Serial(jobs.fetch_add(1, Relaxed)),
        next_make: &|| MakeId(makes.fetch_add(1, Relaxed)),
        started,
        root: &root,
        spool,
        owner: Owner::default(),
    });
    let ending = match status.as_ref().map(|status| (status.success(), status.signal())) {
        Ok((true, _)) => Ending::Succeeded,
        Ok((_, Some(signal))) => Ending::Interrupted { signal },
        _ => Ending::Failed,
    };
    send(Event::BuildEnded { at: started.elapsed().as_secs_f64(), ending });
    match (status?, log.close()) {
        (status, Err(error)) if status.success() => Err(error),
        (status, closed) => {
            closed.unwrap_or_else(|error| {
                drop(writeln!(std::io::stderr(), "{}", error.render(false)))
            });
            Ok(signals::exit_as(status))
        }
    }
}

/// `sbs make -f Makefile` is an easy slip, and would write a log over the makefile.
fn refuse_makefile(options: &crate::log::Options) -> Result<()> {
    let Some(crate::log::Destination::File(file)) = &options.raptor else { return Ok(()) };
    let mut start = [0; 5];
    let read = file.is_file().then(|| std::fs::File::open(file)).and_then(Result::ok);
    let read = read.map_or(0, |mut file| std::io::Read::read(&mut file, &mut start).unwrap_or(0));
    match read == 0 || &start == b"<?xml" {
        true => Ok(()),
        false => Err(Error::usage(format!("-f would write a log over {}", file.display()))
            .help("make's own options go after `--`, as in `sbs make -- -f FILE`")),
    }
}
