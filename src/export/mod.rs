//! Modes as VTK files, for ParaView.
//!
//! `patterns` lists the modes and packets of the results, `domain` finds a mesh for each field, `vtk` writes a dataset,
//! and `output` names the files and guards those of others. One field of one mode is in memory at a time.

mod domain;
mod output;
mod patterns;
mod placement;
mod vtk;

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};

use crate::error::{Result, require};
use crate::linalg::C64;
use crate::results::Results;
use domain::Domain;
use output::Output;
pub(crate) use patterns::Index;
use patterns::Pattern;
use vtk::{Declared, Note};

/// What to export, and where to.
pub(crate) struct Request {
    pub results: PathBuf,
    pub output: Option<PathBuf>,
    pub content: Content,
}

pub(crate) enum Content {
    /// The modes and packets named, or all if none is.
    Modes {
        only: Vec<Index>,
    },
    Animation {
        index: Index,
        frames: usize,
    },
}

pub(crate) struct Exported {
    /// The file to open.
    pub path: PathBuf,
    /// A line for each mode, with its frequency.
    pub listing: Vec<String>,
}

/// A real array that is made from a complex mode.
#[derive(Clone, Copy)]
enum Part {
    Real,
    Imaginary,
    Modulus,
    /// The real part after a turn by this factor of modulus 1.
    Turned(C64),
}

pub(crate) fn export(request: &Request) -> Result<Exported> {
    let results = Results::open(&request.results)?.whole()?;
    let patterns = match &request.content {
        Content::Modes { only } => patterns::chosen(&results, only)?,
        Content::Animation { index, .. } => patterns::chosen(&results, &[*index])?,
    };
    let domains = domain::find(&results, &patterns[0], request.output.as_deref())?;
    let scene = Scene { results: &results, patterns: &patterns, domains: &domains };

    let mut output = Output::new(request, &results);
    let path = match request.content {
        Content::Modes { .. } => {
            let path = output.main_path("modes", scene.extension())?;
            scene.write(&path, &[Part::Real, Part::Imaginary, Part::Modulus], &mut output)?;
            path
        }
        Content::Animation { frames, .. } => scene.animate(frames, &mut output)?,
    };
    output.publish()?;
    Ok(Exported { path, listing: patterns::listing(&patterns, &results.subject.time_unit) })
}

/// Some modes on the meshes of their fields.
struct Scene<'a> {
    results: &'a Results,
    patterns: &'a [Pattern],
    domains: &'a [Domain],
}

impl Scene<'_> {
    fn extension(&self) -> &'static str {
        match self.domains {
            [only] => vtk::extension(&only.mesh),
            _ => "vtm",
        }
    }

    /// Re(ξ exp(2πi f t)) over one period, without growth or decay, so that it loops.
    fn animate(&self, frames: usize, output: &mut Output) -> Result<PathBuf> {
        let Pattern { index, frequency, .. } = self.patterns[0];
        require!(
            frequency.is_normal(),
            "{} does not oscillate, so it has no period; animate one whose frequency in eigenvalues.csv is not 0",
            index.describe()
        );

        let path = output.main_path(&format!("mode_{index}"), "pvd")?;
        let mut listed = Vec::new();
        for frame in 0..frames {
            let share = frame as f64 / frames as f64;
            let name = output::member_name(&path, &format!("frame_{frame:03}.{}", self.extension()));
            let turn = C64::cis(TAU * share * frequency.signum());
            self.write(&path.with_file_name(&name), &[Part::Turned(turn)], output)?;
            listed.push((share / frequency.abs(), name));
        }
        output.write(&path, |file| Ok(vtk::write_collection(file, &listed)?))?;
        Ok(path)
    }

    /// One dataset, with a block for each mesh if there are several.
    fn write(&self, path: &Path, parts: &[Part], output: &mut Output) -> Result<()> {
        if let [only] = self.domains {
            return self.write_domain(path, only, parts, output);
        }
        let mut blocks = Vec::new();
        for (number, domain) in self.domains.iter().enumerate() {
            let name = output::member_name(path, &format!("block_{number}.{}", vtk::extension(&domain.mesh)));
            self.write_domain(&path.with_file_name(&name), domain, parts, output)?;
            blocks.push((domain.title(), name));
        }
        output.write(path, |file| Ok(vtk::write_blocks(file, &blocks)?))
    }

    fn write_domain(&self, path: &Path, domain: &Domain, parts: &[Part], output: &mut Output) -> Result<()> {
        let mut arrays = Vec::new();
        for pattern in self.patterns {
            for (field, placement) in &domain.fields {
                arrays.extend(parts.iter().map(|part| Declared {
                    name: part.name(&field.path, pattern.index),
                    location: placement.location,
                    components: placement.components(),
                }));
            }
        }
        let notes: Vec<Note> = patterns::notes(self.patterns, &self.results.subject.time_unit);

        output.write(path, |file| {
            let mut dataset = vtk::Dataset::begin(file, &domain.mesh, &arrays, &notes)?;
            for pattern in self.patterns {
                for (field, placement) in &domain.fields {
                    let values = pattern.values(self.results, field)?;
                    for part in parts {
                        dataset.append(values.len(), placement.order().map(|at| part.of(values[at])))?;
                    }
                }
            }
            Ok(dataset.finish()?)
        })
    }
}

impl Part {
    fn name(self, field: &str, index: Index) -> String {
        match self {
            Self::Real => format!("{field}_{index}_real"),
            Self::Imaginary => format!("{field}_{index}_imag"),
            Self::Modulus => format!("{field}_{index}_abs"),
            Self::Turned(_) => field.to_owned(),
        }
    }

    fn of(self, value: C64) -> f64 {
        match self {
            // A masked value may be NaN in its real part alone.
            _ if value.is_nan() => f64::NAN,
            Self::Real => value.re,
            Self::Imaginary => value.im,
            Self::Modulus => value.norm(),
            Self::Turned(turn) => (value * turn).re,
        }
    }
}
