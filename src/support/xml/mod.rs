//! XML: the parser for the files that people write, and the one writer of all that `sbs` writes.
//! Logs are read by `tree`'s own scanner, since they may be huge or ill-formed.

pub mod document;
pub mod escape;
mod write;

pub use self::write::XmlWriter;

pub struct Text<'a>(pub &'a [u8]);
pub struct Attr<'a>(pub &'a str);

impl std::fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = String::new();
        escape::push_text(&escape::text_of(self.0), &mut text);
        f.write_str(&text)
    }
}

impl std::fmt::Display for Attr<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = String::new();
        escape::push_value(self.0, &mut text);
        f.write_str(&text)
    }
}
