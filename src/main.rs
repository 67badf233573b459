//! The `resdmd` program.

fn main() -> std::process::ExitCode {
    resdmd::cli::main()
}
