//! The controller: observe, plan without side effects, apply.
//!
//! - [`user`] and [`role`] judge one object against a [`scene`], and hold the planners. [`managed`] and [`roster`] are
//!   what the two kinds share: who owns which name.
//! - [`neo4j`] holds every statement and connection; [`endpoint`] and [`secrets`] find the way in.
//! - The commands are [`run`], which applies plans, [`plan`], which prints them, and [`export`].

mod cli;
mod endpoint;
mod export;
mod kubernetes;
mod managed;
mod neo4j;
mod plan;
mod role;
mod roster;
mod run;
mod scene;
mod secrets;
mod status;
mod user;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let (result, failure) = match Cli::parse().command {
        Command::Run(args) => {
            (tokio::task::LocalSet::new().run_until(run::run(args)).await.map(|()| ExitCode::SUCCESS), 1)
        }
        Command::Plan(args) => (plan::plan(args).await, 2),
        Command::Export(args) => (export::export(args).await.map(|()| ExitCode::SUCCESS), 2),
    };
    result.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(failure)
    })
}
