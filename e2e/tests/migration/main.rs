//! `plan` and `export`, on real Neo4j.
#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod consent;
mod export;
mod plan;

use std::process::Command;

use neo4j_user_e2e::{Namespace, Output, binary, run};

const USER: &str = "Neo4jUser";
const PASSWORD: &str = "first password";

/// Runs `plan` for this namespace as the cluster's admin, with `manifests` on standard input.
async fn run_plan(ns: &Namespace, args: &[&str], manifests: &str) -> Output {
    let mut command = Command::new(binary("neo4j-user-controller"));
    command.args(["plan", "--namespace", &ns.name]).args(args).env("KUBECONFIG", &ns.cluster.kubeconfig);
    run(command, manifests).await
}
