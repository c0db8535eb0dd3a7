//! The two kinds, and what names one object.

use std::fmt;
use std::rc::Rc;

use neo4j_user_shared::api::{ROLE_FINALIZER, USER_FINALIZER};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
pub enum Kind {
    #[serde(rename = "Neo4jRole")]
    Role,
    #[serde(rename = "Neo4jUser")]
    User,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Role, Self::User];

    pub fn name(self) -> &'static str {
        match self {
            Self::Role => "Neo4jRole",
            Self::User => "Neo4jUser",
        }
    }

    /// What it owns, for messages.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Role => "role",
            Self::User => "account",
        }
    }

    pub fn finalizer(self) -> &'static str {
        match self {
            Self::Role => ROLE_FINALIZER,
            Self::User => USER_FINALIZER,
        }
    }

    /// The reason of the event for taking one over.
    pub fn adopted(self) -> &'static str {
        match self {
            Self::Role => "RoleAdopted",
            Self::User => "UserAdopted",
        }
    }

    /// The `Ready` reason for a failure that has no other.
    pub fn sync_failed(self) -> &'static str {
        match self {
            Self::Role => "RoleSyncFailed",
            Self::User => "UserSyncFailed",
        }
    }
}

/// Names an object. It is cheap to clone, since each index holds a copy.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct ObjectKey {
    pub namespace: Rc<str>,
    pub kind: Kind,
    pub name: Rc<str>,
}

impl ObjectKey {
    pub fn new(kind: Kind, namespace: &str, name: &str) -> Self {
        Self { namespace: namespace.into(), kind, name: name.into() }
    }
}

impl fmt::Display for ObjectKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}/{}", self.kind.name(), self.namespace, self.name)
    }
}
