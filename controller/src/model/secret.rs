//! What we keep of a Secret, and the ways in which we write one.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::Secret;
use kube::api::ObjectMeta;
use neo4j_user_shared::api::{GENERATED_FOR, annotation};
use secrecy::{ExposeSecret, SecretSlice};

use super::object::{Kind, version};

/// On a connection Secret that we made: the name of its user, as [`GENERATED_FOR`] is on a password Secret.
const CONNECTION_FOR: &str = "neo4j.com/connection-secret-for";
/// The UID of the user that made the Secret. A later object of the same name may use it, but did not make it.
pub const MADE_BY: &str = "neo4j.com/made-by-uid";

/// Why we made a Secret.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Purpose {
    Password,
    Connection,
}

impl Purpose {
    pub fn annotation(self) -> &'static str {
        match self {
            Self::Password => GENERATED_FOR,
            Self::Connection => CONNECTION_FOR,
        }
    }

    pub fn secret_type(self) -> &'static str {
        match self {
            Self::Password => "Opaque",
            Self::Connection => "servicebinding.io/neo4j",
        }
    }
}

/// What a Secret's annotations say, if we made it. We write to no other.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    pub purpose: Purpose,
    /// The name of the user that it is for.
    pub user: String,
    pub made_by: Option<String>,
}

impl Mark {
    pub fn of(metadata: &ObjectMeta) -> Option<Self> {
        let marked = |purpose: Purpose| Some((purpose, annotation(metadata, purpose.annotation())?));
        let (purpose, user) = marked(Purpose::Password).or_else(|| marked(Purpose::Connection))?;
        // Earlier releases wrote an owner reference, and no UID of their own.
        let made_by = annotation(metadata, MADE_BY).or_else(|| owner_uid(metadata));
        Some(Self { purpose, user: user.to_owned(), made_by: made_by.map(str::to_owned) })
    }
}

fn owner_uid(metadata: &ObjectMeta) -> Option<&str> {
    let mut owners = metadata.owner_references.iter().flatten();
    owners.find(|owner| owner.kind == Kind::User.name()).map(|owner| owner.uid.as_str())
}

/// A Secret's keys and values. `Debug` shows only the keys.
#[derive(Clone, Debug, Default)]
pub struct Data(Vec<(String, SecretSlice<u8>)>);

impl Data {
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.iter().find(|(found, _)| *found == key).map(|(_, value)| value)
    }

    pub fn set(&mut self, key: &str, value: &[u8]) {
        self.0.retain(|(found, _)| found != key);
        self.0.push((key.to_owned(), value.to_vec().into()));
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.expose_secret()))
    }
}

impl PartialEq for Data {
    fn eq(&self, other: &Self) -> bool {
        self.0.len() == other.0.len() && self.iter().all(|(key, value)| other.get(key) == Some(value))
    }
}

#[derive(Clone, Debug, Default)]
pub struct SecretContent {
    pub version: u64,
    pub data: Data,
    pub mark: Option<Box<Mark>>,
    /// It has an owner reference to a user, through which the garbage collector could take it.
    pub is_collectable: bool,
}

impl SecretContent {
    pub fn is_for(&self, purpose: Purpose, user: &str) -> bool {
        self.mark.as_ref().is_some_and(|mark| mark.purpose == purpose && mark.user == user)
    }
}

impl From<Secret> for SecretContent {
    fn from(secret: Secret) -> Self {
        let mut data: BTreeMap<_, _> = secret.data.into_iter().flatten().map(|(key, value)| (key, value.0)).collect();
        // Only a manifest has these; they win, as they do in the API server.
        data.extend(secret.string_data.into_iter().flatten().map(|(key, value)| (key, value.into_bytes())));
        Self {
            version: version(&secret.metadata),
            data: Data(data.into_iter().map(|(key, value)| (key, value.into())).collect()),
            mark: Mark::of(&secret.metadata).map(Box::new),
            is_collectable: owner_uid(&secret.metadata).is_some(),
        }
    }
}

/// A write to one of our Secrets. Every write also removes owner references to users.
#[derive(Clone, Debug, PartialEq)]
pub struct SecretWrite {
    pub name: String,
    /// The version that was decided on; none to create the Secret.
    pub version: Option<u64>,
    pub mark: Mark,
    pub edit: SecretEdit,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SecretEdit {
    /// Puts a random password under `key`.
    Generate { key: String, length: usize },
    /// Replaces all of its data.
    Publish(Data),
    /// Changes nothing but its mark and its owner references.
    Mark,
}

impl SecretWrite {
    /// The Secret as this write leaves it. `generate` makes a password of the given length.
    pub fn applied_to(&self, before: Option<&SecretContent>, generate: impl FnOnce(usize) -> String) -> SecretContent {
        let mut secret = before.cloned().unwrap_or_default();
        match &self.edit {
            SecretEdit::Generate { key, length } => secret.data.set(key, generate(*length).as_bytes()),
            SecretEdit::Publish(data) => secret.data = data.clone(),
            SecretEdit::Mark => {}
        }
        SecretContent { mark: Some(Box::new(self.mark.clone())), is_collectable: false, ..secret }
    }
}
