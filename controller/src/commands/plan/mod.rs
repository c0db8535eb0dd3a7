//! `plan`: print what `run` would change.
//!
//! `inputs` gathers the objects, with the `manifests` laid over them. `forecast` goes through them in the order in
//! which they take effect. Each gets a `rehearsal` of the pass that `run` would make, whose steps `changes` puts into
//! words for the `report`.

mod changes;
mod forecast;
mod inputs;
mod manifests;
mod rehearsal;
mod report;

use std::process::ExitCode;

use self::report::Report;
use super::cli::{Format, PlanArgs};
use super::cluster::servers::Purpose;
use super::cluster::{self, servers};
use super::terminal::{self, Progress};
use crate::kubernetes::digest_key;
use crate::kubernetes::request::ApiServer;
use crate::model::digest::DigestKey;
use crate::model::object::{Kind, Object};

pub async fn plan(args: PlanArgs) -> anyhow::Result<ExitCode> {
    let report = make_report(&args).await?;
    terminal::print(&match args.format {
        Format::Text => report.to_string(),
        Format::Json => serde_json::to_string_pretty(&report)? + "\n",
    })?;
    Ok(report.exit_code())
}

async fn make_report(args: &PlanArgs) -> anyhow::Result<Report> {
    let api = ApiServer::new(cluster::client(&args.cluster).await?);
    let progress = Progress::new();
    let mut inputs = inputs::gather(&api.client, args, &progress).await?;
    progress.stage("Reading the servers");
    let roles: Vec<_> = inputs.objects().filter(|object| object.kind() == Kind::Role).flat_map(Object::names).collect();
    let purpose = Purpose {
        roles: &roles,
        reads_authorization: false,
        needs_ready: true,
        unreviewed: inputs.unreviewed.as_ref(),
    };
    let found = servers::look(&api, &args.cluster, &mut inputs.inventory, purpose).await?;
    // Whoever plans may have no right to the key. Under another, each digest is unknown.
    let key = digest_key::read(&api, &args.controller_namespace).await.ok().flatten();
    let key = key.unwrap_or_else(|| DigestKey::new(&digest_key::random()));
    Ok(Report::new(forecast::all(&api, inputs, found, key, &progress).await, args.all_steps))
}
