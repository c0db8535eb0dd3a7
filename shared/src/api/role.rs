//! `Neo4jRole`: one role in Neo4j, with its privileges.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ClaimOrigin, DeletionPolicy, FormerClaim, is_false, never_observed, non_empty, null_as_default};

/// The role that should exist in Neo4j.
#[derive(Clone, CustomResource, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[kube(
    group = "neo4j.neo4j.com",
    version = "v1beta1",
    kind = "Neo4jRole",
    doc = "A role in Neo4j Enterprise, with its privileges.",
    namespaced,
    status = "Neo4jRoleStatus",
    derive = "PartialEq",
    shortname = "n4jrole",
    shortname = "n4jroles",
    category = "neo4j",
    printcolumn = r#"{"name":"Cluster","type":"string","jsonPath":".spec.clusterRef"}"#,
    printcolumn = r#"{"name":"Phase","type":"string","jsonPath":".status.phase"}"#,
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Drift","type":"boolean","jsonPath":".status.privilegeDrift"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.message","priority":1}"#
)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jRoleSpec {
    /// Where the role lives: the name of a Neo4jEnterpriseCluster, a Neo4jEnterpriseStandalone or a Neo4jConnection
    /// in this namespace, looked for in that order. It cannot be changed.
    pub cluster_ref: String,
    /// The role's name in Neo4j; metadata.name by default. A letter, then letters, digits or '_'. It cannot be
    /// changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Each entry is one GRANT or DENY of a privilege to this role, such as "GRANT ACCESS ON DATABASE sales TO
    /// analyst". The list is applied all or nothing.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub privileges: Vec<String>,
    /// A role whose privileges this one starts with. It is read once: later changes to it are not followed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub copy_of: Option<String>,
    /// True revokes every privilege that is neither listed nor copied. False only adds, and reports the rest as drift.
    #[serde(default = "enforced")]
    pub enforce_privileges: bool,
    /// Manages the privileges of a built-in role other than admin. A built-in role is never dropped.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub adopt_builtin: bool,
    /// Takes over a custom role of this name that exists already.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub adopt_existing: bool,
    /// "Delete" drops the role when this object is deleted; "Retain" leaves it in Neo4j.
    #[serde(default)]
    pub deletion_policy: DeletionPolicy,
}

/// What the controller last saw and did.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jRoleStatus {
    /// Ready; Pending, while waiting; or Failed, when a person must act.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phase: Option<String>,
    /// The state in a sentence, with the remedy where there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The metadata.generation that this status describes; -1 before the first.
    #[serde(default = "never_observed")]
    pub observed_generation: i64,
    /// Ready, PrivilegesSynced, ClusterNotReady and Stalled.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The listed and copied privileges, as Neo4j read them back when they were applied.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub applied_privileges: Vec<String>,
    /// Whether the role's privileges in Neo4j differ from appliedPrivileges.
    #[serde(default)]
    pub privilege_drift: bool,
    /// What the role holds in Neo4j beyond appliedPrivileges.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unlisted_privileges: Vec<String>,
    /// SHA-256, in hex, of the statements that gave appliedPrivileges.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub applied_digest: Option<String>,
    /// The role that copiedPrivileges were read from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub copied_from: Option<String>,
    /// What copyOf gave, addressed to this role.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub copied_privileges: Vec<String>,
    /// The role that this object owns. No other is ever changed or dropped for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The databaseID of the system database on which that ownership holds.
    #[serde(default, rename = "serverID", skip_serializing_if = "Option::is_none")]
    pub server_id: Option<String>,
    /// How that ownership came about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claim: Option<ClaimOrigin>,
    /// What the object owned on servers to which its target led before. It is the owner again on a return.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_claims: Vec<FormerClaim>,
    /// A role whose creation may be under way, noted first so that a crash cannot lose it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub intent: Option<String>,
    /// The object is being deleted with --cascade=orphan, so its role stays.
    #[serde(default, skip_serializing_if = "super::is_false")]
    pub orphaned: bool,
}

fn enforced() -> bool {
    true
}

impl Default for Neo4jRoleSpec {
    fn default() -> Self {
        Self {
            cluster_ref: String::new(),
            name: None,
            privileges: Vec::new(),
            copy_of: None,
            enforce_privileges: enforced(),
            adopt_builtin: false,
            adopt_existing: false,
            deletion_policy: DeletionPolicy::default(),
        }
    }
}

impl Neo4jRole {
    /// The name that the role should have in Neo4j.
    pub fn effective_name(&self) -> &str {
        non_empty(&self.spec.name).or(self.metadata.name.as_deref()).unwrap_or_default()
    }
}

impl Neo4jRoleSpec {
    /// The role to copy, if any.
    pub fn effective_copy_of(&self) -> Option<&str> {
        non_empty(&self.copy_of)
    }
}
