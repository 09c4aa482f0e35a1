//! The `unfold` command. Each subcommand has its `Arguments` and a `run`.

mod generate;
mod interrupt;
mod memory;
mod shipped;
mod solve;
mod steer;
mod train;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use conic_cli::exit;
use conic_experiments::Host;

/// glibc returns freed pages at once, and faulting them in again is a fifth of a small solve.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const HOST: Host = Host { policies: shipped::POLICIES, manifest: env!("CARGO_MANIFEST_PATH") };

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
    Bench(conic_experiments::Arguments),
}

fn main() -> ExitCode {
    exit::code(match CommandLine::parse().command {
        Command::Train(arguments) => train::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Generate(arguments) => generate::run(&arguments),
        Command::Steer(arguments) => steer::run(&arguments),
        Command::Bench(arguments) => conic_experiments::run(&arguments, HOST),
    })
}
