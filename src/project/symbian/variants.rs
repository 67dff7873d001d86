//! Reads Raptor's XML configuration files: aliases, groups, and variants that edit variables.
//! Their names join the library's; their edits are kept here, since YAML has no `prepend`.

use std::path::Path;

use foldhash::HashMap;
use roxmltree::Node;

use super::files::Files;
use super::path;
use super::xml::Xml;
use crate::config::variant::{Meaning, Variant, Variants};
use crate::error::{Error, Result};
use crate::yaml::Word;

#[derive(Clone, Debug)]
pub struct Edit {
    pub name: Word,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub enum Action {
    Set(String),
    Append { value: String, separator: String },
    Prepend { value: String, separator: String },
    Environment { default: Option<String>, is_path: bool },
}

/// The edits of each variant that XML defines.
pub type Edits = HashMap<String, Vec<Edit>>;

/// Adds an XML file, or every one under a folder. A later definition replaces an earlier one.
pub fn add(variants: &mut Variants, edits: &mut Edits, files: &Files, at: &str) -> Result<()> {
    if Path::new(at).is_dir() {
        let children = files.children(at)?.into_iter();
        let mut children =
            children.filter(|it| !Path::new(it).is_symlink() || Path::new(it).is_file());
        return children.try_for_each(|child| add(variants, edits, files, &child));
    }
    if !is_xml(at) {
        return Ok(());
    }
    let xml = Xml::read(files, at)?;
    let document = xml.parse()?;
    // Kits keep other XML files in the same folders.
    let root = Some(document.root_element()).filter(|root| root.tag_name().name() == "build");
    for node in root.iter().flat_map(Node::children).filter(applies) {
        let attribute = |name| required(&xml, node, name);
        let meaning = match node.tag_name().name() {
            "alias" => Meaning::Alias(attribute("meaning")?),
            "group" => {
                let members = node.children().filter(applies).map(|it| reference(&xml, it));
                Meaning::Group(members.collect::<Result<_>>()?)
            }
            "var" => {
                let (variant, own) = variant(&xml, node)?;
                edits.insert(undotted(attribute("name")?).to_string(), own);
                Meaning::Variant(variant)
            }
            _ => continue,
        };
        variants.names.insert(undotted(attribute("name")?), meaning);
    }
    Ok(())
}

/// Adds those in the kit's folder of templates, exported yet or not, which only `APPLY` may name.
pub fn add_exported(
    variants: &mut Variants,
    edits: &mut Edits,
    files: &Files,
    folder: &str,
) -> Result<()> {
    add(variants, edits, files, folder)?;
    files.planned_under(folder).into_iter().try_for_each(|file| add(variants, edits, files, file))
}

pub fn is_xml(file: &str) -> bool {
    path::split_extension(file).1.eq_ignore_ascii_case("xml")
}

fn variant(xml: &Xml, node: Node) -> Result<(Variant, Vec<Edit>)> {
    let (mut variant, mut edits) = (Variant::default(), Vec::new());
    let base = node.attribute("extends").filter(|base| !base.is_empty());
    variant.extends.extend(base.map(|base| undotted(Word::new(base, &xml.place(node)))));
    for child in node.children().filter(applies) {
        let value = child.attribute("value").unwrap_or_default().to_owned();
        let separator = child.attribute("separator").unwrap_or(" ").to_owned();
        let action = match child.tag_name().name() {
            "varRef" => {
                variant.extends.push(reference(xml, child)?);
                continue;
            }
            "set" => Action::Set(value),
            "append" => Action::Append { value, separator },
            "prepend" => Action::Prepend { value, separator },
            "env" => Action::Environment {
                default: child.attribute("default").map(String::from),
                is_path: child.attribute("type").is_some_and(|kind| kind.ends_with("path")),
            },
            other => {
                let known = ["set", "append", "prepend", "env", "varRef"];
                return Err(Error::unknown("element", other, known).at(&xml.place(child)));
            }
        };
        edits.push(Edit { name: required(xml, child, "name")?, action });
    }
    Ok((variant, edits))
}

/// Whether this is an element, and is not meant for Windows alone.
fn applies(node: &Node) -> bool {
    node.is_element() && node.attribute("host").is_none_or(|host| !host.starts_with("win"))
}

/// `<aliasRef ref="a" mod="b.c"/>` as `a.b.c`.
fn reference(xml: &Xml, node: Node) -> Result<Word> {
    let name = undotted(required(xml, node, "ref")?);
    let more = node.attribute("mod").filter(|it| !it.is_empty()).map(|it| format!(".{it}"));
    Ok(name.followed_by(&more.unwrap_or_default()))
}

/// A dot joins the parts of a chain, so `root.changes` is known as `root-changes`.
fn undotted(name: Word) -> Word {
    Word::new(name.replace('.', "-"), &name.place())
}

fn required(xml: &Xml, node: Node, name: &str) -> Result<Word> {
    let (place, element) = (xml.place(node), node.tag_name().name());
    let missing = || Error::new(format!("`<{element}>` needs the attribute `{name}`")).at(&place);
    node.attribute(name).map(|value| Word::new(value, &place)).ok_or_else(missing)
}
