//! The kit under `EPOCROOT`: its variant header, and which release of the OS it is.
//! A kit is only ever read here.

use super::files::CaselessFiles;
use super::path;
use crate::support::error::{Error, Place, Result};
use crate::support::xml::document::Element;

/// The header that `variant.cfg` names, which is read before every metadata file.
pub fn variant_header(
    files: &CaselessFiles,
    epocroot: &str,
    variant_cfg: &str,
    warnings: &mut Vec<Error>,
) -> Result<String> {
    let file = files.find(variant_cfg)?.ok_or_else(|| {
        Error::new(format!("there is no {variant_cfg}")).help(
            "set EPOCROOT to the folder that holds the kit's `epoc32`, \
             or add `.nohrh` to the configuration to do without a variant header",
        )
    })?;
    let text = files.text(&file)?;
    let lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.starts_with('#'));
    let at = |line| Place::Line(file.as_str().into(), line);
    if !lines.clone().any(|(line, _)| line.starts_with("ENABLE_ABIV2_MODE")) {
        let message = "this kit lacks ENABLE_ABIV2_MODE, and only ABIv2 is built";
        warnings.push(Error::new(message).at(&at(1)));
    }
    let named = lines.filter(|(line, _)| line.to_lowercase().contains(".hrh")).last();
    let (header, line) =
        named.ok_or_else(|| Error::new("no line names an `.hrh` file").at(&at(1)))?;
    let header = path::under(epocroot, header);
    files.find(&header)?.ok_or_else(|| Error::new(format!("there is no {header}")).at(&at(line)))
}

/// The name of the variant for the kit's release, such as `v94`, if the kit says which it is.
pub fn os_variant(files: &CaselessFiles, epocroot: &str) -> Option<String> {
    let data = |name| files.find(&path::join(&path::join(epocroot, "epoc32/data"), name)).ok()?;
    let from_kif = || {
        let kif = files.xml(&data("kif.xml")?).ok()?;
        find_release(&kif)?.get("version").map(ToString::to_string)
    };
    let from_build_info = || {
        const BEFORE: &str = "_symbian_os_v";
        let text = files.text(&data("buildinfo.txt")?).ok()?;
        let at = text.to_ascii_lowercase().rfind(BEFORE)? + BEFORE.len();
        text[at..].split_whitespace().next().map(str::to_owned)
    };
    from_kif().or_else(from_build_info).map(|version| format!("v{}", version.replace('.', "")))
}

/// The first `<release>`, at any depth.
fn find_release(element: &Element) -> Option<&Element> {
    if element.name.as_str() == "release" {
        return Some(element);
    }
    element.children.iter().find_map(find_release)
}
