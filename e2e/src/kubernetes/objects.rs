//! Kubernetes objects as plain JSON, so that a test can send what the Rust types would not allow.

use anyhow::{Context, Result};
use kube::api::{ApiResource, DynamicObject, GroupVersionKind, Patch, PatchParams};
use kube::{Api, Client};
use serde_json::{Value, json};

const FIELD_MANAGER: &str = "sandbox";
const CLUSTER_SCOPED: [&str; 8] = [
    "ClusterRole",
    "ClusterRoleBinding",
    "CustomResourceDefinition",
    "MutatingWebhookConfiguration",
    "Namespace",
    "Neo4jShare",
    "Neo4jUserPolicy",
    "ValidatingWebhookConfiguration",
];

/// The API version of a kind that tests name.
pub(crate) fn api_version(kind: &str) -> &'static str {
    match kind {
        _ if kind.starts_with("Neo4j") => "neo4j.neo4j.com/v1beta1",
        _ if kind.ends_with("WebhookConfiguration") => "admissionregistration.k8s.io/v1",
        "CustomResourceDefinition" => "apiextensions.k8s.io/v1",
        "Role" | "RoleBinding" | "ClusterRole" | "ClusterRoleBinding" => "rbac.authorization.k8s.io/v1",
        "Deployment" => "apps/v1",
        "Lease" => "coordination.k8s.io/v1",
        "Event" => "events.k8s.io/v1",
        _ => "v1",
    }
}

pub(crate) fn api(client: &Client, api_version: &str, kind: &str, namespace: &str) -> Api<DynamicObject> {
    let (group, version) = api_version.split_once('/').unwrap_or(("", api_version));
    let resource = ApiResource::from_gvk(&GroupVersionKind::gvk(group, version, kind));
    if CLUSTER_SCOPED.contains(&kind) {
        Api::all_with(client.clone(), &resource)
    } else {
        Api::namespaced_with(client.clone(), namespace, &resource)
    }
}

/// The objects in YAML or JSON text.
pub(crate) fn parse(text: &str) -> Result<Vec<Value>> {
    let mut documents: Vec<Value> = serde_saphyr::from_multiple(text).context("cannot parse the manifests")?;
    documents.retain(|document| !document.is_null());
    Ok(documents)
}

/// Applies server-side, in `namespace` unless the object names its own.
pub(crate) async fn apply(client: &Client, namespace: &str, object: &Value) -> kube::Result<Value> {
    apply_with(client, namespace, object, PatchParams::apply(FIELD_MANAGER).force()).await
}

/// Like [`apply`], and stores nothing.
pub(crate) async fn dry_run(client: &Client, namespace: &str, object: &Value) -> kube::Result<Value> {
    apply_with(client, namespace, object, PatchParams::apply(FIELD_MANAGER).force().dry_run()).await
}

async fn apply_with(client: &Client, namespace: &str, object: &Value, parameters: PatchParams) -> kube::Result<Value> {
    let text = |pointer| object.pointer(pointer).and_then(Value::as_str);
    let namespace = text("/metadata/namespace").unwrap_or(namespace);
    let api = api(client, text("/apiVersion").unwrap_or_default(), text("/kind").unwrap_or_default(), namespace);
    api.patch(text("/metadata/name").unwrap_or_default(), &parameters, &Patch::Apply(object)).await.map(to_json)
}

pub(crate) fn to_json(object: DynamicObject) -> Value {
    serde_json::to_value(object).expect("an object that came as JSON is JSON")
}

/// The selector with which a grant says that it is for every namespace.
pub fn every_namespace() -> Value {
    json!({"matchExpressions": [{"key": "kubernetes.io/metadata.name", "operator": "Exists"}]})
}
