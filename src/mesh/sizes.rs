//! The volumes, areas or lengths of cells, which are the weights of a quadrature over the mesh.
//!
//! A face is cut into triangles about the mean m of its points, so its area vector is S = ½ Σ (pᵢ − m) × (pᵢ₊₁ − m).
//! By the divergence theorem a cell's volume is ⅓ |Σ (m − o)·S| over its faces, for any origin o. This is exact for
//! flat faces and for trilinear hexahedra, and warped faces leave no gaps between neighbours.

use std::collections::HashMap;

use super::{Cell, Location, Mesh, Point, cell_type};
use crate::error::{Result, require};

impl Mesh {
    /// The size of each cell, or each point's equal share of the cells that it belongs to.
    /// Cells of a lower dimension than the mesh's, such as boundary faces, weigh nothing.
    pub fn weights(&self, location: Location) -> Result<Vec<f64>> {
        let dimension = self.dimension();
        require!(
            dimension > 0,
            "the mesh has points but no cells to weigh them by; give weights of your own"
        );

        let mut weights = vec![0.0; self.count(location)];
        for (index, cell) in self.cells().enumerate().filter(|(_, cell)| cell.dimension() == dimension) {
            let size = self.size(&cell);
            match location {
                Location::Cells => weights[index] = size,
                Location::Points => {
                    let points = cell.points();
                    for &point in points.iter() {
                        weights[point] += size / points.len() as f64;
                    }
                }
            }
        }
        Ok(weights)
    }

    fn size(&self, cell: &Cell) -> f64 {
        let mut size = 0.0;
        match cell.dimension() {
            1 => cell.visit_parts(|ends| size += norm(minus(self.point(ends[1]), self.point(ends[0])))),
            2 => cell.visit_parts(|polygon| size += norm(self.area_vector(polygon, self.mean(polygon)))),
            _ => size = self.volume(cell),
        }
        size
    }

    fn volume(&self, cell: &Cell) -> f64 {
        let origin = self.mean(&cell.points());
        let cone = |face: &[usize]| {
            let middle = self.mean(face);
            dot(minus(middle, origin), self.area_vector(face, middle)) / 3.0
        };

        let mut volume = 0.0;
        if cell.kind == cell_type::POLYHEDRON {
            let faces = super::face_stream(&cell.entries).unwrap_or_default();
            volume = faces.iter().zip(senses(&faces)).map(|(face, sense)| sense * cone(face)).sum();
        } else {
            cell.visit_parts(|face| volume += cone(face));
        }
        volume.abs()
    }

    pub(super) fn mean(&self, points: &[usize]) -> Point {
        let mut sum = [0.0; 3];
        for &point in points {
            let point = self.point(point);
            sum = std::array::from_fn(|axis| sum[axis] + point[axis]);
        }
        sum.map(|x| x / points.len().max(1) as f64)
    }

    fn area_vector(&self, polygon: &[usize], middle: Point) -> Point {
        let mut sum = [0.0; 3];
        for (from, to) in edges(polygon) {
            let twice = cross(minus(self.point(from), middle), minus(self.point(to), middle));
            sum = std::array::from_fn(|axis| sum[axis] + twice[axis] / 2.0);
        }
        sum
    }
}

/// 1 for each face that turns as the first does, and −1 for the others, since not every writer orients them.
/// Two faces turn alike when they run along their common edge in opposite directions.
fn senses(faces: &[&[usize]]) -> Vec<f64> {
    let mut along: HashMap<(usize, usize), Vec<usize>> = HashMap::new();
    for (index, face) in faces.iter().enumerate() {
        for edge in edges(face) {
            along.entry(edge).or_default().push(index);
        }
    }

    let mut senses = vec![0.0; faces.len()];
    for seed in 0..faces.len() {
        let mut pending = vec![(seed, 1.0)];
        while let Some((face, sense)) = pending.pop() {
            if senses[face] != 0.0 {
                continue;
            }
            senses[face] = sense;
            for (from, to) in edges(faces[face]) {
                pending.extend(along.remove(&(to, from)).into_iter().flatten().map(|other| (other, sense)));
                pending.extend(along.remove(&(from, to)).into_iter().flatten().map(|other| (other, -sense)));
            }
        }
    }
    senses
}

/// The sides of a polygon, each from one point to the next.
pub(super) fn edges(polygon: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    polygon.iter().copied().zip(polygon.iter().copied().cycle().skip(1))
}

fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}
