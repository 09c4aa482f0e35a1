//! The `unfold` command. Each subcommand is a module with its `Arguments` and a `run`.

mod bench;
#[cfg(feature = "clarabel")]
mod clarabel;
mod device;
mod exit;
mod flags;
mod generate;
mod interrupt;
mod memory;
mod player;
mod runs;
mod shipped;
mod solve;
mod steer;
mod summary;
mod train;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// glibc returns freed pages at once, and faulting them in again is a fifth of a small solve.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
#[command(name = "unfold", version, about, after_help = exit::HELP)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Train a policy on a family or a folder of examples
    Train(train::Arguments),
    /// Solve problem files
    Solve(solve::Arguments),
    /// Write instances of a family, or runs of a closed loop, as files
    Generate(generate::Arguments),
    /// Find a controller that steers a system's mean and covariance
    Steer(steer::Arguments),
    /// Measure the solver
    Bench(bench::Arguments),
}

fn main() -> ExitCode {
    exit::code(match CommandLine::parse().command {
        Command::Train(arguments) => train::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Generate(arguments) => generate::run(&arguments),
        Command::Steer(arguments) => steer::run(&arguments),
        Command::Bench(arguments) => bench::run(&arguments),
    })
}
