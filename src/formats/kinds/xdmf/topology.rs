//! The cells of an XDMF grid, as VTK's types.

use super::document::Element;
use super::item;
use crate::error::{Error, Result, input_error};
use crate::formats::kinds::vtk::array::indices;
use crate::mesh::{Cells, cell_type};

/// A kind of cell.
struct Kind {
    names: &'static [&'static str],
    /// Its number in a mixed topology.
    code: usize,
    /// None where the file says how many.
    points: Option<usize>,
    vtk: u8,
}

const fn kind(names: &'static [&'static str], code: usize, points: usize, vtk: u8) -> Kind {
    Kind { names, code, points: if points == 0 { None } else { Some(points) }, vtk }
}

const KINDS: [Kind; 21] = [
    kind(&["polyvertex"], 1, 0, cell_type::POLY_VERTEX),
    kind(&["polyline"], 2, 0, cell_type::POLY_LINE),
    kind(&["polygon"], 3, 0, cell_type::POLYGON),
    kind(&["triangle"], 4, 3, cell_type::TRIANGLE),
    kind(&["quadrilateral"], 5, 4, cell_type::QUAD),
    kind(&["tetrahedron"], 6, 4, cell_type::TETRAHEDRON),
    kind(&["pyramid"], 7, 5, cell_type::PYRAMID),
    kind(&["wedge"], 8, 6, cell_type::WEDGE),
    kind(&["hexahedron"], 9, 8, cell_type::HEXAHEDRON),
    kind(&["polyhedron"], 16, 0, cell_type::POLYHEDRON),
    kind(&["edge_3"], 34, 3, 21),
    kind(&["quadrilateral_9", "quad_9"], 35, 9, 28),
    kind(&["triangle_6", "tri_6"], 36, 6, 22),
    kind(&["quadrilateral_8", "quad_8"], 37, 8, 23),
    kind(&["tetrahedron_10", "tet_10"], 38, 10, 24),
    kind(&["pyramid_13"], 39, 13, 27),
    kind(&["wedge_15"], 40, 15, 26),
    kind(&["wedge_18"], 41, 18, 32),
    kind(&["hexahedron_20", "hex_20"], 48, 20, 25),
    kind(&["hexahedron_24", "hex_24"], 49, 24, 33),
    kind(&["hexahedron_27", "hex_27"], 50, 27, 29),
];

/// The number of points in x, y and z, if the topology is a grid. The file lists the slowest axis first.
pub(super) fn grid(topology: &Element) -> Result<Option<[usize; 3]>> {
    if !topology.kind("TopologyType").is_some_and(|kind| kind.ends_with("mesh")) {
        return Ok(None);
    }
    match stated(topology)?.as_deref() {
        Some(&[y, x]) => Ok(Some([x, y, 1])),
        Some(&[z, y, x]) => Ok(Some([x, y, z])),
        _ => Err(topology.attributes.wrong("Dimensions")),
    }
}

fn stated(topology: &Element) -> Result<Option<Vec<usize>>> {
    Ok(topology.attributes.list("NumberOfElements")?.or(topology.attributes.list("Dimensions")?))
}

/// The number of cells of an unstructured topology, without reading them if it is stated.
pub(super) fn count(topology: &Element, points: usize) -> Result<usize> {
    match stated(topology)?.as_deref() {
        Some(&[count, ..]) => Ok(count),
        _ => Ok(cells(topology, points)?.types.len()),
    }
}

/// The cells among so many points.
pub(super) fn cells(topology: &Element, points: usize) -> Result<Cells> {
    let name = topology.kind("TopologyType").unwrap_or_default();
    let data = topology.child("DataItem");
    let base: f64 = topology.attributes.number("BaseOffset")?.unwrap_or(0.0);
    let entries = match data {
        Some(data) if name == "mixed" && base == 0.0 => {
            return mixed(&indices(item::values(data)?)?).ok_or_else(misfit);
        }
        Some(data) => indices(item::values(data)?.into_iter().map(|point| point - base).collect())?,
        // Without a list, the cells take the points in turn.
        None if stated(topology)?.is_some() => (0..points).collect(),
        None => Vec::new(),
    };

    let kind = KINDS.iter().find(|kind| kind.names.contains(&name.as_str()));
    let kind = kind.ok_or_else(|| topology.attributes.wrong("TopologyType"))?;
    let last_axis = data.and_then(|data| item::shape(data).ok()?.get(1).copied());
    let least = if kind.vtk == cell_type::POLY_LINE { 2 } else { 1 };
    let width = kind.points.or(topology.attributes.number("NodesPerElement")?).or(last_axis).unwrap_or(least);
    if width == 0 || entries.len() % width != 0 {
        return Err(misfit());
    }

    let mut cells = Cells::default();
    for points in entries.chunks(width) {
        cells.push(kind.vtk, points);
    }
    Ok(cells)
}

/// Each cell has its code, its number of points unless that is fixed, and its points.
fn mixed(mut rest: &[usize]) -> Option<Cells> {
    let mut cells = Cells::default();
    while let Some(&code) = rest.split_off_first() {
        let kind = KINDS.iter().find(|kind| kind.code == code)?;
        let length = match kind.points {
            Some(points) => points,
            None if kind.vtk == cell_type::POLYHEDRON => (0..*rest.first()?)
                .try_fold(1_usize, |at, _| at.checked_add(*rest.get(at)?)?.checked_add(1))?,
            None => *rest.split_off_first()?,
        };
        cells.push(kind.vtk, rest.split_off(..length)?);
    }
    Some(cells)
}

pub(super) fn misfit() -> Error {
    input_error!("the mesh is damaged: its Topology does not hold the cells that it names; write it again")
}
