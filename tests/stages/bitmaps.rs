//! Images become pixels that a C program can read.

use image::{GrayImage, Luma, Rgb, RgbImage, Rgba, RgbaImage};

use crate::common::Space;

const PROJECT: &str = "targets:
  art: {rule: bitmap, sources: [art/*]}
  show: {rule: exe, sources: [show.c], needs: [art], vars: {cflags: [-std=c89, -pedantic]}}
";

const SHOW: &str = r#"#include <stdio.h>
#include "art_bitmap.h"
int main(void) {
    int id, byte;
    for (id = 0; id < ART_BITMAP_COUNT; id++) {
        const struct sbs_bitmap *it = &art_bitmaps[id];
        printf("%s %dx%d ", it->name, it->width, it->height);
        for (byte = 0; byte < 4 * it->width * it->height; byte++) printf("%02x", it->rgba[byte]);
        puts("");
    }
    return 0;
}
"#;

fn space() -> Space {
    let space = Space::project(PROJECT);
    space.write("show.c", SHOW).sh("mkdir art").ok();
    space
}

#[test]
fn every_kind_of_pixel_comes_out_as_rgba_with_the_top_row_first() {
    let space = space();
    RgbaImage::from_pixel(2, 1, Rgba([b'?', b'"', b'\\', 0]))
        .save(space.path("art/it's #1.png"))
        .unwrap();
    GrayImage::from_pixel(1, 1, Luma([0x80])).save(space.path("art/grey.png")).unwrap();
    RgbImage::from_fn(1, 2, |_, y| Rgb([y as u8, 0x31, 3])).save(space.path("art/é.bmp")).unwrap();
    space.sbs("").ok();
    let expected = "grey 1x1 808080ff\nit's #1 2x1 3f225c003f225c00\né 1x2 003103ff013103ff\n";
    assert_eq!(space.sh("build/debug/bin/show").ok().stdout, expected);
    let header = space.read("build/debug/include/art_bitmap.h");
    assert!(header.contains("#define ART_IT_S__1 1\n#define ART_IT_S__1_WIDTH 2\n"), "{header}");
}

#[test]
fn two_images_that_would_share_a_macro_are_both_named() {
    let space = space();
    for name in ["art/logo.png", "art/logo-width.bmp"] {
        RgbImage::new(1, 1).save(space.path(name)).unwrap();
    }
    space.sbs("").exits(1).says("art/logo.png and art/logo-width.bmp both define ART_LOGO_WIDTH");
}

#[test]
fn a_damaged_image_is_named() {
    let space = space();
    RgbImage::new(9, 9).save(space.path("art/a.png")).unwrap();
    let whole = std::fs::read(space.path("art/a.png")).unwrap();
    space.write("art/a.png", &whole[..40]).sbs("").exits(1).says("cannot decode art/a.png");
    space.write("art/a.png", "text").sbs("").exits(1).says("art/a.png is not a PNG or BMP");
    assert!(!space.exists("build/debug/include/art_bitmap.h"));
}
