//! Where the values of a snapshot lie in space: along each axis, or point by point.

use ndarray::Array2;

use super::arrays::Arrays;
use super::choose::Pick;
use super::record::Record;
use super::selection::{FileRole, Name};
use super::table::Table;
use crate::comm::Comm;
use crate::data::{Axis, Field, Layout};
use crate::error::{Result, input_error, require};

impl Arrays {
    /// Gives the fields' axes their names, units and coordinates. Collective.
    pub(super) fn label_axes(&self, record: &mut Record, comm: &Comm) -> Result<()> {
        for (field, (variable, axes)) in record.layout.fields.iter_mut().zip(&record.pieces[0].arrays) {
            let spatial = axes.spatial(&variable.shape);
            let dimension = |&(axis, _): &(usize, usize)| {
                let name = variable.dimensions.get(axis)?;
                if name.is_empty() { None } else { Some(Name::from(name.as_str())) }
            };
            let mut names: Vec<Option<Name>> = spatial.iter().map(dimension).collect();
            for (axis, name) in self.along_axes(field)?.into_iter().flatten().zip(&self.selection.coordinates)
            {
                names[axis] = Some(name.clone());
            }

            if names.iter().any(Option::is_some) {
                for (name, &(_, length)) in names.iter().zip(&spatial) {
                    field.axes.push(self.axis(name.as_ref(), length, comm)?);
                }
            }
        }
        Ok(())
    }

    /// An axis, with the values of the array of its name if that has its length. Collective.
    fn axis(&self, name: Option<&Name>, length: usize, comm: &Comm) -> Result<Axis> {
        let Some(name) = name else { return Ok(Axis::default()) };
        match self.first.find(&Pick::Named(name.clone())) {
            Ok(scale) if scale.size() == length && !scale.is_complex() => {
                let (_, values) = self.array(name, comm)?;
                let coordinates = Some(values).filter(|all| all.iter().all(|x| x.is_finite()));
                Ok(Axis { name: Some(scale.name), units: scale.units, coordinates })
            }
            _ => Ok(Axis { name: Some(name.to_string()), ..Axis::default() }),
        }
    }

    /// Warns if a table's points are not those of the first file, as after a restart on other ranks. Collective.
    pub(super) fn compare_points(&self, record: &mut Record, comm: &Comm) {
        let (Some(first), FileRole::Snapshots) = (&self.first.table, self.selection.files) else { return };
        let is_state = |name: &str| record.layout.fields.iter().any(|field| field.name == name);
        let named = ["x", "y", "z", "X", "Y", "Z"].into_iter().filter_map(|name| first.position(name));
        let columns: Vec<usize> =
            (self.selection.coordinates.iter().filter_map(|name| first.column_of(name)))
                .chain(named.filter(|&column| !is_state(&first.name(column))))
                .collect();

        let has_moved = |table: &Table| {
            columns.iter().any(|&column| {
                let own = table.column_of(&first.handle(column));
                own.is_some_and(|own| table.columns[own].checksum != first.columns[column].checksum)
            })
        };
        let moved = self.own.iter().find(|(_, contents)| contents.table.as_ref().is_some_and(has_moved));
        if let Some(file) = comm.all_gather(moved.map(|(file, _)| *file)).into_iter().flatten().min() {
            record.layout.warnings.push(format!(
                "the coordinates in {} are not those of the first file, but values are matched by their row; \
                 unless the mesh moves, save every file with its points in one order",
                self.store.files[file].shown
            ));
        }
    }

    /// The axis of the field that each of `coordinates` runs along, if each has one of its own. Where
    /// lengths are equal, they are in the order of the axes.
    fn along_axes(&self, field: &Field) -> Result<Option<Vec<usize>>> {
        let mut axes = Vec::new();
        for name in &self.selection.coordinates {
            let variable = self.first.find(&Pick::Named(name.clone())).map_err(self.store.blame(0))?;
            let free = |axis: &usize| field.shape[*axis] == variable.size() && !axes.contains(axis);
            match (0..field.shape.len()).find(free) {
                Some(axis) if variable.long_axes() <= 1 => axes.push(axis),
                _ => return Ok(None),
            }
        }
        Ok(Some(axes))
    }

    /// The position of each point, a row each, where `coordinates` describe scattered points or a
    /// curvilinear grid. Collective.
    pub fn points(&self, layout: &Layout, comm: &Comm) -> Result<Option<Array2<f64>>> {
        let names = &self.selection.coordinates;
        for field in &layout.fields {
            if self.along_axes(field)?.is_some() {
                return Ok(None);
            }
        }
        let arrays: Vec<_> = names.iter().map(|name| self.array(name, comm)).collect::<Result<_>>()?;
        points(&arrays, layout)
    }
}

/// The position of each point, a row each, from one array for each direction or one for all.
pub(super) fn points(arrays: &[(Vec<usize>, Vec<f64>)], layout: &Layout) -> Result<Option<Array2<f64>>> {
    let points = match arrays {
        [] => return Ok(None),
        [(shape, values)] if shape.len() > 1 => from_one_array(shape, values, layout),
        [(_, first), ..] => {
            let are_alike = arrays.iter().all(|(_, values)| values.len() == first.len());
            if are_alike && has_points(layout, first.len()) {
                Some(Array2::from_shape_fn((first.len(), arrays.len()), |(point, k)| arrays[k].1[point]))
            } else {
                None
            }
        }
    };

    let points = points.ok_or_else(|| {
        let shapes: Vec<_> = arrays.iter().map(|(shape, _)| shape).collect();
        input_error!(
            "data.coordinates have the shapes {shapes:?}, which fit neither the axes nor the points of a snapshot of shape {:?}",
            layout.fields[0].shape
        )
    })?;
    require!(points.ncols() <= 3, "data.coordinates name {} dimensions; give at most 3", points.ncols());
    Ok(Some(points))
}

/// The directions run along the array's last axis, or else along its first.
fn from_one_array(shape: &[usize], values: &[f64], layout: &Layout) -> Option<Array2<f64>> {
    let last = shape[shape.len() - 1];
    if last <= 3 && has_points(layout, values.len() / last) {
        return Some(Array2::from_shape_fn((values.len() / last, last), |(point, k)| {
            values[point * last + k]
        }));
    }

    let count = values.len() / shape[0];
    if shape[0] <= 3 && has_points(layout, count) {
        return Some(Array2::from_shape_fn((count, shape[0]), |(point, k)| values[k * count + point]));
    }
    None
}

/// Whether some field has this many points. It may have components before or after their axes.
fn has_points(layout: &Layout, count: usize) -> bool {
    layout.fields.iter().any(|field| {
        let mut spans = (1..=field.shape.len()).flat_map(|length| field.shape.windows(length));
        spans.any(|axes| axes.iter().product::<usize>() == count)
    })
}
