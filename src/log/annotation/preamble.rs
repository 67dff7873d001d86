//! What an annotation file says before its first job: properties, and perhaps the environment.
//! Values that look like secrets are masked here, so that they reach no file.

use std::sync::LazyLock;

use regex::bytes::Regex;

use super::job::FileWriter;
use crate::log::event::{AnnotationDetail, AnnotationRequest, Build, Make};

/// Goes up only if a reader of the last version would misread this one.
const VERSION: &str = "1";

pub fn write(
    out: &mut FileWriter,
    build: &Build,
    make: &Make,
    annotation: &AnnotationRequest,
    info: &[(String, String)],
) {
    let started = build.time(make.at);
    let local = started.to_zoned_datetime(jiff::tz::TimeZone::system());
    let date = local.strftime("%a %b %d %H:%M:%S %Y").to_string();
    out.open_build(Some((&date, started.as_duration().as_secs_f64())));
    out.element("properties").open();
    out.property("FormatVersion", VERSION);
    out.property("Version", concat!("sbs ", env!("CARGO_PKG_VERSION")));
    out.property("CommandLine", &build.command_line);
    out.property("CWD", &build.root.to_string_lossy());
    out.property("PID", &std::process::id().to_string());
    out.property("Host", &build.host);
    out.property("Jobs", &build.slots.to_string());
    out.property("AnnoDetail", &detail_list(annotation.detail));
    if let Some(history) = &annotation.history {
        out.property("HistoryFile", &history.to_string_lossy());
    }
    for (name, value) in info {
        out.property(&format!("info:{name}"), value);
    }
    out.close();
    if annotation.detail.env {
        write_environment(out);
    }
}

fn detail_list(
    AnnotationDetail { env, file, lookup, history, waiting }: AnnotationDetail,
) -> String {
    let details = [
        (true, "basic"),
        (env, "env"),
        (file, "file"),
        (history, "history"),
        (lookup, "lookup"),
        (waiting, "waiting"),
    ];
    let names: Vec<_> = details.iter().filter(|(is_on, _)| *is_on).map(|(_, name)| *name).collect();
    names.join(",")
}

fn write_environment(out: &mut FileWriter) {
    let mut variables: Vec<_> = std::env::vars_os().collect();
    variables.sort();
    out.element("environment").open();
    for (name, value) in variables {
        let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
        let value = if looks_secret(&name, &value) { "********" } else { &value };
        out.element("var").with("name", name).text(value);
    }
    out.close();
}

/// Errs towards hiding: annotation files get passed around.
fn looks_secret(name: &str, value: &str) -> bool {
    static SECRET_NAME: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = "(?i)secret|token|passw|passphrase|credential|private|cookie|auth|signature\
            |webhook|key(s|_|$)|(^|_)(pass|pw|pat|dsn|jwt|creds?)(_|$)|\\w_pwd";
        Regex::new(pattern).expect("a valid pattern")
    });
    static SECRET_VALUE: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = "://[^/@ ]+@|PRIVATE KEY|\\b(gh[pousr]_|github_pat_|glpat-\
            |xox[a-z]-|sk[-_]|AKIA|eyJ)[\\w-]{12}|(?i)bearer |(password|token|secret|key)=";
        Regex::new(pattern).expect("a valid pattern")
    });
    SECRET_NAME.is_match(name.as_bytes()) || SECRET_VALUE.is_match(value.as_bytes())
}
