//! What holds for every page: its links lead somewhere, the README lists it, and a test opens it.

use std::fs;

use regex::Regex;

use crate::page::{in_checkout, split};

fn read(name: &str) -> String {
    fs::read_to_string(in_checkout(name)).unwrap()
}

fn files(folder: &str, ending: &str) -> Vec<String> {
    let names = fs::read_dir(in_checkout(folder)).unwrap().map(|it| it.unwrap().file_name());
    let names = names.map(|name| format!("{folder}/{}", name.display()));
    names.filter(|name| name.ends_with(ending)).collect()
}

fn pages() -> Vec<String> {
    [files("docs", ".md"), vec!["README.md".into()]].concat()
}

fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|&it| it.is_alphanumeric() || "-_".contains(it)).collect()
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    let link = Regex::new(r"\]\(([^)#]*)#?([^)]*)\)").unwrap();
    for page in pages() {
        for (_, [file, heading]) in
            link.captures_iter(&split(&read(&page)).0).map(|it| it.extract())
        {
            let own = in_checkout(&page);
            let path = if file.is_empty() { own } else { own.with_file_name(file) };
            assert!(path.exists(), "{page} links to {file}");
            if !heading.is_empty() {
                let prose = split(&fs::read_to_string(path).unwrap()).0;
                let mut anchors = prose.lines().filter(|line| line.starts_with('#')).map(anchor);
                assert!(anchors.any(|it| it == heading), "{page} links to {file}#{heading}");
            }
        }
    }
}

#[test]
fn the_readme_lists_every_page() {
    let readme = read("README.md");
    for page in files("docs", ".md") {
        assert!(readme.contains(&format!("]({page})")), "{page}");
    }
}

#[test]
fn every_page_with_an_example_has_a_test() {
    let tests: String = files("tests/docs", ".rs").iter().map(|name| read(name)).collect();
    for page in pages() {
        let has_example = split(&read(&page)).1.iter().any(|(language, _)| language != "text");
        assert!(!has_example || tests.contains(&format!("open({page:?})")), "{page}");
    }
}

#[test]
fn the_architecture_names_only_files_that_exist() {
    let page = read("docs/architecture.md");
    let path = Regex::new(r"`([a-z_./]+(?:/|\.rs|\.mk|/[a-z_]+\.yaml))`").unwrap();
    let names: Vec<&str> = path.captures_iter(&page).map(|it| it.extract::<1>().1[0]).collect();
    assert!(names.contains(&"exec/executor.rs"));
    for name in names {
        assert!(in_checkout("src").join(name).exists() || in_checkout(name).exists(), "{name}");
    }
}
