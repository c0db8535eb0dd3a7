//! What we keep of a Secret, and the ways in which we write one.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::Secret;
use kube::api::ObjectMeta;
use neo4j_user_shared::api::{GENERATED_FOR, annotation};
use secrecy::{ExposeSecret, SecretSlice};
use serde::{Deserialize, Serialize};

use super::object::{Kind, version};
use super::rotation::{Rotation, next_key};

/// On a connection Secret that we made: the name of its user, as [`GENERATED_FOR`] is on a password Secret.
const CONNECTION_FOR: &str = "neo4j.com/connection-secret-for";
/// The UID of the user that made the Secret. A later object of the same name may use it, but did not make it.
const MADE_BY: &str = "neo4j.com/made-by-uid";

/// On a generated Secret: the username whose password it holds. That covers the second account of an overlap.
pub const ACCOUNT: &str = "neo4j.com/account";
/// On a generated Secret: its [`Rotation`], as JSON.
const ROTATION: &str = "neo4j.com/rotation";
/// On a connection Secret: the keys of its [`Extras`], so that we remove no label or annotation but those.
const EXTRA_KEYS: &str = "neo4j.com/applied-metadata";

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
    /// None on a connection Secret, and on one that an earlier release generated.
    pub account: Option<String>,
}

impl Mark {
    pub fn of(metadata: &ObjectMeta) -> Option<Self> {
        let marked = |purpose: Purpose| Some((purpose, annotation(metadata, purpose.annotation())?));
        let (purpose, user) = marked(Purpose::Password).or_else(|| marked(Purpose::Connection))?;
        // Earlier releases wrote an owner reference, and no UID of their own.
        let made_by = annotation(metadata, MADE_BY).or_else(|| owner_uid(metadata));
        let account = annotation(metadata, ACCOUNT).filter(|_| purpose == Purpose::Password).map(str::to_owned);
        Some(Self { purpose, user: user.to_owned(), made_by: made_by.map(str::to_owned), account })
    }
}

fn owner_uid(metadata: &ObjectMeta) -> Option<&str> {
    let mut owners = metadata.owner_references.iter().flatten();
    owners.find(|owner| owner.kind == Kind::User.name()).map(|owner| owner.uid.as_str())
}

/// The labels and annotations that a user asks for on its connection Secret.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Extras {
    pub labels: BTreeMap<String, String>,
    pub annotations: BTreeMap<String, String>,
}

#[derive(Deserialize, Serialize)]
struct ExtraKeys {
    labels: Vec<String>,
    annotations: Vec<String>,
}

impl Extras {
    fn of(metadata: &ObjectMeta) -> Option<Self> {
        let keys: ExtraKeys = serde_json::from_str(annotation(metadata, EXTRA_KEYS)?).ok()?;
        let pick = |all: &Option<BTreeMap<String, String>>, keys: Vec<String>| {
            keys.into_iter().filter_map(|key| Some((key.clone(), all.as_ref()?.get(&key)?.clone()))).collect()
        };
        Some(Self {
            labels: pick(&metadata.labels, keys.labels),
            annotations: pick(&metadata.annotations, keys.annotations),
        })
    }

    /// Replaces those that the metadata has.
    fn put_on(&self, metadata: &mut ObjectMeta) {
        let old = Self::of(metadata).unwrap_or_default();
        let (labels, annotations) =
            (metadata.labels.get_or_insert_default(), metadata.annotations.get_or_insert_default());
        labels.retain(|key, _| !old.labels.contains_key(key));
        labels.extend(self.labels.clone());
        annotations.retain(|key, _| !old.annotations.contains_key(key) && key != EXTRA_KEYS);
        annotations.extend(self.annotations.clone());
        if *self != Self::default() {
            let keys = |entries: &BTreeMap<String, String>| entries.keys().cloned().collect();
            let keys = ExtraKeys { labels: keys(&self.labels), annotations: keys(&self.annotations) };
            annotations.extend(serde_json::to_string(&keys).map(|keys| (EXTRA_KEYS.to_owned(), keys)));
        }
    }
}

/// A Secret's keys and values. `Debug` shows only the keys.
#[derive(Clone, Debug, Default)]
pub struct Data(Vec<(String, SecretSlice<u8>)>);

impl Data {
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.iter().find(|(found, _)| *found == key).map(|(_, value)| value)
    }

    pub fn set(&mut self, key: &str, value: &[u8]) {
        self.remove(key);
        self.0.push((key.to_owned(), value.to_vec().into()));
    }

    fn remove(&mut self, key: &str) -> Option<SecretSlice<u8>> {
        let index = self.0.iter().position(|(found, _)| found == key)?;
        Some(self.0.remove(index).1)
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
    pub rotation: Option<Box<Rotation>>,
    pub extras: Option<Box<Extras>>,
    /// It has an owner reference to a user, through which the garbage collector could take it.
    pub is_collectable: bool,
}

impl SecretContent {
    pub fn is_for(&self, purpose: Purpose, user: &str) -> bool {
        self.mark.as_ref().is_some_and(|mark| mark.purpose == purpose && mark.user == user)
    }

    /// Puts all but the data on a Secret, and takes its owner references to users away.
    pub fn put_on(&self, metadata: &mut ObjectMeta) {
        self.extras.as_deref().unwrap_or(&Extras::default()).put_on(metadata);
        let annotations = metadata.annotations.get_or_insert_default();
        if let Some(mark) = &self.mark {
            annotations.insert(mark.purpose.annotation().to_owned(), mark.user.clone());
            annotations.extend(mark.made_by.clone().map(|uid| (MADE_BY.to_owned(), uid)));
            annotations.extend(mark.account.clone().map(|account| (ACCOUNT.to_owned(), account)));
        }
        let rotation = self.rotation.as_ref().and_then(|rotation| serde_json::to_string(rotation).ok());
        annotations.extend(rotation.map(|rotation| (ROTATION.to_owned(), rotation)));
        metadata.owner_references.get_or_insert_default().retain(|owner| owner.kind != Kind::User.name());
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
            rotation: annotation(&secret.metadata, ROTATION).and_then(|text| serde_json::from_str(text).ok()),
            extras: Extras::of(&secret.metadata).map(Box::new),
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
    /// Puts a random password under `key`, and removes any next one.
    Generate { key: String, length: usize, rotation: Rotation },
    /// Puts a random password beside the one under `key`, as the next.
    Stage { key: String, length: usize, rotation: Rotation },
    /// Moves the next password to `key`.
    Promote { key: String, rotation: Rotation },
    /// Changes only how the rotation stands.
    Note(Rotation),
    /// Replaces all of its data, and the extras.
    Publish(Data, Extras),
    /// Changes nothing but its mark and its owner references.
    Mark,
}

impl SecretWrite {
    /// The Secret as this write leaves it. `generate` makes a password of the given length.
    pub fn applied_to(&self, before: Option<&SecretContent>, generate: impl FnOnce(usize) -> String) -> SecretContent {
        let mut secret = before.cloned().unwrap_or_default();
        match &self.edit {
            SecretEdit::Generate { key, length, rotation } => {
                secret.data.remove(&next_key(key));
                secret.data.set(key, generate(*length).as_bytes());
                secret.rotation = Some(Box::new(rotation.clone()));
            }
            SecretEdit::Stage { key, length, rotation } => {
                secret.data.set(&next_key(key), generate(*length).as_bytes());
                secret.rotation = Some(Box::new(rotation.clone()));
            }
            SecretEdit::Promote { key, rotation } => {
                if let Some(next) = secret.data.remove(&next_key(key)) {
                    secret.data.set(key, next.expose_secret());
                }
                secret.rotation = Some(Box::new(rotation.clone()));
            }
            SecretEdit::Note(rotation) => secret.rotation = Some(Box::new(rotation.clone())),
            SecretEdit::Publish(data, extras) => {
                secret.data = data.clone();
                secret.extras = Some(Box::new(extras.clone())).filter(|extras| **extras != Extras::default());
            }
            SecretEdit::Mark => {}
        }
        SecretContent { mark: Some(Box::new(self.mark.clone())), is_collectable: false, ..secret }
    }
}
