//! Writes any tree as nmake's structured log, valid against its DTD.

use std::io::{self, Write};

use crate::log::explain;
use crate::support::xml::{Attr, Text};
use crate::tree::analysis::graph::Lists;
use crate::tree::analysis::{Outcome, Summary};
use crate::tree::{JobId, Kind, MakeId, Status, Tree, clock};

pub fn write(tree: &Tree, out: &mut dyn Write) -> io::Result<()> {
    let parents = tree.makes.iter().zip(0..).filter_map(|(make, id)| Some((make.parent?, id)));
    let mut log = Log {
        tree,
        jobs: Lists::new(tree.makes.len(), tree.iter().map(|(id, job)| (job.make, id))),
        makes: Lists::new(tree.jobs.len(), parents),
        out,
    };
    writeln!(log.out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<buildlog>\n<buildinfo>")?;
    log.element("stime", &log.time(0.0))?;
    log.element("emapver", explain::VERSION)?;
    for (name, value) in &tree.info {
        writeln!(log.out, "<info name=\"{}\" value=\"{}\"/>", Attr(name), Attr(value))?;
    }
    let mut top = 0;
    if let [build] = &tree.builds[..] {
        top = build.make;
        writeln!(log.out, "<args>")?;
        build.command.split_whitespace().skip(1).try_for_each(|word| log.element("arg", word))?;
        writeln!(log.out, "</args>")?;
    }
    writeln!(log.out, "</buildinfo>")?;
    log.make(top, 0)?;
    let failed = i32::from(Summary::of(tree).outcome != Outcome::Succeeded);
    let code = tree.builds.iter().map(|build| build.exit_code).find(|&code| code != 0);
    writeln!(log.out, "<buildinfo>")?;
    log.element("ecode", &code.unwrap_or(failed).to_string())?;
    log.element("etime", &log.time(tree.seconds))?;
    writeln!(log.out, "</buildinfo>\n</buildlog>")
}

struct Log<'a> {
    tree: &'a Tree,
    /// Those of each make, and those of each job.
    jobs: Lists,
    makes: Lists,
    out: &'a mut dyn Write,
}

impl Log<'_> {
    fn time(&self, seconds: f64) -> String {
        format!(
            "{:.9}",
            clock::timestamp(self.tree.start + seconds).display_with_offset(jiff::tz::Offset::UTC)
        )
    }

    fn element(&mut self, name: &str, text: &str) -> io::Result<()> {
        writeln!(self.out, "<{name}>{}</{name}>", Text(text.as_bytes()))
    }

    fn text(&mut self, prefix: &str, text: &str) -> io::Result<()> {
        text.split_terminator('\n')
            .try_for_each(|line| writeln!(self.out, "{prefix}{}", Text(line.as_bytes())))
    }

    fn make(&mut self, id: MakeId, level: usize) -> io::Result<()> {
        let (tree, make) = (self.tree, &self.tree.makes[id as usize]);
        writeln!(self.out, "<makelog>\n<makeinfo>")?;
        if let Some(span) = make.span {
            self.element("stime", &self.time(span.start))?;
            self.element("etime", &self.time(span.end))?;
        }
        self.element("pwd", &tree[make.dir])?;
        if let Some(parent) = make.parent.filter(|&parent| level > 0 && !tree[parent].ran) {
            self.element("makefile", &format!("Makefile.{}", tree.name(parent)))?;
        }
        self.element("makelevel", &level.to_string())?;
        writeln!(self.out, "</makeinfo>")?;
        for found in tree.diagnostics.iter().take_while(|found| found.job.is_none() && level == 0) {
            self.text("", &tree.spell(found))?;
        }
        for at in 0..self.jobs.of(id).len() {
            self.job(self.jobs.of(id)[at], level)?;
        }
        writeln!(self.out, "</makelog>")
    }

    fn job(&mut self, id: JobId, level: usize) -> io::Result<()> {
        let (tree, job) = (self.tree, &self.tree[id]);
        if !job.ran && !job.has_makes {
            return self.text("", job.output());
        }
        write!(self.out, "<tg nm=\"{}\"", Attr(tree.name(id)))?;
        if let Some(span) = job.span {
            write!(self.out, " st=\"{}\" et=\"{}\"", self.time(span.start), self.time(span.end))?;
        }
        // The format has no conflicts, and a run that was thrown away failed nothing.
        let code = if job.status == Status::Conflict { 0 } else { job.exit_code };
        writeln!(self.out, " hn=\"{}\" ec=\"{code}\">", Attr(&tree[job.node]))?;
        if !job.reason.is_empty() && job.kind == Kind::Rule {
            let (reason, cause) = (&tree[job.reason], &tree[job.cause]);
            let known = explain::MAP.iter().find(|(_, words)| words.replace("%s", cause) == reason);
            let (number, field) =
                known.map_or((explain::WORDS, reason), |&(number, _)| (number, cause));
            write!(self.out, "<es><f>{number}</f>")?;
            if !field.is_empty() {
                write!(self.out, "<f>{}</f>", Text(field.as_bytes()))?;
            }
            writeln!(self.out, "</es>")?;
        }
        self.text("+ ", job.command())?;
        self.text("", job.output())?;
        for at in 0..self.makes.of(id).len() {
            self.make(self.makes.of(id)[at], level + 1)?;
        }
        writeln!(self.out, "</tg>")
    }
}
