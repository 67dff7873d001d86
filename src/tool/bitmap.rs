//! Decodes PNG and BMP files into linkable RGBA pixels, and a header of their ids and sizes.
//! The format is told from a file's content, not its name.

use std::path::{Path, PathBuf};

use image::{ImageError, ImageReader, RgbaImage};

use super::table::{Destination, Table, literal};
use crate::support::error::{Error, IoContext, Place, Result};

const TYPES: &str = "\
#ifndef SBS_BITMAP_TYPE
#define SBS_BITMAP_TYPE
struct sbs_bitmap {
    const char *name;
    int width, height;
    const unsigned char *rgba; /* four bytes a pixel, top row first */
};
#endif
";

pub fn convert(images: &[PathBuf], to: &Destination) -> Result<()> {
    let mut table = Table::new(to, "bitmap");
    for path in images {
        let image = decode(path)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let (width, height) = image.dimensions();
        let id = table.row(&format!(
            "{{{}, {width}, {height}, (const unsigned char *)\n        {}}}",
            literal(name.as_bytes()),
            literal(&image)
        ));
        let origin = (path.display().to_string(), Place::Nowhere);
        table.define(&name, id, &origin)?;
        table.define(&format!("{name}_width"), width as usize, &origin)?;
        table.define(&format!("{name}_height"), height as usize, &origin)?;
    }
    table.write(TYPES, "const struct sbs_bitmap")
}

fn decode(path: &Path) -> Result<RgbaImage> {
    let file = std::io::BufReader::new(std::fs::File::open(path).cannot("read", path)?);
    let reader = ImageReader::new(file).with_guessed_format().cannot("read", path)?;
    reader.decode().map(|image| image.into_rgba8()).map_err(|error| {
        let path = path.display();
        Error::new(match error {
            ImageError::Unsupported(_) => format!("{path} is not a PNG or BMP image: {error}"),
            _ => format!("cannot decode {path}: {error}"),
        })
    })
}
