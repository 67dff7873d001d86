//! Finds what a compile reads that its depfile leaves out: the assembler's files, precompiled
//! headers, and files that options name. It reads the sources, since the one option that makes an
//! assembler report (`--MD`) is refused by Clang and lost on the way through ccache and distcc.

use std::sync::LazyLock;

use foldhash::HashSet;
use regex::bytes::Regex;

use super::arguments::{Arguments, possible_names};
use super::lookups::Lookups;
use super::{includes, profiles, system_headers};
use crate::support::paths;

/// Options whose value is a file that the compiler reads.
const FILE_OPTIONS: &[&str] = &[
    "-specs",
    "-config",
    "-include-pch",
    "-fplugin",
    "-fpass-plugin",
    "-fauto-profile",
    "-fprofile-instr-use",
    "-fprofile-sample-use",
    "-fprofile-list",
    "-fsanitize-blacklist",
    "-fsanitize-ignorelist",
];

/// The system's headers use neither directive, and are most of what a compile reads.
const SYSTEM_FOLDERS: [&str; 2] = ["/usr/include/", "/usr/lib/"];

/// `.incbin` or `.include`, and the name after it, whose quotes are escaped within a C string.
static ASSEMBLER_DIRECTIVE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?i-u)\.(incbin|include)\b(?:[ \t]|\\t)*([\\"])?"?(?:([^"\\\n]+)\\?")?"#).unwrap()
});

pub fn add_option_files(arguments: &Arguments, lookups: &mut Lookups) {
    let mut folders = vec![lookups.dir().to_owned()];
    folders.extend(arguments.folders(&["-B"], lookups));
    for name in arguments.values(FILE_OPTIONS) {
        if let Some(path) = lookups.locate(&folders, name) {
            lookups.add(path);
        }
    }
    profiles::add(arguments, lookups);
}

#[derive(Default)]
pub struct SourceScanner {
    /// The files that are known to have no assembler directive.
    without_directives: HashSet<String>,
}

impl SourceScanner {
    /// `lookups` holds what the depfile lists.
    pub fn add_unlisted_files(&mut self, arguments: &Arguments, lookups: &mut Lookups) {
        let folders = includes::folders(arguments, lookups);
        let source = lookups.declared().next();
        let texts = own_code(lookups);
        system_headers::add_paths_through_links(&texts, arguments, lookups);
        if let Some(source) = source {
            add_precompiled_headers(source, &folders, arguments, lookups);
        }
        self.add_assembler_files(texts, &folders, arguments, lookups);
    }

    /// Under link-time optimisation it is the link that runs the assembler, and the object stays the
    /// same when the assembler's files change. `compile` holds what the compile's depfile lists.
    pub fn add_files_assembled_at_link(
        &mut self,
        compile: &Lookups,
        compile_arguments: &Arguments,
        link_arguments: &Arguments,
        link: &mut Lookups,
    ) {
        let mut folders = includes::folders(link_arguments, link);
        folders.extend(includes::folders(compile_arguments, compile));
        self.add_assembler_files(own_code(compile), &folders, compile_arguments, link);
    }

    fn add_assembler_files(
        &mut self,
        mut texts: Vec<String>,
        folders: &[String],
        arguments: &Arguments,
        lookups: &mut Lookups,
    ) {
        if self.follow_directives(&mut texts, folders, lookups) {
            add_every_named_file(&texts, folders, arguments, lookups);
        }
    }

    /// Follows the directives in `texts`, which grows by the files that they include.
    /// Returns whether some directive has its name from a macro.
    fn follow_directives(
        &mut self,
        texts: &mut Vec<String>,
        folders: &[String],
        lookups: &mut Lookups,
    ) -> bool {
        let mut has_hidden_name = false;
        let mut next = 0;
        while let Some(file) = texts.get(next).cloned() {
            next += 1;
            if self.without_directives.contains(&file) {
                continue;
            }
            let text = lookups.read(&file);
            if !ASSEMBLER_DIRECTIVE.is_match(&text) {
                self.without_directives.insert(file);
                continue;
            }
            for directive in ASSEMBLER_DIRECTIVE.captures_iter(&text) {
                let is_include = directive[1].eq_ignore_ascii_case(b"include");
                let is_quoted = directive.get(2).is_some();
                let name = directive.get(3).filter(|_| is_quoted);
                let name = name.map(|name| String::from_utf8_lossy(name.as_bytes()));
                match name.and_then(|name| lookups.search(folders, &name)) {
                    Some(path) if is_include && !texts.contains(&path) => texts.push(path),
                    Some(_) => {}
                    None if is_in_comment(&text[..directive.get_match().start()]) => {}
                    // In C, a bare `.include` is a member of a struct.
                    None => has_hidden_name |= !is_include || is_quoted || is_assembly(&file),
                }
            }
        }
        has_hidden_name
    }
}

/// A compile's source, and the headers that it has read, less the system's.
fn own_code(lookups: &Lookups) -> Vec<String> {
    let source = lookups.declared().next();
    let is_own_code = |path: &&str| !SYSTEM_FOLDERS.iter().any(|it| path.starts_with(it));
    let listed = lookups.found().filter(|&path| Some(path) != source).filter(is_own_code);
    source.into_iter().chain(listed).map(String::from).collect()
}

/// Whether what follows the text is in a comment, going by its line alone.
fn is_in_comment(before: &[u8]) -> bool {
    let line = before.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    let line = String::from_utf8_lossy(line);
    let code = line.rsplit("*/").next().unwrap_or_default();
    code.contains("//") || code.contains("/*") || code.trim_start().starts_with("* ")
}

fn is_assembly(path: &str) -> bool {
    [".s", ".S", ".sx", ".inc"].iter().any(|extension| path.ends_with(extension))
}

/// Which name a macro gives a directive cannot be told, so any file that the code names counts.
fn add_every_named_file(
    texts: &[String],
    folders: &[String],
    arguments: &Arguments,
    lookups: &mut Lookups,
) {
    let mut code = String::new();
    for definition in arguments.values(&["-D"]) {
        code.extend([definition, "\n"]);
    }
    for file in texts {
        code += &String::from_utf8_lossy(&lookups.read(file));
    }
    let mut seen = HashSet::default();
    for name in possible_names(&code).filter(|&name| seen.insert(name)) {
        if let Some(path) = lookups.locate(folders, name)
            && !lookups.is_made_later(&path)
        {
            lookups.add(path);
        }
    }
}

/// Where GCC takes `x.h.gch` for `x.h`, it lists neither.
fn add_precompiled_headers(
    source: &str,
    folders: &[String],
    arguments: &Arguments,
    lookups: &mut Lookups,
) {
    let text = lookups.read(source);
    let beside_source = paths::parent(source).to_owned();
    for name in includes::forced(arguments).chain(includes::named_in(&text)) {
        for folder in std::iter::once(&beside_source).chain(folders) {
            let header = lookups.root.resolve(folder, &name);
            if lookups.add_if_present(format!("{header}.gch")) {
                lookups.add(header);
            }
        }
    }
}
