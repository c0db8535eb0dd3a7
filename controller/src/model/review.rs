//! The answer to "who can get in?". Its fields are those of the JSON that `access` prints.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use k8s_openapi::jiff::Timestamp;
use serde::Serialize;

/// Which accounts to list. One must fit all that is asked.
#[derive(Clone, Copy, Debug, Default)]
pub struct Question<'a> {
    pub role: Option<&'a str>,
    pub privileged: bool,
    /// In lower case.
    pub database: Option<&'a str>,
    pub unmanaged: bool,
}

impl Question<'_> {
    pub fn is_about_privileges(&self) -> bool {
        self.privileged || self.database.is_some()
    }
}

#[derive(Debug, Default, Serialize)]
pub struct ServerReview {
    /// Those that lead to it, each as `namespace/name`.
    pub targets: Vec<String>,
    pub address: String,
    pub version: String,
    pub edition: &'static str,
    /// By name.
    pub accounts: Vec<AccountReview>,
    /// What the list does not show.
    pub notes: Vec<String>,
    /// The privileges that bear on the question, and have a form that this version does not know.
    #[serde(skip)]
    pub unread: Vec<String>,
    /// The role or the database that was asked about, if this server does not have it.
    #[serde(skip)]
    pub lacks: Option<String>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AccountReview {
    pub name: String,
    pub owner: Owner,
    pub state: State,
    /// Without `PUBLIC`.
    pub roles: BTreeSet<String>,
    /// When those of them end that it holds for a time.
    pub temporary_roles: BTreeMap<String, Timestamp>,
    /// None if it cannot log in with one.
    pub password: Option<PasswordReview>,
    /// Its id at each external provider.
    pub providers: BTreeMap<String, String>,
    pub home_database: Option<String>,
    pub expires_at: Option<Timestamp>,
    /// The roles through which it manages users, roles or privileges, if that was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub privileged_through: Option<BTreeSet<String>>,
    /// If a database was asked about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub database: Option<DatabaseRights>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind")]
pub enum Owner {
    #[serde(rename = "Neo4jUser")]
    Object {
        namespace: String,
        name: String,
    },
    /// It is the admin account of this target.
    Admin {
        namespace: String,
        name: String,
    },
    /// This Neo4jUser owned it, and could not drop it.
    LeftBehind {
        namespace: String,
        name: String,
        reason: String,
    },
    Nobody,
}

impl Owner {
    pub fn is_unmanaged(&self) -> bool {
        matches!(self, Self::LeftBehind { .. } | Self::Nobody)
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Object { namespace, name } => write!(out, "Neo4jUser {namespace}/{name}"),
            Self::Admin { namespace, name } => write!(out, "admin of {namespace}/{name}"),
            Self::LeftBehind { namespace, name, .. } => write!(out, "left behind by {namespace}/{name}"),
            Self::Nobody => write!(out, "nobody"),
        }
    }
}

#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum State {
    Active,
    Suspended,
    Expired,
    /// The spare account of an overlap, whose password nobody keeps.
    Idle,
    /// Its object is suspended, has expired or is being deleted, and the account still lets someone in.
    Overdue,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Suspended => "suspended",
            Self::Expired => "expired",
            Self::Idle => "idle",
            Self::Overdue => "overdue",
        }
    }
}

/// Neo4j does not show how old a password is, so that is known only from its owner's status.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PasswordReview {
    pub change_required: bool,
    /// When the controller set it.
    pub since: Option<Timestamp>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct DatabaseRights {
    pub read: Degree,
    pub write: Degree,
    /// The roles that grant any of it.
    pub through: BTreeSet<String>,
}

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq, Serialize)]
pub enum Degree {
    #[default]
    #[serde(rename = "no")]
    No,
    /// Labels, properties or a DENY narrow it.
    #[serde(rename = "in part")]
    InPart,
    #[serde(rename = "yes")]
    Yes,
}

impl Degree {
    pub fn name(self) -> &'static str {
        match self {
            Self::No => "no",
            Self::InPart => "in part",
            Self::Yes => "yes",
        }
    }
}
