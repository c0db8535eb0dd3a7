//! The shares that targets go through. To look through one takes the rights of its owner.

use anyhow::{Context, bail};
use k8s_openapi::api::core::v1::Namespace;
use kube::{Api, Client};
use neo4j_user_shared::api::Neo4jShare;
use neo4j_user_shared::target::is_object_name;
use neo4j_user_shared::watch::Key;

use super::inventory::Inventory;
use crate::model::share::{Labels, Shared, Shares};

/// The share's target, and what the namespace is allowed there. A share of the manifests comes before the cluster's.
pub async fn find(
    client: &Client,
    inventory: &Inventory,
    name: &str,
    namespace: &str,
) -> anyhow::Result<(Key, Shared)> {
    let applied = inventory.store.shares.objects().find(|share| share.metadata.name.as_deref() == Some(name));
    let share = match applied {
        Some(share) => Some(Neo4jShare::clone(share)),
        None if is_object_name(name) => Api::<Neo4jShare>::all(client.clone())
            .get_opt(name)
            .await
            .with_context(|| format!("cannot read the Neo4jShare {name}, which takes the rights of its owner"))?,
        None => None,
    };
    let Some(share) = share else { bail!("there is no Neo4jShare {name}") };
    let target = Key::new(&share.spec.target.namespace, &share.spec.target.name);
    let mut shares = Shares::default();
    shares.insert(share);
    shares.set_labels(namespace, Some(labels(client, namespace).await?));
    Ok((target, Shared { allowance: shares.allowance(name, namespace), is_fallback: false }))
}

async fn labels(client: &Client, namespace: &str) -> anyhow::Result<Labels> {
    let found = Api::<Namespace>::all(client.clone()).get_metadata_opt(namespace).await;
    let found = found.with_context(|| format!("cannot read the labels of the namespace {namespace}"))?;
    Ok(found.and_then(|namespace| namespace.metadata.labels).unwrap_or_default())
}
