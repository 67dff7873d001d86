//! Reports: functions from build trees to text, pages and exports.
