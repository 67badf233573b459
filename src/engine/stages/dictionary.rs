//! Learns the dictionary. With dual residuals that gives the operator too.

use ndarray::Array2;

use super::{prepare, verification};
use crate::data::{AnySweep, Pairs, Rows};
use crate::dictionary::dmd::training_tolerance;
use crate::dictionary::{Training, Union, dmd, kedmd};
use crate::digest::digest;
use crate::engine::cost::{Counts, Sizes, Stage};
use crate::engine::{Context, ModelGoes, Plan, Survey};
use crate::error::Result;
use crate::galerkin::Reduced;
use crate::galerkin::dual::{self, Space};
use crate::linalg::Scalar;
use crate::results::dictionary::{self as stored, TrainingStates};
use crate::spec::Kind;

pub(in crate::engine) const STAGE: Stage =
    Stage { name: "dictionary", runs: |survey, _| survey.spec.has_dictionary(), cost };

/// The checkpoint of the training set's R factor or inner products, for dual residuals.
const DUAL_PASS: &str = "training-dual";

pub(in crate::engine) struct Learned<T> {
    pub dictionary: Union<T>,
    /// Names this computation of the dictionary. Another may differ in its signs, so later stages cannot be mixed.
    pub key: String,
    /// On rank 0, the dual operator, which comes from the training set itself.
    pub dual: Option<Reduced<T>>,
}

pub(in crate::engine) fn key(survey: &Survey) -> String {
    let spec = survey.spec;
    let data = &spec.settings.data;
    let statistics =
        if data.subtract_mean || data.normalize { Some(prepare::statistics_key(survey)) } else { None };
    let frame = (data.subtract_mean, data.normalize, &data.state_weights, statistics);
    let sees_data = spec.recipes.iter().any(|recipe| recipe.needs().training || recipe.needs().sample);
    let training = if sees_data {
        Some((survey.split.reference(), training_tolerance(spec.rank_tolerance)))
    } else {
        None
    };
    let key = digest(&(
        prepare::snapshots_key(survey),
        data.delay,
        &data.next,
        frame,
        &spec.recipes,
        training,
        spec.is_dual(),
    ));

    // A sample is weighted, and a coordinate that varies only where the weights are zero gets no functions.
    let is_sampled = spec.recipes.iter().any(|recipe| recipe.needs().sample);
    match &data.weights {
        Some(weights) if is_sampled => digest(&(key, weights)),
        _ => key,
    }
}

fn cost(sizes: &Sizes, plan: &Plan) -> Counts {
    let spec = sizes.survey.spec;
    let dimensions = &sizes.dimensions;
    let mut counts = Counts::default();
    let mut held_rows = if spec.is_dual() { Some(Rows::XAndY) } else { None };
    let mut taken_over = 0.0;
    for (recipe, part) in spec.recipes.iter().zip(&sizes.footprints) {
        let holds = recipe.holds(dimensions);
        held_rows = held_rows.max(holds);
        let streamed_block = if part.read > 0.0 { 3.0 * plan.block as f64 * dimensions.local } else { 0.0 };
        counts.held = counts.held.max(part.workspace + streamed_block);
        counts.read += part.read / sizes.survey.numbering.delay as f64;
        counts.sent += part.sent;
        counts.serial += part.serial_operations;
        // Split by pairs, rank 0 alone has the states that are held.
        if holds.is_some() && !dimensions.by_values {
            counts.serial += part.shared_operations;
        } else {
            counts.parallel += part.shared_operations;
        }
        if holds.is_some() && part.vectors >= dimensions.train {
            taken_over = dimensions.train;
        }
    }

    let states = match held_rows {
        None => 0.0,
        Some(Rows::X) => dimensions.train,
        Some(Rows::XAndY) => dimensions.train * dimensions.states_per_pair,
    };
    counts.held += states * dimensions.local * sizes.copies();
    counts.read += states * dimensions.local / sizes.survey.numbering.delay as f64;
    if spec.recipes.len() > 1 {
        // The earlier parts are held too, but one whose vectors are the training states takes over their memory.
        counts.held += (sizes.total(|part| part.vectors) - taken_over) * dimensions.local
            + sizes.total(|part| part.entries);
    }
    if let Kind::Dual(space) = spec.kind {
        add_dual_cost(sizes, space, states, &mut counts);
    }
    counts
}

fn add_dual_cost(sizes: &Sizes, space: Space, states: f64, counts: &mut Counts) {
    let n = sizes.n;
    let pairs = sizes.dimensions.train;
    let local = sizes.dimensions.local;
    counts.held += 14.0 * n * n;
    counts.serial += 45.0 * n.powi(3) + 4.0 * pairs * n * n;
    match space {
        Space::Linear(_) => counts.parallel += (6.0 * states + 8.0 * n) * n * local,
        Space::Kernel(_) => {
            let beyond_x = states * states - pairs * pairs;
            counts.held += beyond_x + 0.5 * pairs * pairs;
            counts.parallel += beyond_x * local;
            counts.serial += 6.0 * pairs * pairs * n;
        }
    }
}

pub(in crate::engine) fn run<T: Scalar>(context: &Context, pairs: &Pairs<T>) -> Result<Learned<T>> {
    context.stage(&STAGE, || {
        let key = key(context.survey);
        for pass in kedmd::PASSES.into_iter().chain([dmd::PASS, DUAL_PASS]) {
            context.retire(pass);
        }
        if let Some(restored) = restore(context, pairs, &key)? {
            return Ok(restored);
        }

        let dual::Fitted { dictionary, reduced } = learn(context, pairs, &key)?;
        let identity = context.save(STAGE.name, &key, |writer| {
            stored::write(writer, &dictionary, pairs.share(), TrainingStates::Omit)
        });
        let identity = context.comm.broadcast_value(0, Some(identity));
        Ok(Learned { dictionary, key: digest(&(key, identity)), dual: reduced })
    })
}

fn learn<T: Scalar>(context: &Context, pairs: &Pairs<T>, key: &str) -> Result<dual::Fitted<T>> {
    let spec = context.spec;
    let range = context.survey.split.reference();
    match spec.kind {
        Kind::Dual(space) => {
            dual::fit(pairs, range, space, spec.rank_tolerance, &context.sweep(DUAL_PASS, key, "pairs"))
        }
        Kind::Ordinary | Kind::Stochastic => {
            let sweeps = |name: String| Box::new(context.sweep(&name, key, "pairs")) as Box<dyn AnySweep<T>>;
            let training = Training::new(pairs, range, &spec.recipes, spec.rank_tolerance, &sweeps);
            Ok(dual::Fitted { dictionary: Union::learn(&spec.recipes, training)?, reduced: None })
        }
    }
}

fn restore<T: Scalar>(context: &Context, pairs: &Pairs<T>, key: &str) -> Result<Option<Learned<T>>> {
    let spec = context.spec;
    let Some(found) = context.restore(STAGE.name, key) else { return Ok(None) };
    let key = digest(&(key, found.checksum));
    let solved = verification::is_solved(context, &key);
    // The dual operator is learned with the dictionary, and only the spectrum's checkpoint holds it.
    if spec.is_dual() && !solved {
        return Ok(None);
    }

    let is_evaluated = !solved
        || spec.stores_model()
        || spec.has_second_pass()
        || context.survey.has_holdout()
        || context.hooks.model == ModelGoes::ToCaller;
    let reread = |entry: usize, centre: Option<&Array2<T>>| {
        let mut states = Array2::zeros((context.survey.split.reference().len(), 0));
        if is_evaluated {
            pairs.read(context.survey.split.reference(), Rows::X, &mut states)?;
            if let Some(centre) = centre
                && spec.recipes[entry].needs().centring
            {
                states -= centre;
            }
        }
        Ok(states)
    };
    context.announce_reuse("the dictionary");
    Ok(Some(Learned { dictionary: stored::read(&found.reader, pairs.share(), &reread)?, key, dual: None }))
}
