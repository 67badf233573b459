//! The meshes on which the fields of the results lie.

use std::path::Path;

use super::patterns::Pattern;
use super::placement::{self, Placement};
use crate::error::{Result, input_error, require};
use crate::mesh::{Cells, Geometry, Location, Mesh, Point, cell_type};
use crate::results::{FieldEntry, Results, Subject};

/// A mesh with its fields.
pub(super) struct Domain {
    pub mesh: Mesh,
    pub fields: Vec<(FieldEntry, Placement)>,
}

impl Domain {
    pub fn title(&self) -> String {
        self.fields.iter().map(|(field, _)| field.name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

/// The fields that a pattern has, by their meshes. An `output` named `.vtu` makes those unstructured.
pub(super) fn find(results: &Results, pattern: &Pattern, output: Option<&Path>) -> Result<Vec<Domain>> {
    let mut domains = Vec::from_iter(results.mesh()?.map(|mesh| Domain { mesh, fields: Vec::new() }));
    let has_mesh = !domains.is_empty();
    let positions = positions(results)?;

    for field in results.subject.fields.iter().filter(|field| results.has(&pattern.dataset(field))) {
        pattern.check(results, field)?;
        if let Some(location) = field.location()
            && has_mesh
            && let Some(placement) = placement::on_mesh(field, &domains[0].mesh, location)
        {
            domains[0].fields.push((field.clone(), placement));
            continue;
        }

        let (mesh, placement) = match placement::at_positions(field, &positions) {
            Some(placed) => placed?,
            None if field.location().is_some() && field.axes[0].coordinates.is_none() => {
                return Err(input_error!(
                    "the results lack the mesh of {:?}; put the mesh beside the fields, and run the job again",
                    field.name
                ));
            }
            None => placement::on_grid(field)?,
        };
        match domains.iter_mut().find(|domain| domain.mesh == mesh) {
            Some(domain) => domain.fields.push((field.clone(), placement)),
            None => domains.push(Domain { mesh, fields: vec![(field.clone(), placement)] }),
        }
    }
    domains.retain(|domain| !domain.fields.is_empty());
    require!(
        !domains.is_empty(),
        "the results hold no field of the modes; run the job again with modes.select set"
    );

    let wants_cells = output.is_some_and(|path| path.extension().is_some_and(|extension| extension == "vtu"));
    for domain in &mut domains {
        let is_grid = domain.mesh.dimensions().is_some();
        if domain.mesh.count(Location::Cells) == 0 || wants_cells && is_grid {
            domain.mesh = with_listed_cells(&domain.mesh)?;
        }
    }
    Ok(domains)
}

/// The positions of scattered points, or none.
fn positions(results: &Results) -> Result<Vec<Point>> {
    let stored = Subject::coordinates();
    if !results.has(&stored) {
        return Ok(Vec::new());
    }
    let [points, _] = results.dimensions(&stored)?;
    let rows = results.rows::<f64>(&stored, 0..points)?;
    Ok(rows.outer_iter().map(|row| [0, 1, 2].map(|axis| row.get(axis).copied().unwrap_or(0.0))).collect())
}

/// The same mesh as an unstructured one. Bare points get a vertex each, without which ParaView shows nothing.
fn with_listed_cells(mesh: &Mesh) -> Result<Mesh> {
    let mut cells = Cells::default();
    for cell in mesh.cells() {
        cells.push(cell.kind, &cell.entries);
    }
    if cells.types.is_empty() {
        for point in 0..mesh.count(Location::Points) {
            cells.push(cell_type::VERTEX, &[point]);
        }
    }
    Mesh::new(Geometry::Unstructured { points: mesh.points().collect(), cells })
}
