//! Decides which parts of each field are pictured, and as what.
//!
//! Axes of length 1 are dropped. A short first or last axis counts components, each of which gets its
//! own picture. Of what is left, one axis gives a line and two an image; more are cut where the mode is strong.

use std::rc::Rc;

use super::geometry::{Plane, Samples};
use crate::error::Result;
use crate::report::numbers::{brief, significant};
use crate::report::plot::{Point, extent};
use crate::report::results::{Pick, Results, entry_name};
use crate::results::FieldEntry;

/// An axis no longer than this may count components.
const COMPONENTS: usize = 4;
/// The values of a vector no longer than this are shown by name.
const NAMED: usize = 12;
/// The most values read for one line or one scatter plot.
const POINTS: usize = 200_000;
/// The positions along each axis that decide where to cut.
const SAMPLED: usize = 13;

/// How the values of a view are shown.
#[derive(Clone)]
pub(super) enum Form {
    /// In the one chart of all such numbers, under these names.
    Numbers(Vec<String>),
    /// Against positions, which have this label.
    Line(String, Rc<[f64]>),
    Image(Rc<Plane>),
}

/// A part of a field that makes one picture.
#[derive(Clone)]
pub(super) struct View {
    pub title: String,
    pub units: String,
    pub dataset: String,
    /// For the axes of the snapshot.
    pub picks: Vec<Pick>,
    pub form: Form,
    /// The axes that it cuts across, each with all its positions.
    cuts: Vec<(usize, Rc<Samples>)>,
}

impl View {
    /// The view of one mode. A cut goes through the middle, unless that is near a node of the mode.
    pub fn through_mode(&self, results: &Results, mode: usize) -> Result<Self> {
        let mut view = self.clone();
        let coarse = |pick: &Pick| {
            let fewer = Pick::at_most(SAMPLED, pick.count);
            Pick { step: pick.step * fewer.step, count: fewer.count, ..*pick }
        };
        let whole = |samples: &Samples| Pick::at_most(SAMPLED, samples.positions.len());
        let mut sample: Vec<Pick> = self.picks.iter().map(coarse).collect();
        self.cuts.iter().for_each(|(axis, samples)| sample[*axis] = whole(samples));
        for (axis, samples) in &self.cuts {
            let mut energy = |index: usize| {
                sample[*axis] = Pick::one(index);
                let values =
                    results.complex_slab(&self.dataset, &[&[Pick::one(mode)], &sample[..]].concat())?;
                Ok((
                    index,
                    values.iter().map(|z| z.norm_sqr()).filter(|square| square.is_finite()).sum::<f64>(),
                ))
            };
            let middle = energy(self.picks[*axis].start)?;
            let all = whole(samples).positions().map(energy).collect::<Result<Vec<_>>>()?;
            let strongest = all.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
            let (index, _) = strongest.filter(|strongest| strongest.1 > 4.0 * middle.1).unwrap_or(middle);
            (view.picks[*axis], sample[*axis]) = (Pick::one(index), Pick::one(index));
            view.title += &format!(", {} = {}", samples.label, brief(samples.positions[index]));
        }
        Ok(view)
    }
}

/// The views of one field, whose images have about `budget` pixels at most.
pub(super) fn views(results: &Results, field: &FieldEntry, budget: usize) -> Result<Vec<View>> {
    let shape = &field.shape;
    let view = |title: String, picks: Vec<Pick>, form: Form| View {
        title,
        units: field.units.clone().unwrap_or_default(),
        dataset: format!("modes/fields/{}", field.path),
        picks,
        form,
        cuts: Vec::new(),
    };
    let size = field.values();
    let mut axes: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] > 1).collect();
    let scattered = results
        .dimensions::<2>("coordinates")
        .ok()
        .filter(|[points, dimensions]| *points > 1 && *dimensions > 0);
    let on_points = |axes: &[usize]| {
        scattered.filter(|[points, _]| *points == axes.iter().map(|&a| shape[a]).product::<usize>())
    };
    let placed = field.axes.iter().any(|axis| axis.coordinates.is_some()) || on_points(&axes).is_some();
    if size <= 1 || (size <= NAMED && axes.len() == 1 && !placed) {
        let names = (0..size).map(|offset| entry_name(&field.name, shape, offset)).collect();
        return Ok(vec![view(
            String::new(),
            shape.iter().map(|&n| Pick::all(n)).collect(),
            Form::Numbers(names),
        )]);
    }

    let short = |&k: &usize| axes.len() > 1 && on_points(&axes).is_none() && shape[axes[k]] <= COMPONENTS;
    let components =
        [0, axes.len() - 1].into_iter().filter(short).min_by_key(|&k| shape[axes[k]]).map(|k| axes.remove(k));
    let mut picks: Vec<Pick> = shape.iter().map(|&length| Pick::one(length / 2)).collect();
    let samples = |axis: usize, pick| Samples::new(axis, field.axes.get(axis), shape[axis], pick);
    let (mut cut, mut cuts) = (String::new(), Vec::new());
    let form = if let Some([_, dimensions]) =
        on_points(&axes).filter(|_| axes.len() == 1 || size <= 5 * POINTS)
    {
        axes.iter().for_each(|&axis| {
            picks[axis] = Pick::at_most(if axes.len() == 1 { POINTS } else { size }, shape[axis])
        });
        let points = if let [axis] = axes[..] {
            picks[axis]
        } else {
            Pick::all(axes.iter().map(|&a| shape[a]).product())
        };
        scatter(&results.slab("coordinates", &[points, Pick::all(dimensions)])?, dimensions, budget, &mut cut)
    } else {
        None
    };
    let form = form.unwrap_or_else(|| {
        while let Some(thinnest) = (0..axes.len()).min_by_key(|&k| shape[axes[k]]).filter(|_| axes.len() > 2)
        {
            let axis = axes.remove(thinnest);
            cuts.push((axis, Rc::new(samples(axis, Pick::all(shape[axis])))));
        }
        if let [outer, inner] = axes[..] {
            let shrink = (budget as f64 / (shape[outer] * shape[inner]) as f64).sqrt().min(1.0);
            for axis in [outer, inner] {
                picks[axis] =
                    Pick::at_most(((shape[axis] as f64 * shrink) as usize).clamp(64, 2000), shape[axis]);
            }
            return Form::Image(
                Plane::grid(&samples(outer, picks[outer]), &samples(inner, picks[inner]), budget).into(),
            );
        }
        picks[axes[0]] = Pick::at_most(POINTS, shape[axes[0]]);
        let along = samples(axes[0], picks[axes[0]]);
        Form::Line(along.label, along.positions.into())
    });

    let view = |title, picks, form| View { cuts: cuts.clone(), ..view(title, picks, form) };
    let Some(axis) = components else { return Ok(vec![view(format!("{}{cut}", field.name), picks, form)]) };
    let component = |index: usize| {
        picks[axis] = Pick::one(index);
        let at = samples(axis, picks[axis]);
        let which = match field.axes.get(axis).filter(|axis| axis.coordinates.is_some()) {
            Some(_) => format!("{} = {}", at.label, brief(at.positions[0])),
            None => format!("component {index}"),
        };
        view(format!("{}, {which}{cut}", field.name), picks.clone(), form.clone())
    };
    Ok((0..shape[axis]).map(component).collect())
}

/// The form of values at points. Of a cloud in space it shows a slab, which it describes in `cut`.
fn scatter(coordinates: &[f64], dimensions: usize, budget: usize, cut: &mut String) -> Option<Form> {
    const NAMES: [&str; 3] = ["x", "y", "z"];
    let along = |axis: usize| coordinates.iter().skip(axis).step_by(dimensions).copied();
    let span = |axis: usize| extent(along(axis)).map_or(0.0, |(low, high)| high - low);
    let mut axes: Vec<usize> = (0..dimensions.min(3)).filter(|&axis| span(axis) > 0.0).collect();
    if let [axis] = axes[..] {
        return Some(Form::Line(NAMES[axis].into(), along(axis).collect()));
    }
    let thinnest = (0..axes.len()).rev().min_by(|&a, &b| span(axes[a]).total_cmp(&span(axes[b])));
    let depth = thinnest.filter(|_| axes.len() == 3).map(|k| axes.remove(k));
    let [across, up] = axes[..] else { return None };
    let mut points: Vec<Point> = along(across).zip(along(up)).collect();
    if let Some(depth) = depth.filter(|_| points.len() > 500) {
        let mut depths: Vec<f64> = along(depth).collect();
        depths.sort_by(f64::total_cmp);
        // About two layers of an evenly filled cube.
        let (middle, reach) = (depths.len() / 2, (depths.len() as f64).powf(2.0 / 3.0) as usize);
        let slab = depths[middle - reach]..=depths[middle + reach];
        points
            .iter_mut()
            .zip(along(depth))
            .filter(|(_, at)| !slab.contains(at))
            .for_each(|(point, _)| point.0 = f64::NAN);
        *cut = format!(", {} ≈ {}", NAMES[depth], significant(depths[middle], 3));
    }
    Some(Form::Image(Plane::scatter(&points, [NAMES[across], NAMES[up]], budget)?.into()))
}
