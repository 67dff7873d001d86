//! Reads one `<target>` or `<derivation>`, before it is known what its references lead to.
//! An attribute that the format does not use is a variable.

use std::sync::LazyLock;

use regex::Regex;

use crate::config::vars::{self, Vars};
use crate::frontend::project::{Fallback, Target};
use crate::support::error::{Error, Result, nearest};
use crate::support::xml::document::Element;
use crate::support::yaml::{Shorthand, Word};

const TARGET_ATTRIBUTES: &[&str] = &[
    "id",
    "filename",
    "virtualname",
    "type",
    "dir",
    "stage",
    "depfile",
    "order",
    "pool",
    "tries",
    "timeout",
    "release",
    "trace",
    "submake",
];
const TARGET_CHILDREN: &[&str] = &[
    "sources",
    "source",
    "derivation",
    "fallback",
    "after",
    "output",
    "sideeffect",
    "search",
    "tool",
    "var",
];

/// A reference to another target, or to a file.
pub enum Reference {
    Id(Word),
    File(Word),
}

#[derive(Default)]
pub struct TargetElement {
    /// What can go into the model as it is.
    pub target: Target,
    pub filename: Option<Word>,
    pub virtual_name: Option<Word>,
    pub kind: Option<Word>,
    /// Where its command starts and its paths are counted from, if not the project's folder.
    pub dir: Option<Word>,
    pub sources: Vec<Reference>,
    pub after: Vec<Reference>,
    pub derivation: Option<Derivation>,
}

#[derive(Clone)]
pub struct Derivation {
    /// The derivation or rule that it builds on.
    pub base: Option<Word>,
    pub run: Option<Word>,
    pub vars: Vars,
    pub side_effects: Vec<Word>,
    pub written: Word,
}

impl TargetElement {
    pub fn read(mut element: Element) -> Result<Self> {
        let filename = element.take("filename");
        let name = match &filename {
            Some(filename) => element.take("id").unwrap_or_else(|| filename.clone()),
            None => element.require("id")?,
        };
        let target = Target {
            name,
            outputs: filename.clone().map(|filename| vec![filename]),
            stage: element.take("stage"),
            depfile: element.take("depfile"),
            order: element.take("order"),
            pool: element.take("pool"),
            tries: element.parse("tries", "a whole number")?,
            timeout: element.parse("timeout", "a number of seconds")?,
            release: element.parse("release", "true or false")?,
            trace: element.parse("trace", "true or false")?,
            submake: element.parse("submake", "true or false")?,
            ..Target::default()
        };
        let (virtual_name, kind, dir) =
            (element.take("virtualname"), element.take("type"), element.take("dir"));
        let mut node = Self { target, filename, virtual_name, kind, dir, ..Self::default() };
        node.target.vars = variables(&mut element, TARGET_ATTRIBUTES)?;
        for child in element.children {
            node.add(child)?;
        }
        Ok(node)
    }

    fn add(&mut self, mut child: Element) -> Result<()> {
        let target = &mut self.target;
        match child.name.as_ref() {
            "sources" => {
                for source in child.children {
                    self.add(source)?;
                }
            }
            "source" => self.sources.push(reference(child)?),
            "after" => self.after.push(reference(child)?),
            "output" => target.outputs.get_or_insert_default().push(file(child)?),
            "sideeffect" => target.side_effects.get_or_insert_default().push(file(child)?),
            "search" => target.searches.get_or_insert_default().push(file(child)?),
            "tool" => target.tools.get_or_insert_default().push(file(child)?),
            "fallback" => {
                let (run, vars) = (command(&mut child), variables(&mut child, &["run"])?);
                target.fallbacks.push(Shorthand(Fallback { run, vars }));
            }
            "derivation" if self.derivation.is_some() => {
                return Err(Error::new("a target has one derivation")
                    .at(&child.name.place())
                    .help("list other ways to make it as <fallback> elements"));
            }
            "derivation" => self.derivation = Some(Derivation::read(child)?),
            _ => return Err(child.unknown(TARGET_CHILDREN)),
        }
        Ok(())
    }
}

impl Derivation {
    pub fn read(mut element: Element) -> Result<Self> {
        let base = element.take("idref").or_else(|| element.take("rule"));
        let run = command(&mut element);
        if base.is_none() && run.is_none() {
            return Err(Error::new("<derivation> needs `idref`, `rule` or a command")
                .at(&element.name.place()));
        }
        let vars = variables(&mut element, &["idref", "rule", "run"])?;
        let side_effects = element.children.into_iter().map(|child| match child.name.as_ref() {
            "sideeffect" => file(child),
            _ => Err(child.unknown(&["sideeffect", "var"])),
        });
        Ok(Self {
            base,
            run,
            vars,
            side_effects: side_effects.collect::<Result<_>>()?,
            written: element.name,
        })
    }
}

/// The attribute `run`, or the element's text, which can hold line breaks.
fn command(element: &mut Element) -> Option<Word> {
    let text = Word::new(&element.text, &element.name.place());
    element.take("run").or((!text.trim().is_empty()).then_some(text))
}

fn reference(mut element: Element) -> Result<Reference> {
    let found = element
        .take("idref")
        .map(Reference::Id)
        .or_else(|| element.take("filename").map(Reference::File));
    element.finish(&["idref", "filename"])?;
    found.ok_or_else(|| {
        Error::new(format!("<{}> needs `idref` or `filename`", element.name))
            .at(&element.name.place())
    })
}

fn file(mut element: Element) -> Result<Word> {
    let filename = element.require("filename")?;
    element.finish(&[]).map(|()| filename)
}

/// Takes the attributes that are left, and the `<var>` children.
pub fn variables(element: &mut Element, known: &[&str]) -> Result<Vars> {
    static WORD: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?:\$\((?:\([^)]*\)|[^)])*\)|"[^"]*"|'[^']*'|\\.|\S)+"#).unwrap()
    });
    let words = |value: Word| {
        WORD.find_iter(&value)
            .map(|word| Word::new(word.as_str(), &value.place()))
            .collect::<Vec<_>>()
    };
    let mut vars = Vars::default();
    for (name, value) in element.attributes.drain(..) {
        // A near miss of a known attribute is a typo. Short names are exempt: all are near.
        if name.len() > 3 && nearest(&name, known.iter().copied()).is_some() {
            return Err(Error::unknown("attribute", &name, known).at(&name.place()));
        }
        vars.insert(name, words(value));
    }
    for mut var in element.children.extract_if(.., |child| child.name.as_str() == "var") {
        let (name, value) = (var.require("name")?, var.require("value")?);
        var.finish(&[])?;
        vars.entry(name).or_default().extend(words(value));
    }
    vars::check(&vars).map(|()| vars)
}
