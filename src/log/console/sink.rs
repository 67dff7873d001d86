//! The console, in abuild's style: every line can be traced to its job.
//! A pipe gets a heading for each job; a terminal gets a progress display and only what matters.

use std::io::{self, IsTerminal};
use std::sync::Arc;

use foldhash::HashMap;

use super::output::{ConsoleOutput, PartialLines, TextStyle};
use super::progress::{ProgressDisplay, format_duration};
use crate::log::event::{
    Ending, Event, JobDescription, JobOutcome, JobOwner, JobSerial, MakeId, Reason, Severity,
    Status,
};
use crate::log::job_output;
use crate::log::options::{ConsoleMode, ConsoleOptions, LogOptions, terminal_is_capable};
use crate::log::sink::EventSink;
use crate::log::spool::{Chunk, Stream};

/// How much of a failure's output the summary repeats. All of it has been shown once.
const REPEATED_LINES: usize = 30;

pub struct ConsoleSink {
    options: ConsoleOptions,
    output: ConsoleOutput,
    /// A person is watching, so jobs that have nothing to say are not listed.
    is_interactive: bool,
    progress: Option<ProgressDisplay>,
    /// In interleaved mode, the jobs that are running.
    live: HashMap<JobSerial, LiveJob>,
    /// What to call each make, and its unfinished lines.
    makes: HashMap<MakeId, (String, PartialLines)>,
    /// The make whose heading is the last one printed.
    last_heading: Option<MakeId>,
    failures: Vec<Arc<Event>>,
    has_shown_an_error: bool,
    ran: usize,
    blocked: usize,
    /// In interleaved mode, how many jobs have been given a number.
    numbered: usize,
}

struct LiveJob {
    tag: String,
    lines: PartialLines,
    has_heading: bool,
}

impl ConsoleSink {
    pub fn new(console: &ConsoleOptions, options: &LogOptions) -> Self {
        let has_prefix = !console.output_prefix.is_empty() || !console.error_prefix.is_empty();
        let is_terminal = io::stdout().is_terminal() && io::stderr().is_terminal();
        let is_interactive = is_terminal
            && terminal_is_capable()
            && !has_prefix
            && !options.stdout_is_taken()
            && console.mode != ConsoleMode::Raw;
        Self {
            options: console.clone(),
            output: ConsoleOutput::new(console, options, is_interactive && options.wants_colour()),
            is_interactive,
            progress: (is_interactive && !console.quiet).then(ProgressDisplay::new),
            live: HashMap::default(),
            makes: HashMap::default(),
            last_heading: None,
            failures: Vec::new(),
            has_shown_an_error: false,
            ran: 0,
            blocked: 0,
            numbered: 0,
        }
    }

    /// Whether a job gets a heading even if it prints nothing.
    fn lists_every_job(&self) -> bool {
        self.options.explain || self.options.verbose || !(self.options.quiet || self.is_interactive)
    }

    fn status(&mut self, text: &str) -> io::Result<()> {
        if self.options.quiet {
            return Ok(());
        }
        self.output.own_message(Stream::Stdout, "", TextStyle::Plain, text)
    }

    fn heading(&mut self, tag: &str, job: &JobDescription, explain: bool) -> io::Result<()> {
        self.last_heading = None;
        self.output.own_message(Stream::Stdout, tag, TextStyle::Bold, &title(job))?;
        if explain {
            let reason = format!("  because {}", job.reason);
            self.output.own_message(Stream::Stdout, tag, TextStyle::Plain, &reason)?;
        }
        Ok(())
    }

    fn command(&mut self, tag: &str, command: &str) -> io::Result<()> {
        if self.options.verbose && !command.is_empty() {
            self.output.lines(Stream::Stdout, tag, TextStyle::Plain, &format!("+ {command}"))?;
        }
        Ok(())
    }

    fn job_started(&mut self, job: &JobDescription) -> io::Result<()> {
        let tag = match self.options.mode {
            ConsoleMode::Buffered => return Ok(()),
            ConsoleMode::Raw => String::new(),
            ConsoleMode::Interleaved => {
                self.numbered += 1;
                format!("[{}] ", self.numbered)
            }
        };
        let live = LiveJob { tag, lines: PartialLines::default(), has_heading: false };
        self.live.entry(job.serial).or_insert(live);
        if self.lists_every_job() { self.print_live_heading(job) } else { Ok(()) }
    }

    fn print_live_heading(&mut self, job: &JobDescription) -> io::Result<()> {
        let Some(live) = self.live.get_mut(&job.serial).filter(|live| !live.has_heading) else {
            return Ok(());
        };
        live.has_heading = true;
        let tag = live.tag.clone();
        self.heading(&tag, job, self.options.explain)?;
        self.command(&tag, &job.command)
    }

    fn job_printed(&mut self, job: &JobDescription, chunk: &Chunk) -> io::Result<()> {
        self.print_live_heading(job)?;
        match self.live.get_mut(&job.serial) {
            Some(live) => live.lines.push(chunk, &live.tag, &mut self.output),
            None => Ok(()),
        }
    }

    fn job_ended(&mut self, outcome: &JobOutcome) -> io::Result<()> {
        let job = &*outcome.job;
        if let Reason::Blocked(_) = job.reason {
            self.blocked += 1;
            if self.lists_every_job() {
                self.status(&format!("{} will not be built: {}", title(job), job.reason))?;
            }
            return Ok(());
        }
        if outcome.runs.is_empty() && matches!(outcome.status, Status::NotRun | Status::Succeeded) {
            // It would have run, were this not a dry run.
            self.live.remove(&job.serial);
            self.heading("", job, true)?;
            return self.command("", &job.command);
        }
        if !outcome.runs.is_empty() {
            self.ran += 1;
        }
        let ending_line = describe_ending(outcome);
        if ending_line.is_some() {
            self.print_live_heading(job)?;
        }
        let mut tag = String::new();
        if let Some(mut live) = self.live.remove(&job.serial) {
            live.lines.finish(&live.tag, &mut self.output)?;
            tag = live.tag;
        } else {
            self.print_block(outcome, ending_line.is_some())?;
        }
        let Some((style, ending_line)) = ending_line else { return Ok(()) };
        self.output.own_message(
            Stream::Stdout,
            &tag,
            style,
            &format!("{}: {ending_line}", title(job)),
        )
    }

    fn print_block(&mut self, outcome: &JobOutcome, is_notable: bool) -> io::Result<()> {
        let has_output = outcome.runs.iter().any(|run| !run.output.is_empty());
        if is_notable || has_output || self.lists_every_job() {
            self.heading("", &outcome.job, self.options.explain)?;
        }
        // What a job printed when it ran too soon is not true of the build. The logs have it.
        if matches!(outcome.status, Status::Conflict { .. }) {
            return Ok(());
        }
        for run in &outcome.runs {
            self.command("", &run.command)?;
            let mut lines = PartialLines::default();
            for chunk in &run.output {
                lines.push(chunk, "", &mut self.output)?;
            }
            lines.finish("", &mut self.output)?;
        }
        Ok(())
    }

    /// A make's own text gets a heading too, or it would seem to be the last job's.
    /// With no chunk, the make has ended, and its unfinished lines are printed.
    fn make_printed(&mut self, make: MakeId, chunk: Option<&Chunk>) -> io::Result<()> {
        let Some((name, lines)) = self.makes.get_mut(&make) else { return Ok(()) };
        let has_text = chunk.is_some() || !lines.is_empty();
        if has_text && self.last_heading != Some(make) {
            self.last_heading = Some(make);
            self.output.own_message(
                Stream::Stdout,
                "",
                TextStyle::Bold,
                &format!("output of {name}"),
            )?;
        }
        match chunk {
            Some(chunk) => lines.push(chunk, "", &mut self.output),
            None => lines.finish("", &mut self.output),
        }
    }

    fn summary(&mut self, at: f64, ending: Ending) -> io::Result<()> {
        self.progress = None;
        self.status("build complete")?;
        let failures = std::mem::take(&mut self.failures);
        let mut failures: Vec<&JobOutcome> =
            failures.iter().filter_map(|event| failure(event)).collect();
        failures.sort_by_cached_key(|outcome| title(&outcome.job));
        if !failures.is_empty() {
            let text = "ERROR: at least one build failure occurred; summary follows";
            self.output.own_message(Stream::Stderr, "", TextStyle::Error, text)?;
        }
        for outcome in &failures {
            let text = format!("ERROR: build failure: {}", title(&outcome.job));
            self.output.own_message(Stream::Stderr, "", TextStyle::Error, &text)?;
            self.repeat_failure(outcome)?;
        }
        if ending == Ending::Failed && failures.is_empty() && !self.has_shown_an_error {
            let text = "error: the build failed outside any job that sbs ran; see the output above";
            self.output.own_message(Stream::Stderr, "", TextStyle::Error, text)?;
        }
        if let Ending::Interrupted { signal } = ending {
            let text = format!("ERROR: interrupted by signal {signal}");
            self.output.own_message(Stream::Stderr, "", TextStyle::Error, &text)?;
        }
        if self.is_interactive && self.ran > 0 {
            let mut text =
                format!("{} {} ran", self.ran, if self.ran == 1 { "job" } else { "jobs" });
            for (count, what) in [(failures.len(), "failed"), (self.blocked, "could not run")] {
                if count > 0 {
                    text += &format!(", {count} {what}");
                }
            }
            self.status(&text)?;
        }
        self.status(&format!("total build time: {}", format_duration(at)))
    }

    /// Shows a failure's command, and on a terminal its output, which may have scrolled away.
    fn repeat_failure(&mut self, outcome: &JobOutcome) -> io::Result<()> {
        let Some(run) = outcome.runs.last() else { return Ok(()) };
        let indent = if self.is_interactive { "  " } else { "sbs:   " };
        self.output.lines(
            Stream::Stderr,
            indent,
            TextStyle::Plain,
            &format!("+ {}", run.command),
        )?;
        if !self.is_interactive {
            return Ok(());
        }
        let (mut first, mut count) = (Vec::new(), 0);
        job_output::for_each_piece(&run.output, false, |_, piece| {
            for line in piece.split_inclusive(|&byte| byte == b'\n') {
                count += 1;
                if count <= REPEATED_LINES {
                    first.push(String::from_utf8_lossy(line).into_owned());
                }
            }
            Ok(())
        })?;
        if count > REPEATED_LINES {
            first.push(format!("... and {} more lines, shown above", count - REPEATED_LINES));
        }
        for line in &first {
            self.output.lines(Stream::Stderr, indent, TextStyle::Plain, line)?;
        }
        Ok(())
    }
}

impl EventSink for ConsoleSink {
    fn name(&self) -> String {
        "to the console".into()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        if let Some(progress) = &mut self.progress {
            progress.observe(event);
        }
        if failure(event).is_some() {
            self.failures.push(event.clone());
        }
        match &**event {
            Event::BuildStarted(_) => self.status("build starting"),
            Event::MakeStarted(make) => {
                let name = match &make.stage {
                    Some(stage) => format!("stage {stage}"),
                    None => format!("make in {}", make.dir.display()),
                };
                self.makes.insert(make.id, (name, PartialLines::default()));
                Ok(())
            }
            Event::JobStarted { job, .. } => self.job_started(job),
            Event::JobOutput(job, chunk) => self.job_printed(job, chunk),
            Event::JobEnded(outcome) => self.job_ended(outcome),
            Event::MakeOutput(make, chunk) => self.make_printed(*make, Some(chunk)),
            Event::MakeEnded { make, .. } => self.make_printed(*make, None),
            Event::Message { severity: Severity::Info, text, .. } => self.status(text),
            Event::Message { severity, text, .. } => {
                self.has_shown_an_error |= *severity == Severity::Error;
                let style = if *severity == Severity::Error {
                    TextStyle::Error
                } else {
                    TextStyle::Warning
                };
                self.output.own_message(
                    Stream::Stderr,
                    "",
                    style,
                    &format!("{}: {text}", severity.name()),
                )
            }
            Event::Removed(files) if self.options.verbose || self.options.explain => {
                for file in files {
                    self.status(&format!("removed {file}"))?;
                }
                Ok(())
            }
            Event::BuildEnded { at, ending } => self.summary(*at, *ending),
            _ => Ok(()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Some(display) = self.progress.as_mut().and_then(ProgressDisplay::frame) {
            self.output.show_progress(&display)?;
        }
        self.output.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        self.output.show_progress(&[])?;
        self.output.flush()
    }
}

/// What to say after a job that did not simply succeed.
fn describe_ending(outcome: &JobOutcome) -> Option<(TextStyle, String)> {
    let attempts = outcome.runs.last().map_or(1, |run| run.attempt);
    match &outcome.status {
        Status::Failed { cause, .. } => Some((TextStyle::Error, format!("build failed: {cause}"))),
        Status::Stopped => Some((TextStyle::Warning, "stopped".into())),
        Status::Conflict { file, is_early_use, .. } => Some((
            TextStyle::Warning,
            format!("will run again: {}", Reason::for_conflict(file, *is_early_use)),
        )),
        _ if attempts > 1 => Some((TextStyle::Warning, format!("succeeded on attempt {attempts}"))),
        _ => None,
    }
}

fn failure(event: &Event) -> Option<&JobOutcome> {
    match event {
        Event::JobEnded(outcome @ JobOutcome { status: Status::Failed { .. }, .. }) => {
            Some(outcome)
        }
        _ => None,
    }
}

/// `TARGET (CONFIGURATION): JOB`, on one line whatever the names hold.
fn title(job: &JobDescription) -> String {
    let JobOwner { component, target, config, .. } = &*job.owner;
    let target = if target.is_empty() { &job.name } else { target };
    let config = if config.is_empty() { "-" } else { config };
    let title = match component.as_str() {
        "" | "." => format!("{target} ({config}): {}", job.name),
        _ => format!("{component}:{target} ({config}): {}", job.name),
    };
    title.replace(char::is_control, "?")
}
