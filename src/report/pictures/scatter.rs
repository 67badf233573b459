//! Pictures of values at points that no cells join.
//!
//! Points along one axis give a line. In a plane, each point claims the pixels of a small disc that are nearer to it
//! than to any other. Of a large cloud in space, only a slab through its middle is shown.

use std::ops::RangeInclusive;

use super::form::{AXES, Form, Placed};
use super::plane::{Frame, Plane, Source};
use crate::mesh::Point;
use crate::report::numbers::significant;
use crate::report::plot::{Axis, extent};

/// A cloud of no more points than this is seen whole.
const SPARSE: usize = 500;

/// A point that is drawn, with its position in the field.
struct Dot {
    source: usize,
    at: [f64; 2],
}

/// The form of values at these points, in about `budget` pixels. There is none if they all coincide.
pub(super) fn place(points: &[Point], budget: usize) -> Option<Placed> {
    let along = |axis: usize| points.iter().map(move |point| point[axis]);
    let spans = [0, 1, 2].map(|axis| extent(along(axis)).map_or(0.0, |(low, high)| high - low));
    let long_axes: Vec<usize> = (0..3).filter(|&axis| spans[axis] > 0.0).collect();
    if let [axis] = long_axes[..] {
        return Some(Placed::whole(Form::Line {
            label: AXES[axis].into(),
            positions: along(axis).collect(),
        }));
    }
    if long_axes.is_empty() {
        return None;
    }

    let depth = [2, 1, 0].into_iter().min_by(|&a, &b| spans[a].total_cmp(&spans[b]))?;
    let [across, up] = [[1, 2], [0, 2], [0, 1]][depth];
    let dot = |(source, point): (usize, &Point)| Dot { source, at: [point[across], point[up]] };
    let mut dots: Vec<Dot> = points.iter().enumerate().map(dot).collect();
    dots.retain(|dot| dot.at.iter().all(|x| x.is_finite()));

    let mut cut = None;
    if long_axes.len() == 3 && points.len() > SPARSE {
        let (middle, slab) = middle_slab(along(depth).collect());
        dots.retain(|dot| slab.contains(&points[dot.source][depth]));
        cut = Some(format!("{} ≈ {}", AXES[depth], significant(middle, 3)));
    }
    let plane = discs(&dots, [AXES[across], AXES[up]], budget)?;
    Some(Placed { cut, ..Placed::whole(Form::Image(plane.into())) })
}

/// The median depth, and the depths about it that hold two layers of an evenly filled cube.
fn middle_slab(mut depths: Vec<f64>) -> (f64, RangeInclusive<f64>) {
    depths.sort_by(f64::total_cmp);
    let middle = depths.len() / 2;
    let layer = (depths.len() as f64).powf(2.0 / 3.0) as usize;
    (depths[middle], depths[middle - layer]..=depths[middle + layer])
}

/// The frame that holds the dots, with a small margin.
fn frame(dots: &[Dot], labels: [&str; 2]) -> Option<Frame> {
    let (left, right) = extent(dots.iter().map(|dot| dot.at[0]))?;
    let (bottom, top) = extent(dots.iter().map(|dot| dot.at[1]))?;
    let margin = 0.025 * (right - left).max(top - bottom);
    let x = Axis::linear(labels[0], left - margin, right + margin);
    let y = Axis::linear(labels[1], bottom - margin, top + margin);
    Some(Frame::to_scale(x, y))
}

fn discs(dots: &[Dot], labels: [&str; 2], budget: usize) -> Option<Plane> {
    let frame = frame(dots, labels)?;
    let [columns, rows] = frame.raster(budget);

    // Evenly spread points just fill the picture, and sparse ones stay dots.
    let spacing = ((columns * rows) as f64 / dots.len() as f64).sqrt();
    let radius = (1.1 * spacing).clamp(1.0, 1.0 + 0.02 * columns.max(rows) as f64);
    let near =
        |centre: f64, end: usize| (centre - radius) as usize..end.min((centre + radius + 1.0) as usize);

    let mut sources = vec![Source::Blank; columns * rows];
    let mut least_squares = vec![radius * radius; columns * rows];
    for dot in dots {
        let [x, y] = frame.in_pixels(dot.at, [columns, rows]);
        for row in near(y, rows) {
            for column in near(x, columns) {
                let square = (column as f64 + 0.5 - x).powi(2) + (row as f64 + 0.5 - y).powi(2);
                let pixel = row * columns + column;
                if square < least_squares[pixel] {
                    least_squares[pixel] = square;
                    sources[pixel] = Source::Value(dot.source);
                }
            }
        }
    }
    Some(Plane::new(frame, columns, sources, Vec::new()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scattered_points_appear_where_they_are() {
        let placed = place(&[[0.0, 0.0, 0.0], [f64::NAN, 0.5, 0.0], [1.0, 1.0, 0.0]], 10_000).unwrap();
        let Form::Image(plane) = placed.form else { panic!("points in a plane give an image") };
        assert_eq!(plane.source(97, 2), Source::Value(0));
        assert_eq!(plane.source(2, 97), Source::Value(2));
        assert_eq!(plane.source(50, 50), Source::Blank);
    }
}
