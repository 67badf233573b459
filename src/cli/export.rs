//! `resdmd export`: writes the modes of a finished run for ParaView.

use std::path::PathBuf;

use super::console::print_lines;
use crate::comm::Comm;
use crate::error::Result;
use crate::export::{self, Content, Index, Request};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A results.h5 or its folder
    results: PathBuf,
    /// The file to write, or a folder for it. The extension follows the mesh [default: beside the results]
    #[arg(long, short, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Write only these, such as 0,2,packet1. An index is a row of eigenvalues.csv
    #[arg(long, value_name = "INDEX", value_delimiter = ',', conflicts_with = "animate")]
    only: Vec<Index>,
    /// Write a period of one mode, such as 2 or packet1, as a time series
    #[arg(long, value_name = "INDEX")]
    animate: Option<Index>,
    /// The number of times in that period
    #[arg(long, default_value_t = 24, requires = "animate", value_parser = clap::value_parser!(u16).range(2..=1000))]
    frames: u16,
}

/// Collective; the first rank writes. The last line printed is the path of the file to open.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    let content = match arguments.animate {
        Some(index) => Content::Animation { index, frames: arguments.frames.into() },
        None => Content::Modes { only: arguments.only },
    };
    let request = Request { results: arguments.results, output: arguments.output, content };

    if let Some(exported) = comm.on_root(|| export::export(&request))? {
        print_lines(&[exported.listing.join("\n"), exported.path.display().to_string()]);
    }
    Ok(())
}
