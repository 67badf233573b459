//! Filled contours of a positive function on a regular grid, at logarithmic levels.
//!
//! The rings of all levels nest, so painting them from the largest to the smallest, each in the colour
//! of the band just inside it, fills every band without polygons that have holes.

use contour::ContourBuilder;

use super::panel::band_colour;
use super::{Axis, Colour, ColourMap, Panel, Point, extent};
use crate::report::numbers::brief;

/// A function's values on a grid, with the levels chosen for them.
pub(in crate::report) struct Contours {
    pub map: ColourMap,
    /// Rising. The lowest band also holds all lesser values.
    pub levels: Vec<f64>,
    builder: ContourBuilder,
    values: Vec<f64>,
}

impl Contours {
    /// Takes values in rows of constant `y`. There are none for a grid without area or positive values.
    pub fn new(label: &str, x: &[f64], y: &[f64], mut values: Vec<f64>) -> Option<Self> {
        let step =
            |axis: &[f64]| Some((axis.last()? - axis[0]) / (axis.len() - 1) as f64).filter(|h| h.is_normal());
        let (dx, dy) = (step(x)?, step(y)?);
        let mut positive: Vec<f64> = values.iter().copied().filter(|&v| v > 0.0 && v < 1e200).collect();
        let (_, high) = extent(positive.iter().copied())?;
        // A few points that happen to lie on an eigenvalue would spend the colours on invisible bands.
        let rank = positive.len() / 400;
        let low = positive.select_nth_unstable_by(rank, f64::total_cmp).1.max(high * 1e-16);
        let levels = levels(low, high);
        let mut axis = Axis::log(label, levels[0], levels[levels.len() - 1]);
        if (6.0..1e4).contains(&(axis.high / axis.low)) {
            axis = axis.with_ticks(levels.iter().map(|&level| (level, brief(level))).collect());
        }
        values.iter_mut().for_each(|value| *value = value.min(high));
        // The crate puts each value at the middle of a cell.
        let builder = ContourBuilder::new(x.len(), y.len(), true)
            .x_origin(x[0] - dx / 2.0)
            .y_origin(y[0] - dy / 2.0)
            .x_step(dx)
            .y_step(dy);
        Some(Self { map: ColourMap::backdrop(axis), levels, builder, values })
    }

    /// The closed curves on which the function has this value. They close outside the grid.
    fn rings(&self, level: f64) -> Vec<Vec<Point>> {
        let lines = self.builder.lines(&self.values, &[level]).unwrap_or_default();
        let rings = lines.iter().flat_map(|line| line.geometry().iter());
        rings.map(|ring| ring.coords().map(|point| (point.x, point.y)).collect()).collect()
    }

    /// Fills a panel whose axes span the grid.
    pub fn fill(&self, panel: &Panel) {
        // All values are at least this, so its one ring shows which way those around high ground turn.
        let around_high = self.rings(-1.0).first().map_or(1.0, |ring| signed_area(ring).signum());
        let mut rings = Vec::new();
        for (above, &level) in self.levels.iter().enumerate().take(self.levels.len() - 1).skip(1) {
            for ring in self.rings(level) {
                let area = signed_area(&ring) * around_high;
                rings.push((area.abs(), if area > 0.0 { above } else { above - 1 }, ring));
            }
        }
        rings.sort_by(|a, b| b.0.total_cmp(&a.0));
        panel.canvas.block(panel.rect, band_colour(&self.map, &self.levels, 0));
        for (_, band, ring) in rings {
            let pixels: Vec<_> = ring.into_iter().map(|point| panel.nearest(point)).collect();
            panel.canvas.polygon(&pixels, band_colour(&self.map, &self.levels, band));
        }
    }

    /// Whether the function takes this value over enough of the grid for a contour to be seen.
    pub fn shows(&self, level: f64) -> bool {
        extent(self.values.iter().copied())
            .is_some_and(|(low, high)| low.max(self.levels[0]) < level && level < high)
    }

    pub fn outline(&self, panel: &Panel, level: f64, colour: Colour) {
        for ring in self.rings(level) {
            panel.line(&ring, colour, 1.4);
        }
    }
}

fn signed_area(ring: &[Point]) -> f64 {
    let Some(&(x, y)) = ring.first() else { return 0.0 };
    ring.windows(2).map(|e| (e[0].0 - x) * (e[1].1 - y) - (e[1].0 - x) * (e[0].1 - y)).sum::<f64>() / 2.0
}

/// Round levels, about evenly spaced in the logarithm, from at most `low` to more than `low` and at
/// least `high`.
fn levels(low: f64, high: f64) -> Vec<f64> {
    let (low, high) = (low.max(1e-200), high.max(1e-200));
    let decades = (high / low).log10();
    let multiples: &[f64] = match decades {
        ..1.8 => &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0],
        ..3.5 => &[1.0, 2.0, 5.0],
        ..6.0 => &[1.0, 3.0],
        _ => &[1.0],
    };
    let powers = low.log10().floor() as i32 - 1..=high.log10().ceil() as i32 + 1;
    let all: Vec<f64> = powers.flat_map(|k| multiples.iter().map(move |m| m * 10f64.powi(k))).collect();
    let first = all.partition_point(|&level| level <= low) - 1;
    all[first..=all.partition_point(|&level| level < high).max(first + 1)].to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_contours_of_a_cone_are_circles_about_its_tip() {
        let x: Vec<f64> = (0..41).map(|k| -1.0 + 0.05 * f64::from(k)).collect();
        let y: Vec<f64> = (0..31).map(|k| 1.5 - 0.1 * f64::from(k)).collect();
        let distance = |(x, y): Point| (x - 0.2).hypot(y + 0.3);
        let values = y.iter().flat_map(|&y| x.iter().map(move |&x| distance((x, y)))).collect();
        let contours = Contours::new("", &x, &y, values).unwrap();
        let mut rings = contours.rings(0.52);
        rings.sort_by_key(Vec::len);
        assert!(rings[0].iter().all(|&point| (distance(point) - 0.52).abs() < 3e-3));
        assert!(signed_area(&rings[0]) * signed_area(&rings[1]) < 0.0, "low ground turns the other way");
    }

    #[test]
    fn degenerate_grids_have_no_contours_and_flat_ones_one_band() {
        assert!(Contours::new("", &[0.0], &[0.0, 1.0], vec![1.0, 2.0]).is_none());
        assert!(Contours::new("", &[0.0, 1.0], &[0.0, 1.0], vec![0.0, f64::NAN, 0.0, 0.0]).is_none());
        assert_eq!(Contours::new("", &[0.0, 1.0], &[0.0, 1.0], vec![1.0; 4]).unwrap().levels, [1.0, 1.5]);
    }
}
