//! The controller: observe, decide without side effects, apply. Each folder uses only those above it.
//!
//! | Folder | Holds |
//! |---|---|
//! | [`model`] | Plain values: an account, a role, a server's identity, a password's state, a step |
//! | [`decide`] | Ownership, the next steps, a deletion's outcome and the status, as functions of values |
//! | [`neo4j`], [`kubernetes`] | Taking steps and reading, each in its own system |
//! | [`reconcile`] | The queue, the workers and the resync |
//! | [`commands`] | `run`, `plan`, `export` and `access` |

mod commands;
mod decide;
mod kubernetes;
mod model;
mod neo4j;
mod reconcile;
#[cfg(test)]
mod simulation;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::cli::{Cli, Command};
use crate::commands::{access, export, plan, run};

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let (result, failure) = match Cli::parse().command {
        Command::Run(args) => (run::run(args).await.map(|()| ExitCode::SUCCESS), 1),
        Command::Plan(args) => (plan::plan(args).await, 2),
        Command::Export(args) => (export::export(args).await.map(|()| ExitCode::SUCCESS), 2),
        Command::Access(args) => (access::access(args).await, 2),
        Command::Completions(args) => (args.print::<Cli>().map(|()| ExitCode::SUCCESS), 1),
    };
    result.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(failure)
    })
}
