//! The files of a `polyMesh` folder: points, faces, and the cells on either side of each face.

use std::path::{Path, PathBuf};

use super::file::Body;
use super::folders::Storage;
use super::lines;
use super::list::List;
use super::syntax::Cursor;
use crate::error::{Result, input_error, require};
use crate::formats::solver::blame;
use crate::mesh::{Faces, Location, Mesh, Point};

/// The points of all faces, and where each face's end.
struct FaceList {
    ends: Vec<usize>,
    points: Vec<usize>,
}

/// The mesh of each subdomain, or `None` if it is absent. `path` says where a file lies within each folder.
pub(super) fn read(storage: &Storage, path: impl Fn(&str) -> PathBuf) -> Result<Option<Vec<Mesh>>> {
    if !["points", "faces", "owner", "neighbour"].into_iter().all(|name| storage.has(&path(name))) {
        return Ok(None);
    }
    let points = storage.read(&path("points"), |body, _| points(body))?.unwrap_or_default();
    let faces = storage.read(&path("faces"), |body, _| faces(body))?.unwrap_or_default();
    let owners = storage.read(&path("owner"), |body, _| labels(body))?.unwrap_or_default();
    let neighbours = storage.read(&path("neighbour"), |body, _| labels(body))?.unwrap_or_default();

    let mut meshes = Vec::new();
    for (((points, faces), owner), neighbour) in points.into_iter().zip(faces).zip(owners).zip(neighbours) {
        let folder = storage.folders.get(meshes.len()).unwrap_or(&storage.folders[0]);
        let faces = Faces { ends: &faces.ends, points: &faces.points, owner: &owner, neighbour: &neighbour };
        meshes.push(Mesh::from_faces(points, faces).map_err(blame(&folder.join(path(""))))?);
    }
    Ok(Some(meshes))
}

/// The number of cells or points in each subdomain, or `None` if the mesh is absent.
pub(super) fn sizes(
    storage: &Storage,
    path: impl Fn(&str) -> PathBuf,
    location: Location,
) -> Result<Option<Vec<usize>>> {
    if location == Location::Points {
        return storage.read(&path("points"), |body, _| Ok(points(body)?.len()));
    }

    // Every cell is on one side of some face, and has several faces.
    let cells = |body: Body, _: &Path| {
        let labels = labels(body)?;
        let last = labels.iter().copied().max();
        Ok((last.map_or(0, |last| last.saturating_add(1)), labels.len()))
    };
    let Some(owners) = storage.read(&path("owner"), cells)? else { return Ok(None) };
    let Some(neighbours) = storage.read(&path("neighbour"), cells)? else { return Ok(None) };
    let size = |((owned, faces), (faced, _)): ((usize, usize), (usize, usize))| owned.max(faced).min(faces);
    Ok(Some(owners.into_iter().zip(neighbours).map(size).collect()))
}

pub(super) fn labels(mut body: Body) -> Result<Vec<usize>> {
    next_labels(&mut body.cursor)
}

fn next_labels(cursor: &mut Cursor) -> Result<Vec<usize>> {
    let stated = cursor.clone().length()?;
    let mut labels = cursor.room(stated.unwrap_or(0));
    cursor.labels(&mut labels)?;
    Ok(labels)
}

fn points(mut body: Body) -> Result<Vec<Point>> {
    match body.cursor.scalars(3)? {
        // The numbers become points where they lie, unless their spare room is no whole number of points.
        List::Each(numbers) => {
            Ok(bytemuck::try_cast_vec(numbers).unwrap_or_else(|(_, numbers)| numbers.as_chunks().0.to_vec()))
        }
        List::Uniform(_) => Err(input_error!("all its points are one; write the mesh again")),
    }
}

/// A compact list has the faces' offsets and then all their points. The other kind has a list for each face.
fn faces(Body { header, mut cursor, .. }: Body) -> Result<FaceList> {
    if header.class == "faceCompactList" {
        let mut ends = next_labels(&mut cursor)?;
        let points = next_labels(&mut cursor)?;
        require!(
            ends.is_empty() || ends.remove(0) == 0,
            "its first face does not start at 0; write the mesh again"
        );
        return Ok(FaceList { ends, points });
    }

    // Most faces have four points.
    let length = cursor.length()?;
    let stated = length.unwrap_or(0);
    let mut faces = FaceList { ends: cursor.room(stated), points: cursor.room(stated.saturating_mul(4)) };
    let usual = |text: &[u8], faces: &mut FaceList| lines::faces(text, &mut faces.points, &mut faces.ends);
    cursor.items(length, &mut faces, usual, |cursor, faces| {
        cursor.labels(&mut faces.points)?;
        faces.ends.push(faces.points.len());
        Ok(())
    })?;
    Ok(faces)
}
