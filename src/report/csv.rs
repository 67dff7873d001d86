//! The CSV report, for spreadsheets: a row for each job.
//! No cell can be taken for a formula, whatever a job printed.

use std::io::{self, Write};

use rusqlite::types::Value;

use super::rows::{COLUMNS, rows};
use crate::tree::Tree;
use crate::tree::analysis::Analysis;

pub fn write(tree: &Tree, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    // Always quoted, so that a spreadsheet which splits at `;` finds no formula inside a cell.
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(out);
    let to_io_error = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    writer.write_record(COLUMNS).map_err(to_io_error)?;
    for row in rows(tree, analysis) {
        let cells = row.map(|value| match value {
            Value::Integer(number) => number.to_string(),
            Value::Real(number) => number.to_string(),
            // A spreadsheet would run it; after an apostrophe it is text.
            Value::Text(text)
                if text.starts_with(['\t', '\r'])
                    || text.trim_start().starts_with(['=', '+', '-', '@']) =>
            {
                format!("'{text}")
            }
            Value::Text(text) => text,
            Value::Null | Value::Blob(_) => String::new(),
        });
        writer.write_record(cells).map_err(to_io_error)?;
    }
    writer.flush()
}
