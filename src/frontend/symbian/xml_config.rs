//! Reads Raptor's XML configuration files: aliases, groups, and variants that edit variables.
//! Their names join the library's; their edits are kept here, since YAML has no `prepend`.

use std::path::Path;

use foldhash::HashMap;

use super::files::CaselessFiles;
use super::path;
use crate::config::variant::{ConfigDefinition, Variant, Variants};
use crate::support::error::Result;
use crate::support::xml::document::Element;
use crate::support::yaml::Word;

#[derive(Clone, Debug)]
pub struct Edit {
    pub name: Word,
    pub action: EditAction,
}

#[derive(Clone, Debug)]
pub enum EditAction {
    Set(String),
    Append { value: String, separator: String },
    Prepend { value: String, separator: String },
    Environment { default: Option<String>, is_path: bool },
}

/// The edits of each variant that XML defines.
pub type Edits = HashMap<String, Vec<Edit>>;

/// Adds an XML file, or every one under a folder. A later definition replaces an earlier one.
pub fn add(
    variants: &mut Variants,
    edits: &mut Edits,
    files: &CaselessFiles,
    path: &str,
) -> Result<()> {
    if Path::new(path).is_dir() {
        for child in files.children(path)? {
            // A link to a folder could lead in a circle.
            if !Path::new(&child).is_symlink() || Path::new(&child).is_file() {
                add(variants, edits, files, &child)?;
            }
        }
    } else if is_xml(path) {
        add_definitions(variants, edits, files.xml(path)?)?;
    }
    Ok(())
}

fn add_definitions(variants: &mut Variants, edits: &mut Edits, root: Element) -> Result<()> {
    // Kits keep other XML files in the same folders.
    if root.name.as_str() != "build" {
        return Ok(());
    }
    for mut element in for_this_host(root.children) {
        let name = element.require("name").map(undotted);
        let definition = match element.name.as_str() {
            "alias" => ConfigDefinition::Alias(element.require("meaning")?),
            "group" => ConfigDefinition::Group(
                for_this_host(element.children).map(reference).collect::<Result<_>>()?,
            ),
            "var" => {
                let (variant, own) = variant(element)?;
                edits.insert(name.clone()?.to_string(), own);
                ConfigDefinition::Variant(variant)
            }
            _ => continue,
        };
        variants.names.insert(name?, definition);
    }
    Ok(())
}

/// Adds those in the kit's folder of templates, exported yet or not, which only `APPLY` may name.
pub fn add_exported(
    variants: &mut Variants,
    edits: &mut Edits,
    files: &CaselessFiles,
    folder: &str,
) -> Result<()> {
    add(variants, edits, files, folder)?;
    for file in files.planned_under(folder) {
        add(variants, edits, files, file)?;
    }
    Ok(())
}

pub fn is_xml(file: &str) -> bool {
    path::split_extension(file).1.eq_ignore_ascii_case("xml")
}

fn variant(mut element: Element) -> Result<(Variant, Vec<Edit>)> {
    let (mut variant, mut edits) = (Variant::default(), Vec::new());
    variant.extends.extend(element.take("extends").filter(|base| !base.is_empty()).map(undotted));
    for mut child in for_this_host(element.children) {
        let text = |name| child.get(name).map(ToString::to_string);
        let value = text("value").unwrap_or_default();
        let separator = text("separator").unwrap_or(" ".into());
        let action = match child.name.as_str() {
            "varRef" => {
                variant.extends.push(reference(child)?);
                continue;
            }
            "set" => EditAction::Set(value),
            "append" => EditAction::Append { value, separator },
            "prepend" => EditAction::Prepend { value, separator },
            "env" => EditAction::Environment {
                default: text("default"),
                is_path: text("type").is_some_and(|kind| kind.ends_with("path")),
            },
            _ => return Err(child.unknown(&["set", "append", "prepend", "env", "varRef"])),
        };
        edits.push(Edit { name: child.require("name")?, action });
    }
    Ok((variant, edits))
}

/// Those that are not meant for Windows alone.
fn for_this_host(elements: Vec<Element>) -> impl Iterator<Item = Element> {
    elements.into_iter().filter(|it| it.get("host").is_none_or(|host| !host.starts_with("win")))
}

/// `<aliasRef ref="a" mod="b.c"/>` as `a.b.c`.
fn reference(mut element: Element) -> Result<Word> {
    let more = element.take("mod").filter(|it| !it.is_empty()).map(|it| format!(".{it}"));
    Ok(undotted(element.require("ref")?).followed_by(&more.unwrap_or_default()))
}

/// A dot joins the parts of a chain, so `root.changes` is known as `root-changes`.
fn undotted(name: Word) -> Word {
    Word::new(name.replace('.', "-"), &name.place())
}
