//! The dictionary, the pass over the verification pairs, and the eigenproblem.

use ndarray::Array2;

use super::Context;
use crate::data::{Pairs, Rows};
use crate::dictionary::{self, Evaluator, Part, Union};
use crate::error::Result;
use crate::galerkin::dual::{self, Reduced};
use crate::galerkin::{Operator, accumulate};
use crate::linalg::Scalar;
use crate::spectrum::{Spectrum, rates};
use crate::store::model::{self, Solved};
use crate::store::{Eigenvalue, digest, to_json};

pub(super) struct Learned<T> {
    pub dictionary: Union<T>,
    /// Names this computation of the dictionary. Another may differ in its signs, so later stages cannot be mixed.
    pub key: String,
    /// The dual operator, which comes from the training set itself.
    pub dual: Option<Reduced<T>>,
}

/// The operator and its spectrum, on every rank.
pub(super) struct Fit<T> {
    pub operator: Operator<T>,
    pub spectrum: Spectrum<T>,
    /// Names this computation of them, for stages that depend on their coordinates.
    pub key: String,
}

pub(super) fn learn<T: Scalar>(context: &Context, pairs: &Pairs<T>) -> Result<Learned<T>> {
    let (job, train, key) = (context.job, context.survey.split.train.clone(), &context.keys.dictionary);
    let learned =
        |dictionary, identity: u64, dual| Learned { dictionary, key: digest(&(key, identity)), dual };
    if let Some((reader, identity)) = context.restore("dictionary", key) {
        let solved = context.can_restore("spectrum", &spectrum_key(context, &digest(&(key, identity))));
        let training_states = |centre: Option<&Array2<T>>| {
            let mut states = Array2::zeros((0, 0));
            if !solved || job.stores_model() || job.has_second_pass() {
                pairs.read(train.clone(), Rows::X, &mut states)?;
                centre.inspect(|centre| states -= *centre);
            }
            Ok(states)
        };
        if solved || !job.is_dual() {
            context.announce_reuse("the dictionary");
            return Ok(learned(model::read_dictionary(&reader, pairs, &training_states)?, identity, None));
        }
    }
    let (dictionary, dual) = if job.is_dual() {
        dual::fit(pairs, train, job.recipes[0], job.rank_tolerance)
            .map(|(dictionary, reduced)| (dictionary, Some(reduced)))?
    } else {
        (
            dictionary::learn(
                pairs,
                train,
                &job.recipes,
                job.rank_tolerance,
                &context.sweep("training", key, "pairs"),
            )?,
            None,
        )
    };
    let identity = context.save("dictionary", key, |writer| {
        model::write_dictionary(writer, &dictionary, pairs, job.stores_model())
    });
    Ok(learned(dictionary, context.comm.broadcast_value(0, Some(identity)), dual))
}

fn spectrum_key(context: &Context, dictionary_key: &str) -> String {
    digest(&(
        dictionary_key,
        &context.keys.verification,
        context.job.rank_tolerance,
        context.job.is_measure_preserving(),
    ))
}

/// Two stages: the distributed pass, and the serial eigenproblem.
pub(super) fn solve<T: Scalar>(
    context: &Context,
    evaluator: &mut Evaluator<T>,
    dictionary_key: &str,
    dual: Option<Reduced<T>>,
) -> Result<Fit<T>> {
    let (job, comm, verify) = (context.job, context.comm, context.survey.split.verify.clone());
    let key = spectrum_key(context, dictionary_key);
    let (restored, factor) = context.stage("verification", || {
        let restored = context.restore("spectrum", &key);
        let pass_key = digest(&(dictionary_key, &context.keys.verification));
        let pass = || {
            accumulate(
                evaluator,
                verify.clone(),
                job.config.solver.method,
                &context.sweep("verification", &pass_key, "pairs"),
            )
        };
        let factor = (restored.is_none() && dual.is_none()).then(pass).transpose()?;
        Ok((restored, factor.filter(|_| comm.is_root())))
    })?;
    context.stage("spectrum", || {
        let solved = comm.on_root(|| {
            let (solved, identity) = if let Some((reader, identity)) = &restored {
                context.clock.mark_reused();
                context.announce_reuse("the verification pass and the spectrum");
                (Solved::read(reader)?, *identity)
            } else {
                let pairs = factor.as_ref().map_or(verify.len(), |factor| factor.pairs);
                let (operator, moments) = match factor {
                    Some(factor) => factor.reduce(job.rank_tolerance)?,
                    None => dual.flatten().expect("rank 0 has the dual operator"),
                };
                let solved = Solved {
                    spectrum: Spectrum::new(&operator, job.is_measure_preserving())?,
                    operator,
                    moments,
                    pairs,
                };
                let identity = context.save("spectrum", &key, |writer| solved.write(writer));
                (solved, identity)
            };
            model::write_moments(&context.results, &solved.moments);
            warn_of_small_residuals(context, &solved);
            Ok(((solved.operator, solved.spectrum), identity))
        })?;
        let (parts, identity) = solved.unzip();
        let (operator, spectrum) = parts.unzip();
        let key = digest(&(&key, comm.broadcast_value(0, identity)));
        Ok(Fit {
            operator: Operator::broadcast(operator, comm),
            spectrum: Spectrum::broadcast(spectrum, comm),
            key,
        })
    })
}

fn warn_of_small_residuals<T: Scalar>(context: &Context, solved: &Solved<T>) {
    let (pairs, rank) = (solved.pairs, solved.operator.rank());
    let vanish = context.job.is_dual() && solved.spectrum.residuals.iter().all(|&residual| residual < 1e-5);
    if vanish && dual::misfit(&solved.moments) > 0.01 {
        context.warn(
            "the dictionary spans all the snapshots, so every dual residual vanishes by construction, although the model does not fit the \
             pairs; use a smaller dictionary, or the ordinary residual",
        );
    }
    if pairs < 2 * rank && !context.job.is_dual() {
        context.warn(&format!(
            "{pairs} verification pairs are fewer than twice the dictionary's rank of {rank}, so residuals may be too small; use more pairs or a smaller dictionary"
        ));
    }
}

/// Writes the spectrum, says what dictionary it came from, and returns the eigenvalue table.
pub(super) fn record_spectrum<T: Scalar>(
    context: &Context,
    dictionary: &Union<T>,
    fit: &Fit<T>,
) -> Vec<Eigenvalue> {
    let (results, settings, spectrum) = (&context.results, &context.job.config.spectrum, &fit.spectrum);
    record_dictionary(context, dictionary, fit.operator.rank());
    let row = |(j, (&value, &residual)): (usize, (&_, &f64))| {
        let (frequency, growth_rate) = rates(value, context.survey.dt);
        let variance_residual = spectrum.variance_residuals.as_ref().map(|variance| variance[j]);
        Eigenvalue {
            value,
            frequency,
            growth_rate,
            residual,
            verified: residual <= settings.epsilon,
            variance_residual,
            tau: None,
            amplitude: None,
        }
    };
    let rows: Vec<Eigenvalue> =
        spectrum.values.iter().zip(&spectrum.residuals).enumerate().map(row).collect();
    results.list("spectrum/eigenvalues", &spectrum.values);
    results.list("spectrum/residuals", &spectrum.residuals);
    results.list("spectrum/verified", &rows.iter().map(|row| u8::from(row.verified)).collect::<Vec<_>>());
    results.list("spectrum/frequency", &rows.iter().map(|row| row.frequency).collect::<Vec<_>>());
    results.list("spectrum/growth_rate", &rows.iter().map(|row| row.growth_rate).collect::<Vec<_>>());
    if let Some(variance) = &spectrum.variance_residuals {
        results.list("spectrum/variance_residuals", variance);
    }
    results.number("spectrum", "epsilon", settings.epsilon);
    results.text("spectrum", "residual", to_json(&settings.residual).trim_matches('"'));
    results.text("spectrum", "operator", to_json(&settings.operator).trim_matches('"'));
    rows
}

fn record_dictionary<T: Scalar>(context: &Context, dictionary: &Union<T>, rank: usize) {
    let mut parts = Vec::new();
    for (j, (part, recipe)) in dictionary.parts.iter().zip(&context.job.recipes).enumerate() {
        let mut line = format!("{} {}", part.size(), recipe.name());
        if let Part::Learned(expansion) = part {
            let (name, function) = (format!("dictionary/training/{j}"), expansion.header.function);
            context.results.list(&name, &expansion.header.singular_values);
            context.results.text(&name, "kind", recipe.name());
            context.results.number(&name, "size", part.size() as u64);
            if expansion.mix.is_some() {
                line += &format!(
                    " ({}, gamma {:.4e})",
                    format!("{:?}", function.kernel).to_lowercase().replace(['{', '}', ':'], "").trim(),
                    function.gamma
                )
                .replace("  ", " ");
            }
        }
        if let Some(asked) = recipe.size().filter(|&asked| asked > part.size()) {
            context.warn(&format!(
                "the {} dictionary has {} functions, not the {asked} asked for, because the training set has no higher rank; \
                 for more, train on more pairs, or use delays or a kernel (and data.normalize if units are mixed)",
                recipe.name(),
                part.size()
            ));
        }
        parts.push(line);
    }
    context.describe(format!(
        "dictionary: {} functions; rank {rank}{}",
        parts.join(" + "),
        if context.job.is_dual() { "" } else { " on the verification set" }
    ));
    if rank < dictionary.size() {
        context.warn(&format!(
            "the dictionary's {} functions have rank {rank} on the verification set, so the dependent directions were dropped; \
             that is harmless, and solver.rank_tolerance sets the threshold",
            dictionary.size()
        ));
    }
}
