//! Writes a table of named things as C: a header of ids, and a source that holds the data.
//! Bitmaps and resources both end up as one.

use std::collections::HashMap;
use std::fmt::Write;
use std::fs;
use std::path::PathBuf;

use crate::support::error::{Error, IoContext, Place, Result};

/// The first line of every file written here.
pub const BANNER: &str = "/* Written by sbs. Edits will be lost. */\n";

/// The target that a table is for, and the files to write.
pub struct Destination {
    pub name: String,
    pub source: PathBuf,
    pub header: PathBuf,
}

/// Where a thing came from, in words and, if it is a line, as a place.
pub type Origin = (String, Place);

pub struct Table<'a> {
    to: &'a Destination,
    /// `bitmap` or `resource`.
    kind: &'static str,
    defined: HashMap<String, Origin>,
    macros: String,
    rows: String,
    count: usize,
}

impl<'a> Table<'a> {
    pub fn new(to: &'a Destination, kind: &'static str) -> Self {
        let counter = macro_name(&to.name, &format!("{kind}_count"));
        let defined = HashMap::from([(counter, (format!("the count of {kind}s"), Place::Nowhere))]);
        Self { to, kind, defined, macros: String::new(), rows: String::new(), count: 0 }
    }

    /// Adds a C initialiser, and returns its id.
    pub fn row(&mut self, initialiser: &str) -> usize {
        let _ = writeln!(self.rows, "    {initialiser},");
        self.count += 1;
        self.count - 1
    }

    /// Defines `TARGET_NAME`.
    pub fn define(&mut self, name: &str, value: usize, origin: &Origin) -> Result<()> {
        let name = macro_name(&self.to.name, name);
        if let Some((first, place)) = self.defined.get(&name) {
            let error = Error::new(format!("{} and {first} both define {name}", origin.0));
            let error = error.at(&origin.1).help("rename one of them");
            return Err(match place {
                Place::Nowhere => error,
                _ => error.note("first defined here", place),
            });
        }
        let _ = writeln!(self.macros, "#define {name} {value}");
        self.defined.insert(name, origin.clone());
        Ok(())
    }

    /// Writes both files. `types` declares what `element`, the type of a row, needs.
    pub fn write(self, types: &str, element: &str) -> Result<()> {
        let Self { to, kind, macros, rows, count, .. } = self;
        let array = format!("{}_{kind}s", identifier(&to.name));
        let guard = macro_name(&format!("sbs_{}", to.name), &format!("{kind}_h"));
        let counter = macro_name(&to.name, &format!("{kind}_count"));
        let header = format!(
            "{BANNER}#ifndef {guard}\n#define {guard}\n\n\
             #define {counter} {count}\n{macros}\n\
             #if !defined SBS_RESOURCE && !defined __ASSEMBLER__\n\
             {types}\
             #ifdef __cplusplus\nextern \"C\" {{\n#endif\n\
             extern {element} {array}[];\n\
             #ifdef __cplusplus\n}}\n#endif\n\
             #endif\n\n#endif\n"
        );
        // C has no empty arrays.
        let rows = if count == 0 { "    0\n" } else { &rows };
        let source = format!(
            "{BANNER}#ifdef __GNUC__\n#pragma GCC diagnostic ignored \"-Woverlength-strings\"\n#endif\n\
             {types}\n\
             extern {element} {array}[];\n\
             {element} {array}[] = {{\n{rows}}};\n"
        );
        fs::write(&to.source, source).cannot("write", &to.source)?;
        fs::write(&to.header, header).cannot("write", &to.header)
    }
}

/// Any name as a C identifier. Letters that C lacks are spelled by number, so that they stay distinct.
fn identifier(name: &str) -> String {
    let spell = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        _ if c.is_ascii() => "_".into(),
        _ => format!("u{:04x}", c as u32),
    };
    let lead = if name.starts_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
    lead.to_owned() + &name.chars().map(spell).collect::<String>()
}

fn macro_name(target: &str, name: &str) -> String {
    identifier(&format!("{target}_{name}")).to_ascii_uppercase()
}

/// Any bytes as a C string, which compilers read far faster than a list of numbers.
pub fn literal(bytes: &[u8]) -> String {
    const BYTES_PER_LINE: usize = 64;
    let mut text = String::from('"');
    for (index, &byte) in bytes.iter().enumerate() {
        if index > 0 && index % BYTES_PER_LINE == 0 {
            text += "\"\n        \"";
        }
        match byte {
            // `?` could start a trigraph.
            b'"' | b'\\' | b'?' => text.extend(['\\', byte.into()]),
            b' '..=b'~' => text.push(byte.into()),
            _ => text.extend(
                [b'\\', b'0' + (byte >> 6), b'0' + (byte >> 3 & 7), b'0' + (byte & 7)]
                    .map(char::from),
            ),
        }
    }
    text + "\""
}
