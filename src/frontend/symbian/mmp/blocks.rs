//! The `START … END` blocks of an `.mmp` file that each make files of their own:
//! resources, bitmaps and string tables.

use super::keywords::arity_error;
use crate::frontend::symbian::cpp::Line;
use crate::frontend::symbian::path;
use crate::support::error::{Error, Place, Result};

#[derive(Debug, Default)]
pub struct Resource {
    pub place: Place,
    pub source: String,
    /// The name of what it makes, without an extension.
    pub name: String,
    pub target_path: Option<String>,
    pub languages: Vec<String>,
    pub header: bool,
    pub header_only: bool,
}

impl Resource {
    pub fn new(line: &Line, source: String) -> Self {
        let name = path::stem(&source).into();
        Self { place: line.place(), name, source, ..Self::default() }
    }
}

#[derive(Debug, Default)]
pub struct Bitmap {
    pub place: Place,
    pub name: String,
    pub target_path: Option<String>,
    pub header: bool,
    /// Each image's colour depth and file.
    pub images: Vec<(String, String)>,
}

#[derive(Debug, Default)]
pub struct StringTable {
    pub place: Place,
    pub source: String,
    pub export_path: Option<String>,
    pub header_only: bool,
}

pub enum Block {
    Resource(Resource),
    /// With the folder that its images are in.
    Bitmap(Bitmap, String),
    StringTable(StringTable),
    Platform,
}

impl Block {
    fn keywords(&self) -> &'static [(&'static str, (usize, usize))] {
        const NONE: (usize, usize) = (0, 0);
        const ONE: (usize, usize) = (1, 1);
        const SOME: (usize, usize) = (1, usize::MAX);
        match self {
            Self::Resource(_) => &[
                ("DEPENDS", SOME),
                ("HEADER", NONE),
                ("HEADERONLY", NONE),
                ("LANG", SOME),
                ("TARGET", ONE),
                ("TARGETPATH", ONE),
                ("UID", (1, 2)),
            ],
            Self::Bitmap(..) => {
                &[("HEADER", NONE), ("SOURCE", SOME), ("SOURCEPATH", ONE), ("TARGETPATH", ONE)]
            }
            Self::StringTable(_) => &[("EXPORTPATH", ONE), ("HEADERONLY", NONE)],
            Self::Platform => &[],
        }
    }

    /// Takes one line of the block. The error is for a line that is ignored.
    pub fn add_line(
        &mut self,
        line: &Line,
        word: &str,
        values: &[&str],
        epocroot: &str,
    ) -> Result<()> {
        let known = self.keywords();
        let found = known.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
        let &(keyword, range) =
            found.ok_or_else(|| Error::unknown("keyword", word, known.iter().map(|it| it.0)))?;
        if let Some(message) = arity_error(keyword, range, values.len()) {
            return Err(Error::new(message));
        }
        let resolved = || path::resolve(epocroot, line.folder(), values[0]);
        match (self, keyword) {
            (Self::Resource(it), "HEADER") => it.header = true,
            (Self::Resource(it), "HEADERONLY") => (it.header, it.header_only) = (true, true),
            (Self::Resource(it), "LANG") => it.languages.extend(values.iter().map(|&it| it.into())),
            (Self::Resource(it), "TARGET") => it.name = path::split_extension(values[0]).0.into(),
            (Self::Resource(it), "TARGETPATH") => it.target_path = Some(values[0].into()),
            (Self::Bitmap(it, _), "HEADER") => it.header = true,
            (Self::Bitmap(it, _), "TARGETPATH") => it.target_path = Some(values[0].into()),
            (Self::Bitmap(_, folder), "SOURCEPATH") => *folder = resolved(),
            (Self::Bitmap(it, folder), "SOURCE") => {
                // `c8,1 a.bmp a_mask.bmp`: the depths alternate between image and mask.
                let depths = values[0].split(',').cycle().map(str::to_lowercase);
                it.images.extend(depths.zip(values[1..].iter().map(|it| path::join(folder, it))));
            }
            (Self::StringTable(it), "EXPORTPATH") => it.export_path = Some(resolved()),
            (Self::StringTable(it), "HEADERONLY") => it.header_only = true,
            // The scan finds what `DEPENDS` says, and Raptor gives `UID` to no tool.
            _ => {}
        }
        Ok(())
    }
}
