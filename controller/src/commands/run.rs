//! `run`: check the install, win the Lease, and reconcile for as long as it is ours.

use std::rc::Rc;
use std::time::Duration;

use anyhow::bail;
use kube::{Api, Client};
use neo4j_user_shared::api::GROUP;
use neo4j_user_shared::ops::preflight::{self, Right};
use neo4j_user_shared::ops::{self, admin, logging, shutdown};
use prometheus_client::registry::Registry;

use super::cli::RunArgs;
use crate::kubernetes::digest_key;
use crate::kubernetes::lease::{Election, Loss};
use crate::kubernetes::left_behind::CONFIG_MAP;
use crate::kubernetes::request::NAME;
use crate::reconcile::metrics::Metrics;
use crate::reconcile::{self, Settings};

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
    Right { name: Some("neo4jconnections.neo4j.neo4j.com"), ..CRD },
    Right { name: Some("neo4jshares.neo4j.neo4j.com"), ..CRD },
    Right::new(GROUP, "neo4juserpolicies", &["list"]),
    Right::new(GROUP, "neo4jshares", &["list", "watch"]),
    Right::new(GROUP, "neo4jshares/status", &["patch"]),
    Right::new("", "namespaces", READ),
];
const CONFIG_MAPS: Right = Right::new("", "configmaps", &["create"]);
const SECRETS: Right = Right::new("", "secrets", &["create"]);
const OWN_NAMESPACE_RIGHTS: &[Right] = &[
    CONFIG_MAPS,
    Right { name: Some(CONFIG_MAP), verbs: &["list", "watch", "patch"], ..CONFIG_MAPS },
    SECRETS,
    Right { name: Some(digest_key::SECRET), verbs: &["get", "list", "watch", "update"], ..SECRETS },
];

pub async fn run(args: RunArgs) -> anyhow::Result<()> {
    logging::init(&args.ops)?;
    let stopping = shutdown::on_signal()?;
    let client = ops::client().await?;
    let own_namespace = args.lease_namespace.clone().unwrap_or_else(|| client.default_namespace().to_owned());
    check_install(&client, &args, &own_namespace).await?;

    let mut registry = Registry::default();
    let metrics = Metrics::new(&mut registry);
    // A replica that waits for the Lease is ready too, or a rolling update could never finish.
    admin::serve(args.ops.admin_address(), registry).await?.set(true);
    let host = std::env::var("HOSTNAME").unwrap_or_else(|_| NAME.to_owned());
    let identity = format!("{host:.100}_{:08x}", rand::random::<u32>());
    tracing::info!(version = env!("CARGO_PKG_VERSION"), identity, "started");

    let settings = Rc::new(Settings {
        client,
        namespaces: args.ops.namespaces,
        own_namespace,
        identity,
        bolt_address: args.bolt.bolt_address,
        resync_interval: args.resync_interval,
        audit_interval: Some(args.password_audit_interval).filter(|interval| !interval.is_zero()),
        deletion_grace: args.deletion_grace,
        metrics,
        stopping,
    });
    if !args.leader_elect {
        settings.metrics.leader.set(1);
        return reconcile::run(settings).await;
    }
    let leases = Api::namespaced(settings.client.clone(), &settings.own_namespace);
    lead(&settings, Election::new(leases, &args.lease_name, &settings.identity, args.lease_duration)).await
}

async fn check_install(client: &Client, args: &RunArgs, own_namespace: &str) -> anyhow::Result<()> {
    preflight::require_crds(client, &["neo4jusers", "neo4jroles", "neo4jconnections"]).await?;
    preflight::require_rights_in(client, &args.ops.namespaces, NAMESPACED_RIGHTS).await?;
    preflight::require_rights(client, None, CLUSTER_RIGHTS).await?;
    let mut rights = OWN_NAMESPACE_RIGHTS.to_vec();
    if args.leader_elect {
        let name = Some(&*args.lease_name.clone().leak());
        let leases = Right::new("coordination.k8s.io", "leases", &["create"]);
        rights.extend([leases, Right { name, verbs: &["get", "update"], ..leases }]);
    }
    preflight::require_rights(client, Some(own_namespace), &rights).await?;
    preflight::require_status_fields(client).await
}

async fn lead(settings: &Rc<Settings>, mut election: Election) -> anyhow::Result<()> {
    while let Some(won) = settings.stopping.run_until_cancelled(election.win()).await {
        tracing::info!("became the leader");
        settings.metrics.leader.set(1);
        let loss = tokio::select! {
            biased;
            loss = election.hold(won) => loss,
            result = reconcile::run(settings.clone()) => {
                if !matches!(tokio::time::timeout(RESIGN_DEADLINE, election.resign()).await, Ok(Ok(()))) {
                    tracing::warn!("the lease is not released; the next leader waits for it to run out");
                }
                return result;
            }
        };
        settings.metrics.stand_down();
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
