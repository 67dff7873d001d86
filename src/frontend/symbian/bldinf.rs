//! Reads a preprocessed `bld.inf` into its sections: platforms, exports, projects and extensions.
//! Nothing here looks at the disk.

use indexmap::IndexMap;

use super::cpp::Line;
use super::path;
use crate::support::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Platforms,
    Exports { test: bool },
    Projects { test: bool },
    Extensions { test: bool },
}

const SECTIONS: [(&str, Section); 7] = [
    ("PRJ_PLATFORMS", Section::Platforms),
    ("PRJ_EXPORTS", Section::Exports { test: false }),
    ("PRJ_TESTEXPORTS", Section::Exports { test: true }),
    ("PRJ_MMPFILES", Section::Projects { test: false }),
    ("PRJ_TESTMMPFILES", Section::Projects { test: true }),
    ("PRJ_EXTENSIONS", Section::Extensions { test: false }),
    ("PRJ_TESTEXTENSIONS", Section::Extensions { test: true }),
];

#[derive(Debug, Default)]
pub struct BldInf {
    lines: Vec<(Section, Line)>,
    pub warnings: Vec<Error>,
}

/// Whether a test program is run, and by which of a component's two batch files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestRun {
    Auto,
    Manual,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProjectKind {
    Mmp,
    GnuMakefile,
    /// `MAKEFILE` and `NMAKEFILE`, which are for Microsoft's nmake.
    NMakefile,
}

#[derive(Debug)]
pub struct ProjectEntry<'a> {
    pub line: &'a Line,
    pub kind: ProjectKind,
    pub file: String,
    pub run: TestRun,
    pub build_as_arm: bool,
}

#[derive(Debug)]
pub struct Extension<'a> {
    pub line: &'a Line,
    /// Such as `s60/mifconv`.
    pub template: String,
    /// The name by which `-p` picks it.
    pub tag: Option<&'a str>,
    pub options: IndexMap<String, String>,
}

impl Extension<'_> {
    pub fn required(&self, option: &str) -> Result<&str> {
        let missing = || Error::new(format!("`{}` needs `OPTION {option}`", self.template));
        self.options.get(option).map(String::as_str).ok_or_else(missing)
    }
}

impl BldInf {
    pub fn parse(lines: Vec<Line>, warnings: Vec<Error>) -> Result<Self> {
        let mut parsed = Self { lines: Vec::new(), warnings };
        let mut current = None;
        for line in lines {
            let (word, rest) = line.text.split_once(' ').unwrap_or((&line.text, ""));
            let known = SECTIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
            let like_a_heading = word.get(..4).is_some_and(|it| it.eq_ignore_ascii_case("PRJ_"))
                && line.text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
            match (known, current) {
                (Some((_, section)), _) if rest.is_empty() => current = Some(*section),
                (Some(_), _) => return Err(line.error(format!("`{word}` needs a line to itself"))),
                _ if like_a_heading => {
                    let error = Error::unknown("section", word, SECTIONS.map(|(name, _)| name));
                    parsed.warnings.push(error.at(&line.place()));
                    current = None;
                }
                (_, Some(section)) => parsed.lines.push((section, line)),
                (_, None) => {}
            }
        }
        Ok(parsed)
    }

    pub fn section(&self, wanted: Section) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(move |(section, _)| *section == wanted).map(|(_, line)| line)
    }

    /// Whether the component is built for `platform`. `group` gives the members of `DEFAULT`,
    /// `BASEDEFAULT` and `BASEUSERDEFAULT`.
    pub fn builds_for<'a>(
        &self,
        platform: &str,
        group: impl Fn(&str) -> Option<&'a [String]>,
    ) -> bool {
        let words = self.section(Section::Platforms).flat_map(Line::words);
        let (removed, mut named): (Vec<_>, Vec<_>) =
            words.map(str::to_uppercase).partition(|word| word.starts_with('-'));
        if named.is_empty() {
            named.push("DEFAULT".into());
        }
        let includes = |name: &String| {
            group(name).map_or(name == platform, |members| members.iter().any(|it| it == platform))
        };
        named.iter().any(includes)
            && !removed.iter().any(|it| it.trim_start_matches('-') == platform)
    }

    pub fn projects(&self, test: bool) -> impl Iterator<Item = Result<ProjectEntry<'_>>> {
        self.section(Section::Projects { test }).map(project)
    }

    pub fn extensions(&self, test: bool) -> Result<Vec<Extension<'_>>> {
        let mut extensions = Vec::new();
        let mut open: Option<Extension> = None;
        let unended = |it: Extension| it.line.error("this `START EXTENSION` has no `END`");
        for line in self.section(Section::Extensions { test }) {
            let words = line.words();
            let is =
                |at: usize, word| words.get(at).is_some_and(|it| it.eq_ignore_ascii_case(word));
            if is(0, "START") {
                if !is(1, "EXTENSION") || !(3..=4).contains(&words.len()) {
                    return Err(line.error("expected `START EXTENSION TEMPLATE [NAME]`"));
                }
                let (template, tag) = (words[2].replace('\\', "/"), words.get(3).copied());
                let new = Extension { line, template, tag, options: IndexMap::new() };
                if let Some(earlier) = open.replace(new) {
                    return Err(unended(earlier));
                }
            } else if is(0, "END") && words.len() == 1 {
                extensions
                    .push(open.take().ok_or_else(|| line.error("this `END` has no `START`"))?);
            } else if let Some(extension) = &mut open {
                let skipped = if is(0, "OPTION") { "OPTION ".len() } else { 0 };
                let option = line.text.get(skipped..).and_then(|rest| rest.split_once(' '));
                extension.options.extend(option.map(|(name, it)| (name.to_uppercase(), it.into())));
            }
        }
        match open {
            Some(extension) => Err(unended(extension)),
            None => Ok(extensions),
        }
    }
}

fn project(line: &Line) -> Result<ProjectEntry<'_>> {
    const QUALIFIERS: [&str; 5] = ["build_as_arm", "ignore", "manual", "support", "tidy"];
    let words = line.words();
    let (kind, words) = match (&*words[0].to_uppercase(), words.len()) {
        ("GNUMAKEFILE", 2..) => (ProjectKind::GnuMakefile, &words[1..]),
        ("MAKEFILE" | "NMAKEFILE", 2..) => (ProjectKind::NMakefile, &words[1..]),
        _ => (ProjectKind::Mmp, &words[..]),
    };
    let mut file = path::join(line.folder(), words[0]);
    if kind == ProjectKind::Mmp && !file.to_lowercase().ends_with(".mmp") {
        file.push_str(".mmp");
    }
    let mut entry = ProjectEntry { line, kind, file, run: TestRun::Auto, build_as_arm: false };
    for qualifier in &words[1..] {
        match &*qualifier.to_lowercase() {
            "build_as_arm" => entry.build_as_arm = true,
            "manual" if entry.run == TestRun::Auto => entry.run = TestRun::Manual,
            "support" | "ignore" => entry.run = TestRun::Never,
            "manual" | "tidy" => {}
            _ => return Err(Error::unknown("qualifier", qualifier, QUALIFIERS).at(&line.place())),
        }
    }
    Ok(entry)
}
