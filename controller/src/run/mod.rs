//! `run`: keep Neo4j equal to the objects.
//!
//! The `router` feeds one `desk` for each target from the watches. That target's `worker` keeps a `link` to Neo4j and
//! takes due objects from the `queue` through a `pass`, which hands each to `users`, `roles` or `deletion`. They write
//! back through a `handle`. A `resync` finds drift. All of it runs on one thread, and only while the `lease` is ours.

mod connection;
mod deletion;
mod desk;
mod handle;
mod lease;
mod link;
mod metrics;
mod pass;
mod queue;
mod resync;
mod roles;
mod router;
mod users;
mod worker;

use std::rc::Rc;
use std::time::Duration;

use anyhow::bail;
use kube::{Api, Client};
use neo4j_user_shared::api::GROUP;
use neo4j_user_shared::ops::preflight::{self, Right};
use neo4j_user_shared::ops::{self, admin, logging, shutdown};
use prometheus_client::registry::Registry;
use tokio_util::sync::CancellationToken;

use self::lease::{Election, Loss};
use self::metrics::Metrics;
use crate::cli::RunArgs;

/// Our name as a field manager, and in events and labels.
pub const NAME: &str = env!("CARGO_PKG_NAME");
const RESIGN_DEADLINE: Duration = Duration::from_secs(3);

const OWN: &[&str] = &["get", "list", "watch", "patch"];
const READ: &[&str] = &["get", "list", "watch"];
const NAMESPACED_RIGHTS: &[Right] = &[
    Right::new(GROUP, "neo4jusers", OWN),
    Right::new(GROUP, "neo4jroles", OWN),
    Right::new(GROUP, "neo4jconnections", READ),
    Right::new(GROUP, "neo4jusers/status", &["patch"]),
    Right::new(GROUP, "neo4jroles/status", &["patch"]),
    Right::new(GROUP, "neo4jconnections/status", &["patch"]),
    Right::new(GROUP, "neo4jenterpriseclusters", READ),
    Right::new(GROUP, "neo4jenterprisestandalones", READ),
    Right::new("", "secrets", &["get", "list", "watch", "create", "update", "delete"]),
    Right::new("events.k8s.io", "events", &["create"]),
];
const CRD: Right = Right::new("apiextensions.k8s.io", "customresourcedefinitions", &["get"]);
const CLUSTER_RIGHTS: &[Right] = &[
    Right { name: Some("neo4jusers.neo4j.neo4j.com"), ..CRD },
    Right { name: Some("neo4jroles.neo4j.neo4j.com"), ..CRD },
];

/// What every worker needs.
pub struct Env {
    args: RunArgs,
    client: Client,
    metrics: Metrics,
    /// Names this process in the Lease and in events.
    identity: String,
    stopping: CancellationToken,
}

pub async fn run(args: RunArgs) -> anyhow::Result<()> {
    logging::init(&args.ops)?;
    let stopping = shutdown::on_signal()?;
    let client = ops::client().await?;
    preflight::require_crds(&client, &["neo4jusers", "neo4jroles", "neo4jconnections"]).await?;
    preflight::require_rights_in(&client, &args.ops.namespaces, NAMESPACED_RIGHTS).await?;
    preflight::require_rights(&client, None, CLUSTER_RIGHTS).await?;
    let lease_namespace = args.lease_namespace.clone().unwrap_or_else(|| client.default_namespace().to_owned());
    if args.leader_elect {
        let name = Some(&*args.lease_name.clone().leak());
        let leases = Right::new("coordination.k8s.io", "leases", &["create"]);
        let rights = [leases, Right { name, verbs: &["get", "update"], ..leases }];
        preflight::require_rights(&client, Some(&lease_namespace), &rights).await?;
    }

    let mut registry = Registry::default();
    let metrics = Metrics::new(&mut registry);
    // A replica that waits for the Lease is ready too, or a rolling update could never finish.
    admin::serve(args.ops.admin_address(), registry).await?.set(true);
    let host = std::env::var("HOSTNAME").unwrap_or_else(|_| NAME.to_owned());
    let identity = format!("{host:.100}_{:08x}", rand::random::<u32>());
    tracing::info!(version = env!("CARGO_PKG_VERSION"), identity, "started");

    let env = Rc::new(Env { args, client, metrics, identity, stopping });
    if !env.args.leader_elect {
        env.metrics.leader.set(1);
        return router::route(env).await;
    }
    let leases = Api::namespaced(env.client.clone(), &lease_namespace);
    lead(&env, Election::new(leases, &env.args.lease_name, &env.identity, env.args.lease_duration)).await
}

async fn lead(env: &Rc<Env>, mut election: Election) -> anyhow::Result<()> {
    while let Some(won) = env.stopping.run_until_cancelled(election.win()).await {
        tracing::info!("became the leader");
        env.metrics.leader.set(1);
        let loss = tokio::select! {
            biased;
            loss = election.hold(won) => loss,
            result = router::route(env.clone()) => {
                if !matches!(tokio::time::timeout(RESIGN_DEADLINE, election.resign()).await, Ok(Ok(()))) {
                    tracing::warn!("the lease is not released; the next leader waits for it to run out");
                }
                return result;
            }
        };
        env.metrics.leader.set(0);
        env.metrics.count([].iter());
        match loss {
            Loss::TakenBy(holder) => bail!("lost the lease to {holder}; stopping"),
            // Most likely the API server is down, and a restart would not bring it back.
            Loss::Unrenewed => {
                tracing::error!("lost the lease, which could not be renewed in time; all work is stopped")
            }
        }
    }
    Ok(())
}
