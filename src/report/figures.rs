//! Figures as people read them: durations, shares, counts and dates.
//! Every report that has sentences spells them in the same way.

use crate::tree::{Tree, dates};

/// To about three figures.
pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match seconds {
        ..0.000_05 => "0 s".into(),
        ..0.009_95 => format!("{:.1} ms", seconds * 1e3),
        ..0.999_5 => format!("{:.0} ms", seconds * 1e3),
        ..119.95 => format!("{seconds:.1} s"),
        ..3599.5 => format!("{} min {:02} s", whole / 60, whole % 60),
        _ => format!("{} h {:02} min", whole / 3600, whole / 60 % 60),
    }
}

pub fn percent(part: f64, whole: f64) -> String {
    format!("{:.0}%", if whole > 0.0 { (100.0 * part / whole).min(100.0) } else { 0.0 })
}

pub fn thousands(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

/// "1 job", "2 jobs", "2 dependencies".
pub fn count(number: usize, noun: &str) -> String {
    match (number, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{} {stem}ies", thousands(number)),
        (_, None) => format!("{} {noun}s", thousands(number)),
    }
}

/// In local time, or empty if no log gave a date.
pub fn date(tree: &Tree) -> String {
    let local = jiff::tz::TimeZone::system().to_datetime(dates::timestamp(tree.start));
    if tree.start > 0.0 { local.strftime("%Y-%m-%d %H:%M").to_string() } else { String::new() }
}
