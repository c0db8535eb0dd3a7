//! `serve`: the admission webhook.
//!
//! `routes` takes a request, and `review` is its wire format. `mutator` fills in defaults. `validator` applies the
//! shared rules to the facts that `lookups` gathers, partly from the watches in `cache` and its index, `claims`.
//! `written` finds the nulls that the manifest had.

mod cache;
mod claims;
mod lookups;
mod metrics;
mod mutator;
mod review;
mod routes;
mod validator;
mod written;

use std::{
    net::{SocketAddr, TcpListener},
    time::Duration,
};

use anyhow::Context;
use axum_server::{Handle, accept::NoDelayAcceptor};
use kube::Client;
use neo4j_user_shared::{
    api::GROUP,
    ops::{self, OpsArgs, admin::Readiness, preflight, preflight::Right},
    rules::Severity,
    time, watch,
};
use prometheus_client::registry::Registry;
use tokio::task::JoinHandle;
use tracing::info;

use crate::{schema::Schemas, tls};

/// The API server gives up on a review after this long, so nothing is gained by draining for longer.
const DRAIN_TIME: Duration = Duration::from_secs(10);

const READ: &[&str] = &["get", "list", "watch"];
const NAMESPACED_RIGHTS: [Right; 6] = [
    Right::new(GROUP, "neo4jusers", READ),
    Right::new(GROUP, "neo4jroles", READ),
    Right::new(GROUP, "neo4jconnections", READ),
    Right::new(GROUP, "neo4jenterpriseclusters", READ),
    Right::new(GROUP, "neo4jenterprisestandalones", READ),
    Right::new("", "secrets", &["get"]),
];
const CLUSTER_RIGHTS: [Right; 4] = [
    Right::new(GROUP, "neo4jshares", &["get"]),
    Right::new(GROUP, "neo4juserpolicies", &["list", "watch"]),
    Right::new("", "namespaces", &["get"]),
    Right::new("authorization.k8s.io", "subjectaccessreviews", &["create"]),
];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The HTTPS port of /mutate and /validate.
    #[arg(long, default_value_t = 9443)]
    port: u16,
    /// What to do with an object whose target or Secret does not exist yet.
    #[arg(long, value_enum, default_value_t = MissingReferences::Deny)]
    missing_references: MissingReferences,
    /// How long to go on answering after SIGTERM, while the Service stops sending reviews here.
    #[arg(long, default_value = "5s", value_name = "DURATION", value_parser = time::parse_flag)]
    shutdown_delay: Duration,
    #[command(flatten)]
    tls: tls::Args,
    #[command(flatten)]
    ops: OpsArgs,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum MissingReferences {
    /// Refuse it, except on a dry run
    Deny,
    /// Admit it with a warning, for tools that apply objects in any order
    Warn,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    ops::logging::init(&args.ops)?;
    // A review mostly waits; a thread for each core of a large node would only cost memory.
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    runtime.block_on(async {
        let stop = ops::shutdown::on_signal()?;
        let handle = Handle::new();
        let Some(started) = stop.run_until_cancelled(start(args, handle.clone())).await else { return Ok(()) };
        let (mut server, readiness) = started?;
        tokio::select! {
            ended = &mut server => return ended?.context("the server failed"),
            () = stop.cancelled() => {}
        }
        readiness.set(false);
        tokio::time::sleep(args.shutdown_delay).await;
        handle.graceful_shutdown(Some(DRAIN_TIME));
        server.await?.context("the server failed")
    })
}

async fn start(
    args: &Args,
    handle: Handle<SocketAddr>,
) -> anyhow::Result<(JoinHandle<std::io::Result<()>>, Readiness)> {
    let client = ops::client().await?;
    // The other kinds may be absent: in front of the Go operator, only its CRDs are there.
    preflight::require_crds(&client, &["neo4jusers"]).await?;
    preflight::require_rights(&client, None, &CLUSTER_RIGHTS).await?;
    preflight::require_rights_in(&client, &args.ops.namespaces, &NAMESPACED_RIGHTS).await?;

    let mut registry = Registry::with_prefix("neo4j_user");
    let metrics = metrics::Metrics::register(&mut registry);
    let tls = tls::server_config(&args.tls, &client, &mut registry).await?;
    let readiness = ops::admin::serve(args.ops.admin_address(), registry).await?;

    let cache = cache::Cache::start(&client, &scopes(&client, &args.ops.namespaces).await).await;
    let missing_references = match args.missing_references {
        MissingReferences::Deny => Severity::Error,
        MissingReferences::Warn => Severity::Warning,
    };
    let cluster = lookups::Cluster::new(client, cache, args.ops.namespaces.clone());
    let validator = validator::Validator { cluster, missing_references };

    // Bound before /readyz passes, so that the very first review finds the port open.
    let address = SocketAddr::new(args.ops.bind_address, args.port);
    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot listen on {address}: choose another --port"))?;
    listener.set_nonblocking(true)?;
    let server = axum_server::from_tcp_rustls(listener, tls)?.map(|tls| tls.acceptor(NoDelayAcceptor)).handle(handle);
    let server = tokio::spawn(server.serve(routes::router(Schemas::new()?, validator, metrics).into_make_service()));
    readiness.set(true);
    info!(%address, version = env!("CARGO_PKG_VERSION"), "serving reviews");
    Ok((server, readiness))
}

async fn scopes<'a>(client: &Client, namespaces: &'a [String]) -> Vec<cache::Scope<'a>> {
    let mut scopes = Vec::new();
    for namespace in watch::scopes(namespaces) {
        let is_readable =
            namespaces.len() < 2 || preflight::require_rights(client, namespace, &NAMESPACED_RIGHTS).await.is_ok();
        scopes.push(cache::Scope { namespace, is_readable });
    }
    scopes
}
