//! The seeded model test on a product with real compiles and links, and generators that come and go.
//! After any edits, cleans, failures and kills, traced or not, a build gives a clean build's files,
//! and no file of the user's has changed.

use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

use fastrand::Rng;

use crate::common::{ENGINES, Space, TRACED, seeds};

/// With no debug information, the files are the same in any folder.
const CONFIG: &str = "-c release";

const TARGETS: &str = "targets:
  defs:
    each: 'defs/*.def'
    outputs: gen/$(stem).c
    run: sh gen.sh $(source) > $(outputs) && test ! -e fail
  base: {rule: lib, sources: [base.c, blob.S]}
  shared: {rule: dll, sources: [shared.c]}
  app:
    rule: exe
    sources: [main.c, 'gen/*.c']
    needs: [base, shared, NEEDS]
    vars: {ldflags: [symbols.ld, -Lprebuilt], ldlibs: [-lprebuilt]}
  printed: {needs: [app], outputs: [$(build)/printed], run: $(inputs) > $(outputs)}
  site:
    inputs: [page]
    outputs: [site, $(build)/site]
    run: for d in $(outputs); do mkdir -p $d/pages && cp page $d/pages/`cat page`; done
  alias: {outputs: [$(build)/bin/alias], run: ln -s app $(outputs)}
  secret: {outputs: [$(build)/secret], run: cp hidden $(outputs)}
";

const TABLE_RULE: &str = "  table: {inputs: [table.in], outputs: [table.h], run: cp table.in table.h && test ! -e fail}\n";

const MAIN: &str = r#"#include <stdio.h>
#include "n.h"
#include "table.h"
extern char blob[];
int base(void), shared(void), prebuilt(void), total;
int main(void) { return !printf("%d %d %d %d %d %c %d", N, T, base(), shared(), prebuilt(), *blob, total); }
"#;

const BLOB: &str =
    ".data\n.globl blob\nblob: .incbin \"blob\"\n.section .note.GNU-stack,\"\",%progbits\n";

/// Places among the outputs where the user keeps files of their own.
const NOTES: [&str; 4] =
    ["gen/notes.txt", "site/pages/notes", "build/release/bin/notes", "build/notes"];

/// Outputs that the user may edit by hand.
const OUTPUTS: [&str; 4] =
    ["build/release/printed", "build/release/site/extra", "build/release/lib/libbase.a", "table.h"];

struct Product {
    space: Space,
    /// All that is checked in.
    sources: BTreeMap<String, Vec<u8>>,
    notes: BTreeMap<String, String>,
    /// What the user has typed into outputs.
    edits: Vec<String>,
    has_table_rule: bool,
    /// Whether an input that only tracing can find has changed.
    needs_tracing: bool,
}

impl Product {
    fn new() -> Self {
        let mut product = Self {
            space: Space::new(),
            sources: BTreeMap::new(),
            notes: BTreeMap::new(),
            edits: Vec::new(),
            has_table_rule: true,
            needs_tracing: false,
        };
        product.check_in("main.c", MAIN);
        product.check_in("blob.S", BLOB);
        product.check_in("defs/first.def", "1");
        product.write_project();
        for kind in 0..Self::KINDS_OF_INPUT {
            product.edit_input(kind, 0);
        }
        product
    }

    fn check_in(&mut self, name: &str, content: impl AsRef<[u8]>) {
        self.space.write(name, &content);
        self.sources.insert(name.into(), content.as_ref().into());
    }

    fn write_project(&mut self) {
        let (needs, rule) = if self.has_table_rule { ("table", TABLE_RULE) } else { ("base", "") };
        self.check_in("sbs.yaml", TARGETS.replace("NEEDS", needs) + rule);
    }

    const KINDS_OF_INPUT: usize = 10;

    fn edit_input(&mut self, kind: usize, value: usize) {
        let function = |name| format!("int {name}(void) {{ return {value}; }}\n");
        match kind {
            0 => self.check_in("n.h", format!("#define N {value}\n")),
            1 => self.check_in("table.in", format!("#define T {value}\n")),
            2 => self.check_in("base.c", function("base")),
            3 => self.check_in("shared.c", function("shared")),
            4 => self.check_in("blob", value.to_string()),
            5 => self.check_in("symbols.ld", format!("mark = {value};\n")),
            6 => self.check_in("page", value.to_string()),
            7 => {
                let body = format!("total += `cat $1` + {value};");
                let start = "extern int total; __attribute__((constructor)) static void add(void)";
                self.check_in("gen.sh", format!("echo \"{start} {{ {body} }}\"\n"));
            }
            8 => {
                let vendor = Space::new();
                vendor.write("p.c", function("prebuilt")).sh("cc -c p.c && ar qcD p.a p.o").ok();
                self.check_in("prebuilt/libprebuilt.a", fs::read(vendor.path("p.a")).unwrap());
            }
            _ => {
                self.check_in("hidden", value.to_string());
                self.needs_tracing = true;
            }
        }
    }

    fn add_or_remove_a_def(&mut self, rng: &mut Rng) {
        let name = format!("defs/{}.def", rng.usize(..3));
        if self.sources.remove(&name).is_some() {
            self.space.remove(&name);
        } else {
            self.check_in(&name, rng.usize(1..9).to_string());
        }
    }

    /// The generated header is checked in and its rule dropped, or the other way round.
    fn switch_table(&mut self) {
        self.has_table_rule = !self.has_table_rule;
        if self.has_table_rule {
            self.sources.remove("table.h");
        } else if self.read("table.h").is_some_and(|text| self.edits.contains(&text)) {
            self.sources.insert("table.h".into(), self.space.read("table.h").into());
        } else {
            self.check_in("table.h", self.sources["table.in"].clone());
        }
        self.write_project();
    }

    fn read(&self, name: &str) -> Option<String> {
        self.space.exists(name).then(|| self.space.read(name))
    }

    fn edit_an_output(&mut self, rng: &mut Rng) {
        let name = rng.choice(OUTPUTS).unwrap();
        let is_edited = self.read(name).is_some_and(|text| self.edits.contains(&text));
        if !is_edited && !self.sources.contains_key(name) {
            self.edits.push(format!("#define T {}\n", 100 + self.edits.len()));
            self.space.write(name, self.edits.last().unwrap());
        }
    }

    fn disturb(&mut self, rng: &mut Rng, args: &str) {
        match rng.usize(..12) {
            0..=3 => self.edit_input(rng.usize(..Self::KINDS_OF_INPUT), rng.usize(..4)),
            4 | 5 => self.add_or_remove_a_def(rng),
            6 => self.switch_table(),
            7 => self.edit_an_output(rng),
            8 => {
                let (name, text) = (rng.choice(NOTES).unwrap(), rng.u32(..).to_string());
                self.space.write(name, &text);
                self.notes.insert(name.into(), text);
            }
            9 => drop(self.space.sbs(&format!("{CONFIG} CLEAN")).ok()),
            10 => {
                self.edit_input(7, rng.usize(4..1 << 20));
                self.space.write("fail", "").sbs(&format!("{args} -k")).exits(1);
                self.space.remove("fail");
            }
            _ => {
                self.edit_input(rng.usize(..Self::KINDS_OF_INPUT), rng.usize(4..8));
                let elsewhere = Space::new();
                let log = elsewhere.path("log");
                let build = self.space.start(args, log.to_str().unwrap());
                std::thread::sleep(Duration::from_millis(rng.u64(..200)));
                drop(build);
                // Until the next run, an edit to a killed job's output looks like that job's work.
                self.space.sbs(&format!("{CONFIG} --dry-run")).ok();
            }
        }
    }

    /// The checksum of each file that a build has made, but for its logs and depfiles.
    fn made_in(&self, space: &Space) -> BTreeMap<String, u64> {
        let mut names = space.files("");
        names.retain(|name| {
            let is_log = name.starts_with("build/") && !name.starts_with("build/release/");
            let is_users = self.sources.contains_key(name) || self.notes.contains_key(name);
            !is_log && !is_users && !name.ends_with(".d") && !name.ends_with(".history")
        });
        let checksum =
            |name: &str| xxhash_rust::xxh3::xxh3_64(&fs::read(space.path(name)).unwrap());
        names.into_iter().map(|name| (name.clone(), checksum(&name))).collect()
    }

    fn clean_build(&self) -> BTreeMap<String, u64> {
        let checkout = Space::new();
        for (name, content) in &self.sources {
            checkout.write(name, content);
        }
        checkout.sbs(&format!("{CONFIG} -j2")).ok();
        self.made_in(&checkout)
    }

    fn assert_nothing_is_lost(&self, place: &str) {
        for (name, content) in &self.sources {
            assert_eq!(&fs::read(self.space.path(name)).unwrap(), content, "{name}, {place}");
        }
        for (name, text) in &self.notes {
            assert_eq!(self.read(name).as_ref(), Some(text), "{name}, {place}");
        }
        let kept = self.space.files("build/.sbs/set-aside").into_iter();
        let places =
            kept.map(|name| format!("build/.sbs/set-aside/{name}")).chain(["table.h".into()]);
        let surviving: Vec<String> = places.filter_map(|name| self.read(&name)).collect();
        for edit in &self.edits {
            assert!(surviving.contains(edit), "{edit}, {place}");
        }
    }
}

#[test]
fn a_real_product_builds_as_from_clean_and_the_users_files_are_untouched() {
    for seed in 0..seeds(2) {
        let (mut rng, mut product) = (Rng::with_seed(seed), Product::new());
        let arguments = |rng: &mut Rng, must_trace: bool| {
            let (engine, slots) = (rng.choice(ENGINES).unwrap(), rng.usize(1..5));
            let tracing = if must_trace || rng.bool() { TRACED } else { "" };
            format!("{CONFIG} {engine} -j{slots} {tracing}")
        };
        product.space.sbs(&arguments(&mut rng, false)).ok();
        for round in 0..6 {
            for _ in 0..rng.usize(2..5) {
                let args = arguments(&mut rng, false);
                product.disturb(&mut rng, &args);
            }
            let args = arguments(&mut rng, std::mem::take(&mut product.needs_tracing));
            let said = product.space.sbs(&format!("{args} --explain")).ok().all();
            let place = format!("seed {seed}, round {round}:\n{said}");
            let (built, clean) = (product.made_in(&product.space), product.clean_build());
            let mut names = built.keys().chain(clean.keys());
            assert_eq!(names.find(|&name| built.get(name) != clean.get(name)), None, "{place}");
            product.assert_nothing_is_lost(&place);
            product.space.rebuilds(&args, &[]);
        }
    }
}
