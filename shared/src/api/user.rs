//! `Neo4jUser`: one account in Neo4j.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    ClaimOrigin, DeletionPolicy, FormerClaim, SecretName, is_false, never_observed, non_empty, null_as_default,
};
use crate::defaults;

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
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.message","priority":1}"#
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
    /// The database that a session uses when it names none. Needs Enterprise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub home_database: Option<String>,
    /// Every role that the account holds; any other is revoked. An entry is a built-in role (reader, editor,
    /// publisher, architect, admin), a Neo4jRole, or a role made in Neo4j. Needs Enterprise.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
    /// Identities at LDAP or OIDC providers that log in as this account. Needs Enterprise.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub external_auth: Vec<ExternalAuth>,
    /// "Delete" drops the account when this object is deleted; "Retain" leaves it in Neo4j.
    #[serde(default)]
    pub deletion_policy: DeletionPolicy,
    /// Takes over an account of this name that exists already. Not needed if the Secret holds its password.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub adopt_existing: bool,
    /// Keeps a Secret from which an application can connect: type, uri, host, port, username and password, and
    /// database and ca.crt where they apply. Needs a plaintext password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub connection_secret: Option<SecretName>,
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
pub struct Generate {
    /// Number of characters; 32 by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub length: Option<i32>,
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

/// What the controller last saw and did.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jUserStatus {
    /// Ready; Pending, while waiting for a target, a Secret, a role or the end of a pause; or Failed, when a person
    /// must act.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phase: Option<String>,
    /// The state in a sentence, with the remedy where there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The metadata.generation that this status describes; -1 before the first.
    #[serde(default = "never_observed")]
    pub observed_generation: i64,
    /// Ready, RolesSynced, PasswordSynced, PendingDependencies, ClusterNotReady and Stalled.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The roles that the account holds, sorted, without PUBLIC.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub current_roles: Vec<String>,
    /// For each entry of spec.roles that is a Neo4jRole's object name, the role that it means. The account keeps that
    /// role if the Neo4jRole is deleted under Retain.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub role_names: BTreeMap<String, String>,
    /// The account has been shut out in Neo4j.
    #[serde(default, skip_serializing_if = "is_false")]
    pub suspended: bool,
    /// SHA-256, in hex, of the Secret value that was last applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_hash: Option<String>,
    /// When the controller last gave the account a different password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_last_rotated: Option<Time>,
    /// The account that this object owns. No other is ever changed or dropped for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    /// The databaseID of the system database on which that ownership holds.
    #[serde(default, rename = "serverID", skip_serializing_if = "Option::is_none")]
    pub server_id: Option<String>,
    /// How that ownership came about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claim: Option<ClaimOrigin>,
    /// What the object owned on servers to which its target led before. It is the owner again on a return.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_claims: Vec<FormerClaim>,
    /// A creation or a rename that may be under way, noted first so that a crash cannot lose the account.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub intent: Option<UserIntent>,
    /// This status was restored from a backup, and the password has not been checked since.
    #[serde(default, skip_serializing_if = "is_false")]
    pub restored: bool,
    /// A change of password may be under way, so the one in Neo4j is not known.
    #[serde(default, skip_serializing_if = "is_false")]
    pub password_unsettled: bool,
    /// The password in Neo4j is a random one that nobody keeps, as after a suspension on Community.
    #[serde(default, skip_serializing_if = "is_false")]
    pub password_locked: bool,
    /// The person was asked to choose the password, so audits leave it alone.
    #[serde(default, skip_serializing_if = "is_false")]
    pub password_personal: bool,
    /// The value of spec.requirePasswordChange that was last applied.
    #[serde(default, skip_serializing_if = "is_false")]
    pub password_change_imposed: bool,
    /// The last value of the neo4j.com/reconcile-requested-at annotation that was acted on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_handled_reconcile_at: Option<String>,
    /// The last value of the neo4j.com/rotate-requested-at annotation that was seen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_handled_rotate_at: Option<String>,
    /// The connection Secret, for servicebinding.io.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub binding: Option<SecretName>,
}

/// An account that is about to be made, or a name that is about to be taken.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct UserIntent {
    /// The name that the account will have.
    pub username: String,
    /// SHA-256, in hex, of the Secret value with which it is made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_hash: Option<String>,
}

impl Neo4jUser {
    /// The name that the account should have. It is empty only under `generateName`, before there is a name.
    pub fn effective_username(&self) -> &str {
        non_empty(&self.spec.username).or(self.metadata.name.as_deref()).unwrap_or_default()
    }
}

impl Neo4jUserSpec {
    /// The home database, if one is asked for.
    pub fn effective_home_database(&self) -> Option<&str> {
        non_empty(&self.home_database)
    }

    /// Whether the account should be suspended.
    pub fn is_suspended(&self) -> bool {
        self.account_status == AccountStatus::Suspended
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
}
