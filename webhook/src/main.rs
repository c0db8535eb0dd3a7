//! Judges Neo4jUsers, Neo4jRoles, Neo4jConnections, Neo4jShares and Neo4jUserPolicies, and never talks to Neo4j.
//!
//! The rules are in `neo4j_user_shared::rules`. The two commands differ only in where the facts come from:
//!
//! - [`serve`] answers the API server, with facts from the cluster, over the HTTPS that [`tls`] sets up.
//! - [`check`] reads manifests, with facts from the same manifests.
//!
//! [`schema`] is what the API server itself would refuse, which both need to know.

mod check;
mod kinds;
mod schema;
mod serve;
mod tls;

use std::process::ExitCode;

use clap::Parser;
use neo4j_user_shared::ops::completions::CompletionsArgs;

/// `check` makes many small values on every core, which this serves faster than the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Defaults and validates Neo4j accounts on Kubernetes.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Run the admission webhook.
    Serve(Box<serve::Args>),
    /// Give the webhook's verdicts on manifests, with no cluster.
    Check(check::Args),
    /// Print the script with which a shell completes this program's commands and flags.
    Completions(CompletionsArgs),
}

fn main() -> ExitCode {
    let (outcome, failure) = match Command::parse() {
        Command::Serve(args) => (serve::run(&args).map(|()| ExitCode::SUCCESS), ExitCode::FAILURE),
        Command::Check(args) => (check::run(&args), check::CANNOT_CHECK.into()),
        Command::Completions(args) => (args.print::<Command>().map(|()| ExitCode::SUCCESS), ExitCode::FAILURE),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        failure
    })
}
