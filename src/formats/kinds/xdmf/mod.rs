//! XDMF 2 and 3: XML that describes meshes and times, and points to numbers in HDF5 or binary files.
//! The source is "XDMF Model and Format" at xdmf.org.
//!
//! The grids that share a time make a step. Those with the same mesh pool their fields, since FEniCS writes a series
//! for each function. Others are blocks, and are joined as VTK's are.

mod document;
mod grid;
mod item;
mod topology;
mod xpath;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::vtk::part::{Block, Part, within};
use super::vtk::whole::Joiner;
use super::vtk::{contains, opens_markup};
use crate::error::{Result, input_error, require};
use crate::formats::solver::{Candidate, Entry, Frame, Solver, Step};
use crate::mesh::Mesh;
use document::Element;
use grid::{Grid, Hashes};

pub(super) fn recognise(candidate: &Candidate) -> Option<Box<dyn Solver>> {
    let is_named =
        candidate.paths[0].extension().is_some_and(|extension| extension == "xdmf" || extension == "xmf");
    if is_named || opens_markup(candidate.head) && contains(candidate.head, "<Xdmf") {
        Some(Box::new(Xdmf::default()))
    } else {
        None
    }
}

#[derive(Default)]
struct Xdmf {
    /// The latest file, and its steps.
    path: Option<PathBuf>,
    moments: Vec<Vec<Timed>>,
    hashes: Hashes,
    joiner: Joiner,
}

/// A grid with fields, and when it holds.
#[derive(Clone)]
struct Timed {
    grid: Rc<Element>,
    when: When,
}

#[derive(Clone, Copy, Default)]
struct When {
    time: Option<f64>,
    /// Its position in a temporal collection.
    position: Option<usize>,
    /// The number of that collection.
    series: usize,
}

impl Xdmf {
    fn load(&mut self, path: &Path) -> Result<()> {
        if self.path.as_deref() != Some(path) {
            let root = document::load(path)?;
            self.moments = moments(&root).map_err(within(path))?;
            self.path = Some(path.to_owned());
        }
        Ok(())
    }

    fn blocks(&mut self, step: &Step) -> Result<Vec<Block>> {
        self.load(&step.path)?;
        let moment = step.within.parse().ok().and_then(|index: usize| self.moments.get(index));
        let moment =
            moment.ok_or_else(|| input_error!("{}: it changed while it was read", step.path.display()))?;

        let mut grids: Vec<Grid> = Vec::new();
        for timed in moment {
            let grid = Grid::new(&timed.grid, &self.hashes).map_err(within(&step.path))?;
            match grids.iter_mut().find(|other| other.mesh_hash == grid.mesh_hash) {
                Some(other) => other.absorb(grid),
                None => grids.push(grid),
            }
        }
        Ok(grids.into_iter().map(|grid| vec![Box::new(grid) as Box<dyn Part>]).collect())
    }
}

impl Solver for Xdmf {
    fn format(&self) -> String {
        "XDMF".to_owned()
    }

    fn steps(&mut self, path: &Path) -> Result<Vec<Step>> {
        self.load(path)?;
        let step = |(index, moment): (usize, &Vec<Timed>)| Step {
            time: moment[0].when.time,
            path: path.to_owned(),
            within: index.to_string(),
        };
        Ok(self.moments.iter().enumerate().map(step).collect())
    }

    fn catalogue(&mut self, step: &Step) -> Result<Vec<Entry>> {
        let blocks = self.blocks(step)?;
        self.joiner.catalogue(&blocks)
    }

    fn read(&mut self, step: &Step, fields: &[Entry]) -> Result<Frame> {
        let blocks = self.blocks(step)?;
        self.joiner.read(&blocks, fields)
    }

    fn mesh(&mut self, step: &Step) -> Result<Option<Mesh>> {
        let blocks = self.blocks(step)?;
        self.joiner.mesh(&blocks)
    }

    fn notes(&self) -> Vec<String> {
        self.joiner.notes()
    }
}

/// The grids of each step, in the order of time.
fn moments(root: &Element) -> Result<Vec<Vec<Timed>>> {
    let mut walk = Walk::default();
    for grid in root.all("Domain").flat_map(|domain| domain.all("Grid")) {
        walk.visit(grid, When::default())?;
    }
    let mut grids = walk.found;
    require!(!grids.is_empty(), "it has no Grid with an Attribute; name the file that holds the fields");

    // Beside a series, a grid without a time holds the mesh's own tags.
    let is_in_time = |timed: &Timed| timed.when.time.is_some() || timed.when.position.is_some();
    if grids.iter().any(is_in_time) {
        grids.retain(is_in_time);
    }
    let order = |timed: &Timed| timed.when.time.unwrap_or(timed.when.position.unwrap_or(0) as f64);
    grids.sort_by(|a, b| order(a).total_cmp(&order(b)));

    let mut moments = Vec::new();
    for together in grids.chunk_by(|a, b| order(a) == order(b)) {
        // A time that comes again in one series, with the same field, is another step, which the caller will question.
        let repeats = |a: &Timed, b: &Timed| {
            a.when.series == b.when.series
                && a.when.position != b.when.position
                && first_field(a) == first_field(b)
        };
        moments.extend(together.chunk_by(|a, b| !repeats(a, b)).map(<[Timed]>::to_vec));
    }
    Ok(moments)
}

fn first_field(timed: &Timed) -> Option<&str> {
    timed.grid.child("Attribute")?.attributes.get("Name")
}

#[derive(Default)]
struct Walk {
    found: Vec<Timed>,
    series: usize,
}

impl Walk {
    fn visit(&mut self, grid: &Rc<Element>, mut when: When) -> Result<()> {
        let time = grid.child("Time");
        if let Some(time) = time {
            when.time = time.attributes.number("Value")?.or(when.time);
        }
        if grid.child("Grid").is_none() {
            if grid.child("Attribute").is_some() {
                self.found.push(Timed { grid: grid.clone(), when });
            }
            return Ok(());
        }
        if grid.kind("GridType").as_deref() == Some("subset") {
            return Err(grid.attributes.wrong("GridType"));
        }

        if !grid.attributes.get("CollectionType").is_some_and(|kind| kind.eq_ignore_ascii_case("Temporal")) {
            return grid.all("Grid").try_for_each(|member| self.visit(member, when));
        }
        self.series += 1;
        let series = self.series;
        let times = listed_times(time, grid.all("Grid").count())?;
        for (position, member) in grid.all("Grid").enumerate() {
            self.visit(
                member,
                When { time: times.get(position).copied(), position: Some(position), series },
            )?;
        }
        Ok(())
    }
}

/// The times that a collection gives its members, as a list or as a start and a step.
fn listed_times(time: Option<&Rc<Element>>, members: usize) -> Result<Vec<f64>> {
    let Some(time) = time else { return Ok(Vec::new()) };
    let Some(data) = time.child("DataItem") else { return Ok(Vec::new()) };
    let values = item::values(data)?;
    Ok(match (time.kind("TimeType").as_deref(), &values[..]) {
        (Some("hyperslab"), [start, step, ..]) => {
            (0..members).map(|index| start + index as f64 * step).collect()
        }
        (Some("list"), _) => values,
        _ => Vec::new(),
    })
}
