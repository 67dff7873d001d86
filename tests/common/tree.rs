//! Reads annotation files, for tests to ask what ran and why.

use super::Space;

/// An element, with all that is in it.
#[derive(Clone, Debug, Default)]
pub struct Element {
    pub tag: String,
    pub text: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
}

impl Element {
    fn of(node: roxmltree::Node) -> Self {
        Self {
            tag: node.tag_name().name().into(),
            text: node
                .children()
                .filter(|node| node.is_text())
                .filter_map(|node| node.text())
                .collect(),
            attributes: node.attributes().map(|it| (it.name().into(), it.value().into())).collect(),
            children: node.children().filter(|node| node.is_element()).map(Self::of).collect(),
        }
    }

    /// An attribute's value; empty if there is none.
    pub fn get(&self, name: &str) -> &str {
        self.attributes.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    pub fn number(&self, name: &str) -> f64 {
        self.get(name).parse().unwrap()
    }

    /// The elements with this tag, at any depth.
    pub fn all(&self, tag: &str) -> Vec<&Self> {
        let own = self.children.iter().flat_map(|child| {
            (child.tag == tag).then_some(child).into_iter().chain(child.all(tag))
        });
        own.collect()
    }

    #[track_caller]
    pub fn first(&self, tag: &str) -> &Self {
        self.all(tag).first().unwrap_or_else(|| panic!("no <{tag}> in {self:#?}"))
    }

    /// The jobs that ran a command.
    pub fn runs(&self) -> Vec<&Self> {
        self.all("job").into_iter().filter(|job| !job.all("command").is_empty()).collect()
    }

    /// The last run of the job whose name ends so.
    #[track_caller]
    pub fn job(&self, name: &str) -> &Self {
        let found = self.runs().into_iter().rfind(|job| job.get("name").ends_with(name));
        found.unwrap_or_else(|| panic!("{name} did not run"))
    }

    /// When a job started and ended.
    pub fn span(&self) -> (f64, f64) {
        (self.first("timing").number("invoked"), self.first("timing").number("completed"))
    }
}

impl Space {
    /// Fails unless the file is well-formed.
    #[track_caller]
    pub fn xml(&self, name: &str) -> Element {
        let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
        let text = self.read(name);
        match roxmltree::Document::parse_with_options(&text, options) {
            Ok(document) => Element::of(document.root_element()),
            Err(error) => panic!("{name}: {error}\n{text}"),
        }
    }

    /// The merged tree of the last build that had no `-m`.
    #[track_caller]
    pub fn tree(&self) -> Element {
        self.xml("build/Makefile.anno")
    }

    /// The file names of the jobs that the last build ran, sorted.
    pub fn ran(&self) -> Vec<String> {
        let name = |job: &Element| job.get("name").rsplit('/').next().unwrap().to_owned();
        let mut names: Vec<String> = self.tree().runs().into_iter().map(name).collect();
        names.sort();
        names
    }

    /// Builds, and checks that exactly these jobs run, and that a second build runs none.
    #[track_caller]
    pub fn rebuilds(&self, args: &str, jobs: &[&str]) {
        let ran = self.sbs(&format!("--explain {args}")).ok();
        assert_eq!(self.ran(), jobs, "{}", ran.all());
        let ran = self.sbs(&format!("--explain {args}")).ok();
        assert_eq!(self.ran(), [""; 0], "the second build:\n{}", ran.all());
    }
}
