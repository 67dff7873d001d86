//! `START EXTENSION s60/mifconv`: finds the pictures that a list of icons names.
//! A name has no folder or extension, and the component's own pictures come before the kit's.

use super::bldinf::Extension;
use super::path;
use super::reader::{Draft, Reader};
use crate::support::error::{Error, Result};

const KIT_PLACES: [(&str, &str); 5] = [
    ("icons", "svg"),
    ("icons/nss", "svg"),
    ("icons/nokia", "svg"),
    ("icons/oem", "svg"),
    ("bitmaps", "bmp"),
];

impl Reader<'_> {
    pub fn icons(&mut self, extension: &Extension) -> Result<()> {
        let (files, epocroot) = (&self.tree.files, &self.tree.platform.epocroot);
        let (folder, place) = (extension.line.folder(), extension.line.place());
        let option = |name| {
            extension.options.get(name).map(|it| it.replace("$(EPOCROOT)", &format!("{epocroot}/")))
        };
        let locate = |written: &str, usual: &str| {
            path::join(if path::has_folder(written) { folder } else { usual }, written)
        };
        let apps = path::join(&self.settings.folder("DRIVE_Z")?, "resource/apps");
        let target = locate(extension.required("TARGETFILE")?, &apps);
        let target = path::split_extension(&target).0;
        let header =
            option("HEADERFILE").map(|it| locate(&it, &path::join(epocroot, "epoc32/include")));
        let own = path::join(folder, &option("SOURCEDIR").unwrap_or_default());
        let mut list = option("SOURCES").unwrap_or_default();
        if let Some(file) = option("SOURCEFILE") {
            list = format!("{list} {}", files.text(&files.respell(path::join(folder, &file))?)?);
        }

        let work = format!("{}/{}_mif", self.work, path::name(target));
        let kit =
            KIT_PLACES.map(|(it, kind)| (path::join(epocroot, &format!("epoc32/s60/{it}")), kind));
        let places = [&[(own.clone(), "svg"), (own.clone(), "bmp")], &kit[..]].concat();
        let (mut sources, mut images, mut has_bitmaps) = (Vec::new(), Vec::new(), false);
        let words: Vec<&str> = list.split_whitespace().collect();
        for pair in words.chunks(2) {
            let [depth, name] = pair else {
                return Err(Error::new("icons are listed in pairs, such as `-c8,8 name`"));
            };
            let stem = path::split_extension(name).0;
            let look = |(folder, kind): &(String, &str)| {
                files.find(&path::join(folder, &format!("{stem}.{kind}"))).transpose()
            };
            let Some(file) = places.iter().find_map(look).transpose()? else {
                let error = Error::new(format!("there is no picture `{stem}`")).at(&place);
                self.warn(&error.help(format!("looked in {own} and the kit's epoc32/s60")));
                continue;
            };
            let (start, kind) = path::split_extension(&file);
            images.push(depth.replace('/', "-"));
            if kind.eq_ignore_ascii_case("svg") {
                images.push(format!("{work}/{}.svgb", path::name(start)));
            } else {
                has_bitmaps = true;
                images.push(file.clone());
                let mask = if depth.contains(",8") { "_mask_soft" } else { "_mask" };
                sources.extend(depth.contains(',').then(|| format!("{start}{mask}.bmp")));
            }
            sources.push(file);
        }
        if images.is_empty() {
            self.refuse(Error::new("none of these icons has a picture").at(&place));
            if self.is_building() {
                return Ok(());
            }
        }
        let made = ["mif"].into_iter().chain(has_bitmaps.then_some("mbm"));
        let draft = Draft::new("symbian.mifconv", &format!("{}.mif", path::name(target)), &place)
            .sources(sources)
            .set("TO", made.map(|kind| format!("{target}.{kind}")))
            .set("HEADER", header)
            .set("IMAGES", images)
            .set("SOURCEDIR", [own])
            .set("SVGENCODINGVERSION", option("SVGENCODINGVERSION"))
            .set("OUTPUTPATH", [work]);
        self.add(draft);
        Ok(())
    }
}
