//! No files import each other in a circle, so each can be read after those that it uses.
//! A parent's `mod` and `pub use` lines do not count: what they pass on is followed to its own file.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::source::{Mention, MentionKind, SourceFile};

/// For each file, those that it uses, with the first item that it uses of each.
type Imports<'a> = BTreeMap<&'a str, BTreeMap<&'a str, String>>;

/// The file that defines an item, and the item's name there. None for another crate's, or a module.
fn definition<'a>(files: &'a [SourceFile], path: &[String]) -> Option<(&'a SourceFile, String)> {
    let holders = files.iter().filter(|file| path.starts_with(&file.module));
    let file = holders.max_by_key(|file| file.module.len())?;
    let (name, rest) = path[file.module.len()..].split_first()?;
    if let Some(export) = file.exports.get(name) {
        return definition(files, &[export, rest].concat());
    }
    for mention in file.mentions.iter().filter(|it| it.kind == MentionKind::Export) {
        if let Some((last, module)) = mention.path.split_last()
            && last == "*"
            && let Some(found) = definition(files, &[module, std::slice::from_ref(name)].concat())
            && found.0.items.contains(name)
        {
            return Some(found);
        }
    }
    Some((file, name.clone()))
}

fn imports(files: &[SourceFile]) -> Imports<'_> {
    let mut imports = Imports::new();
    for file in files {
        let passes_on_a_child =
            |it: &&Mention| it.kind == MentionKind::Export && it.path.starts_with(&file.module);
        for mention in file.mentions.iter().filter(|it| !passes_on_a_child(it)) {
            if let Some((other, item)) = definition(files, &mention.path)
                && other.name != file.name
            {
                imports.entry(&file.name).or_default().entry(&other.name).or_insert(item);
            }
        }
    }
    imports
}

/// The shortest way from a file back to itself, if there is one.
fn circle_through<'a>(imports: &Imports<'a>, start: &'a str) -> Option<Vec<&'a str>> {
    let mut ways = VecDeque::from([vec![start]]);
    let mut reached = BTreeSet::new();
    while let Some(way) = ways.pop_front() {
        for &next in imports.get(way[way.len() - 1]).into_iter().flat_map(BTreeMap::keys) {
            let longer = [&way[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            if reached.insert(next) {
                ways.push_back(longer);
            }
        }
    }
    None
}

fn circles(files: &[SourceFile]) -> Vec<String> {
    let imports = imports(files);
    let (mut told, mut circles) = (BTreeSet::new(), Vec::new());
    for &start in imports.keys() {
        if let Some(way) = circle_through(&imports, start)
            && told.insert(BTreeSet::from_iter(way.clone()))
        {
            let step = |pair: &[&str]| format!(" -> {} ({})", pair[1], imports[pair[0]][pair[1]]);
            circles.push(start.to_owned() + &way.windows(2).map(step).collect::<String>());
        }
    }
    circles
}

fn circles_in(files: &[(&str, &str)]) -> Vec<String> {
    circles(&Vec::from_iter(files.iter().map(|(name, text)| SourceFile::parse(name, text))))
}

#[test]
fn no_files_import_each_other() {
    let circles = circles(&crate::source_files());
    assert!(circles.is_empty(), "\n{}\n", circles.join("\n"));
}

#[test]
fn a_circle_is_found_through_modules_and_what_they_pass_on() {
    let circles = circles_in(&[
        ("a/mod.rs", "mod one; mod two; pub use self::one::One; pub use two::*;"),
        ("a/one.rs", "use super::Two; pub struct One(Two);"),
        ("a/two.rs", "pub struct Two; fn f() { crate::b::g(); }"),
        ("b.rs", "use crate::a; pub fn g() { a::One::new(); }"),
    ]);
    assert_eq!(circles, ["a/one.rs -> a/two.rs (Two) -> b.rs (g) -> a/one.rs (One)"]);
}

#[test]
fn a_parent_may_pass_on_a_child_that_uses_it_but_may_not_use_that_child() {
    let child = ("a/child.rs", "use super::Shared; pub fn run(_: Shared) {}");
    let parent = "mod child; pub use self::child::run; pub struct Shared;";
    assert_eq!(circles_in(&[("a/mod.rs", parent), child]), [""; 0]);
    let parent = format!("{parent} fn f() {{ run(Shared); }}");
    assert_eq!(circles_in(&[("a/mod.rs", &parent), child]).len(), 1);
}
