//! Finds the profile that guides a compile's optimisation, which no depfile lists.
//! Each place where a compiler may look counts, so that a profile which appears is noticed too.

use super::arguments::Arguments;
use super::lookups::Lookups;

/// Options that, with no value, read a file of a fixed name.
const DEFAULT_PROFILES: [(&str, &str); 3] = [
    ("-fprofile-use", "default.profdata"),
    ("-fprofile-instr-use", "default.profdata"),
    ("-fauto-profile", "fbdata.afdo"),
];

pub fn add(arguments: &Arguments, lookups: &mut Lookups) {
    let joined = |option| arguments.words().filter_map(move |word| word.strip_prefix(option));
    // It may name a file or a folder.
    for name in joined("-fprofile-use=") {
        lookups.add(lookups.path(name));
    }
    for (option, name) in DEFAULT_PROFILES {
        if arguments.has_any(&[option]) {
            lookups.add(lookups.path(name));
        }
    }
    let has_value = joined("-fprofile-use=").next().is_some();
    if !has_value && !arguments.has_any(&["-fprofile-use", "-fbranch-probabilities"]) {
        return;
    }
    let (folder, prefix) =
        (joined("-fprofile-dir=").last(), joined("-fprofile-prefix-path=").last());
    for object in arguments.values(&["-o"]) {
        let name = format!("{}.gcda", object.strip_suffix(".o").unwrap_or(object));
        match folder {
            Some(folder) => {
                let whole = format!("{}/{name}", lookups.root.absolute(lookups.dir()));
                // GCC flattens the name from version 9 on, unless the object's is absolute.
                for name in [flattened(&whole, prefix), name] {
                    lookups.add(lookups.path(&format!("{folder}/{name}")));
                }
            }
            None if has_value => {}
            None => _ = lookups.add(lookups.path(&name)),
        }
    }
}

/// An absolute path as the name of one file in GCC's folder of profiles.
fn flattened(path: &str, prefix: Option<&str>) -> String {
    let inside = prefix.and_then(|prefix| path.strip_prefix(prefix));
    let parts = inside.map_or(path, |rest| rest.trim_start_matches('/')).split('/');
    parts.map(|part| if part == ".." { "^" } else { part }).collect::<Vec<_>>().join("#")
}
