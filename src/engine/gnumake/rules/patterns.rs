//! Finds the pattern rule that make would choose for a target with no recipe of its own.
//! Make's data base is printed before it has chosen any.

use std::path::Path;

use super::database::{MakeDatabase, PatternRule};
use crate::support::paths;

/// How many pattern rules in a row may lead from a file that exists to a target.
const LONGEST_CHAIN: usize = 3;

pub struct PatternMatch<'a> {
    pub rule: &'a PatternRule,
    pub prerequisites: Vec<String>,
}

/// `dir` is the make's folder.
pub fn find<'a>(database: &'a MakeDatabase, dir: &Path, target: &str) -> Option<PatternMatch<'a>> {
    Matcher { database, dir }.find(target, LONGEST_CHAIN)
}

struct Matcher<'a, 'b> {
    database: &'a MakeDatabase,
    dir: &'b Path,
}

impl<'a> Matcher<'a, '_> {
    /// The rule with the shortest stem wins, and one that needs no chain wins over all that do.
    fn find(&self, target: &str, chain: usize) -> Option<PatternMatch<'a>> {
        // Make tries a rule that matches anything only at the end of a chain, and then in effect only
        // on a name with no suffix that it knows.
        let may_be_anything = chain == LONGEST_CHAIN && !paths::file_name(target).contains('.');
        let mut candidates = Vec::new();
        for rule in &self.database.pattern_rules {
            let is_own = rule.recipe.place.is_some();
            let patterns = rule
                .targets
                .iter()
                .filter(|&it| it != "%" || may_be_anything || is_own && chain == LONGEST_CHAIN);
            candidates.extend(patterns.filter_map(|pattern| apply(rule, pattern, target)).take(1));
        }
        candidates.sort_by_key(|(stem_length, _)| *stem_length);
        let can_be_made = |name: &String| chain > 1 && self.find(name, chain - 1).is_some();
        let all = |test: &dyn Fn(&String) -> bool| {
            candidates.iter().position(|(_, found)| found.prerequisites.iter().all(test))
        };
        let chosen = all(&|name| self.ought_to_exist(name))
            .or_else(|| all(&|name| self.ought_to_exist(name) || can_be_made(name)))?;
        Some(candidates.swap_remove(chosen).1)
    }

    fn ought_to_exist(&self, name: &str) -> bool {
        let exists_in = |folder: &String| self.dir.join(folder).join(name).exists();
        self.database.targets.get(name).is_some_and(|rule| rule.is_named || rule.has_run)
            || self.dir.join(name).exists()
            || self.database.search_path.iter().any(exists_in)
    }
}

/// With the length of the stem. A pattern with no slash is matched against the file's name alone,
/// and the folder is then put back before each prerequisite that has a stem.
fn apply<'a>(
    rule: &'a PatternRule,
    pattern: &str,
    target: &str,
) -> Option<(usize, PatternMatch<'a>)> {
    let (prefix, suffix) = pattern.split_once('%')?;
    let name = if pattern.contains('/') { target } else { paths::file_name(target) };
    let folder = &target[..target.len() - name.len()];
    let stem = name.strip_prefix(prefix)?.strip_suffix(suffix).filter(|stem| !stem.is_empty())?;
    let prerequisite = |pattern: &String| match pattern.split_once('%') {
        Some((before, after)) => [folder, before, stem, after].concat(),
        None => pattern.clone(),
    };
    let prerequisites = rule.prerequisites.iter().map(prerequisite).collect();
    Some((folder.len() + stem.len(), PatternMatch { rule, prerequisites }))
}
