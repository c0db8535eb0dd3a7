//! What rules need to know besides the object.

use std::collections::BTreeMap;

use k8s_openapi::jiff::Timestamp;
use secrecy::{ExposeSecret, SecretSlice};

use super::{Finding, Severity, names::is_object_name, policy::Policy, share::Allowance};
use crate::{api::Neo4jRole, role_names, target::Target, watch::Key};

/// The lookups that judging one object takes. Every name in it is safe in a request's path.
#[derive(Debug, Default)]
pub struct Needs {
    /// The target's name.
    pub target: Option<String>,
    /// Whether the name of the target's admin account matters.
    pub admin_username: bool,
    /// The requester must be allowed each of these; those with [`Verb::Get`] are also read.
    pub secrets: Vec<SecretUse>,
    /// Whose rivals on the target to find.
    pub claims: Vec<Claim>,
    /// Whether the target's Neo4jRoles matter.
    pub roles: bool,
    /// Entries of `roles` for which they matter too, unless each is known to name one of them.
    pub role_entries: Vec<String>,
    /// Whose rivals in the namespace to find.
    pub named_secrets: Vec<NamedSecret>,
    /// Whether the target's Neo4jRoles matter if it uses a share.
    pub own_roles: bool,
    /// The share that a connection names.
    pub share: Option<String>,
    /// The target of a share. The requester must be allowed to `get` its admin Secret.
    pub shared_target: Option<Key>,
}

impl Needs {
    pub(super) fn for_target(name: &str) -> Self {
        Self { target: is_object_name(name).then(|| name.to_owned()), ..Self::default() }
    }

    pub(super) fn add_secret(&mut self, verb: Verb, field: &'static str, name: &str) {
        if is_object_name(name) {
            self.secrets.push(SecretUse { verb, field, name: name.to_owned() });
        }
    }
}

/// Something that the controller would do with a Secret on the requester's behalf.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct SecretUse {
    /// What it would do.
    pub verb: Verb,
    /// The field that names the Secret.
    pub field: &'static str,
    /// The Secret's name.
    pub name: String,
}

/// A verb of Kubernetes RBAC.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Verb {
    /// Read it.
    Get,
    /// Write it.
    Create,
}

impl Verb {
    /// As RBAC spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Get => "get",
            Self::Create => "create",
        }
    }
}

/// A name that only one object on a target may have.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Claim {
    /// An account.
    Username(String),
    /// A provider, and an id there.
    ExternalId(String, String),
    /// A role.
    RoleName(String),
}

/// A Secret that a user names. Several may read one, but one that the controller writes serves a single user.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct NamedSecret {
    /// The Secret's name.
    pub name: String,
    /// Whether it is a generated or a connection Secret.
    pub is_written: bool,
}

impl NamedSecret {
    /// The uses of the Secret that another user may not make beside this one.
    pub fn clashes(&self) -> impl Iterator<Item = Self> {
        let uses: &[bool] = if self.is_written { &[true, false] } else { &[true] };
        uses.iter().map(|&is_written| Self { name: self.name.clone(), is_written })
    }
}

/// An object of another namespace whose status owns a name on the same server.
#[derive(Clone, Debug)]
pub struct ForeignOwner {
    /// All that a message may say of it.
    pub namespace: String,
    /// If not, one of the two servers may be a clone of the other.
    pub has_same_address: bool,
}

/// The answer to a lookup.
#[derive(Clone, Debug, Default)]
pub enum Lookup<T> {
    /// It exists.
    Found(T),
    /// It does not.
    Missing,
    /// Nobody asked, or nobody can tell. No rule draws a conclusion from this.
    #[default]
    Unknown,
}

impl<T> From<Option<T>> for Lookup<T> {
    fn from(answer: Option<T>) -> Self {
        answer.map_or(Self::Missing, Self::Found)
    }
}

/// The values of a Secret, which `Debug` does not show.
#[derive(Clone, Debug, Default)]
pub struct SecretData {
    values: BTreeMap<String, SecretSlice<u8>>,
    /// The Neo4jUser for which the controller made it.
    pub(super) generated_for: Option<String>,
}

impl SecretData {
    /// `generated_for` is the Secret's [`GENERATED_FOR`](crate::api::GENERATED_FOR) annotation.
    pub fn new(values: impl IntoIterator<Item = (String, Vec<u8>)>, generated_for: Option<&str>) -> Self {
        let values = values.into_iter().map(|(key, value)| (key, value.into())).collect();
        Self { values, generated_for: generated_for.map(str::to_owned) }
    }

    /// The value at `key`.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.values.get(key).map(ExposeSecret::expose_secret)
    }

    /// Whether it holds nothing yet, as when another controller has made it and is still to fill it.
    pub fn is_empty(&self) -> bool {
        self.values.values().all(|value| value.expose_secret().is_empty())
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }
}

/// What a Neo4jRole means for the names that lead to it.
#[derive(Clone, Debug)]
pub struct RoleFacts {
    /// The object's name.
    pub object_name: String,
    /// The role's name in Neo4j.
    pub name: String,
    /// What it copies, and what it once copied and has kept.
    pub sources: Vec<String>,
    /// What it lists, and what it was last seen to hold.
    pub(super) privileges: Vec<String>,
    /// It is in another namespace, and owns the role.
    pub(super) is_foreign: bool,
}

impl RoleFacts {
    /// The Neo4j role that an entry of a user's roles means, beside these Neo4jRoles.
    pub fn resolve<'a>(entry: &'a str, known: &'a [Self]) -> &'a str {
        role_names::resolve(entry, known.iter().map(|role| (role.object_name.as_str(), role.name.as_str())))
    }

    /// Whether the entry is its name, in Neo4j or as an object.
    pub(super) fn is_named(&self, entry: &str) -> bool {
        self.name == entry || self.object_name == entry
    }

    /// Makes a Neo4jRole of another namespace, which owns its role, the only one by which that role is judged.
    pub fn add_foreign_owner(known: &mut Vec<Self>, owner: &Neo4jRole) {
        // An object's name means something in its own namespace only.
        let owner = Self { object_name: String::new(), is_foreign: true, ..Self::from(owner) };
        for namesake in known.iter_mut().filter(|known| known.name == owner.name) {
            *namesake = Self { object_name: namesake.object_name.clone(), ..owner.clone() };
        }
        known.push(owner);
    }
}

impl From<&Neo4jRole> for RoleFacts {
    fn from(role: &Neo4jRole) -> Self {
        let copied = role.status.as_ref().and_then(|status| status.copied_from.as_deref());
        let held = role.status.iter().flat_map(|status| [&status.applied_privileges, &status.unlisted_privileges]);
        Self {
            object_name: role.metadata.name.clone().unwrap_or_default(),
            name: role.effective_name().to_owned(),
            sources: role.spec.effective_copy_of().into_iter().chain(copied).map(str::to_owned).collect(),
            privileges: role.spec.privileges.iter().chain(held.flatten()).cloned().collect(),
            is_foreign: false,
        }
    }
}

/// The answers to an object's [`Needs`].
#[derive(Debug, Default)]
pub struct Facts {
    /// The time at which the object is judged. Without it, no time is too early or too far off.
    pub now: Option<Timestamp>,
    /// How grave it is that a target or a Secret does not exist yet.
    pub missing_references: Severity,
    /// The object's [`null_findings`](super::Validate::null_findings), for which its typed form is too little.
    pub nulls: Vec<Finding>,
    /// Those of the stored object that it updates.
    pub old_nulls: Vec<Finding>,
    /// What `clusterRef` names.
    pub target: Lookup<Target>,
    /// The account with which the target is managed.
    pub admin_username: Option<String>,
    /// Secrets by name. One that the requester may not read must not be here.
    pub secrets: BTreeMap<String, Lookup<SecretData>>,
    /// What the requester may not do.
    pub refused: Vec<SecretUse>,
    /// For a claim, the name of another object that has it and is not being deleted.
    pub rivals: BTreeMap<Claim, String>,
    /// For a rival that reaches the server through another target of the namespace, that target's name.
    pub rival_targets: BTreeMap<Claim, String>,
    /// For a claim, its owner in another namespace.
    pub foreign_owners: BTreeMap<Claim, ForeignOwner>,
    /// Whether another object of the namespace owns the account or the role, so that to adopt it is a hand-over.
    pub is_hand_over: bool,
    /// For a Secret, another user that names it and may not share it with this one.
    pub secret_rivals: BTreeMap<String, String>,
    /// The target's Neo4jRoles.
    pub roles: std::sync::Arc<Vec<RoleFacts>>,
    /// Whether the target has no other Neo4jRoles than those.
    pub roles_are_complete: bool,
    /// The policies that select the object's namespace.
    pub policies: Vec<Policy>,
    /// What the share that the object or its target uses allows its namespace.
    pub allowance: Option<Allowance>,
    /// The target of that share is known to be Neo4j Community.
    pub is_community_shared: bool,
    /// The requester may not `get` the admin Secret of a share's target.
    pub is_sharing_refused: bool,
    /// A share's target is in a namespace that this install leaves alone.
    pub is_target_unwatched: bool,
}
