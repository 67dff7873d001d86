//! What a log says before its first job, which a merge needs before it writes anything.
//! It is read from the start of the file, which `Input` holds.

use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::tree::dates;

#[derive(Default)]
pub struct LogHead {
    pub build: Attributes,
    pub properties: Vec<(Attributes, String)>,
    pub environment: Vec<(Attributes, String)>,
    /// The outermost make.
    pub make: Option<Attributes>,
    open_entry: OpenEntry,
}

#[derive(Default)]
enum OpenEntry {
    #[default]
    Other,
    Property,
    Variable,
}

impl LogHead {
    pub fn property(&self, name: &str) -> Option<&str> {
        let found = self.properties.iter().find(|(attributes, _)| attributes.text("name") == name);
        found.map(|(_, value)| value.as_str())
    }

    /// Whether `sbs` itself wrote it, as the annotation of one make.
    pub fn is_stage_of_sbs(&self) -> bool {
        let is_stage = self.make.as_ref().is_some_and(|make| make.get("stage").is_some());
        is_stage && self.property("FormatVersion").is_some()
    }

    /// When the build began, in seconds since 1970.
    pub fn start(&self) -> Option<f64> {
        let start = self.build.number("epoch").or_else(|| dates::parse(self.build.get("start")?));
        start.filter(|&start| start > 0.0)
    }
}

impl ElementSink for LogHead {
    fn open(&mut self, name: &str, attributes: &Attributes) {
        match name {
            _ if self.is_full() => {}
            "build" => self.build = attributes.clone(),
            "make" => self.make = Some(attributes.clone()),
            "property" => {
                self.properties.push((attributes.clone(), String::new()));
                self.open_entry = OpenEntry::Property;
            }
            "var" => {
                self.environment.push((attributes.clone(), String::new()));
                self.open_entry = OpenEntry::Variable;
            }
            _ => {}
        }
    }

    fn text(&mut self, text: &str) {
        let entry = match self.open_entry {
            OpenEntry::Property => self.properties.last_mut(),
            OpenEntry::Variable => self.environment.last_mut(),
            OpenEntry::Other => None,
        };
        if let Some((_, value)) = entry {
            value.push_str(text);
        }
    }

    fn close(&mut self) {
        self.open_entry = OpenEntry::Other;
    }

    fn is_full(&self) -> bool {
        self.make.is_some()
    }
}
