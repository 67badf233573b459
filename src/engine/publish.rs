//! The end of a run: the model, the attributes, and the files that appear together.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Context, Outcome};
use crate::data::Pairs;
use crate::dictionary::Union;
use crate::error::Result;
use crate::linalg::Scalar;
use crate::store::model::{mean_name, write_dictionary, write_values};
use crate::store::timings::Timings;
use crate::store::{Draft, Role, to_csv, to_json};

/// Stores the dictionary, with the mean and the scale that lead to it. Collective.
pub(super) fn write_model<T: Scalar>(
    context: &Context,
    pairs: &Pairs<T>,
    dictionary: &Union<T>,
) -> Result<()> {
    let (results, kept, values) = (&context.results, pairs.record.mask.kept(), &pairs.distribution.values);
    write_dictionary(results, dictionary, pairs, true);
    if pairs.distribution.pairs.is_root() {
        write_values(results, &mean_name(Role::State), pairs.frame.mean.as_ref(), kept, values);
        write_values(results, "model/scale", pairs.frame.scale.as_ref(), kept, values);
    }
    results.text("model", "complex", &to_json(&T::COMPLEX));
    context.comm.agree(results.check())
}

/// Collective.
pub(super) fn publish(context: Context, mut outcome: Outcome) -> Result<Outcome> {
    let timings = context.clock.timings(&context.keys.job, context.comm);
    write_attributes(&context, &timings);
    let Context { job, run, comm, survey, keys, clock, description, warnings, results, folder, .. } = context;
    let (output, observer) = (&run.output, run.observer);
    let timings_draft = |timings: &Timings| {
        Draft::with_text(
            output.join("timings.json"),
            &serde_json::to_string_pretty(timings).unwrap_or_default(),
        )
    };

    clock.time("write", || {
        comm.on_root(|| {
            observer.stage("write");
            let (results, folder) = results.finish()?.zip(folder.as_ref()).expect("rank 0 has the files");
            results.sync()?;
            // Everything is written before anything is replaced, so a full disk leaves earlier results whole.
            let (table_path, timings) = (output.join("eigenvalues.csv"), timings_draft(&timings)?);
            let table = (!outcome.eigenvalues.is_empty())
                .then(|| Draft::with_text(table_path.clone(), &to_csv(&outcome.eigenvalues, job.is_dual())));
            let table = table.transpose()?;
            if !run.force && folder.has_other_results(&keys.job) {
                observer
                    .note(&format!("the earlier results are kept as {}", folder.keep_results()?.display()));
            }
            results.publish()?;
            if table.is_none() {
                let _ = std::fs::remove_file(table_path);
            }
            table.into_iter().chain([timings]).try_for_each(Draft::publish)
        })
    })?;
    outcome.results = output.join("results.h5");
    outcome.report = clock.time("report", || comm.on_root(|| Ok(draw_report(&outcome, observer))))?.flatten();
    outcome.timings = clock.timings(&keys.job, comm);
    if comm.is_root() {
        // The file without the last two stages is in place already, and stays if this fails.
        let _ = timings_draft(&outcome.timings).and_then(Draft::publish);
    }
    Ok(Outcome {
        description: description.into_inner(),
        time_unit: survey.time_unit,
        warnings: warnings.into_inner().len(),
        ..outcome
    })
}

fn write_attributes(context: &Context, timings: &Timings) {
    let (results, survey, mut config) = (&context.results, &context.survey, context.job.config.clone());
    let range = |set: &std::ops::Range<usize>| (!set.is_empty()).then_some([set.start, set.end]);
    if !context.job.is_dual() {
        config.split = crate::config::Split {
            train: range(&survey.split.train),
            verify: range(&survey.split.verify),
            test: range(&survey.split.test),
            ..Default::default()
        };
    }
    for path in &mut config.data.path.0 {
        let absolute = std::path::absolute(context.job.folder.join(&*path));
        *path = absolute.ok().filter(|absolute| absolute.to_str().is_some()).unwrap_or_else(|| path.clone());
    }
    results.number("/", "ranks", context.comm.size() as u64);
    results.number("/", "dt", survey.dt);
    for (name, text) in [
        ("configuration", config.to_toml()),
        ("input", to_json(&survey.stamps)),
        ("job", context.keys.job.clone()),
        ("time_unit", survey.time_unit.clone()),
        ("description", to_json(&context.description)),
        ("warnings", to_json(&context.warnings)),
        ("fields", to_json(&survey.fields)),
        ("timings", to_json(timings)),
    ] {
        results.text("/", name, &text);
    }
    survey.points.iter().for_each(|points| results.matrix("coordinates", points));
}

/// The results are safe by now, so no fault in drawing, not even a panic, may fail the job.
fn draw_report(outcome: &Outcome, observer: &dyn super::Observer) -> Option<std::path::PathBuf> {
    observer.stage("report");
    // If drawing fails, no page of earlier results may pass for that of these.
    let _ = std::fs::remove_file(outcome.results.with_file_name("report.html"));
    let abort_on_panic = std::panic::take_hook();
    let drawn = catch_unwind(AssertUnwindSafe(|| crate::report::draw(&outcome.results)));
    std::panic::set_hook(abort_on_panic);
    let drawn = drawn.unwrap_or_else(|_| Err(crate::error::failure!("an internal fault")));
    drawn.inspect_err(|error| observer.warning(&format!("the results are complete, but the report was not drawn ({error}); `resdmd report` tries again"))).ok()
}
