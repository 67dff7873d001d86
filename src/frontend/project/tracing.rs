//! What a root project says of tracing: whether to heal, and which files to take no notice of.
//! `--trace-ignore` spells its patterns as the project does, so they are read here too.

use serde::{Deserialize, Serialize};

use crate::support::error::{Error, Result};
use crate::support::glob::{self, Glob};
use crate::support::paths::Root;

const BUILD: &str = "$(build)";

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Tracing {
    pub heal: bool,
    /// As written. Each has passed `check_pattern`.
    pub ignore: Vec<String>,
}

/// Fails unless the text can stand for files that tracing ignores.
pub fn check_pattern(pattern: &str) -> Result<()> {
    if pattern.is_empty() {
        return Err(Error::new("a pattern cannot be empty"));
    }
    if pattern.strip_prefix(BUILD).unwrap_or(pattern).replace("$$(", "").contains("$(") {
        let text = format!("`{pattern}` can hold no variable but {BUILD}, at its start");
        return Err(Error::new(text));
    }
    Glob::new(pattern)?;
    // A `..` may take away half of a pair of brackets.
    Glob::new(&Root::file_system().join("", pattern)).map(drop)
}

/// The globs for what a pattern names, and for all below that. They are in the syntax of `globset`,
/// with `literal_separator`, and match paths as they are spelled from the root.
pub fn globs(root: &Root, pattern: &str) -> [String; 2] {
    let pattern = match pattern.strip_prefix(BUILD) {
        // One set of patterns serves every configuration.
        Some(rest) => format!("{}/*{rest}", root.build_folder()),
        None => pattern.into(),
    };
    let named = glob::for_globset(&root.join("", &pattern.replace("$$(", "$(")));
    let below = match named.as_str() {
        "" | "/" => format!("{named}**"),
        _ => format!("{named}/**"),
    };
    [named, below]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_is_spelled_from_the_root_and_covers_what_is_below_it() {
        let root = Root::missing("/top/project".as_ref()).unwrap();
        for (pattern, named) in [
            ("./cache/", "cache"),
            ("$(build)/*.lock", "build/*/*.lock"),
            ("/top/project/a{b}", r"a\{b\}"),
            ("../$$(x)", "/top/$(x)"),
        ] {
            assert_eq!(globs(&root, pattern), [named.to_owned(), format!("{named}/**")]);
        }
    }
}
