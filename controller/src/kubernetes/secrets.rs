//! The Secrets that are in use: read once, and again only when the watch shows another version.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use k8s_openapi::api::core::v1::Secret;
use kube::Api;
use neo4j_user_shared::target::is_object_name;
use neo4j_user_shared::watch::Key;

use super::request::{ApiServer, Class};
use crate::model::error::KubernetesError;
use crate::model::secret::SecretContent;

/// None if the Secret does not exist.
pub type Found = Option<Rc<SecretContent>>;

#[derive(Default)]
pub struct Secrets {
    entries: RefCell<HashMap<Key, Entry>>,
}

#[derive(Default)]
struct Entry {
    /// None until it is read.
    known: Option<Found>,
    /// Counts changes, so that a reply which a change overtook is not kept.
    changes: u32,
    listed: bool,
}

impl Secrets {
    pub async fn get(&self, server: &ApiServer, key: &Key) -> Result<Found, KubernetesError> {
        if !is_object_name(&key.name) {
            return Ok(None);
        }
        let known = self.entries.borrow().get(key).and_then(|entry| entry.known.clone());
        if let Some(found) = known {
            return Ok(found);
        }
        let api = Api::<Secret>::namespaced(server.client.clone(), &key.namespace);
        self.learn(key, server.call(Class::Reads, "read a Secret", api.get_opt(&key.name))).await
    }

    /// Keeps what a read or a write of this Secret returns.
    pub async fn learn(
        &self,
        key: &Key,
        request: impl Future<Output = Result<Option<Secret>, KubernetesError>>,
    ) -> Result<Found, KubernetesError> {
        let before = self.forget(key);
        let found = request.await?.map(|secret| Rc::new(secret.into()));
        if let Some(entry) = self.entries.borrow_mut().get_mut(key).filter(|entry| entry.changes == before) {
            entry.known = Some(found.clone());
        }
        Ok(found)
    }

    /// For `plan`, whose Secrets may be in no cluster.
    pub fn pretend(&self, key: Key, found: Found) {
        self.entries.borrow_mut().entry(key).or_default().known = Some(found);
    }

    fn forget(&self, key: &Key) -> u32 {
        let mut entries = self.entries.borrow_mut();
        let entry = entries.entry(key.clone()).or_default();
        entry.known = None;
        entry.changes
    }

    /// Takes in the version that the watch saw, or none for a deletion. Returns whether a Secret in use changed.
    pub fn observe(&self, key: &Key, version: Option<u64>) -> bool {
        let mut entries = self.entries.borrow_mut();
        let Some(entry) = entries.get_mut(key) else { return false };
        entry.listed = true;
        match (&entry.known, version) {
            (Some(Some(secret)), Some(version)) if version <= secret.version => false,
            (Some(None), None) => false,
            _ => {
                entry.known = None;
                entry.changes = entry.changes.wrapping_add(1);
                true
            }
        }
    }

    /// The watch is about to list every Secret of this namespace, or of all, again.
    pub fn begin_listing(&self, scope: Option<&str>) {
        for (_, entry) in self.entries.borrow_mut().iter_mut().filter(|(key, _)| is_in(key, scope)) {
            entry.listed = false;
        }
    }

    /// The Secrets in use that the listing did not have.
    pub fn unlisted(&self, scope: Option<&str>) -> Vec<Key> {
        let entries = self.entries.borrow();
        entries.iter().filter(|(key, entry)| is_in(key, scope) && !entry.listed).map(|(key, _)| key.clone()).collect()
    }

    pub fn retain(&self, is_in_use: impl Fn(&Key) -> bool) {
        self.entries.borrow_mut().retain(|key, _| is_in_use(key));
    }
}

fn is_in(key: &Key, scope: Option<&str>) -> bool {
    scope.is_none_or(|namespace| key.namespace == namespace)
}
