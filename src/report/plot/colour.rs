//! Colours for series, colour maps for values, and images as palette PNGs.

use base64::Engine;

use super::Axis;

pub(in crate::report) type Colour = plotters::style::RGBColor;

const fn rgb(hex: u32) -> Colour {
    plotters::style::RGBColor((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

pub(in crate::report) const INK: Colour = rgb(0x22262b);
pub(in crate::report) const GREY: Colour = rgb(0x959ba3);
pub(in crate::report) const PALE: Colour = rgb(0xc9cdd3);
pub(super) const GRID: Colour = rgb(0xe9ebee);
// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub(in crate::report) const BLUE: Colour = rgb(0x0072b2);
pub(in crate::report) const RED: Colour = rgb(0xd55e00);
pub(in crate::report) const GREEN: Colour = rgb(0x009e73);
pub(in crate::report) const ORANGE: Colour = rgb(0xe69f00);
pub(in crate::report) const SERIES: [Colour; 8] =
    [BLUE, RED, GREEN, ORANGE, rgb(0xcc79a7), rgb(0x56b4e9), rgb(0x6a3d9a), rgb(0x8c6d31)];

/// Shades in an image's palette; an odd number, so that zero has the middle one.
const SHADES: u8 = 253;
/// The two entries of the palette that follow the shades.
const MASKED_ENTRY: u8 = SHADES;
const BLANK_ENTRY: u8 = SHADES + 1;
const MASKED: Colour = rgb(0xb4b4b4);
const BLANK: Colour = rgb(0xffffff);

/// Colours for the values of an axis. Values beyond its ends take the end's colour.
#[derive(Clone)]
pub(in crate::report) struct ColourMap {
    pub axis: Axis,
    gradient: colorous::Gradient,
    /// The parts of the gradient at the axis's low and high ends.
    ends: [f64; 2],
}

impl ColourMap {
    /// Viridis, for magnitudes.
    pub fn sequential(axis: Axis) -> Self {
        Self { axis, gradient: colorous::VIRIDIS, ends: [0.0, 1.0] }
    }

    /// Plasma, brightest for the least values.
    pub fn bright_low(axis: Axis) -> Self {
        Self { axis, gradient: colorous::PLASMA, ends: [0.95, 0.0] }
    }

    /// Blue fading to white, quiet enough to lie behind markers.
    pub fn backdrop(axis: Axis) -> Self {
        Self { axis, gradient: colorous::BLUES, ends: [0.8, 0.0] }
    }

    /// Blue through white to red, symmetric about zero.
    pub fn diverging(label: &str, limit: f64) -> Self {
        Self { axis: Axis::linear(label, -limit, limit), gradient: colorous::RED_BLUE, ends: [1.0, 0.0] }
    }

    pub fn colour(&self, value: f64) -> Colour {
        if value.is_nan() { MASKED } else { self.at(self.axis.fraction(value)) }
    }

    /// The colour at this fraction of the axis.
    fn at(&self, fraction: f64) -> Colour {
        let [low, high] = self.ends;
        let part = low + fraction.clamp(0.0, 1.0) * (high - low);
        let colour = self.gradient.eval_continuous(part);
        plotters::style::RGBColor(colour.r, colour.g, colour.b)
    }

    /// The colour of one of several equal bands, counted from the low end.
    pub(super) fn band(&self, band: usize, bands: usize) -> Colour {
        self.at((band as f64 + 0.5) / bands as f64)
    }

    /// An image of the values, in rows from the top: grey for NaN, and white where there is none.
    pub fn image(&self, width: usize, values: impl Iterator<Item = Option<f64>>) -> Image {
        let shade = |value: Option<f64>| match value {
            None => BLANK_ENTRY,
            Some(value) if value.is_nan() => MASKED_ENTRY,
            Some(value) => (self.axis.fraction(value).clamp(0.0, 1.0) * f64::from(SHADES - 1) + 0.5) as u8,
        };
        self.paint(width, values.map(shade).collect())
    }

    /// The whole map as a column, with the high end on top.
    pub(super) fn ramp(&self) -> Image {
        self.paint(1, (0..SHADES).rev().collect())
    }

    fn paint(&self, width: usize, shades: Vec<u8>) -> Image {
        let colours = (0..SHADES).map(|shade| self.at(f64::from(shade) / f64::from(SHADES - 1)));
        let palette = colours.chain([MASKED, BLANK]).flat_map(|c| [c.0, c.1, c.2]).collect();
        Image { width, shades, palette }
    }
}

/// A picture with one byte a pixel.
pub(in crate::report) struct Image {
    width: usize,
    shades: Vec<u8>,
    palette: Vec<u8>,
}

impl Image {
    /// The image as an address that holds it. An image without pixels gives an empty one.
    pub(super) fn data_url(&self) -> String {
        let png = self.png().unwrap_or_default();
        format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png))
    }

    fn png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut bytes = Vec::new();
        let height = self.shades.len() / self.width.max(1);
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, height as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(&self.palette[..]);
        // Shades rise with the value, so the predicting filters work as they do on grey levels.
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.shades)?;
        writer.finish()?;
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_image_decodes_to_the_colours_of_its_values() {
        let map = ColourMap::diverging("", 2.0);
        let values = [Some(-9.0), Some(0.0), Some(2.0), Some(f64::NAN)];
        let png = map.image(2, values.into_iter()).png().unwrap();
        let mut decoder = png::Decoder::new(std::io::Cursor::new(png));
        decoder.set_transformations(png::Transformations::EXPAND);
        let mut pixels = [0; 12];
        decoder.read_info().unwrap().next_frame(&mut pixels).unwrap();
        let expected = [map.colour(-2.0), map.colour(0.0), map.colour(2.0), MASKED].map(|c| [c.0, c.1, c.2]);
        assert_eq!(pixels, expected.as_flattened());
        assert!(pixels[2] > pixels[0] && pixels[6] > pixels[8], "negative is blue and positive red");
    }
}
