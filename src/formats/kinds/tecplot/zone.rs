//! One zone of a Tecplot file: its shape, where the numbers of each variable lie, and how to read them.

use serde::{Deserialize, Serialize};
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::numbers::Numbers;
use super::records::Settings;
use crate::error::{Result, input_error, require};
use crate::formats::reading::damaged;
use crate::mesh::{Location, cell_type};

/// Repetitions may let a byte of the file stand for this many numbers.
const NUMBERS_PER_BYTE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Shape {
    /// I, J and K.
    Ordered([usize; 3]),
    /// The kind is VTK's type with its corners, or `None` for polygons and polyhedra, whose faces are not read.
    Elements { nodes: usize, cells: usize, kind: Option<(u8, usize)> },
}

/// Where a zone's values of a variable are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Origin {
    /// Among the numbers of the zone with this index, which is its own or an earlier one.
    Zone(usize),
    /// Nowhere: they are zero.
    Passive,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Zone {
    /// Its place in the file, from 0.
    pub index: usize,
    pub shape: Shape,
    pub time: Option<f64>,
    /// One for each variable.
    pub locations: Vec<Location>,
    pub origins: Vec<Origin>,
    /// The zone that lists the corners of its cells.
    pub connectivity: usize,
    /// Whether each variable's values stand together, and not each point's.
    pub is_block: bool,
    /// Whether lists follow that are not read.
    has_extras: bool,
    bytes: Range<u64>,
}

/// A zone's own numbers.
pub(super) struct Content {
    /// Of each variable; none where it is shared or passive.
    pub values: Vec<Vec<f64>>,
    /// The corners of the cells, counted from 0.
    pub corners: Vec<usize>,
}

impl Zone {
    /// The zone after `earlier`, whose numbers are at `bytes` of the file.
    pub fn new(
        settings: &Settings,
        variables: usize,
        earlier: &[Zone],
        bytes: Range<u64>,
        file: &File,
    ) -> Result<Self> {
        let index = earlier.len();
        let centred = settings.by_variable("VARLOCATION", variables);
        let location = |value: &Option<&str>| {
            if *value == Some("CELLCENTERED") { Location::Cells } else { Location::Points }
        };
        let time = settings.get(&["SOLUTIONTIME"]).map(|time| {
            let number =
                Numbers::new(time.as_bytes()).next().and_then(Result::ok).filter(|time| time.is_finite());
            number.ok_or_else(|| input_error!("SOLUTIONTIME={time:.20} is not a number; mend it"))
        });

        let mut zone = Self {
            index,
            shape: Shape::Ordered([1; 3]),
            time: time.transpose()?,
            locations: centred.iter().map(location).collect(),
            origins: vec![Origin::Zone(index); variables],
            connectivity: index,
            is_block: true,
            has_extras: settings.get(&["FACENEIGHBORCONNECTIONS"]).is_some_and(|count| count != "0"),
            bytes,
        };
        zone.share(settings, earlier)?;
        zone.shape = zone.find_shape(settings, file)?;
        zone.is_block = match settings.get(&["DATAPACKING", "F"]) {
            Some(packing) => packing.ends_with("BLOCK"),
            None => zone.locations.contains(&Location::Cells) || zone.looks_like_blocks(file)?,
        };
        zone.check(earlier, file.metadata().map_err(damaged)?.len())?;
        Ok(zone)
    }

    pub fn count(&self, location: Location) -> usize {
        match (self.shape, location) {
            (Shape::Ordered(points), _) => {
                location.in_grid(points).into_iter().fold(1, usize::saturating_mul)
            }
            (Shape::Elements { nodes, .. }, Location::Points) => nodes,
            (Shape::Elements { cells, .. }, Location::Cells) => cells,
        }
    }

    /// The zones whose numbers this one needs, itself included.
    pub fn sources(&self) -> impl Iterator<Item = usize> {
        let shared = self.origins.iter().filter_map(|origin| match origin {
            Origin::Zone(index) => Some(*index),
            Origin::Passive => None,
        });
        shared.chain([self.index, self.connectivity])
    }

    pub fn read(&self, file: &File) -> Result<Content> {
        let bytes = self.load(file, u64::MAX)?;
        let mut numbers = Numbers::new(&bytes);
        let mut next = || {
            numbers.next().unwrap_or_else(|| {
                Err(input_error!(
                    "zone {} has too few numbers, so the file is cut off; copy or save it again",
                    self.index + 1
                ))
            })
        };

        let own = self.own_variables();
        let mut values = vec![Vec::new(); self.origins.len()];
        if self.is_block {
            for &variable in &own {
                for _ in 0..self.count(self.locations[variable]) {
                    values[variable].push(next()?);
                }
            }
        } else {
            for &variable in std::iter::repeat_n(&own, self.count(Location::Points)).flatten() {
                values[variable].push(next()?);
            }
        }

        // A file of the solution alone has no cells.
        let corners: Vec<usize> = numbers
            .take(self.corners() + 1)
            .map(|corner| Ok((corner? as usize).wrapping_sub(1)))
            .collect::<Result<_>>()?;
        let is_complete = corners.is_empty()
            || corners.len() == self.corners()
            || (self.has_unread_lists() && corners.len() > self.corners());
        require!(
            is_complete,
            "zone {} has more or fewer numbers than its header says; check its sizes, or copy the file again",
            self.index + 1
        );
        Ok(Content { values, corners: corners.into_iter().take(self.corners()).collect() })
    }

    fn has_unread_lists(&self) -> bool {
        self.has_extras || matches!(self.shape, Shape::Elements { kind: None, .. })
    }

    /// How many corners follow the values.
    fn corners(&self) -> usize {
        match self.shape {
            Shape::Elements { cells, kind: Some((_, corners)), .. } if self.connectivity == self.index => {
                cells * corners
            }
            _ => 0,
        }
    }

    fn own_variables(&self) -> Vec<usize> {
        (0..self.origins.len())
            .filter(|&variable| self.origins[variable] == Origin::Zone(self.index))
            .collect()
    }

    fn load(&self, file: &File, most: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (self.bytes.end - self.bytes.start).min(most) as usize];
        file.read_exact_at(&mut bytes, self.bytes.start).map_err(damaged)?;
        Ok(bytes)
    }

    /// Follows what the zone takes from earlier ones. Without a number, that is the zone before.
    fn share(&mut self, settings: &Settings, earlier: &[Zone]) -> Result<()> {
        let source = |number: &str| {
            let number = if number.is_empty() { Some(earlier.len()) } else { number.parse().ok() };
            let zone = number.and_then(|number: usize| earlier.get(number.checked_sub(1)?));
            zone.ok_or_else(|| {
                input_error!("zone {} shares with a zone that is not before it; mend it", earlier.len() + 1)
            })
        };
        let duplicated: Vec<&str> = settings.get(&["D"]).unwrap_or("").split([',', ' ']).collect();
        let variables = self.origins.len();
        let shared = settings.by_variable("VARSHARELIST", variables);
        let passive = settings.by_variable("PASSIVEVARLIST", variables);

        for variable in 0..variables {
            let is_duplicated = duplicated.contains(&(variable + 1).to_string().as_str());
            if passive[variable].is_some() {
                self.origins[variable] = Origin::Passive;
            } else if shared[variable].is_some() || is_duplicated {
                let zone = source(shared[variable].unwrap_or(""))?;
                self.origins[variable] = zone.origins[variable];
                self.locations[variable] = zone.locations[variable];
            }
        }

        let number = settings.get(&["CONNECTIVITYSHAREZONE"]).filter(|number| *number != "0");
        if number.is_some() || duplicated.contains(&"FECONNECT") {
            self.connectivity = source(number.unwrap_or(""))?.connectivity;
        }
        Ok(())
    }

    fn find_shape(&self, settings: &Settings, file: &File) -> Result<Shape> {
        let element = settings.get(&["ET", "ZONETYPE"]).filter(|kind| *kind != "ORDERED");
        if element.is_none() && !settings.get(&["F"]).is_some_and(|packing| packing.starts_with("FE")) {
            let i = match settings.count(&["I"])? {
                Some(i) => i,
                None => self.count_rows(file)?,
            };
            return Ok(Shape::Ordered([
                i,
                settings.count(&["J"])?.unwrap_or(1),
                settings.count(&["K"])?.unwrap_or(1),
            ]));
        }

        let kind = match element.unwrap_or("QUADRILATERAL").trim_start_matches("FE") {
            "LINESEG" => Some((cell_type::LINE, 2)),
            "TRIANGLE" => Some((cell_type::TRIANGLE, 3)),
            "QUADRILATERAL" => Some((cell_type::QUAD, 4)),
            "TETRAHEDRON" => Some((cell_type::TETRAHEDRON, 4)),
            "BRICK" => Some((cell_type::HEXAHEDRON, 8)),
            _ => None,
        };
        match (settings.count(&["NODES", "N", "I"])?, settings.count(&["ELEMENTS", "E", "J"])?) {
            (Some(nodes), Some(cells)) => Ok(Shape::Elements { nodes, cells, kind }),
            _ => Err(input_error!("zone {} lacks NODES or ELEMENTS; add them", self.index + 1)),
        }
    }

    /// A line of points need not state its length.
    fn count_rows(&self, file: &File) -> Result<usize> {
        let bytes = self.load(file, u64::MAX)?;
        let count = Numbers::new(&bytes).take(bytes.len()).count();
        Ok((count / self.own_variables().len().max(1)).max(1))
    }

    /// Tecplot's default packing has changed, so the numbers decide: neighbours within a block are alike,
    /// and otherwise those that lie a row apart.
    fn looks_like_blocks(&self, file: &File) -> Result<bool> {
        let width = self.own_variables().len();
        let bytes = self.load(file, 1 << 16)?;
        let numbers: Vec<f64> = Numbers::new(&bytes)
            .map_while(Result::ok)
            .take(self.count(Location::Points).min(8 * width))
            .collect();
        if width < 2 || numbers.len() <= 2 * width {
            return Ok(false);
        }

        let start = &numbers[..=2 * width];
        if start.is_sorted() || start.iter().rev().is_sorted() {
            return Ok(true);
        }
        let first_line = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let roughness =
            |lag: usize| (width..numbers.len()).map(|k| (numbers[k] - numbers[k - lag]).abs()).sum::<f64>();
        Ok(Numbers::new(first_line).take(width + 1).count() != width && roughness(1) < roughness(width))
    }

    fn check(&self, earlier: &[Zone], file_length: u64) -> Result<()> {
        let number = self.index + 1;
        let largest = self.count(Location::Points).max(self.count(Location::Cells));
        let listed = self
            .own_variables()
            .len()
            .saturating_mul(self.count(Location::Points).min(self.count(Location::Cells)));
        let allowed = |bytes: u64| (bytes as usize + 1024).saturating_mul(NUMBERS_PER_BYTE);
        require!(
            largest <= allowed(file_length) && listed <= allowed(self.bytes.end - self.bytes.start),
            "zone {number} has too few numbers for its size, so the file is cut off; copy or save it again"
        );
        require!(
            self.is_block
                || self.own_variables().iter().all(|&variable| self.locations[variable] == Location::Points),
            "zone {number} has values in its cells, which POINT packing cannot hold; save it with DATAPACKING=BLOCK"
        );

        let is_alike = |source: usize| {
            earlier
                .get(source)
                .is_none_or(|zone| zone.count(Location::Points) == self.count(Location::Points))
        };
        let same_cells = earlier.get(self.connectivity).is_none_or(|zone| zone.shape == self.shape);
        require!(
            self.sources().all(is_alike) && same_cells,
            "zone {number} shares with a zone of another size; mend it"
        );
        Ok(())
    }
}
