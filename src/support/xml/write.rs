//! Writes XML through quick-xml, with one tag or one short element to a line.
//! Line-based filters read the logs, so the layout is ours, and so is the escaping.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

use quick_xml::events::{BytesCData, BytesDecl, BytesEnd, BytesStart, BytesText, Event};

use super::escape::{self, EscapedValue};

pub struct XmlWriter<W> {
    inner: quick_xml::Writer<W>,
    quote: char,
    /// Whether nested elements are indented, and how many are open.
    is_indented: bool,
    depth: usize,
    /// The tag or text being escaped. One buffer serves for all.
    scratch: String,
}

impl XmlWriter<Vec<u8>> {
    /// The text that `fill` writes.
    pub fn into_text(mut self, fill: impl FnOnce(&mut Self) -> io::Result<()>) -> String {
        fill(&mut self).expect("a vector takes any bytes");
        String::from_utf8(self.into_inner()).expect("only text was written")
    }
}

impl<W: Write> XmlWriter<W> {
    pub fn new(out: W) -> Self {
        let inner = quick_xml::Writer::new(out);
        Self { inner, quote: '"', is_indented: false, depth: 0, scratch: String::new() }
    }

    /// Indents by two spaces for each open element.
    pub fn indented(self) -> Self {
        Self { is_indented: true, ..self }
    }

    /// Sets the quote around attributes' values from here on.
    pub fn set_quote(&mut self, quote: char) {
        self.quote = quote;
    }

    pub fn get_mut(&mut self) -> &mut W {
        self.inner.get_mut()
    }

    pub fn into_inner(self) -> W {
        self.inner.into_inner()
    }

    pub fn declaration(&mut self) -> io::Result<()> {
        self.inner.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        self.newline()
    }

    /// The same with a space before its end, as Raptor writes it.
    pub fn padded_declaration(&mut self) -> io::Result<()> {
        let content = BytesStart::from_content(r#"xml version="1.0" encoding="UTF-8" "#, 3);
        self.inner.write_event(Event::Decl(BytesDecl::from_start(content)))?;
        self.newline()
    }

    /// Begins a tag, which one of `TagBuilder`'s methods then writes.
    pub fn tag<'a>(&'a mut self, name: &'a str) -> TagBuilder<'a, W> {
        self.scratch.clear();
        self.scratch.push_str(name);
        TagBuilder { xml: self, name }
    }

    /// Writes a start tag whose name and attributes are already in `content`, escaped.
    #[inline]
    pub fn prepared_tag(
        &mut self,
        content: &str,
        name_len: usize,
        is_empty: bool,
    ) -> io::Result<()> {
        let tag = BytesStart::from_content(content, name_len);
        self.inner.write_event(if is_empty { Event::Empty(tag) } else { Event::Start(tag) })
    }

    /// Writes an end tag, and ends the line.
    #[inline]
    pub fn close(&mut self, name: &str) -> io::Result<()> {
        self.depth = self.depth.saturating_sub(1);
        self.indent()?;
        self.close_inline(name)?;
        self.newline()
    }

    #[inline]
    pub fn close_inline(&mut self, name: &str) -> io::Result<()> {
        self.inner.write_event(Event::End(BytesEnd::new(name)))
    }

    #[inline]
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        if escape::is_plain_text(text) {
            return self.inner.write_event(Event::Text(BytesText::from_escaped(text)));
        }
        self.scratch.clear();
        escape::push_text(text, &mut self.scratch);
        self.inner.write_event(Event::Text(BytesText::from_escaped(&self.scratch)))
    }

    /// Writes text with its line breaks, tabs and quotes escaped too.
    pub fn text_as_value(&mut self, text: &str) -> io::Result<()> {
        self.scratch.clear();
        escape::push_value(text, &mut self.scratch);
        self.inner.write_event(Event::Text(BytesText::from_escaped(&self.scratch)))
    }

    /// `text` must hold neither `]]>` nor a character that XML forbids.
    pub fn cdata(&mut self, text: &str) -> io::Result<()> {
        self.inner.write_event(Event::CData(BytesCData::new(text)))
    }

    pub fn empty_comment(&mut self) -> io::Result<()> {
        self.inner.write_event(Event::Comment(BytesText::from_escaped("")))
    }

    #[inline]
    pub fn newline(&mut self) -> io::Result<()> {
        self.get_mut().write_all(b"\n")
    }

    #[inline]
    fn indent(&mut self) -> io::Result<()> {
        if self.is_indented {
            for _ in 0..self.depth {
                self.get_mut().write_all(b"  ")?;
            }
        }
        Ok(())
    }
}

/// A start tag that is being given its attributes.
#[must_use]
pub struct TagBuilder<'a, W> {
    xml: &'a mut XmlWriter<W>,
    name: &'a str,
}

impl<W: Write> TagBuilder<'_, W> {
    pub fn attribute(self, name: &str, value: impl Display) -> Self {
        let XmlWriter { scratch, quote, .. } = &mut *self.xml;
        scratch.extend([" ", name, "="]);
        scratch.push(*quote);
        write!(EscapedValue(scratch), "{value}").expect("a string takes any text");
        scratch.push(*quote);
        self
    }

    pub fn optional(self, name: &str, value: Option<impl Display>) -> Self {
        match value {
            Some(value) => self.attribute(name, value),
            None => self,
        }
    }

    /// Writes the start tag on a line of its own.
    pub fn open(mut self) -> io::Result<()> {
        self.write(false)?;
        self.xml.depth += 1;
        self.xml.newline()
    }

    /// Writes the start tag, and stays on its line.
    pub fn open_inline(mut self) -> io::Result<()> {
        self.write(false)
    }

    /// Writes `<name/>`, and ends the line.
    pub fn empty(mut self) -> io::Result<()> {
        self.write(true)?;
        self.xml.newline()
    }

    /// Writes `<name />`, and ends the line.
    pub fn padded_empty(self) -> io::Result<()> {
        self.xml.scratch.push(' ');
        self.empty()
    }

    /// Writes the whole element, and ends the line.
    pub fn with_text(mut self, text: &str) -> io::Result<()> {
        self.write(false)?;
        self.xml.text(text)?;
        self.xml.close_inline(self.name)?;
        self.xml.newline()
    }

    fn write(&mut self, is_empty: bool) -> io::Result<()> {
        self.xml.indent()?;
        let tag = BytesStart::from_content(&self.xml.scratch, self.name.len());
        self.xml.inner.write_event(if is_empty { Event::Empty(tag) } else { Event::Start(tag) })
    }
}
