//! What a log says before its first job, which a merge needs before it writes anything.

use crate::tree::clock;
use crate::tree::sink::{Attrs, Sink};

#[derive(Default)]
pub(in crate::tree) struct Head {
    pub build: Attrs,
    pub properties: Vec<(Attrs, String)>,
    pub environment: Vec<(Attrs, String)>,
    /// The outermost make.
    pub make: Option<Attrs>,
    inside: Inside,
}

#[derive(Default)]
enum Inside {
    #[default]
    Other,
    Property,
    Variable,
}

impl Head {
    pub fn property(&self, name: &str) -> Option<&str> {
        let found = self.properties.iter().find(|(attrs, _)| attrs.text("name") == name);
        found.map(|(_, value)| value.as_str())
    }

    /// When the build began, in seconds since 1970.
    pub fn start(&self) -> Option<f64> {
        let start = self.build.number("epoch").or_else(|| clock::parse(self.build.get("start")?));
        start.filter(|&start| start > 0.0)
    }
}

impl Sink for Head {
    fn open(&mut self, name: &str, attrs: &Attrs) {
        match name {
            _ if self.is_full() => {}
            "build" => self.build = attrs.clone(),
            "make" => self.make = Some(attrs.clone()),
            "property" => {
                self.properties.push((attrs.clone(), String::new()));
                self.inside = Inside::Property;
            }
            "var" => {
                self.environment.push((attrs.clone(), String::new()));
                self.inside = Inside::Variable;
            }
            _ => {}
        }
    }

    fn text(&mut self, text: &str) {
        let entry = match self.inside {
            Inside::Property => self.properties.last_mut(),
            Inside::Variable => self.environment.last_mut(),
            Inside::Other => None,
        };
        if let Some((_, value)) = entry {
            value.push_str(text);
        }
    }

    fn close(&mut self) {
        self.inside = Inside::Other;
    }

    fn is_full(&self) -> bool {
        self.make.is_some()
    }
}
