//! `--what`, `--check` and `--query`: questions about a project, answered without writing anything.
//! Like Raptor's, the answers to `--query` are XML.

use std::io;
use std::process::ExitCode;

use indexmap::IndexSet;

use super::print;
use super::project::{ProjectLoader, ProjectOptions};
use super::request::WMAKE;
use crate::config::variant::{ConfigDefinition, Configuration};
use crate::config::{ConfigLibrary, vars};
use crate::frontend::plan;
use crate::graph::FileNames;
use crate::support::error::{Error, Result};
use crate::support::paths::Root;
use crate::support::shell;
use crate::support::watch::Watch;
use crate::support::xml::XmlWriter;
use crate::support::yaml::Word;

type Xml = XmlWriter<Vec<u8>>;

/// Which of the files that the project releases to list.
#[derive(Clone, Copy, PartialEq)]
pub enum Releases {
    All,
    /// Any of these is a failure.
    Missing,
}

pub(super) fn list_releases(project: &ProjectLoader, which: Releases) -> Result<ExitCode> {
    let root = &project.root;
    let watch = Watch::new(root);
    let loaded = project.load(&watch)?;
    for error in &loaded.errors {
        print::remark(format_args!("error: {error}"));
    }
    let mut plan = plan::plan(&loaded, root, &watch, &FileNames::default())?;
    plan.select(&project.options.targets)?;
    print::warnings(&plan.warnings);
    let mut text = String::new();
    for (_, file) in plan.graph.releases() {
        match which {
            Releases::All => text += &format!("{}\n", root.absolute(file)),
            Releases::Missing if root.on_disk(file).exists() => {}
            Releases::Missing => text += &format!("MISSING: {}\n", root.absolute(file)),
        }
    }
    print::answer(&text)?;
    let has_failed = !loaded.errors.is_empty() || which == Releases::Missing && !text.is_empty();
    Ok(if has_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

enum Query {
    Aliases,
    Stages,
    Engines,
    /// What a name resolves to.
    Config(Vec<Configuration>),
}

pub fn answer(options: ProjectOptions, typed: &[String]) -> Result<()> {
    let project = ProjectLoader::find(options)?;
    let watch = Watch::new(&project.root);
    let mut library = project.library(&watch)?;
    let mut queries = Vec::new();
    for query in typed {
        let config = query.strip_prefix("config[").and_then(|rest| rest.strip_suffix(']'));
        queries.push(match (query.as_str(), config) {
            (_, Some(name)) => {
                Query::Config(project.configurations(&mut library, &[name.into()], &watch)?)
            }
            ("aliases", _) => Query::Aliases,
            ("stages", _) => Query::Stages,
            ("engines", _) => Query::Engines,
            _ => {
                let known = ["aliases", "config[NAME]", "stages", "engines"];
                return Err(Error::unknown("query", query, known).into_usage());
            }
        });
    }
    print::answer(XmlWriter::new(Vec::new()).indented().into_text(|xml| {
        // The scripts that read Raptor's answers look for these.
        xml.set_quote('\'');
        xml.tag("sbs").attribute("version", env!("CARGO_PKG_VERSION")).open()?;
        for query in &queries {
            match query {
                Query::Aliases => write_aliases(xml, &library)?,
                Query::Stages => write_stages(xml, &library)?,
                Query::Engines => write_engines(xml, &library)?,
                Query::Config(configurations) => {
                    for configuration in configurations {
                        write_configuration(xml, &project.root, configuration)?;
                    }
                }
            }
        }
        xml.close("sbs")
    }))
}

fn write_aliases(xml: &mut Xml, library: &ConfigLibrary) -> io::Result<()> {
    let list = |words: &[Word]| words.iter().map(AsRef::as_ref).collect::<Vec<&str>>().join(" ");
    for (name, meaning) in &library.variants.names {
        let tag = match meaning {
            ConfigDefinition::Alias(chain) => {
                xml.tag("alias").attribute("name", name).attribute("meaning", chain)
            }
            ConfigDefinition::Group(members) => {
                xml.tag("group").attribute("name", name).attribute("meaning", list(members))
            }
            ConfigDefinition::Variant(variant) => {
                let extends = (!variant.extends.is_empty()).then(|| list(&variant.extends));
                xml.tag("variant").attribute("name", name).optional("extends", extends)
            }
        };
        tag.empty()?;
    }
    Ok(())
}

fn write_stages(xml: &mut Xml, library: &ConfigLibrary) -> io::Result<()> {
    for stage in &library.stages.names {
        let rules = library.stages.rules.iter().filter(|(_, rule)| rule.stage == *stage);
        let rules: Vec<&str> = rules.map(|(name, _)| name.as_ref()).collect();
        xml.tag("stage").attribute("name", stage).attribute("rules", rules.join(" ")).empty()?;
    }
    Ok(())
}

fn write_engines(xml: &mut Xml, library: &ConfigLibrary) -> io::Result<()> {
    xml.tag("engine").attribute("name", WMAKE).empty()?;
    for (name, engine) in &library.engines {
        let command = shell::join(&engine.command);
        xml.tag("engine").attribute("name", name).attribute("command", command).empty()?;
    }
    Ok(())
}

/// A configuration's variants, and its variables before any project has had its say.
fn write_configuration(xml: &mut Xml, root: &Root, config: &Configuration) -> io::Result<()> {
    let folder = root.absolute(&format!("{}/{}", root.build_folder(), config.name));
    xml.tag("config")
        .attribute("name", &config.name)
        .attribute("meaning", config.variants.join("."))
        .attribute("outputpath", folder)
        .open()?;
    let layers: Vec<_> = config.default_layers().chain(config.layers()).collect();
    for name in vars::names(&layers).collect::<IndexSet<_>>() {
        let values = vars::lookup(&layers, name).into_iter().flatten();
        let words: Vec<&str> = values.map(|value| value.word.as_ref()).collect();
        xml.tag("var").attribute("name", name).attribute("value", words.join(" ")).empty()?;
    }
    xml.close("config")
}
