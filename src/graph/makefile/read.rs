//! Reads a stage makefile back into a graph.
//! It takes the subset that `write` gives, and names the line of anything else.

use std::io::Read;
use std::iter::Peekable;
use std::sync::Arc;

use memchr::memmem;

use super::comment::{CommentFields, PREFIX};
use super::format::{ALWAYS, VERSION};
use super::name::{self, RulePart};
use super::{fields, recipe};
use crate::graph::{FileId, Graph, Job, JobOwner, RunOptions};
use crate::support::error::{Error, IoContext, Place, Result};

/// How much is read at a time. A large makefile read whole would cost more in fresh memory.
const CHUNK: u64 = 128 << 10;

/// Adds the makefile's stage to the graph, after those that it has.
pub fn read(graph: &mut Graph, mut source: impl Read, file: &str) -> Result<()> {
    let mut state = ReadState { stage: graph.stages.len(), ..ReadState::default() };
    let mut bytes = Vec::new();
    while state.section != MakefileSection::Tail {
        let old_len = bytes.len();
        let is_at_end =
            (&mut source).take(CHUNK).read_to_end(&mut bytes).cannot("read", file)? == 0;
        // No rule reaches across an empty line, so the text up to the last one can be parsed now.
        let complete_len = match memmem::rfind(&bytes[old_len..], b"\n\n") {
            _ if is_at_end => old_len,
            Some(gap) => old_len + gap + 2,
            None => 0,
        };
        let mut result = read_chunk(graph, &bytes[..complete_len], &mut state);
        if result.is_ok() && is_at_end && state.section != MakefileSection::Tail {
            result = Err(truncated_error());
        }
        result.map_err(|error| error.at(&Place::Line(file.into(), state.line.max(1))))?;
        bytes.drain(..complete_len);
    }
    Ok(())
}

fn truncated_error() -> Error {
    Error::new("this makefile is cut short, or sbs did not write it")
}

#[derive(Clone, Copy, Default, PartialEq)]
enum MakefileSection {
    #[default]
    /// Up to `#sbs jobs`: the stage, its pools and its policies.
    Head,
    Jobs,
    /// From `#sbs end` on. Only make reads it.
    Tail,
}

/// What carries over from one chunk to the next. A `target` or `step` comment holds until the next.
#[derive(Default)]
struct ReadState {
    stage: usize,
    section: MakefileSection,
    line: u32,
    owner: Arc<JobOwner>,
    run_options: Arc<RunOptions>,
}

fn read_chunk(graph: &mut Graph, bytes: &[u8], state: &mut ReadState) -> Result<()> {
    let text = str::from_utf8(bytes).map_err(|_| Error::new("what follows is not UTF-8"))?;
    let mut start = 0;
    let lines = memchr::memchr_iter(b'\n', bytes).map(|end| {
        let line = &text[start..end];
        start = end + 1;
        line
    });
    let mut reader = ChunkReader {
        graph,
        lines: lines.peekable(),
        state,
        job: CommentFields(""),
        recipe: Vec::new(),
        names: Default::default(),
    };
    reader.read()
}

struct ChunkReader<'a, I: Iterator<Item = &'a str>> {
    graph: &'a mut Graph,
    lines: Peekable<I>,
    state: &'a mut ReadState,
    /// The fields of the `job` comment before the next rule.
    job: CommentFields<'a>,
    recipe: Vec<&'a str>,
    /// The rule's outputs, inputs and order-only inputs, indexed by `RulePart`.
    names: [Vec<FileId>; 3],
}

impl<'a, I: Iterator<Item = &'a str>> ChunkReader<'a, I> {
    fn next_line(&mut self) -> Result<&'a str> {
        self.state.line += 1;
        self.lines.next().ok_or_else(truncated_error)
    }

    fn read(&mut self) -> Result<()> {
        while self.state.section != MakefileSection::Tail && self.lines.peek().is_some() {
            let line = self.next_line()?;
            if let Some(comment) = line.strip_prefix(PREFIX) {
                let has_stage = self.graph.stages.len() == self.state.stage + 1;
                match comment.split_once(' ').unwrap_or((comment, "")) {
                    ("jobs", _) if has_stage => self.state.section = MakefileSection::Jobs,
                    ("end", _) if self.state.section == MakefileSection::Jobs => {
                        self.state.section = MakefileSection::Tail
                    }
                    (kind, fields) => self.comment(kind, CommentFields(fields))?,
                }
            } else if self.state.section == MakefileSection::Jobs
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
            line = self.next_line()?;
        }
        Ok(is_phony)
    }

    fn comment(&mut self, kind: &str, fields: CommentFields<'a>) -> Result<()> {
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
            "pool" => graph.pools.push(fields::read_pool(fields)?),
            "changes" => graph.policies.push(fields::read_policy(fields)),
            "target" => self.state.owner = Arc::new(fields::read_owner(fields)?),
            "step" => self.state.run_options = Arc::new(fields::read_run_options(fields)?),
            "job" => self.job = fields,
            _ => return Err(Error::new(format!("`{PREFIX}{kind}` has no meaning here"))),
        }
        Ok(())
    }

    fn rule(&mut self, first_line: &'a str) -> Result<()> {
        let ReadState { line, stage, .. } = *self.state;
        let [outputs, mut inputs, after] = self.rule_names(first_line)?;
        if self.state.run_options.submake {
            inputs.retain(|&file| &self.graph.files[file] != ALWAYS);
        }
        let command = self.command()?;
        let fields = std::mem::replace(&mut self.job, CommentFields(""));
        let files = &mut self.graph.files;
        let depfile = fields.get("depfile").map(|path| files.intern(&path));
        let order = fields.get("order").map(|path| files.intern(&path));
        let side_effects = fields.all("side").map(|path| files.intern(&path)).collect();
        self.graph.add(Job {
            stage,
            owner: self.state.owner.clone(),
            run_options: self.state.run_options.clone(),
            outputs,
            inputs,
            after,
            side_effects,
            depfile,
            early_depfile: order,
            command,
            line,
        });
        Ok(())
    }

    /// The names of `outputs: inputs | after`, which may go on over several lines.
    fn rule_names(&mut self, mut rest: &'a str) -> Result<[Vec<FileId>; 3]> {
        for list in &mut self.names {
            list.clear();
        }
        let mut part = RulePart::Target;
        loop {
            rest = rest.trim_start_matches(' ');
            match (part, rest.as_bytes()) {
                (_, []) => break,
                (_, [b'\\']) => rest = self.next_line()?,
                (RulePart::Target, [b':', ..]) => {
                    (part, rest) = (RulePart::Prerequisite, &rest[1..])
                }
                (RulePart::Target, [b'&', b':', ..]) => {
                    (part, rest) = (RulePart::Prerequisite, &rest[2..])
                }
                (RulePart::Prerequisite, [b'|', ..]) => {
                    (part, rest) = (RulePart::After, &rest[1..])
                }
                (_, [b':', ..]) => return Err(Error::new("a rule has one colon")),
                _ => {
                    let (path, after) = name::split_first(rest);
                    self.names[part as usize].push(self.graph.files.intern(&path));
                    rest = after;
                }
            }
        }
        if part == RulePart::Target || self.names[RulePart::Target as usize].is_empty() {
            return Err(Error::new("expected a rule"));
        }
        // A clone has no spare capacity, which counts in a graph of a million jobs.
        Ok(self.names.clone())
    }

    fn command(&mut self) -> Result<String> {
        self.recipe.clear();
        while let Some(line) = self.lines.next_if(|line| line.starts_with('\t')) {
            self.recipe.push(&line[1..]);
            self.state.line += 1;
        }
        recipe::read(&self.recipe).ok_or_else(|| Error::new("sbs did not write this recipe"))
    }
}
