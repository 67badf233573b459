//! `resdmd plan`: checks a job, and predicts its memory and work.

use clap::Args;
use clap::builder::RangedU64ValueParser;

use super::console::{print_lines, print_warnings};
use super::machine::thread_count;
use super::run::JobArguments;
use crate::comm::Comm;
use crate::engine::resources::show_bytes;
use crate::engine::{Cost, Machine, Plan, Task};
use crate::error::Result;
use crate::formats::Intent;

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

pub(super) fn run(arguments: Arguments, comm: &Comm) -> Result<()> {
    let job = arguments.job.load(comm)?;
    // The machine that plans need not be the one that runs, so only a budget limits the job.
    let machine = Machine { ranks: arguments.ranks, threads: arguments.threads, memory: None };
    let Task { survey, plan, .. } =
        Task::new(&job.spec, job.open(Intent::Plan, None, comm)?, &machine, comm)?;
    print_warnings(&survey.warnings);

    if arguments.json {
        let figures =
            serde_json::json!({"ranks": machine.ranks, "peak_bytes": plan.peak(), "stages": plan.stages});
        print_lines(&[figures.to_string()]);
        return Ok(());
    }
    let mut lines = survey.description();
    if job.spec.has_dictionary() {
        let axis = if plan.by_values { "values" } else { "pairs" };
        let psi = if plan.keeps_psi { "; the dictionary's values are kept between passes" } else { "" };
        lines.push(format!("split by {axis}, in blocks of up to {} pairs{psi}", plan.block));
    }
    lines.push(format!("\nA model of the busiest of {} rank(s):", machine.ranks));
    lines.extend(table(&plan));
    lines.push(format!("\nmemory per rank: {}", show_bytes(plan.peak())));
    print_lines(&lines);
    Ok(())
}

fn table(plan: &Plan) -> Vec<String> {
    let row = |[stage, memory, read, sent, parallel, serial]: [&str; 6]| {
        format!("{stage:<18}{memory:>11}{read:>11}{sent:>11}{parallel:>17}{serial:>15}")
    };
    let mut lines = vec![row(["stage", "memory", "read", "sent", "parallel Gflop", "serial Gflop"])];
    for Cost { name, bytes, bytes_read, bytes_sent, parallel_operations, serial_operations } in &plan.stages {
        let [memory, read, sent] = [bytes, bytes_read, bytes_sent].map(|&bytes| show_bytes(bytes));
        let [parallel, serial] =
            [parallel_operations, serial_operations].map(|operations| format!("{:.2}", operations / 1e9));
        lines.push(row([name, &memory, &read, &sent, &parallel, &serial]));
    }
    lines
}
