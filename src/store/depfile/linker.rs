//! Finds what a link reads: from the linker's own report, and from the command's arguments.
//! The arguments say what no report does, and are all there is for a linker that writes none.

use std::fs::File;
use std::io::Read;

use foldhash::HashSet;

use super::arguments::{Arguments, possible_names};
use super::lookups::Lookups;
use super::syntax::split_words;
use crate::support::paths;

/// The option with which a linker writes its report.
pub const REPORT_OPTION: &str = "--dependency-file";

/// Options whose value is a file that the linker reads, and may look for in the `-L` folders.
const FILE_OPTIONS: &[&str] = &[
    "-T",
    "-dT",
    "-script",
    "-default-script",
    "-version-script",
    "-dynamic-list",
    "-export-dynamic-symbol-list",
    "-retain-symbols-file",
    "-just-symbols",
    "-section-ordering-file",
    "-symbol-ordering-file",
];

/// After one of these comes a file that is written, or a name that is not a file's.
const NOT_BEFORE_INPUTS: &[&str] = &[
    "-o",
    "-h",
    "-soname",
    "--soname",
    "-Map",
    "--Map",
    "-MF",
    "--out-implib",
    "--print-symbol-counts",
    REPORT_OPTION,
];

/// What the names of the objects have that link-time optimisation makes, even if they are kept.
const TEMPORARY_MARKS: [&str; 3] = [".ltrans", ".debug.temp.", ".lto.o"];

/// A longer file is not a linker script.
const MAX_SCRIPT_BYTES: u64 = 1 << 20;

/// GNU ld escapes nothing in the list of inputs, so its names cannot be told apart there.
/// But every linker goes on to give each name a rule of its own, on a line of its own.
pub fn add_report(text: &str, arguments: &Arguments, lookups: &mut Lookups) {
    let folders = arguments.folders_entered(lookups.root, lookups.dir());
    let rules = text.split_once("\n\n").map_or("", |(_, rules)| rules);
    let mut seen = HashSet::default();
    for name in rules.lines().filter_map(|line| line.strip_suffix(':')) {
        if !seen.insert(name) || is_kept_temporary(name, arguments) {
            continue;
        }
        // LLD does escape them. A name that fits neither way was the compiler's temporary file.
        for folder in &folders {
            if !lookups.add_if_present(lookups.root.resolve(folder, name)) {
                lookups.add_if_present(lookups.root.resolve(folder, &split_words(name).join(" ")));
            }
        }
    }
}

/// Whether the link has made this object itself, and may have left it there.
fn is_kept_temporary(path: &str, arguments: &Arguments) -> bool {
    let name = paths::file_name(path);
    if !name.ends_with(".o") || !TEMPORARY_MARKS.iter().any(|mark| name.contains(mark)) {
        return false;
    }
    let is_given = arguments.words().any(|word| word.rsplit(['/', ':']).next() == Some(name));
    // A wrapper may ask to keep them. They are then named after the output.
    let is_named_after =
        |output: &&str| name.starts_with(&format!("{}.", paths::file_name(output)));
    let may_be_kept = arguments.words().any(|word| word.contains("save-temps"))
        || arguments.values(&["-o"]).iter().any(is_named_after);
    may_be_kept && !is_given
}

pub fn add_named_files(arguments: &Arguments, has_report: bool, lookups: &mut Lookups) {
    let library_folders = library_folders(arguments, lookups);
    let mut script_folders = vec![lookups.dir().to_owned()];
    script_folders.extend(library_folders.iter().cloned());

    add_libraries(arguments, &library_folders, lookups);
    for name in arguments.values(FILE_OPTIONS) {
        // `-Ttext=0x8000` and its like are not files, and are not worth remembering as absent.
        if lookups.locate(&script_folders, name).is_some() {
            lookups.search(&script_folders, name);
        }
    }
    if !has_report {
        add_operands(arguments, lookups);
        add_files_named_in_scripts(&script_folders, &library_folders, lookups);
    }
    let archives = lookups.found().chain(lookups.declared()).filter(|path| path.ends_with(".a"));
    for archive in archives.map(String::from).collect::<HashSet<_>>() {
        for member in thin_archive_members(&archive, lookups) {
            lookups.add_if_present(lookups.root.resolve(paths::parent(&archive), &member));
        }
    }
}

fn library_folders(arguments: &Arguments, lookups: &Lookups) -> Vec<String> {
    let mut folders = arguments.folders(&["-L", "-library-path"], lookups);
    folders.extend(lookups.folders_in_variable("LIBRARY_PATH"));
    folders
}

/// Searches for each `-l` as the linker does, so that a library which would now win is noticed.
fn add_libraries(arguments: &Arguments, folders: &[String], lookups: &mut Lookups) {
    let may_be_static = arguments.has_any(&["-static", "-static-pie", "-Bstatic", "-dn"]);
    for name in arguments.values(&["-l", "-library"]) {
        add_library(name, folders, may_be_static, lookups);
    }
}

fn add_library(name: &str, folders: &[String], may_be_static: bool, lookups: &mut Lookups) {
    if let Some(file_name) = name.strip_prefix(':') {
        lookups.search(folders, file_name);
        return;
    }
    for folder in folders {
        let has_shared = lookups.add(lookups.root.join(folder, &format!("lib{name}.so")));
        if has_shared && !may_be_static {
            return;
        }
        if lookups.add(lookups.root.join(folder, &format!("lib{name}.a"))) {
            return;
        }
    }
}

/// The arguments that are no option, and name a file.
fn add_operands(arguments: &Arguments, lookups: &mut Lookups) {
    for (previous, word) in arguments.with_previous() {
        let is_output = NOT_BEFORE_INPUTS.contains(&previous) || previous.ends_with('>');
        if word.starts_with('-') || is_output {
            continue;
        }
        let path = lookups.path(word);
        if lookups.is_file(&path) {
            lookups.add(path);
        }
    }
}

/// A script may `INCLUDE` another, or name libraries. Any file that such a script names counts.
fn add_files_named_in_scripts(folders: &[String], libraries: &[String], lookups: &mut Lookups) {
    let mut next = 0;
    loop {
        let Some(path) = lookups.found().nth(next).map(String::from) else { return };
        next += 1;
        let Some(script) = script_with_inputs(&path, lookups) else { continue };
        let words = script.split(|c: char| c.is_whitespace() || "(),;".contains(c));
        for name in words.filter_map(|word| word.strip_prefix("-l")) {
            add_library(name, libraries, true, lookups);
        }
        for name in possible_names(&script) {
            if let Some(path) = lookups.locate(folders, name)
                && !lookups.is_made_later(&path)
            {
                lookups.add(path);
            }
        }
    }
}

fn script_with_inputs(path: &str, lookups: &Lookups) -> Option<String> {
    if path.ends_with(".o") || lookups.root.on_disk(path).metadata().ok()?.len() > MAX_SCRIPT_BYTES
    {
        return None;
    }
    let text = String::from_utf8(lookups.read(path)).ok().filter(|text| !text.contains('\0'))?;
    ["INCLUDE", "INPUT", "GROUP", "STARTUP"].iter().any(|it| text.contains(it)).then_some(text)
}

/// A thin archive holds only the names of its members, which GNU ld does not report.
fn thin_archive_members(archive: &str, lookups: &Lookups) -> Vec<String> {
    const MAGIC: [u8; 8] = *b"!<thin>\n";
    const HEADER_BYTES: usize = 60;
    let mut magic = [0; MAGIC.len()];
    let opened = File::open(lookups.root.on_disk(archive));
    if opened.and_then(|mut file| file.read_exact(&mut magic)).is_err() || magic != MAGIC {
        return Vec::new();
    }
    // The table of symbols comes first, if there is one, and then the table of names, called `//`.
    let bytes = lookups.read(archive);
    let mut rest = bytes.get(MAGIC.len()..).unwrap_or_default();
    while let Some((header, after)) = rest.split_at_checked(HEADER_BYTES) {
        let size: usize = String::from_utf8_lossy(&header[48..58]).trim().parse().unwrap_or(0);
        if header.starts_with(b"// ") {
            let names = String::from_utf8_lossy(after.get(..size).unwrap_or_default());
            return names.lines().filter_map(|it| it.strip_suffix('/')).map(String::from).collect();
        }
        rest = after.get(size.next_multiple_of(2)..).unwrap_or_default();
    }
    Vec::new()
}
