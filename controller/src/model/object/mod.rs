//! A Neo4jUser or a Neo4jRole. Ownership, deletion and the queue are written once, for both.

mod key;
mod status;

use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use kube::api::ObjectMeta;
use neo4j_user_shared::api::{DeletionPolicy, FormerClaim, Neo4jRole, Neo4jUser, condition_holds};
use neo4j_user_shared::role_names::is_built_in;
use neo4j_user_shared::rules::{self, Finding};
use neo4j_user_shared::watch::Key;

pub use self::key::{Kind, ObjectKey};
pub use self::status::Status;
use super::claim::{Claim, Claiming, former_names};
use super::status::{READY, Summarised};

/// The finalizer that `kubectl delete --cascade=orphan` sets. The garbage collector soon removes it.
const ORPHAN_FINALIZER: &str = "orphan";

#[derive(Clone, Debug)]
pub enum Object {
    User(Rc<Neo4jUser>),
    Role(Rc<Neo4jRole>),
}

impl Object {
    pub fn kind(&self) -> Kind {
        match self {
            Self::User(_) => Kind::User,
            Self::Role(_) => Kind::Role,
        }
    }

    pub fn metadata(&self) -> &ObjectMeta {
        match self {
            Self::User(user) => &user.metadata,
            Self::Role(role) => &role.metadata,
        }
    }

    pub fn metadata_mut(&mut self) -> &mut ObjectMeta {
        match self {
            Self::User(user) => &mut Rc::make_mut(user).metadata,
            Self::Role(role) => &mut Rc::make_mut(role).metadata,
        }
    }

    pub fn namespace(&self) -> &str {
        self.metadata().namespace.as_deref().unwrap_or_default()
    }

    pub fn name(&self) -> &str {
        self.metadata().name.as_deref().unwrap_or_default()
    }

    pub fn uid(&self) -> &str {
        self.metadata().uid.as_deref().unwrap_or_default()
    }

    pub fn key(&self) -> ObjectKey {
        ObjectKey::new(self.kind(), self.namespace(), self.name())
    }

    /// Whether both have one kind, namespace and name.
    pub fn is_namesake(&self, other: &Self) -> bool {
        self.kind() == other.kind() && self.name() == other.name() && self.namespace() == other.namespace()
    }

    /// Sorts older objects first. Creation times are in whole seconds, so the name breaks ties.
    pub fn seniority(&self) -> (Option<Timestamp>, &str, &str) {
        (self.metadata().creation_timestamp.as_ref().map(|time| time.0), self.namespace(), self.name())
    }

    pub fn cluster_ref(&self) -> &str {
        match self {
            Self::User(user) => &user.spec.cluster_ref,
            Self::Role(role) => &role.spec.cluster_ref,
        }
    }

    pub fn target_key(&self) -> Key {
        Key::new(self.namespace(), self.cluster_ref())
    }

    /// The name that it asks for in Neo4j.
    pub fn wanted(&self) -> &str {
        match self {
            Self::User(user) => user.effective_username(),
            Self::Role(role) => role.effective_name(),
        }
    }

    /// That name, and that of its second account if it asks for one.
    pub fn wanted_names(&self) -> Vec<String> {
        match self {
            Self::User(user) => user.account_names().collect(),
            Self::Role(role) => vec![role.effective_name().to_owned()],
        }
    }

    pub fn adopts(&self) -> bool {
        match self {
            Self::User(user) => user.spec.adopt_existing,
            Self::Role(role) if is_built_in(role.effective_name()) => role.spec.adopt_builtin,
            Self::Role(role) => role.spec.adopt_existing,
        }
    }

    /// A built-in role is never dropped.
    pub fn deletion_policy(&self) -> DeletionPolicy {
        match self {
            Self::User(user) => user.spec.deletion_policy,
            Self::Role(_) if self.claim().names().any(is_built_in) => DeletionPolicy::Retain,
            Self::Role(role) => role.spec.deletion_policy,
        }
    }

    /// The findings of the rules that need nothing but the object.
    pub fn findings(&self) -> Vec<Finding> {
        match self {
            Self::User(user) => rules::user::object_findings(user),
            Self::Role(role) => rules::role::object_findings(role),
        }
    }

    /// The Secrets that it names.
    pub fn secrets(&self) -> Vec<&str> {
        let Self::User(user) = self else { return Vec::new() };
        let password = user.spec.password_secret_ref.as_ref().map(|reference| reference.name.as_str());
        let connection = user.spec.connection_secret.as_ref().map(|secret| secret.name.as_str());
        password.into_iter().chain(connection).collect()
    }

    /// Whether it takes access away, and so goes before other work.
    pub fn is_urgent(&self) -> bool {
        self.is_deleting() || matches!(self, Self::User(user) if user.spec.is_suspended())
    }

    pub fn is_deleting(&self) -> bool {
        self.metadata().deletion_timestamp.is_some()
    }

    /// Whether it shows that it is being deleted with `--cascade=orphan`.
    pub fn is_orphaning(&self) -> bool {
        self.is_deleting() && (self.is_held_by(ORPHAN_FINALIZER) || self.is_noted_as_orphaned())
    }

    pub fn is_noted_as_orphaned(&self) -> bool {
        match self {
            Self::User(user) => user.status.as_ref().is_some_and(|status| status.orphaned),
            Self::Role(role) => role.status.as_ref().is_some_and(|status| status.orphaned),
        }
    }

    pub fn has_finalizer(&self) -> bool {
        self.is_held_by(self.kind().finalizer())
    }

    fn is_held_by(&self, finalizer: &str) -> bool {
        self.metadata().finalizers.iter().flatten().any(|found| found == finalizer)
    }

    /// The generation of its spec. A deletion counts as a generation too, but changes no spec.
    pub fn spec_generation(&self) -> Option<i64> {
        self.metadata().generation.map(|generation| generation - i64::from(self.is_deleting()))
    }

    pub fn summary(&self) -> Option<&dyn Summarised> {
        match self {
            Self::User(user) => Some(user.status.as_ref()?),
            Self::Role(role) => Some(role.status.as_ref()?),
        }
    }

    pub fn status(&self) -> Option<Status> {
        match self {
            Self::User(user) => user.status.clone().map(Status::from),
            Self::Role(role) => role.status.clone().map(Status::from),
        }
    }

    pub fn has_status(&self, status: &Status) -> bool {
        match (self, status) {
            (Self::User(user), Status::User(status)) => user.status.as_ref() == Some(status),
            (Self::Role(role), Status::Role(status)) => role.status.as_ref() == Some(status),
            _ => false,
        }
    }

    /// A status of the other kind is ignored.
    pub fn set_status(&mut self, status: Status) {
        match (self, status) {
            (Self::User(user), Status::User(status)) => Rc::make_mut(user).status = Some(*status),
            (Self::Role(role), Status::Role(status)) => Rc::make_mut(role).status = Some(*status),
            _ => {}
        }
    }

    /// Whether its status is about its current spec.
    pub fn is_observed(&self) -> bool {
        self.summary().map(Summarised::observed_generation) == self.metadata().generation
    }

    /// Whether it was last seen in sync with its current spec.
    pub fn is_ready(&self) -> bool {
        self.is_observed() && self.summary().is_some_and(|status| condition_holds(status.conditions(), READY))
    }

    /// What it says that it owns, counting what the Go operator managed for it.
    pub fn claim(&self) -> Claim {
        let is_released = self.is_deleting() && !self.has_finalizer();
        if is_released {
            return Claim::default();
        }
        let stored = match self {
            Self::User(user) => user.status.as_ref().map(Claiming::claim),
            Self::Role(role) => role.status.as_ref().map(Claiming::claim),
        };
        let mut claim = stored.unwrap_or_default();
        // A hand-over was to the object that the status was restored from, and not to this one.
        if let Some(origin) = claim.origin.as_mut().filter(|origin| origin.uid != self.uid()) {
            origin.handed_over_by = None;
        }
        if claim.is_empty() && claim.server_id.is_none() && self.was_left_ready() {
            claim.owned = Some(self.wanted().to_owned());
        }
        claim
    }

    pub fn former_claims(&self) -> &[FormerClaim] {
        match self {
            Self::User(user) => user.status.as_ref().map_or(&[], |status| &status.former_claims),
            Self::Role(role) => role.status.as_ref().map_or(&[], |status| &status.former_claims),
        }
    }

    /// We never write Ready without a name, so such a status is the Go operator's. The spec must be the one that it
    /// saw, or an edit would be enough to take any account.
    fn was_left_ready(&self) -> bool {
        let (Some(status), Some(generation)) = (self.summary(), self.spec_generation()) else { return false };
        condition_holds(status.conditions(), READY) && (generation == 1 || generation <= status.observed_generation())
    }

    /// The status to build the next one from. It keeps an inheritance that the next `Ready` condition might lose.
    pub fn draft(&self) -> Status {
        let mut status = match self {
            Self::User(user) => Status::from(user.status.clone().unwrap_or_default()),
            Self::Role(role) => Status::from(role.status.clone().unwrap_or_default()),
        };
        status.set_claim(self.claim());
        status
    }

    /// Every name in Neo4j that it wants, owns or was about to take, here or on a former server.
    pub fn names(&self) -> Vec<String> {
        let claim = self.claim();
        let mut names = if self.is_deleting() { Vec::new() } else { self.wanted_names() };
        names.extend(claim.names().map(str::to_owned));
        names.extend(claim.former.iter().flat_map(former_names).cloned());
        names.sort_unstable();
        names.dedup();
        names
    }
}

impl From<Neo4jUser> for Object {
    fn from(user: Neo4jUser) -> Self {
        Self::User(Rc::new(user))
    }
}

impl From<Neo4jRole> for Object {
    fn from(role: Neo4jRole) -> Self {
        Self::Role(Rc::new(role))
    }
}

/// The `resourceVersion`. Within one resource, a later one is a greater number.
pub fn version(metadata: &ObjectMeta) -> u64 {
    metadata.resource_version.as_deref().and_then(|version| version.parse().ok()).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_go_operators_ready_status_counts_only_for_the_spec_that_it_saw() {
        let seen = |generation: i64| {
            let ready = json!({
                "type": "Ready", "status": "True", "reason": "UserReady", "message": "",
                "lastTransitionTime": "2020-01-01T00:00:00Z",
            });
            let user = json!({
                "metadata": {"name": "app", "generation": 2, "creationTimestamp": "2020-01-01T00:00:00Z"},
                "spec": {"clusterRef": "db"},
                "status": {"observedGeneration": generation, "conditions": [ready]},
            });
            Object::from(serde_json::from_value::<Neo4jUser>(user).unwrap())
        };
        assert_eq!(seen(2).claim().owned.as_deref(), Some("app"));
        assert_eq!(seen(1).claim().owned, None);

        // Its deletion raised the generation.
        let mut deleted = seen(1);
        deleted.metadata_mut().deletion_timestamp = deleted.metadata().creation_timestamp.clone();
        deleted.metadata_mut().finalizers = Some(vec![Kind::User.finalizer().into()]);
        assert_eq!(deleted.claim().owned.as_deref(), Some("app"));
    }
}
