//! The program as its users run it, alone and under `mpirun`, against answers that are known exactly.

mod examples;
mod extensions;
mod formats;
mod harness;
mod input;
mod installation;
mod known;
mod library;
mod measures;
mod modes;
mod refusals;
mod report;
mod resources;
mod restarts;
mod spectrum;
