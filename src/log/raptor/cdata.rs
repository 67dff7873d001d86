//! A recipe's output as CDATA, in sections that end wherever the text needs them to.
//! So the log stays well-formed, and no line of output starts with `<`, as Raptor's tags do.

use std::io::{self, Write};

use crate::log::job_output::TextBreaks;
use crate::support::xml::XmlWriter;
use crate::support::xml::escape::{is_forbidden, push_hex, text_of};

pub struct CdataWriter<'a, W> {
    xml: &'a mut XmlWriter<W>,
    /// The section so far. `breaks` bounds it.
    section: String,
    last_two: [char; 2],
    breaks: TextBreaks,
}

impl<'a, W: Write> CdataWriter<'a, W> {
    pub fn new(xml: &'a mut XmlWriter<W>) -> Self {
        Self { xml, section: "\n".into(), last_two: ['\n'; 2], breaks: TextBreaks::default() }
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.breaks.is_due_before(bytes) {
            self.end_section()?;
            self.xml.empty_comment()?;
        }
        for c in text_of(bytes).chars() {
            match c {
                '>' if self.last_two == [']'; 2] => {
                    self.end_section()?;
                    self.section.push(c);
                }
                '<' if self.last_two[1] == '\n' => {
                    self.section.push(c);
                    self.end_section()?;
                }
                // Inside a section a parser would turn it into a newline.
                '\r' => {
                    self.end_section()?;
                    self.xml.text("\r")?;
                }
                _ if is_forbidden(c) => {
                    push_hex(c.encode_utf8(&mut [0; 4]).as_bytes(), &mut self.section);
                }
                _ => self.section.push(c),
            }
            self.last_two = [self.last_two[1], c];
        }
        Ok(())
    }

    pub fn end_line(&mut self) -> io::Result<()> {
        if self.last_two[1] == '\n' { Ok(()) } else { self.write(b"\n") }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.section.push('\n');
        self.end_section()
    }

    fn end_section(&mut self) -> io::Result<()> {
        self.xml.cdata(&self.section)?;
        self.section.clear();
        Ok(())
    }
}
