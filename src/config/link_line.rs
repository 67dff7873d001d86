//! `$(link-once ...)`: drops from a link line the repeats that would make the link fail.
//! Other repeats stay, since a library may be needed again and flags come in pairs.

use foldhash::HashSet;

use super::value::{Value, ValueSlice};

/// Options that name a script, whose definitions clash if it is read twice.
const SCRIPT_OPTIONS: &[&str] = &["-T", "--script", "--version-script", "-specs", "--specs"];

/// Other options that the next word belongs to.
const OPTIONS_WITH_VALUES: &[&str] = &["-l", "-R", "-Xlinker", "--just-symbols"];

/// Files that are linked whether or not anything refers to them.
const WHOLE_EXTENSIONS: &[&str] = &[".o", ".c", ".cc", ".cpp", ".cxx", ".s", ".S", ".ld", ".lds"];

/// Whether the linker takes archives whole at some point of its line.
#[derive(Default)]
struct ArchiveMode {
    is_whole: bool,
    /// What each `--pop-state` that is to come goes back to.
    pushed: Vec<bool>,
}

impl ArchiveMode {
    /// Takes in a word, and says whether it is one that sets the mode.
    fn follow(&mut self, word: &str) -> bool {
        // The linker takes a long option after one dash or two.
        match word.strip_prefix("--").or(word.strip_prefix('-')) {
            Some("whole-archive") => self.is_whole = true,
            Some("no-whole-archive") => self.is_whole = false,
            Some("push-state") => self.pushed.push(self.is_whole),
            Some("pop-state") => self.is_whole = self.pushed.pop().unwrap_or(self.is_whole),
            _ => return false,
        }
        true
    }
}

/// Of each script, object and whole archive, only the last mention stays.
pub fn without_clashing_repeats(line: &Value) -> Value {
    let words: Vec<ValueSlice> = line.words().collect();
    let mut arguments = Vec::new();
    let mut mode = ArchiveMode::default();
    for argument in words.chunk_by(|word, _next| takes_next_word(word.text)) {
        let parts: Vec<&str> = argument.iter().flat_map(|word| linker_words(word.text)).collect();
        arguments.push((argument, may_come_only_once(&parts, &mut mode)));
    }

    let mut seen = HashSet::default();
    arguments.reverse();
    arguments.retain(|&(argument, only_once)| !only_once || seen.insert(argument));
    arguments.into_iter().rev().flat_map(|(argument, _)| argument).copied().collect()
}

/// What the linker sees of a word, which may be a list after `-Wl,`, or shell text with blanks.
fn linker_words(word: &str) -> impl Iterator<Item = &str> {
    let parts = word.split([',', ' ']).map(|part| part.trim_matches(['\'', '"']));
    parts.filter(|part| !matches!(*part, "" | "-Wl" | "-Xlinker"))
}

fn takes_next_word(word: &str) -> bool {
    let last = word.rsplit([',', ' ']).next().unwrap_or(word);
    SCRIPT_OPTIONS.contains(&last) || OPTIONS_WITH_VALUES.contains(&last)
}

/// `parts` are the words of one option and its value, or of a few that were written as one.
/// `mode` is moved past them.
fn may_come_only_once(parts: &[&str], mode: &mut ArchiveMode) -> bool {
    let (Some(&first), Some(&last)) = (parts.first(), parts.last()) else { return false };
    let (is_in_whole_archive, depth) = (mode.is_whole, mode.pushed.len());
    let (mut sets_mode, mut has_whole_part) = (false, false);
    for part in parts {
        if mode.follow(part) {
            sets_mode = true;
        } else {
            has_whole_part |= mode.is_whole;
        }
    }
    if sets_mode {
        // Dropping it must not change how the words after it are read.
        return has_whole_part
            && mode.is_whole == is_in_whole_archive
            && mode.pushed.len() == depth;
    }
    if first.starts_with("-l") {
        return is_in_whole_archive;
    }
    if first.starts_with('-') {
        return SCRIPT_OPTIONS.iter().any(|option| first.starts_with(option));
    }
    WHOLE_EXTENSIONS.iter().any(|extension| last.ends_with(extension))
        || is_in_whole_archive && last.ends_with(".a")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn once(line: &str) -> String {
        without_clashing_repeats(&Value::paths(line.split(' '))).as_slice().text.to_owned()
    }

    #[test]
    fn a_script_or_an_object_stays_where_it_came_last() {
        for argument in [
            "-Wl,-T,x.ld",
            "-Tx.ld",
            "-T x.ld",
            "-Wl,-T -Wl,x.ld",
            "-Xlinker -T -Xlinker x.ld",
            "-Wl,--version-script=v.map",
            "start.o",
            "start.c",
            "-Wl,--whole-archive,x.a,--no-whole-archive",
            "-Wl,--push-state,--whole-archive,x.a,--pop-state",
        ] {
            assert_eq!(once(&format!("{argument} -lm {argument}")), format!("-lm {argument}"));
        }
    }

    #[test]
    fn libraries_and_paired_flags_are_repeated() {
        let line = "-Wl,-Bstatic -la a.a -Wl,-Bdynamic -T x.ld -Wl,-Bstatic -la a.a -T y.ld";
        assert_eq!(once(line), line);
    }

    #[test]
    fn popping_the_state_goes_back_to_the_mode_that_was_pushed() {
        let line = "-Wl,--push-state,-whole-archive -lw -Xlinker --pop-state -la -lb -la";
        assert_eq!(once(line), line);
        let (start, inner) = ("-Wl,--whole-archive", "-Wl,--push-state,--no-whole-archive -la -la");
        assert_eq!(
            once(&format!("{start} {inner} -Wl,--pop-state -lw -lw")),
            format!("{start} {inner} -Wl,--pop-state -lw")
        );
    }

    #[test]
    fn a_whole_archive_comes_once() {
        let pair = |inside| format!("-Wl,--whole-archive {inside}-Wl,--no-whole-archive");
        let line = format!("{} {} a.a", pair("a.a -l b "), pair("a.a -l b "));
        assert_eq!(once(&line), format!("{} {} a.a", pair(""), pair("a.a -l b ")));
    }
}
