//! A namespace of one test's own, and the changes that tests make in it.

use std::fs;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use kube::api::{DynamicObject, Patch};
use kube::{Api, Client};
use serde_json::{Map, Value, json};

use super::objects::{self, api_version, to_json};
use crate::host::keeper::random_id;
use crate::{Cluster, Neo4j, Output};

/// Users go before the roles and targets that they need.
const SWEPT_KINDS: [&str; 5] =
    ["Neo4jUser", "Neo4jRole", "Neo4jConnection", "Neo4jEnterpriseCluster", "Neo4jEnterpriseStandalone"];

/// Methods panic on failure unless they return a `Result`.
///
/// In the shared sandbox, dropping it deletes its users, roles and targets, so that the controller does not go on
/// checking them. A failed test leaves them to be looked at.
pub struct Namespace {
    /// Its name.
    pub name: String,
    /// The cluster that it is in.
    pub cluster: Cluster,
    /// The cluster admin's client.
    pub client: Client,
    id: String,
    sweep: bool,
}

impl Cluster {
    /// A new, empty namespace.
    pub async fn namespace(&self) -> Namespace {
        let id = random_id();
        let mut namespace = self.namespace_named(&format!("test-{id}")).await;
        namespace.id = id;
        namespace.sweep = self.shared;
        namespace
    }

    /// This namespace, which is made if it does not exist, and never emptied.
    pub async fn namespace_named(&self, name: &str) -> Namespace {
        let (cluster, client) = (self.clone(), self.client().await);
        let namespace = Namespace { name: name.to_owned(), cluster, client, id: random_id(), sweep: false };
        if namespace.find("Namespace", name).await.is_none() {
            namespace.put_object(&json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name}})).await;
        }
        namespace
    }
}

impl Namespace {
    /// A name for an account or a role that no other test uses.
    pub fn account(&self, base: &str) -> String {
        format!("{}{base}_{}", prefix("_"), self.id)
    }

    /// A name that no other test uses, and that suits both an object and an account.
    pub fn unique(&self, base: &str) -> String {
        format!("{}{base}-{}", prefix("-"), self.id)
    }

    /// Runs the real kubectl in this namespace.
    pub async fn kubectl(&self, args: &[&str]) -> Output {
        self.kubectl_stdin(args, "").await
    }

    /// Runs the real kubectl in this namespace, with this input.
    pub async fn kubectl_stdin(&self, args: &[&str], stdin: &str) -> Output {
        self.cluster.kubectl_stdin(&[&["--namespace", &self.name], args].concat(), stdin).await
    }

    /// Runs `kubectl apply`.
    pub async fn apply(&self, manifests: &str) -> Output {
        self.kubectl_stdin(&["apply", "-f", "-"], manifests).await
    }

    /// The API of a kind, in this namespace unless the kind is cluster-scoped.
    pub fn api(&self, kind: &str) -> Api<DynamicObject> {
        objects::api(&self.client, api_version(kind), kind, &self.name)
    }

    /// Applies YAML or JSON documents server-side, which costs far less than kubectl.
    pub async fn put(&self, manifests: &str) {
        self.try_put(manifests).await.unwrap_or_else(|error| panic!("cannot apply:\n{manifests}\n{error}"));
    }

    /// Like [`Self::put`], and stops at the first refusal.
    pub async fn try_put(&self, manifests: &str) -> kube::Result<()> {
        for object in objects::parse(manifests).unwrap_or_else(|error| panic!("{error:#}")) {
            objects::apply(&self.client, &self.name, &object).await?;
        }
        Ok(())
    }

    async fn put_object(&self, object: &Value) {
        let applied = objects::apply(&self.client, &self.name, object).await;
        applied
            .unwrap_or_else(|error| panic!("cannot apply {} {}: {error}", object["kind"], object["metadata"]["name"]));
    }

    /// Creates an object, or replaces its spec.
    pub async fn put_spec(&self, kind: &str, name: &str, spec: Value) {
        self.put_object(
            &json!({"apiVersion": api_version(kind), "kind": kind, "metadata": {"name": name}, "spec": spec}),
        )
        .await;
    }

    /// Creates a `Neo4jUser`, or replaces its spec.
    pub async fn put_user(&self, name: &str, spec: Value) {
        self.put_spec("Neo4jUser", name, spec).await;
    }

    /// Creates a Secret, or replaces its data.
    pub async fn put_secret(&self, name: &str, data: &[(&str, &str)]) {
        let data: Map<_, _> =
            data.iter().map(|(key, value)| ((*key).into(), BASE64_STANDARD.encode(value).into())).collect();
        self.put_object(&json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "data": data})).await;
    }

    /// A `Neo4jConnection` to this server, with the Secret `<name>-admin`, and under TLS `<name>-ca`.
    pub async fn put_connection(&self, name: &str, neo4j: &Neo4j) {
        let (admin, ca) = (format!("{name}-admin"), format!("{name}-ca"));
        self.put_secret(&admin, &[("username", &neo4j.username), ("password", &neo4j.password)]).await;
        let mut spec = json!({"uri": neo4j.uri, "adminSecretRef": {"name": admin}});
        if let Some(file) = &neo4j.ca_file {
            self.put_secret(&ca, &[("ca.crt", &fs::read_to_string(file).expect("the CA file is readable"))]).await;
            spec["caSecretRef"] = json!({"name": ca});
        }
        self.put_spec("Neo4jConnection", name, spec).await;
    }

    /// A Ready target of one of the Go operator's kinds, with the default admin Secret.
    pub async fn put_enterprise(&self, kind: &str, name: &str, neo4j: &Neo4j) {
        self.put_secret("neo4j-admin-secret", &[("username", &neo4j.username), ("password", &neo4j.password)]).await;
        self.put_spec(kind, name, json!({})).await;
        self.set_enterprise_ready(kind, name, true).await;
    }

    /// Writes the status that the Go operator would.
    pub async fn set_enterprise_ready(&self, kind: &str, name: &str, ready: bool) {
        let status = match kind {
            "Neo4jEnterpriseStandalone" => json!({"ready": ready}),
            _ => json!({"conditions": [{"type": "Ready", "status": if ready { "True" } else { "False" }}]}),
        };
        self.patch_status(kind, name, status).await;
    }

    /// Sends a merge patch, and returns the object.
    pub async fn patch(&self, kind: &str, name: &str, patch: Value) -> Value {
        self.try_patch(kind, name, patch).await.unwrap_or_else(|error| panic!("cannot patch {kind} {name}: {error}"))
    }

    /// Like [`Self::patch`], for a patch that may be refused.
    pub async fn try_patch(&self, kind: &str, name: &str, patch: Value) -> kube::Result<Value> {
        self.api(kind).patch(name, &Default::default(), &Patch::Merge(patch)).await.map(to_json)
    }

    /// Merges these fields into the spec.
    pub async fn edit(&self, kind: &str, name: &str, fields: Value) {
        self.patch(kind, name, json!({"spec": fields})).await;
    }

    /// Sets an annotation, or removes it.
    pub async fn annotate(&self, kind: &str, name: &str, key: &str, value: Option<&str>) {
        self.patch(kind, name, json!({"metadata": {"annotations": {key: value}}})).await;
    }

    /// Merges these fields into the status.
    pub async fn patch_status(&self, kind: &str, name: &str, status: Value) {
        let patched =
            self.api(kind).patch_status(name, &Default::default(), &Patch::Merge(json!({"status": status}))).await;
        patched.unwrap_or_else(|error| panic!("cannot patch the status of {kind} {name}: {error}"));
    }

    /// Asks for a deletion, and does not wait for finalizers.
    pub async fn delete(&self, kind: &str, name: &str) {
        let deleted = self.api(kind).delete(name, &Default::default()).await;
        deleted.unwrap_or_else(|error| panic!("cannot delete {kind} {name}: {error}"));
    }

    /// Deletes an object, and waits until it is gone.
    pub async fn remove(&self, kind: &str, name: &str) {
        self.delete(kind, name).await;
        self.wait_gone(kind, name).await;
    }
}

/// On someone's own server, what tests make must be told from all else.
fn prefix(separator: &str) -> String {
    std::env::var(crate::probe::PREFIX_VARIABLE).map(|prefix| prefix + separator).unwrap_or_default()
}

impl Drop for Namespace {
    fn drop(&mut self) {
        if !self.sweep || std::thread::panicking() {
            return;
        }
        let sweep = async {
            let client = self.cluster.client().await;
            for kind in SWEPT_KINDS {
                let api = objects::api(&client, api_version(kind), kind, &self.name);
                api.delete_collection(&Default::default(), &Default::default()).await.ok();
            }
        };
        // The test's runtime is blocked in this destructor, so the requests need one of their own.
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
                runtime.map(|runtime| {
                    runtime.block_on(async { tokio::time::timeout(Duration::from_secs(30), sweep).await })
                })
            });
        });
    }
}
