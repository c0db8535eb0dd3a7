//! All that a pass may know when it begins. Whatever else it needs, it asks for with a step.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::PasswordDigest;
use neo4j_user_shared::password::Password;

use super::fitness::unfit;
use super::grant::Limits;
use super::ownership::{self, Ownership, hand_over};
use super::peers::{Observation, Undecided, Viewpoint};
use super::role_names::{self, Resolved};
use crate::model::account::Credential;
use crate::model::digest::DigestKey;
use crate::model::error::Neo4jError;
use crate::model::object::{Object, ObjectKey};
use crate::model::status::Verdict;
use crate::model::step::Step;
use crate::model::store::Store;
use crate::model::target::TargetState;

/// What the caller knows beyond the store.
#[derive(Clone)]
pub struct Circumstances {
    pub now: Timestamp,
    /// None if the target has no login that works.
    pub observation: Option<Result<Observation, Neo4jError>>,
    /// Set the password again even if it is believed to be in place.
    pub is_audit_due: bool,
    /// How many of the object's last passes failed, in a row.
    pub failures: u32,
    /// How long a drop is tried on a target that is gone.
    pub deletion_grace: Duration,
    pub digest_key: Rc<DigestKey>,
}

pub struct Facts {
    pub object: Object,
    pub circumstances: Circumstances,
    pub target: Rc<TargetState>,
    /// None if the server was not reached.
    pub online: Option<Online>,
    pub predecessor: Option<Object>,
    pub successor: Option<Object>,
    /// The Secrets that it names, or that are marked for it.
    pub secrets: Vec<SecretUse>,
    /// It was deleted with `--cascade=orphan`.
    pub is_orphaning: bool,
}

/// What is known only with a look at the server.
pub struct Online {
    pub observation: Observation,
    pub ownership: Ownership,
    pub unfit: Option<Verdict>,
    pub roles: Resolved,
    /// Set if the target goes through a share.
    pub limits: Option<Limits>,
}

pub struct SecretUse {
    pub name: String,
    /// The other users that name it, unless they are being deleted and own nothing.
    pub others: Vec<Object>,
}

impl Facts {
    /// Also reserves the names that the pass may come to claim. The caller frees them when the pass has ended.
    pub fn gather(store: &mut Store, object: &Object, circumstances: Circumstances) -> Result<Self, Undecided> {
        let (key, target) = (object.key(), store.target(&object.target_key()));
        let mut online = None;
        let is_served =
            target.share.as_ref().is_none_or(|shared| !shared.is_fallback) || target.counts(&object.claim());
        if let Some(Ok(observation)) = circumstances.observation.as_ref().filter(|_| is_served) {
            let here = Viewpoint { namespace: object.namespace(), target: &target, observation };
            let ownership = ownership::judge(store, object, &here)?;
            let roles = role_names::resolve(store, object, &here, circumstances.now);
            let limits = Limits::gather(store, object, &roles, &here);
            store.reserve(&key, ownership.to_reserve.clone());
            let unfit = unfit(object, &target, observation.server.edition);
            online = Some(Online { observation: observation.clone(), ownership, unfit, roles, limits });
        }
        Ok(Self {
            object: object.clone(),
            circumstances,
            target,
            online,
            predecessor: hand_over::predecessor(store, object),
            successor: hand_over::successor(store, object),
            secrets: secret_uses(store, &key, object),
            is_orphaning: store.is_orphaning(&key),
        })
    }

    pub fn now(&self) -> Timestamp {
        self.circumstances.now
    }

    /// A value of one of its Secrets.
    pub fn credential(&self, value: Password, is_hash: bool) -> Credential {
        Credential::new(value, is_hash, &self.circumstances.digest_key, self.object.namespace())
    }

    /// Whether the digest is under a key that we do not have, and so says nothing of what a Secret holds.
    pub fn is_unknown(&self, digest: &PasswordDigest) -> bool {
        !self.circumstances.digest_key.can_compare(self.object.namespace(), digest)
    }

    pub fn is_secret_shared(&self, name: &str) -> bool {
        self.secrets.iter().any(|secret| secret.name == name && !secret.others.is_empty())
    }

    /// Whether the store has changed since these facts were gathered, in a way that makes this step wrong. The pass
    /// then ends as a crash would end it.
    pub fn is_overtaken(&self, store: &Store, step: &Step) -> bool {
        let is_same = |latest: &Object| {
            let was_released = latest.is_deleting() && !latest.has_finalizer();
            latest.uid() == self.object.uid() && !was_released
        };
        match step {
            // What is allowed has changed, and the object is due again for that.
            Step::Neo4j(_) if store.target(&self.object.target_key()).share != self.target.share => true,
            Step::Neo4j(_) | Step::DeleteSecret { .. }
                if store.is_orphaning(&self.object.key()) && !self.is_orphaning =>
            {
                true
            }
            Step::DeleteSecret { name, .. } => others_using(store, &self.object, name).next().is_some(),
            Step::Neo4j(_) | Step::HandOver { .. } => !store.get(&self.object.key()).is_some_and(is_same),
            _ => false,
        }
    }
}

/// The names of the Secrets that a pass over this object reads.
pub fn secret_names<'a>(store: &'a Store, key: &'a ObjectKey, object: &'a Object) -> BTreeSet<&'a str> {
    let published = match object {
        Object::User(user) => user.status.as_ref().and_then(|status| status.binding.as_ref()),
        Object::Role(_) => None,
    };
    let published = published.map(|secret| secret.name.as_str());
    object.secrets().into_iter().chain(published).chain(store.secrets_made_for(key)).collect()
}

fn secret_uses(store: &Store, key: &ObjectKey, object: &Object) -> Vec<SecretUse> {
    let with_others =
        |name: &str| SecretUse { name: name.to_owned(), others: others_using(store, object, name).cloned().collect() };
    secret_names(store, key, object).into_iter().map(with_others).collect()
}

fn others_using<'a>(store: &'a Store, object: &'a Object, secret: &'a str) -> impl Iterator<Item = &'a Object> {
    let needs_it = |other: &&Object| !other.is_deleting() || !other.claim().is_empty();
    store.using(object.namespace(), secret).filter(|other| !other.is_namesake(object)).filter(needs_it)
}
