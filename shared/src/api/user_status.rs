//! The status of a `Neo4jUser`.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ClaimOrigin, FormerClaim, SecretName, is_false, never_observed};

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
    /// Ready, RolesSynced, PasswordSynced, PendingDependencies, ClusterNotReady, Expired and Stalled.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The roles that the account holds, sorted, without PUBLIC.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub current_roles: Vec<String>,
    /// Those of them that it was given for a time only. They are revoked even during a pause.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub temporary_roles: Vec<String>,
    /// For each entry of spec.roles or spec.temporaryRoles that is a Neo4jRole's object name, the role that it means. The account keeps that
    /// role if the Neo4jRole is deleted under Retain.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub role_names: BTreeMap<String, String>,
    /// The account has been shut out in Neo4j.
    #[serde(default, skip_serializing_if = "is_false")]
    pub suspended: bool,
    /// HMAC-SHA-256, in hex, of the Secret value that was last applied. Without its key, it tests no guess.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_hash: Option<String>,
    /// The key of passwordSecretHash: a fingerprint of the controller's key, and the namespace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_hash_key: Option<String>,
    /// When the controller last gave the account a different password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_last_rotated: Option<Time>,
    /// When the generated password is next replaced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next_rotation: Option<Time>,
    /// With an overlap: the account whose login the connection Secret holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub active_username: Option<String>,
    /// With an overlap: the second account that this object owns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alternate: Option<Box<AlternateStatus>>,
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
    /// The object is being deleted with --cascade=orphan, so its account stays.
    #[serde(default, skip_serializing_if = "is_false")]
    pub orphaned: bool,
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
    /// The latest first passwords that the person has replaced, oldest first. None of them is set again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub replaced_passwords: Vec<PasswordDigest>,
    /// The value of spec.requirePasswordChange that was last applied.
    #[serde(default, skip_serializing_if = "is_false")]
    pub password_change_imposed: bool,
    /// The last value of the neo4j.com/reconcile-requested-at annotation that was acted on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_handled_reconcile_at: Option<String>,
    /// The last value of the neo4j.com/rotate-requested-at annotation that was dealt with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_handled_rotate_at: Option<String>,
    /// The connection Secret, for servicebinding.io.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub binding: Option<SecretName>,
}

/// Stands for a password, and reveals nothing of it.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub struct PasswordDigest {
    /// HMAC-SHA-256, in hex, of the password.
    pub hash: String,
    /// The key of that hash.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
}

/// An account that is about to be made, or a name that is about to be taken.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct UserIntent {
    /// The name that the account will have.
    pub username: String,
    /// HMAC-SHA-256, in hex, of the Secret value with which it is made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_hash: Option<String>,
    /// The key of passwordSecretHash.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_hash_key: Option<String>,
}

/// The second account of a user with an overlap. Each field means what that of the status does for the first.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AlternateStatus {
    /// The account.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    /// A creation or a rename that may be under way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub intent: Option<UserIntent>,
    /// HMAC-SHA-256, in hex, of the password that was last applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_hash: Option<String>,
    /// The key of passwordSecretHash.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_hash_key: Option<String>,
    /// A change of password may be under way.
    #[serde(default, skip_serializing_if = "is_false")]
    pub password_unsettled: bool,
    /// The password in Neo4j is a random one that nobody keeps.
    #[serde(default, skip_serializing_if = "is_false")]
    pub password_locked: bool,
}
