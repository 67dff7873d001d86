//! `sbs completions`, `man`, `schema` and `explain-map`: what shells, editors and stylesheets need.
//! Each is made from the definitions that `sbs` itself runs on, so none can be out of date.

use std::path::PathBuf;

use clap::{Command, ValueEnum};

use crate::config::ConfigFile;
use crate::config::rule::StageDefinition;
use crate::driver::manual::{self, ManualPage};
use crate::driver::print;
use crate::frontend::project::yaml::ProjectFile;
use crate::log::explain;
use crate::support::error::{IoContext, Result};
use crate::support::xml::XmlWriter;
use crate::support::yaml::schema;

#[derive(clap::Args)]
pub struct Completions {
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct Man {
    /// Write sbs.1, and a page for each command, into this folder
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Schema {
    #[arg(default_value = "project")]
    kind: FileKind,
}

#[derive(Clone, Copy, ValueEnum)]
enum FileKind {
    /// sbs.yaml
    Project,
    /// A file in config/
    Config,
    /// A file in stages/
    Stage,
}

#[derive(clap::Args)]
pub struct ExplainMap {
    /// Print it as XML, for stylesheets
    #[arg(long)]
    xml: bool,
}

impl Completions {
    pub fn run(self, mut command: Command) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "sbs", &mut script);
        print::answer(script)
    }
}

impl Man {
    pub fn run(self, command: Command) -> Result<()> {
        let mut command = command.disable_help_subcommand(true);
        let Some(folder) = self.output else { return print::answer(page(&command)?.text) };
        command.build();
        let (mut commands, mut pages) = (vec![&command], Vec::new());
        while let Some(command) = commands.pop() {
            pages.push(page(command)?);
            commands.extend(command.get_subcommands().filter(|it| !it.is_hide_set()));
        }
        manual::write(&folder, &pages)
    }
}

fn page(command: &Command) -> Result<ManualPage> {
    let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
    page.render(&mut text).cannot("write", "the page")?;
    Ok(ManualPage { file_name: page.get_filename(), text })
}

impl Schema {
    pub fn run(self) -> Result<()> {
        let schema = match self.kind {
            FileKind::Project => schema::of::<ProjectFile>(),
            FileKind::Config => schema::of::<ConfigFile>(),
            FileKind::Stage => schema::of::<StageDefinition>(),
        };
        print::answer(format!("{schema:#}\n"))
    }
}

impl ExplainMap {
    pub fn run(self) -> Result<()> {
        let version = explain::VERSION;
        if !self.xml {
            let lines = explain::MAP.iter().map(|(number, text)| format!("{number}\t{text}\n"));
            return print::answer(format!("# explain map {version}\n{}", String::from_iter(lines)));
        }
        print::answer(XmlWriter::new(Vec::new()).into_text(|xml| {
            xml.tag("explainmap").attribute("version", version).open()?;
            for (number, text) in explain::MAP.iter() {
                xml.tag("message").attribute("id", number).with_text(text)?;
            }
            xml.close("explainmap")
        }))
    }
}
