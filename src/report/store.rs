//! The types of the results file, as far as the report reads them.

use hdf5::types::VarLenUnicode;
use serde::Deserialize;
use std::path::Path;

use crate::error::{Result, input_error, require};

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub(super) enum Role {
    State,
    Observable,
    Energy,
}

#[derive(Deserialize)]
pub(super) struct FieldEntry {
    pub name: String,
    pub path: String,
    pub shape: Vec<usize>,
    pub units: Option<String>,
    pub axes: Vec<crate::data::Axis>,
    pub role: Role,
}

pub(super) mod timings {
    use serde::Deserialize;

    #[derive(Default, Deserialize)]
    pub(crate) struct Spread {
        pub mean: f64,
        pub max: f64,
    }

    #[derive(Default, Deserialize)]
    pub(crate) struct StageTimings {
        pub name: String,
        pub seconds: f64,
        pub reused: bool,
        pub read_seconds: Spread,
        pub compute_seconds: Spread,
        pub wait_seconds: Spread,
        pub bytes_read: Spread,
        pub bytes_sent: Spread,
        pub operations: Spread,
        pub peak_bytes: Spread,
    }

    #[derive(Default, Deserialize)]
    pub(crate) struct Timings {
        pub ranks: usize,
        pub threads: usize,
        pub job: String,
        pub seconds: f64,
        pub stages: Vec<StageTimings>,
    }
}

pub(super) fn open_results(path: &Path) -> Result<hdf5::File> {
    let path = if path.is_dir() { path.join("results.h5") } else { path.into() };
    let name = path.display();
    let file = hdf5::File::open(&path).map_err(|error| input_error!("cannot open {name}: {error}"))?;
    let version = file.attr("format_version").and_then(|attribute| attribute.read_scalar::<u64>());
    let version = version.map_err(|_| input_error!("{name} is not a results file of resdmd"))?;
    require!(version <= 1, "{name} has format version {version}; it needs a newer resdmd");
    Ok(file)
}

pub(super) fn text_attribute(location: &hdf5::Location, name: &str) -> Result<String> {
    let text = location.attr(name).and_then(|attribute| attribute.read_scalar::<VarLenUnicode>());
    Ok(text.map_err(|error| input_error!("cannot read the attribute {name}: {error}"))?.to_string())
}
