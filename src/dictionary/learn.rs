//! Learns all entries of a dictionary, reading the training set once.

use ndarray::{Array2, s};
use std::ops::Range;

use super::{Expansion, KernelSelection, Part, Recipe, Union, dmd, kedmd};
use crate::data::{Block, Merge, Pairs, Rows, Sweep, Tally};
use crate::error::Result;
use crate::linalg::{Scalar, Triangle, column_major};

/// Learns the dictionary from the pairs `train`. Collective.
///
/// DMD on more pairs than values streams them through `sweep`. Everything else holds the training set, of which
/// each rank has its own values.
pub(crate) fn learn<T: Scalar>(
    pairs: &Pairs<T>,
    train: Range<usize>,
    recipes: &[Recipe],
    tolerance: f64,
    sweep: &dyn Sweep<T>,
) -> Result<Union<T>> {
    let distribution = &pairs.distribution;
    let tall = !distribution.by_values && pairs.state_size() <= train.len();
    let streamed = |recipe: &Recipe| tall && matches!(recipe, Recipe::Dmd { .. });
    let factor =
        recipes.iter().any(streamed).then(|| tall_factor(pairs, train.clone(), sweep)).transpose()?;

    let learned = distribution.on_one_copy(|| {
        let mut held: Vec<usize> = (0..recipes.len()).filter(|&j| recipes[j].is_learned() && !streamed(&recipes[j])).collect();
        // Centring changes the states, so the kernels that need it come last.
        held.sort_by_key(|&j| is_radial(&recipes[j]));
        let mut expansions: Vec<Option<Expansion<T>>> = recipes.iter().map(|_| None).collect();
        let needs_y = |recipe: &Recipe| matches!(recipe, Recipe::Kernel(options) if options.selection == KernelSelection::Eigenvectors);
        let (mut states, mut centre) = (Block::zeros((0, 0)), None);
        if !held.is_empty() {
            pairs.read(train.clone(), if recipes.iter().any(needs_y) { Rows::XAndY } else { Rows::X }, &mut states)?;
        }
        for (turn, &j) in held.iter().enumerate() {
            if is_radial(&recipes[j]) && centre.is_none() {
                centre = Some(Union::centre_states(&mut states, train.len()));
            }
            expansions[j] = Some(match recipes[j] {
                Recipe::Kernel(options) => {
                    let own = if turn + 1 == held.len() { std::mem::replace(&mut states, Block::zeros((0, 0))) } else { states.clone() };
                    kedmd::from_states(own, &pairs.numbering.successors(train.clone())[0], options, &distribution.values)?.0
                }
                other => {
                    let size = other.size().unwrap_or_default();
                    dmd::from_wide(states.slice(s![..train.len(), ..]), size, tolerance, &distribution.values)?.0
                }
            });
        }
        for (expansion, recipe) in expansions.iter_mut().zip(recipes) {
            if let (Some(factor), Recipe::Dmd { size }) = (&factor, recipe) {
                *expansion = Some(dmd::from_tall(factor, train.len(), *size, tolerance)?);
            }
        }
        Ok((expansions, centre))
    })?;

    let (mut expansions, centre) = learned.unwrap_or_default();
    let parts = recipes.iter().enumerate().map(|(j, recipe)| match recipe {
        Recipe::Identity => Part::Identity(pairs.state_size()),
        _ => Part::Learned(Expansion::broadcast(
            expansions.get_mut(j).and_then(Option::take),
            &distribution.pairs,
        )),
    });
    let parts = parts.collect();
    Ok(Union {
        parts,
        centre: recipes.iter().any(is_radial).then(|| distribution.pairs.broadcast_matrix(0, centre)),
    })
}

fn is_radial(recipe: &Recipe) -> bool {
    matches!(recipe, Recipe::Kernel(options) if options.kernel.is_radial())
}

/// The R factor of the training x, on rank 0.
fn tall_factor<T: Scalar>(pairs: &Pairs<T>, train: Range<usize>, sweep: &dyn Sweep<T>) -> Result<Array2<T>> {
    let mut tallies = [Tally::new(pairs.state_size(), pairs.state_size(), Merge::Triangle)];
    let mut states = Block::zeros((0, 0));
    sweep.run(&pairs.distribution, train, &mut tallies, &mut |round, tallies| {
        for (_, block) in pairs.distribution.blocks(round) {
            pairs.read(block, Rows::X, &mut states)?;
            Triangle::new(&mut tallies[0].matrix).fold(column_major(&states).view_mut());
        }
        Ok(())
    })?;
    let [tally] = tallies;
    Ok(tally.matrix)
}
