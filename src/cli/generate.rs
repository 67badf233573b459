//! `resdmd generate`: simulates the data of an example.

use clap::builder::RangedU64ValueParser;
use clap::{Args, Subcommand};
use std::path::{Path, PathBuf};

use super::console::{Console, print_lines};
use crate::comm::Comm;
use crate::engine::Observer;
use crate::error::{Result, require};
use crate::systems::{System, is_generated};

#[derive(Args)]
#[command(
    subcommand_value_name = "SYSTEM",
    subcommand_help_heading = "Systems",
    disable_help_subcommand = true
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    choice: Choice,
    /// The HDF5 file to write [default: data/SYSTEM.h5]
    #[arg(long, short, global = true, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Use reduced sizes, for a trial with `resdmd init`; the shipped configurations need the full ones
    #[arg(long, global = true)]
    quick: bool,
    /// Replace the file even if this command did not write it
    #[arg(long, global = true)]
    force: bool,
}

fn between(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    (least..=most).into()
}

#[derive(Subcommand)]
enum Choice {
    /// The periodic wake of a cylinder at Re 100, by the lattice-Boltzmann method
    Cylinder {
        /// Cells across the cylinder; the work grows with the cube [default: 12, quick: 6]
        #[arg(long, value_parser = between(6, 200))]
        diameter: Option<usize>,
        /// The length of the channel in diameters; its height is 5
        #[arg(long, value_parser = between(12, 40), default_value_t = 18)]
        length: usize,
        /// Snapshots, at about 24.6 a period
        #[arg(long, value_parser = between(2, 1_000_000), default_value_t = 801)]
        snapshots: usize,
    },
    /// A turbulent signal: one site of the chaotic Lorenz-96 model
    Lorenz96 {
        /// Samples [default: 2000000, quick: 50000]
        #[arg(long, value_parser = between(2, 1_000_000_000))]
        snapshots: Option<usize>,
    },
    /// A chaotic field, in two independent runs
    KuramotoSivashinsky {
        /// Snapshots of each run [default: 12001, quick: 1001]
        #[arg(long, value_parser = between(2, 100_000_000))]
        snapshots: Option<usize>,
    },
    /// Repeated shots of a nonlinear blast pulse, at one microphone
    Blast {
        /// Realisations
        #[arg(long, value_parser = between(1, 1_000_000), default_value_t = 65)]
        shots: usize,
        /// Samples of each shot [default: 128, quick: 48]
        #[arg(long, value_parser = between(2, 400))]
        snapshots: Option<usize>,
    },
    /// One short, noisy film of a struck membrane, for the dual residual
    Membrane {
        /// Rows of pixels; there are twice as many columns [default: 200, quick: 40]
        #[arg(long, value_parser = between(8, 4000))]
        rows: Option<usize>,
        /// Frames
        #[arg(long, value_parser = between(2, 1_000_000), default_value_t = 61)]
        snapshots: usize,
    },
    /// Orbits of a pendulum from quadrature nodes, for the measure-preserving operator
    Pendulum {
        /// Nodes in the angle; the speed has four times as many [default: 32, quick: 8]
        #[arg(long, value_parser = between(2, 2000))]
        angles: Option<usize>,
        /// Snapshots of each orbit
        #[arg(long, value_parser = between(2, 1_000_000), default_value_t = 120)]
        snapshots: usize,
    },
    /// The pendulum as weighted pairs of states, for Fourier and polynomial dictionaries
    PendulumPairs {
        /// Nodes in the angle; the speed has four times as many [default: 96, quick: 32]
        #[arg(long, value_parser = between(2, 2000))]
        angles: Option<usize>,
    },
    /// A noisy oscillator with two successors of each state, for stochastic residuals
    Oscillator {
        /// States [default: 200000, quick: 10000]
        #[arg(long, value_parser = between(2, 1_000_000_000))]
        pairs: Option<usize>,
    },
    /// A chain of three masses under a random force, for control inputs
    Forced {
        /// Snapshots [default: 4000, quick: 1000]
        #[arg(long, value_parser = between(2, 100_000_000))]
        snapshots: Option<usize>,
    },
}

impl Choice {
    /// The system's name on the command line.
    fn name(&self) -> &'static str {
        match self {
            Self::Cylinder { .. } => "cylinder",
            Self::Lorenz96 { .. } => "lorenz96",
            Self::KuramotoSivashinsky { .. } => "kuramoto-sivashinsky",
            Self::Blast { .. } => "blast",
            Self::Membrane { .. } => "membrane",
            Self::Pendulum { .. } => "pendulum",
            Self::PendulumPairs { .. } => "pendulum-pairs",
            Self::Oscillator { .. } => "oscillator",
            Self::Forced { .. } => "forced",
        }
    }

    /// The system with every size decided: as given, or else the full or the reduced default.
    fn system(&self, quick: bool) -> System {
        let size = |given: Option<usize>, full, reduced| given.unwrap_or(if quick { reduced } else { full });
        match *self {
            Self::Cylinder { diameter, length, snapshots } => {
                System::Cylinder { diameter: size(diameter, 12, 6), length, snapshots }
            }
            Self::Lorenz96 { snapshots } => {
                System::Lorenz96 { snapshots: size(snapshots, 2_000_000, 50_000) }
            }
            Self::KuramotoSivashinsky { snapshots } => {
                System::KuramotoSivashinsky { snapshots: size(snapshots, 12_001, 1001) }
            }
            Self::Blast { shots, snapshots } => System::Blast { shots, snapshots: size(snapshots, 128, 48) },
            Self::Membrane { rows, snapshots } => System::Membrane { rows: size(rows, 200, 40), snapshots },
            Self::Pendulum { angles, snapshots } => {
                System::Pendulum { angles: size(angles, 32, 8), snapshots }
            }
            Self::PendulumPairs { angles } => System::PendulumPairs { angles: size(angles, 96, 32) },
            Self::Oscillator { pairs } => System::Oscillator { pairs: size(pairs, 200_000, 10_000) },
            Self::Forced { snapshots } => System::Forced { snapshots: size(snapshots, 4000, 1000) },
        }
    }
}

/// Collective; only rank 0 works.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    let system = arguments.choice.system(arguments.quick);
    let path = arguments.output.unwrap_or_else(|| format!("data/{}.h5", arguments.choice.name()).into());

    comm.on_root(|| {
        check_replaceable(&path, arguments.force)?;
        let mut lines = generate_with_progress(system, &path)?;
        lines.push(format!("Wrote {}", path.display()));
        print_lines(&lines);
        Ok(())
    })?;
    Ok(())
}

/// Simulates under a progress bar, and returns the lines that describe the record.
fn generate_with_progress(system: System, path: &Path) -> Result<Vec<String>> {
    let console = Console::new(true);
    let mut current = "";
    system.generate(path, &mut |activity, done, total| {
        if activity != current {
            current = activity;
            console.stage(activity);
        }
        console.progress(done, total);
    })
}

/// Refuses to replace anything but an earlier record of this command's, unless `force` allows any file.
fn check_replaceable(path: &Path, force: bool) -> Result<()> {
    let shown = path.display();
    let names_a_folder = path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/");
    require!(
        !names_a_folder && (path.is_file() || !path.exists()),
        "{shown} is not an ordinary file. Give --output the name of a file, such as data/example.h5"
    );
    require!(
        force || !path.exists() || is_generated(path),
        "{shown} exists, and `resdmd generate` did not write it. Choose another --output, or replace it with --force"
    );
    Ok(())
}
