//! What both programs need in order to be operated: flags, completions, logs, probes, metrics and a clean stop.

pub mod admin;
pub mod completions;
pub mod logging;
pub mod preflight;
pub mod shutdown;

use std::net::{IpAddr, SocketAddr};

use anyhow::Context;

/// The flags that `serve` and `run` share.
#[derive(Clone, Debug, clap::Args)]
pub struct OpsArgs {
    /// The address to listen on; 0.0.0.0 or :: for all.
    #[arg(long, default_value = "127.0.0.1", value_name = "IP")]
    pub bind_address: IpAddr,
    /// The port of /healthz, /readyz and /metrics.
    #[arg(long, default_value_t = 8080, value_name = "PORT")]
    pub admin_port: u16,
    /// Work in this namespace only; repeat it for several. By default, in all.
    #[arg(long = "namespace", value_name = "NAME")]
    pub namespaces: Vec<String>,
    /// error, warn, info, debug or trace, or a list such as info,neo4j_user_controller=debug.
    #[arg(long, env = "RUST_LOG", default_value = "info", value_name = "FILTER")]
    pub log_level: String,
    /// How to write the log, on standard error.
    #[arg(long, value_enum, default_value_t)]
    pub log_format: logging::LogFormat,
}

impl OpsArgs {
    /// Where the probes and metrics are served.
    pub fn admin_address(&self) -> SocketAddr {
        SocketAddr::new(self.bind_address, self.admin_port)
    }
}

/// A client for the cluster of `KUBECONFIG`, or the one that this Pod runs in.
pub async fn client() -> anyhow::Result<kube::Client> {
    kube::Client::try_default().await.context("cannot find a Kubernetes cluster: set KUBECONFIG, or run in a Pod")
}
