//! What rules need to know besides the object.

use std::collections::BTreeMap;

use secrecy::{ExposeSecret, SecretSlice};

use super::{Severity, names::is_object_name, policy::Policy};
use crate::{api::Neo4jRole, target::Target};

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

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }
}

/// What a Neo4jRole means for the names that lead to it.
#[derive(Clone, Debug)]
pub struct RoleFacts {
    pub(super) object_name: String,
    pub(super) name: String,
    /// What it copies, and what it once copied and has kept.
    pub(super) sources: Vec<String>,
    /// What it lists, and what it was last seen to hold.
    pub(super) privileges: Vec<String>,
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
        }
    }
}

/// The answers to an object's [`Needs`].
#[derive(Debug, Default)]
pub struct Facts {
    /// How grave it is that a target or a Secret does not exist yet.
    pub missing_references: Severity,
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
    /// The target's Neo4jRoles.
    pub roles: std::sync::Arc<Vec<RoleFacts>>,
    /// Whether the target has no other Neo4jRoles than those.
    pub roles_are_complete: bool,
    /// The policies that select the object's namespace.
    pub policies: Vec<Policy>,
}
