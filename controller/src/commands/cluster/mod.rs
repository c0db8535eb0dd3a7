//! One look at a cluster from outside, for `plan` and `access`: its objects in the [`inventory`], and the [`servers`]
//! behind its targets. Each has a `route`, through `shares` too, and one that only files give needs [`consent`].

pub mod consent;
pub mod inventory;
mod route;
pub mod servers;
mod shares;

use anyhow::{Context, ensure};
use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::{Client, Config};
use neo4j_user_shared::ops;

use super::cli::ClusterArgs;
use crate::model::text::list;

/// A client for the cluster that kubectl would choose, given the same flags.
pub async fn client(args: &ClusterArgs) -> anyhow::Result<Client> {
    let kubeconfig = match (&args.kubeconfig, &args.context) {
        (None, None) => return ops::client().await,
        (Some(path), _) => Kubeconfig::read_from(path),
        (None, Some(_)) => Kubeconfig::read(),
    };
    let kubeconfig = kubeconfig.map_err(ops::unusable_kubeconfig)?;
    if let Some(context) = &args.context {
        let known = || kubeconfig.contexts.iter().map(|context| &context.name);
        ensure!(
            known().any(|name| name == context),
            "the kubeconfig has no context {context:?}; it has {}",
            list(known())
        );
    }
    let options = KubeConfigOptions { context: args.context.clone(), ..KubeConfigOptions::default() };
    let config = Config::from_custom_kubeconfig(kubeconfig, &options).await.context("cannot use the kubeconfig")?;
    Client::try_from(config).context("cannot use the kubeconfig")
}
