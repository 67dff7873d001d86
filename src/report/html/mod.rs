//! The HTML report: one file holding the page's code and each build's data.
//! Text from logs is only ever in JSON, which the page puts into text nodes.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::{diff, figures, json};
use crate::log::diagnostics::without_colours;
use crate::support::xml::escape::push_text;
use crate::tree::analysis::{Analysis, files, usage};
use crate::tree::compare::{SlowdownThreshold, compare};
use crate::tree::{DiagnosticSeverity, JobField, LoggedJob, Names, Tree};

const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 7] = [
    include_str!("dom.js"),
    include_str!("summary.js"),
    include_str!("timeline.js"),
    include_str!("lists.js"),
    include_str!("job.js"),
    include_str!("index.js"),
    include_str!("app.js"),
];

/// Nothing may be fetched, whatever finds its way into the page.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// Data larger than this is gzipped, and the browser unpacks it when it is first needed.
const PLAIN_BYTES: usize = 4 << 20;

/// Takes builds oldest first, and holds only the last, to compare the next with.
#[derive(Default)]
pub struct Page {
    data: Vec<u8>,
    summaries: Vec<Value>,
    last: Option<Tree>,
}

impl Page {
    pub fn add(&mut self, tree: Tree, analysis: &Analysis) -> io::Result<()> {
        let number = self.summaries.len();
        let mut summary = json::summary(&tree, analysis);
        summary["date"] = figures::date(&tree).into();
        let mut build: Map<String, Value> = json::findings(&tree, analysis)
            .into_iter()
            .map(|(key, value)| (key.into(), value))
            .collect();
        if let Some(last) = &self.last {
            let changes =
                diff::json(last, &tree, &compare(last, &tree, SlowdownThreshold::default()));
            summary["changes"] = changes["conclusion"].clone();
            build.insert("changes".into(), changes);
        }
        self.add_data_block(&format!("build{number}"), &(build, Columns::of(&tree)))?;
        let texts = tree.jobs.iter().map(|job| (job.command(), without_colours(job.output())));
        self.add_data_block(&format!("text{number}"), &texts.collect::<Vec<_>>())?;
        self.summaries.push(summary);
        self.last = Some(tree);
        Ok(())
    }

    fn add_data_block(&mut self, id: &str, value: &impl Serialize) -> io::Result<()> {
        let text = serde_json::to_string(value)?;
        let (kind, text) = if text.len() <= PLAIN_BYTES {
            // Without `<`, nothing in it can end the element or start a comment.
            ("json", text.replace('<', "\\u003c"))
        } else {
            let mut packed = GzEncoder::new(Vec::new(), Compression::new(3));
            packed.write_all(text.as_bytes())?;
            ("gzip", BASE64_STANDARD.encode(packed.finish()?))
        };
        writeln!(self.data, "<script type=\"application/{kind}\" id=\"{id}\">{text}</script>")
    }

    pub fn write(mut self, out: &mut dyn Write) -> io::Result<()> {
        let newest = self.last.take().unwrap_or_default();
        let title = match self.summaries.len() {
            1 => newest.title(),
            _ => newest.info.get("project").cloned().unwrap_or("Builds".into()),
        };
        let index = json!({"title": title, "builds": self.summaries});
        self.add_data_block("index", &index)?;
        writeln!(out, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">")?;
        writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
        writeln!(out, "<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">")?;
        let mut escaped_title = String::new();
        push_text(&title, &mut escaped_title);
        writeln!(out, "<link rel=\"icon\" href=\"data:,\">\n<title>{escaped_title}</title>")?;
        writeln!(out, "<style>\n{STYLE}</style>\n</head>\n<body>")?;
        writeln!(
            out,
            "<noscript>This report needs JavaScript. <code>sbs report</code> prints one as text.</noscript>"
        )?;
        out.write_all(&self.data)?;
        writeln!(
            out,
            "<script>\n\"use strict\";\n{}</script>\n</body>\n</html>",
            SCRIPTS.join("\n")
        )
    }
}

/// The jobs, one list for each field, which is several times smaller than an object for each job.
/// Names are places in `strings`, and -1 is "none".
#[derive(Serialize)]
struct Columns {
    strings: Vec<String>,
    names: indexmap::IndexMap<&'static str, Vec<usize>>,
    start: Vec<Option<f64>>,
    end: Vec<Option<f64>>,
    lane: Vec<i64>,
    parent: Vec<i64>,
    cause: Vec<i64>,
    exit: Vec<i32>,
    attempts: Vec<u16>,
    /// Pairs, end to end.
    edges: Vec<u32>,
    /// The job, whether it is an error, the place and the message. The page reads each as an array.
    diagnostics: Vec<(i64, u8, usize, usize)>,
}

impl Columns {
    fn of(tree: &Tree) -> Self {
        fn column<T>(tree: &Tree, field: impl FnMut(&LoggedJob) -> T) -> Vec<T> {
            tree.jobs.iter().map(field).collect()
        }
        let mut strings = Names::default();
        let mut add = |text: &str| strings.add(text).index();
        let fields: [(_, JobField); 9] = [
            ("name", &|job| job.name),
            ("stage", &|job| job.stage),
            ("rule", &|job| job.rule),
            ("target", &|job| job.target),
            ("component", &|job| job.owner(tree)),
            ("config", &|job| job.config),
            ("node", &|job| job.node),
            ("reason", &|job| job.reason),
            ("edit", &|job| job.cause),
        ];
        let mut names: indexmap::IndexMap<_, _> = fields
            .into_iter()
            .map(|(key, field)| (key, column(tree, |job| add(&tree[field(job)]))))
            .collect();
        names.insert("status", column(tree, |job| add(job.status.word())));
        names.insert("kind", column(tree, |job| add(&format!("{:?}", job.kind))));

        let or_none = |id: Option<u32>| id.map_or(-1, i64::from);
        let diagnostics = tree.diagnostics.iter().map(|found| {
            let is_error = u8::from(found.severity == DiagnosticSeverity::Error);
            (or_none(found.job), is_error, add(&tree.place(found)), add(&tree[found.message]))
        });
        let diagnostics = diagnostics.collect();
        let mut lane = vec![-1; tree.jobs.len()];
        for job in usage::lanes(tree, LoggedJob::is_work) {
            lane[job.id as usize] = job.lane as i64;
        }
        Self {
            strings: strings.iter().map(|(_, text)| text.into()).collect(),
            names,
            start: column(tree, |job| job.span.map(|span| span.start)),
            end: column(tree, |job| job.span.map(|span| span.end)),
            lane,
            parent: column(tree, |job| or_none(tree.make_of(job).parent)),
            cause: files::causes(tree).into_iter().map(or_none).collect(),
            exit: column(tree, |job| job.exit_code),
            attempts: column(tree, |job| job.attempts),
            edges: tree.edges.iter().flat_map(|&(first, then)| [first, then]).collect(),
            diagnostics,
        }
    }
}
