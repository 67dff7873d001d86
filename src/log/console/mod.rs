//! The console, in abuild's manner: every line can be traced to its job.
//! A pipe gets a heading for each job; a terminal gets a progress display and only what matters.

mod progress;
mod screen;

use std::io::{self, IsTerminal};
use std::sync::Arc;

use foldhash::HashMap;

use super::event::*;
use super::options::terminal_is_capable;
use super::spool::{Chunk, Stream};
use super::worker::Sink;
use super::{Console, Mode, Options, output};
use progress::{Progress, clock};
use screen::{Lines, Screen, Tone};

/// How much of a failure's output the summary repeats. All of it has been shown once.
const REPEATED_LINES: usize = 30;

pub struct Printer {
    options: Console,
    screen: Screen,
    /// A person is watching, so jobs that have nothing to say are not listed.
    watched: bool,
    progress: Option<Progress>,
    /// In interleaved mode, the jobs that are running.
    live: HashMap<Serial, Live>,
    /// What to call each make, and its unfinished lines.
    makes: HashMap<MakeId, (String, Lines)>,
    /// The make whose heading is the last one printed.
    speaking: Option<MakeId>,
    failures: Vec<Arc<Event>>,
    ran: usize,
    blocked: usize,
    numbered: usize,
}

struct Live {
    tag: String,
    lines: Lines,
    announced: bool,
}

impl Printer {
    pub fn new(console: &Console, options: &Options) -> Self {
        let parsed = !console.output_prefix.is_empty() || !console.error_prefix.is_empty();
        let terminal = io::stdout().is_terminal() && io::stderr().is_terminal();
        let watched = terminal
            && terminal_is_capable()
            && !parsed
            && !options.stdout_is_taken()
            && console.mode != Mode::Raw;
        Self {
            options: console.clone(),
            screen: Screen::new(console, options, watched && options.wants_colour()),
            watched,
            progress: (watched && !console.quiet).then(Progress::new),
            live: HashMap::default(),
            makes: HashMap::default(),
            speaking: None,
            failures: Vec::new(),
            ran: 0,
            blocked: 0,
            numbered: 0,
        }
    }

    /// Whether a job gets a heading even if it prints nothing.
    fn lists_every_job(&self) -> bool {
        self.options.explain || self.options.verbose || !(self.options.quiet || self.watched)
    }

    fn status(&mut self, text: &str) -> io::Result<()> {
        match self.options.quiet {
            true => Ok(()),
            false => self.screen.say(Stream::Stdout, "", Tone::Plain, text),
        }
    }

    fn heading(&mut self, tag: &str, job: &Job, explain: bool) -> io::Result<()> {
        self.speaking = None;
        self.screen.say(Stream::Stdout, tag, Tone::Bold, &title(job))?;
        match explain {
            true => self.screen.say(
                Stream::Stdout,
                tag,
                Tone::Plain,
                &format!("  because {}", job.reason),
            ),
            false => Ok(()),
        }
    }

    fn command(&mut self, tag: &str, command: &str) -> io::Result<()> {
        match self.options.verbose && !command.is_empty() {
            true => self.screen.lines(Stream::Stdout, tag, Tone::Plain, &format!("+ {command}")),
            false => Ok(()),
        }
    }

    fn started(&mut self, job: &Job) -> io::Result<()> {
        let tag = match self.options.mode {
            Mode::Buffered => return Ok(()),
            Mode::Raw => String::new(),
            Mode::Interleaved => {
                self.numbered += 1;
                format!("[{}] ", self.numbered)
            }
        };
        let live = Live { tag, lines: Lines::default(), announced: false };
        self.live.entry(job.serial).or_insert(live);
        if self.lists_every_job() { self.announce(job) } else { Ok(()) }
    }

    fn announce(&mut self, job: &Job) -> io::Result<()> {
        let Some(live) = self.live.get_mut(&job.serial).filter(|live| !live.announced) else {
            return Ok(());
        };
        live.announced = true;
        let tag = live.tag.clone();
        self.heading(&tag, job, self.options.explain)?;
        self.command(&tag, &job.command)
    }

    fn printed(&mut self, job: &Job, chunk: &Chunk) -> io::Result<()> {
        self.announce(job)?;
        match self.live.get_mut(&job.serial) {
            Some(live) => live.lines.feed(chunk, &live.tag, &mut self.screen),
            None => Ok(()),
        }
    }

    fn ended(&mut self, outcome: &Outcome) -> io::Result<()> {
        let job = &*outcome.job;
        if let Reason::Blocked(_) = job.reason {
            self.blocked += 1;
            return match self.lists_every_job() {
                true => self.status(&format!("{} will not be built: {}", title(job), job.reason)),
                false => Ok(()),
            };
        }
        if outcome.runs.is_empty() && matches!(outcome.status, Status::NotRun | Status::Succeeded) {
            // It would have run, were this not a dry run.
            self.live.remove(&job.serial);
            self.heading("", job, true)?;
            return self.command("", &job.command);
        }
        self.ran += usize::from(!outcome.runs.is_empty());
        let attempts = outcome.runs.last().map_or(1, |run| run.attempt);
        let verdict = match &outcome.status {
            Status::Failed { cause, .. } => Some((Tone::Bad, format!("build failed: {cause}"))),
            Status::Stopped => Some((Tone::Wary, "stopped".into())),
            Status::Conflict { file, .. } => Some((
                Tone::Wary,
                format!("will run again: it used {file} before that was written"),
            )),
            _ if attempts > 1 => Some((Tone::Wary, format!("succeeded on attempt {attempts}"))),
            _ => None,
        };
        if verdict.is_some() {
            self.announce(job)?;
        }
        let mut tag = String::new();
        if let Some(mut live) = self.live.remove(&job.serial) {
            live.lines.finish(&live.tag, &mut self.screen)?;
            tag = live.tag;
        } else {
            self.block(outcome, verdict.is_some())?;
        }
        let Some((tone, verdict)) = verdict else { return Ok(()) };
        self.screen.say(Stream::Stdout, &tag, tone, &format!("{}: {verdict}", title(job)))
    }

    fn block(&mut self, outcome: &Outcome, notable: bool) -> io::Result<()> {
        // What a job printed when it ran too soon is not true of the build. The logs have it.
        let counts = !matches!(outcome.status, Status::Conflict { .. });
        let speaks = outcome.runs.iter().any(|run| !run.output.is_empty());
        if notable || speaks || self.lists_every_job() {
            self.heading("", &outcome.job, self.options.explain)?;
        }
        for run in outcome.runs.iter().filter(|_| counts) {
            self.command("", &run.command)?;
            let mut lines = Lines::default();
            run.output.iter().try_for_each(|chunk| lines.feed(chunk, "", &mut self.screen))?;
            lines.finish("", &mut self.screen)?;
        }
        Ok(())
    }

    /// A make's own text gets a heading too, or it would seem to be the last job's.
    fn make_printed(&mut self, make: MakeId, chunk: Option<&Chunk>) -> io::Result<()> {
        let Some((name, lines)) = self.makes.get_mut(&make) else { return Ok(()) };
        if (chunk.is_some() || !lines.is_empty()) && self.speaking.replace(make) != Some(make) {
            self.screen.say(Stream::Stdout, "", Tone::Bold, &format!("output of {name}"))?;
        }
        match chunk {
            Some(chunk) => lines.feed(chunk, "", &mut self.screen),
            None => lines.finish("", &mut self.screen),
        }
    }

    fn summary(&mut self, at: f64, ending: Ending) -> io::Result<()> {
        self.progress = None;
        self.status("build complete")?;
        let failures = std::mem::take(&mut self.failures);
        let mut failures: Vec<&Outcome> =
            failures.iter().filter_map(|event| failure(event)).collect();
        failures.sort_by_cached_key(|outcome| title(&outcome.job));
        if !failures.is_empty() {
            let text = "ERROR: at least one build failure occurred; summary follows";
            self.screen.say(Stream::Stderr, "", Tone::Bad, text)?;
        }
        for outcome in &failures {
            let text = format!("ERROR: build failure: {}", title(&outcome.job));
            self.screen.say(Stream::Stderr, "", Tone::Bad, &text)?;
            self.repeat(outcome)?;
        }
        if let Ending::Interrupted { signal } = ending {
            let text = format!("ERROR: interrupted by signal {signal}");
            self.screen.say(Stream::Stderr, "", Tone::Bad, &text)?;
        }
        if self.watched && self.ran > 0 {
            let mut text =
                format!("{} {} ran", self.ran, if self.ran == 1 { "job" } else { "jobs" });
            for (count, what) in [(failures.len(), "failed"), (self.blocked, "could not run")] {
                if count > 0 {
                    text += &format!(", {count} {what}");
                }
            }
            self.status(&text)?;
        }
        self.status(&format!("total build time: {}", clock(at)))
    }

    /// Shows a failure's command, and on a terminal its output, which may have scrolled away.
    fn repeat(&mut self, outcome: &Outcome) -> io::Result<()> {
        let Some(run) = outcome.runs.last() else { return Ok(()) };
        let indent = if self.watched { "  " } else { "sbs:   " };
        self.screen.lines(Stream::Stderr, indent, Tone::Plain, &format!("+ {}", run.command))?;
        if !self.watched {
            return Ok(());
        }
        let (mut first, mut count) = (Vec::new(), 0);
        output::pieces(&run.output, false, |_, piece| {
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
        first
            .iter()
            .try_for_each(|line| self.screen.lines(Stream::Stderr, indent, Tone::Plain, line))
    }
}

impl Sink for Printer {
    fn name(&self) -> String {
        "to the console".into()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        if let Some(progress) = &mut self.progress {
            progress.note(event);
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
                self.makes.insert(make.id, (name, Lines::default()));
                Ok(())
            }
            Event::JobStarted { job, .. } => self.started(job),
            Event::JobOutput(job, chunk) => self.printed(job, chunk),
            Event::JobEnded(outcome) => self.ended(outcome),
            Event::MakeOutput(make, chunk) => self.make_printed(*make, Some(chunk)),
            Event::MakeEnded { make, .. } => self.make_printed(*make, None),
            Event::Message { severity: Severity::Info, text, .. } => self.status(text),
            Event::Message { severity, text, .. } => {
                let tone = if *severity == Severity::Error { Tone::Bad } else { Tone::Wary };
                self.screen.say(Stream::Stderr, "", tone, &format!("{}: {text}", severity.name()))
            }
            Event::Removed(files) if self.options.verbose || self.options.explain => {
                files.iter().try_for_each(|file| self.status(&format!("removed {file}")))
            }
            Event::BuildEnded { at, ending } => self.summary(*at, *ending),
            _ => Ok(()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Some(display) = self.progress.as_mut().and_then(Progress::frame) {
            self.screen.show(&display)?;
        }
        self.screen.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        self.screen.show(&[])?;
        self.screen.flush()
    }
}

fn failure(event: &Event) -> Option<&Outcome> {
    match event {
        Event::JobEnded(outcome @ Outcome { status: Status::Failed { .. }, .. }) => Some(outcome),
        _ => None,
    }
}

/// `TARGET (CONFIGURATION): JOB`, on one line whatever the names hold.
fn title(job: &Job) -> String {
    let Owner { component, target, config, .. } = &*job.owner;
    let target = if target.is_empty() { &job.name } else { target };
    let config = if config.is_empty() { "-" } else { config };
    let title = match component.as_str() {
        "" | "." => format!("{target} ({config}): {}", job.name),
        _ => format!("{component}:{target} ({config}): {}", job.name),
    };
    title.replace(char::is_control, "?")
}
