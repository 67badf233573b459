//! A mesh as polygons in a plane, for drawing.
//!
//! A surface is seen along the axis from which it looks largest. A solid is cut by a plane through its middle, normal
//! to the axis that cuts the most cells; for a mesh that is one cell thick, that is all of them.

use super::sizes::edges;
use super::{Cell, Location, Mesh};

/// Polygons in the plane of two axes.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    /// The axes that run to the right and upwards: 0 for x, 1 for y and 2 for z.
    pub axes: [usize; 2],
    pub view: View,
    /// In the order in which to paint them.
    pub polygons: Vec<Polygon>,
}

/// How much of the mesh a section shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum View {
    /// Every cell: the mesh is flat or one cell thick.
    Whole,
    /// The cells where the third axis has this value.
    Slice(f64),
    /// A curved or tilted surface from the positive side of the third axis. Nearer polygons hide others.
    Surface,
}

/// A cell, or the cut through one.
#[derive(Clone, Debug)]
pub(crate) struct Polygon {
    pub cell: usize,
    pub corners: Vec<Corner>,
}

/// A place on the edge between two points of the mesh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Corner {
    pub position: [f64; 2],
    pub points: [usize; 2],
    /// A field on points has the value (1 − share) f₀ + share f₁ here.
    pub share: f64,
}

impl Mesh {
    /// The polygons that show this mesh best, unless it has only lines and points.
    pub fn section(&self) -> Option<Section> {
        match self.dimension() {
            2 => Some(self.surface()),
            3 => Some(self.slice()),
            _ => None,
        }
    }

    fn surface(&self) -> Section {
        let extents = [0, 1, 2].map(|axis| self.bounds(axis)).map(|[low, high]| high - low);
        let normal = [2, 1, 0].into_iter().min_by(|&a, &b| extents[a].total_cmp(&extents[b])).unwrap_or(2);
        let axes = others(normal);

        let mut by_depth = Vec::new();
        for (index, cell) in self.cells().enumerate().filter(|(_, cell)| cell.dimension() == 2) {
            cell.visit_parts(|points| {
                let corners = points.iter().map(|&point| self.corner([point; 2], 0.0, axes)).collect();
                by_depth.push((self.mean(points)[normal], Polygon { cell: index, corners }));
            });
        }
        by_depth.retain(|(_, polygon)| polygon.corners.len() >= 3);
        by_depth.sort_by(|a, b| a.0.total_cmp(&b.0));

        let is_flat = extents[normal] <= 1e-5 * extents[axes[0]].max(extents[axes[1]]);
        let view = if is_flat { View::Whole } else { View::Surface };
        Section { axes, view, polygons: by_depth.into_iter().map(|(_, polygon)| polygon).collect() }
    }

    fn slice(&self) -> Section {
        let middles = [0, 1, 2].map(|axis| self.bounds(axis)).map(|[low, high]| low / 2.0 + high / 2.0);
        let mut cut: [Vec<usize>; 3] = Default::default();
        let mut solids = 0;
        for (index, cell) in self.cells().enumerate().filter(|(_, cell)| cell.dimension() == 3) {
            solids += 1;
            let points = cell.points();
            for axis in 0..3 {
                let above = points.iter().filter(|&&point| self.point(point)[axis] > middles[axis]).count();
                if above > 0 && above < points.len() {
                    cut[axis].push(index);
                }
            }
        }

        let normal = (0..3).max_by_key(|&axis| cut[axis].len()).unwrap_or(2);
        let level = middles[normal];
        let polygon = |&cell: &usize| Polygon { cell, corners: self.cut(&self.cell(cell), normal, level) };
        let polygons = cut[normal].iter().map(polygon).filter(|polygon| polygon.corners.len() >= 3).collect();
        let view = if cut[normal].len() == solids { View::Whole } else { View::Slice(level) };
        Section { axes: others(normal), view, polygons }
    }

    /// Where a plane meets the edges of a cell, in order around their mean.
    fn cut(&self, cell: &Cell, normal: usize, level: f64) -> Vec<Corner> {
        let height = |point: usize| self.point(point)[normal] - level;
        let mut crossing = Vec::new();
        cell.visit_parts(|face| {
            let crosses = |&(from, to): &(usize, usize)| (height(from) > 0.0) != (height(to) > 0.0);
            crossing.extend(edges(face).filter(crosses).map(|(from, to)| [from.min(to), from.max(to)]));
        });
        crossing.sort_unstable();
        crossing.dedup();

        let on_edge =
            |[a, b]: [usize; 2]| self.corner([a, b], height(a) / (height(a) - height(b)), others(normal));
        let mut corners: Vec<Corner> = crossing.into_iter().map(on_edge).collect();
        let count = corners.len() as f64;
        let [x, y] =
            [0, 1].map(|axis| corners.iter().map(|corner| corner.position[axis]).sum::<f64>() / count);
        let angle = |corner: &Corner| (corner.position[1] - y).atan2(corner.position[0] - x);
        corners.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        corners
    }

    fn corner(&self, points: [usize; 2], share: f64, axes: [usize; 2]) -> Corner {
        let [from, to] = points.map(|point| self.point(point));
        Corner { position: axes.map(|axis| from[axis] + share * (to[axis] - from[axis])), points, share }
    }

    /// The least and the greatest coordinate along an axis.
    fn bounds(&self, axis: usize) -> [f64; 2] {
        let coordinates = (0..self.count(Location::Points)).map(|point| self.point(point)[axis]);
        coordinates.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
    }
}

fn others(normal: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][normal]
}
