//! What a piece of a mesh must tell, in any format, to be joined with others.

use std::fs::File;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

use crate::error::{Error, Result, input_error};
use crate::formats::solver::{Entry, Values};
use crate::mesh::{Location, Mesh};

/// A piece of a mesh with its fields. Messages name the file.
pub(in crate::formats::kinds) trait Part {
    fn path(&self) -> &Path;

    /// Every file that reading it touches.
    fn files(&self) -> Vec<PathBuf> {
        vec![self.path().to_owned()]
    }

    /// Its place in a grid that it shares with the other pieces of its block.
    fn extent(&self) -> Option<Extent> {
        None
    }

    fn count(&self, location: Location) -> usize;

    fn fields(&self) -> Vec<Entry>;

    /// All the values of a field, if the piece has it.
    fn values(&self, name: &str, location: Location) -> Result<Option<Vec<f64>>>;

    /// The same without holding them, if they lie in a file as binary numbers.
    fn stored(&self, _name: &str, _location: Location) -> Option<Values> {
        None
    }

    /// VTK's ghost flags of each cell or point, if there are any.
    fn ghosts(&self, _location: Location) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    fn mesh(&self) -> Result<Mesh>;

    /// Adds all that the mesh and the ghosts depend on.
    fn hash_mesh(&self, hasher: &mut Xxh3) -> Result<()>;
}

/// The pieces of one dataset, none of them empty. They may share points, which separate blocks never do.
pub(in crate::formats::kinds) type Block = Vec<Box<dyn Part>>;

/// A box of a grid's points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::formats::kinds) struct Extent {
    pub first: [i64; 3],
    pub points: [usize; 3],
}

impl Extent {
    /// From the least and the greatest index along each axis.
    pub fn from_bounds(bounds: [i32; 6]) -> Self {
        let first = [0, 2, 4].map(|at| i64::from(bounds[at]));
        let points =
            [0, 1, 2].map(|axis| (i64::from(bounds[2 * axis + 1]) - first[axis] + 1).max(0) as usize);
        Self { first, points }
    }

    pub fn count(&self, location: Location) -> usize {
        location.in_grid(self.points).into_iter().fold(1, usize::saturating_mul)
    }
}

/// Opens a file that an index may have named. A pipe or a device could block for ever.
pub(in crate::formats::kinds) fn open(path: &Path) -> Result<File> {
    let opened = match path.metadata() {
        Ok(found) if !found.is_file() => Err(input_error!("it is not a file; name a file in its place")),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
            Err(input_error!("the file is missing; restore it, or leave out its time with data.range"))
        }
        _ => File::open(path).map_err(|error| input_error!("cannot read it: {error}")),
    };
    opened.map_err(within(path))
}

/// Puts a file's name before a message.
pub(in crate::formats::kinds) fn within(path: &Path) -> impl Fn(Error) -> Error {
    move |error| input_error!("{}: {error}", path.display())
}

/// The file that another names, perhaps as on Windows.
pub(in crate::formats::kinds) fn beside(naming: &Path, name: &str) -> PathBuf {
    let folder = naming.parent().unwrap_or(Path::new(""));
    let path = folder.join(name);
    if name.contains('\\') && !path.exists() { folder.join(name.replace('\\', "/")) } else { path }
}
