//! Hands an [`Analysis`] and its data to the engine.

use ndarray::{ArrayView2, Axis, aview1};
use std::path::{Path, PathBuf};

use super::{Analysis, Data, Fit};
use crate::comm::Comm;
use crate::config;
use crate::data::{GivenWeights, InMemory, Source};
use crate::engine::Silent;
use crate::error::{Result, input_error, require};
use crate::formats::Intent;
use crate::job::{Fitted, Job};
use crate::linalg::Scalar;
use crate::spec::settings::{self, Residual, Spread};
use crate::spec::{List, Settings, Spec, respell};

/// The keys that have a method of their own.
const METHODS: [(&str, &str); 17] = [
    ("data.dataset", "the snapshots"),
    ("data.next", "Data::pairs"),
    ("data.inputs", "Data::inputs"),
    ("data.delay", "Analysis::delay"),
    ("data.dt", "Analysis::dt"),
    ("data.weights", "Analysis::weights"),
    ("data.state_weights", "Analysis::state_weights"),
    ("data.subtract_mean", "Analysis::subtract_mean"),
    ("split.train", "Analysis::train"),
    ("split.verify", "Analysis::verify"),
    ("split.holdout", "Analysis::holdout"),
    ("solver.method", "Analysis::method"),
    ("solver.rank_tolerance", "Analysis::rank_tolerance"),
    ("spectrum.epsilon", "Analysis::epsilon"),
    ("modes.select", "Analysis::modes"),
    ("modes.observables", "Data::observable"),
    ("data.range", "a slice of the snapshots"),
];

/// A message of the engine in the library's terms. Keys that stay are those of [`Analysis::set`].
pub(super) fn in_library_terms(message: &str) -> String {
    let phrases = [
        ("spectrum.residual = \"dual\"", "Analysis::dual"),
        ("spectrum.operator = \"measure-preserving\"", "Analysis::measure_preserving"),
        ("data.gaps = \"mask\"", "Analysis::mask_gaps"),
        ("kind = \"dmd\"", "Analysis::dmd"),
    ];
    let message =
        phrases.iter().fold(message.to_owned(), |message, (phrase, method)| message.replace(phrase, method));
    respell(&message, |key| {
        METHODS.iter().find(|(known, _)| *known == key).map(|(_, method)| (*method).into())
    })
}

impl<T: Scalar> Analysis<T> {
    /// Analyses one trajectory.
    pub fn fit(&self, snapshots: ArrayView2<T>) -> Result<Fit<T>> {
        self.fit_trajectories(&[snapshots])
    }

    /// Analyses several trajectories of any lengths.
    pub fn fit_trajectories(&self, trajectories: &[ArrayView2<T>]) -> Result<Fit<T>> {
        self.fit_data(Data::trajectories(trajectories))
    }

    /// Analyses explicit pairs: row m of `y` is F of row m of `x`.
    pub fn fit_pairs(&self, x: ArrayView2<T>, y: ArrayView2<T>) -> Result<Fit<T>> {
        self.fit_data(Data::pairs(x.view(), y.view()))
    }

    /// Analyses arrays of any kind: also a stochastic system, or one with control inputs.
    pub fn fit_data(&self, data: Data<T>) -> Result<Fit<T>> {
        let fit = || {
            let mut settings = self.all_settings()?;
            refuse_keys_of_files(&settings)?;
            let source = data.open(&mut settings)?;
            self.run(Spec::new(self.naming_weights(settings))?, source)
        };
        fit().map_err(|error| error.reworded(in_library_terms))
    }

    /// Analyses files of any format that the program reads, a block at a time. `datasets` may be empty if there is
    /// only one, and [`set`](Self::set) takes the other keys of `data`. The model is held whole, so for a field that is
    /// too large for one rank use [`Job`](crate::Job).
    pub fn fit_files(&self, paths: &[impl AsRef<Path>], datasets: &[&str]) -> Result<Fit<T>> {
        let mut settings = self.all_settings()?;
        settings.data.path = List(paths.iter().map(|path| path.as_ref().into()).collect());
        settings.data.dataset.0.extend(datasets.iter().map(|&name| name.into()));
        let job = Job::new(settings, PathBuf::new())?;
        let source = job.open(Intent::Run, None, &self.ranks(&job.spec))?;
        self.run(Spec::new(self.naming_weights(job.spec.settings))?, source)
    }

    /// The settings with the keys that were set, and with what a [`Fit`] always needs.
    fn all_settings(&self) -> Result<Settings> {
        let mut settings = self.settings.clone();
        if !self.keys.is_empty() {
            let checked = |(key, value): &(String, Result<toml::Value, String>)| match value {
                Ok(value) => Ok((key.clone(), value.clone())),
                Err(reason) => Err(input_error!("cannot set {key}: {reason}")),
            };
            let keys = self.keys.iter().map(checked).collect::<Result<Vec<_>>>()?;
            settings = config::with_keys(&settings, &keys, "Analysis::set")?;
        }
        require!(
            !settings.dictionary.is_empty() || settings.measure.is_some(),
            "the dictionary has no functions; add some with identity, dmd, kernel or dictionary"
        );
        if !settings.dictionary.is_empty() {
            settings.modes.get_or_insert_default().compression.get_or_insert(false);
        }
        // Every rank is to have the whole model.
        if self.comm.size() > 1 && settings.spectrum.residual != Residual::Dual {
            settings.solver.distribution = Spread::Pairs;
        }
        Ok(settings)
    }

    fn naming_weights(&self, mut settings: Settings) -> Settings {
        if self.weights.is_some() {
            settings.data.weights = Some("weights".into());
        }
        if self.state_weights.is_some() {
            settings.data.state_weights = Some("state_weights".into());
        }
        settings
    }

    /// Dual residuals cannot be split by pairs, so each rank computes them alone.
    fn ranks(&self, spec: &Spec) -> Comm {
        if spec.is_dual() { Comm::serial() } else { self.comm.clone() }
    }

    fn run<'a>(&'a self, mut spec: Spec, mut source: Source<'a>) -> Result<Fit<T>> {
        if let Some(weights) = &self.weights {
            let series = InMemory::new("weights", vec![aview1(weights).insert_axis(Axis(1))]);
            source.weights = Some(GivenWeights { series: Box::new(series), aligned: None });
        }
        if let Some(weights) = &self.state_weights {
            source.state_weights = Some(weights.clone());
        }
        spec.keeps_projection = true;
        Fitted::run(&spec, source, &Silent, &|| false, &self.ranks(&spec)).map(Fit::new)
    }
}

/// Keys that say how to read files would be ignored for arrays.
fn refuse_keys_of_files(settings: &Settings) -> Result<()> {
    let settings::Data { dt, time_unit, delay, subtract_mean, normalize, gaps, .. } = settings.data.clone();
    let for_arrays =
        settings::Data { dt, time_unit, delay, subtract_mean, normalize, gaps, ..Default::default() };
    require!(
        settings.data == for_arrays && settings.modes.iter().all(|modes| modes.observables.is_empty()),
        "a key that says how to read files was set, but the snapshots are arrays; slice those, or use Analysis::fit_files"
    );
    Ok(())
}
