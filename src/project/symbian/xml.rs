//! Opens the XML files of a Symbian tree, and gives their elements places for errors.
//! Such files declare Latin-1 and carry their own DTD.

use std::sync::Arc;

use roxmltree::{Document, Node, ParsingOptions};

use super::files::Files;
use crate::error::{Error, Place, Result, Source};

pub struct Xml(Arc<Source>);

impl Xml {
    pub fn read(files: &Files, file: &str) -> Result<Self> {
        Ok(Self(Source::new(file, files.text(file)?)))
    }

    pub fn parse(&self) -> Result<Document<'_>> {
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        Document::parse_with_options(&self.0.text, options).map_err(|error| {
            let place = Place::Line(self.0.name.as_str().into(), error.pos().row);
            Error::new(format!("this is not well-formed XML: {error}")).at(&place)
        })
    }

    pub fn place(&self, node: Node) -> Place {
        Place::span(&self.0, node.range().start + 1, node.tag_name().name().len())
    }
}
