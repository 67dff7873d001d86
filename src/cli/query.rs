//! `--what`, `--check` and `--query`: questions about a project, answered without writing anything.
//! Like Raptor's, the answers to `--query` are XML.

use std::fmt::Write;
use std::process::ExitCode;

use indexmap::IndexSet;

use super::load::Located;
use crate::config::variant::{Configuration, Meaning};
use crate::config::{Library, vars};
use crate::frontend::plan;
use crate::graph::Files;
use crate::support::error::{Error, Result};
use crate::support::paths::{BUILD, on_disk};
use crate::support::watch::Watch;
use crate::support::xml::Attr;

/// Lists the releasable files, or only those that are missing.
pub fn releases(located: &Located, only_missing: bool) -> Result<ExitCode> {
    let watch = Watch::new(&located.root);
    let loaded = located.load(&watch)?;
    loaded.errors.iter().for_each(|error| eprintln!("sbs: error: {error}"));
    let mut plan = plan::plan(&loaded, &located.root, &watch, &Files::default())?;
    plan.select(&located.args.targets)?;
    plan.warnings.iter().for_each(|warning| eprintln!("sbs: warning: {warning}"));
    let files = plan
        .graph
        .releases()
        .map(|(_, file)| file)
        .filter(|file| !(only_missing && on_disk(file).exists()));
    let label = if only_missing { "MISSING: " } else { "" };
    let text: String =
        files.map(|file| format!("{label}{}\n", located.root.absolute(file))).collect();
    super::print(&text)?;
    Ok(ExitCode::from(u8::from(only_missing && !text.is_empty() || !loaded.errors.is_empty())))
}

pub fn answer(located: &Located, queries: &[String]) -> Result<ExitCode> {
    let watch = Watch::new(&located.root);
    let mut library = located.library(&watch)?;
    let mut lines = Vec::new();
    for query in queries {
        let config = query.strip_prefix("config[").and_then(|rest| rest.strip_suffix(']'));
        match (query.as_str(), config) {
            (_, Some(name)) => {
                let found = located.configurations(&mut library, &[name.into()], &watch)?;
                lines.extend(found.iter().map(|configuration| describe(located, configuration)));
            }
            ("aliases", _) => lines.extend(aliases(&library)),
            ("stages", _) => lines.extend(library.stages.names.iter().map(|stage| {
                let rules = library.stages.rules.iter().filter(|(_, rule)| rule.stage == *stage);
                let rules: Vec<&str> = rules.map(|(name, _)| name.as_ref()).collect();
                element("stage", &[("name", stage), ("rules", &rules.join(" "))])
            })),
            ("engines", _) => {
                lines.push(element("engine", &[("name", crate::driver::WMAKE)]));
                lines.extend(library.engines.iter().map(|(name, engine)| {
                    element(
                        "engine",
                        &[
                            ("name", name),
                            ("command", &crate::support::shell::join(&engine.command)),
                        ],
                    )
                }));
            }
            _ => {
                return Err(Error::unknown(
                    "query",
                    query,
                    ["aliases", "config[NAME]", "stages", "engines"],
                )
                .into_usage());
            }
        }
    }
    let body: String = lines.iter().map(|line| format!("  {line}\n")).collect();
    super::print(&format!("<sbs version='{}'>\n{body}</sbs>\n", env!("CARGO_PKG_VERSION")))?;
    Ok(ExitCode::SUCCESS)
}

fn aliases(library: &Library) -> impl Iterator<Item = String> {
    let list = |words: &[crate::support::yaml::Word]| {
        words.iter().map(AsRef::as_ref).collect::<Vec<&str>>().join(" ")
    };
    library.variants.names.iter().map(move |(name, meaning)| match meaning {
        Meaning::Alias(chain) => element("alias", &[("name", name), ("meaning", chain)]),
        Meaning::Group(members) => element("group", &[("name", name), ("meaning", &list(members))]),
        Meaning::Variant(variant) if variant.extends.is_empty() => {
            element("variant", &[("name", name)])
        }
        Meaning::Variant(variant) => {
            element("variant", &[("name", name), ("extends", &list(&variant.extends))])
        }
    })
}

/// A configuration's variants, and its variables before any project has had its say.
fn describe(located: &Located, configuration: &Configuration) -> String {
    let folder = located.root.absolute(&format!("{BUILD}/{}", configuration.name));
    let meaning = configuration.variants.join(".");
    let open = element(
        "config",
        &[("name", &configuration.name), ("meaning", &meaning), ("outputpath", &folder)],
    );
    let mut text = format!("{}>", open.trim_end_matches("/>"));
    let layers: Vec<_> = configuration.default_layers().chain(configuration.layers()).collect();
    for name in vars::names(&layers).collect::<IndexSet<_>>() {
        let words: Vec<&str> =
            vars::lookup(&layers, name).into_iter().flatten().map(|it| it.word.as_ref()).collect();
        let _ = write!(
            text,
            "\n    {}",
            element("var", &[("name", name), ("value", &words.join(" "))])
        );
    }
    text + "\n  </config>"
}

fn element(name: &str, attributes: &[(&str, &str)]) -> String {
    let attributes: String =
        attributes.iter().map(|(key, value)| format!(" {key}='{}'", Attr(value))).collect();
    format!("<{name}{attributes}/>")
}
