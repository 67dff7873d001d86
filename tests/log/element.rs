//! More questions to ask of a log, for these tests and those of `sbs make`.
//! A structured log is checked against the content model of nmake's DTD as it is read.

// Each of the two crates uses its own part of this.
#![allow(dead_code)]

use crate::common::Space;
pub use crate::common::tree::Element;

impl Element {
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        Space::new().write("log", text).xml("log")
    }

    /// Reads `makelog.xml`, which must be valid.
    #[track_caller]
    pub fn makelog(space: &Space) -> Self {
        let log = space.xml("makelog.xml");
        assert_eq!(log.tag, "buildlog");
        log.check();
        log
    }

    fn check(&self) {
        let (children, attributes, has_text) = match &*self.tag {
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
        for (name, _) in &self.attributes {
            assert!(attributes.split(' ').any(|known| known == name), "{name} on {}", self.tag);
        }
        for child in &self.children {
            let known = children.split(' ').any(|known| known == child.tag);
            assert!(known, "{} in {}", child.tag, self.tag);
            child.check();
        }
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
        let parts = self.children.iter().filter_map(|child| match &*child.tag {
            "tg" => Some(format!("{}{}", child.get("nm"), child.outline())),
            "makelog" if self.tag == "tg" => Some(format!("[{}]", child.outline())),
            "makelog" => Some(child.outline()),
            _ => None,
        });
        parts.collect::<Vec<_>>().join(if self.tag == "tg" { "" } else { " " })
    }
}
