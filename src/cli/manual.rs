//! `resdmd manual` and `resdmd completions`: the man page and the shells' scripts, made from the arguments.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use std::io::{self, Write};

use super::Cli;
use super::console::print_document;
use crate::error::{Result, failure};

const CLOSING_SECTIONS: &str = r".SH EXIT STATUS
.TP
0
Done.
.TP
2
Bad arguments, configuration or input.
.TP
75
Stopped by SIGTERM or SIGUSR1, with the progress saved; \fBrun \-\-resume\fR continues.
.TP
other
The machine or the program failed.
.SH ENVIRONMENT
.TP
OPENBLAS_NUM_THREADS, OMP_NUM_THREADS
Threads on each rank, unless \fB\-\-threads\fR is given.
.TP
OPENBLAS_CORETYPE
The BLAS kernel. Without it, one that suits the processor is chosen.
.TP
RESDMD_MPI
Start MPI although no known launcher is seen.
.TP
RESDMD_SEPARATE_COPIES
Let the processes of one launcher run as separate one-rank jobs.
.SH EXAMPLES
.nf
resdmd init wake.h5 > wake.toml
resdmd plan wake.toml \-\-ranks 4
mpirun \-n 4 resdmd run wake.toml
.fi
";

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The shell to complete in
    shell: Shell,
}

pub(super) fn completions(arguments: Arguments) -> Result<()> {
    print(|script| {
        clap_complete::generate(arguments.shell, &mut Cli::command(), "resdmd", script);
        Ok(())
    })
}

/// One page for all commands.
pub(super) fn manual() -> Result<()> {
    print(|page| {
        let mut program = Cli::command().disable_help_subcommand(true);
        program.build();
        let front = Man::new(program.clone());
        front.render_title(page)?;
        front.render_name_section(page)?;
        front.render_synopsis_section(page)?;
        for command in program.get_subcommands() {
            let part = Man::new(command.clone());
            let mut text = Vec::new();
            part.render_synopsis_section(&mut text)?;
            part.render_description_section(&mut text)?;
            part.render_options_section(&mut text)?;
            // A command's sections become the paragraphs of one.
            writeln!(page, ".SH \"RESDMD {}\"", command.get_name().to_uppercase())?;
            for line in String::from_utf8_lossy(&text).lines() {
                writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
            }
        }
        page.write_all(CLOSING_SECTIONS.as_bytes())
    })
}

fn print(compose: impl FnOnce(&mut Vec<u8>) -> io::Result<()>) -> Result<()> {
    let mut text = Vec::new();
    compose(&mut text).map_err(|error| failure!("cannot print: {error}"))?;
    print_document(&text)
}
