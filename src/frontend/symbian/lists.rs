//! The text files that list a component's programs: batch files that run its tests on a device,
//! and for the goal ROMFILE, the `.iby` files that put them in a ROM.

use super::bldinf::Run;
use super::program::Program;
use super::reader::{Draft, Reader};
use super::{Goal, Purpose, path};
use crate::support::error::{Place, Result};

impl Reader<'_> {
    pub fn lists(&mut self, programs: &[&Program]) -> Result<()> {
        let programs: Vec<_> = programs.iter().copied().filter(|it| it.kind() != "none").collect();
        if programs.is_empty() || !self.settings.has("TEST_FOLDER")? {
            return Ok(());
        }
        let platform =
            self.settings.text("VARIANTPLATFORM")? + &self.settings.text("FEATUREVARIANTNAME")?;
        let folder = path::folder(self.bld_inf);
        let folder = folder.strip_prefix(self.tree.platform.epocroot.as_str()).unwrap_or(folder);
        let (module, is_test) = (module_folder(folder), self.tree.platform.test);
        let mut batches = Vec::new();
        for (run, kind) in [(Run::Auto, "auto"), (Run::Manual, "manual")] {
            let names =
                programs.iter().filter(|it| is_test && it.run == run).map(|it| &it.mmp.name);
            let names: indexmap::IndexSet<&String> = names.collect();
            if names.is_empty() {
                continue;
            }
            let file = format!("{module}/{platform}.{kind}.bat");
            let name = self.project.components[self.component()].name.to_lowercase();
            batches.push(format!("data=/epoc32/data/z/test/{file} test/{name}.{kind}.bat"));
            // A build of some of the tests would leave the others out of it.
            if self.request.projects.is_empty() || self.request.purpose == Purpose::List {
                self.text(&path::join(&self.settings.folder("TEST_FOLDER")?, &file), names);
            }
        }
        if self.request.goals.contains(&Goal::Romfile) {
            let test = if is_test { "test" } else { "" };
            for (mark, style) in [("", SYMBIAN), ("n", NOKIA)] {
                let name =
                    format!("epoc32/rom/{}/{platform}{test}{mark}.iby", folder.trim_matches('/'));
                let head = [format!("// {name}"), "//".into()].into_iter().chain(batches.clone());
                let lines = head.chain(programs.iter().flat_map(|it| rom_lines(it, &style)));
                self.text(&path::join(&self.tree.platform.epocroot, &name), lines);
            }
        }
        Ok(())
    }

    fn text(&mut self, file: &str, lines: impl IntoIterator<Item = impl AsRef<str>>) {
        let draft =
            Draft::new("symbian.text", path::name(file), &Place::Line(self.bld_inf.into(), 1));
        self.add(draft.set("TO", [file]).set("LINES", lines).stage("resource"));
    }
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
struct Style {
    variant: &'static str,
    user: &'static str,
    kernel: &'static str,
}

const SYMBIAN: Style = Style {
    variant: "MAGIC",
    user: "/epoc32/release/##MAIN##/##BUILD##",
    kernel: "/epoc32/release/##KMAIN##/##BUILD##",
};
const NOKIA: Style =
    Style { variant: "VARID", user: "ABI_DIR/BUILD_DIR", kernel: "ABI_DIR/BUILD_DIR" };

fn rom_lines(program: &Program, style: &Style) -> Vec<String> {
    let (mmp, variant) = (&program.mmp, style.variant);
    let (keyword, folder) = match program.kind() {
        "lib" | "klib" | "stdlib" | "implib" => return Vec::new(),
        "kext" => (format!("extension[{variant}]"), style.kernel),
        "ldd" | "pdd" => (format!("device[{variant}]"), style.kernel),
        "var" => (format!("variant[{variant}]"), style.kernel),
        "kdll" => ("file".into(), style.kernel),
        _ => ("file".into(), style.user),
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
