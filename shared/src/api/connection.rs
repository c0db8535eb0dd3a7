//! `Neo4jConnection`: a Neo4j server that the Go operator does not run.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Granted, SecretName, is_false, never_observed, non_empty, null_as_default};
use crate::defaults;

/// How to reach the server, and as whom.
#[derive(Clone, CustomResource, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[kube(
    group = "neo4j.neo4j.com",
    version = "v1beta1",
    kind = "Neo4jConnection",
    doc = "A Neo4j server, wherever it runs, that users and roles can name in clusterRef.",
    namespaced,
    status = "Neo4jConnectionStatus",
    derive = "PartialEq",
    category = "neo4j",
    printcolumn = r#"{"name":"URI","type":"string","jsonPath":".spec.uri"}"#,
    printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type==\"Ready\")].status"}"#,
    printcolumn = r#"{"name":"Version","type":"string","jsonPath":".status.version"}"#,
    printcolumn = r#"{"name":"Edition","type":"string","jsonPath":".status.edition"}"#,
    printcolumn = r#"{"name":"Share","type":"string","jsonPath":".spec.share"}"#,
    printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name":"Message","type":"string","jsonPath":".status.message","priority":1}"#
)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jConnectionSpec {
    /// The server's address, such as neo4j+s://graph.example.com:7687. The scheme is bolt or neo4j, with +s for TLS,
    /// or +ssc for TLS that checks no certificate. Needed unless share is set.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "String::is_empty")]
    pub uri: String,
    /// Allows a scheme without TLS to a host outside the cluster, over which every password travels in the clear.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub allow_plaintext: bool,
    /// The Neo4jShare through which the server is reached, in place of every other field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<String>,
    /// The Secret with the admin login: keys username and password, or NEO4J_AUTH as user/password. Leave it out
    /// where authentication is disabled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub admin_secret_ref: Option<SecretName>,
    /// The Secret with the CA that signed the server's certificate. Without it, the system's roots are trusted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_secret_ref: Option<CaSecretRef>,
    /// The Secret with a certificate to show the server, as PEM under tls.crt and tls.key. It is for a server with
    /// client_auth=REQUIRE, and does not replace the admin login.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_cert_secret_ref: Option<SecretName>,
    /// If the server still has the login neo4j/neo4j, gives that account the admin Secret's password.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "is_false")]
    pub replace_default_password: bool,
}

/// CA certificates, as PEM, in a Secret of the same namespace.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub struct CaSecretRef {
    /// Name of the Secret.
    pub name: String,
    /// The key that holds the certificates; "ca.crt" by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
}

/// What the controller last saw.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Neo4jConnectionStatus {
    /// Ready when the controller can log in; Pending while it keeps trying; Failed when a person must act.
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
    /// The server's version, at the last login.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
    /// "community" or "enterprise", at the last login.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub edition: Option<String>,
    /// The databaseID of the server's system database, at the last login.
    #[serde(default, rename = "serverID", skip_serializing_if = "Option::is_none")]
    pub server_id: Option<String>,
    /// The serverID of each member that holds that database. A copy restored from a backup has none in common.
    #[serde(default, rename = "memberIDs", skip_serializing_if = "Vec::is_empty")]
    pub member_ids: Vec<String>,
    /// The host and port at which the server gave those ids.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    /// Through a share: the neo4j.com/clone-name of the share's target.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clone_name: Option<String>,
    /// Through a share: what this namespace is granted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grant: Option<Granted>,
}

impl Neo4jConnectionSpec {
    /// The share that it uses, if any.
    pub fn effective_share(&self) -> Option<&str> {
        non_empty(&self.share)
    }
}

impl CaSecretRef {
    /// The key to read.
    pub fn effective_key(&self) -> &str {
        non_empty(&self.key).unwrap_or(defaults::CA_KEY)
    }
}
