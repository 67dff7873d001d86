use crate::common::{ENGINES, Space};

#[test]
fn bzip2_builds_and_compresses_its_sample_exactly() {
    for engine in ENGINES {
        let space = Space::bzip2();
        space.write("sbs.yaml", include_str!("../../examples/bzip2/sbs.yaml")).sbs(engine).ok();
        space.sh("build/debug/bin/bzip2 -1 < sample1.ref | cmp - sample1.bz2").ok();
        space.sh("echo '#define EDITED' >> bzlib_private.h").ok();
        space.sbs(engine).ok();
        assert_eq!(space.ran().iter().filter(|name| name.ends_with(".o")).count(), 7);
    }
}
