//! What a user may choose of a figure's looks.

use std::str::FromStr;

use crate::{palette, svg::Svg};

/// All lengths in a figure are laid out for text of this size, and the whole is then scaled.
pub const FONT_SIZE: f64 = 11.0;
pub const AXIS_WIDTH: f64 = 720.0;
pub const TRACK_HEIGHT: f64 = 90.0;

#[derive(Clone)]
pub struct Style {
    /// Whether the whole gene, all its isoforms and their fitted depth are drawn, with the caption.
    pub is_full: bool,
    /// Whether all tracks have one scale of depth.
    pub same_scale: bool,
    /// In pixels, as are the next two.
    pub font_size: f64,
    pub axis_width: f64,
    pub track_height: f64,
    /// Of the isoforms in their order, and of the tracks. The usual ones follow where these end.
    pub colours: Vec<Colour>,
    pub track_colours: Vec<Colour>,
    /// The least fragments of an arc. `None` goes by the commonest.
    pub min_count: Option<u64>,
}

/// One that is safe to write into SVG.
#[derive(Clone)]
pub struct Colour(String);

/// A figure, and the sentences that say what it shows.
#[derive(Clone)]
pub struct Drawing {
    pub svg: String,
    pub caption: Vec<String>,
}

impl FromStr for Colour {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let is_plain = text
            .trim_start_matches('#')
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric());
        match is_plain && text.parse::<svgtypes::Color>().is_ok() {
            true => Ok(Self(text.to_owned())),
            false => Err("give a colour's name, such as teal, or its code, such as '#0072B2'"),
        }
    }
}

impl Default for Style {
    fn default() -> Self {
        Self {
            is_full: false,
            same_scale: false,
            font_size: FONT_SIZE,
            axis_width: AXIS_WIDTH,
            track_height: TRACK_HEIGHT,
            colours: Vec::new(),
            track_colours: Vec::new(),
            min_count: None,
        }
    }
}

impl Style {
    /// A length in pixels, as the layout measures it.
    pub(crate) fn laid_out(&self, pixels: f64) -> f64 {
        pixels * FONT_SIZE / self.font_size
    }

    pub(crate) fn colour(&self, rank: usize) -> String {
        self.colours
            .get(rank)
            .map_or_else(|| palette::colour(rank), |colour| colour.0.clone())
    }

    pub(crate) fn track_colour(&self, track: usize) -> &str {
        let usual = if self.is_full {
            palette::OBSERVED
        } else {
            palette::COVERAGE
        };
        self.track_colours
            .get(track)
            .map_or(usual, |colour| &colour.0)
    }

    pub(crate) fn finish(
        &self,
        svg: Svg,
        [width, height]: [f64; 2],
        title: &str,
        caption: Vec<String>,
    ) -> Drawing {
        Drawing {
            svg: svg.finish_scaled(width, height, self.font_size / FONT_SIZE, title),
            // The log's backticks are of no use in a caption.
            caption: caption.iter().map(|line| line.replace('`', "")).collect(),
        }
    }
}
