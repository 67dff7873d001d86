//! What an annotation file says before its first job: properties, and perhaps the environment.
//! Values that look like secrets are masked here, so that they reach no file.

use std::fmt;
use std::io::{self, Write};
use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::log::event::{Annotation, Build, Detail, Make};
use crate::log::output::Out;
use crate::support::xml::{Attr, Text};

/// Goes up only if a reader of the last version would misread this one.
const VERSION: u32 = 1;

pub fn write(
    out: &mut Out,
    build: &Build,
    make: &Make,
    annotation: &Annotation,
    info: &[(String, String)],
) -> io::Result<()> {
    let started = build.time(make.at);
    let local = started.to_zoned_datetime(jiff::tz::TimeZone::system());
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
    let epoch = started.as_duration().as_secs_f64();
    let start = local.strftime("%a %b %d %H:%M:%S %Y");
    writeln!(
        out,
        "<build id=\"local-build-id\" start=\"{start}\" epoch=\"{epoch:.6}\">\n<properties>"
    )?;
    let mut property = |name: &str, value: &dyn fmt::Display| {
        let value = value.to_string();
        writeln!(out, "<property name=\"{}\">{}</property>", Attr(name), Text(value.as_bytes()))
    };
    property("FormatVersion", &VERSION)?;
    property("Version", &concat!("sbs ", env!("CARGO_PKG_VERSION")))?;
    property("CommandLine", &build.command_line)?;
    property("CWD", &build.root.display())?;
    property("PID", &std::process::id())?;
    property("Host", &build.host)?;
    property("Jobs", &build.slots)?;
    let Detail { env, file, lookup, history, waiting } = annotation.detail;
    let details = [
        (env, ",env"),
        (file, ",file"),
        (history, ",history"),
        (lookup, ",lookup"),
        (waiting, ",waiting"),
    ];
    let details: String = details.iter().filter(|(on, _)| *on).map(|(_, name)| *name).collect();
    property("AnnoDetail", &format_args!("basic{details}"))?;
    if let Some(history) = &annotation.history {
        property("HistoryFile", &history.display())?;
    }
    info.iter().try_for_each(|(name, value)| property(&format!("info:{name}"), value))?;
    writeln!(out, "</properties>")?;
    if env {
        let mut variables: Vec<_> = std::env::vars_os().collect();
        variables.sort();
        writeln!(out, "<environment>")?;
        for (name, value) in variables {
            let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
            let value = if looks_secret(&name, &value) { "********" } else { &value };
            writeln!(out, "<var name=\"{}\">{}</var>", Attr(&name), Text(value.as_bytes()))?;
        }
        writeln!(out, "</environment>")?;
    }
    Ok(())
}

/// Errs towards hiding: annotation files get passed around.
fn looks_secret(name: &str, value: &str) -> bool {
    static PATTERNS: LazyLock<[Regex; 2]> = LazyLock::new(|| {
        let name = "(?i)secret|token|passw|passphrase|credential|private|cookie|auth|signature\
            |webhook|key(s|_|$)|(^|_)(pass|pw|pat|dsn|jwt|creds?)(_|$)|\\w_pwd";
        let value = "://[^/@ ]+@|PRIVATE KEY|\\b(gh[pousr]_|github_pat_|glpat-\
            |xox[a-z]-|sk[-_]|AKIA|eyJ)[\\w-]{12}|(?i)bearer |(password|token|secret|key)=";
        [name, value].map(|pattern| Regex::new(pattern).expect("a valid pattern"))
    });
    PATTERNS[0].is_match(name.as_bytes()) || PATTERNS[1].is_match(value.as_bytes())
}
