//! How the logs spell the reason that a job ran: nmake's numbered messages, and emake's names.
//! The map only grows. A number keeps its meaning for ever, so the newest map reads every log.

use super::event::Reason;

/// Goes up when a message is added.
pub const VERSION: &str = "sbs-v3";

/// Numbers under 100 are nmake's, and 17 is the one that it has published.
pub const MAP: &[(u32, &str)] = &[
    (17, "state variable %s initialized to '%s'"),
    (100, "it is up to date"),
    (101, "it needs %s, which was not built"),
    (102, "it has no output, so it always runs"),
    (103, "every job was asked to run"),
    (104, "it has not been built before"),
    (105, "its last run did not succeed"),
    (106, "output %s is missing"),
    (107, "output %s was edited"),
    (108, "its command changed"),
    (109, "input %s changed"),
    (110, "input %s is new"),
    (111, "input %s is gone"),
    (112, "input %s is rebuilt"),
    (113, "it used %s before that was written"),
    (FREE_TEXT, "%s"),
    (115, "the build ended before its turn"),
    (116, "it is a make, which decides for itself what is stale"),
    (117, "it last ran untraced, and this build traces"),
    (118, "it and another job used %s out of order"),
];

/// The message for a reason that another tool gave in words.
pub const FREE_TEXT: u32 = 114;

/// What each log calls one reason.
pub struct ReasonCodes {
    /// Its line in `MAP`, whose one field, if any, is the reason's subject.
    pub number: u32,
    /// Its name in the event stream.
    pub name: &'static str,
    /// The nearest of emake's reasons.
    pub emake: &'static str,
}

pub fn codes(reason: &Reason) -> ReasonCodes {
    let (number, name, emake) = match reason {
        Reason::UpToDate => (100, "up-to-date", "not-run"),
        Reason::Blocked(_) => (101, "blocked", "not-run"),
        Reason::NotReached => (115, "not-reached", "not-run"),
        Reason::Always => (102, "always", "phony"),
        Reason::Submake => (116, "submake", "phony"),
        Reason::Forced => (103, "forced", "always-make"),
        Reason::NeverBuilt => (104, "never-built", "target-absent"),
        Reason::Unfinished => (105, "unfinished", "ledger"),
        Reason::Untraced => (117, "untraced", "ledger"),
        Reason::OutputMissing(_) => (106, "output-missing", "target-absent"),
        Reason::OutputEdited(_) => (107, "output-edited", "ledger"),
        Reason::CommandChanged => (108, "command-changed", "ledger"),
        Reason::InputChanged(_) => (109, "input-changed", "prereq-newer"),
        Reason::InputAdded(_) => (110, "input-added", "ledger"),
        Reason::InputRemoved(_) => (111, "input-removed", "prereq-absent"),
        Reason::InputRebuilt(_) => (112, "input-rebuilt", "prereq-did-work"),
        Reason::Conflict(_) => (113, "conflict", "prereq-did-work"),
        Reason::OutOfOrder(_) => (118, "conflict", "prereq-did-work"),
    };
    ReasonCodes { number, name, emake }
}

/// The words for the fields of an `es` element, if the map has its number.
pub fn describe(fields: &[impl AsRef<str>]) -> Option<String> {
    let mut fields = fields.iter().map(AsRef::as_ref);
    let number: u32 = fields.next()?.trim().parse().ok()?;
    let mut parts = MAP.iter().find(|entry| entry.0 == number)?.1.split("%s");
    let mut text = parts.next()?.to_owned();
    for part in parts {
        text += fields.next().unwrap_or_default();
        text += part;
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_says_what_the_console_says() {
        use Reason::*;
        let plain =
            [UpToDate, Always, Submake, Forced, NeverBuilt, Unfinished, Untraced, CommandChanged];
        let inputs = [InputChanged, InputAdded, InputRemoved, InputRebuilt];
        let others = [Blocked, OutputMissing, OutputEdited, Conflict];
        let named = inputs.into_iter().chain(others).map(|reason| reason("%s.c".into()));
        for reason in plain.into_iter().chain(named) {
            let number = codes(&reason).number.to_string();
            let fields = [&number, reason.subject().unwrap_or_default()];
            assert_eq!(describe(&fields), Some(reason.to_string()));
        }
    }
}
