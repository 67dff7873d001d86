//! The files that `sbs` and compilers write: makefiles, depfiles, history, state and recipes.
//! The samples come from a real build.

use std::fs;

use sbs::export::recipe::Recipe;
use sbs::graph::Graph;
use sbs::store::depfile::Depfile;
use sbs::store::history::History;
use sbs::store::state::State;
use sbs::support::error::Error;

use crate::common::Space;
use crate::fuzzer::{fuzz, put};

const PROJECT: &str = r#"
pools: {link: 2}
changes: [{files: '*.txt', by: timestamp}, {files: '*.in', digest: cat $(source)}]
exports: a b.txt
targets:
  two:
    inputs: a b.txt
    outputs: ['$(build)/c#d', '$(build)/e:f$=;%']
    side_effects: $(build)/log
    depfile: $(build)/two.d
    pool: link
    tries: 2
    timeout: 600
    run: |
      echo 'x: sbs.yaml' > $(depfile)
      for it in $(outputs); do echo "$it" > "$it"; done
  always: {needs: two, after: sbs.yaml, run: 'true', submake: true, trace: false}
"#;

/// The files that `sbs ARGS` leaves.
fn written(args: &str, files: &[&str]) -> Vec<Vec<u8>> {
    let space = Space::project(PROJECT);
    space.write("a b.txt", "").sbs(args).ok();
    files.iter().map(|file| fs::read(space.path(file)).unwrap()).collect()
}

#[test]
fn makefiles() {
    let samples = || written("-n", &["build/Makefile.export", "build/Makefile.default"]);
    fuzz(samples, |input| sbs::graph::makefile::read(&mut Graph::default(), input, "Makefile"));
}

#[test]
fn depfiles() {
    let sample =
        "# note\na:b.o x.o: a\\ b.h c\\#.h \\\r\n d$$.h g\\:h.h i\\\\\\ j.h | k.h\n\nk.h:\no:i\n";
    let read = |input: &[u8]| Depfile::parse(&String::from_utf8_lossy(input)).map(drop);
    fuzz(|| vec![sample], |input| read(input).map_err(Error::new));
}

#[test]
fn histories() {
    let edges =
        "sbs history 1\n# note\nedge\ta\\tb\tc\\\\d\te\\?\njob\tc\t1.5\t20\t2020-01-01\tretried\n";
    let samples = || [written("--mo=--historyfile=#STAGE#", &["default"]), vec![edges.into()]];
    fuzz(
        || samples().concat(),
        |input| {
            let text = History::parse(input, "history")?.0.to_string();
            let (again, damage) = History::parse(text.as_bytes(), "history").unwrap();
            assert_eq!((again.to_string(), damage), (text, None));
            Ok(())
        },
    );
}

#[test]
fn recipes() {
    fuzz(
        || written("--generate-recipe", &["recipe.xml"]),
        |input| {
            put("recipe.xml", input);
            Recipe::read("recipe.xml").map(drop)
        },
    );
}

fn open_state(journal: &[u8]) -> sbs::support::error::Result<()> {
    put("build/.sbs/state", journal);
    let root = sbs::support::paths::Root::new(".".as_ref())?;
    let (mut state, mut table, damage) = State::open(&root)?;
    let keys: Vec<_> = state.records().map(|(key, _)| key).collect();
    state.forget(&mut table, &keys[..keys.len().min(1)])?;
    state.close(&mut table)?;
    assert_eq!(State::open(&root)?.2, None, "the damage is not mended");
    damage.map_or(Ok(()), |warning| Err(Error::new(warning)))
}

#[test]
fn states() {
    fuzz(|| written("", &["build/.sbs/state"]), open_state);
}

/// The entries of a journal's frames are damaged, and then given a checksum that fits.
#[test]
fn states_whose_checksums_hold() {
    let header = std::cell::OnceCell::new();
    let entries = || {
        let journal = written("", &["build/.sbs/state"]).remove(0);
        let start = journal.iter().position(|&byte| byte == b'\n').unwrap() + 1;
        header.set(journal[..start].to_vec()).unwrap();
        let (mut entries, mut rest) = (Vec::new(), &journal[start..]);
        while let Some(length) = rest.first_chunk().map(|it| u64::from_le_bytes(*it) as usize) {
            entries.extend(&rest[16..][..length]);
            rest = &rest[16 + length..];
        }
        vec![entries]
    };
    fuzz::<Vec<u8>>(entries, |input| {
        let head = [input.len() as u64, xxhash_rust::xxh3::xxh3_64(input)].map(u64::to_le_bytes);
        open_state(&[header.get().unwrap(), head.as_flattened(), input].concat())
    });
}
