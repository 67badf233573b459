//! The results of a job: one typed description that writes and reads itself.
//!
//! [`schema`] names every group and dataset, and no other module does. Small parts are members of [`Results`]. Large
//! ones stay in the file, behind a [`Large`] handle through which a stage writes them and a reader takes slabs.

pub(crate) mod dictionary;
mod fields;
mod large;
mod member;
mod mesh;
mod schema;
mod table;
pub(crate) mod timings;

use std::path::Path;

use crate::error::Result;
use crate::store::{Reader, Writer, open_results};
pub(crate) use fields::{FieldEntry, FieldSet, Role};
pub(crate) use large::{Large, PerField};
use member::Group;
pub(crate) use member::{Json, Word};
pub(crate) use schema::*;
#[cfg(feature = "python")]
pub(crate) use table::Cell;

/// Defines [`Results`] from its optional groups.
macro_rules! results {
    ($($name:ident: $group:ty,)*) => {
        /// Everything that a job computed. A group is present if its stage ran.
        #[derive(Default)]
        pub(crate) struct Results {
            pub subject: Subject,
            $(pub $name: Option<$group>,)*
            /// Why each group that is in the file could not be read.
            pub damaged: Vec<String>,
            file: Option<Reader>,
        }

        impl Results {
            /// Writes the small parts. Each stage has written its large ones already.
            pub fn write(&self, writer: &Writer) {
                self.subject.write(writer);
                $(if let Some(group) = &self.$name {
                    group.write(writer);
                })*
            }

            /// Reads the small parts. A group that cannot be read is noted in `damaged`, and costs no other.
            pub fn read(file: Reader) -> Self {
                let mut damaged = Vec::new();
                let subject = leniently(&file, &mut damaged).unwrap_or_else(Subject::unknown);
                Self { subject, $($name: leniently(&file, &mut damaged),)* damaged, file: Some(file) }.checked()
            }
        }
    };
}

results! {
    account: Account,
    origin: Origin,
    prediction: Prediction,
    spectrum: Spectrum,
    dictionary: Dictionary,
    pseudospectrum: Pseudospectrum,
    modes: Modes,
    packets: Packets,
    compression: Compression,
    forecast: Forecast,
    probes: Probes,
    measure: Measure,
    rational_measure: RationalMeasure,
    discrete_measure: DiscreteMeasure,
    model: StoredModel,
}

fn leniently<G: Group>(file: &Reader, damaged: &mut Vec<String>) -> Option<G> {
    G::read(file).unwrap_or_else(|error| {
        damaged.push(error.to_string());
        None
    })
}

impl Results {
    pub fn new(subject: Subject) -> Self {
        Self { subject, ..Self::default() }
    }

    /// Opens a results file or a prediction of any released format, given its path or its folder.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self::read(Reader(Some(open_results(path)?))))
    }

    /// Refuses results of which any part is damaged.
    pub fn whole(self) -> Result<Self> {
        match self.damaged.first() {
            Some(damage) => Err(crate::Error::Input(damage.clone())),
            None => Ok(self),
        }
    }

    /// Drops modes that name eigenpairs which the spectrum does not have.
    fn checked(mut self) -> Self {
        let eigenpairs = self.spectrum.as_ref().map_or(0, |spectrum| spectrum.eigenvalues.len());
        if self.modes.take_if(|modes| modes.index.iter().any(|&position| position >= eigenpairs)).is_some() {
            self.damaged.push("the results are damaged: the modes do not belong to the spectrum".into());
        }
        self
    }

    /// The version of the program that wrote the file.
    pub fn program_version(&self) -> Option<String> {
        self.file.as_ref()?.text("/", "program_version").ok()
    }

    pub fn warnings(&self) -> &[String] {
        self.account.as_ref().map_or(&[], |account| &account.warnings)
    }
}

impl StoredModel {
    /// Marks the model in a file as complete. It is written after the rest, or not at all.
    pub fn seal(writer: &Writer, complex: bool) {
        Self { complex: Json(complex) }.write(writer);
    }
}

impl Subject {
    fn unknown() -> Self {
        Self { dt: 1.0, time_unit: "step".into(), fields: Json::default() }
    }

    /// The fields that make up the state.
    pub fn state_fields(&self) -> impl Iterator<Item = &FieldEntry> {
        self.fields.iter().filter(|field| field.role == Role::State)
    }
}

impl Forecast {
    /// The mean relative errors over the tests: of the forecast, and of the best constant.
    pub fn mean_errors(&self) -> Option<[f64; 2]> {
        let mean = |errors: &Vec<f64>| errors.iter().sum::<f64>() / errors.len() as f64;
        Some([mean(self.relative_error.as_ref()?), mean(self.constant_error.as_ref()?)])
    }

    /// Whether a constant would have done better. Below rounding, as for a steady flow, neither does.
    pub fn loses_to_a_constant(&self) -> bool {
        self.mean_errors()
            .is_some_and(|[forecast, constant]| forecast.is_nan() || forecast > constant.max(1e-10))
    }
}
