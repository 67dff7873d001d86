//! Rewrites names and messages so that they are the same from one night to the next.
//! What goes is the checkout's folder, the Symbian kit's, line numbers and temporary names.

use std::cmp::Reverse;
use std::sync::LazyLock;

use regex::Regex;

use crate::support::paths::join_parts;
use crate::tree::model::Tree;

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is valid")
}

/// All of a name up to the kit's own folder, and the same for a name in a message.
static KIT_IN_NAME: LazyLock<Regex> = LazyLock::new(|| regex(r"^.*[/\\](?i-u:epoc32)[/\\]"));
static KIT_IN_MESSAGE: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"[^ \t'"`(]*[/\\](?i-u:epoc32)[/\\]"#));
/// Raptor names a component's build folder after a digest of the component's absolute path.
static COMPONENT_DIGEST: LazyLock<Regex> = LazyLock::new(|| regex("/c_[0-9a-f]{16}/"));
/// GCC's temporary files, and Clang's.
static TEMPORARY_FILE: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r#"[^ \t'"`(]*/(?:cc[0-9A-Za-z]{6}|[^ /]+-[0-9a-f]{6})(?:\.ltrans[0-9]*)*(\.[os])(?-u:\b)"#,
    )
});
/// `a.c:1:2`, `a.c(1)`, `line 1` and `.text+0x1`, with what comes before the numbers.
static POSITION: LazyLock<Regex> = LazyLock::new(|| {
    regex(r"(\.[A-Za-z+]+)(?:(?::[0-9]+)+|\([0-9,]+\))|(line) [0-9]+|(\+0x)[0-9a-f]+")
});

/// An absolute path that does not end in a slash, and what ends it.
static FOLDER_AS_WORD: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"(/[^ \t'"`(),:;]*[^ \t'"`(),:;/])([ \t'"`),:;]|$)"#));

/// Serves both builds, so that a path which both use is rewritten alike.
pub struct Normaliser {
    /// A folder with its last slash, and the way to it from the root. Longest first.
    folders: Vec<(String, String)>,
}

impl Normaliser {
    pub fn new(old: &Tree, new: &Tree) -> Self {
        let (old_roots, new_roots) = (roots(old), roots(new));
        let mut folders: Vec<_> =
            old_roots.iter().chain(&new_roots).map(|&root| (root, 0)).collect();
        // Folders of the same name lead to the root in both, so the checkouts start above them.
        if let (Some(&(mut old)), Some(&(mut new))) = (old_roots.first(), new_roots.first()) {
            for levels_up in 1..MAX_LEVELS_UP {
                match (old.rsplit_once('/'), new.rsplit_once('/')) {
                    (Some(ours), Some(theirs)) if ours.1 == theirs.1 => {
                        (old, new) = (ours.0, theirs.0)
                    }
                    _ => break,
                }
                folders.extend([(old, levels_up), (new, levels_up)]);
            }
        }
        folders.retain(|(folder, _)| !folder.is_empty());
        folders.sort_by_key(|&(folder, levels_up)| (Reverse(folder.len()), folder, levels_up));
        folders.dedup_by_key(|(folder, _)| *folder);
        let spell = |(folder, levels_up)| (format!("{folder}/"), "../".repeat(levels_up));
        Self { folders: folders.into_iter().map(spell).collect() }
    }

    /// The name of a job, or of a file.
    pub fn name(&self, name: &str) -> String {
        if name.contains("poc32") || name.contains("POC32") {
            let name = KIT_IN_NAME.replace(name, "epoc32/");
            return COMPONENT_DIGEST.replace(&name, "/c/").into_owned();
        }
        self.without_folders(name)
    }

    /// The file that a warning is about.
    pub fn file(&self, file: &str) -> String {
        let file = TEMPORARY_FILE.replace(file, "temporary$1");
        join_parts(self.name(&join_parts(file.split('/'))).split('/'))
    }

    pub fn message(&self, message: &str) -> String {
        // Which quotes GCC uses depends on the locale.
        let message = message.replace(['‘', '’'], "'");
        let message = KIT_IN_MESSAGE.replace_all(&message, "epoc32/");
        let message = TEMPORARY_FILE.replace_all(&message, "temporary$1");
        let message = POSITION.replace_all(&message, "$1$2$3");
        // With the slash that folders are known by, one of them may be the last word too.
        self.without_folders(&FOLDER_AS_WORD.replace_all(&message, "$1/$2"))
    }

    fn without_folders(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (folder, way) in &self.folders {
            if text.contains(folder) {
                text = text.replace(folder, way);
            }
        }
        text
    }
}

const MAX_LEVELS_UP: usize = 32;
const MAX_ROOTS: usize = 64;

/// The folders that the tree's builds ran in.
fn roots(tree: &Tree) -> Vec<&str> {
    let makes = tree.builds.iter().map(|build| &tree.makes[build.make as usize]);
    let makes = tree.makes.first().into_iter().chain(makes).take(MAX_ROOTS);
    makes.map(|make| tree[make.dir].trim_end_matches('/')).collect()
}
