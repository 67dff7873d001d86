//! Writes a table of named things as C: a header of ids, and a source that holds the data.
//! Bitmaps and resources both end up as one.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::store::guard::Permit;
use crate::support::error::{Error, IoContext, Place, Result};

/// The first line of every file written here.
pub const BANNER: &str = "/* Written by sbs. Edits will be lost. */\n";

const BYTES_PER_LINE: usize = 64;

/// The target that a table is for, and the files to write.
pub struct TableFiles {
    pub name: String,
    pub source: PathBuf,
    pub header: PathBuf,
}

/// Where a macro comes from, for the error if two have one name.
#[derive(Clone)]
pub struct MacroOrigin {
    pub description: String,
    pub place: Place,
}

/// A C initialiser: `bytes` as a string, with text around it.
pub struct Initialiser {
    pub before: String,
    pub bytes: Vec<u8>,
    pub after: &'static str,
}

pub struct CTable<'a> {
    to: &'a TableFiles,
    /// `bitmap` or `resource`.
    kind: &'static str,
    defined: HashMap<String, MacroOrigin>,
    macros: String,
    rows: Vec<Initialiser>,
}

impl<'a> CTable<'a> {
    pub fn new(to: &'a TableFiles, kind: &'static str) -> Self {
        let counter = macro_name(&to.name, &format!("{kind}_count"));
        let defined = HashMap::from([(
            counter,
            MacroOrigin { description: format!("the count of {kind}s"), place: Place::Nowhere },
        )]);
        Self { to, kind, defined, macros: String::new(), rows: Vec::new() }
    }

    /// Adds a row, and returns its index, which is its id.
    pub fn add_row(&mut self, row: Initialiser) -> usize {
        self.rows.push(row);
        self.rows.len() - 1
    }

    /// Defines `TARGET_NAME`.
    pub fn define(&mut self, name: &str, value: usize, origin: &MacroOrigin) -> Result<()> {
        let name = macro_name(&self.to.name, name);
        if let Some(MacroOrigin { description: first, place }) = self.defined.get(&name) {
            let error =
                Error::new(format!("{} and {first} both define {name}", origin.description));
            let error = error.at(&origin.place).help("rename one of them");
            return Err(match place {
                Place::Nowhere => error,
                _ => error.note("first defined here", place),
            });
        }
        self.macros += &format!("#define {name} {value}\n");
        self.defined.insert(name, origin.clone());
        Ok(())
    }

    /// Writes both files. `types` declares what `element`, the type of a row, needs.
    pub fn write(self, types: &str, element: &str) -> Result<()> {
        let Self { to, kind, macros, rows, .. } = self;
        let count = rows.len();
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
        let start = format!(
            "{BANNER}#ifdef __GNUC__\n#pragma GCC diagnostic ignored \"-Woverlength-strings\"\n#endif\n\
             {types}\n\
             extern {element} {array}[];\n\
             {element} {array}[] = {{\n"
        );
        write_file(&to.source, |out| {
            out.write_all(start.as_bytes())?;
            write_rows(&rows, out)?;
            out.write_all(b"};\n")
        })?;
        write_file(&to.header, |out| out.write_all(header.as_bytes()))
    }
}

/// Writes in place, since other jobs look in the header's folder and must see no temporary file.
fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let mut out = BufWriter::new(Permit::of_this_job(path).create().cannot("write", path)?);
    fill(&mut out).and_then(|()| out.flush()).cannot("write", path)
}

fn write_rows(rows: &[Initialiser], out: &mut impl Write) -> io::Result<()> {
    // C has no empty arrays.
    if rows.is_empty() {
        return out.write_all(b"    0\n");
    }
    for row in rows {
        write!(out, "    {}", row.before)?;
        if row.bytes.is_empty() {
            out.write_all(b"\"\"")?;
        }
        for (index, line) in row.bytes.chunks(BYTES_PER_LINE).enumerate() {
            write!(out, "{}{}", if index == 0 { "" } else { "\n        " }, literal(line))?;
        }
        writeln!(out, "{},", row.after)?;
    }
    Ok(())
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
    let mut text = String::from('"');
    for &byte in bytes {
        match byte {
            // `?` could start a trigraph.
            b'"' | b'\\' | b'?' => text.extend(['\\', byte.into()]),
            b' '..=b'~' => text.push(byte.into()),
            _ => {
                let octal_digits = [byte >> 6, (byte >> 3) & 7, byte & 7];
                text.push('\\');
                text.extend(octal_digits.map(|digit| char::from(b'0' + digit)));
            }
        }
    }
    text + "\""
}
