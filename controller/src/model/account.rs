//! The values that the planner works on: an account as it is, and as it should be.

use std::collections::{BTreeMap, BTreeSet};

use neo4j_user_shared::api::PasswordDigest;
use neo4j_user_shared::password::Password;
use neo4j_user_shared::rules::names;
pub use neo4j_user_shared::rules::names::NATIVE;

use super::digest::DigestKey;

/// An account as Neo4j shows it.
#[derive(Clone, Debug, Default, Eq, Hash, PartialEq)]
pub struct Account {
    pub name: String,
    /// Without `PUBLIC`.
    pub roles: BTreeSet<String>,
    pub suspended: bool,
    pub home: Option<String>,
    pub has_password: bool,
    pub change_required: bool,
    /// The id at each external provider.
    pub external: BTreeMap<String, String>,
}

/// An account as its object asks for it.
#[derive(Clone, Debug, Default)]
pub struct Desired {
    pub name: String,
    pub suspended: bool,
    /// In lower case, as Neo4j stores it.
    pub home: Option<String>,
    pub password: Wanted,
    pub change_required: bool,
    pub external: Vec<(Provider, String)>,
    /// The Neo4j roles that its entries mean, without `PUBLIC`.
    pub roles: BTreeSet<String>,
    /// Those of `roles` that exist, with their privileges in place.
    pub grantable: BTreeSet<String>,
    /// Roles that the account is about to lose and that hold a DENY, apart from `lapsed`.
    pub denying: BTreeSet<String>,
    /// Temporary roles whose time has passed. Nothing holds up their revocation.
    pub lapsed: BTreeSet<String>,
    /// The object's other account lets someone in, so a password for this one is a rotation and opens nothing.
    pub has_open_twin: bool,
}

/// What an object says about password login.
#[derive(Clone, Debug, Default)]
pub enum Wanted {
    #[default]
    NoPassword,
    /// It names a Secret that cannot be used just now.
    Unavailable,
    Password(Credential),
    /// The one that it has, while an overlap lasts.
    Retiring,
    /// One that nobody keeps, while the object's other account is in use.
    Idle,
}

impl Wanted {
    pub fn credential(&self) -> Option<&Credential> {
        match self {
            Self::Password(credential) => Some(credential),
            _ => None,
        }
    }
}

/// A Secret's value.
#[derive(Clone, Debug, PartialEq)]
pub struct Credential {
    pub value: Password,
    /// It is Neo4j's hash of the password.
    pub is_hash: bool,
    /// What `status.passwordSecretHash` holds once it is applied.
    pub digest: PasswordDigest,
}

impl Credential {
    pub fn new(value: Password, is_hash: bool, key: &DigestKey, namespace: &str) -> Self {
        Self { digest: key.digest(namespace, &value), value, is_hash }
    }
}

/// The name of an external provider, checked to be safe inside quotes in Cypher.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Provider(String);

impl Provider {
    pub fn new(name: &str) -> Option<Self> {
        names::is_provider(name).then(|| Self(name.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}
