//! HDF5, and the two formats built on it: NetCDF-4 and MATLAB v7.3.

mod attributes;
mod layout;
pub(in crate::formats) mod raw;

use hdf5::{Dataset, Group, LocationToken, LocationType};
use std::path::Path;

use super::conventions::Conventions;
use super::{Format, Source};
use crate::error::{Error, Result, input_error};
use crate::formats::contents::Contents;
use crate::formats::reading::{Arena, Bytes};

const MAGIC: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
const DEEPEST_GROUP: usize = 32;

pub(super) struct Hdf5;

impl Format for Hdf5 {
    /// The signature is at the start, or after a user block of 512 bytes times a power of two.
    fn recognises(&self, source: &Source) -> bool {
        let offsets = std::iter::once(0).chain((9..40).map(|power| 1 << power));
        offsets.take_while(|&offset| offset < source.length).any(|offset| {
            let mut found = [0; 8];
            source.file.fill(offset, &mut found).is_ok() && &found == MAGIC
        })
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let file = open(source.path)?;
        let mut walk = Walk {
            contents: Contents { matlab: source.head.starts_with(b"MATLAB"), ..Contents::default() },
            conventions: Conventions::default(),
            netcdf: ["_NCProperties", "_nc3_strict", "Conventions"]
                .iter()
                .any(|name| file.attr(name).is_ok()),
            file_number: file.loc_info().map_err(corrupt)?.fileno,
            visited: Vec::new(),
        };
        attributes::read(&file).time_step(&mut walk.contents);
        walk.group(&file, "", 0).map_err(corrupt)?;
        let Walk { mut contents, conventions, netcdf, .. } = walk;
        conventions.finish(&mut contents);
        contents.format = if contents.matlab {
            "MATLAB v7.3"
        } else if netcdf {
            "NetCDF-4"
        } else {
            "HDF5"
        }
        .into();
        Ok(contents)
    }
}

fn corrupt(error: hdf5::Error) -> Error {
    input_error!(
        "HDF5 cannot read it ({error}); if it is cut off or still being written, copy or save it again"
    )
}

/// Without locking, which fails on Lustre, and without the library's chunk cache, which ours replaces.
fn open(path: &Path) -> Result<hdf5::File> {
    hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false).chunk_cache(1, 0, 1.0))
        .open(path)
        .map_err(corrupt)
}

pub(in crate::formats) fn open_dataset(path: &Path, name: &str) -> Result<Dataset> {
    open(path)?.dataset(name).map_err(corrupt)
}

struct Walk {
    contents: Contents,
    conventions: Conventions,
    netcdf: bool,
    file_number: u64,
    /// Groups with several links, which may form a cycle.
    visited: Vec<(u64, LocationToken)>,
}

impl Walk {
    fn group(&mut self, group: &Group, prefix: &str, depth: usize) -> hdf5::Result<()> {
        for (member, link) in group.links(hdf5::IndexType::Name, hdf5::IterationOrder::Increasing)? {
            let path = format!("{prefix}{member}");
            if self.contents.matlab && member.starts_with('#') {
                continue;
            }
            let Ok(info) = group.loc_info_by_name(&member) else {
                self.contents.unreadable.push((path, "a broken link".into()));
                continue;
            };
            match info.loc_type {
                LocationType::Dataset => {
                    if let Err(error) =
                        group.dataset(&member).and_then(|dataset| self.dataset(&dataset, &path, info.fileno))
                    {
                        let what = format!(
                            "corrupt, or in a newer format than this HDF5 library's, as from h5py's libver=\"latest\" ({error})"
                        );
                        self.contents.unreadable.push((path, what));
                    }
                }
                LocationType::Group if depth < DEEPEST_GROUP => {
                    if info.num_links > 1 || link.link_type != hdf5::LinkType::Hard {
                        if self.visited.contains(&(info.fileno, info.token)) {
                            continue;
                        }
                        self.visited.push((info.fileno, info.token));
                    }
                    let inner = group.group(&member)?;
                    let is_pandas = inner.attr("pandas_type").is_ok();
                    if inner.attr("MATLAB_sparse").is_ok() {
                        self.contents.unreadable.push((path, "a sparse matrix".into()));
                    } else if is_pandas && inner.link_exists("table") {
                        self.contents.unreadable.push((path, "a pandas table; save it with to_csv".into()));
                    } else {
                        let before = self.contents.variables.len();
                        self.group(&inner, &format!("{path}/"), depth + 1)?;
                        if is_pandas {
                            let doubt = "it holds all of a pandas frame's columns of one type, a time column too, and \
                                         not their names or index; save the frame with to_csv to keep those";
                            self.contents.variables[before..]
                                .iter_mut()
                                .for_each(|block| block.doubt = Some(doubt.into()));
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn dataset(&mut self, dataset: &Dataset, path: &str, file_number: u64) -> hdf5::Result<()> {
        let attributes = attributes::read(dataset);
        if attributes.text("NAME").is_some_and(|name| name.starts_with("This is a netCDF dimension but not"))
        {
            return Ok(());
        }
        let reversed = self.contents.matlab || attributes.text("MATLAB_class").is_some();
        let name = if self.contents.matlab { path.replace('/', ".") } else { path.to_owned() };
        let found = match attributes.text("MATLAB_class") {
            Some(_) if dataset.attr("MATLAB_empty").is_ok() => Err("empty".to_owned()),
            Some(class) if !["double", "single", "logical"].contains(&class) && !class.contains("int") => {
                Err(format!("a MATLAB {class}"))
            }
            _ => layout::variables(dataset, path, &name, reversed, file_number == self.file_number)?,
        };
        match found {
            Err(what) => self.contents.unreadable.push((name, what)),
            Ok(variables) => {
                attributes.time_step(&mut self.contents);
                for mut variable in variables {
                    variable.dimensions = match attributes.text("CLASS") {
                        Some("DIMENSION_SCALE") if variable.shape.len() == 1 => vec![name.clone()],
                        _ => attributes::dimensions(dataset),
                    };
                    self.conventions.apply(&mut variable, &attributes, self.netcdf);
                    self.contents.variables.push(variable);
                }
            }
        }
        Ok(())
    }
}
