//! Writes VTK's XML files, in version 1.0 of the format.
//!
//! The arrays are appended as plain bytes. Their offsets are then known beforehand, so the XML goes first and the
//! arrays follow one at a time.

use base64::prelude::{BASE64_STANDARD, Engine};
use bytemuck::Pod;
use std::io::{self, Write};

use crate::mesh::{Cells, Geometry, Location, Mesh, cell_type};

/// How every file begins, and so how a later export knows that it may replace one.
pub(super) const OPENING: &str = "<?xml version=\"1.0\"?>\n<!-- Written by resdmd export -->\n";

/// An array of doubles whose values come later.
pub(super) struct Declared {
    pub name: String,
    pub location: Location,
    pub components: usize,
}

/// Field data: a named list that belongs to no cell or point.
pub(super) enum Note {
    Numbers(&'static str, Vec<f64>),
    Texts(&'static str, Vec<String>),
}

pub(super) fn extension(mesh: &Mesh) -> &'static str {
    match mesh.geometry() {
        Geometry::Rectilinear { axes } if spacings(axes).is_some() => "vti",
        Geometry::Rectilinear { .. } => "vtr",
        Geometry::Curvilinear { .. } => "vts",
        Geometry::Unstructured { .. } => "vtu",
    }
}

/// The step along each axis, if all are even and rising.
fn spacings(axes: &[Vec<f64>; 3]) -> Option<[f64; 3]> {
    let spacing = |axis: &Vec<f64>| {
        let step =
            if axis.len() > 1 { (axis[axis.len() - 1] - axis[0]) / (axis.len() - 1) as f64 } else { 1.0 };
        let is_in_place = |(index, x): (usize, &f64)| (axis[0] + index as f64 * step - x).abs() < 1e-9 * step;
        if axis.iter().enumerate().all(is_in_place) { Some(step) } else { None }
    };
    Some([spacing(&axes[0])?, spacing(&axes[1])?, spacing(&axes[2])?])
}

/// A file whose declared arrays are still to be appended.
pub(super) struct Dataset<'a, W> {
    file: &'a mut W,
}

impl<'a, W: Write> Dataset<'a, W> {
    /// Writes the XML and the mesh.
    pub fn begin(file: &'a mut W, mesh: &Mesh, arrays: &[Declared], notes: &[Note]) -> io::Result<Self> {
        let lists = match mesh.geometry() {
            Geometry::Unstructured { cells, .. } => CellArrays::new(mesh, cells),
            _ => CellArrays::default(),
        };
        let Form { kind, attributes, piece, groups } = Form::new(mesh, &lists);

        write_opening(file, kind)?;
        writeln!(file, "<{kind}{attributes}>\n<FieldData>")?;
        for note in notes {
            write_note(file, note)?;
        }
        writeln!(file, "</FieldData>\n<Piece {piece}>")?;

        let mut offset = 0;
        let mut tag = |name: &str, kind: &str, components: usize, bytes: usize| {
            let attributes =
                format!(r#"type="{kind}" Name="{}" NumberOfComponents="{components}""#, escape(name));
            let tag = format!("<DataArray {attributes} format=\"appended\" offset=\"{offset}\"/>\n");
            offset += size_of::<u64>() + bytes;
            tag
        };
        for (group, members) in &groups {
            let tags: String =
                members.iter().map(|it| tag(it.name, it.kind, it.components, it.bytes.len())).collect();
            writeln!(file, "<{group}>\n{tags}</{group}>")?;
        }
        let mut on_cells = String::new();
        let mut on_points = String::new();
        for Declared { name, location, components } in arrays {
            let tags = if *location == Location::Cells { &mut on_cells } else { &mut on_points };
            *tags +=
                &tag(name, "Float64", *components, mesh.count(*location) * components * size_of::<f64>());
        }
        writeln!(file, "<PointData>\n{on_points}</PointData>\n<CellData>\n{on_cells}</CellData>")?;
        write!(file, "</Piece>\n</{kind}>\n<AppendedData encoding=\"raw\">\n_")?;

        for member in groups.iter().flat_map(|(_, members)| members) {
            file.write_all(&(member.bytes.len() as u64).to_ne_bytes())?;
            file.write_all(member.bytes)?;
        }
        Ok(Self { file })
    }

    /// The values of the next declared array.
    pub fn append(&mut self, count: usize, mut values: impl Iterator<Item = f64>) -> io::Result<()> {
        self.file.write_all(&((count * size_of::<f64>()) as u64).to_ne_bytes())?;
        values.try_for_each(|value| self.file.write_all(&value.to_ne_bytes()))
    }

    pub fn finish(self) -> io::Result<()> {
        writeln!(self.file, "\n</AppendedData>\n</VTKFile>")
    }
}

/// How a mesh appears in a file.
struct Form<'a> {
    kind: &'static str,
    /// Of the dataset's element, and of the piece's.
    attributes: String,
    piece: String,
    groups: Vec<(&'static str, Vec<Stored<'a>>)>,
}

/// An array of the mesh.
struct Stored<'a> {
    name: &'static str,
    kind: &'static str,
    components: usize,
    bytes: &'a [u8],
}

fn stored<'a, T: Pod>(name: &'static str, kind: &'static str, values: &'a [T]) -> Stored<'a> {
    Stored { name, kind, components: 1, bytes: bytemuck::cast_slice(values) }
}

impl<'a> Form<'a> {
    fn new(mesh: &'a Mesh, lists: &'a CellArrays) -> Self {
        let [x, y, z] = mesh.dimensions().unwrap_or([1; 3]).map(|points| points - 1);
        let piece = format!(r#"Extent="0 {x} 0 {y} 0 {z}""#);
        let attributes = format!(" Whole{piece}");
        let positions =
            |points| ("Points", vec![Stored { components: 3, ..stored("Points", "Float64", points) }]);

        match mesh.geometry() {
            Geometry::Rectilinear { axes } => match spacings(axes) {
                Some(steps) => {
                    let place =
                        format!(r#" Origin="{}" Spacing="{}""#, spaced(&mesh.point(0)), spaced(&steps));
                    Self { kind: "ImageData", attributes: attributes + &place, piece, groups: Vec::new() }
                }
                None => {
                    let axes = ["x", "y", "z"]
                        .into_iter()
                        .zip(axes)
                        .map(|(name, axis)| stored(name, "Float64", axis));
                    Self {
                        kind: "RectilinearGrid",
                        attributes,
                        piece,
                        groups: vec![("Coordinates", axes.collect())],
                    }
                }
            },
            Geometry::Curvilinear { points, .. } => {
                Self { kind: "StructuredGrid", attributes, piece, groups: vec![positions(points)] }
            }
            Geometry::Unstructured { points, cells } => {
                let mut arrays = vec![
                    stored("connectivity", "Int64", &lists.connectivity),
                    stored("offsets", "Int64", &lists.offsets),
                    stored("types", "UInt8", &cells.types),
                ];
                if !lists.faces.is_empty() {
                    arrays.push(stored("faces", "Int64", &lists.faces));
                    arrays.push(stored("faceoffsets", "Int64", &lists.face_offsets));
                }
                let piece =
                    format!(r#"NumberOfPoints="{}" NumberOfCells="{}""#, points.len(), cells.types.len());
                let groups = vec![positions(points), ("Cells", arrays)];
                Self { kind: "UnstructuredGrid", attributes: String::new(), piece, groups }
            }
        }
    }
}

/// Cells as the file has them, with the faces of polyhedra apart from their points.
#[derive(Default)]
struct CellArrays {
    connectivity: Vec<i64>,
    offsets: Vec<i64>,
    faces: Vec<i64>,
    /// −1 for other cells.
    face_offsets: Vec<i64>,
}

impl CellArrays {
    fn new(mesh: &Mesh, cells: &Cells) -> Self {
        let mut arrays =
            Self { connectivity: Vec::with_capacity(cells.connectivity.len()), ..Self::default() };
        for cell in mesh.cells() {
            arrays.connectivity.extend(cell.points().iter().map(|&point| point as i64));
            arrays.offsets.push(arrays.connectivity.len() as i64);
            if cell.kind == cell_type::POLYHEDRON {
                arrays.faces.extend(cell.entries.iter().map(|&entry| entry as i64));
                arrays.face_offsets.push(arrays.faces.len() as i64);
            } else {
                arrays.face_offsets.push(-1);
            }
        }
        arrays
    }
}

/// A `.pvd` of files with their times.
pub(super) fn write_collection(file: &mut impl Write, frames: &[(f64, String)]) -> io::Result<()> {
    let entry =
        |(time, name): &(f64, String)| format!(r#"timestep="{time:?}" part="0" file="{}""#, escape(name));
    write_index(file, "Collection", frames.iter().map(entry))
}

/// A `.vtm` of files with their titles.
pub(super) fn write_blocks(file: &mut impl Write, blocks: &[(String, String)]) -> io::Result<()> {
    let entry = |(index, (title, name)): (usize, &(String, String))| {
        format!(r#"index="{index}" name="{}" file="{}""#, escape(title), escape(name))
    };
    write_index(file, "vtkMultiBlockDataSet", blocks.iter().enumerate().map(entry))
}

fn write_index(file: &mut impl Write, kind: &str, entries: impl Iterator<Item = String>) -> io::Result<()> {
    write_opening(file, kind)?;
    writeln!(file, "<{kind}>")?;
    for attributes in entries {
        writeln!(file, "<DataSet {attributes}/>")?;
    }
    writeln!(file, "</{kind}>\n</VTKFile>")
}

fn write_opening(file: &mut impl Write, kind: &str) -> io::Result<()> {
    let order = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };
    writeln!(
        file,
        r#"{OPENING}<VTKFile type="{kind}" version="1.0" byte_order="{order}" header_type="UInt64">"#
    )
}

/// Numbers are in base64, since VTK reads the text "-inf" without its sign. A string is its bytes and a zero.
fn write_note(file: &mut impl Write, note: &Note) -> io::Result<()> {
    match note {
        Note::Numbers(name, values) => {
            let bytes: &[u8] = bytemuck::cast_slice(values);
            let text = BASE64_STANDARD.encode([&(bytes.len() as u64).to_ne_bytes(), bytes].concat());
            let attributes = format!(r#"type="Float64" Name="{name}" NumberOfTuples="{}""#, values.len());
            writeln!(file, r#"<DataArray {attributes} format="binary">{text}</DataArray>"#)
        }
        Note::Texts(name, texts) => {
            let bytes: Vec<u8> =
                texts.iter().flat_map(|text| text.bytes().filter(|&byte| byte > 0).chain([0])).collect();
            let attributes = format!(r#"type="String" Name="{name}" NumberOfTuples="{}""#, texts.len());
            writeln!(file, r#"<Array {attributes} format="ascii">{}</Array>"#, spaced(&bytes))
        }
    }
}

fn spaced<T: std::fmt::Debug>(values: &[T]) -> String {
    values.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(" ")
}

/// XML has no way to write control characters and the last two of Unicode's first plane.
fn escape(text: &str) -> String {
    let is_unwritable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(is_unwritable, "_")).into_owned()
}
