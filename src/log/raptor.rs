//! Writes Raptor's XML log, laid out line by line as Raptor's is, because filters match line starts.
//! Unlike Raptor's it is always well-formed, and no job's output can pass for one of its tags.

use std::io::{self, Write};
use std::sync::Arc;

use foldhash::HashMap;

use super::event::*;
use super::output::{self, Breaks, Mender, Out};
use super::spool::Stream;
use super::worker::Sink;
use super::{Destination, Options};
use crate::support::error::Result;
use crate::support::xml::{Attr, Text};

const NAMESPACE: &str = "http://symbian.com/xml/build/log";

pub struct Raptor {
    out: Out,
    name: String,
    base: String,
    info: Vec<(String, String)>,
    strip_colour: bool,
    build: Option<Arc<Build>>,
    makes: HashMap<MakeId, Arc<Make>>,
    /// The unfinished lines of makes, which must not end up before a tag.
    said: HashMap<(MakeId, Stream), (Mender, Vec<u8>)>,
    breaks: Breaks,
}

impl Raptor {
    pub fn open(
        to: &Destination,
        options: &Options,
        base: &str,
        files: &super::LogFiles,
    ) -> Result<Self> {
        Ok(Self {
            out: to.open(files)?,
            name: to.name(),
            base: base.into(),
            info: options.info.clone(),
            strip_colour: options.strips_colour(),
            build: None,
            makes: HashMap::default(),
            said: HashMap::default(),
            breaks: Breaks::default(),
        })
    }

    fn begin(&mut self) -> io::Result<()> {
        let version = env!("CARGO_PKG_VERSION");
        writeln!(self.out, "<?xml version=\"1.0\" encoding=\"UTF-8\" ?>")?;
        write!(self.out, "<buildlog sbs_version=\"{version}\" xmlns=\"{NAMESPACE}\" ")?;
        writeln!(self.out, "xmlns:progress=\"{NAMESPACE}/progress\">")?;
        self.message("info", &format!("sbs: version {version}"))
    }

    fn started(&mut self, build: &Build) -> io::Result<()> {
        self.begin()?;
        let arguments = build.command_line.split_once(' ').map_or("", |(_, rest)| rest);
        self.message("info", &format!("Command-line-arguments {arguments}"))?;
        self.message("info", &format!("Current working directory {}", build.root.display()))?;
        for (name, value) in std::mem::take(&mut self.info) {
            writeln!(self.out, "<info name='{}'>{}</info>", Attr(&name), Attr(&value))?;
        }
        writeln!(self.out, "<progress:discovery object_type='layers' count='1' />")?;
        self.progress(build, "start", "layer", &self.base.clone(), 0.0)
    }

    /// On one line, as filters expect.
    fn message(&mut self, tag: &str, text: &str) -> io::Result<()> {
        let text = Text(text.as_bytes()).to_string().replace('\n', "&#10;");
        writeln!(self.out, "<{tag}>{text}</{tag}>")
    }

    fn progress(
        &mut self,
        build: &Build,
        end: &str,
        kind: &str,
        key: &str,
        at: f64,
    ) -> io::Result<()> {
        let (key, time) = (path(build, None, key), unix(build, at));
        write!(self.out, "<progress:{end} object_type='{kind}' task='build' ")?;
        writeln!(self.out, "key='{key}' time='{time:.5}' />")
    }

    fn make_started(&mut self, build: &Build, make: &Arc<Make>) -> io::Result<()> {
        self.makes.insert(make.id, make.clone());
        let makefile = makefile(build, make);
        writeln!(self.out, "<progress:discovery object_type='makefile' count='1' />")?;
        self.message("info", &format!("Making {makefile}"))?;
        self.message("info", &format!("Executing '{}'", make.command))?;
        self.progress(build, "start", "makefile", &makefile, make.at)
    }

    fn make_printed(
        &mut self,
        make: MakeId,
        stream: Stream,
        bytes: Option<&[u8]>,
    ) -> io::Result<()> {
        let (mender, held) = self.said.entry((make, stream)).or_default();
        held.extend(match bytes {
            Some(bytes) => mender.feed(bytes, self.strip_colour),
            None => mender.rest(),
        });
        if (bytes.is_none() || held.len() > output::PIECE)
            && held.last().is_some_and(|&b| b != b'\n')
        {
            held.push(b'\n');
        }
        let end = memchr::memrchr(b'\n', held).map_or(0, |at| at + 1);
        if self.breaks.due(&held[..end]) {
            writeln!(self.out, "<!---->")?;
        }
        write!(self.out, "{}", Text(&held[..end]))?;
        held.drain(..end);
        Ok(())
    }

    fn recipes(&mut self, build: &Build, outcome: &Outcome) -> io::Result<()> {
        let (job, owner) = (&outcome.job, &outcome.job.owner);
        let make = self.makes.get(&job.make).map(|make| &**make);
        let place = |file: &str| path(build, make, file);
        let stage = make.and_then(|make| make.stage.as_deref()).unwrap_or_default();
        let phase = if stage == "default" { "ALL".into() } else { stage.to_uppercase() };
        let mut attempts = outcome.runs.chunk_by(|a, b| a.attempt == b.attempt).peekable();
        while let Some(lines) = attempts.next() {
            let (first, last) = (&lines[0], &lines[lines.len() - 1]);
            let out = &mut self.out;
            let (name, target) = (Attr(&job.rule), place(&job.name));
            let host = Attr(first.host.as_ref().unwrap_or(&build.host));
            write!(out, "<recipe name='{name}' target='{target}' host='{host}' layer='' ")?;
            write!(out, "component='{}' {} ", Attr(&owner.component), whose(build, owner))?;
            let source = place(job.source.as_deref().unwrap_or_default());
            let platform = Attr(owner.config.split(['_', '.']).next().unwrap_or_default());
            writeln!(
                out,
                "platform='{platform}' phase='{}' source='{source}' prereqs=''>",
                Attr(&phase)
            )?;
            writeln!(out, "<![CDATA[")?;
            let mut cdata = Cdata { out, last: ['\n'; 2], breaks: Breaks::default() };
            for run in lines {
                cdata.write(format!("+ {}\n", run.command).as_bytes())?;
                output::pieces(&run.output, self.strip_colour, |_, piece| cdata.write(piece))?;
                if cdata.last[1] != '\n' {
                    cdata.write(b"\n")?;
                }
            }
            let (start, elapsed) = (unix(build, first.start), last.end - first.start);
            writeln!(out, "\n]]><time start='{start:.5}' elapsed='{elapsed:.3}' />")?;
            let (code, attempt) = (last.exit_code, last.attempt);
            let (exit, reason) = match &outcome.status {
                _ if attempts.peek().is_some() => ("retry", ""),
                Status::Conflict { .. } => ("retry", " reason='conflict'"),
                Status::Failed { cause, .. } if cause.starts_with("timed out") => {
                    ("failed", " reason='timeout'")
                }
                Status::Failed { .. } => ("failed", ""),
                Status::Stopped => ("failed", " reason='stopped'"),
                Status::NotRun | Status::Succeeded => ("ok", ""),
            };
            let code = if exit == "failed" { outcome.exit_code() } else { code };
            let code = if exit == "ok" { String::new() } else { format!(" code='{code}'") };
            writeln!(out, "<status exit='{exit}'{code} attempt='{attempt}'{reason} />\n</recipe>")?;
        }
        Ok(())
    }

    fn clean<'a>(
        &mut self,
        build: &Build,
        owner: &Owner,
        files: impl Iterator<Item = &'a String>,
    ) -> io::Result<()> {
        writeln!(self.out, "<clean {}>", whose(build, owner))?;
        for file in files {
            writeln!(self.out, "<file>{}</file>", path(build, None, file))?;
        }
        writeln!(self.out, "</clean>")
    }

    fn products(&mut self, build: &Build, owner: &Owner, products: &[Product]) -> io::Result<()> {
        if !products.is_empty() {
            self.clean(build, owner, products.iter().map(|product| &product.file))?;
        }
        if !products.iter().any(|product| product.is_released) {
            return Ok(());
        }
        writeln!(self.out, "<whatlog {}>", whose(build, owner))?;
        for Product { file, rule, source, .. } in products.iter().filter(|one| one.is_released) {
            let file = path(build, None, file);
            match (rule.as_str(), source.as_ref().map(|source| path(build, None, source))) {
                ("export", Some(from)) => {
                    writeln!(self.out, "<export destination='{file}' source='{from}'/>")
                }
                ("bitmap" | "resource", _) => writeln!(self.out, "<{rule}>{file}</{rule}>"),
                _ => writeln!(self.out, "<build>{file}</build>"),
            }?;
        }
        writeln!(self.out, "</whatlog>")
    }
}

impl Sink for Raptor {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        if let Event::BuildStarted(build) = &**event {
            self.build = Some(build.clone());
        }
        let Some(build) = &self.build.clone() else { return Ok(()) };
        match &**event {
            Event::BuildStarted(_) => self.started(build),
            Event::MakeStarted(make) => self.make_started(build, make),
            Event::JobEnded(outcome) => self.recipes(build, outcome),
            Event::MakeOutput(make, chunk) => {
                self.make_printed(*make, chunk.stream, Some(&chunk.read()?))
            }
            Event::MakeEnded { make, at, exit_code } => {
                self.make_printed(*make, Stream::Stdout, None)?;
                self.make_printed(*make, Stream::Stderr, None)?;
                let Some(make) = self.makes.remove(make) else { return Ok(()) };
                self.progress(build, "end", "makefile", &makefile(build, &make), *at)?;
                match *exit_code != 0 && make.parent.is_none() {
                    true => self.message("error", "The make-engine exited with errors."),
                    false => Ok(()),
                }
            }
            Event::Message { severity, text, .. } => self.message(severity.name(), text),
            Event::Products(owner, products) => self.products(build, owner, products),
            Event::Removed(files) => self.clean(build, &Owner::default(), files.iter()),
            Event::BuildEnded { at, ending } => {
                if let Ending::Interrupted { signal } = ending {
                    self.message("error", &format!("Interrupted by signal {signal}."))?;
                }
                self.progress(build, "end", "layer", &self.base.clone(), *at)?;
                self.message("info", &format!("Run time {at:.0} seconds"))
            }
            _ => Ok(()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        if self.build.is_none() {
            self.begin()?;
        }
        writeln!(self.out, "</buildlog>")?;
        self.out.flush()
    }
}

fn unix(build: &Build, at: f64) -> f64 {
    build.time(at).as_duration().as_secs_f64()
}

fn makefile(build: &Build, make: &Make) -> String {
    build.root.join(&make.dir).join(&make.makefile).display().to_string()
}

/// Absolute, as all of Raptor's are, and escaped.
fn path(build: &Build, make: Option<&Make>, file: &str) -> String {
    if file.is_empty() {
        return String::new();
    }
    let folder = make.map_or(build.root.clone(), |make| build.root.join(&make.dir));
    Attr(&folder.join(file).to_string_lossy()).to_string()
}

/// The project file stands for Raptor's bld.inf, and the target for its mmp file.
fn whose(build: &Build, owner: &Owner) -> String {
    let (mmp, config) = (Attr(&owner.target), Attr(&owner.config));
    format!("bldinf='{}' mmp='{mmp}' config='{config}'", path(build, None, &owner.file))
}

/// The inside of a CDATA section, which is closed and reopened wherever the text needs it.
struct Cdata<'a> {
    out: &'a mut Out,
    /// The last two characters.
    last: [char; 2],
    breaks: Breaks,
}

impl Cdata<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut text = String::with_capacity(bytes.len());
        if self.breaks.due(bytes) {
            text += "]]><!----><![CDATA[";
        }
        for chunk in bytes.utf8_chunks() {
            for c in chunk.valid().chars() {
                match c {
                    '>' if self.last == [']'; 2] => text += "]]><![CDATA[>",
                    '<' if self.last[1] == '\n' => text += "<]]><![CDATA[",
                    '\r' => text += "]]>&#13;<![CDATA[",
                    '\t' | '\n' => text.push(c),
                    ..' ' | '\u{fffe}' | '\u{ffff}' => {
                        text += &Text(c.encode_utf8(&mut [0; 4]).as_bytes()).to_string();
                    }
                    _ => text.push(c),
                }
                self.last = [self.last[1], c];
            }
            if !chunk.invalid().is_empty() {
                text += &Text(chunk.invalid()).to_string();
                self.last = ['x'; 2];
            }
        }
        self.out.write_all(text.as_bytes())
    }
}
