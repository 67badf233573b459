//! Turns a field's arrangement into views: what to read of each mode, and where to draw it.

use std::collections::HashMap;
use std::rc::Rc;

use super::arrangement::{Arrangement, Lie};
use super::form::{AXES, Form, Placed};
use super::plane::Plane;
use super::samples::Samples;
use super::view::{Cut, View};
use super::{MOST_PICTURES, cells, scatter};
use crate::error::Result;
use crate::mesh::{Location, Mesh, Point, Section};
use crate::report::names::entry_name;
use crate::report::numbers::brief;
use crate::results::{FieldEntry, Large, Results, Subject};
use crate::store::Pick;

/// The most values read for one line, or for scattered points along one axis.
const MOST_VALUES: usize = 200_000;
/// The fewest and the most samples along a side of an array that is thinned for its image.
const LEAST_SIDE: usize = 64;
const LONGEST_SIDE: usize = 2000;

pub(super) struct Planner<'a> {
    results: &'a Results,
    mesh: Option<&'a Mesh>,
    /// About how many pixels an image may have.
    budget: usize,
    /// Fields on a mesh share these, which take long to find for a large one.
    section: Option<Section>,
    on_mesh: HashMap<Location, Option<Placed>>,
    /// What a reader must be told of the views so far.
    pub remarks: Vec<&'static str>,
}

impl<'a> Planner<'a> {
    pub fn new(results: &'a Results, mesh: Option<&'a Mesh>, budget: usize) -> Self {
        let section = mesh.and_then(Mesh::section);
        Self { results, mesh, budget, section, on_mesh: HashMap::new(), remarks: Vec::new() }
    }

    /// The views of a field whose modes are in `dataset`: one for each component.
    pub fn views(
        &mut self,
        field: &FieldEntry,
        arrangement: &Arrangement,
        dataset: Large,
    ) -> Result<Vec<View>> {
        let names =
            || (0..field.values()).map(|offset| entry_name(&field.name, &field.shape, offset)).collect();
        let mut view = View {
            title: String::new(),
            units: field.units.clone().unwrap_or_default(),
            dataset,
            picks: field.shape.iter().map(|&length| Pick::all(length)).collect(),
            skipped: 0,
            cuts: Vec::new(),
            form: Form::Numbers(Vec::new()),
            is_optional: false,
        };

        let in_space = match arrangement.lie {
            Lie::Nowhere => Some(Placed::whole(Form::Numbers(names()))),
            Lie::OnMesh(location) => self.on_mesh(location, arrangement, &mut view),
            Lie::AtPoints => self.at_points(&arrangement.spatial, &mut view.picks)?,
            Lie::OnGrid => None,
        };
        // Where the places all coincide, the array's own axes still give a picture.
        let placed =
            in_space.unwrap_or_else(|| Placed::whole(self.on_grid(field, &arrangement.spatial, &mut view)));
        view.form = placed.form;
        for remark in placed.remarks {
            if !self.remarks.contains(&remark) {
                self.remarks.push(remark);
            }
        }

        let cut = placed.cut.map_or(String::new(), |cut| format!(", {cut}"));
        let Some(axis) = arrangement.components else {
            return Ok(vec![View { title: format!("{}{cut}", field.name), ..view }]);
        };
        let mut views = Vec::new();
        for index in 0..field.shape[axis].min(MOST_PICTURES) {
            view.picks[axis] = Pick::one(index);
            view.title =
                format!("{}, {}{cut}", field.name, component_name(field, arrangement.lie, axis, index));
            views.push(view.clone());
        }
        Ok(views)
    }

    fn on_mesh(&mut self, location: Location, arrangement: &Arrangement, view: &mut View) -> Option<Placed> {
        let mesh = self.mesh?;
        let place = || match &self.section {
            Some(section) => cells::place(section, location, self.budget),
            None => scatter::place(&centres(mesh, location), self.budget),
        };
        let placed = self.on_mesh.entry(location).or_insert_with(place).clone()?;

        // A slice of a solid mesh often needs only a short stretch of the field.
        if let (Form::Image(plane), &[axis]) = (&placed.form, &arrangement.spatial[..]) {
            view.picks[axis] = Pick::range(plane.reach());
            view.skipped = plane.reach().start;
        }
        view.is_optional = arrangement.components.is_some();
        Some(placed)
    }

    fn at_points(&self, spatial: &[usize], picks: &mut [Pick]) -> Result<Option<Placed>> {
        let coordinates = Subject::coordinates();
        let [count, dimensions] = self.results.dimensions(&coordinates)?;
        let mut picked = Pick::all(count);
        if let [axis] = *spatial {
            picked = Pick::at_most(MOST_VALUES, count);
            picks[axis] = picked;
        }

        let dimensions = dimensions.clamp(1, 3);
        let values: Vec<f64> = self.results.slab(&coordinates, &[picked, Pick::all(dimensions)])?;
        let in_space = |given: &[f64]| std::array::from_fn(|axis| given.get(axis).copied().unwrap_or(0.0));
        let points: Vec<Point> = values.chunks(dimensions).map(in_space).collect();
        Ok(scatter::place(&points, self.budget))
    }

    /// One axis gives a line and two an image. Of more, the shortest are cut.
    fn on_grid(&self, field: &FieldEntry, spatial: &[usize], view: &mut View) -> Form {
        let shape = &field.shape;
        let samples = |axis: usize, pick| Samples::new(axis, field.axes.get(axis), shape[axis], pick);

        let mut by_length = spatial.to_vec();
        by_length.sort_by_key(|&axis| shape[axis]);
        let (cut, kept) = by_length.split_at(spatial.len().saturating_sub(2));
        for &axis in cut {
            view.picks[axis] = Pick::one(shape[axis] / 2);
            view.cuts.push(Cut { axis, samples: Rc::new(samples(axis, Pick::all(shape[axis]))) });
        }

        let [a, b] = *kept else {
            let axis = kept[0];
            view.picks[axis] = Pick::at_most(MOST_VALUES, shape[axis]);
            let Samples { label, positions, .. } = samples(axis, view.picks[axis]);
            return Form::Line { label, positions: positions.into() };
        };
        let shrink = (self.budget as f64 / (shape[a] * shape[b]) as f64).sqrt().min(1.0);
        let [outer, inner] = [a.min(b), a.max(b)].map(|axis| {
            let wanted = (shape[axis] as f64 * shrink) as usize;
            view.picks[axis] = Pick::at_most(wanted.clamp(LEAST_SIDE, LONGEST_SIDE), shape[axis]);
            samples(axis, view.picks[axis])
        });
        Form::Image(Plane::grid(&outer, &inner, self.budget).into())
    }
}

/// `x` for a vector on a mesh, `level = 850` where the axis has coordinates, and else `component 0`.
fn component_name(field: &FieldEntry, lie: Lie, axis: usize, index: usize) -> String {
    if matches!(lie, Lie::OnMesh(_)) && field.shape[axis] == AXES.len() {
        return format!("{} component", AXES[index]);
    }
    match field.axes.get(axis) {
        Some(described) if described.coordinates.is_some() => {
            let at = Samples::new(axis, Some(described), field.shape[axis], Pick::one(index));
            format!("{} = {}", at.label, brief(at.positions[0]))
        }
        _ => format!("component {index}"),
    }
}

/// Where each value of a field at this location lies.
fn centres(mesh: &Mesh, location: Location) -> Vec<Point> {
    let mean = |points: &[usize]| {
        [0, 1, 2].map(|axis| {
            points.iter().map(|&point| mesh.point(point)[axis]).sum::<f64>() / points.len() as f64
        })
    };
    match location {
        Location::Points => mesh.points().collect(),
        Location::Cells => mesh.cells().map(|cell| mean(&cell.points())).collect(),
    }
}
