//! The formats of log that can be read, told apart by their first bytes.
//! A file's name says nothing, since it may be a pipe.

use std::io::Read;

use super::console::{self, Opening};
use super::damage::Damage;
use super::limits::ExceededLimit;
use super::scan::{self, XmlScanner, XmlToken};
use super::{annotation, makelog, raptor};
use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;

pub enum LogFormat {
    Annotation,
    Makelog,
    Raptor,
    Console(Opening),
}

impl LogFormat {
    pub fn of(start: &[u8]) -> Option<Self> {
        Self::of_xml(start).or_else(|| Opening::find(start).map(Self::Console))
    }

    fn of_xml(mut start: &[u8]) -> Option<Self> {
        let mut scanner = XmlScanner::new(&mut start, &[]);
        let root = loop {
            match scanner.next().ok()?? {
                XmlToken::Open(tag) => break tag,
                XmlToken::Text(text) if text.trim_ascii().is_empty() => {}
                _ => return None,
            }
        };
        let mut attributes = Attributes::default();
        root.read_attributes(&mut attributes, scan::decode);
        let is_raptors =
            attributes.get("sbs_version").is_some() || attributes.text("xmlns").contains("symbian");
        match root.name {
            "build" => Some(Self::Annotation),
            "buildlog" if is_raptors => Some(Self::Raptor),
            "buildlog" => Some(Self::Makelog),
            _ => None,
        }
    }

    pub fn read(
        &self,
        input: &mut dyn Read,
        sink: &mut dyn ElementSink,
    ) -> Result<Damage, ExceededLimit> {
        match self {
            Self::Annotation => annotation::read(input, sink),
            Self::Makelog => makelog::read(input, sink),
            Self::Raptor => raptor::read(input, sink),
            Self::Console(opening) => Ok(console::read(input, sink, opening)),
        }
    }
}
