//! One run of the engine on an excerpt of the sample.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use std::ops::Range;

use super::findings::{Circumstances, Findings};
use super::sample::{Sample, shorten};
use super::split::{Pairs, Sets};
use crate::comm::Comm;
use crate::data::{Field, Layout, Snapshots, Source};
use crate::dictionary::Entry;
use crate::engine::{Clock, Hooks, Machine, Task};
use crate::error::Result;
use crate::linalg::{C64, Scalar, singular_values, zeros};
use crate::results::Spectrum;
use crate::spec::{List, Settings, Spec};
use crate::store::Writer;

/// Some rows of a sample, as snapshots for the engine.
#[derive(Clone)]
struct Rows<'a> {
    trajectories: Vec<ArrayView2<'a, f64>>,
    layout: Layout,
}

impl<'a> Rows<'a> {
    fn new(sample: &'a Sample, lengths: &[usize], stride: usize) -> Self {
        let cut = |(rows, &length): (&'a Array2<f64>, &usize)| {
            rows.slice(s![..;stride, ..]).slice_move(s![..length, ..])
        };
        let layout = Layout {
            fields: vec![Field { name: "sample".into(), shape: vec![sample.width()], ..Field::default() }],
            lengths: lengths.to_vec(),
            complex: sample.complex,
            ..Layout::default()
        };
        Self { trajectories: sample.trajectories.iter().zip(lengths).map(cut).collect(), layout }
    }
}

impl Snapshots for Rows<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &self,
        trajectory: usize,
        rows: Range<usize>,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        let parts = super::scan::parts(&self.layout);
        out.assign(&self.trajectories[trajectory].slice(s![rows, values.start * parts..values.end * parts]));
        Ok(())
    }

    fn locate(&self, _: usize, snapshot: usize, _: usize) -> String {
        format!("snapshot {snapshot} of the sample")
    }
}

/// The start of each trajectory of a sample, at some stride.
#[derive(Clone)]
pub(super) struct Excerpt<'a> {
    pub states: &'a Sample,
    /// The same of their successors, for explicit pairs.
    pub successors: Option<&'a Sample>,
    pub stride: usize,
    /// The rows of each trajectory, after the stride.
    pub lengths: Vec<usize>,
}

impl Excerpt<'_> {
    /// With at most this many rows in all.
    pub fn shortened(&self, rows: usize) -> Self {
        Self { lengths: shorten(&self.lengths, rows), ..self.clone() }
    }

    pub fn pairs(&self, delay: usize) -> Pairs {
        Pairs::along(&self.lengths, delay, self.successors.is_some())
    }

    /// Those of the states of the first `count` pairs.
    pub fn singular_values(&self, delay: usize, count: usize) -> Result<Vec<f64>> {
        if self.states.complex {
            singular_values(self.first_states::<C64>(delay, count))
        } else {
            singular_values(self.first_states::<f64>(delay, count))
        }
    }

    fn first_states<T: Scalar>(&self, delay: usize, count: usize) -> Array2<T> {
        let rows = Rows::new(self.states, &self.lengths, self.stride);
        let width = self.states.width();
        let lost = if self.successors.is_some() { 0 } else { delay };
        let windows = rows.trajectories.iter().flat_map(|rows| {
            (0..rows.nrows().saturating_sub(lost)).map(move |first| rows.slice(s![first..first + delay, ..]))
        });

        let mut states = zeros(count, delay * width);
        for (mut state, window) in states.rows_mut().into_iter().zip(windows) {
            let mut numbers = window.iter().copied();
            for value in &mut state {
                let real = numbers.next().unwrap_or(0.0);
                let imaginary = if T::COMPLEX { numbers.next().unwrap_or(0.0) } else { 0.0 };
                *value = T::from_complex(C64::new(real, imaginary));
            }
        }
        states
    }

    /// What a dictionary verifies. A trial that the engine refuses finds nothing.
    pub fn try_out(&self, delay: usize, entry: Entry, sets: &Sets, epsilon: f64) -> Findings {
        let mut settings = Settings { dictionary: vec![entry], ..Settings::default() };
        settings.data.delay = delay;
        settings.spectrum.epsilon = epsilon;
        settings.split = sets.as_settings();

        let mut source = Source::new(Box::new(Rows::new(self.states, &self.lengths, self.stride)));
        if let Some(successors) = self.successors {
            settings.data.next = List::one("successors");
            source.next.push(Box::new(Rows::new(successors, &self.lengths, self.stride)));
        }
        let Ok(Some(spectrum)) = run(settings, source) else { return Findings::default() };

        let length = self.lengths.iter().copied().max().unwrap_or(0);
        Findings::of(
            &spectrum,
            &Circumstances { delay, stride: self.stride, length, complex: self.states.complex },
        )
    }
}

/// Runs the engine on this process alone, in silence and in memory.
fn run(settings: Settings, source: Source) -> Result<Option<Spectrum>> {
    let comm = &Comm::serial();
    let spec = Spec::new(settings)?;
    let task = Task::new(&spec, source, &Machine { ranks: 1, threads: 1, memory: None }, comm)?;

    let writer = Writer::discarding();
    let clock = Clock::start();
    let hooks = Hooks::quiet(&writer, &clock);
    let results = if task.is_complex() {
        task.run::<C64>(&hooks, comm)?.results
    } else {
        task.run::<f64>(&hooks, comm)?.results
    };
    Ok(results.spectrum)
}
