//! The elements of Raptor's log: messages, progress, recipes, and the lists of a target's files.
//! Every path in it is absolute, as in Raptor's.

use std::io;
use std::path::Path;

use super::cdata::CdataWriter;
use crate::log::event::{Build, CommandRun, JobOutcome, JobOwner, Make, Product, Status};
use crate::log::job_output;
use crate::log::output::LogOutput;
use crate::support::xml::XmlWriter;

const NAMESPACE: &str = "http://symbian.com/xml/build/log";

pub struct RaptorWriter {
    pub xml: XmlWriter<LogOutput>,
    pub strip_colour: bool,
}

impl RaptorWriter {
    pub fn open_log(&mut self) -> io::Result<()> {
        let version = env!("CARGO_PKG_VERSION");
        self.xml.padded_declaration()?;
        self.xml
            .tag("buildlog")
            .attribute("sbs_version", version)
            .attribute("xmlns", NAMESPACE)
            .attribute("xmlns:progress", format_args!("{NAMESPACE}/progress"))
            .open()?;
        self.xml.set_quote('\'');
        self.message("info", &format!("sbs: version {version}"))
    }

    /// On one line, as filters expect.
    pub fn message(&mut self, element: &str, text: &str) -> io::Result<()> {
        self.xml.tag(element).open_inline()?;
        for (index, line) in text.split('\n').enumerate() {
            if index > 0 {
                self.xml.text_as_value("\n")?;
            }
            self.xml.text(line)?;
        }
        self.xml.close(element)
    }

    pub fn named_info(&mut self, name: &str, value: &str) -> io::Result<()> {
        self.xml.tag("info").attribute("name", name).open_inline()?;
        self.xml.text_as_value(value)?;
        self.xml.close("info")
    }

    pub fn discovery(&mut self, kind: &str) -> io::Result<()> {
        let tag = self.xml.tag("progress:discovery").attribute("object_type", kind);
        tag.attribute("count", 1).padded_empty()
    }

    /// `element` is `progress:start` or `progress:end`.
    pub fn progress(
        &mut self,
        build: &Build,
        element: &str,
        kind: &str,
        key: &str,
        at: f64,
    ) -> io::Result<()> {
        self.xml
            .tag(element)
            .attribute("object_type", kind)
            .attribute("task", "build")
            .attribute("key", absolute(&build.root, key))
            .attribute("time", format_args!("{:.5}", unix_time(build, at)))
            .padded_empty()
    }

    /// Writes a `recipe` for each attempt at the job.
    pub fn recipes(
        &mut self,
        build: &Build,
        make: Option<&Make>,
        outcome: &JobOutcome,
    ) -> io::Result<()> {
        let mut attempts = outcome.runs.chunk_by(|a, b| a.attempt == b.attempt).peekable();
        while let Some(lines) = attempts.next() {
            let (first, last) = (&lines[0], &lines[lines.len() - 1]);
            self.open_recipe(build, make, outcome, first)?;
            self.recipe_text(lines)?;
            self.xml
                .tag("time")
                .attribute("start", format_args!("{:.5}", unix_time(build, first.start)))
                .attribute("elapsed", format_args!("{:.3}", last.end - first.start))
                .padded_empty()?;
            self.recipe_status(outcome, last, attempts.peek().is_some())?;
            self.xml.close("recipe")?;
        }
        Ok(())
    }

    fn open_recipe(
        &mut self,
        build: &Build,
        make: Option<&Make>,
        outcome: &JobOutcome,
        run: &CommandRun,
    ) -> io::Result<()> {
        let (job, owner) = (&outcome.job, &outcome.job.owner);
        let dir = make.map_or(build.root.clone(), |make| build.root.join(&make.dir));
        let stage = make.and_then(|make| make.stage.as_deref()).unwrap_or_default();
        let phase = if stage == "default" { "ALL".into() } else { stage.to_uppercase() };
        self.xml
            .tag("recipe")
            .attribute("name", &job.rule)
            .attribute("target", absolute(&dir, &job.name))
            .attribute("host", run.host.as_ref().unwrap_or(&build.host))
            .attribute("layer", "")
            .attribute("component", &owner.component)
            .attribute("bldinf", absolute(&build.root, &owner.file))
            .attribute("mmp", &owner.target)
            .attribute("config", &owner.config)
            .attribute("platform", owner.config.split(['_', '.']).next().unwrap_or_default())
            .attribute("phase", phase)
            .attribute("source", absolute(&dir, job.source.as_deref().unwrap_or_default()))
            .attribute("prereqs", "")
            .open()
    }

    fn recipe_text(&mut self, lines: &[CommandRun]) -> io::Result<()> {
        let mut cdata = CdataWriter::new(&mut self.xml);
        for run in lines {
            cdata.write(format!("+ {}\n", run.command).as_bytes())?;
            job_output::for_each_piece(&run.output, self.strip_colour, |_, piece| {
                cdata.write(piece)
            })?;
            cdata.end_line()?;
        }
        cdata.finish()
    }

    fn recipe_status(
        &mut self,
        outcome: &JobOutcome,
        run: &CommandRun,
        is_retried: bool,
    ) -> io::Result<()> {
        let (retry_code, failure_code) = (Some(run.exit_code), Some(outcome.exit_code()));
        let (exit, code, reason) = match &outcome.status {
            _ if is_retried => ("retry", retry_code, None),
            Status::Conflict { .. } => ("retry", retry_code, Some("conflict")),
            Status::Failed { cause, .. } => {
                ("failed", failure_code, cause.starts_with("timed out").then_some("timeout"))
            }
            Status::Stopped => ("failed", failure_code, Some("stopped")),
            Status::NotRun | Status::Succeeded => ("ok", None, None),
        };
        let status = self.xml.tag("status").attribute("exit", exit).optional("code", code);
        status.attribute("attempt", run.attempt).optional("reason", reason).padded_empty()
    }

    /// Lists all the files that a target makes.
    pub fn clean<'a>(
        &mut self,
        root: &Path,
        owner: &JobOwner,
        files: impl Iterator<Item = &'a String>,
    ) -> io::Result<()> {
        self.open_file_list("clean", root, owner)?;
        for file in files {
            self.file("file", &absolute(root, file))?;
        }
        self.xml.close("clean")
    }

    /// Lists the files that a target releases, if there are any.
    pub fn whatlog(
        &mut self,
        root: &Path,
        owner: &JobOwner,
        products: &[Product],
    ) -> io::Result<()> {
        if !products.iter().any(|product| product.is_released) {
            return Ok(());
        }
        self.open_file_list("whatlog", root, owner)?;
        for Product { file, rule, source, .. } in products.iter().filter(|it| it.is_released) {
            let file = absolute(root, file);
            match (rule.as_str(), source) {
                ("export", Some(source)) => {
                    let export = self.xml.tag("export").attribute("destination", file);
                    export.attribute("source", absolute(root, source)).empty()?;
                }
                ("bitmap" | "resource", _) => self.file(rule, &file)?,
                _ => self.file("build", &file)?,
            }
        }
        self.xml.close("whatlog")
    }

    /// The project file stands for Raptor's bld.inf, and the target for its mmp file.
    fn open_file_list(&mut self, element: &str, root: &Path, owner: &JobOwner) -> io::Result<()> {
        let tag = self.xml.tag(element).attribute("bldinf", absolute(root, &owner.file));
        tag.attribute("mmp", &owner.target).attribute("config", &owner.config).open()
    }

    fn file(&mut self, element: &str, path: &str) -> io::Result<()> {
        self.xml.tag(element).open_inline()?;
        self.xml.text_as_value(path)?;
        self.xml.close(element)
    }
}

fn unix_time(build: &Build, at: f64) -> f64 {
    build.time(at).as_duration().as_secs_f64()
}

/// The empty name stays empty.
fn absolute(dir: &Path, file: &str) -> String {
    if file.is_empty() { String::new() } else { dir.join(file).to_string_lossy().into_owned() }
}
