//! `resdmd plan`: checks a job, and predicts its memory and work.

use clap::Args;
use clap::builder::RangedU64ValueParser;

use super::console::{Console, print_lines};
use super::run::{JobArguments, thread_count};
use crate::comm::Comm;
use crate::config::Job;
use crate::engine::plan::{Cost, Plan};
use crate::engine::resources::show_bytes;
use crate::engine::{Observer, Survey};
use crate::error::Result;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    job: JobArguments,
    /// The ranks that the job would run on
    #[arg(long, value_name = "P", default_value_t = 1, value_parser = RangedU64ValueParser::<usize>::from(1..=1 << 20))]
    ranks: usize,
    /// Threads on each rank
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = thread_count())]
    threads: usize,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

/// Collective.
pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    let job = Job::load(&arguments.job.config, &arguments.job.set, comm)?;
    let (survey, _) = Survey::open(&job, None, comm)?;
    // The machine that plans need not be the one that runs, so only a budget limits the job.
    let plan = Plan::fitting(&job, &survey, arguments.ranks, arguments.threads, None)?;
    if !comm.is_root() {
        return Ok(());
    }
    survey.warnings.iter().for_each(|warning| Console::new(false).warning(warning));
    if arguments.json {
        print_lines(&[
            serde_json::json!({"ranks": arguments.ranks, "peak_bytes": plan.peak(), "stages": plan.stages})
                .to_string(),
        ]);
        return Ok(());
    }
    let mut lines = survey.description(&job);
    if !job.recipes.is_empty() {
        let psi = if plan.keeps_psi { "; the dictionary's values are kept between passes" } else { "" };
        lines.push(format!(
            "split by {}, in blocks of up to {} pairs{psi}",
            if plan.by_values { "values" } else { "pairs" },
            plan.block
        ));
    }
    lines.push(format!("\nA model of the busiest of {} rank(s):", arguments.ranks));
    let row = |cells: [&str; 6]| {
        format!(
            "{:<15}{:>11}{:>11}{:>11}{:>17}{:>15}",
            cells[0], cells[1], cells[2], cells[3], cells[4], cells[5]
        )
    };
    lines.push(row(["stage", "memory", "read", "sent", "parallel Gflop", "serial Gflop"]));
    for Cost { name, bytes, bytes_read, bytes_sent, parallel_operations, serial_operations } in &plan.stages {
        let [parallel, serial] =
            [parallel_operations, serial_operations].map(|operations| format!("{:.2}", operations / 1e9));
        lines.push(row([
            name,
            &show_bytes(*bytes),
            &show_bytes(*bytes_read),
            &show_bytes(*bytes_sent),
            &parallel,
            &serial,
        ]));
    }
    lines.push(format!("\nmemory per rank: {}", show_bytes(plan.peak())));
    print_lines(&lines);
    Ok(())
}
