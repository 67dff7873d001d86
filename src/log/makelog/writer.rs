//! The one writer of nmake's structured log: a `makelog` for each make, a `tg` for each target.
//! It knows the elements and their order in the DTD, and nothing of where the facts come from.

use std::io::{self, Write};

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::log::explain;
use crate::support::xml::XmlWriter;

pub struct MakelogWriter<W> {
    xml: XmlWriter<W>,
    zone: TimeZone,
}

/// What is known of a make as its `makelog` opens.
#[derive(Default)]
pub struct MakeInfo<'a> {
    pub start: Option<Timestamp>,
    pub end: Option<Timestamp>,
    /// Elements that only the top make has, by name.
    pub system: Vec<(&'a str, String)>,
    pub dir: &'a str,
    pub makefile: Option<&'a str>,
    pub level: usize,
}

impl<W: Write> MakelogWriter<W> {
    /// Times are written with their offsets in `zone`.
    pub fn new(out: W, zone: TimeZone) -> Self {
        Self { xml: XmlWriter::new(out), zone }
    }

    pub fn output(&mut self) -> &mut W {
        self.xml.get_mut()
    }

    pub fn time(&self, time: Timestamp) -> String {
        format!("{:.9}", time.display_with_offset(self.zone.to_offset(time)))
    }

    /// The whole log of a build that never started.
    pub fn write_empty(&mut self) -> io::Result<()> {
        self.xml.tag("buildlog").empty()
    }

    pub fn open_build<'a>(
        &mut self,
        start: Timestamp,
        info: impl Iterator<Item = (&'a String, &'a String)>,
        arguments: Option<Vec<String>>,
    ) -> io::Result<()> {
        self.xml.declaration()?;
        self.xml.tag("buildlog").open()?;
        self.xml.tag("buildinfo").open()?;
        self.write_time("stime", Some(start))?;
        self.xml.tag("emapver").with_text(explain::VERSION)?;
        for (name, value) in info {
            self.xml.tag("info").attribute("name", name).attribute("value", value).empty()?;
        }
        if let Some(arguments) = arguments {
            self.xml.tag("args").open()?;
            for argument in arguments {
                self.xml.tag("arg").with_text(&argument)?;
            }
            self.xml.close("args")?;
        }
        self.xml.close("buildinfo")
    }

    pub fn close_build(&mut self, exit_code: i32, end: Timestamp) -> io::Result<()> {
        self.xml.tag("buildinfo").open()?;
        self.xml.tag("ecode").with_text(&exit_code.to_string())?;
        self.write_time("etime", Some(end))?;
        self.xml.close("buildinfo")?;
        self.xml.close("buildlog")
    }

    pub fn open_make(&mut self, make: &MakeInfo) -> io::Result<()> {
        self.xml.tag("makelog").open()?;
        self.xml.tag("makeinfo").open()?;
        self.write_time("stime", make.start)?;
        self.write_time("etime", make.end)?;
        for (name, value) in &make.system {
            self.xml.tag(name).with_text(value)?;
        }
        self.xml.tag("pwd").with_text(make.dir)?;
        if let Some(makefile) = make.makefile {
            self.xml.tag("makefile").with_text(makefile)?;
        }
        self.xml.tag("makelevel").with_text(&make.level.to_string())?;
        self.xml.close("makeinfo")
    }

    /// `end` is for a make whose end was not known as it opened.
    pub fn close_make(&mut self, end: Option<Timestamp>) -> io::Result<()> {
        if end.is_some() {
            self.xml.tag("makeinfo").open()?;
            self.write_time("etime", end)?;
            self.xml.close("makeinfo")?;
        }
        self.xml.close("makelog")
    }

    pub fn open_target(&mut self, attributes: &[(&str, String)]) -> io::Result<()> {
        let mut tag = self.xml.tag("tg");
        for (name, value) in attributes {
            tag = tag.attribute(name, value);
        }
        tag.open()
    }

    pub fn close_target(&mut self) -> io::Result<()> {
        self.xml.close("tg")
    }

    /// `number` is a line of the explain map, and `subject` fills its field.
    pub fn write_reason(&mut self, number: u32, subject: Option<&str>) -> io::Result<()> {
        self.xml.tag("es").open_inline()?;
        for field in [number.to_string().as_str()].into_iter().chain(subject) {
            self.xml.tag("f").open_inline()?;
            self.xml.text(field)?;
            self.xml.close_inline("f")?;
        }
        self.xml.close("es")
    }

    pub fn write_text(&mut self, text: &str) -> io::Result<()> {
        self.xml.text(text)
    }

    /// Ends one text node and starts another, which changes no text.
    pub fn break_text(&mut self) -> io::Result<()> {
        self.xml.empty_comment()
    }

    fn write_time(&mut self, element: &str, time: Option<Timestamp>) -> io::Result<()> {
        let Some(time) = time.map(|time| self.time(time)) else { return Ok(()) };
        self.xml.tag(element).with_text(&time)
    }
}
