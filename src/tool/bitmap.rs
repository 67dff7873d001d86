//! Decodes PNG and BMP files into linkable RGBA pixels, and a header of their ids and sizes.
//! The format is told from a file's content, not its name.

use std::path::{Path, PathBuf};

use image::{DynamicImage, ImageDecoder, ImageError, ImageReader, RgbaImage};

use super::table::{CTable, Initialiser, MacroOrigin, TableFiles, literal};
use crate::support::error::{Error, IoContext, Place, Result};

/// For all the images of one target. Each pixel is up to sixteen bytes of C for the compiler.
const MAX_PIXELS: u64 = 1 << 25;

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

pub fn convert(images: &[PathBuf], to: &TableFiles) -> Result<()> {
    let mut table = CTable::new(to, "bitmap");
    let mut pixels = 0;
    for path in images {
        let image = decode(path, &mut pixels)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let (width, height) = image.dimensions();
        let id = table.add_row(Initialiser {
            before: format!(
                "{{{}, {width}, {height}, (const unsigned char *)\n        ",
                literal(name.as_bytes())
            ),
            bytes: image.into_raw(),
            after: "}",
        });
        let origin = MacroOrigin { description: path.display().to_string(), place: Place::Nowhere };
        table.define(&name, id, &origin)?;
        table.define(&format!("{name}_width"), width as usize, &origin)?;
        table.define(&format!("{name}_height"), height as usize, &origin)?;
    }
    table.write(TYPES, "const struct sbs_bitmap")
}

/// `pixels` counts those of the images so far.
fn decode(path: &Path, pixels: &mut u64) -> Result<RgbaImage> {
    let name = path.display();
    let explain = |error: ImageError| {
        Error::new(match error {
            ImageError::Unsupported(_) => format!("{name} is not a PNG or BMP image: {error}"),
            _ => format!("cannot decode {name}: {error}"),
        })
    };
    let file = std::io::BufReader::new(std::fs::File::open(path).cannot("read", path)?);
    let reader = ImageReader::new(file).with_guessed_format().cannot("read", path)?;
    let decoder = reader.into_decoder().map_err(explain)?;
    let (width, height) = decoder.dimensions();
    *pixels += u64::from(width) * u64::from(height);
    if *pixels > MAX_PIXELS {
        return Err(Error::new(format!(
            "{name} is {width} by {height}, which takes its target over the limit of {MAX_PIXELS} pixels"
        )));
    }
    Ok(DynamicImage::from_decoder(decoder).map_err(explain)?.into_rgba8())
}
