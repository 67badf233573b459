//! One axis of an array: its label, where its samples lie, and which way it is drawn.

use crate::data::Axis as FieldAxis;
use crate::report::plot::{Axis, extent};
use crate::report::units::labelled;
use crate::store::Pick;

/// Samples that are this near to their places on an even grid, in steps, are drawn as if on it.
const EVEN: f64 = 0.05;

/// The way in which an axis is drawn by custom.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lean {
    Upwards,
    Either,
    Across,
}

/// One axis of a field as it is sampled.
pub(super) struct Samples {
    pub label: String,
    pub positions: Vec<f64>,
    /// Absent where the positions are indices.
    pub units: Option<String>,
    pub lean: Lean,
}

/// An axis of an image.
pub(super) struct Side {
    pub axis: Axis,
    /// The sample that each pixel shows, from the axis's low end.
    pub samples: Vec<usize>,
}

impl Samples {
    /// The picked samples of the field's axis `number`, which has this `length`. They lie at their coordinates if
    /// those rise or fall throughout, and else at their indices.
    pub fn new(number: usize, axis: Option<&FieldAxis>, length: usize, pick: Pick) -> Self {
        let name = axis.and_then(|axis| axis.name.as_deref()).unwrap_or_default();
        let units = axis.and_then(|axis| axis.units.as_deref()).unwrap_or_default();
        let title = if name.is_empty() { format!("axis {number}") } else { name.into() };
        let lean = lean(&name.to_lowercase());

        if let Some(coordinates) = axis.and_then(|axis| axis.coordinates.as_ref())
            && coordinates.len() == length
        {
            let mut positions: Vec<f64> = pick.positions().map(|k| coordinates[k]).collect();
            if name.to_lowercase().starts_with("lon") || units.ends_with("east") {
                unwrap_longitudes(&mut positions);
            }
            if is_monotonic(&positions) {
                let label =
                    labelled(&title, &units.replace("degrees_east", "°E").replace("degrees_north", "°N"));
                // Degrees east and north are drawn to one scale.
                let units = if units.starts_with("degree") { "degree" } else { units };
                return Self { label, positions, units: Some(units.into()), lean };
            }
        }

        let positions = pick.positions().map(|k| k as f64).collect();
        Self { label: labelled(&title, "index"), positions, units: None, lean }
    }

    pub fn span(&self) -> f64 {
        extent(self.positions.iter().copied()).map_or(0.0, |(low, high)| high - low)
    }

    /// A pixel for each sample if they are evenly spaced, and else this many `pixels`, each showing the nearest.
    pub fn side(&self, pixels: usize) -> Side {
        let mut order: Vec<usize> = (0..self.positions.len()).collect();
        order.sort_by(|&a, &b| self.positions[a].total_cmp(&self.positions[b]));
        let x: Vec<f64> = order.iter().map(|&k| self.positions[k]).collect();
        let low = x[0];
        let high = x[x.len() - 1];

        let step = (high - low) / (x.len() - 1).max(1) as f64;
        let is_even = x.iter().enumerate().all(|(k, at)| (at - low - k as f64 * step).abs() <= EVEN * step);
        if is_even {
            let axis = Axis::linear(&self.label, low - step / 2.0, high + step / 2.0);
            return Side { axis: if self.units.is_none() { axis.whole() } else { axis }, samples: order };
        }

        let borders: Vec<f64> = x.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
        let nearest = |pixel: usize| {
            let centre = low + (high - low) * (pixel as f64 + 0.5) / pixels as f64;
            order[borders.partition_point(|&border| border < centre)]
        };
        Side { axis: Axis::linear(&self.label, low, high), samples: (0..pixels).map(nearest).collect() }
    }
}

/// `name` is in lower case.
fn lean(name: &str) -> Lean {
    let starts_upward = ["lat", "height", "depth", "lev"].iter().any(|start| name.starts_with(start));
    if name == "x" || name.starts_with("lon") {
        Lean::Across
    } else if name == "y" || name == "z" || starts_upward {
        Lean::Upwards
    } else {
        Lean::Either
    }
}

/// Removes the jump of 360° where longitudes wrap round in the middle of a region.
fn unwrap_longitudes(longitudes: &mut [f64]) {
    for k in 1..longitudes.len() {
        longitudes[k] -= 360.0 * ((longitudes[k] - longitudes[k - 1]) / 360.0).round();
    }
}

fn is_monotonic(positions: &[f64]) -> bool {
    let is_drawable = positions.iter().all(|&position| extent([position]).is_some());
    is_drawable && (positions.is_sorted_by(|a, b| a < b) || positions.is_sorted_by(|a, b| a > b))
}

#[cfg(test)]
impl Samples {
    pub fn named(name: &str, coordinates: &[f64]) -> Self {
        let axis = FieldAxis { name: Some(name.into()), units: None, coordinates: Some(coordinates.into()) };
        Self::new(0, Some(&axis), coordinates.len(), Pick::all(coordinates.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uneven_cells_are_as_wide_as_their_coordinates_say() {
        assert_eq!(Samples::named("x", &[0.0, 2.0, 10.0]).side(10).samples, [0, 1, 1, 1, 1, 1, 2, 2, 2, 2]);
    }
}
