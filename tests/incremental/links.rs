//! Inputs that are reached through symbolic links.

use crate::common::Space;

fn packing(folder: &str) -> Space {
    Space::project(&format!(
        "targets: {{t: {{inputs: [{folder}], outputs: [$(build)/o], run: touch $(outputs)}}}}"
    ))
}

#[test]
fn a_folder_holds_what_its_links_to_folders_lead_to() {
    let (space, outside) = (packing("assets"), Space::new());
    space.write("assets/own", "").write("common/deep/a", "1");
    outside.write("b", "1");
    let far = outside.root().display();
    space.sh(&format!("ln -s ../common assets/near; ln -s {far} common/far")).ok();
    space.rebuilds("", &["o"]);
    space.write("common/deep/a", "2").rebuilds("", &["o"]);
    outside.write("b", "2");
    space.rebuilds("", &["o"]);
    outside.write("new", "");
    space.rebuilds("", &["o"]);
}

#[test]
fn loops_and_links_to_the_whole_system_are_not_entered() {
    let space = packing("assets, top");
    space.write("assets/sub/a", "1");
    let links = "ln -s / top; cd assets; ln -s . self; ln -s .. sub/up; ln -s loop loop
                 ln -s / system; ln -s /proc/self kernel; ln -s ../.. around; ln -s ../build build";
    space.sh(links).ok();
    space.rebuilds("", &["o"]);
    space.write("assets/sub/a", "2").rebuilds("", &["o"]);
    space.sh("ln -sfn /sys assets/system").ok();
    space.rebuilds("", &["o"]);
}

#[test]
fn a_link_to_the_project_stands_for_all_but_the_build_folder() {
    let space = Space::project(
        "targets:
          link: {outputs: [$(build)/project], run: ln -s ../.. $(outputs)}
          t:    {needs: [link], outputs: [$(build)/o], run: cp $(build)/project/a $(outputs)}",
    );
    space.sh("ln -s build/debug latest").ok();
    space.write("a", "1").rebuilds("", &["o", "project"]);
    space.write("a", "2").rebuilds("", &["o"]);
    assert_eq!(space.read("build/debug/o"), "2");
}

#[test]
fn a_link_that_another_leads_through_shows_if_it_is_pointed_elsewhere_during_a_job() {
    for file in ["folder/h", "file"] {
        let space = Space::project(&format!(
            "targets: {{t: {{outputs: [o], depfile: d, run: 'cp {file} o; echo o: {file} > d;
               test -e once || ln -sfn two sdk/current; touch once'}}}}"
        ));
        space.write("sdk/one/h", "1").write("sdk/two/h", "2");
        space.sh("ln -s one sdk/current; ln -s sdk/current folder; ln -s folder/h file").ok();
        space.sh("sleep 0.02").ok();
        space.sbs("").ok();
        space.rebuilds("", &["o"]);
        assert_eq!(space.read("o"), "2", "{file}");
    }
}
