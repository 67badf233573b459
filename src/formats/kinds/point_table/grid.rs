//! Whether a list of points runs through a rectangular grid, one row after another.

use crate::mesh::{Cells, Geometry, Mesh, Point};

/// A grid where the points form one, and else the bare points. Points that are not finite make no mesh.
pub(super) fn mesh(points: Vec<Point>) -> Option<Mesh> {
    let geometry = match row_length(&points) {
        Some(length) if points.len().is_multiple_of(length) => {
            let layer = layer_length(&points, length);
            Geometry::Curvilinear { dimensions: [length, layer / length, points.len() / layer], points }
        }
        _ => Geometry::Unstructured { points, cells: Cells::default() },
    };
    Mesh::new(geometry).ok()
}

/// The number of points in a row, if they lie along an axis and every later row repeats the first.
pub(super) fn row_length(points: &[Point]) -> Option<usize> {
    let [first, second, ..] = points else { return None };
    let along = (0..3).find(|&axis| first[axis] != second[axis])?;
    let is_in_line = |a: &Point, b: &Point| (0..3).all(|axis| axis == along || a[axis] == b[axis]);
    let length = points.iter().position(|point| !is_in_line(point, first))?;

    let steps = points[..length].windows(2).map(|pair| pair[1][along] - pair[0][along]);
    let is_monotonic = steps.clone().all(|step| step > 0.0) || steps.clone().all(|step| step < 0.0);
    let repeats = |row: &[Point]| {
        row.iter().zip(points).all(|(own, model)| own[along] == model[along] && is_in_line(own, &row[0]))
    };
    let has_two_rows = length > 1 && points.len() >= 2 * length;
    (has_two_rows && is_monotonic && points.chunks(length).all(repeats)).then_some(length)
}

/// The number of points in a plane of a grid with rows of this length.
fn layer_length(points: &[Point], row: usize) -> usize {
    let Some(across) =
        (0..3).find(|&axis| points[0][axis] == points[1][axis] && points[0][axis] == points[row][axis])
    else {
        return points.len();
    };
    let next_layer = points.iter().position(|point| point[across] != points[0][across]);
    next_layer.filter(|&layer| points.len().is_multiple_of(layer)).unwrap_or(points.len())
}
