//! Seeded random projects, and the files that a serial build of one must give.
//! Each job's output is a checksum of what it read, so any stale or early read shows.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;

use super::Space;
use super::folders::SharedFolder;

const STAGES: [&str; 3] = ["export", "resource", "default"];

#[derive(Clone)]
pub struct Node {
    pub stage: usize,
    /// The earlier nodes that it reads, and whether it says so.
    pub needs: Vec<(usize, bool)>,
    pub source: usize,
    /// Part of its command.
    pub flag: u32,
    /// Whether it leaves its real output undeclared, and declares only a stamp.
    pub hides_output: bool,
    /// Whether it fails, or carries on, when a file that it reads is missing.
    pub is_strict: bool,
    pub naps: bool,
    /// What it does in the folder `shared`.
    pub steps: Vec<String>,
}

impl Node {
    /// One command for all its steps. Unless it is strict, it carries on after one that fails.
    pub fn in_shared_folder(&self) -> String {
        if self.steps.is_empty() {
            return ":".into();
        }
        let steps = self.steps.iter().map(|step| format!("{{ {step}; }}"));
        let separator = if self.is_strict { " && " } else { "; " };
        let steps: Vec<String> =
            ["cd shared".into()].into_iter().chain(steps).chain([":".into()]).collect();
        format!("({})", steps.join(separator))
    }
}

pub struct RandomProject {
    pub nodes: Vec<Node>,
    pub sources: Vec<String>,
}

impl RandomProject {
    /// `undeclared` is the share of edges, and half that of outputs, that the project leaves out.
    pub fn new(rng: &mut Rng, size: usize, undeclared: f64) -> Self {
        let mut stages: Vec<usize> = (0..size).map(|_| rng.usize(..6).min(2)).collect();
        stages.sort();
        let node = |(index, stage)| {
            let count = rng.usize(..=3.min(index));
            let needs = rng.choose_multiple(0..index, count).into_iter();
            Node {
                stage,
                needs: needs.map(|need| (need, rng.f64() >= undeclared)).collect(),
                source: rng.usize(..4),
                flag: 0,
                hides_output: rng.f64() < undeclared / 2.0,
                is_strict: rng.bool(),
                naps: rng.usize(..3) == 0,
                steps: Vec::new(),
            }
        };
        let nodes = stages.into_iter().enumerate().map(node).collect();
        Self { nodes, sources: (0..4).map(|index| format!("source {index}\n")).collect() }
    }

    /// Has the jobs also work in one folder, with nothing to say in which order.
    pub fn with_shared_folder(mut self, rng: &mut Rng) -> Self {
        let mut folder = SharedFolder::default();
        for (index, node) in self.nodes.iter_mut().enumerate() {
            node.steps = folder.next_job(rng, index);
        }
        self
    }

    pub fn write(&self, space: &Space) {
        if self.nodes.iter().any(|node| !node.steps.is_empty()) {
            std::fs::create_dir_all(space.path("shared")).unwrap();
        }
        for (index, text) in self.sources.iter().enumerate() {
            space.write(&format!("s{index}"), text);
        }
        space.write("sbs.yaml", self.yaml());
    }

    /// A job also fails, half way through its output, while there is a file `fail-INDEX`.
    pub fn yaml(&self) -> String {
        let mut yaml = String::from("targets:\n");
        for (index, node) in self.nodes.iter().enumerate() {
            let declared = node.needs.iter().filter(|(_, declared)| *declared);
            let declared: Vec<String> = declared.map(|(need, _)| format!("t{need}")).collect();
            let reads: String =
                node.needs.iter().map(|(need, _)| format!(" $(build)/o{need}")).collect();
            let (stamp, touch) =
                if node.hides_output { (".stamp", "cp $o $(outputs)") } else { ("", ":") };
            let _ = writeln!(
                yaml,
                "  t{index}:\n    stage: {}\n    inputs: [s{}]\n    needs: [{}]\n    outputs: [$(build)/o{index}{stamp}]\n    run: |\n      \
                 o=$(build)/o{index}; text=`cat s{}{reads}` || {}\n      echo {} > $o; {}; {} >> $o || exit 1\n      \
                 test ! -e fail-{index} && echo \"$text\" | cksum >> $o && {touch}",
                STAGES[node.stage],
                node.source,
                declared.join(", "),
                node.source,
                if node.is_strict { "exit 1" } else { ":" },
                node.flag,
                if node.naps { "sleep 0.02" } else { ":" },
                node.in_shared_folder(),
            );
        }
        yaml
    }

    /// Writes the same jobs as makefiles: one, or with `parts` a top one that starts that many.
    pub fn write_makefiles(&self, space: &Space, parts: Option<usize>) {
        self.write(space);
        std::fs::create_dir_all(space.path("build/debug")).unwrap();
        let all: Vec<usize> = (0..self.nodes.len()).collect();
        let Some(parts) = parts else {
            space.write("Makefile", self.makefile(&all));
            return;
        };
        let mut top = String::new();
        for (part, indices) in all.chunks(all.len().div_ceil(parts)).enumerate() {
            space.write(&format!("part{part}.mk"), self.makefile(indices));
            let _ = writeln!(
                top,
                "all: part{part}\npart{part}:\n\t@$(MAKE) -s -f $@.mk\n.PHONY: part{part}"
            );
        }
        space.write("Makefile", top);
    }

    /// A need that is not among these nodes cannot be declared.
    fn makefile(&self, indices: &[usize]) -> String {
        let target = |index: usize| {
            format!(
                "build/debug/o{index}{}",
                if self.nodes[index].hides_output { ".stamp" } else { "" }
            )
        };
        let mut text = String::new();
        for (index, node) in indices.iter().map(|&index| (index, &self.nodes[index])) {
            let declared =
                node.needs.iter().filter(|(need, declared)| *declared && indices.contains(need));
            let declared: Vec<String> = declared.map(|(need, _)| target(*need)).collect();
            let reads: String =
                node.needs.iter().map(|(need, _)| format!(" build/debug/o{need}")).collect();
            let (output, source) = (format!("build/debug/o{index}"), node.source);
            let lines = [
                format!(
                    "echo {} > {output}; {}",
                    node.flag,
                    if node.naps { "sleep 0.02" } else { ":" }
                ),
                format!("{} >> {output}", node.in_shared_folder()),
                format!(
                    "text=`cat s{source}{reads}` || {}; echo \"$$text\" | cksum >> {output}",
                    !node.is_strict
                ),
                if node.hides_output { format!("cp {output} $@") } else { ":".into() },
            ];
            let separator = if index % 2 == 0 { "\n\t@" } else { " && " };
            let _ = writeln!(
                text,
                "all: {0}\n{0}: s{source} {1}\n\t@{2}",
                target(index),
                declared.join(" "),
                lines.join(separator)
            );
        }
        text
    }

    /// What running the commands one after another gives, with no part played by `sbs`.
    pub fn serial_files(&self) -> BTreeMap<String, String> {
        let space = Space::new();
        self.write(&space);
        let mut script = String::from("set -e; mkdir -p build/debug; cd build/debug\n");
        for (index, node) in self.nodes.iter().enumerate() {
            let reads: String = node.needs.iter().map(|(need, _)| format!(" o{need}")).collect();
            let _ = writeln!(
                script,
                "{{ echo {}; (cd ../..; {}); cat ../../s{}{reads} | cksum; }} > o{index}",
                node.flag,
                node.in_shared_folder(),
                node.source
            );
            if node.hides_output {
                let _ = writeln!(script, "cp o{index} o{index}.stamp");
            }
        }
        space.sh(&script).ok();
        built(&space)
    }
}

pub fn built(space: &Space) -> BTreeMap<String, String> {
    let read = |name: String| (name.clone(), space.read(&format!("build/debug/{name}")));
    let mut files: BTreeMap<_, _> = space.files("build/debug").into_iter().map(read).collect();
    if space.exists("shared") {
        let shown =
            space.sh("find shared | sort; find shared -type f | sort | xargs -r tail -vn+1");
        files.insert("shared".into(), shown.ok().stdout);
    }
    files
}
