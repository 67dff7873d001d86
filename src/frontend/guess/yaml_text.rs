//! Spells names and lists as YAML that reads back as it was meant.
//! It is written as text, since the result is for a person to edit.

use std::fmt::Write;

/// Lines are kept within this many columns.
pub const WIDTH: usize = 100;

pub fn scalar(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "._+-/".contains(c));
    if is_plain && !matches!(text, "" | "-" | "null" | "Null" | "NULL") {
        text.into()
    } else {
        serde_json::Value::from(text).to_string()
    }
}

pub fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| scalar(item.as_ref())).collect();
    format!("[{}]", items.join(", "))
}

/// One key of a target, wrapped after commas. That is safe within quotes too, where YAML reads a
/// line break as a space.
pub fn fold(key: &str) -> String {
    let (mut text, mut column) = (String::from(" "), 1);
    for (index, part) in key.split_inclusive(", ").enumerate() {
        if index > 0 && column + part.len() > WIDTH - 4 && !part.starts_with(' ') {
            text += "\n   ";
            column = 3;
        }
        let _ = write!(text, " {}", part.strip_suffix(' ').unwrap_or(part));
        column += part.len();
    }
    text + "\n"
}

pub fn indent(text: &str, lead: &str) -> String {
    text.split_inclusive('\n').flat_map(|line| [lead, line]).collect()
}
