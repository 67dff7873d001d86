//! Turns a stream of annotation into XML in emake's layout: no indentation, an element to a line.
//! A sink cannot fail, so the first error is kept until it is asked for.

use std::io::{self, BufWriter, Write};

use super::attributes::Attributes;
use super::elements::ElementSink;
use crate::support::xml::XmlWriter;

/// The two kinds of file spell the same XML a little differently, and scripts grep both.
#[derive(Clone, Copy, PartialEq)]
pub enum AnnotationKind {
    /// Has `&apos;`, and `<argv></argv>` for an empty text.
    Stage,
    /// Has `'`, and `<argv/>`.
    Tree,
}

pub struct XmlSink<W> {
    xml: XmlWriter<W>,
    kind: AnnotationKind,
    /// The open elements' names, end to end, and where each starts.
    names: String,
    name_starts: Vec<usize>,
    /// The last start tag, until the next call shows whether its element is empty.
    pending_tag: String,
    error: Option<io::Error>,
}

impl<W: Write> XmlSink<BufWriter<W>> {
    /// Begins a build tree. Its buffer is larger than any that `out` has, so those pass each chunk
    /// on without copying it.
    pub fn for_tree(out: W) -> Self {
        Self::new(BufWriter::with_capacity(128 << 10, out), AnnotationKind::Tree)
    }
}

impl<W: Write> XmlSink<W> {
    /// Begins a document. `out` should be buffered.
    pub fn new(out: W, kind: AnnotationKind) -> Self {
        let mut xml = XmlWriter::new(out);
        let error = xml.declaration().err();
        let (names, name_starts, pending_tag) = Default::default();
        Self { xml, kind, names, name_starts, pending_tag, error }
    }

    /// Gives the first error that any write has met.
    pub fn check(&mut self) -> io::Result<()> {
        self.error.take().map_or(Ok(()), Err)
    }

    /// Writes all that has come, taking it that the innermost open element will get children.
    pub fn output(&mut self) -> io::Result<&mut W> {
        self.write_unless_failed(Self::begin_children);
        self.check()?;
        Ok(self.xml.get_mut())
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.output()?.flush()?;
        Ok(self.xml.into_inner())
    }

    #[inline]
    fn write_unless_failed(&mut self, write: impl FnOnce(&mut Self) -> io::Result<()>) {
        if self.error.is_none()
            && let Err(error) = write(self)
        {
            self.error = Some(error);
        }
    }

    #[inline]
    fn innermost_start(&self) -> usize {
        self.name_starts.last().copied().unwrap_or(0)
    }

    /// Says whether there was a tag to write.
    #[inline]
    fn write_pending_tag(&mut self, is_empty: bool) -> io::Result<bool> {
        if self.pending_tag.is_empty() {
            return Ok(false);
        }
        let name_length = self.names.len() - self.innermost_start();
        self.xml.prepared_tag(&self.pending_tag, name_length, is_empty)?;
        self.pending_tag.clear();
        Ok(true)
    }

    #[inline]
    fn begin_children(&mut self) -> io::Result<()> {
        if self.write_pending_tag(false)? { self.xml.newline() } else { Ok(()) }
    }

    #[inline]
    fn write_end(&mut self) -> io::Result<()> {
        if !self.write_pending_tag(true)? {
            let start = self.innermost_start();
            self.xml.close_inline(&self.names[start..])?;
        }
        self.xml.newline()
    }
}

impl<W: Write> ElementSink for XmlSink<W> {
    fn open(&mut self, name: &str, attributes: &Attributes) {
        self.write_unless_failed(Self::begin_children);
        self.name_starts.push(self.names.len());
        self.names.push_str(name);
        self.pending_tag.clear();
        self.pending_tag.push_str(name);
        attributes.push_xml(&mut self.pending_tag, self.kind == AnnotationKind::Stage);
    }

    fn text(&mut self, text: &str) {
        if !text.is_empty() || self.kind == AnnotationKind::Stage {
            self.write_unless_failed(|sink| {
                sink.write_pending_tag(false).and_then(|_| sink.xml.text(text))
            });
        }
    }

    fn close(&mut self) {
        if let Some(&start) = self.name_starts.last() {
            self.write_unless_failed(Self::write_end);
            self.name_starts.pop();
            self.names.truncate(start);
        }
    }

    fn is_full(&self) -> bool {
        self.error.is_some()
    }
}
