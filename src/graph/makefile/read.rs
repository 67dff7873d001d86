//! Reads a stage makefile back into a graph.
//! It takes the subset that `write` gives, and names the line of anything else.

use std::io::Read;
use std::iter::Peekable;
use std::sync::Arc;

use memchr::memmem;

use super::note::{Fields, MARK};
use super::{ALWAYS, VERSION, name, recipe};
use crate::graph::{
    ChangePolicy, FileId, Graph, Job, Measure, Owner, Pool, RunOptions, StepKind, ToolLog,
};
use crate::support::error::{Error, IoContext, Place, Result};

/// How much is read at a time. A large makefile read whole would cost more in fresh memory.
const CHUNK: u64 = 128 << 10;

/// Adds the makefile's stage to the graph, after those that it has.
pub fn read(graph: &mut Graph, mut source: impl Read, file: &str) -> Result<()> {
    let (mut progress, mut bytes) = (Progress::default(), Vec::new());
    progress.stage = graph.stages.len();
    while progress.part != Part::Tail {
        let known = bytes.len();
        let more = (&mut source).take(CHUNK).read_to_end(&mut bytes).cannot("read", file)?;
        // No rule reaches across an empty line.
        let gap = memmem::rfind(&bytes[known..], b"\n\n").map_or(0, |gap| known + gap + 2);
        let whole = if more == 0 { known } else { gap };
        let read = match str::from_utf8(&bytes[..whole]) {
            Ok(text) => read_lines(graph, text, &mut progress),
            Err(_) => Err(Error::new("what follows is not UTF-8")),
        };
        let is_cut = more == 0 && progress.part != Part::Tail;
        read.and_then(|()| if is_cut { Err(cut_short()) } else { Ok(()) })
            .map_err(|error| error.at(&Place::Line(file.into(), progress.line.max(1))))?;
        bytes.drain(..whole);
    }
    Ok(())
}

fn cut_short() -> Error {
    Error::new("this makefile is cut short, or sbs did not write it")
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Part {
    #[default]
    Head,
    Jobs,
    /// It is only for make.
    Tail,
}

/// What the lines so far mean for those to come.
#[derive(Default)]
struct Progress {
    stage: usize,
    part: Part,
    line: u32,
    owner: Arc<Owner>,
    run_options: Arc<RunOptions>,
}

fn read_lines(graph: &mut Graph, text: &str, progress: &mut Progress) -> Result<()> {
    let ends = memchr::memchr_iter(b'\n', text.as_bytes());
    let lines = ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end + 1)..end]));
    let (recipe, names) = Default::default();
    Reader { graph, lines: lines.peekable(), at: progress, job: Fields(""), recipe, names }.read()
}

struct Reader<'a, I: Iterator<Item = &'a str>> {
    graph: &'a mut Graph,
    lines: Peekable<I>,
    at: &'a mut Progress,
    /// What a comment has said of the next rule.
    job: Fields<'a>,
    recipe: Vec<&'a str>,
    /// The rule's outputs, its inputs, and what only comes first.
    names: [Vec<FileId>; 3],
}

impl<'a, I: Iterator<Item = &'a str>> Reader<'a, I> {
    fn next(&mut self) -> Result<&'a str> {
        self.at.line += 1;
        self.lines.next().ok_or_else(cut_short)
    }

    fn read(&mut self) -> Result<()> {
        while self.at.part != Part::Tail && self.lines.peek().is_some() {
            let line = self.next()?;
            if let Some(note) = line.strip_prefix(MARK) {
                let has_stage = self.graph.stages.len() == self.at.stage + 1;
                match note.split_once(' ').unwrap_or((note, "")) {
                    ("jobs", _) if has_stage => self.at.part = Part::Jobs,
                    ("end", _) if self.at.part == Part::Jobs => self.at.part = Part::Tail,
                    (kind, fields) => self.note(kind, Fields(fields))?,
                }
            } else if self.at.part == Part::Jobs
                && !line.is_empty()
                && !line.starts_with('#')
                && !self.skip_phony(line)?
            {
                self.rule(line)?;
            }
        }
        Ok(())
    }

    /// `.PHONY` is for make; the step's comment says the same.
    fn skip_phony(&mut self, mut line: &'a str) -> Result<bool> {
        let is_phony = line.starts_with(".PHONY:");
        while is_phony && line.ends_with('\\') {
            line = self.next()?;
        }
        Ok(is_phony)
    }

    fn note(&mut self, kind: &str, fields: Fields<'a>) -> Result<()> {
        let graph = &mut *self.graph;
        match kind {
            "stage" if fields.text("format") != VERSION => {
                return Err(Error::new(format!("this makefile is not of format {VERSION}")));
            }
            // Every stage repeats what holds for the whole graph.
            "stage" => {
                graph.stages.push(fields.text("name"));
                graph.project = fields.text("project");
                graph.pools.clear();
                graph.policies.clear();
            }
            "pool" => graph.pools.push(pool(fields)?),
            "changes" => {
                let measure = match fields.get("digest") {
                    Some(command) => {
                        Measure::Digest { command: command.into(), dir: fields.text("dir") }
                    }
                    None if fields.text("by") == "timestamp" => Measure::Timestamp,
                    None => Measure::Content,
                };
                graph.policies.push(ChangePolicy { pattern: fields.text("files"), measure });
            }
            "target" => {
                self.at.owner = Arc::new(Owner {
                    target: fields.text("name"),
                    component: fields.text("component"),
                    config: fields.text("config"),
                    file: fields.text("file"),
                    line: fields.number("line")?.unwrap_or(0),
                });
            }
            "step" => {
                self.at.run_options = Arc::new(RunOptions {
                    rule: fields.text("rule"),
                    kind: StepKind::ALL.into_iter().find(|it| it.name() == fields.text("kind")),
                    environment: fields.number("environment")?.unwrap_or(0),
                    dir: fields.text("dir"),
                    phony: fields.get("phony").is_some(),
                    release: fields.get("release").is_some(),
                    submake: fields.get("submake").is_some(),
                    untraced: fields.get("untraced").is_some(),
                    tries: fields.number("tries")?,
                    timeout: fields.number("timeout")?,
                    pool: fields.get("pool").map(String::from),
                    tools: fields.all("tool").map(String::from).collect(),
                    searches: fields.all("search").map(String::from).collect(),
                });
            }
            "job" => self.job = fields,
            _ => return Err(Error::new(format!("`{MARK}{kind}` has no meaning here"))),
        }
        Ok(())
    }

    fn rule(&mut self, mut rest: &'a str) -> Result<()> {
        let Progress { line, stage, .. } = *self.at;
        self.names.iter_mut().for_each(Vec::clear);
        let mut list = 0;
        loop {
            rest = rest.trim_start_matches(' ');
            match (list, rest.as_bytes()) {
                (_, []) => break,
                (_, [b'\\']) => rest = self.next()?,
                (0, [b':', ..]) => (list, rest) = (1, &rest[1..]),
                (0, [b'&', b':', ..]) => (list, rest) = (1, &rest[2..]),
                (1, [b'|', ..]) => (list, rest) = (2, &rest[1..]),
                (_, [b':', ..]) => return Err(Error::new("a rule has one colon")),
                _ => {
                    let (path, after) = name::take(rest);
                    self.names[list].push(self.graph.files.intern(&path));
                    rest = after;
                }
            }
        }
        let [outputs, mut inputs, after] = self.names.clone();
        if self.at.run_options.submake {
            inputs.retain(|&file| &self.graph.files[file] != ALWAYS);
        }
        if list == 0 || outputs.is_empty() {
            return Err(Error::new("expected a rule"));
        }
        self.recipe.clear();
        while let Some(line) = self.lines.next_if(|line| line.starts_with('\t')) {
            self.recipe.push(&line[1..]);
            self.at.line += 1;
        }
        let command = recipe::read(&self.recipe)
            .ok_or_else(|| Error::new("sbs did not write this recipe"))?;
        let fields = std::mem::replace(&mut self.job, Fields(""));
        let [depfile, order] =
            ["depfile", "order"].map(|key| Some(self.graph.files.intern(&fields.get(key)?)));
        let side_effects = fields.all("side").map(|path| self.graph.files.intern(&path)).collect();
        let (owner, run_options) = (self.at.owner.clone(), self.at.run_options.clone());
        self.graph.add(Job {
            stage,
            owner,
            run_options,
            outputs,
            inputs,
            after,
            side_effects,
            depfile,
            order,
            command,
            line,
        });
        Ok(())
    }
}

fn pool(fields: Fields) -> Result<Pool> {
    let text = |key| fields.get(key).map(String::from);
    let pair = |pair: &str| pair.split_once('=').map(|(name, value)| (name.into(), value.into()));
    Ok(Pool {
        name: fields.text("name"),
        size: fields.number("size")?.unwrap_or(1),
        size_from: text("size_from"),
        setup: text("setup"),
        is_remote: fields.get("remote").is_some(),
        log: text("log").map(|variable| ToolLog {
            variable,
            env: fields.all("env").filter_map(|it| pair(&it)).collect(),
            host: fields.text("host"),
            show: text("show"),
        }),
    })
}
