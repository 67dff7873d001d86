//! Reads and writes the dates in logs, as seconds since 1970.
//! Each version of emake has spelled them in its own way.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// The spellings of `start` that emake has used, then ISO 8601 without a zone.
const LOCAL_FORMATS: [&str; 6] = [
    "%m/%d/%Y %I:%M:%S %p",
    "%a %b %d %H:%M:%S %Y",
    "%a %d %b %Y %I:%M:%S %p",
    "%a %d %b %Y %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S%.f",
    "%Y-%m-%d %H:%M:%S%.f",
];

/// A date without an offset is taken as local time, unless it ends in `UTC` or `GMT`.
pub(crate) fn parse(text: &str) -> Option<f64> {
    let exact = text.trim().parse::<Timestamp>().ok().or_else(|| {
        let mut words: Vec<&str> = text.split_whitespace().collect();
        let is_zone =
            |word: &mut &str| word.len() > 2 && word.bytes().all(|b| b.is_ascii_uppercase());
        let zone = words.pop_if(is_zone);
        let text = words.join(" ");
        let date =
            LOCAL_FORMATS.iter().find_map(|format| DateTime::strptime(format, &text).ok())?;
        let zone =
            if matches!(zone, Some("UTC" | "GMT")) { TimeZone::UTC } else { TimeZone::system() };
        zone.to_timestamp(date).ok()
    })?;
    Some(exact.as_microsecond() as f64 / 1e6)
}

pub fn timestamp(seconds: f64) -> Timestamp {
    Timestamp::from_microsecond((seconds * 1e6).round() as i64).unwrap_or_default()
}

/// The one of emake's spellings that names its zone.
pub(crate) fn emake(seconds: f64) -> String {
    timestamp(seconds).strftime("%a %d %b %Y %I:%M:%S %p UTC").to_string()
}
