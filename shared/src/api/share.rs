//! `Neo4jShare`: one target, offered to namespaces that never see its admin Secret.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, LabelSelector};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de::Error};
use serde_json::Value;

use super::{is_false, never_observed, null_as_default};

/// What is shared, and with whom. Nothing is allowed that no grant names.
#[derive(Clone, CustomResource, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[kube(
    group = "neo4j.neo4j.com",
    version = "v1beta1",
    kind = "Neo4jShare",
    doc = "Lets other namespaces have accounts and roles on a Neo4j server, within limits and without its admin Secret.",
    status = "Neo4jShareStatus",
    derive = "PartialEq",
    category = "neo4j",
    printcolumn = r#"{"name":"Owner","type":"string","jsonPath":".spec.target.namespace"}"#,
    printcolumn = r#"{"name":"Target","type":"string","jsonPath":".spec.target.name"}"#,
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Namespaces","type":"integer","jsonPath":".status.namespaces"}"#,
    printcolumn = r#"{"name":"Users","type":"integer","jsonPath":".status.users"}"#,
    printcolumn = r#"{"name":"Outside","type":"integer","jsonPath":".status.outsideGrant"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.message","priority":1}"#
)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jShareSpec {
    /// The Neo4jConnection, Neo4jEnterpriseCluster or Neo4jEnterpriseStandalone to share. It may not use a share itself.
    pub target: ShareTarget,
    /// What each namespace may do. The grants that select a namespace add up.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub grants: Vec<Grant>,
    /// Accepts that on Neo4j Community every account is an admin, and can set any other's password. Without it, a share
    /// of Community gives no user its first account.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub every_team_is_admin: bool,
}

/// A target in its owner's namespace.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub struct ShareTarget {
    /// The namespace that holds the target and its admin Secret.
    pub namespace: String,
    /// The target's name, as a clusterRef there would give it.
    pub name: String,
}

/// What some namespaces may do on the server.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Grant {
    /// The namespaces that get this grant, by their labels. It must select by something: every namespace has the
    /// label kubernetes.io/metadata.name.
    #[serde(deserialize_with = "with_null_labels_spoilt")]
    pub namespace_selector: LabelSelector,
    /// A regular expression that the whole name of each account and role must match. {namespace} stands for the
    /// namespace's name, in which a '-' also matches '_'. If none of a namespace's grants has one, any name is allowed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name_pattern: Option<String>,
    /// The databases on whose contents its roles may have privileges, and which its users may have as their home:
    /// whole names, in any letter case. {namespace} stands for the namespace's name. None by default.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub databases: Vec<String>,
    /// The server's roles that its users may hold, besides the namespace's own. None by default.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
    /// The ways to log in: names of external providers, and "native" for passwords. Only passwords by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub providers: Option<Vec<String>>,
    /// Lets the namespace take over accounts and roles that exist, if all that they hold is within its grants.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub allow_adoption: bool,
}

/// What the grants of a share add up to for one namespace.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Granted {
    /// The whole name of each account and role must match one of these regular expressions.
    pub name_patterns: Vec<String>,
    /// The databases for privileges and for homeDatabase.
    pub databases: Vec<String>,
    /// The server's roles that users may hold, besides the namespace's own.
    pub roles: Vec<String>,
    /// The ways to log in; "native" is a password.
    pub providers: Vec<String>,
    /// Whether accounts and roles that exist may be taken over.
    pub allow_adoption: bool,
}

/// What the controller last saw.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jShareStatus {
    /// Ready when the target can be used; Pending while the controller keeps trying; Failed when a person must act.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phase: Option<String>,
    /// The state in a sentence, with the remedy where there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The metadata.generation that this status describes; -1 before the first.
    #[serde(default = "never_observed")]
    pub observed_generation: i64,
    /// Ready and Stalled.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// How many namespaces have a grant, and a connection to this share.
    #[serde(default)]
    pub namespaces: i64,
    /// How many Neo4jUsers own an account through this share.
    #[serde(default)]
    pub users: i64,
    /// How many users and roles are NotAllowed.
    #[serde(default)]
    pub outside_grant: i64,
    /// What the role PUBLIC gives to every account, whatever the grants say.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub public_privileges: Vec<String>,
}

/// To drop a label with no value would grant to more namespaces. So it gets a value that no label can have.
fn with_null_labels_spoilt<'de, D: Deserializer<'de>>(field: D) -> Result<LabelSelector, D::Error> {
    let mut selector = Value::deserialize(field)?;
    if let Some(Value::Object(labels)) = selector.get_mut("matchLabels") {
        labels.values_mut().filter(|value| value.is_null()).for_each(|value| *value = "(no value)".into());
    }
    serde_json::from_value(selector).map_err(D::Error::custom)
}
