//! VTK's legacy files ("Simple Legacy Formats", in the VTK documentation), up to version 5.1.
//!
//! Each section is a keyword, some counts and a type, then numbers as text or in big-endian binary.

use std::fs::File;
use std::path::Path;

use super::array::{Array, Encoding};
use super::cells::{CellList, Family};
use super::cursor::{Cursor, unexpected};
use super::legacy_array::ArrayFinder;
use super::part::{Extent, Part};
use super::piece::{Lattice, Piece, Structure};
use crate::error::{Result, input_error, require};
use crate::mesh::Location;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.trim_ascii_start().get(..14).is_some_and(|start| start.eq_ignore_ascii_case(b"# vtk DataFile"))
}

/// The file's one piece, unless it has no points.
pub(super) fn piece(file: &File, path: &Path) -> Result<Option<Piece>> {
    let mut parser = Parser::new(file)?;
    while parser.section()? {}
    parser.finish(path)
}

/// The time in the field data that opens the file.
pub(super) fn time(file: &File) -> Option<f64> {
    let mut parser = Parser::new(file).ok()?;
    if parser.cursor.takes("FIELD").ok()? {
        parser.field().ok()?;
    }
    super::time_in(&parser.time?, file)
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    encoding: Encoding,
    kind: String,
    extent: Option<Extent>,
    lattice: Lattice,
    axes: [Option<Array>; 3],
    points: Option<(usize, Array)>,
    lists: Vec<CellList>,
    /// Where the fields that follow lie, and their number of tuples. The last of these is the present one.
    groups: Vec<(Location, usize)>,
    fields: Vec<(Location, Array)>,
    time: Option<Array>,
}

impl<'a> Parser<'a> {
    fn new(file: &'a File) -> Result<Self> {
        let mut cursor = Cursor::new(file)?;
        cursor.word()?;
        let _version = cursor.line()?;
        let _title = cursor.line()?;
        let encoding = match cursor.word()?.to_ascii_uppercase().as_str() {
            "ASCII" => Encoding::Text,
            "BINARY" => Encoding::Bare,
            other => return Err(unexpected(other)),
        };
        require!(cursor.takes("DATASET")?, "it has no mesh; save it as a dataset with ParaView");
        let kind = cursor.word()?.to_ascii_uppercase();
        require!(
            ["STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID", "UNSTRUCTURED_GRID", "POLYDATA"]
                .contains(&&*kind),
            "a legacy dataset of the type {kind:?} is not read; save it as .vtu or .vtm with ParaView"
        );

        Ok(Self {
            cursor,
            encoding,
            kind,
            extent: None,
            lattice: Lattice::UNIT,
            axes: Default::default(),
            points: None,
            lists: Vec::new(),
            groups: Vec::new(),
            fields: Vec::new(),
            time: None,
        })
    }

    /// Passes the next section, if there is one.
    fn section(&mut self) -> Result<bool> {
        let keyword = self.cursor.word()?.to_ascii_uppercase();
        match keyword.as_str() {
            "" => return Ok(false),
            "DIMENSIONS" => {
                let points = self.cursor.numbers::<u32, 3>()?.map(|count| count as usize);
                self.extent = Some(Extent { first: [0; 3], points });
            }
            "EXTENT" => self.extent = Some(Extent::from_bounds(self.cursor.numbers()?)),
            "ORIGIN" => self.lattice.origin = self.cursor.numbers()?,
            "SPACING" | "ASPECT_RATIO" => self.lattice.spacing = self.cursor.numbers()?,
            "DIRECTION" => self.lattice.direction = self.cursor.numbers()?,
            "X_COORDINATES" => self.axes[0] = self.counted(&keyword, 1)?.map(|(_, axis)| axis),
            "Y_COORDINATES" => self.axes[1] = self.counted(&keyword, 1)?.map(|(_, axis)| axis),
            "Z_COORDINATES" => self.axes[2] = self.counted(&keyword, 1)?.map(|(_, axis)| axis),
            "POINTS" => self.points = self.counted(&keyword, 3)?,
            "VERTICES" => self.cells(Family::Vertices)?,
            "LINES" => self.cells(Family::Lines)?,
            "POLYGONS" => self.cells(Family::Polygons)?,
            "TRIANGLE_STRIPS" => self.cells(Family::Strips)?,
            "CELLS" => self.cells(Family::Mixed)?,
            "CELL_TYPES" => {
                let count = self.cursor.number()?;
                let types = self.array("types", "int", count, 1)?;
                if let Some(list) = self.lists.last_mut() {
                    list.arrays.extend(types);
                }
            }
            "CELL_DATA" => self.groups.push((Location::Cells, self.cursor.number()?)),
            "POINT_DATA" => self.groups.push((Location::Points, self.cursor.number()?)),
            "FIELD" => self.field()?,
            "LOOKUP_TABLE" => {
                let name = self.cursor.word()?;
                let count = self.cursor.number()?;
                self.array(&name, self.colour_type(), count, 4)?;
            }
            _ => self.attribute(&keyword)?,
        }
        Ok(true)
    }

    /// A count, a type, and so many tuples.
    fn counted(&mut self, name: &str, components: usize) -> Result<Option<(usize, Array)>> {
        let count = self.cursor.number()?;
        let kind = self.cursor.word()?;
        Ok(self.array(name, &kind, count, components)?.map(|array| (count, array)))
    }

    fn cells(&mut self, family: Family) -> Result<()> {
        let [mut count, size] = self.cursor.numbers()?;
        let mut arrays = Vec::new();
        if self.cursor.takes("OFFSETS")? {
            let kind = self.cursor.word()?;
            arrays.extend(self.array("offsets", &kind, count, 1)?);
            count = count.saturating_sub(1);
            if !self.cursor.takes("CONNECTIVITY")? {
                return Err(unexpected(&self.cursor.word()?));
            }
            let kind = self.cursor.word()?;
            arrays.extend(self.array("connectivity", &kind, size, 1)?);
        } else {
            arrays.extend(self.array("connectivity", "int", size, 1)?);
        }
        self.lists.push(CellList { family, count, arrays });
        Ok(())
    }

    /// A field whose keyword says what it is.
    fn attribute(&mut self, keyword: &str) -> Result<()> {
        let Some(&(location, tuples)) = self.groups.last() else { return Err(unexpected(keyword)) };
        let name = self.cursor.word()?;
        let mut components = match keyword {
            "SCALARS" | "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => 1,
            "VECTORS" | "NORMALS" => 3,
            "TENSORS6" => 6,
            "TENSORS" => 9,
            "TEXTURE_COORDINATES" | "COLOR_SCALARS" => self.cursor.number()?,
            _ => return Err(unexpected(keyword)),
        };
        let kind =
            if keyword == "COLOR_SCALARS" { self.colour_type().to_owned() } else { self.cursor.word()? };

        if keyword == "SCALARS" && !self.cursor.takes("LOOKUP_TABLE")? {
            components = self.cursor.number()?;
            if !self.cursor.takes("LOOKUP_TABLE")? {
                return Err(unexpected(&self.cursor.word()?));
            }
        }
        if keyword == "SCALARS" {
            let _table = self.cursor.word()?;
        }
        let array = self.array(&name, &kind, tuples, components)?;
        self.fields.extend(array.map(|array| (location, array)));
        Ok(())
    }

    fn colour_type(&self) -> &'static str {
        if matches!(self.encoding, Encoding::Text) { "float" } else { "unsigned_char" }
    }

    /// Several arrays of any shape.
    fn field(&mut self) -> Result<()> {
        let _name = self.cursor.word()?;
        for _ in 0..self.cursor.number::<usize>()? {
            let name = self.cursor.word()?;
            if name == "NULL_ARRAY" {
                continue;
            }
            let [components, tuples] = self.cursor.numbers()?;
            let kind = self.cursor.word()?;
            let Some(array) = self.array(&name, &kind, tuples, components)? else { continue };
            match self.groups.last() {
                Some(&(location, count)) if count == tuples => self.fields.push((location, array)),
                None if super::names_time(&name) => self.time = Some(array),
                _ => {}
            }
        }
        Ok(())
    }

    fn array(&mut self, name: &str, kind: &str, tuples: usize, components: usize) -> Result<Option<Array>> {
        ArrayFinder { cursor: &mut self.cursor, encoding: self.encoding }
            .array(name, kind, tuples, components)
    }

    fn finish(mut self, path: &Path) -> Result<Option<Piece>> {
        self.lists.sort_by_key(|list| list.family);
        let structure = match (self.kind.as_str(), self.extent, self.points, self.axes) {
            ("STRUCTURED_POINTS", Some(extent), ..) => Structure::Image { extent, lattice: self.lattice },
            ("STRUCTURED_GRID", Some(extent), Some((_, points)), _) => {
                Structure::Curvilinear { extent, points }
            }
            ("RECTILINEAR_GRID", Some(extent), _, [Some(x), Some(y), Some(z)]) => {
                Structure::Rectilinear { extent, axes: Box::new([x, y, z]) }
            }
            ("UNSTRUCTURED_GRID" | "POLYDATA", _, Some((count, points)), _) => {
                Structure::Unstructured { count, points, lists: self.lists }
            }
            _ => return Err(input_error!("the file is cut off, or lacks its points; copy or save it again")),
        };

        let piece = Piece { path: path.to_owned(), structure, fields: self.fields };
        for (location, count) in self.groups {
            let due = piece.count(location);
            let is_used = piece.fields.iter().any(|(at, _)| *at == location);
            require!(
                count == due || !is_used,
                "it has data for {count} cells or points of {due}; write it again"
            );
        }
        if piece.count(Location::Points) == 0 { Ok(None) } else { piece.checked().map(Some) }
    }
}
