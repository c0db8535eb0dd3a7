//! `plan`: print what `run` would change.
//!
//! `inputs` gathers the objects, with the `manifests` laid over them, and `servers` looks at their targets,
//! through `shares` too. `forecast`
//! goes through the objects in the order in which they take effect. Each gets a `rehearsal` of the pass that `run` would
//! make, whose steps `changes` puts into words for the `report`.

mod changes;
mod forecast;
mod inputs;
mod manifests;
mod rehearsal;
mod report;
mod servers;
mod shares;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use anyhow::{Context, ensure};
use neo4j_user_shared::ops;

use self::report::Report;
use super::cli::{Format, PlanArgs};
use crate::kubernetes::request::ApiServer;

pub async fn plan(args: PlanArgs) -> anyhow::Result<ExitCode> {
    let api = ApiServer::new(ops::client().await?);
    let mut inputs = inputs::gather(&api.client, &args).await?;
    for (key, _) in &args.connect {
        let is_shared = inputs.connections.values().any(|connection| connection.spec.effective_share().is_some());
        let is_known = inputs.targets.contains(key) || (is_shared && inputs.connections.contains_key(key));
        ensure!(is_known, "--connect names {key}, which is not the target of any of these objects");
    }
    let servers = servers::look(&api, &args, &mut inputs).await;
    let report = Report::new(forecast::all(&api, inputs, servers).await, args.all_steps);
    let text = match args.format {
        Format::Text => report.to_string(),
        Format::Json => serde_json::to_string_pretty(&report)? + "\n",
    };
    match anstream::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the plan"),
        _ => Ok(report.exit_code()),
    }
}
