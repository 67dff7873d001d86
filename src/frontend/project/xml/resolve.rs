//! Turns `<target>` elements into the model's targets. A derivation becomes a rule or a command,
//! and a reference becomes a source, a need, or both.

use foldhash::HashMap;

use super::elements::{Reference, TargetElement};
use super::files::XmlFiles;
use crate::config::rule::Stages;
use crate::frontend::project::Target;
use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

/// A derivation that needs no declaring.
struct BuiltInDerivation {
    name: &'static str,
    rule: &'static str,
    /// The values of a target's `type` that imply it.
    types: &'static [&'static str],
}

const DERIVATIONS: &[BuiltInDerivation] = &[
    BuiltInDerivation { name: "Compile", rule: "object", types: &["ObjectFile"] },
    BuiltInDerivation { name: "LinkExecutable", rule: "exe", types: &["Executable"] },
    BuiltInDerivation { name: "Archive", rule: "lib", types: &["Library", "StaticLibrary"] },
    BuiltInDerivation { name: "LinkSharedLibrary", rule: "dll", types: &["SharedLibrary"] },
    BuiltInDerivation { name: "LaTeX", rule: "latex", types: &["Document"] },
];

pub fn targets(xml: &XmlFiles, stages: &Stages) -> Result<Vec<Target>> {
    let mut resolver = Resolver { xml, stages, derived: Vec::new(), makers: HashMap::default() };
    for (index, (file, node)) in xml.nodes.iter().enumerate() {
        let derived = resolver.derive(*file, node)?;
        if derived.is_some()
            && let Some(path) = resolver.path_of(node)
        {
            resolver.makers.insert(path, index);
        }
        resolver.derived.push(derived);
    }

    let has_defaults = xml.nodes.iter().any(|(file, node)| *file == 0 && is_default(node));
    let mut targets = Vec::new();
    for ((file, node), derived) in xml.nodes.iter().zip(&resolver.derived) {
        // The references of a plain file are checked too.
        let mut target = derived.clone().unwrap_or_default();
        resolver.add_references(*file, node, &mut target)?;
        if derived.is_some() {
            let alias = resolver.alias(node, &target);
            target.default = (has_defaults && !is_default(node)).then_some(false);
            targets.push(target);
            targets.extend(alias);
        }
    }
    Ok(targets)
}

struct Resolver<'a> {
    xml: &'a XmlFiles<'a>,
    stages: &'a Stages,
    /// For each element, its target before references are added; none if it is just a file.
    derived: Vec<Option<Target>>,
    /// The index of the element that makes each file.
    makers: HashMap<String, usize>,
}

impl Resolver<'_> {
    /// `id` is in this file, or else in one other; `project:id` says which.
    fn find(&self, id: &Word, from: usize) -> Result<usize> {
        let file_of = |node: usize| self.xml.nodes[node].0;
        let project = |node: usize| {
            let component = self.xml.files[file_of(node)].component;
            &self.xml.project.components[component].name
        };
        let mut found = self.xml.ids.get(id.as_str()).cloned().unwrap_or_default();
        if found.is_empty()
            && let Some((wanted, short)) = id.rsplit_once(':')
        {
            found.extend(
                self.xml.ids.get(short).into_iter().flatten().filter(|&&it| project(it) == wanted),
            );
        }
        let own = found.iter().copied().find(|&node| file_of(node) == from);
        match (own, &found[..]) {
            (Some(only), _) | (None, &[only]) => Ok(only),
            (None, []) => {
                let ids = self.xml.nodes.iter().map(|(_, node)| &node.target.name);
                Err(Error::unknown("idref", id, ids).at(&id.place()))
            }
            (None, _) => {
                let choices: Vec<_> =
                    found.iter().map(|&it| format!("`{}:{id}`", project(it))).collect();
                let error = Error::new(format!("idref `{id}` is ambiguous")).at(&id.place());
                Err(error.help(format!("write {}", choices.join(" or "))))
            }
        }
    }

    /// The element's target, with its rule or command. None for one that is just a file.
    fn derive(&self, file: usize, node: &TargetElement) -> Result<Option<Target>> {
        let mut target = node.target.clone();
        target.rule = match self.apply_derivations(file, node, &mut target) {
            Some(base) => Some(self.rule(base, file)?),
            None if node.derivation.is_some() => None,
            None if node.filename.is_some() && node.sources.is_empty() => return Ok(None),
            None => Some(implied_rule(node)?),
        };
        if target.rule.as_deref() == Some("object") {
            let default =
                || vec![Word::new("$(target.work)/$(source.path).o", &target.name.place())];
            target.vars.insert("object".into(), target.outputs.take().unwrap_or_else(default));
        }
        Ok(Some(target))
    }

    /// Takes in the element's derivation and those that it builds on, the nearest winning.
    /// Returns what the last builds on, which no file declares.
    fn apply_derivations<'n>(
        &'n self,
        file: usize,
        node: &'n TargetElement,
        target: &mut Target,
    ) -> Option<&'n Word> {
        let mut derivation = node.derivation.as_ref()?;
        let mut used = Vec::new();
        loop {
            target.run = target.run.take().or_else(|| derivation.run.clone());
            for (name, words) in &derivation.vars {
                target.vars.entry(name.clone()).or_insert_with(|| words.clone());
            }
            if !derivation.side_effects.is_empty() {
                target.side_effects.get_or_insert_default().extend(derivation.side_effects.clone());
            }
            // One may take the name of the one that it builds on, so each is used only once.
            used.push(derivation);
            let base = derivation.base.as_ref()?;
            let mut declared = self
                .xml
                .ancestors(Some(file))
                .filter_map(|it| self.xml.files[it].derivations.get(base));
            match declared.find(|it| !used.iter().any(|used| std::ptr::eq(*used, *it))) {
                Some(next) => derivation = next,
                None => return Some(base),
            }
        }
    }

    fn rule(&self, name: &Word, file: usize) -> Result<Word> {
        let built_in = DERIVATIONS.iter().find(|it| it.name == name.as_str()).map(|it| it.rule);
        let rule = built_in.or(self.stages.rules.contains_key(name).then_some(name));
        rule.map(|rule| Word::new(rule, &name.place())).ok_or_else(|| {
            let declared =
                self.xml.ancestors(Some(file)).flat_map(|it| self.xml.files[it].derivations.keys());
            let mut known: Vec<&str> = declared.map(AsRef::as_ref).collect();
            if known.contains(&name.as_ref()) {
                return Error::new(format!("derivation `{name}` builds on itself, in a cycle"))
                    .at(&name.place());
            }
            known.extend(DERIVATIONS.iter().map(|it| it.name));
            known.extend(self.stages.rules.keys().map(|rule| rule.as_ref()));
            Error::unknown("derivation", name, known).at(&name.place())
        })
    }

    /// A node's file, spelled from the root unless it starts with a variable.
    fn path(&self, component: usize, name: &str) -> String {
        if name.starts_with("$(") {
            name.into()
        } else {
            self.xml.root.join(&self.xml.project.components[component].dir, name)
        }
    }

    fn path_of(&self, node: &TargetElement) -> Option<String> {
        Some(self.path(node.target.component, node.filename.as_ref()?))
    }

    fn add_references(&self, file: usize, node: &TargetElement, target: &mut Target) -> Result<()> {
        let component = node.target.component;
        let sources = node.sources.iter().map(|reference| (reference, true));
        for (reference, is_source) in sources.chain(node.after.iter().map(|it| (it, false))) {
            let (written, path, element) = match reference {
                Reference::File(name) => (name, Some(self.path(component, name)), None),
                Reference::Id(id) => {
                    let element = self.find(id, file)?;
                    (id, self.path_of(&self.xml.nodes[element].1), Some(element))
                }
            };
            let maker = match &path {
                Some(path) => self.makers.get(path).copied(),
                None => element,
            };
            if let Some(maker) = maker.and_then(|maker| self.derived[maker].as_ref()) {
                // Between rules, `needs` also hands on libraries and flags.
                let is_between_rules = is_source && maker.run.is_none() && target.run.is_none();
                if is_between_rules || path.is_none() || target.rule.as_deref() == Some("virtual") {
                    target.needs.push(self.qualified_name(maker, written));
                }
            }
            if let Some(mut path) = path {
                if !path.starts_with("$(") {
                    path =
                        self.xml.root.relative(&self.xml.project.components[component].dir, &path);
                }
                let list = if is_source { &mut target.sources } else { &mut target.after };
                list.push(Word::new(path, &written.place()));
            }
        }
        Ok(())
    }

    /// The target that `virtualname` stands for, unless another has that id.
    fn alias(&self, node: &TargetElement, target: &Target) -> Option<Target> {
        let name =
            node.virtual_name.clone().filter(|name| !self.xml.ids.contains_key(name.as_str()))?;
        let needs = vec![self.qualified_name(target, &name)];
        Some(Target {
            name,
            component: target.component,
            needs,
            default: Some(false),
            ..Target::default()
        })
    }

    /// `component:target`, placed where `written` is.
    fn qualified_name(&self, target: &Target, written: &Word) -> Word {
        let component = &self.xml.project.components[target.component].name;
        Word::new(format!("{component}:{}", target.name), &written.place())
    }
}

/// The rule that the element's `type` stands for.
fn implied_rule(node: &TargetElement) -> Result<Word> {
    let is_its_type =
        |kind: &&str| node.kind.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(kind));
    let rule = match DERIVATIONS.iter().find(|it| it.types.iter().any(is_its_type)) {
        Some(derivation) => derivation.rule,
        None if node.filename.is_none() => "virtual",
        None => return Err(no_derivation(&node.target.name)),
    };
    Ok(Word::new(rule, &node.target.name.place()))
}

fn is_default(node: &TargetElement) -> bool {
    let names = [Some(&node.target.name), node.kind.as_ref()];
    names.into_iter().flatten().any(|name| name.eq_ignore_ascii_case("default"))
}

fn no_derivation(name: &Word) -> Error {
    let kinds: Vec<_> = DERIVATIONS.iter().flat_map(|it| it.types).copied().collect();
    Error::new(format!("target `{name}` has sources, and nothing says how it is made from them"))
        .at(&name.place())
        .help(format!("give it a <derivation>, or one of the types {}", kinds.join(", ")))
}
