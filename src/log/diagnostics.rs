//! Picks errors and warnings out of what tools print: GCC and Clang, their linkers, make, MSVC,
//! ARM's compilers, and tools that give the place on a line of its own, as `sbs` and rustc do.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

#[derive(Debug, PartialEq)]
pub struct PrintedDiagnostic<'a> {
    pub is_error: bool,
    pub file: &'a str,
    pub line: u32,
    pub column: u32,
    pub message: &'a str,
}

pub const MAX_PER_JOB: usize = 100_000;
const MAX_LINE_BYTES: usize = 2000;

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is valid")
}

/// Most output has none of these, and is passed over at the speed of a search.
static KEYWORD: LazyLock<Regex> = LazyLock::new(|| {
    regex(r"rror|RROR|arning|ARNING|undefined ref|multiple def|cannot find|: \*\*\* ")
});

static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"(?i-u)(?:^|: *)(?:(?:fatal|serious|internal compiler) )?(error|warning)(?: [a-z]+[0-9]+[a-z]?|\[[a-z0-9]+\])? ?:",
    )
});

/// Errors that do not say so. Make's `Error 1` is left out: it only repeats a job's failure.
static UNLABELLED: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r": (undefined reference to |multiple definition of |cannot find |\*\*\* (?:No rule|.*Stop\.$))",
    )
});

static COLOUR: LazyLock<Regex> = LazyLock::new(|| {
    regex(r"(?:\x1b|\\x1b)(?:\[[0-9;?]*[A-Za-z]|\]8;[^\n]*?(?:\x07|\\x07|\x1b\\|\\x1b\\))")
});

/// Removes a terminal's colours and links, also where a log has spelled them out.
pub fn without_colours(text: &str) -> Cow<'_, str> {
    COLOUR.replace_all(text, "")
}

/// Turns pieces of text into batches of whole lines, for `scan`.
#[derive(Default)]
pub struct LineBuffer(String);

impl LineBuffer {
    const BATCH_BYTES: usize = 256 << 10;

    /// Gives a batch once enough has gathered.
    pub fn push(&mut self, text: &str) -> Option<String> {
        self.0.push_str(text);
        if self.0.len() < Self::BATCH_BYTES {
            return None;
        }
        let rest = self.0.split_off(self.0.rfind('\n').map_or(self.0.len(), |at| at + 1));
        Some(std::mem::replace(&mut self.0, rest))
    }

    pub fn take_rest(&mut self) -> String {
        std::mem::take(&mut self.0)
    }
}

/// `text` is whole lines.
pub fn scan(text: &str, mut report: impl FnMut(PrintedDiagnostic)) {
    // The patterns are compiled on first use, which most builds never reach.
    if text.is_empty() {
        return;
    }
    let mut from = 0;
    while let Some(keyword) = KEYWORD.find_at(text, from) {
        let start = text[..keyword.start()].rfind('\n').map_or(0, |at| at + 1);
        let mut lines = text[start..].split_inclusive('\n');
        let line = lines.next().unwrap_or_default();
        from = start + line.len();
        let line = without_colours(line);
        let line = line.trim();
        let Some(mut found) = parse(&line[..line.floor_char_boundary(MAX_LINE_BYTES)]) else {
            continue;
        };
        let next = without_colours(lines.next().unwrap_or_default());
        if let Some(at) = next.trim().strip_prefix("--> ") {
            let Location { file, line, column } = parse_location(at);
            found = PrintedDiagnostic { file, line, column, ..found };
        }
        report(found);
    }
}

fn parse(text: &str) -> Option<PrintedDiagnostic<'_>> {
    // A traced command, and source that a compiler quotes, may hold any words.
    let is_quoted_source =
        text.trim_start_matches(|c: char| c.is_ascii_digit()).trim_start().starts_with('|');
    if text.starts_with("+ ") || is_quoted_source {
        return None;
    }
    let (before, is_error, message) = match LABEL.captures(text) {
        Some(label) => {
            let (whole, word) = (label.get(0)?, label.get(1)?);
            let is_error = word.as_str().eq_ignore_ascii_case("error");
            (&text[..whole.start()], is_error, text[word.end()..].trim_start_matches([':', ' ']))
        }
        None => {
            let phrase = UNLABELLED.captures(text)?.get(1)?.start();
            (&text[..phrase - 2], true, text[phrase..].trim_start_matches("*** "))
        }
    };
    // A linker puts its own name before the place.
    let at = before
        .rsplit(": ")
        .next()
        .filter(|at| !parse_location(at).file.contains(' '))
        .unwrap_or(before);
    let Location { file, line, column } = parse_location(at.trim());
    // Prose that ends in "error:" is no place.
    let is_place = line > 0 || (file.matches(' ').count() < 2 && !file.contains(['"', '\'']));
    (is_place && !message.is_empty()).then_some(PrintedDiagnostic {
        is_error,
        file,
        line,
        column,
        message,
    })
}

/// A place in a source file. A number that the tool did not give is 0.
struct Location<'a> {
    file: &'a str,
    line: u32,
    column: u32,
}

/// Reads `a.c:1:2`, `a.c(1,2)`, `"a.c", line 1` and `a.c:(.text+0x1)`.
fn parse_location(text: &str) -> Location<'_> {
    let number = |digits: &str| digits.trim().parse::<u32>().ok();
    let split_last_number = |text| {
        let (before, digits) = str::rsplit_once(text, ':')?;
        Some((before, number(digits)?))
    };
    if let Some((file, rest)) = text.strip_prefix('"').and_then(|rest| rest.split_once("\", line "))
    {
        let line = rest.split(' ').next().and_then(number).unwrap_or(0);
        return Location { file, line, column: 0 };
    }
    if let Some((file, _section)) = text.split_once(":(") {
        return parse_location(file);
    }
    if let Some((file, inside)) = text.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')) {
        let mut numbers = inside.split(',');
        if let Some(line) = numbers.next().and_then(number) {
            let column = numbers.next().and_then(number).unwrap_or(0);
            return Location { file: file.trim_end(), line, column };
        }
    }
    let Some((before, last)) = split_last_number(text) else {
        return Location { file: text, line: 0, column: 0 };
    };
    match split_last_number(before) {
        Some((file, line)) => Location { file, line, column: last },
        None => Location { file: before, line: last, column: 0 },
    }
}
