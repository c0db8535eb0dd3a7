//! `Neo4jUser`: one account in Neo4j.

use std::{collections::BTreeMap, time::Duration};

use k8s_openapi::jiff::Timestamp;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{DeletionPolicy, Neo4jUserStatus, is_false, non_empty, null_as_default, without_null_values};
use crate::{defaults, time};

/// Ends the name of the second account of a user with an overlap.
pub const ALTERNATE_SUFFIX: &str = "_alt";

/// The account that should exist in Neo4j.
#[derive(Clone, CustomResource, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[kube(
    group = "neo4j.neo4j.com",
    version = "v1beta1",
    kind = "Neo4jUser",
    doc = "An account in Neo4j: its name, credentials, state and roles.",
    namespaced,
    status = "Neo4jUserStatus",
    derive = "PartialEq",
    shortname = "n4juser",
    shortname = "n4jusers",
    category = "neo4j",
    printcolumn = r#"{"name":"Cluster","type":"string","jsonPath":".spec.clusterRef"}"#,
    printcolumn = r#"{"name":"Username","type":"string","jsonPath":".spec.username"}"#,
    printcolumn = r#"{"name":"AccountStatus","type":"string","jsonPath":".spec.accountStatus"}"#,
    printcolumn = r#"{"name":"Phase","type":"string","jsonPath":".status.phase"}"#,
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.message","priority":1}"#,
    printcolumn = r#"{"name":"Roles","type":"string","jsonPath":".status.currentRoles"}"#,
    printcolumn = r#"{"name":"Expires","type":"string","jsonPath":".spec.expiresAt"}"#,
    printcolumn = r#"{"name":"NextRotation","type":"string","jsonPath":".status.nextRotation","priority":1}"#
)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jUserSpec {
    /// Where the account lives: the name of a Neo4jEnterpriseCluster, a Neo4jEnterpriseStandalone or a
    /// Neo4jConnection in this namespace, looked for in that order. It cannot be changed.
    pub cluster_ref: String,
    /// The account's name in Neo4j; metadata.name by default. A letter, then letters, digits, '_', '.' or '-', 65
    /// characters at most. Changing it renames the account.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    /// The Secret that holds the password. Needed unless externalAuth has an entry. Removing it ends password login.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_ref: Option<PasswordSecretRef>,
    /// Makes the person choose a password of their own at the next login. Only a new value in the Secret replaces
    /// the one that they choose.
    #[serde(default)]
    pub require_password_change: bool,
    /// "suspended" refuses logins and ends open connections; "active" lets the account work.
    #[serde(default)]
    pub account_status: AccountStatus,
    /// From this time the account is suspended, and its connections are ended. RFC 3339, such as 2030-01-31T18:00:00Z.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<String>,
    /// The database that a session uses when it names none. Needs Enterprise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub home_database: Option<String>,
    /// Every role that the account holds; any other is revoked. An entry is a built-in role (reader, editor,
    /// publisher, architect, admin), a Neo4jRole, or a role made in Neo4j. Needs Enterprise.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
    /// Roles that the account holds until a time, besides those of roles. Needs Enterprise.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub temporary_roles: Vec<TemporaryRole>,
    /// Identities at LDAP or OIDC providers that log in as this account. Needs Enterprise.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub external_auth: Vec<ExternalAuth>,
    /// "Delete" drops the account when this object is deleted; "Retain" leaves it in Neo4j.
    #[serde(default)]
    pub deletion_policy: DeletionPolicy,
    /// Takes over an account of this name that exists already. Not needed if the Secret holds its password.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub adopt_existing: bool,
    /// Keeps a Secret from which an application can connect. Needs a plaintext password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub connection_secret: Option<ConnectionSecret>,
}

/// A role that is revoked at a time.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct TemporaryRole {
    /// As an entry of roles.
    pub name: String,
    /// RFC 3339, such as 2030-01-31T18:00:00Z.
    pub expires_at: String,
}

/// A Secret of the same namespace that holds the account's login.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub struct ConnectionSecret {
    /// Name of the Secret.
    pub name: String,
    /// Which keys it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<ConnectionFormat>,
    /// Labels to put on the Secret.
    #[serde(default, deserialize_with = "without_null_values", skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<String, String>,
    /// Annotations to put on the Secret.
    #[serde(default, deserialize_with = "without_null_values", skip_serializing_if = "BTreeMap::is_empty")]
    pub annotations: BTreeMap<String, String>,
}

/// "Binding" (the default) has the keys type, uri, host, port, username and password, and database and ca.crt where they
/// apply. "Env" is for envFrom: NEO4J_URI, NEO4J_USERNAME, NEO4J_PASSWORD, and NEO4J_DATABASE with a home database.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub enum ConnectionFormat {
    /// Those of servicebinding.io.
    #[default]
    Binding,
    /// The environment variables that Neo4j's own tools read.
    Env,
}

/// One value in a Secret of the same namespace.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub struct PasswordSecretRef {
    /// Name of the Secret.
    pub name: String,
    /// The key that holds the password; "password" by default. Its bytes are used as they are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    /// Creates the Secret with a random password if it is missing. Deleting the Secret then rotates the password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub generate: Option<Generate>,
    /// What the Secret's value is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<PasswordFormat>,
}

/// How to make a random password.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Generate {
    /// Number of characters; 32 by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub length: Option<i32>,
    /// Replaces the password this often, such as 30d, or up to a tenth sooner so that users do not fall due together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rotate_every: Option<String>,
    /// How long the old password goes on working after a rotation, such as 1h. The user then has two accounts,
    /// the second named with _alt at the end, which take turns. Needs connectionSecret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub overlap: Option<String>,
}

/// What the Secret's value is: "Plaintext" (the default), or "Neo4jHash" for a value of the form version,hash,salt.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub enum PasswordFormat {
    /// The password itself.
    #[default]
    Plaintext,
    /// Neo4j's own hash of it.
    Neo4jHash,
}

/// Whether the account may be used.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum AccountStatus {
    /// It may.
    #[default]
    Active,
    /// It may not.
    Suspended,
}

/// An identity at an external provider.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub struct ExternalAuth {
    /// The provider, as the server's configuration names it: for instance ldap or oidc-okta. Not "native".
    pub provider: String,
    /// Who the person is to that provider: an OIDC subject, or an LDAP distinguished name.
    pub id: String,
}

impl Neo4jUser {
    /// The name that the account should have. It is empty only under `generateName`, before there is a name.
    pub fn effective_username(&self) -> &str {
        non_empty(&self.spec.username).or(self.metadata.name.as_deref()).unwrap_or_default()
    }

    /// The name of its second account, if it asks for an overlap.
    pub fn alternate_username(&self) -> Option<String> {
        self.spec.overlap().map(|_| format!("{}{ALTERNATE_SUFFIX}", self.effective_username()))
    }

    /// The names of all the accounts that it asks for.
    pub fn account_names(&self) -> impl Iterator<Item = String> {
        std::iter::once(self.effective_username().to_owned()).chain(self.alternate_username())
    }
}

impl Neo4jUserSpec {
    /// The home database, if one is asked for.
    pub fn effective_home_database(&self) -> Option<&str> {
        non_empty(&self.home_database)
    }

    /// Whether `accountStatus` suspends the account. It may also have expired.
    pub fn is_suspended(&self) -> bool {
        self.account_status == AccountStatus::Suspended
    }

    /// The text of `expiresAt`, if there is any.
    pub fn effective_expires_at(&self) -> Option<&str> {
        non_empty(&self.expires_at)
    }

    /// When the account expires, if it does.
    pub fn expiry(&self) -> Option<Timestamp> {
        self.effective_expires_at().map(time::ending)
    }

    /// The entries of `roles` and the names of `temporaryRoles`, whatever the time is.
    pub fn all_roles(&self) -> impl Iterator<Item = &String> {
        self.roles.iter().chain(self.temporary_roles.iter().map(|role| &role.name))
    }

    /// How its password is generated, if it is.
    pub fn generate(&self) -> Option<&Generate> {
        self.password_secret_ref.as_ref()?.generate.as_ref()
    }

    /// How long the old password outlives a rotation, if it does.
    pub fn overlap(&self) -> Option<Duration> {
        self.generate()?.effective_overlap()
    }
}

impl PasswordSecretRef {
    /// The key to read.
    pub fn effective_key(&self) -> &str {
        non_empty(&self.key).unwrap_or(defaults::PASSWORD_KEY)
    }

    /// Whether the value is Neo4j's hash of the password.
    pub fn is_hash(&self) -> bool {
        self.format == Some(PasswordFormat::Neo4jHash)
    }
}

impl Generate {
    /// The length to generate.
    pub fn effective_length(&self) -> i32 {
        self.length.unwrap_or(defaults::GENERATED_LENGTH)
    }

    /// `rotateEvery`, if it is set and can be read.
    pub fn effective_rotate_every(&self) -> Option<Duration> {
        time::parse_duration(self.rotate_every.as_deref()?)
    }

    /// `overlap`, if it is set and can be read.
    pub fn effective_overlap(&self) -> Option<Duration> {
        time::parse_duration(self.overlap.as_deref()?)
    }
}
