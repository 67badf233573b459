//! The figure of a mode: the real part and the modulus of each of its fields.
//!
//! All modes of a job have the same fields, so their pictures are planned once. A field's `arrangement` says what its
//! axes stand for. The `planner` makes a `view` of each component, whose `plane` comes from the array's own axes, from
//! `scatter`ed points or from the `cells` of a mesh. Each mode is then read through the views and drawn as `tiles`.

mod arrangement;
mod cells;
mod form;
mod plane;
mod planner;
mod samples;
mod scatter;
mod tiles;
mod view;

use super::numbers::counted;
use super::plot::Svg;
use super::units::labelled;
use crate::error::{Result, require};
use crate::results::{FieldEntry, PerField, Results, Subject};
use arrangement::{Arrangement, Lie};
use form::Form;
use planner::Planner;
use view::{Reading, View};

/// The most lines and pairs of images, and the most named numbers, in one figure.
const MOST_PICTURES: usize = 6;
const MOST_NUMBERS: usize = 40;
/// The pixels of the images of all modes, which keeps a page to a few megabytes; and those of one image.
const ALL_PIXELS: usize = 2_400_000;
const MOST_PIXELS: usize = 200_000;
/// A component with less than this share of its vector's energy is rounding error.
const NEGLIGIBLE: f64 = 1e-20;

/// What is pictured of every mode.
pub(super) struct Pictures<'a> {
    results: &'a Results,
    views: Vec<View>,
    remarks: Vec<&'static str>,
    fields_left_out: usize,
}

/// How much of a figure is taken.
#[derive(Clone, Copy, Default)]
struct Load {
    numbers: usize,
    pictures: usize,
}

impl Load {
    /// The load with one more field, if there is room for it.
    fn with(mut self, field: &FieldEntry, arrangement: &Arrangement) -> Option<Self> {
        if arrangement.lie == Lie::Nowhere {
            self.numbers += field.values();
        } else {
            self.pictures += arrangement.components.map_or(1, |axis| field.shape[axis].min(MOST_PICTURES));
        }
        if self.numbers <= MOST_NUMBERS && self.pictures <= MOST_PICTURES { Some(self) } else { None }
    }
}

impl<'a> Pictures<'a> {
    /// Plans the figures of this many of the modes in `stored`.
    pub fn plan(results: &'a Results, stored: &PerField, modes: usize) -> Result<Self> {
        let fields: Vec<_> =
            results.subject.fields.iter().filter(|field| results.has(&stored.of(field))).collect();
        require!(!fields.is_empty(), "the results hold no fields");
        let mut remarks = Vec::new();
        let mesh = results.mesh().unwrap_or_else(|_| {
            remarks.push("The mesh in the results is damaged, so values are shown in their stored order.");
            None
        });
        let points = results.dimensions(&Subject::coordinates()).ok().map(|[points, _]| points);

        let mut load = Load::default();
        let mut shown = Vec::new();
        for &field in &fields {
            let arrangement = Arrangement::of(field, mesh.as_ref(), points);
            if let Some(more) = load.with(field, &arrangement) {
                load = more;
                shown.push((field, arrangement));
            }
        }

        let images = 2 * modes * load.pictures;
        let mut planner = Planner::new(results, mesh.as_ref(), (ALL_PIXELS / images.max(1)).min(MOST_PIXELS));
        let mut views = Vec::new();
        for (field, arrangement) in &shown {
            let dataset = stored.of(field);
            let fits = results.shape(&dataset)?.get(1..) == Some(&field.shape);
            require!(fits, "`{}` does not have the shape of its field", dataset.path());
            views.extend(planner.views(field, arrangement, dataset)?);
        }
        remarks.extend(planner.remarks);
        Ok(Self { results, views, remarks, fields_left_out: fields.len() - shown.len() })
    }

    /// What a reader needs to know of all the pictures.
    pub fn explanation(&self) -> String {
        let mut sentences =
            vec!["The real part shows the mode at one phase, and the modulus where it is strong."];
        if self.views.iter().any(|view| matches!(view.form, Form::Image(_))) {
            sentences.push(
                "Each picture has its own scale. Colours may saturate at the largest 0.2% of values, and places \
                 without a value are grey.",
            );
        }
        if self.views.iter().any(|view| matches!(&view.form, Form::Image(plane) if plane.frame.stretched)) {
            sentences.push("Very long fields are stretched across their short side.");
        }
        if self.views.iter().any(|view| view.is_optional) {
            sentences.push("A component that is zero is left out.");
        }
        sentences.extend(&self.remarks);

        let mut text = sentences.join(" ");
        if self.fields_left_out > 0 {
            let fields = counted(self.fields_left_out, "more field");
            text += &format!(" There is no room for {fields}; results.h5 has all.");
        }
        text
    }

    /// The figure of the mode at this position among those stored.
    pub fn figure(&self, position: usize, title: &str) -> Result<Svg> {
        let readings: Vec<Reading> =
            self.views.iter().map(|view| view.read(self.results, position)).collect::<Result<_>>()?;
        let has_a_value = readings.iter().flat_map(|reading| &reading.values).any(|value| value.is_finite());
        require!(has_a_value, "it has no finite value");
        let readings: Vec<&Reading> =
            readings.iter().filter(|reading| !vanishes(reading, &readings)).collect();
        let pictures =
            readings.iter().filter(|reading| !matches!(reading.view.form, Form::Numbers(_))).count();

        let mut tiles = Vec::new();
        let mut names = Vec::new();
        let mut numbers = Vec::new();
        for reading in readings {
            match &reading.view.form {
                Form::Image(plane) => tiles.extend(tiles::images(reading, plane, pictures)),
                Form::Line { label, positions } => tiles.extend(tiles::line(reading, label, positions)),
                Form::Numbers(own_names) => {
                    names.extend(own_names.iter().map(|name| labelled(name, &reading.view.units)));
                    numbers.extend(&reading.values);
                }
            }
        }
        tiles.extend(tiles::numbers(&names, numbers));
        Ok(tiles::arrange(title, &tiles))
    }
}

/// Whether it is a component that may be left out, and is nothing beside the others of its field.
fn vanishes(reading: &Reading, all: &[Reading]) -> bool {
    let same_field = all.iter().filter(|other| other.view.dataset == reading.view.dataset);
    reading.view.is_optional && reading.energy() < NEGLIGIBLE * same_field.map(Reading::energy).sum::<f64>()
}
