//! A field on its mesh, as polygons for matplotlib.

use pyo3::IntoPyObject;

use crate::error::{Result, require};
use crate::mesh::Location;
use crate::results::{FieldEntry, Results};

/// The whole of a flat mesh, or a cut through a volume.
#[derive(IntoPyObject)]
pub(super) struct Picture {
    /// The two axes of space that are shown.
    axes: [usize; 2],
    polygons: Vec<Vec<[f64; 2]>>,
    /// One for each polygon.
    values: Vec<f64>,
}

impl Picture {
    /// `None` unless the field lies on a mesh of surfaces or volumes.
    pub fn new(results: &Results, field: &FieldEntry, values: &[f64]) -> Result<Option<Self>> {
        let Some(location) = field.location() else { return Ok(None) };
        let Some(mesh) = results.mesh()? else { return Ok(None) };
        let Some(section) = mesh.section() else { return Ok(None) };
        require!(values.len() == mesh.count(location), "the field {:?} does not fit its mesh", field.name);

        let mut picture = Self { axes: section.axes, polygons: Vec::new(), values: Vec::new() };
        for polygon in section.polygons {
            let corners = polygon.corners.iter();
            picture.values.push(if location == Location::Cells {
                values[polygon.cell]
            } else {
                let at_corners = corners.clone().map(|corner| {
                    (1.0 - corner.share) * values[corner.points[0]] + corner.share * values[corner.points[1]]
                });
                at_corners.sum::<f64>() / corners.len() as f64
            });
            picture.polygons.push(corners.map(|corner| corner.position).collect());
        }
        Ok(Some(picture))
    }
}
