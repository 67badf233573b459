//! VTK's XML files ("XML File Formats", in the VTK documentation): their pieces, and where each array lies.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use super::array::{Array, CHUNK, Encoding};
use super::binary::{Compressor, Framing};
use super::cells::{CellList, Family};
use super::markup::{self, Node};
use super::part::Extent;
use super::piece::{Lattice, Piece, Structure};
use crate::error::{Result, input_error, require};
use crate::formats::reading::{Element, Number, Stream, damaged};
use crate::mesh::Location;

const APPENDED: &str = "AppendedData";
const CELL_LISTS: [(Family, &str); 5] = [
    (Family::Vertices, "Verts"),
    (Family::Lines, "Lines"),
    (Family::Polygons, "Polys"),
    (Family::Strips, "Strips"),
    (Family::Mixed, "Cells"),
];

/// A parsed file. Messages leave out its name.
pub(super) struct Document<'a> {
    file: &'a File,
    root: Node,
    big_endian: bool,
    /// Where each appended array starts in the file, in rising order, and then where the last one ends.
    boundaries: Vec<u64>,
    /// What the offsets of appended arrays count from.
    appended_at: u64,
}

impl<'a> Document<'a> {
    pub fn parse(file: &'a File) -> Result<Self> {
        Self::parse_until(file, APPENDED)
    }

    /// The time that a file states, found without passing over its pieces if possible.
    pub fn time(file: &'a File) -> Option<f64> {
        let mut document = Self::parse_until(file, "Piece").ok()?;
        if document.time_node()?.attributes.get("format") == Some("appended") {
            document = Self::parse(file).ok()?;
        }
        super::time_in(&document.array(document.time_node()?).ok()??, file)
    }

    fn time_node(&self) -> Option<&Node> {
        let holders = std::iter::once(&self.root).chain(&self.root.children);
        let field_data =
            holders.flat_map(|node| &node.children).filter(|node| node.name.ends_with("FieldData"));
        field_data
            .flat_map(|node| &node.children)
            .find(|node| node.attributes.get("Name").is_some_and(super::names_time))
    }

    fn parse_until(mut file: &'a File, last: &str) -> Result<Self> {
        file.rewind().map_err(damaged)?;
        let root = markup::parse(BufReader::with_capacity(CHUNK, file), Some(last))?;
        require!(root.name == "VTKFile", "it is not a VTK file; name one in its place");
        let big_endian = root.attributes.get("byte_order") == Some("BigEndian");

        let mut document = Self { file, root, big_endian, boundaries: Vec::new(), appended_at: 0 };
        if let Some(appended) = document.root.child(APPENDED) {
            document.find_appended(appended.text.start)?;
        }
        Ok(document)
    }

    /// The data lies between an underscore and the closing tag.
    fn find_appended(&mut self, content: u64) -> Result<()> {
        let length = self.file.metadata().map_err(damaged)?.len();
        let stretch = |at: u64| {
            let mut bytes = Vec::new();
            let mut stream = Stream { bytes: self.file, at, end: length.min(at + 1024) };
            stream.read_to_end(&mut bytes).map(|_| bytes).map_err(damaged)
        };
        let tail_at = length.saturating_sub(1024);
        let opening = memchr::memchr(b'_', &stretch(content)?);
        let closing = memchr::memmem::rfind(&stretch(tail_at)?, b"</AppendedData");
        let Some(closing) = closing else { return Err(damaged(std::io::ErrorKind::UnexpectedEof.into())) };
        let end = tail_at + closing as u64;
        self.appended_at = opening.map_or(end, |at| content + at as u64 + 1);

        let mut pending = vec![&self.root];
        while let Some(node) = pending.pop() {
            pending.extend(&node.children);
            if let Some(offset) = node.attributes.number::<u64>("offset")? {
                self.boundaries.push(self.appended_at.saturating_add(offset).min(end));
            }
        }
        self.boundaries.push(end);
        self.boundaries.sort_unstable();
        Ok(())
    }

    /// Such as "UnstructuredGrid".
    pub fn kind(&self) -> &str {
        self.root.attributes.get("type").unwrap_or_default()
    }

    /// The element that holds the content.
    pub fn body(&self) -> Result<&Node> {
        self.root.child(self.kind()).ok_or_else(|| self.root.attributes.wrong("type"))
    }

    /// The pieces that have any points.
    pub fn pieces(&self, path: &Path) -> Result<Vec<Piece>> {
        let body = self.body()?;
        require!(
            body.attributes.list::<f64>("TimeValues")?.is_none_or(|times| times.len() <= 1),
            "it holds several times in one file, which is not read; save a file for each time with ParaView"
        );

        let mut pieces = Vec::new();
        for node in body.all("Piece") {
            let Some(structure) = self.structure(body, node)? else { continue };
            let mut fields = Vec::new();
            for (location, group) in [(Location::Cells, "CellData"), (Location::Points, "PointData")] {
                fields.extend(self.arrays(node, group)?.into_iter().map(|array| (location, array)));
            }
            pieces.push(Piece { path: path.to_owned(), structure, fields }.checked()?);
        }
        Ok(pieces)
    }

    fn structure(&self, body: &Node, piece: &Node) -> Result<Option<Structure>> {
        let attributes = &piece.attributes;
        let lacking = |what: &str| input_error!("a piece lacks its {what}; write the file again");
        let points = || self.arrays(piece, "Points")?.into_iter().next().ok_or_else(|| lacking("points"));

        if matches!(self.kind(), "UnstructuredGrid" | "PolyData") {
            let count =
                attributes.number("NumberOfPoints")?.ok_or_else(|| attributes.wrong("NumberOfPoints"))?;
            if count == 0 {
                return Ok(None);
            }
            return Ok(Some(Structure::Unstructured {
                count,
                points: points()?,
                lists: self.cell_lists(piece)?,
            }));
        }

        let extent =
            Extent::from_bounds(attributes.numbers("Extent")?.ok_or_else(|| attributes.wrong("Extent"))?);
        Ok(Some(match self.kind() {
            _ if extent.count(Location::Points) == 0 => return Ok(None),
            "StructuredGrid" => Structure::Curvilinear { extent, points: points()? },
            "RectilinearGrid" => {
                let axes =
                    self.arrays(piece, "Coordinates")?.try_into().map_err(|_| lacking("three axes"))?;
                Structure::Rectilinear { extent, axes }
            }
            _ => {
                let lattice = Lattice {
                    origin: body.attributes.numbers("Origin")?.unwrap_or(Lattice::UNIT.origin),
                    spacing: body.attributes.numbers("Spacing")?.unwrap_or(Lattice::UNIT.spacing),
                    direction: body.attributes.numbers("Direction")?.unwrap_or(Lattice::UNIT.direction),
                };
                Structure::Image { extent, lattice }
            }
        }))
    }

    fn cell_lists(&self, piece: &Node) -> Result<Vec<CellList>> {
        let mut lists = Vec::new();
        for (family, name) in CELL_LISTS {
            let belongs = (family == Family::Mixed) == (self.kind() == "UnstructuredGrid");
            if belongs && let Some(count) = piece.attributes.number(&format!("NumberOf{name}"))? {
                lists.push(CellList { family, count, arrays: self.arrays(piece, name)? });
            }
        }
        Ok(lists)
    }

    /// The numeric arrays in a group of a piece.
    fn arrays(&self, piece: &Node, group: &str) -> Result<Vec<Array>> {
        let nodes =
            piece.all(group).flat_map(|group| &group.children).filter(|node| node.name.ends_with("Array"));
        nodes.filter_map(|node| self.array(node).transpose()).collect()
    }

    /// None for strings and bits.
    fn array(&self, node: &Node) -> Result<Option<Array>> {
        let attributes = &node.attributes;
        let Some(element) = attributes.get("type").and_then(|name| self.element(name)) else {
            return Ok(None);
        };

        let (encoding, span) = match attributes.get("format").map(str::to_ascii_lowercase).as_deref() {
            Some("ascii") | None => (Encoding::Text, node.text.clone()),
            Some("binary") => (Encoding::Base64(self.framing()?), node.text.clone()),
            Some("appended") => {
                let offset: u64 = attributes.number("offset")?.ok_or_else(|| attributes.wrong("offset"))?;
                let start = self.appended_at.saturating_add(offset);
                let next = self.boundaries.partition_point(|&boundary| boundary <= start);
                (self.appended_encoding()?, start..self.boundaries.get(next).copied().unwrap_or(start))
            }
            Some(_) => return Err(attributes.wrong("format")),
        };

        // Some writers leave the number of components empty for a scalar.
        let components = attributes.list("NumberOfComponents")?.and_then(|list| list.first().copied());
        let name = attributes.get("Name").unwrap_or("unnamed").to_owned();
        Ok(Some(Array { name, components: components.unwrap_or(1_usize).max(1), element, encoding, span }))
    }

    fn appended_encoding(&self) -> Result<Encoding> {
        let appended = self.root.child(APPENDED);
        let appended =
            appended.ok_or_else(|| input_error!("its appended data is missing; copy or save it again"))?;
        match appended.attributes.get("encoding") {
            Some("raw") => Ok(Encoding::Raw(self.framing()?)),
            Some("base64") | None => Ok(Encoding::Base64(self.framing()?)),
            Some(_) => Err(appended.attributes.wrong("encoding")),
        }
    }

    fn framing(&self) -> Result<Framing> {
        let attributes = &self.root.attributes;
        let compressor = match attributes.get("compressor") {
            None | Some("") => None,
            Some("vtkZLibDataCompressor") => Some(Compressor::Zlib),
            Some("vtkLZ4DataCompressor") => Some(Compressor::Lz4),
            Some("vtkLZMADataCompressor") => Some(Compressor::Lzma),
            Some(_) => return Err(attributes.wrong("compressor")),
        };
        let header = self.element(attributes.get("header_type").unwrap_or("UInt32"));
        Ok(Framing { header: header.ok_or_else(|| attributes.wrong("header_type"))?, compressor })
    }

    /// Such as "UInt8" or "Float64".
    fn element(&self, name: &str) -> Option<Element> {
        let (kind, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let size = bits.parse::<u8>().ok()? / 8;
        let number = match kind {
            "Int" => Number::Signed(size),
            "UInt" => Number::Unsigned(size),
            "Float" => Number::Float(size),
            _ => return None,
        };
        Element::new(number, self.big_endian)
    }
}
