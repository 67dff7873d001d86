//! Which attributes a `tg` has: nmake's `makelog_format`, and those that users define.
//! A user's attribute is the output of a command, run beside the build when a job starts or ends.

use std::collections::VecDeque;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};

use crate::support::error::{Error, Result};

pub const BUILT_IN: [&str; 5] = ["nm", "st", "hn", "ec", "et"];
/// How many of the users' commands run at once.
const AT_ONCE: usize = 16;

#[derive(Clone, Debug)]
pub struct Format {
    pub attributes: Vec<String>,
    pub explains: bool,
    pub defined: Vec<Defined>,
}

#[derive(Clone, Debug)]
pub struct Defined {
    pub name: String,
    pub command: String,
    pub at_end: bool,
}

impl Defined {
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

impl Format {
    /// Reads `xml:tg/@nm,@ec;es`. With nothing after `xml:`, everything is selected.
    pub fn parse(text: &str, defined: Vec<Defined>) -> Result<Self> {
        let mut known: Vec<String> = BUILT_IN.map(String::from).into();
        for Defined { name, .. } in &defined {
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
                ("tg", list) => {
                    format.attributes.clear();
                    for name in items(list, ',').map(|name| name.trim_start_matches('@').to_owned())
                    {
                        if !known.contains(&name) {
                            let error = Error::unknown("makelog_format attribute", &name, &known);
                            return Err(error.into_usage());
                        }
                        if !format.attributes.contains(&name) {
                            format.attributes.push(name);
                        }
                    }
                }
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

fn items(list: &str, separator: char) -> impl Iterator<Item = &str> {
    list.split(separator).map(str::trim).filter(|item| !item.is_empty())
}

/// What a command printed, once it has.
pub type Answer = Arc<OnceLock<String>>;

/// Runs users' commands without waiting for them, so that a slow one does not make the next late.
#[derive(Default)]
pub struct Asker(VecDeque<Answer>);

impl Asker {
    /// The job's name and exit code are arguments, so they are never read as shell text.
    pub fn ask(&mut self, script: &str, dir: &Path, job: &str, exit_code: Option<i32>) -> Answer {
        self.0.retain(|answer| answer.get().is_none());
        if self.0.len() >= AT_ONCE {
            self.0[0].wait();
        }
        let mut command = Command::new("/bin/sh");
        command.args(["-c", script, "sbs", job]).args(exit_code.map(|code| code.to_string()));
        command.current_dir(dir).stdin(Stdio::null()).stderr(Stdio::inherit());
        let answer = Answer::default();
        let reply = answer.clone();
        let run = move || {
            let printed = command.output().map(|output| output.stdout).unwrap_or_default();
            reply.set(String::from_utf8_lossy(&printed).trim_end_matches('\n').into())
        };
        match std::thread::Builder::new().spawn(run) {
            Ok(_) => self.0.push_back(answer.clone()),
            Err(_) => drop(answer.set(String::new())),
        }
        answer
    }
}
