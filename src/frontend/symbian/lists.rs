//! The text files that list a component's programs: batch files that run its tests on a device,
//! and for the goal ROMFILE, the `.iby` files that put them in a ROM.

use indexmap::IndexSet;

use super::bldinf::TestRun;
use super::builder::ProjectBuilder;
use super::path;
use super::program::Program;
use super::request::{Purpose, RaptorGoal};
use super::target::TargetBuilder;
use crate::support::error::{Place, Result};

pub fn add(builder: &mut ProjectBuilder, programs: &[&Program]) -> Result<()> {
    let programs: Vec<_> =
        programs.iter().copied().filter(|it| it.target_type() != "none").collect();
    let settings = builder.settings;
    if programs.is_empty() || !settings.has("TEST_FOLDER")? {
        return Ok(());
    }
    let platform = settings.text("VARIANTPLATFORM")? + &settings.text("FEATUREVARIANTNAME")?;
    let folder = path::folder(builder.bld_inf);
    let folder =
        folder.strip_prefix(builder.components.platform.epocroot.as_str()).unwrap_or(folder);
    let mut batch_lines = Vec::new();
    if builder.components.platform.test {
        batch_lines =
            add_batch_files(builder, &programs, &format!("{}/{platform}", module_folder(folder)))?;
    }
    if builder.request.goals.contains(&RaptorGoal::Romfile) {
        add_iby_files(builder, &programs, folder, &platform, &batch_lines);
    }
    Ok(())
}

/// One file in each dialect. `folder` is the component's, from the kit's root.
fn add_iby_files(
    builder: &mut ProjectBuilder,
    programs: &[&Program],
    folder: &str,
    platform: &str,
    batch_lines: &[String],
) {
    let test = if builder.components.platform.test { "test" } else { "" };
    for (suffix, dialect) in [("", SYMBIAN), ("n", NOKIA)] {
        let name = format!("epoc32/rom/{}/{platform}{test}{suffix}.iby", folder.trim_matches('/'));
        let mut lines = vec![format!("// {name}"), "//".into()];
        lines.extend_from_slice(batch_lines);
        lines.extend(programs.iter().flat_map(|program| rom_lines(program, &dialect)));
        let file = path::join(&builder.components.platform.epocroot, &name);
        add_text_file(builder, &file, lines);
    }
}

/// `stem` starts each one's path in the test folder. Returns the lines that put them in a ROM.
fn add_batch_files(
    builder: &mut ProjectBuilder,
    programs: &[&Program],
    stem: &str,
) -> Result<Vec<String>> {
    let component = builder.project.components[builder.component].name.to_lowercase();
    let mut rom_lines = Vec::new();
    for (run, kind) in [(TestRun::Auto, "auto"), (TestRun::Manual, "manual")] {
        let names: IndexSet<&String> =
            programs.iter().filter(|it| it.run == run).map(|it| &it.mmp.name).collect();
        if names.is_empty() {
            continue;
        }
        let file = format!("{stem}.{kind}.bat");
        rom_lines.push(format!("data=/epoc32/data/z/test/{file} test/{component}.{kind}.bat"));
        // A build of some of the tests would leave the others out of it.
        if builder.request.projects.is_empty() || builder.request.purpose == Purpose::List {
            add_text_file(
                builder,
                &path::join(&builder.settings.folder("TEST_FOLDER")?, &file),
                names,
            );
        }
    }
    Ok(rom_lines)
}

fn add_text_file(
    builder: &mut ProjectBuilder,
    file: &str,
    lines: impl IntoIterator<Item = impl AsRef<str>>,
) {
    let place = Place::Line(builder.bld_inf.into(), 1);
    let target = TargetBuilder::new("symbian.text", path::name(file), &place);
    builder.add(target.set("TO", [file]).set("LINES", lines).stage("resource"));
}

/// The last three folders, with `group` taken out wherever it stands, as Raptor has it.
fn module_folder(folder: &str) -> String {
    let folder = folder.to_lowercase().replace("group", "").replace(':', "");
    let parts: Vec<&str> = folder.split('/').filter(|part| !part.is_empty()).collect();
    if parts.is_empty() {
        "module".into()
    } else {
        parts[parts.len().saturating_sub(3)..].join("_")
    }
}

/// One of the two dialects of `.iby` files.
struct IbyDialect {
    variant: &'static str,
    user: &'static str,
    kernel: &'static str,
}

const SYMBIAN: IbyDialect = IbyDialect {
    variant: "MAGIC",
    user: "/epoc32/release/##MAIN##/##BUILD##",
    kernel: "/epoc32/release/##KMAIN##/##BUILD##",
};
const NOKIA: IbyDialect =
    IbyDialect { variant: "VARID", user: "ABI_DIR/BUILD_DIR", kernel: "ABI_DIR/BUILD_DIR" };

fn rom_lines(program: &Program, dialect: &IbyDialect) -> Vec<String> {
    let (mmp, variant) = (&program.mmp, dialect.variant);
    let (keyword, folder) = match program.target_type() {
        "lib" | "klib" | "stdlib" | "implib" => return Vec::new(),
        "kext" => (format!("extension[{variant}]"), dialect.kernel),
        "ldd" | "pdd" => (format!("device[{variant}]"), dialect.kernel),
        "var" => (format!("variant[{variant}]"), dialect.kernel),
        "kdll" => ("file".into(), dialect.kernel),
        _ => ("file".into(), dialect.user),
    };
    let extension = mmp.extension.to_lowercase();
    let built = format!("{folder}/{}{}.{extension}", mmp.name, program.explicit_version());
    let name = format!("{}.{extension}", mmp.name);
    // `+` is the usual place; otherwise a folder, a name or both replace the usual ones.
    let place = |written: &str, usual: &str| match written.replace('\\', "/").rsplit_once('/') {
        None if written == "+" => format!("{usual}/{name}"),
        None => format!("{usual}/{written}"),
        Some((folder, own)) => format!("{folder}/{}", if own.is_empty() { &name } else { own }),
    };
    let fixed = if mmp.has("EPOCFIXEDPROCESS") { " fixed" } else { "" };
    let (usual, plus) = (mmp.word("TARGETPATH").unwrap_or("sys/bin"), ["+".to_owned()]);
    let in_rom = mmp.set.get("ROMTARGET").map_or(&plus[..], Vec::as_slice).iter();
    let in_ram =
        mmp.word("RAMTARGET").map(|it| format!("data={built}   {} attrib=r", place(it, "sys/bin")));
    in_rom
        .map(|it| format!("{keyword}={built}   {}{fixed}", place(it, usual)))
        .chain(in_ram)
        .collect()
}
