//! `Neo4jUserPolicy`: what teams may ask for.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::LabelSelector;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de::Error};
use serde_json::Value;

/// The limits. A field that is left out restricts nothing, unless another implies it; an empty allow-list allows
/// nothing.
#[derive(Clone, CustomResource, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[kube(
    group = "neo4j.neo4j.com",
    version = "v1beta1",
    kind = "Neo4jUserPolicy",
    plural = "neo4juserpolicies",
    doc = "Limits on the Neo4jUsers and Neo4jRoles that are admitted. Every policy that selects a namespace applies.",
    derive = "PartialEq",
    category = "neo4j",
    printcolumn = r#"{"name":"Action","type":"string","jsonPath":".spec.action"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#
)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jUserPolicySpec {
    /// The namespaces to which this policy applies, by their labels; all of them by default.
    #[serde(default, deserialize_with = "without_null_labels", skip_serializing_if = "Option::is_none")]
    pub namespace_selector: Option<LabelSelector>,
    /// "Deny" refuses an object that breaks this policy; "Warn" admits it with a warning.
    #[serde(default)]
    pub action: PolicyAction,
    /// A regular expression that the whole username must match. {namespace} stands for the namespace's name, in which a
    /// '-' also matches '_'.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub username_pattern: Option<String>,
    /// The only Neo4j roles that may be granted, defined or copied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allowed_roles: Option<Vec<String>>,
    /// Neo4j roles that may not be granted, defined or copied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub denied_roles: Option<Vec<String>>,
    /// The only databases that a Neo4jRole's privileges may be on, by name and on their contents alone, and that a user
    /// may have as its home: whole names, in any letter case. {namespace} stands for the namespace's name. Without
    /// allowedRoles, it also refuses every built-in role but PUBLIC.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allowed_databases: Option<Vec<String>>,
    /// The only ways to log in: names of external providers, and "native" for passwords.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allowed_providers: Option<Vec<String>>,
    /// The fewest characters that a password may have when its user is admitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_password_length: Option<i32>,
    /// False refuses adoptExisting and adoptBuiltin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allow_adoption: Option<bool>,
    /// False refuses a Neo4jRole with a DBMS privilege, or with a copyOf other than reader, editor, publisher or
    /// architect; and without allowedRoles, the role admin. Beside allowedRoles or deniedRoles it is false by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allow_dbms_privileges: Option<bool>,
    /// A user must have an expiresAt that is no further off than this, such as 90d, when it is admitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_lifetime: Option<String>,
    /// A password must be generated, with a rotateEvery no longer than this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_password_age: Option<String>,
    /// Roles that the role lists refuse, but that a user's temporaryRoles may have for a while.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allowed_temporary_roles: Option<Vec<AllowedTemporaryRole>>,
}

/// A role that may be held for a while.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AllowedTemporaryRole {
    /// The role's name in Neo4j.
    pub name: String,
    /// How far off its expiresAt may be when it is admitted, such as 8h.
    pub max_duration: String,
}

/// A label with no value is a field with no value, and so is absent.
fn without_null_labels<'de, D: Deserializer<'de>>(field: D) -> Result<Option<LabelSelector>, D::Error> {
    let mut selector = Value::deserialize(field)?;
    if let Some(Value::Object(labels)) = selector.get_mut("matchLabels") {
        labels.retain(|_, value| !value.is_null());
    }
    serde_json::from_value(selector).map_err(D::Error::custom)
}

/// What a broken policy leads to.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub enum PolicyAction {
    /// A denial.
    #[default]
    Deny,
    /// A warning.
    Warn,
}
