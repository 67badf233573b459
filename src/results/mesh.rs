//! The mesh of a solver's fields, kept with the results so that they can be drawn and exported anywhere.
//!
//! A rectilinear grid has `x`, `y` and `z`. Any other mesh has `points`, with `dimensions` if it is a grid, or else with
//! the `types`, `ends` and `connectivity` of its cells.

use super::{FieldEntry, Results};
use crate::error::{Result, input_error};
use crate::mesh::{Cells, Geometry, Location, Mesh, Point};
use crate::store::{Reader, Writer};

const GROUP: &str = "mesh";
const AXES: [&str; 3] = ["mesh/x", "mesh/y", "mesh/z"];
const POINTS: &str = "mesh/points";
const DIMENSIONS: &str = "mesh/dimensions";
const TYPES: &str = "mesh/types";
const ENDS: &str = "mesh/ends";
const CONNECTIVITY: &str = "mesh/connectivity";

impl Results {
    /// Only the rank that has the file needs to call this.
    pub fn write_mesh(writer: &Writer, mesh: &Mesh) {
        let write_points = |points: &[Point]| writer.array(POINTS, &[points.len(), 3], points.as_flattened());
        match mesh.geometry() {
            Geometry::Rectilinear { axes } => {
                for (name, axis) in AXES.iter().zip(axes) {
                    writer.list(name, axis);
                }
            }
            Geometry::Curvilinear { dimensions, points } => {
                write_points(points);
                writer.list(DIMENSIONS, dimensions);
            }
            Geometry::Unstructured { points, cells } => {
                write_points(points);
                writer.list(TYPES, &cells.types);
                writer.list(ENDS, &cells.ends);
                writer.list(CONNECTIVITY, &cells.connectivity);
            }
        }
    }

    /// The mesh, if the input had one.
    pub fn mesh(&self) -> Result<Option<Mesh>> {
        match &self.file {
            Some(file) if file.has(GROUP) => Mesh::new(geometry(file)?).map(Some),
            _ => Ok(None),
        }
    }
}

fn geometry(file: &Reader) -> Result<Geometry> {
    if !file.has(POINTS) {
        let [x, y, z] = AXES.map(|name| file.list(name));
        return Ok(Geometry::Rectilinear { axes: [x?, y?, z?] });
    }

    let points = file.list::<f64>(POINTS)?.as_chunks().0.to_vec();
    if file.has(DIMENSIONS) {
        let dimensions = file.list::<usize>(DIMENSIONS)?.try_into();
        let dimensions = dimensions
            .map_err(|_| input_error!("the results are damaged: `{DIMENSIONS}` is not three numbers"))?;
        return Ok(Geometry::Curvilinear { dimensions, points });
    }
    let cells =
        Cells { types: file.list(TYPES)?, ends: file.list(ENDS)?, connectivity: file.list(CONNECTIVITY)? };
    Ok(Geometry::Unstructured { points, cells })
}

impl FieldEntry {
    /// Where the field lies on the mesh, if it is a solver's.
    pub fn location(&self) -> Option<Location> {
        crate::formats::location(&crate::data::Field { axes: self.axes.clone(), ..Default::default() })
    }
}
