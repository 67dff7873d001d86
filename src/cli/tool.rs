//! `sbs tool`: the helpers that rules and engines run.
//! They are hidden from `--help`, since people have no need to type them.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Subcommand;

use crate::driver::print;
use crate::engine::gnumake;
use crate::exec::trace;
use crate::support::error::Result;
use crate::tool::table::TableFiles;
use crate::tool::{bitmap, includes, resource, spellings, unzip};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    tool: Tool,
}

#[derive(Subcommand)]
enum Tool {
    /// Decode PNG and BMP files into C
    Bitmap(Table),
    /// Turn preprocessed resources into C
    Resource(Table),
    /// List what a resource includes, as depfiles
    Includes {
        source: PathBuf,
        #[arg(long)]
        headers: PathBuf,
        #[arg(long)]
        output: PathBuf,
        #[arg(long)]
        depfile: PathBuf,
        #[arg(last = true, required = true)]
        command: Vec<String>,
    },
    /// Unpack an archive that a Symbian component exports
    Unzip { archive: String, folder: PathBuf },
    /// Tell GCC where the headers are that are included with backslashes or in the wrong case
    Spellings {
        folder: String,
        sources: Vec<String>,
        #[arg(short = 'I')]
        includes: Vec<String>,
        #[arg(long, requires = "headers")]
        announced: Option<String>,
        #[arg(long)]
        headers: Option<String>,
    },
    /// Write a stage makefile's depfiles as rules, and print the name of the file
    Deps { makefile: String },
    /// Ask the build that started make to run a recipe's job
    Ask {
        #[arg(last = true)]
        recipe: Vec<String>,
    },
    /// Answer the file calls of processes that have outlived a traced job
    Keeper,
}

#[derive(clap::Args)]
struct Table {
    header: PathBuf,
    source: PathBuf,
    /// The target's name, which the names in the header start with
    #[arg(long)]
    name: String,
    inputs: Vec<PathBuf>,
}

impl Table {
    fn convert(self, tool: fn(&[PathBuf], &TableFiles) -> Result<()>) -> Result<()> {
        let Self { header, source, name, inputs } = self;
        tool(&inputs, &TableFiles { name, source, header })
    }
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        match self.tool {
            Tool::Bitmap(table) => table.convert(bitmap::convert)?,
            Tool::Resource(table) => table.convert(resource::convert)?,
            Tool::Includes { source, headers, output, depfile, command } => {
                includes::IncludeScan { source, headers, output, depfile, command }.run()?;
            }
            Tool::Unzip { archive, folder } => unzip::extract(&archive, &folder)?,
            Tool::Spellings { folder, sources, includes, announced, headers } => {
                let announced = announced
                    .zip(headers)
                    .map(|(markers, folder)| spellings::AnnouncedHeaders { markers, folder });
                spellings::SpellingSearch { folder, sources, includes, announced }.run()?;
            }
            Tool::Deps { makefile } => print::answer(crate::tool::deps::write(&makefile)?)?,
            Tool::Ask { .. } => return gnumake::stand_in_for_stage().map(ExitCode::from),
            Tool::Keeper => trace::respond()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
