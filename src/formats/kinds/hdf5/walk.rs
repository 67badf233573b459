//! Walks through the groups of an HDF5 file, and catalogues each dataset.

use hdf5::{Dataset, Group, LocationToken, LocationType};

use super::backing::Backing;
use super::layout::{self, Placement};
use super::{Unreadable, attributes};
use crate::formats::contents::Contents;
use crate::formats::kinds::conventions::{self, Attributes, Described, Dialect};

const DEEPEST_GROUP: usize = 32;
const PANDAS_DOUBT: &str = "it holds all of a pandas frame's columns of one type, a time column too, and not \
                            their names or index; save the frame with to_csv to keep those";

/// Adds all that a file holds to `contents`.
pub(super) fn catalogue(file: &hdf5::File, mut contents: Contents) -> hdf5::Result<Contents> {
    let is_netcdf =
        ["_NCProperties", "_nc3_strict", "Conventions"].iter().any(|name| file.attr(name).is_ok());
    attributes::read(file).time_step(&mut contents);
    let mut walk = Walk {
        contents,
        arrays: Vec::new(),
        dialect: if is_netcdf { Dialect::Netcdf } else { Dialect::Hdf5 },
        file_number: file.loc_info()?.fileno,
        visited: Vec::new(),
    };
    walk.group(file, "", 0)?;

    let Walk { mut contents, arrays, dialect, .. } = walk;
    contents.variables = conventions::apply(arrays, dialect);
    contents.format = match dialect {
        _ if contents.matlab => "MATLAB v7.3".into(),
        Dialect::Netcdf => "NetCDF-4".into(),
        Dialect::Hdf5 => "HDF5".into(),
    };
    Ok(contents)
}

struct Walk {
    contents: Contents,
    arrays: Vec<Described>,
    /// Older NetCDF-4 files do not name their format, so any dataset may yet reveal it.
    dialect: Dialect,
    file_number: u64,
    /// Groups with several links, which may form a cycle.
    visited: Vec<(u64, LocationToken)>,
}

impl Walk {
    fn group(&mut self, group: &Group, prefix: &str, depth: usize) -> hdf5::Result<()> {
        for (member, link) in group.links(hdf5::IndexType::Name, hdf5::IterationOrder::Increasing)? {
            if self.contents.matlab && member.starts_with('#') {
                continue;
            }
            let path = format!("{prefix}{member}");
            let Ok(info) = group.loc_info_by_name(&member) else {
                self.reject(&path, "a broken link".into());
                continue;
            };

            match info.loc_type {
                LocationType::Dataset => {
                    let dataset = group.dataset(&member).map_err(Unreadable::from);
                    if let Err(what) = dataset.and_then(|dataset| self.dataset(&dataset, &path, info.fileno))
                    {
                        self.reject(&path, what);
                    }
                }
                LocationType::Group if depth < DEEPEST_GROUP => {
                    if info.num_links > 1 || link.link_type != hdf5::LinkType::Hard {
                        if self.visited.contains(&(info.fileno, info.token)) {
                            continue;
                        }
                        self.visited.push((info.fileno, info.token));
                    }
                    self.inner_group(&group.group(&member)?, &path, depth + 1)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// MATLAB and pandas use groups for what is not an array.
    fn inner_group(&mut self, group: &Group, path: &str, depth: usize) -> hdf5::Result<()> {
        let is_pandas = group.attr("pandas_type").is_ok();
        if group.attr("MATLAB_sparse").is_ok() {
            self.reject(path, "a sparse matrix".into());
            return Ok(());
        }
        if is_pandas && group.link_exists("table") {
            self.reject(path, "a pandas table; save it with to_csv".into());
            return Ok(());
        }

        let before = self.arrays.len();
        self.group(group, &format!("{path}/"), depth)?;
        if is_pandas {
            for block in &mut self.arrays[before..] {
                block.variable.doubt = Some(PANDAS_DOUBT.into());
            }
        }
        Ok(())
    }

    fn dataset(&mut self, dataset: &Dataset, path: &str, file_number: u64) -> Result<(), Unreadable> {
        let attributes = attributes::read(dataset);
        let is_bare_dimension = attributes
            .text("NAME")
            .is_some_and(|name| name.starts_with("This is a netCDF dimension but not"));
        if is_bare_dimension || attributes.has("_Netcdf4Dimid") || attributes.has("_Netcdf4Coordinates") {
            self.dialect = Dialect::Netcdf;
        }
        if is_bare_dimension {
            return Ok(());
        }
        check_matlab_class(dataset, &attributes)?;

        let name = self.name(path);
        let backing = Backing::of(dataset)?;
        let placement = Placement {
            path,
            reversed: self.contents.matlab || attributes.has("MATLAB_class"),
            is_linked: file_number != self.file_number,
        };
        let variables = layout::variables(dataset, &name, placement, &backing)?;

        attributes.time_step(&mut self.contents);
        self.contents.sources.extend(backing.files);
        if placement.is_linked {
            self.contents.sources.push(dataset.filename().into());
        }
        let axes = attributes::axes(dataset, &name, &attributes);
        for mut variable in variables {
            let fill = dataset.dcpl()?.fill_value_as::<f64>();
            if fill.is_some_and(|fill| conventions::only_netcdf_fills_with(fill, variable.element().number()))
            {
                self.dialect = Dialect::Netcdf;
            }
            variable.dimensions = axes.names.clone();
            self.arrays.push(Described {
                variable,
                attributes: attributes.clone(),
                labels: axes.labels.clone(),
            });
        }
        Ok(())
    }

    /// MATLAB's users know the fields of a structure as `run.u`.
    fn name(&self, path: &str) -> String {
        if self.contents.matlab { path.replace('/', ".") } else { path.to_owned() }
    }

    fn reject(&mut self, path: &str, Unreadable(what): Unreadable) {
        self.contents.unreadable.push((self.name(path), what));
    }
}

/// MATLAB stores characters, and the dimensions of an empty array, as numbers.
fn check_matlab_class(dataset: &Dataset, attributes: &Attributes) -> Result<(), Unreadable> {
    let Some(class) = attributes.text("MATLAB_class") else { return Ok(()) };
    if dataset.attr("MATLAB_empty").is_ok() {
        return Err("empty".into());
    }
    if !["double", "single", "logical"].contains(&class) && !class.contains("int") {
        return Err(Unreadable(format!("a MATLAB {class}")));
    }
    Ok(())
}
