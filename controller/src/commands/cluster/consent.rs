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
#[derive(Clone)]
pub struct Unconfirmed {
    /// The target that `--connect` would name.
    target: Key,
    address: String,
}

impl Unreviewed {
    /// `connections` are the cluster's, and `secrets` the files'.
    pub fn new(connections: BTreeMap<Key, Neo4jConnection>, secrets: BTreeSet<Key>) -> Self {
        Self { stored: Inventory { connections, ..Inventory::default() }, unstored: secrets.into() }
    }

    /// None if the cluster too leads from the namespace of `key` to where `route` ends, with the same TLS settings.
    pub async fn unconfirmed(
        &self,
        api: &ApiServer,
        inventory: &Inventory,
        key: &Key,
        route: &Route,
        login: &Login,
        bolt_address: &str,
    ) -> Option<Unconfirmed> {
        if self.is_as_stored(inventory, key, route) {
            return None;
        }
        let ends_there = async |stored: anyhow::Result<Route>| {
            // The admin Secret has no say in where it goes, and may be one that the files bring.
            let mut target = stored.ok()?.described.target;
            target.admin_secret = None;
            let stored = logins::of(&target, &target.uri(bolt_address), api, &self.stored.secrets).await.ok()?.ok()?;
            stored.has_same_endpoint(login).then_some(())
        };
        if let Some(share) = route.share.as_ref().filter(|_| *key != route.owner) {
            let stored = Route::through(api, &self.stored, share.name(), &key.namespace).await;
            if ends_there(stored).await.is_some() {
                return None;
            }
        }
        let neighbours =
            self.stored.connections.keys().filter(|other| other.namespace == key.namespace && *other != key);
        for candidate in std::iter::once(key).chain(neighbours) {
            if ends_there(Route::of(api, &self.stored, candidate).await).await.is_some() {
                return None;
            }
        }
        Some(Unconfirmed { target: route.owner.clone(), address: login.address().to_owned() })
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
        let Unconfirmed { target, address } = server;
        bail!(
            "only the files lead to {address}, or give it these TLS settings, so the stored Secret {} is not sent \
             there; once you have reviewed that, consent with --connect {target}=URI",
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
