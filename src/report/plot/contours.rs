//! Filled contours of a positive function on a regular grid, at logarithmic levels.
//!
//! The rings of all levels nest, so painting them from the largest to the smallest, each in the colour
//! of the band just inside it, fills every band without polygons that have holes.

use contour::ContourBuilder;

use super::{Axis, Colour, ColourMap, Panel, Point, Tick, extent};

/// One in this many of the grid's points may lie below the lowest level. A few points that happen to lie on an
/// eigenvalue would otherwise spend the colours on bands too small to see.
const BELOW_LOWEST: usize = 400;

/// A function's values on a grid, with the levels chosen for them.
pub(in crate::report) struct Contours {
    pub map: ColourMap,
    /// Rising. The lowest band also holds all lesser values.
    pub levels: Vec<f64>,
    builder: ContourBuilder,
    values: Vec<f64>,
}

/// A closed contour.
struct Ring {
    points: Vec<Point>,
    area: f64,
    /// The band that lies just inside it.
    band: usize,
}

impl Contours {
    /// Takes values in rows of constant `y`. There are none for a grid without area or positive values.
    pub fn new(label: &str, x: &[f64], y: &[f64], mut values: Vec<f64>) -> Option<Self> {
        let dx = spacing(x)?;
        let dy = spacing(y)?;
        // The crate puts each value at the middle of a cell.
        let builder = ContourBuilder::new(x.len(), y.len(), true)
            .x_origin(x[0] - dx / 2.0)
            .y_origin(y[0] - dy / 2.0)
            .x_step(dx)
            .y_step(dy);

        let (low, high) = range_shown(&values)?;
        for value in &mut values {
            *value = value.min(high);
        }

        let levels = levels(low, high);
        let mut axis = Axis::log(label, levels[0], levels[levels.len() - 1]);
        let every_level_fits = (6.0..1e4).contains(&(axis.high / axis.low));
        if every_level_fits {
            axis = axis.with_ticks(levels.iter().copied().map(Tick::plain));
        }
        Some(Self { map: ColourMap::backdrop(axis), levels, builder, values })
    }

    /// The closed curves on which the function has this value. They close outside the grid.
    fn rings(&self, level: f64) -> Vec<Vec<Point>> {
        let lines = self.builder.lines(&self.values, &[level]).unwrap_or_default();
        let rings = lines.iter().flat_map(|line| line.geometry().iter());
        rings.map(|ring| ring.coords().map(|point| (point.x, point.y)).collect()).collect()
    }

    /// The rings between all the bands, from the largest to the smallest.
    fn nested_rings(&self) -> Vec<Ring> {
        // All values are above −1, so that level's one ring shows which way the rings around high ground turn.
        let around_high = self.rings(-1.0).first().map_or(1.0, |ring| signed_area(ring).signum());

        let mut rings = Vec::new();
        for above in 1..self.levels.len() - 1 {
            for points in self.rings(self.levels[above]) {
                let area = signed_area(&points);
                let band = if area * around_high > 0.0 { above } else { above - 1 };
                rings.push(Ring { points, area: area.abs(), band });
            }
        }
        rings.sort_by(|a, b| b.area.total_cmp(&a.area));
        rings
    }

    /// Fills a panel whose axes span the grid.
    pub fn fill(&self, panel: &Panel) {
        let bands = self.levels.len() - 1;
        panel.canvas.block(panel.rect, self.map.band(0, bands));
        for ring in self.nested_rings() {
            let pixels: Vec<_> = ring.points.into_iter().map(|point| panel.nearest(point)).collect();
            panel.canvas.polygon(&pixels, self.map.band(ring.band, bands));
        }
    }

    /// Whether the function takes this value over enough of the grid for a contour to be seen.
    pub fn shows(&self, level: f64) -> bool {
        let Some((low, high)) = extent(self.values.iter().copied()) else { return false };
        low.max(self.levels[0]) < level && level < high
    }

    pub fn outline(&self, panel: &Panel, level: f64, colour: Colour) {
        for ring in self.rings(level) {
            panel.line(&ring, colour, 1.4);
        }
    }
}

/// The step between evenly spaced positions, unless they are all the same.
fn spacing(positions: &[f64]) -> Option<f64> {
    let [first, .., last] = positions else { return None };
    let step = (last - first) / (positions.len() - 1) as f64;
    if step.is_normal() { Some(step) } else { None }
}

/// The least and the largest value that the colours should tell apart.
fn range_shown(values: &[f64]) -> Option<(f64, f64)> {
    let mut positive: Vec<f64> =
        values.iter().copied().filter(|&value| value > 0.0 && value < 1e200).collect();
    let (_, high) = extent(positive.iter().copied())?;
    let rank = positive.len() / BELOW_LOWEST;
    let (_, low, _) = positive.select_nth_unstable_by(rank, f64::total_cmp);
    Some((low.max(high * 1e-16), high))
}

/// The shoelace formula, about the first point.
fn signed_area(ring: &[Point]) -> f64 {
    let Some(&(x, y)) = ring.first() else { return 0.0 };
    let cross = |from: Point, to: Point| (from.0 - x) * (to.1 - y) - (to.0 - x) * (from.1 - y);
    ring.windows(2).map(|edge| cross(edge[0], edge[1])).sum::<f64>() / 2.0
}

/// Two or more round levels that span `low` to `high`, about evenly spaced in the logarithm.
fn levels(low: f64, high: f64) -> Vec<f64> {
    let [low, high] = [low, high].map(|end| end.max(1e-200));
    let multiples: &[f64] = match (high / low).log10() {
        ..1.8 => &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0],
        ..3.5 => &[1.0, 2.0, 5.0],
        ..6.0 => &[1.0, 3.0],
        _ => &[1.0],
    };
    let exponents = low.log10().floor() as i32 - 1..=high.log10().ceil() as i32 + 1;
    let candidates: Vec<f64> =
        exponents.flat_map(|k| multiples.iter().map(move |multiple| multiple * 10f64.powi(k))).collect();

    let first = candidates.partition_point(|&level| level <= low) - 1;
    let last = candidates.partition_point(|&level| level < high).max(first + 1);
    candidates[first..=last].to_vec()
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
