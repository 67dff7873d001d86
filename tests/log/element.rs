//! Reads a log with a strict XML parser, into a tree that is easy to ask about.
//! A structured log is also checked against the content model of nmake's DTD.

// The tests of `sbs make` share this, and each crate uses its own part.
#![allow(dead_code)]

use std::collections::BTreeMap;

use crate::common::Space;

#[derive(Debug)]
pub struct Element {
    pub name: String,
    pub attributes: BTreeMap<String, String>,
    /// Its own, not its children's.
    pub text: String,
    pub children: Vec<Element>,
}

impl Element {
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        match roxmltree::Document::parse(text) {
            Ok(document) => Self::of(document.root_element()),
            Err(error) => panic!("{error} in:\n{text}"),
        }
    }

    #[track_caller]
    pub fn read(space: &Space, name: &str) -> Self {
        Self::parse(&String::from_utf8(std::fs::read(space.path(name)).unwrap()).unwrap())
    }

    /// Reads `makelog.xml`, which must be valid.
    #[track_caller]
    pub fn makelog(space: &Space) -> Self {
        let log = Self::read(space, "makelog.xml");
        assert_eq!(log.name, "buildlog");
        log.check();
        log
    }

    fn of(node: roxmltree::Node) -> Self {
        Self {
            name: node.tag_name().name().into(),
            attributes: node.attributes().map(|a| (a.name().into(), a.value().into())).collect(),
            text: node.children().filter(|n| n.is_text()).filter_map(|n| n.text()).collect(),
            children: node.children().filter(|n| n.is_element()).map(Self::of).collect(),
        }
    }

    fn check(&self) {
        let (children, attributes, has_text) = match &*self.name {
            "buildlog" => ("buildinfo makelog", "", true),
            "makelog" => ("makeinfo tg", "", true),
            "tg" => ("makelog es", "nm st hn ec et", true),
            "buildinfo" => ("stime info args ecode etime emapver", "", false),
            "makeinfo" => (
                "make makelib makeversion makelog_format pwd vpath path host version_os id stime \
                 makefile makelevel etime",
                "",
                false,
            ),
            "info" => ("", "name value", false),
            "args" => ("arg", "", false),
            "es" => ("f", "", false),
            _ => ("", "", true),
        };
        assert!(has_text || self.text.trim().is_empty(), "text in {self:?}");
        for name in self.attributes.keys() {
            assert!(attributes.split(' ').any(|known| known == name), "{name} on {}", self.name);
        }
        for child in &self.children {
            let known = children.split(' ').any(|known| known == child.name);
            assert!(known, "{} in {}", child.name, self.name);
            child.check();
        }
    }

    /// Empty if it is absent.
    pub fn get(&self, attribute: &str) -> &str {
        self.attributes.get(attribute).map_or("", |value| value)
    }

    /// Its descendants of this name, in the document's order.
    pub fn all(&self, name: &str) -> Vec<&Element> {
        let within = self.children.iter().flat_map(|child| {
            Some(child).filter(|child| child.name == name).into_iter().chain(child.all(name))
        });
        within.collect()
    }

    pub fn texts(&self, name: &str) -> Vec<&str> {
        self.all(name).iter().map(|element| &*element.text).collect()
    }

    pub fn values(&self, name: &str, attribute: &str) -> Vec<&str> {
        self.all(name).iter().map(|element| element.get(attribute)).collect()
    }

    /// The one descendant whose attribute ends with `value`.
    #[track_caller]
    pub fn one(&self, name: &str, attribute: &str, value: &str) -> &Element {
        let is_it = |text: &str| text == value || text.ends_with(&format!("/{value}"));
        let mut found = self.all(name);
        found.retain(|element| is_it(element.get(attribute)));
        assert_eq!(found.len(), 1, "{name} {value} among {:?}", self.values(name, attribute));
        found[0]
    }

    #[track_caller]
    pub fn target(&self, name: &str) -> &Element {
        self.one("tg", "nm", name)
    }

    /// The targets of a structured log, with those of a sub-make in brackets.
    pub fn outline(&self) -> String {
        let parts = self.children.iter().filter_map(|child| match &*child.name {
            "tg" => Some(format!("{}{}", child.get("nm"), child.outline())),
            "makelog" if self.name == "tg" => Some(format!("[{}]", child.outline())),
            "makelog" => Some(child.outline()),
            _ => None,
        });
        parts.collect::<Vec<_>>().join(if self.name == "tg" { "" } else { " " })
    }
}
