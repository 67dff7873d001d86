//! Spells a job's command so that XML can hold it.
//! Unlike a log, an export is run again, so no character may be lost.

use crate::support::shell::quote;
use crate::support::xml::escape::is_forbidden;

/// A command that does the same, and has no character that XML forbids.
pub fn printable(command: &str) -> String {
    if !command.contains(is_forbidden) {
        return command.into();
    }
    let mut spelled = String::new();
    for c in command.chars() {
        if is_forbidden(c) || c == '\\' {
            spelled.extend(c.to_string().bytes().map(|byte| format!("\\0{byte:03o}")));
        } else {
            spelled.push(c);
        }
    }
    format!("eval \"$(printf %b {})\"", quote(&spelled))
}
