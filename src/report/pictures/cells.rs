//! Pictures of a field on a mesh, from the polygons of its [`Section`].
//!
//! Polygons are filled along the rows of pixels by the even-odd rule, so they need not be convex. A field on cells
//! is constant in each. One on points varies linearly along the edges, and then along each row (Gouraud's shading).
//!
//! Cost: O(polygons + pixels), and the size of the figure does not depend on the mesh.

use std::ops::Range;

use super::form::{AXES, Form, Placed};
use super::plane::{Blend, Frame, Plane, Source};
use crate::mesh::{Corner, Location, Polygon, Section, View};
use crate::report::numbers::brief;
use crate::report::plot::{Axis, extent};

/// The share of the cells at each end of an axis that counts as the far field.
const FAR_CELLS: f64 = 0.1;
/// The far field is cropped if the other cells span less than this share of both axes.
const NEAR_FIELD: f64 = 0.25;

/// Large flat cells make a small file at any resolution, so a coarse mesh gets enough pixels for straight edges.
const COARSE_CELLS: usize = 5000;
const COARSE_PIXELS: usize = 200_000;

/// The picture of a field at this location, in about `budget` pixels.
pub(super) fn place(section: &Section, location: Location, budget: usize) -> Option<Placed> {
    let whole = [bounds(section, 0)?, bounds(section, 1)?];
    let near_field = near_field(section, whole);
    let [x, y] = [0, 1].map(|side| {
        let (low, high) = near_field.unwrap_or(whole)[side];
        Axis::linear(AXES[section.axes[side]], low, high)
    });

    let is_coarse = location == Location::Cells && section.polygons.len() <= COARSE_CELLS;
    let mut raster = Raster::new(Frame::to_scale(x, y), if is_coarse { COARSE_PIXELS } else { budget });
    for polygon in &section.polygons {
        raster.fill(polygon, location);
    }

    let mut placed = Placed::whole(Form::Image(raster.into_plane().into()));
    let depth = AXES[3 - section.axes[0] - section.axes[1]];
    match section.view {
        View::Whole => {}
        View::Slice(level) => {
            // A cut through the middle of a symmetric mesh may miss zero by a rounding error.
            let is_zero = level.abs() < 1e-9 * (whole[0].1 - whole[0].0);
            placed.cut = Some(format!("{depth} = {}", brief(if is_zero { 0.0 } else { level })));
            placed
                .remarks
                .push("The mesh is cut through its middle; “resdmd export” writes all of it for ParaView.");
        }
        View::Surface => placed.cut = Some(format!("seen from +{depth}")),
    }
    if near_field.is_some() {
        placed.remarks.push("The mesh's coarse far field is cropped.");
    }
    Some(placed)
}

/// The least and the largest position across (side 0) or up (side 1).
fn bounds(section: &Section, side: usize) -> Option<(f64, f64)> {
    extent(section.polygons.iter().flat_map(|polygon| &polygon.corners).map(|corner| corner.position[side]))
}

/// The bounds of the part that holds most cells, if it would be too small to see in the whole, as around a wing.
fn near_field(section: &Section, whole: [(f64, f64); 2]) -> Option<[(f64, f64); 2]> {
    let mut near = whole;
    for (side, (whole_low, whole_high)) in whole.into_iter().enumerate() {
        let corners = section.polygons.iter().filter_map(|polygon| polygon.corners.first());
        let mut positions: Vec<f64> = corners.map(|corner| corner.position[side]).collect();
        let far = (FAR_CELLS * positions.len() as f64) as usize;
        let last_near = positions.len() - 1 - far;
        let low = *positions.select_nth_unstable_by(far, f64::total_cmp).1;
        let high = *positions.select_nth_unstable_by(last_near, f64::total_cmp).1;
        if far == 0 || high <= low || high - low > NEAR_FIELD * (whole_high - whole_low) {
            return None;
        }

        let margin = 0.25 * (high - low);
        near[side] = (whole_low.max(low - margin), whole_high.min(high + margin));
    }
    Some(near)
}

/// Where an edge crosses the middle of a row of pixels.
struct Crossing {
    x: f64,
    /// The value there of a field on points.
    blend: Blend,
}

/// An image being filled.
struct Raster {
    frame: Frame,
    columns: usize,
    rows: usize,
    sources: Vec<Source>,
    blends: Vec<Blend>,
}

impl Raster {
    fn new(frame: Frame, budget: usize) -> Self {
        let [columns, rows] = frame.raster(budget);
        Self { frame, columns, rows, sources: vec![Source::Outside; columns * rows], blends: Vec::new() }
    }

    fn into_plane(self) -> Plane {
        Plane::new(self.frame, self.columns, self.sources, self.blends)
    }

    fn in_pixels(&self, corner: &Corner) -> [f64; 2] {
        self.frame.in_pixels(corner.position, [self.columns, self.rows])
    }

    /// Gives the polygon the pixels whose centres it holds.
    fn fill(&mut self, polygon: &Polygon, location: Location) {
        let heights = polygon.corners.iter().map(|corner| self.in_pixels(corner)[1]);
        let Some((top, bottom)) = extent(heights) else { return };

        for row in centres_between(top, bottom, self.rows) {
            for [left, right] in self.crossings(polygon, row as f64 + 0.5).as_chunks().0 {
                let columns = centres_between(left.x, right.x, self.columns);
                let blend = self.blends.len() as u32;
                if location == Location::Points && !columns.is_empty() {
                    self.blends.extend([left.blend, right.blend]);
                }

                for column in columns {
                    let share = ((column as f64 + 0.5 - left.x) / (right.x - left.x)) as f32;
                    self.sources[row * self.columns + column] = match location {
                        Location::Cells => Source::Value(polygon.cell),
                        Location::Points => Source::Between { blend, share },
                    };
                }
            }
        }
    }

    /// Where the polygon's edges cross this height, from left to right.
    fn crossings(&self, polygon: &Polygon, y: f64) -> Vec<Crossing> {
        let corners = &polygon.corners;
        let mut crossings = Vec::new();
        for (corner, next) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            // Both cells at an edge follow it downwards. They then round alike, and no pixel falls between them.
            let [upper, lower] =
                if corner.position[1] > next.position[1] { [corner, next] } else { [next, corner] };
            let [x0, y0] = self.in_pixels(upper);
            let [x1, y1] = self.in_pixels(lower);
            if (y0..y1).contains(&y) {
                let share = (y - y0) / (y1 - y0);
                crossings.push(Crossing { x: x0 + share * (x1 - x0), blend: blend(upper, lower, share) });
            }
        }
        crossings.sort_by(|a, b| a.x.total_cmp(&b.x));
        crossings
    }
}

/// Those of `count` pixels whose centres lie from `low` up to `high`.
fn centres_between(low: f64, high: f64, count: usize) -> Range<usize> {
    (low - 0.5).ceil() as usize..count.min((high - 0.5).ceil() as usize)
}

/// The mesh's points and their weights, this share of the way from one corner to another.
fn blend(from: &Corner, to: &Corner, share: f64) -> Blend {
    [
        (from.points[0], (1.0 - share) * (1.0 - from.share)),
        (from.points[1], (1.0 - share) * from.share),
        (to.points[0], share * (1.0 - to.share)),
        (to.points[1], share * to.share),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{Cells, Geometry, Mesh, cell_type};
    use std::rc::Rc;

    fn plane_of(mesh: &Mesh, location: Location) -> Rc<Plane> {
        match place(&mesh.section().unwrap(), location, 10_000).unwrap().form {
            Form::Image(plane) => plane,
            _ => panic!("a mesh gives an image"),
        }
    }

    /// The position of each pixel's centre, with the real part painted there.
    fn painted(plane: &Plane, value: impl Fn(usize) -> f64) -> Vec<([f64; 2], f64)> {
        let pixels = plane.paint(|position| value(position).into()).pixels;
        let rows = pixels.len() / plane.columns;
        let Frame { x, y, .. } = &plane.frame;
        let centre = |pixel: usize| {
            let across = ((pixel % plane.columns) as f64 + 0.5) / plane.columns as f64;
            let down = ((pixel / plane.columns) as f64 + 0.5) / rows as f64;
            [x.low + across * (x.high - x.low), y.high - down * (y.high - y.low)]
        };
        pixels.iter().enumerate().map(|(pixel, value)| (centre(pixel), value.unwrap().re)).collect()
    }

    #[test]
    fn a_cell_that_is_not_convex_covers_its_own_pixels_and_no_others() {
        let outline =
            [[0.0, 0.0], [3.0, 0.0], [3.0, 2.0], [2.0, 2.0], [2.0, 1.0], [1.0, 1.0], [1.0, 2.0], [0.0, 2.0]];
        let mut cells = Cells::default();
        cells.push(cell_type::POLYGON, &[0, 1, 2, 3, 4, 5, 6, 7]);
        let points = outline.map(|[x, y]| [x, y, 0.0]).into();
        let mesh = Mesh::new(Geometry::Unstructured { points, cells }).unwrap();

        let is_clear = |x: f64| (x - x.round()).abs() > 1e-9;
        for ([x, y], value) in painted(&plane_of(&mesh, Location::Cells), |_| 1.0) {
            let in_notch = (1.0..2.0).contains(&x) && y > 1.0;
            assert!(value.is_nan() == in_notch || !is_clear(x) || !is_clear(y), "at {x}, {y}");
        }
    }

    #[test]
    fn a_linear_field_on_points_is_exact_in_a_slice_of_a_graded_solid() {
        let axes = [vec![0.0, 0.3, 1.0, 2.0], vec![0.0, 0.1, 0.5, 0.7, 1.0], vec![0.0, 0.2, 1.0]];
        let mesh = Mesh::new(Geometry::Rectilinear { axes }).unwrap();
        let field = |[x, y, z]: [f64; 3]| x - 2.0 * y + 5.0 * z;

        for ([x, y], value) in painted(&plane_of(&mesh, Location::Points), |point| field(mesh.point(point))) {
            assert!((value - field([x, y, 0.5])).abs() < 1e-6, "at {x}, {y}");
        }
    }

    #[test]
    fn a_far_field_is_cropped_and_an_even_mesh_is_not() {
        let width_shown = |position: fn(f64) -> f64| {
            let axis: Vec<f64> = (-50..=50).map(|k| position(f64::from(k) / 50.0)).collect();
            let mesh = Mesh::new(Geometry::Rectilinear { axes: [axis.clone(), axis, vec![0.0]] }).unwrap();
            let plane = plane_of(&mesh, Location::Cells);
            plane.frame.x.high - plane.frame.x.low
        };
        assert_eq!(width_shown(|s| s), 2.0);
        assert!((1.8..6.0).contains(&width_shown(|s| s + 100.0 * s.powi(61))));
    }
}
