//! What both programs need in order to be operated: flags, completions, logs, probes, metrics and a clean stop.

pub mod admin;
pub mod completions;
pub mod logging;
pub mod preflight;
pub mod shutdown;

use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, anyhow};
use kube::config::{Kubeconfig, KubeconfigError};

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
    let found = kube::Client::try_default().await;
    if found.is_err()
        && let Err(error @ KubeconfigError::Parse(_)) = Kubeconfig::read()
    {
        return Err(unusable_kubeconfig(error));
    }
    found.context("cannot find a Kubernetes cluster: set KUBECONFIG, or run in a Pod")
}

/// Why a kubeconfig cannot be read. A parser's own error would quote the file, which holds keys and tokens.
pub fn unusable_kubeconfig(error: KubeconfigError) -> anyhow::Error {
    match error {
        KubeconfigError::ReadConfig(cause, path) => anyhow!("cannot read the kubeconfig {}: {cause}", path.display()),
        _ => anyhow!("the kubeconfig is not valid; `kubectl config view` says why"),
    }
}
