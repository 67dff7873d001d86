//! Which attributes a `tg` has: nmake's `makelog_format`, and those that users define.
//! A user's attribute is the output of a command, run beside the build when a job starts or ends.

use crate::log::destination::Destination;
use crate::support::error::{Error, Result};

const BUILT_IN: [&str; 5] = ["nm", "st", "hn", "ec", "et"];

#[derive(Clone, Debug)]
pub struct MakelogOptions {
    pub to: Destination,
    pub format: MakelogFormat,
}

#[derive(Clone, Debug)]
pub struct MakelogFormat {
    pub attributes: Vec<String>,
    pub explains: bool,
    pub defined: Vec<UserAttribute>,
}

/// An attribute that the user defines.
#[derive(Clone, Debug)]
pub struct UserAttribute {
    pub name: String,
    pub command: String,
    pub at_end: bool,
}

impl UserAttribute {
    /// Reads `NAME=COMMAND`.
    pub fn parse(text: &str, at_end: bool) -> Result<Self> {
        let Some((name, command)) = text.split_once('=') else {
            return Err(Error::usage(format!("`{text}` does not define an attribute"))
                .help("write NAME=COMMAND, as in `load=cat /proc/loadavg`"));
        };
        let is_name = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
            && !name.to_lowercase().starts_with("xml");
        if !is_name || BUILT_IN.contains(&name) {
            return Err(Error::usage(format!("an attribute cannot be called `{name}`"))
                .help("use letters, digits, `_`, `-` and `.`, and none of nm, st, hn, ec and et"));
        }
        Ok(Self { name: name.into(), command: command.into(), at_end })
    }
}

impl MakelogFormat {
    /// Reads `xml:tg/@nm,@ec;es`. With nothing after `xml:`, everything is selected.
    pub fn parse(text: &str, defined: Vec<UserAttribute>) -> Result<Self> {
        let mut known: Vec<String> = BUILT_IN.map(String::from).into();
        for UserAttribute { name, .. } in &defined {
            if known.contains(name) {
                return Err(Error::usage(format!("the attribute `{name}` is defined twice")));
            }
            known.push(name.clone());
        }
        let Some(elements) = text.trim().strip_prefix("xml:") else {
            return Err(Error::usage(format!(
                "makelog_format `{text}` does not start with `xml:`"
            ))
            .help("the default is `xml:tg/@nm,@st,@hn,@ec,@et;es`"));
        };
        let mut format = Self { attributes: known.clone(), explains: elements.is_empty(), defined };
        for element in items(elements, ';') {
            match element.split_once('/').unwrap_or((element, "")) {
                ("es", "") => format.explains = true,
                ("tg", "") => {}
                ("tg", list) => format.attributes = select_attributes(list, &known)?,
                _ => {
                    let error = Error::unknown("makelog_format element", element, ["tg", "es"]);
                    return Err(error.into_usage());
                }
            }
        }
        format.defined.retain(|defined| format.attributes.contains(&defined.name));
        Ok(format)
    }

    pub fn text(&self) -> String {
        format!("xml:tg/@{}{}", self.attributes.join(",@"), if self.explains { ";es" } else { "" })
    }
}

/// Reads `@nm,@ec`.
fn select_attributes(list: &str, known: &[String]) -> Result<Vec<String>> {
    let mut selected = Vec::new();
    for name in items(list, ',').map(|name| name.trim_start_matches('@').to_owned()) {
        if !known.contains(&name) {
            return Err(Error::unknown("makelog_format attribute", &name, known).into_usage());
        }
        if !selected.contains(&name) {
            selected.push(name);
        }
    }
    Ok(selected)
}

fn items(list: &str, separator: char) -> impl Iterator<Item = &str> {
    list.split(separator).map(str::trim).filter(|item| !item.is_empty())
}
