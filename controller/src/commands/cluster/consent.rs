//! Where `plan -f` may send the cluster's Secrets.
//!
//! Its files may come from a pull request that nobody has reviewed. So a stored Secret goes only to an address, and
//! under TLS settings, that the cluster has for the Secret's own namespace, or else to one that `--connect` names.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::bail;
use neo4j_user_shared::api::Neo4jConnection;
use neo4j_user_shared::target::Target;
use neo4j_user_shared::watch::Key;

use super::inventory::Inventory;
use super::route::Route;
use crate::kubernetes::logins;
use crate::kubernetes::request::ApiServer;
use crate::model::login::Login;

/// The difference between the cluster as it is stored, and as the files would make it.
pub struct Unreviewed {
    stored: Inventory,
    /// The Secrets of which no value comes from the cluster.
    unstored: RefCell<BTreeSet<Key>>,
}

/// A server to which only the files lead.
pub struct Unconfirmed {
    /// The targets that `--connect` would have to name.
    pub targets: Vec<Key>,
    pub address: String,
}

impl Unreviewed {
    /// `connections` are the cluster's, and `secrets` the files'.
    pub fn new(connections: BTreeMap<Key, Neo4jConnection>, secrets: BTreeSet<Key>) -> Self {
        Self { stored: Inventory { connections, ..Inventory::default() }, unstored: secrets.into() }
    }

    /// Whether the cluster too lets the namespace of `key` use the login of the route's owner.
    pub async fn is_stored_link(&self, api: &ApiServer, inventory: &Inventory, key: &Key, route: &Route) -> bool {
        if *key == route.owner || self.is_as_stored(inventory, key, route) {
            return true;
        }
        let has_that_owner = |stored: Option<Route>| stored.is_some_and(|stored| stored.owner == route.owner);
        has_that_owner(Route::of(api, &self.stored, key).await.ok())
            || has_that_owner(self.granted_route(api, key, route).await)
    }

    /// Whether the cluster too leads from the namespace of `key` to the address of `login`, with its TLS settings.
    pub async fn is_stored_endpoint(
        &self,
        api: &ApiServer,
        inventory: &Inventory,
        key: &Key,
        route: &Route,
        login: &Login,
        bolt_address: &str,
    ) -> bool {
        let ends_there = async |stored: Option<Route>| {
            let Some(mut target) = stored.map(|route| route.described.target) else { return false };
            // The admin Secret has no say in where it goes, and may be one that the files bring.
            target.admin_secret = None;
            let stored = logins::of(&target, &target.uri(bolt_address), api, &self.stored.secrets).await;
            matches!(stored, Ok(Ok(stored)) if stored.has_same_endpoint(login))
        };
        if self.is_as_stored(inventory, key, route) || ends_there(self.granted_route(api, key, route).await).await {
            return true;
        }
        let neighbours =
            self.stored.connections.keys().filter(|other| other.namespace == key.namespace && *other != key);
        for candidate in std::iter::once(key).chain(neighbours) {
            if ends_there(Route::of(api, &self.stored, candidate).await.ok()).await {
                return true;
            }
        }
        false
    }

    /// Through the route's share as it is stored, if that grants the namespace of `key` anything.
    async fn granted_route(&self, api: &ApiServer, key: &Key, route: &Route) -> Option<Route> {
        let share = route.share.as_ref().filter(|_| *key != route.owner)?;
        let stored = Route::through(api, &self.stored, share.name(), &key.namespace).await.ok()?;
        let is_granted = stored.share.as_ref().is_some_and(|share| share.allowance.granted().is_some());
        is_granted.then_some(stored)
    }

    /// Whether the files change nothing on the way, so that there is nothing to compare.
    fn is_as_stored(&self, inventory: &Inventory, key: &Key, route: &Route) -> bool {
        let is_unchanged = |key: &Key| {
            let [planned, stored] = [inventory, &self.stored].map(|it| it.connections.get(key).map(|it| &it.spec));
            planned == stored
        };
        let is_share_applied =
            route.share.as_ref().is_some_and(|it| inventory.store.shares.target(it.name()).is_some());
        let target = &route.described.target;
        let is_tls_applied =
            logins::tls_secrets(target).any(|name| self.is_unstored(&Key::new(&target.namespace, name)));
        is_unchanged(key) && is_unchanged(&route.owner) && !is_share_applied && !is_tls_applied
    }

    fn is_unstored(&self, secret: &Key) -> bool {
        self.unstored.borrow().contains(secret)
    }

    /// Fails if logging in to that server would take a Secret of the cluster.
    pub fn permit_login(&self, target: &Target, server: &Unconfirmed) -> anyhow::Result<()> {
        let mut secrets = target.admin_secret.iter().chain(&target.client_cert_secret);
        secrets.try_for_each(|name| self.permit(&Key::new(&target.namespace, name), server))
    }

    /// Fails if this Secret, which exists, holds anything of the cluster's.
    pub fn permit(&self, secret: &Key, server: &Unconfirmed) -> anyhow::Result<()> {
        if self.is_unstored(secret) {
            return Ok(());
        }
        let Unconfirmed { targets, address } = server;
        let flags: String = targets.iter().map(|target| format!(" --connect {target}=URI")).collect();
        bail!(
            "only the files lead to {address}, or give it these TLS settings, so the stored Secret {} is not sent \
             there; once you have reviewed that, consent with{flags}",
            secret.name
        )
    }

    /// Notes a Secret that the plan has written. A pass that may read stored Secrets may have copied one into it.
    pub fn note_written(&self, secret: &Key, may_hold_stored: bool) {
        let mut unstored = self.unstored.borrow_mut();
        if may_hold_stored {
            unstored.remove(secret);
        } else {
            unstored.insert(secret.clone());
        }
    }
}
