//! The fields and the mesh of one time, over all its blocks and their pieces.
//!
//! Blocks follow one another. Those of a lower dimension than the rest, such as the patches and particles beside a
//! volume, are left out. A field that only some blocks have is missing (NaN) in the others.

use std::path::PathBuf;
use xxhash_rust::xxh3::Xxh3;

use super::numbering::Numbering;
use super::part::{Block, Part};
use crate::error::{Result, input_error, require};
use crate::formats::solver::{Entry, Frame, Values};
use crate::mesh::{self, Location, Mesh};

const LOCATIONS: [Location; 2] = [Location::Cells, Location::Points];

/// Joins blocks, and remembers how for as long as their meshes stay the same.
#[derive(Default)]
pub(in crate::formats::kinds) struct Joiner {
    /// For each block of the latest time.
    plans: Vec<Plan>,
    left_out: Vec<PathBuf>,
}

struct Plan {
    mesh_hash: u64,
    /// None for one piece without ghosts, which is whole as it is.
    numbering: Option<Numbering>,
    /// Only needed, and found, where there are several blocks.
    dimension: Option<usize>,
}

/// A block that is part of the whole.
struct Member<'a> {
    block: &'a Block,
    plan: &'a Plan,
}

impl Joiner {
    /// Each name once. Where cells and points both have it, the cells' is meant.
    pub fn catalogue(&mut self, blocks: &[Block]) -> Result<Vec<Entry>> {
        let members = self.members(blocks)?;
        let all: Vec<Entry> =
            members.iter().flat_map(|member| member.block).flat_map(|piece| piece.fields()).collect();

        let mut entries: Vec<Entry> = Vec::new();
        for location in LOCATIONS {
            let count = members.iter().map(|member| member.count(location)).sum();
            for field in all.iter().filter(|field| field.location == location) {
                if entries.iter().all(|entry| entry.name != field.name) {
                    entries.push(Entry { count, ..field.clone() });
                }
            }
        }
        Ok(entries)
    }

    pub fn read(&mut self, blocks: &[Block], fields: &[Entry]) -> Result<Frame> {
        let members = self.members(blocks)?;
        let mut hasher = Xxh3::new();
        for member in &members {
            hasher.update(&member.plan.mesh_hash.to_le_bytes());
        }
        Ok(Frame {
            fields: fields.iter().map(|field| joined_values(&members, field)).collect::<Result<_>>()?,
            geometry: hasher.digest(),
            files: members.iter().flat_map(|member| member.block).flat_map(|piece| piece.files()).collect(),
        })
    }

    pub fn mesh(&mut self, blocks: &[Block]) -> Result<Option<Mesh>> {
        let mut meshes = Vec::new();
        for Member { block, plan } in self.members(blocks)? {
            meshes.push(if plan.numbering.is_some() { Numbering::of(block)?.1 } else { block[0].mesh()? });
        }
        if meshes.len() <= 1 {
            return Ok(meshes.pop());
        }

        let [cells, points] = LOCATIONS.map(|location| {
            let mut numbers = (0..).map(Some);
            meshes
                .iter()
                .map(|mesh| numbers.by_ref().take(mesh.count(location)).collect())
                .collect::<Vec<Vec<_>>>()
        });
        let piece = |at: usize| mesh::Piece { mesh: &meshes[at], cells: &cells[at], points: &points[at] };
        Mesh::join(&(0..meshes.len()).map(piece).collect::<Vec<_>>()).map(Some)
    }

    pub fn notes(&self) -> Vec<String> {
        let Some(first) = self.left_out.first() else { return Vec::new() };
        let count = self.left_out.len();
        vec![format!(
            "blocks of a lower dimension than the rest are left out: {count}, such as {}",
            first.display()
        )]
    }

    fn members<'a>(&'a mut self, blocks: &'a [Block]) -> Result<Vec<Member<'a>>> {
        let has_fields = |block: &&Block| block.iter().any(|piece| !piece.fields().is_empty());
        let blocks: Vec<&Block> = blocks.iter().filter(has_fields).collect();

        let mut earlier = std::mem::take(&mut self.plans).into_iter();
        for block in &blocks {
            let mesh_hash = hash_block(block)?;
            let mut plan = match earlier.next() {
                Some(plan) if plan.mesh_hash == mesh_hash => plan,
                _ => Plan::new(block, mesh_hash)?,
            };
            if blocks.len() > 1 && plan.dimension.is_none() {
                plan.dimension = Some(block[0].mesh()?.dimension());
            }
            self.plans.push(plan);
        }

        let highest = self.plans.iter().map(|plan| plan.dimension).max().flatten();
        let members = blocks.into_iter().zip(&self.plans).map(|(block, plan)| Member { block, plan });
        let (kept, lower): (Vec<_>, Vec<_>) = members.partition(|member| member.plan.dimension == highest);
        self.left_out = lower.iter().map(|member| member.block[0].path().to_owned()).collect();
        Ok(kept)
    }
}

fn hash_block(block: &Block) -> Result<u64> {
    let mut hasher = Xxh3::new();
    for piece in block {
        // Only its fields vouch for the size that a piece claims.
        require!(
            !piece.fields().is_empty(),
            "{}: this piece has none of the other pieces' fields; write it again",
            piece.path().display()
        );
        piece.hash_mesh(&mut hasher)?;
    }
    Ok(hasher.digest())
}

impl Plan {
    fn new(block: &Block, mesh_hash: u64) -> Result<Self> {
        let mut is_whole = block.len() == 1;
        for location in LOCATIONS {
            is_whole = is_whole
                && block[0].ghosts(location)?.is_none_or(|flags| flags.iter().all(|&flag| flag == 0));
        }
        if is_whole {
            return Ok(Self { mesh_hash, numbering: None, dimension: None });
        }
        let (numbering, mesh) = Numbering::of(block)?;
        Ok(Self { mesh_hash, numbering: Some(numbering), dimension: Some(mesh.dimension()) })
    }
}

fn joined_values(members: &[Member], field: &Entry) -> Result<Option<Values>> {
    let mut is_present = false;
    for piece in members.iter().flat_map(|member| member.block) {
        is_present |= has_field(&**piece, field)?;
    }
    if !is_present {
        return Ok(None);
    }

    if let [Member { block, plan: Plan { numbering: None, .. } }] = members
        && let Some(values) = block[0].stored(&field.name, field.location)
    {
        return Ok(Some(values));
    }
    let mut values = members[0].values(field)?;
    for member in &members[1..] {
        values.extend(member.values(field)?);
    }
    Ok(Some(Values::Decoded(values)))
}

fn has_field(piece: &dyn Part, field: &Entry) -> Result<bool> {
    let is_same = |own: &Entry| own.name == field.name && own.location == field.location;
    let Some(own) = piece.fields().into_iter().find(is_same) else { return Ok(false) };
    require!(
        own.components == field.components,
        "{}: {:?} has {} components here and {} elsewhere; write it alike everywhere",
        piece.path().display(),
        field.name,
        own.components,
        field.components
    );
    Ok(true)
}

impl Member<'_> {
    fn count(&self, location: Location) -> usize {
        match &self.plan.numbering {
            Some(numbering) => numbering.at(location).count,
            None => self.block[0].count(location),
        }
    }

    fn values(&self, field: &Entry) -> Result<Vec<f64>> {
        let missing = || vec![f64::NAN; self.count(field.location) * field.components];
        let Some(numbering) = &self.plan.numbering else {
            return Ok(self.block[0].values(&field.name, field.location)?.unwrap_or_else(missing));
        };

        let mut whole = missing();
        if !self.block.iter().any(|piece| has_field(&**piece, field) == Ok(true)) {
            return Ok(whole);
        }
        let width = field.components;
        for (piece, places) in self.block.iter().zip(&numbering.at(field.location).pieces) {
            if places.is_empty() {
                continue;
            }
            let values = piece.values(&field.name, field.location)?.ok_or_else(|| {
                input_error!("{}: this piece lacks {:?}; write it again", piece.path().display(), field.name)
            })?;
            for (tuple, place) in values.chunks_exact(width).zip(places) {
                if let Some(place) = place {
                    whole[place * width..][..width].copy_from_slice(tuple);
                }
            }
        }
        Ok(whole)
    }
}
