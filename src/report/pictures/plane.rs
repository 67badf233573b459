//! An image of a field: its axes, and which of the field's values each pixel shows.
//!
//! That is worked out once, from a grid, from scattered points or from a mesh. Painting each mode is then a look-up.

use super::samples::Samples;
use crate::linalg::C64;
use crate::report::plot::Axis;

/// A picture's sides are in no greater ratio than this, even if that stretches it.
const ELONGATION: f64 = 7.0;
/// Width over height, where the axes have different units.
const FREE_ASPECT: f64 = 1.8;
/// Without names to go by, a picture this many times as tall as wide is laid on its side.
const TALL: f64 = 2.5;
/// Blending fewer pixels than this along a side would invent structure.
const FINE: usize = 24;

/// The axes of a picture, and its shape.
pub(super) struct Frame {
    pub x: Axis,
    pub y: Axis,
    /// Width over height.
    pub aspect: f64,
    /// Whether lengths that could be compared are drawn at different scales.
    pub stretched: bool,
}

impl Frame {
    /// A frame whose axes have the same scale, as far as the page allows.
    pub fn to_scale(x: Axis, y: Axis) -> Self {
        let natural = (x.high - x.low) / (y.high - y.low);
        let aspect = natural.clamp(2.0 / ELONGATION, ELONGATION);
        Self { x, y, aspect, stretched: aspect != natural }
    }

    /// The columns and rows of about `budget` square pixels that fill the frame.
    pub fn raster(&self, budget: usize) -> [usize; 2] {
        let rows = (budget as f64 / self.aspect).sqrt().ceil().max(8.0);
        [(rows * self.aspect).ceil() as usize, rows as usize]
    }

    /// Where a position lies among these columns and rows, from the top left.
    pub fn in_pixels(&self, [x, y]: [f64; 2], [columns, rows]: [usize; 2]) -> [f64; 2] {
        [self.x.fraction(x) * columns as f64, (1.0 - self.y.fraction(y)) * rows as f64]
    }
}

/// Some of a field's values, each with its weight.
pub(super) type Blend = [(usize, f64); 4];

/// What a pixel shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    /// Nothing, as between scattered points.
    Blank,
    /// A place that the field does not cover, as within a body.
    Outside,
    /// The value at this position of the field.
    Value(usize),
    /// This share of the way from one of the plane's blends to the next.
    Between { blend: u32, share: f32 },
}

pub(super) struct Plane {
    pub frame: Frame,
    pub columns: usize,
    /// In rows from the top.
    sources: Vec<Source>,
    blends: Vec<Blend>,
    /// The positions of the values that are seen, rising.
    seen: Vec<usize>,
}

impl Plane {
    pub fn new(frame: Frame, columns: usize, sources: Vec<Source>, blends: Vec<Blend>) -> Self {
        let mut seen: Vec<usize> = blends.iter().flatten().map(|&(position, _)| position).collect();
        for source in &sources {
            if let Source::Value(position) = *source {
                seen.push(position);
            }
        }
        seen.sort_unstable();
        seen.dedup();
        Self { frame, columns, sources, blends, seen }
    }

    /// The plane of values read in rows along `inner`, in an image of about `budget` pixels at most.
    pub fn grid(outer: &Samples, inner: &Samples, budget: usize) -> Self {
        let same_units = outer.units == inner.units;
        let is_tall = same_units && outer.span() > TALL * inner.span();
        let is_turned = outer.lean > inner.lean || (outer.lean == inner.lean && is_tall);
        let [across, up] = if is_turned { [outer, inner] } else { [inner, outer] };

        let side = budget.isqrt().max(16);
        let x = across.side(side * 3 / 2);
        let y = up.side(side * 2 / 3);
        let row_length = inner.positions.len();
        let mut sources = Vec::new();
        for &j in y.samples.iter().rev() {
            for &i in &x.samples {
                sources.push(Source::Value(if is_turned { i * row_length + j } else { j * row_length + i }));
            }
        }

        let frame = if same_units {
            Frame::to_scale(x.axis, y.axis)
        } else {
            Frame { x: x.axis, y: y.axis, aspect: FREE_ASPECT, stretched: false }
        };
        Self::new(frame, x.samples.len(), sources, Vec::new())
    }

    /// The stretch of the field that holds all the values that are seen.
    pub fn reach(&self) -> std::ops::Range<usize> {
        match (self.seen.first(), self.seen.last()) {
            (Some(&first), Some(&last)) => first..last + 1,
            _ => 0..0,
        }
    }

    /// Paints a field, given its value at any position.
    pub fn paint(&self, value: impl Fn(usize) -> C64) -> Painted {
        let blended = |blend: &Blend| -> C64 {
            // A masked value of no weight must not spoil the sum.
            let terms = blend.iter().filter(|&&(_, weight)| weight != 0.0);
            terms.map(|&(position, weight)| value(position) * weight).sum()
        };
        let ends: Vec<C64> = self.blends.iter().map(blended).collect();

        let pixel = |source: &Source| match *source {
            Source::Blank => None,
            Source::Outside => Some(C64::new(f64::NAN, f64::NAN)),
            Source::Value(position) => Some(value(position)),
            Source::Between { blend, share } => {
                let [from, to] = [ends[blend as usize], ends[blend as usize + 1]];
                Some(from + (to - from) * f64::from(share))
            }
        };
        Painted {
            pixels: self.sources.iter().map(pixel).collect(),
            seen: self.seen.iter().map(|&position| value(position)).collect(),
        }
    }

    /// Whether the image has enough pixels to be blended as it is enlarged.
    pub fn is_fine(&self) -> bool {
        self.columns.min(self.sources.len() / self.columns) >= FINE
    }
}

/// A field on a plane.
pub(super) struct Painted {
    /// In rows from the top.
    pub pixels: Vec<Option<C64>>,
    /// Each of the values that went into them, once. These set the colours, so that large cells do not outvote
    /// small ones.
    pub seen: Vec<C64>,
}

#[cfg(test)]
impl Plane {
    pub fn source(&self, row: usize, column: usize) -> Source {
        self.sources[row * self.columns + column]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn north_is_up_and_east_is_right_however_the_file_orders_them() {
        let lon = Samples::named("lon", &[350.0, 0.0, 10.0]);
        let plane = Plane::grid(&Samples::named("lat", &[10.0, 0.0]), &lon, 100);
        assert_eq!([plane.frame.x.low, plane.frame.x.high, plane.frame.aspect], [345.0, 375.0, 1.5]);
        assert_eq!(plane.sources, [0, 1, 2, 3, 4, 5].map(Source::Value));

        let transposed = Plane::grid(&lon, &Samples::named("lat", &[0.0, 10.0]), 100);
        assert_eq!(transposed.sources, [1, 3, 5, 0, 2, 4].map(Source::Value));
    }
}
