//! `START EXTENSION s60/mifconv`: finds the pictures that a list of icons names.
//! A name has no folder or extension, and the component's own pictures come before the kit's.

use super::bldinf::Extension;
use super::builder::ProjectBuilder;
use super::path;
use super::target::TargetBuilder;
use crate::support::error::{Error, Place, Result};

/// Folders in `epoc32/s60`, and the extension of the pictures in each.
const KIT_PLACES: [(&str, &str); 5] = [
    ("icons", "svg"),
    ("icons/nss", "svg"),
    ("icons/nokia", "svg"),
    ("icons/oem", "svg"),
    ("bitmaps", "bmp"),
];

/// The pictures of one list of icons.
#[derive(Default)]
struct Pictures {
    sources: Vec<String>,
    /// Each picture's depth and then its file, as mifconv takes them.
    arguments: Vec<String>,
    has_bitmaps: bool,
}

pub fn add(builder: &mut ProjectBuilder, extension: &Extension) -> Result<()> {
    let (files, epocroot) = (&builder.components.files, &builder.components.platform.epocroot);
    let (folder, place) = (extension.line.folder(), extension.line.place());
    let option = |name| {
        extension.options.get(name).map(|it| it.replace("$(EPOCROOT)", &format!("{epocroot}/")))
    };
    let locate = |written: &str, usual: &str| {
        path::join(if path::has_folder(written) { folder } else { usual }, written)
    };
    let apps = path::join(&builder.settings.folder("DRIVE_Z")?, "resource/apps");
    let output = locate(extension.required("TARGETFILE")?, &apps);
    let (output, _) = path::split_extension(&output);
    let header = option("HEADERFILE").map(|it| locate(&it, &builder.in_kit("include")));
    let source_folder = path::join(folder, &option("SOURCEDIR").unwrap_or_default());
    let mut list = option("SOURCES").unwrap_or_default();
    if let Some(file) = option("SOURCEFILE") {
        list = format!("{list} {}", files.text(&files.respell(path::join(folder, &file))?)?);
    }

    let work_folder = format!("{}/{}_mif", builder.work_folder, path::name(output));
    let pictures = find_pictures(builder, &list, &source_folder, &work_folder, &place)?;
    if pictures.arguments.is_empty() {
        builder.add_error_if_building(Error::new("none of these icons has a picture").at(&place));
        if builder.request.purpose.runs_jobs() {
            return Ok(());
        }
    }
    let extensions: &[&str] = if pictures.has_bitmaps { &["mif", "mbm"] } else { &["mif"] };
    let target =
        TargetBuilder::new("symbian.mifconv", &format!("{}.mif", path::name(output)), &place)
            .sources(pictures.sources)
            .set("TO", extensions.iter().map(|extension| format!("{output}.{extension}")))
            .set("HEADER", header)
            .set("IMAGES", pictures.arguments)
            .set("SOURCEDIR", [source_folder])
            .set("SVGENCODINGVERSION", option("SVGENCODINGVERSION"))
            .set("OUTPUTPATH", [work_folder]);
    builder.add(target);
    Ok(())
}

fn find_pictures(
    builder: &mut ProjectBuilder,
    list: &str,
    source_folder: &str,
    work_folder: &str,
    place: &Place,
) -> Result<Pictures> {
    let mut pictures = Pictures::default();
    for pair in list.split_whitespace().collect::<Vec<_>>().chunks(2) {
        let [depth, name] = pair else {
            return Err(Error::new("icons are listed in pairs, such as `-c8,8 name`"));
        };
        let (stem, _) = path::split_extension(name);
        match find_picture(builder, source_folder, stem)? {
            Some(file) => pictures.add(depth, file, work_folder),
            None => {
                let warning = Error::new(format!("there is no picture `{stem}`")).at(place);
                builder.warn(
                    &warning.help(format!("looked in {source_folder} and the kit's epoc32/s60")),
                );
            }
        }
    }
    Ok(pictures)
}

fn find_picture(
    builder: &ProjectBuilder,
    source_folder: &str,
    stem: &str,
) -> Result<Option<String>> {
    let own = ["svg", "bmp"].map(|extension| (source_folder.to_owned(), extension));
    let kits = KIT_PLACES.map(|(it, extension)| (builder.in_kit(&format!("s60/{it}")), extension));
    for (folder, extension) in own.into_iter().chain(kits) {
        let file = path::join(&folder, &format!("{stem}.{extension}"));
        if let Some(found) = builder.components.files.find(&file)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

impl Pictures {
    fn add(&mut self, depth: &str, file: String, work_folder: &str) {
        let (start, extension) = path::split_extension(&file);
        self.arguments.push(depth.replace('/', "-"));
        if extension.eq_ignore_ascii_case("svg") {
            self.arguments.push(format!("{work_folder}/{}.svgb", path::name(start)));
        } else {
            self.has_bitmaps = true;
            self.arguments.push(file.clone());
            // A second depth is that of a mask.
            if depth.contains(',') {
                let mask = if depth.contains(",8") { "_mask_soft" } else { "_mask" };
                self.sources.push(format!("{start}{mask}.bmp"));
            }
        }
        self.sources.push(file);
    }
}
