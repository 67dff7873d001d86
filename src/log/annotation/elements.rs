//! Annotation as a stream of elements, which a build and every reader of logs produce.
//! `xml` turns the stream into text; `tree` merges such streams, and collects one in memory.

use super::attributes::Attributes;

/// Takes balanced elements, whose text may come in several pieces.
pub trait ElementSink {
    fn open(&mut self, name: &str, attributes: &Attributes);
    fn text(&mut self, text: &str);
    fn close(&mut self);

    /// Whether the producer may stop, because nothing more is wanted.
    fn is_full(&self) -> bool {
        false
    }

    /// Says that the build has a job for this file, whether or not it ran.
    /// Raptor's log tells that, and annotation has no element for it.
    fn declare_output(&mut self, _file: &str) {}

    /// An element with no children.
    fn leaf(&mut self, name: &str, attributes: &Attributes, text: &str) {
        self.open(name, attributes);
        self.text(text);
        self.close();
    }
}

impl<S: ElementSink + ?Sized> ElementSink for &mut S {
    fn open(&mut self, name: &str, attributes: &Attributes) {
        (**self).open(name, attributes);
    }

    fn text(&mut self, text: &str) {
        (**self).text(text);
    }

    fn close(&mut self) {
        (**self).close();
    }

    fn is_full(&self) -> bool {
        (**self).is_full()
    }

    fn declare_output(&mut self, file: &str) {
        (**self).declare_output(file);
    }
}
