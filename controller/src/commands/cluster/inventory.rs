//! The cluster's objects, listed once.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use anyhow::Context;
use kube::api::ListParams;
use kube::core::NamespaceResourceScope;
use kube::{Client, Resource};
use neo4j_user_shared::api::{Neo4jConnection, Neo4jRole, Neo4jUser};
use neo4j_user_shared::target::is_absent;
use neo4j_user_shared::watch::{Key, scoped};
use serde::de::DeserializeOwned;

use crate::kubernetes::secrets::Secrets;
use crate::model::store::Store;

#[derive(Default)]
pub struct Inventory {
    /// Every object that can be listed, since those that are not asked about still own their accounts.
    pub store: Store,
    /// The targets to log in to.
    pub targets: BTreeSet<Key>,
    pub connections: BTreeMap<Key, Neo4jConnection>,
    pub secrets: Secrets,
    /// Only some namespaces could be listed.
    pub is_partial: bool,
}

impl Inventory {
    /// Takes in the objects of all namespaces, or of the `needed` ones for someone who may see no more.
    pub async fn list(&mut self, client: &Client, needed: &BTreeSet<&str>) -> anyhow::Result<()> {
        for role in self.list_kind::<Neo4jRole>(client, needed).await? {
            self.store.insert(role.into());
        }
        for user in self.list_kind::<Neo4jUser>(client, needed).await? {
            self.store.insert(user.into());
        }
        // They only tell which other targets lead to a server. One that is asked about and missing here is read alone.
        let connections = self.list_kind::<Neo4jConnection>(client, needed).await.unwrap_or_default();
        self.connections.extend(connections.into_iter().map(|connection| (Key::of(&connection.metadata), connection)));
        Ok(())
    }

    async fn list_kind<K>(&mut self, client: &Client, needed: &BTreeSet<&str>) -> anyhow::Result<Vec<K>>
    where
        K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned,
    {
        let list_in = async |scope| match scoped::<K>(client, scope).list(&ListParams::default()).await {
            // Looking may come before installing.
            Err(error) if is_absent(&error) => Ok(Vec::new()),
            other => other.map(|list| list.items),
        };
        let failed = || format!("cannot list {}", K::plural(&()));
        match list_in(None).await {
            Err(kube::Error::Api(status)) if status.code == 403 && !needed.is_empty() => self.is_partial = true,
            all => return all.with_context(failed),
        }
        let mut objects = Vec::new();
        for namespace in needed {
            objects.extend(list_in(Some(*namespace)).await.with_context(failed)?);
        }
        Ok(objects)
    }
}
