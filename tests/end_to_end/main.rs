//! The program as its users run it, alone and under `mpirun`, against answers that are known exactly.

mod conventions;
mod dictionaries;
mod driven;
mod examples;
mod export;
mod extensions;
mod first_run;
mod formats;
mod harness;
mod input;
mod installation;
mod known;
mod library;
mod machine;
mod measures;
mod modes;
mod refusals;
mod report;
mod resources;
mod restarts;
mod solvers;
mod spectrum;
mod verdict;
