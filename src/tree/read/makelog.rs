//! Translates nmake's structured log, `makelog.xml`.
//! There a sub-make is inside the target that started it; in annotation it follows that job.

use super::input::Input;
use super::scan::{Scanner, Token};
use super::translate::{Attempt, Job, Spool, Translation, split_trace};
use super::{Message, parse_time, unix_seconds};
use crate::error::Result;
use crate::tree::Span;

pub fn translate(input: Input) -> Result<Translation> {
    let mut reader = Makelog { scanner: Scanner::new(input), out: Translation::new("makelog") };
    reader.scanner.child()?;
    while reader.scanner.child()? {
        match reader.scanner.tag().name() {
            "buildinfo" => reader.build_info()?,
            "makelog" => reader.make(0)?,
            _ => reader.scanner.skip()?,
        }
    }
    if let Some(damage) = reader.scanner.damage() {
        reader.out.message(&Message::damaged(damage));
    }
    Ok(reader.out)
}

struct Makelog {
    scanner: Scanner,
    out: Translation,
}

impl Makelog {
    fn build_info(&mut self) -> Result<()> {
        while self.scanner.child()? {
            let tag = self.scanner.tag();
            match tag.name() {
                "info" => {
                    self.out.property(format!("info:{}", tag.get("name")), tag.get("value"));
                    self.scanner.skip()?;
                }
                "args" => {
                    let arguments = self.fields()?;
                    self.out.property("CommandLine", arguments.join(" "));
                }
                "ecode" => self.out.property("ExitCode", self.scanner.string()?.trim()),
                "stime" | "etime" => self.time()?,
                _ => self.scanner.skip()?,
            }
        }
        Ok(())
    }

    fn time(&mut self) -> Result<()> {
        if let Some(time) = parse_time(&self.scanner.string()?) {
            self.out.saw(unix_seconds(time));
        }
        Ok(())
    }

    /// The text of each child.
    fn fields(&mut self) -> Result<Vec<String>> {
        let mut fields = Vec::new();
        while self.scanner.child()? {
            fields.push(self.scanner.string()?);
        }
        Ok(fields)
    }

    fn make(&mut self, level: usize) -> Result<()> {
        // The `<make>` tag waits for the `makeinfo` that says where it ran.
        let mut unopened = Some(vec![("level", level.to_string())]);
        let mut said = String::new();
        loop {
            let token = self.scanner.next()?;
            if token == Token::Text {
                self.scanner.push_text(&mut said);
                continue;
            }
            if token == Token::Open && self.scanner.tag().name() == "makeinfo" {
                self.make_info(unopened.as_mut().unwrap_or(&mut Vec::new()))?;
                continue;
            }
            if let Some(attributes) = unopened.take() {
                self.out.open_make(&attributes);
            }
            if !said.trim().is_empty() {
                self.out.message(&Message::new("info", said.trim_matches('\n')));
            }
            said.clear();
            match self.scanner.tag().name() {
                _ if token == Token::Close => break,
                "tg" => self.target(level)?,
                "makelog" => self.make(level + 1)?,
                _ => self.scanner.skip()?,
            }
        }
        self.out.close_make();
        Ok(())
    }

    fn make_info(&mut self, attributes: &mut Vec<(&'static str, String)>) -> Result<()> {
        while self.scanner.child()? {
            match self.scanner.tag().name() {
                "pwd" => attributes.push(("cwd", self.scanner.string()?)),
                "makefile" => attributes.push(("makefile", self.scanner.string()?)),
                "stime" | "etime" => self.time()?,
                _ => self.scanner.skip()?,
            }
        }
        Ok(())
    }

    fn target(&mut self, level: usize) -> Result<()> {
        let tag = self.scanner.tag();
        let time = |key| parse_time(&tag.get(key)).map(unix_seconds);
        let span = time("st").map(|start| Span::new(start, time("et").unwrap_or(start)));
        let host = tag.get("hn").into_owned();
        let mut job = Job {
            attributes: vec![("name", tag.get("nm").into_owned())],
            exit_code: tag.number("ec").unwrap_or(0.0) as i32,
            ..Job::default()
        };
        let mut text = String::new();
        let mut reasons = Vec::new();
        let mut submakes: Option<Spool> = None;
        loop {
            match self.scanner.next()? {
                Token::Text => self.scanner.push_text(&mut text),
                Token::Close => break,
                Token::Open => match self.scanner.tag().name() {
                    "es" => reasons.push(self.fields()?),
                    "makelog" => {
                        let aside = submakes.take().unwrap_or_else(Spool::new);
                        let outer = std::mem::replace(&mut self.out.body, aside);
                        self.make(level + 1)?;
                        submakes = Some(std::mem::replace(&mut self.out.body, outer));
                    }
                    _ => self.scanner.skip()?,
                },
            }
        }
        let (command, output) = split_trace(text.trim_start_matches('\n'));
        job.attempts.push(Attempt { command, output, span, host });
        job.why = why(&reasons);
        self.out.job(&job);
        if let Some(submakes) = submakes {
            self.out.body.append(submakes);
        }
        Ok(())
    }
}

/// The attributes of `<why>` for a target's `es` elements.
fn why(reasons: &[Vec<String>]) -> Vec<(&'static str, String)> {
    let words = reasons.iter().map(|fields| match &fields[..] {
        [code, name, value] if code == "17" => {
            format!("state variable {name} initialized to '{value}'")
        }
        fields => format!("explain message {}", fields.join(" ")),
    });
    let detail = words.collect::<Vec<_>>().join("; ");
    if detail.is_empty() { Vec::new() } else { vec![("detail", detail)] }
}
