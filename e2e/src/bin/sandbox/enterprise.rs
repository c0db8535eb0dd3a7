//! `make test-enterprise`: probe the server of `E2E_ENTERPRISE_URI`, run the tests that it can serve, and clean up.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result};
use neo4j_user_e2e::probe::{PREFIX, PREFIX_VARIABLE, clean_up, probe};
use neo4j_user_e2e::{Neo4j, Running, SandboxOptions, StateDir, real_enterprise};

pub async fn run(dir: &StateDir, command: &[OsString]) -> Result<ExitCode> {
    let neo4j = real_enterprise()?
        .context("set E2E_ENTERPRISE_URI and E2E_ENTERPRISE_PASSWORD, and read docs/enterprise.md first")?;
    // The sandbox has stopped by the end of this, so its controller makes nothing again.
    let tested = tokio::select! {
        tested = test(dir, &neo4j, command) => tested,
        _ = tokio::signal::ctrl_c() => Ok(ExitCode::FAILURE),
    };
    let left = clean_up(&neo4j).await;
    let (tested, left) = (tested?, left.context("cannot clean up")?);
    anyhow::ensure!(left.is_empty(), "drop these by hand:\n{}", left.join("\n"));
    println!("Nothing named {PREFIX} is left on the server.");
    Ok(tested)
}

async fn test(dir: &StateDir, neo4j: &Neo4j, command: &[OsString]) -> Result<ExitCode> {
    let report = probe(neo4j).await?;
    println!("\n{report}");
    let tests = report.tests(&neo4j.uri);
    if tests.is_empty() {
        println!("No test runs here: each needs a login that may manage users and grant them roles.");
        return Ok(ExitCode::SUCCESS);
    }
    let _running = Running::start(dir, &SandboxOptions { for_tests: true, ..Default::default() }).await?;
    let mut child = tokio::process::Command::new(&command[0]);
    child
        .args(&command[1..])
        .args(tests)
        .env("SANDBOX_DIR", dir.path())
        .env(PREFIX_VARIABLE, PREFIX)
        .kill_on_drop(true);
    crate::finish(child, dir).await
}
