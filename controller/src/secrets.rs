//! The Secrets that one target's objects use: read once, and again only when their version changes.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use k8s_openapi::api::core::v1::Secret;
use kube::{Api, Client};
use neo4j_user_shared::api::GENERATED_FOR;
use neo4j_user_shared::target::is_object_name;
use secrecy::{ExposeSecret, SecretSlice};

use crate::kubernetes::{self, version};

/// Marks a connection Secret that we made, as [`GENERATED_FOR`] does a password Secret.
pub const CONNECTION_FOR: &str = "neo4j.com/connection-secret-for";

/// What we keep of a Secret.
pub struct Content {
    version: u64,
    data: Vec<(String, SecretSlice<u8>)>,
    marks: Vec<(&'static str, String)>,
    owner_uids: Vec<String>,
}

impl Content {
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.data.iter().find(|(found, _)| found == key).map(|(_, value)| value.expose_secret())
    }

    pub fn key_count(&self) -> usize {
        self.data.len()
    }

    /// Whether the annotation `mark` says that we made it for this object.
    pub fn is_marked(&self, mark: &str, object_name: &str) -> bool {
        self.marks.iter().any(|(found, name)| *found == mark && name == object_name)
    }

    pub fn is_owned_by(&self, uid: &str) -> bool {
        self.owner_uids.iter().any(|owner| owner == uid)
    }
}

impl From<Secret> for Content {
    fn from(secret: Secret) -> Self {
        let mut data: BTreeMap<_, _> = secret.data.into_iter().flatten().map(|(key, value)| (key, value.0)).collect();
        // Only a manifest has these; they win, as they do in the API server.
        data.extend(secret.string_data.into_iter().flatten().map(|(key, value)| (key, value.into_bytes())));
        let mark = |mark| Some((mark, secret.metadata.annotations.as_ref()?.get(mark)?.clone()));
        Self {
            version: version(&secret.metadata),
            data: data.into_iter().map(|(key, value)| (key, value.into())).collect(),
            marks: [GENERATED_FOR, CONNECTION_FOR].into_iter().filter_map(mark).collect(),
            owner_uids: secret.metadata.owner_references.into_iter().flatten().map(|owner| owner.uid).collect(),
        }
    }
}

pub struct Secrets {
    pub api: Api<Secret>,
    entries: RefCell<HashMap<String, Entry>>,
}

#[derive(Default)]
struct Entry {
    /// None until it is read; then whether the Secret exists.
    known: Option<Option<Rc<Content>>>,
    /// Counts changes, so that a reply which a change overtook is not kept.
    changes: u64,
    listed: bool,
}

impl Secrets {
    pub fn new(client: &Client, namespace: &str) -> Self {
        Self { api: Api::namespaced(client.clone(), namespace), entries: RefCell::default() }
    }

    pub async fn get(&self, name: &str) -> Result<Option<Rc<Content>>, kubernetes::Error> {
        if !is_object_name(name) {
            return Ok(None);
        }
        let known = self.entries.borrow().get(name).and_then(|entry| entry.known.clone());
        match known {
            Some(content) => Ok(content),
            None => self.learn(name, kubernetes::call("read a Secret", self.api.get_opt(name))).await,
        }
    }

    /// Keeps what a read or a write of this Secret returns.
    pub async fn learn(
        &self,
        name: &str,
        request: impl Future<Output = Result<Option<Secret>, kubernetes::Error>>,
    ) -> Result<Option<Rc<Content>>, kubernetes::Error> {
        let before = self.forget(name);
        let content = request.await?.map(|secret| Rc::new(secret.into()));
        if let Some(entry) = self.entries.borrow_mut().get_mut(name).filter(|entry| entry.changes == before) {
            entry.known = Some(content.clone());
        }
        Ok(content)
    }

    fn forget(&self, name: &str) -> u64 {
        let mut entries = self.entries.borrow_mut();
        let entry = entries.entry(name.to_owned()).or_default();
        entry.known = None;
        entry.changes
    }

    /// Takes in the version that the watch saw, or none for a deletion. Returns whether a Secret in use changed.
    pub fn observe(&self, name: &str, version: Option<u64>) -> bool {
        let mut entries = self.entries.borrow_mut();
        let Some(entry) = entries.get_mut(name) else { return false };
        entry.listed = true;
        match (&entry.known, version) {
            (Some(Some(content)), Some(version)) if version <= content.version => false,
            (Some(None), None) => false,
            _ => {
                entry.known = None;
                entry.changes += 1;
                true
            }
        }
    }

    /// The watch is about to list every Secret again.
    pub fn begin_listing(&self) {
        self.entries.borrow_mut().values_mut().for_each(|entry| entry.listed = false);
    }

    /// The Secrets in use that the listing did not have.
    pub fn unlisted(&self) -> Vec<String> {
        self.entries.borrow().iter().filter(|(_, entry)| !entry.listed).map(|(name, _)| name.clone()).collect()
    }

    pub fn retain(&self, in_use: impl Fn(&str) -> bool) {
        self.entries.borrow_mut().retain(|name, _| in_use(name));
    }
}
