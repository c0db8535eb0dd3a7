//! The resource types of `neo4j.neo4j.com/v1beta1`.
//!
//! Doc comments on fields become the descriptions that `kubectl explain` prints. The schema holds types, required
//! fields, enums and a few defaults only: a schema failure would hide the webhook's findings.

mod claim;
mod connection;
mod crds;
mod policy;
mod role;
mod share;
mod user;
mod user_status;

use std::collections::BTreeMap;

pub use claim::{ClaimOrigin, FormerClaim};
pub use connection::{CaSecretRef, Neo4jConnection, Neo4jConnectionSpec, Neo4jConnectionStatus};
pub use crds::{crds, crds_yaml};
pub use policy::{AllowedTemporaryRole, Neo4jUserPolicy, Neo4jUserPolicySpec, PolicyAction};
pub use role::{Neo4jRole, Neo4jRoleSpec, Neo4jRoleStatus};
pub use share::{Grant, Granted, Neo4jShare, Neo4jShareSpec, Neo4jShareStatus, ShareTarget};
pub use user::{
    ALTERNATE_SUFFIX, AccountStatus, ConnectionFormat, ConnectionSecret, ExternalAuth, Generate, Neo4jUser,
    Neo4jUserSpec, PasswordFormat, PasswordSecretRef, TemporaryRole,
};
pub use user_status::{AlternateStatus, Neo4jUserStatus, PasswordDigest, UserIntent};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::api::ObjectMeta;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

/// The API group of every kind, ours and the Go operator's.
pub const GROUP: &str = "neo4j.neo4j.com";
/// The one version that is served.
pub const VERSION: &str = "v1beta1";
/// `apiVersion`, as a manifest spells it.
pub const API_VERSION: &str = "neo4j.neo4j.com/v1beta1";
/// Holds a `Neo4jUser` until its account is dealt with.
pub const USER_FINALIZER: &str = "neo4j.com/user-finalizer";
/// Holds a `Neo4jRole` until its role is dealt with.
pub const ROLE_FINALIZER: &str = "neo4j.com/role-finalizer";
/// With the value `true`, nothing changes in Neo4j except a suspension.
pub const PAUSED_ANNOTATION: &str = "neo4j.com/paused";
/// Any new value forces a full check.
pub const RECONCILE_ANNOTATION: &str = "neo4j.com/reconcile-requested-at";
/// With the value `true`, the object is admitted although its target or its Secret does not exist yet.
pub const WAIT_ANNOTATION: &str = "neo4j.com/wait-for-references";
/// Where a client-side `kubectl apply` keeps the manifest as it was written.
pub const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";
/// On a target: any value tells a clone of a server's disk from the original, whose ids it has.
pub const CLONE_ANNOTATION: &str = "neo4j.com/clone-name";
/// Any new value rotates a generated password, also where a restored user would wait for its Secret.
pub const ROTATE_ANNOTATION: &str = "neo4j.com/rotate-requested-at";
/// On a Secret with a generated password: the name of the `Neo4jUser` that it was made for.
pub const GENERATED_FOR: &str = "neo4j.com/generated-for";

/// What happens in Neo4j when the object is deleted.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub enum DeletionPolicy {
    /// Drop it.
    #[default]
    Delete,
    /// Leave it as it is.
    Retain,
}

/// A Secret in the same namespace.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
pub struct SecretName {
    /// Name of the Secret.
    pub name: String,
}

/// Whether the object carries [`PAUSED_ANNOTATION`].
pub fn is_paused(metadata: &ObjectMeta) -> bool {
    annotation(metadata, PAUSED_ANNOTATION) == Some("true")
}

/// Whether the object carries [`WAIT_ANNOTATION`].
pub fn waits_for_references(metadata: &ObjectMeta) -> bool {
    annotation(metadata, WAIT_ANNOTATION) == Some("true")
}

/// The value of one annotation.
pub fn annotation<'a>(metadata: &'a ObjectMeta, key: &str) -> Option<&'a str> {
    metadata.annotations.as_ref()?.get(key).map(String::as_str)
}

/// Whether the condition of that type is present and `True`.
pub fn condition_holds(conditions: &[Condition], type_: &str) -> bool {
    conditions.iter().any(|condition| condition.type_ == type_ && condition.status == "True")
}

/// An empty string means the same as a missing one, as it does to the Go operator.
fn non_empty(text: &Option<String>) -> Option<&str> {
    text.as_deref().filter(|text| !text.is_empty())
}

/// A field with no value, as charts render an empty one, means the same as a missing one.
fn null_as_default<'de, D: Deserializer<'de>, T: Default + Deserialize<'de>>(field: D) -> Result<T, D::Error> {
    Option::deserialize(field).map(Option::unwrap_or_default)
}

/// Likewise an entry with no value.
fn without_null_values<'de, D: Deserializer<'de>>(field: D) -> Result<BTreeMap<String, String>, D::Error> {
    let entries: BTreeMap<String, Option<String>> = null_as_default(field)?;
    Ok(entries.into_iter().filter_map(|(key, value)| Some((key, value?))).collect())
}

fn is_false(value: &bool) -> bool {
    !value
}

/// Differs from every real generation, so that tools which wait do not take a new object for a finished one.
fn never_observed() -> i64 {
    -1
}
