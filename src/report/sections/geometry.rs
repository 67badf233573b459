//! Where the values of a field lie on the page: along a line, on a grid, or at scattered points.

use crate::data::Axis as FieldAxis;
use crate::report::plot::{Axis, Point, extent};
use crate::report::results::Pick;
use crate::report::units::labelled;

/// A picture's sides are in no greater ratio than this, even if that stretches it.
const ELONGATION: f64 = 7.0;
/// Marks a pixel that shows no value.
const NOTHING: u32 = u32::MAX;

/// One axis of a field as it is sampled: its label, and the positions of the samples.
pub(super) struct Samples {
    pub label: String,
    pub positions: Vec<f64>,
    name: String,
    /// Absent where the positions are indices.
    units: Option<String>,
}

impl Samples {
    /// Uses the coordinates if they rise or fall throughout, and else the indices.
    pub fn new(number: usize, axis: Option<&FieldAxis>, length: usize, pick: Pick) -> Self {
        let name = axis.and_then(|axis| axis.name.clone()).unwrap_or_default();
        let units = axis.and_then(|axis| axis.units.clone()).unwrap_or_default();
        let coordinates = axis.and_then(|axis| axis.coordinates.as_ref()).filter(|all| all.len() == length);
        let mut positions: Vec<f64> =
            coordinates.map_or(Vec::new(), |all| pick.positions().map(|k| all[k]).collect());
        if name.to_lowercase().starts_with("lon") || units.ends_with("east") {
            // Longitudes may wrap round in the middle of a region.
            for k in 1..positions.len() {
                positions[k] -= 360.0 * ((positions[k] - positions[k - 1]) / 360.0).round();
            }
        }
        let ordered = positions.is_sorted_by(|a, b| a < b) || positions.is_sorted_by(|a, b| a > b);
        let title = if name.is_empty() { format!("axis {number}") } else { name.clone() };
        if ordered && extent(positions.iter().copied()).is_some() && positions.iter().all(|x| x.is_finite()) {
            let label = labelled(&title, &units.replace("degrees_east", "°E").replace("degrees_north", "°N"));
            let units = if units.starts_with("degree") { "degree".into() } else { units };
            return Self { label, positions, name, units: Some(units) };
        }
        let positions = pick.positions().map(|k| k as f64).collect();
        Self { label: labelled(&title, "index"), positions, name, units: None }
    }

    /// 1 for an axis that is drawn across by custom, −1 for one that is drawn upwards, and else 0.
    fn lean(&self) -> i32 {
        let name = self.name.to_lowercase();
        let is = |letters: &[&str], words: &[&str]| {
            letters.contains(&&*name) || words.iter().any(|w| name.starts_with(w))
        };
        i32::from(is(&["x"], &["lon"])) - i32::from(is(&["y", "z"], &["lat", "height", "depth", "lev"]))
    }

    /// The axis over all cells, and the sample that each of its pixels shows: one each if they are
    /// evenly spaced, and else the nearest for each of `pixels`.
    fn cells(&self, pixels: usize) -> (Axis, Vec<usize>) {
        let mut order: Vec<usize> = (0..self.positions.len()).collect();
        order.sort_by(|&a, &b| self.positions[a].total_cmp(&self.positions[b]));
        let x: Vec<f64> = order.iter().map(|&k| self.positions[k]).collect();
        let last = x.len() - 1;
        let step = (x[last] - x[0]) / last as f64;
        if x.iter().enumerate().all(|(k, at)| last == 0 || (at - x[0] - k as f64 * step).abs() < 0.05 * step)
        {
            let axis = Axis::linear(&self.label, x[0] - step.max(0.0) / 2.0, x[last] + step.max(0.0) / 2.0);
            return (if self.units.is_none() { axis.whole() } else { axis }, order);
        }
        let borders: Vec<f64> = x.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
        let centre = |pixel: usize| x[0] + (x[last] - x[0]) * (pixel as f64 + 0.5) / pixels as f64;
        let nearest =
            (0..pixels).map(|pixel| order[borders.partition_point(|&border| border < centre(pixel))]);
        (Axis::linear(&self.label, x[0], x[last]), nearest.collect())
    }
}

/// A picture's axes, and which of the values read each pixel of its image shows.
pub(super) struct Plane {
    pub x: Axis,
    pub y: Axis,
    /// Width over height.
    pub aspect: f64,
    /// Whether lengths that could be compared are drawn at different scales.
    pub stretched: bool,
    pub columns: usize,
    /// In rows from the top.
    sources: Vec<u32>,
}

impl Plane {
    /// The plane of values read in rows along `inner`, in an image of about `budget` pixels at most.
    pub fn grid(outer: &Samples, inner: &Samples, budget: usize) -> Self {
        let span =
            |axis: &Samples| extent(axis.positions.iter().copied()).map_or(0.0, |(low, high)| high - low);
        // Names decide which axis runs across; without them, only a very tall picture is laid on its side.
        let lean = outer.lean() - inner.lean();
        let turned = lean > 0 || (lean == 0 && outer.units == inner.units && span(outer) > 2.5 * span(inner));
        let (across, up) = if turned { (outer, inner) } else { (inner, outer) };
        let row = inner.positions.len();
        let (across_stride, up_stride) = if turned { (row, 1) } else { (1, row) };
        let side = budget.isqrt().max(16);
        let ((x, columns), (y, rows)) = (across.cells(side * 3 / 2), up.cells(side * 2 / 3));
        let pixels = rows
            .iter()
            .rev()
            .flat_map(|j| columns.iter().map(move |i| (i * across_stride + j * up_stride) as u32));
        Self::new(x, y, across.units == up.units, columns.len(), pixels.collect())
    }

    /// The plane of scattered points, in which each claims the pixels of a small disc that are nearer to
    /// it than to any other. Points at NaN are left out; there is no plane if all are.
    pub fn scatter(points: &[Point], labels: [&str; 2], budget: usize) -> Option<Self> {
        let drawn = || points.iter().enumerate().filter(|(_, point)| (point.0 + point.1).is_finite());
        let (across, up) =
            (extent(drawn().map(|(_, point)| point.0))?, extent(drawn().map(|(_, point)| point.1))?);
        let margin = 0.025 * (across.1 - across.0).max(up.1 - up.0);
        let axis = |label, (low, high): Point| Axis::linear(label, low - margin, high + margin);
        let mut plane = Self::new(axis(labels[0], across), axis(labels[1], up), true, 0, Vec::new());
        let height = (budget as f64 / plane.aspect).sqrt().ceil().max(8.0);
        let width = (height * plane.aspect).ceil();
        let radius = (1.1 * (width * height / drawn().count() as f64).sqrt())
            .clamp(1.0, 1.0 + 0.02 * width.max(height));
        plane.columns = width as usize;
        plane.sources = vec![NOTHING; plane.columns * height as usize];
        let mut distances = vec![(radius * radius) as f32; plane.sources.len()];
        let near =
            |centre: f64, end: f64| (centre - radius) as usize..(centre + radius + 1.0).min(end) as usize;
        for (source, point) in drawn() {
            let (x, y) = (plane.x.fraction(point.0) * width, (1.0 - plane.y.fraction(point.1)) * height);
            for (row, column) in
                near(y, height).flat_map(|row| near(x, width).map(move |column| (row, column)))
            {
                let distance = ((column as f64 + 0.5 - x).powi(2) + (row as f64 + 0.5 - y).powi(2)) as f32;
                let pixel = row * plane.columns + column;
                if distance < distances[pixel] {
                    (distances[pixel], plane.sources[pixel]) = (distance, source as u32);
                }
            }
        }
        Some(plane)
    }

    fn new(x: Axis, y: Axis, comparable: bool, columns: usize, sources: Vec<u32>) -> Self {
        let natural = if comparable { (x.high - x.low) / (y.high - y.low) } else { 1.8 };
        let aspect = natural.clamp(2.0 / ELONGATION, ELONGATION);
        Self { x, y, aspect, stretched: aspect != natural, columns, sources }
    }

    /// Each pixel's value, if it has one.
    pub fn pixels<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = Option<f64>> + 'a {
        self.sources.iter().map(|&source| values.get(source as usize).copied())
    }

    /// Whether the image has enough pixels to be interpolated without inventing structure.
    pub fn is_fine(&self) -> bool {
        self.columns.min(self.sources.len() / self.columns) >= 24
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples(name: &str, coordinates: &[f64]) -> Samples {
        let axis = FieldAxis { name: Some(name.into()), units: None, coordinates: Some(coordinates.into()) };
        Samples::new(0, Some(&axis), coordinates.len(), Pick::all(coordinates.len()))
    }

    #[test]
    fn north_is_up_and_east_is_right_however_the_file_orders_them() {
        let (lat, lon) = (samples("lat", &[10.0, 0.0]), samples("lon", &[350.0, 0.0, 10.0]));
        let plane = Plane::grid(&lat, &lon, 100);
        assert_eq!((plane.x.low, plane.x.high, plane.aspect), (345.0, 375.0, 1.5));
        assert_eq!(plane.sources, [0, 1, 2, 3, 4, 5]);
        assert_eq!(Plane::grid(&lon, &samples("lat", &[0.0, 10.0]), 100).sources, [1, 3, 5, 0, 2, 4]);
    }

    #[test]
    fn uneven_cells_are_as_wide_as_their_coordinates_say() {
        let (_, cells) = samples("x", &[0.0, 2.0, 10.0]).cells(10);
        assert_eq!(cells, [0, 1, 1, 1, 1, 1, 2, 2, 2, 2]);
    }

    #[test]
    fn scattered_points_appear_where_they_are() {
        let plane = Plane::scatter(&[(0.0, 0.0), (f64::NAN, 0.5), (1.0, 1.0)], ["x", "y"], 10_000).unwrap();
        let at = |row: usize, column: usize| plane.sources[row * plane.columns + column];
        assert_eq!([at(97, 2), at(2, 97), at(50, 50)], [0, 2, NOTHING]);
    }
}
