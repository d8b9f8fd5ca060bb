//! A figure as SVG, PDF or PNG.

use std::{collections::HashMap, fmt::Display, path::Path};

use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, TextStr};
use resvg::{
    tiny_skia::{Pixmap, Transform},
    usvg::{Options, Tree},
};
use saseq_runtime::{Error, Result};

/// Named as the maker of a PDF or a PNG, which is how a later run knows that it may replace them.
const MAKER: &str = "saseq plot";
/// Pixels of a PNG for each of the SVG: enough for print at the width of a page.
const PNG_SCALE: f32 = 2.5;
const MAX_PIXELS: f32 = 2e8;
/// The built-in font has Latin, Greek, Cyrillic, punctuation and arrows, which come before this.
const FIRST_FOREIGN: char = '\u{2800}';

#[derive(Debug, Clone, Copy)]
pub enum Format {
    Svg,
    Pdf,
    Png,
}

impl Format {
    /// The format that a file's name asks for.
    pub fn of(path: &Path) -> Result<Self> {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        match ending.to_str() {
            Some("pdf") => Ok(Self::Pdf),
            Some("png") => Ok(Self::Png),
            Some("jpg" | "jpeg") => Err(Error::in_file(
                path,
                "saseq does not draw JPEG",
                "end the name in .svg, .pdf or .png",
            )),
            _ => Ok(Self::Svg),
        }
    }

    pub(crate) fn encode(self, svg: &str, path: &Path) -> Result<Vec<u8>> {
        let encoded = match self {
            Self::Svg => Ok(format!("{svg}\n").into_bytes()),
            Self::Pdf => parse(svg).and_then(|tree| pdf(&tree)),
            Self::Png => parse(svg).and_then(|tree| png(&tree)),
        };
        encoded.map_err(|cause| {
            let problem = format!("cannot be drawn: {cause}");
            Error::in_file(path, problem, "end the name in .svg, or draw fewer tracks")
        })
    }
}

/// Whether a file that starts with `head` is a PDF or a PNG just as `plot` writes them.
pub fn is_converted(head: &str) -> bool {
    let first_object = head
        .strip_prefix("%PDF-")
        .and_then(|pdf| pdf.split_once("1 0 obj\n"));
    let is_pdf = first_object
        .is_some_and(|(_, object)| object.starts_with(&format!("<<\n  /Producer ({MAKER})\n>>")));
    let is_png = head.starts_with("\u{fffd}PNG") && head.contains(&format!("Software\0{MAKER}"));
    is_pdf || is_png
}

/// The result of a conversion, or why it failed.
type Converted<T> = std::result::Result<T, String>;

fn reason(cause: impl Display) -> String {
    cause.to_string()
}

/// The font is built in, since clusters and containers often have none.
fn parse(svg: &str) -> Converted<Tree> {
    let mut options = Options::default();
    let fonts = options.fontdb_mut();
    fonts.load_font_data(dejavu::sans_condensed::regular().to_vec());
    fonts.load_font_data(dejavu::sans_condensed::bold().to_vec());
    let built_in = fonts.faces().next().and_then(|face| face.families.first());
    let (family, _language) = built_in.cloned().ok_or("the built-in font is damaged")?;
    let svg = svg.replacen("Helvetica,Arial,sans-serif", &format!("'{family}'"), 1);
    if svg.chars().any(|letter| letter >= FIRST_FOREIGN) {
        fonts.load_system_fonts();
    }
    Tree::from_str(&svg, &options).map_err(reason)
}

fn pdf(tree: &Tree) -> Converted<Vec<u8>> {
    let mut counter = Ref::new(1);
    let [info, catalog, pages, page, content] = std::array::from_fn(|_| counter.bump());
    let (drawing, root) = svg2pdf::to_chunk(tree, Default::default()).map_err(reason)?;
    let mut numbers = HashMap::new();
    let drawing = drawing.renumber(|old| *numbers.entry(old).or_insert_with(|| counter.bump()));
    let (width, height, name) = (tree.size().width(), tree.size().height(), Name(b"Figure"));

    let mut pdf = Pdf::new();
    pdf.document_info(info).producer(TextStr(MAKER));
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    let mut sheet = pdf.page(page);
    sheet
        .parent(pages)
        .media_box(Rect::new(0.0, 0.0, width, height))
        .contents(content);
    sheet.resources().x_objects().pair(name, numbers[&root]);
    sheet.finish();
    // The drawing is one unit square, which is stretched over the page.
    let mut steps = Content::new();
    steps
        .transform([width, 0.0, 0.0, height, 0.0, 0.0])
        .x_object(name);
    pdf.stream(content, &steps.finish());
    pdf.extend(&drawing);
    Ok(pdf.finish())
}

fn png(tree: &Tree) -> Converted<Vec<u8>> {
    const TOO_LARGE: &str = "the figure is too large for a PNG";
    let (width, height) = (
        PNG_SCALE * tree.size().width(),
        PNG_SCALE * tree.size().height(),
    );
    if width * height > MAX_PIXELS {
        return Err(TOO_LARGE.to_owned());
    }
    let mut pixels = Pixmap::new(width as u32, height as u32).ok_or(TOO_LARGE)?;
    resvg::render(
        tree,
        Transform::from_scale(PNG_SCALE, PNG_SCALE),
        &mut pixels.as_mut(),
    );

    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, pixels.width(), pixels.height());
    // The paper is opaque, so the premultiplied pixels are plain ones.
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Default);
    encoder
        .add_text_chunk("Software".to_owned(), MAKER.to_owned())
        .map_err(reason)?;
    let mut writer = encoder.write_header().map_err(reason)?;
    writer.write_image_data(pixels.data()).map_err(reason)?;
    writer.finish().map_err(reason)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::svg::{Anchor, Svg, at};

    #[test]
    fn text_is_drawn_with_the_built_in_font_alone() {
        let mut svg = Svg::default();
        svg.text(at(2.0, 14.0), Anchor::Start, "#000", "5′ → 3′ − α");
        let tree = parse(&svg.finish(100.0, 20.0, "")).unwrap();
        assert_eq!(tree.fontdb().len(), 2);
        let mut pixels = Pixmap::new(100, 20).unwrap();
        resvg::render(&tree, Transform::identity(), &mut pixels.as_mut());
        assert!(
            pixels
                .pixels()
                .iter()
                .filter(|pixel| pixel.red() < 128)
                .count()
                > 20
        );
    }
}
