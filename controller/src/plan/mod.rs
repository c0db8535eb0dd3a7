//! `plan`: print what `run` would change.
//!
//! `inputs` gathers the objects, `forecast` goes through each target, `entries` judges one object as `run` does but
//! sends no change, and `report` prints that.

mod entries;
mod forecast;
mod inputs;
mod manifests;
mod report;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use anyhow::{Context, ensure};
use neo4j_user_shared::ops;

use self::report::Report;
use crate::cli::{Format, PlanArgs};

pub async fn plan(args: PlanArgs) -> anyhow::Result<ExitCode> {
    let client = ops::client().await?;
    let inputs = inputs::gather(&client, &args).await?;
    for (key, _) in &args.connect {
        ensure!(inputs.contains_key(key), "--connect names {key}, which is not the target of any of these objects");
    }
    let forecasts = inputs.into_iter().map(|(key, input)| forecast::target(&client, &args, key, input));
    let report = Report::new(futures::future::join_all(forecasts).await);
    let text = match args.format {
        Format::Text => report.to_string(),
        Format::Json => serde_json::to_string_pretty(&report)? + "\n",
    };
    match anstream::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the plan"),
        _ => Ok(report.exit_code()),
    }
}
