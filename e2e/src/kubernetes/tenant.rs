//! A namespace as a team has it: with the built-in `admin` role there, and no other right.

use anyhow::ensure;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::{Namespace, eventually};

const READABLE: [&str; 6] = ["Secret", "ConfigMap", "Event", "Neo4jUser", "Neo4jRole", "Neo4jConnection"];

impl Namespace {
    /// From now on, every request is made as the namespace's `admin`.
    pub async fn as_its_admin(mut self) -> Self {
        let (group, account) = ("rbac.authorization.k8s.io", json!({"name": "team"}));
        let version = format!("{group}/v1");
        // `admin` reads events in the core group, and this crate reads the same ones in the newer.
        let rules = json!([{"apiGroups": ["events.k8s.io"], "resources": ["events"], "verbs": ["list"]}]);
        let events = json!({"apiVersion": version, "kind": "Role", "metadata": {"name": "events"}, "rules": rules});
        self.put(&events.to_string()).await;
        self.put(&json!({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": account}).to_string()).await;
        for (kind, name) in [("Role", "events"), ("ClusterRole", "admin")] {
            let binding = json!({
                "apiVersion": version,
                "kind": "RoleBinding",
                "metadata": {"name": name},
                "roleRef": {"apiGroup": group, "kind": kind, "name": name},
                "subjects": [{"kind": "ServiceAccount", "name": "team", "namespace": self.name}],
            });
            self.put(&binding.to_string()).await;
        }
        let kubeconfig = self.cluster.service_account_kubeconfig(&self.name, "team").await;
        self.cluster.kubeconfig = kubeconfig.unwrap_or_else(|error| panic!("{error:#}"));
        self.client = self.cluster.client().await;
        eventually("the role to be bound", async || {
            ensure!(self.api("Neo4jUser").list(&Default::default()).await.is_ok(), "it may not list users");
            Ok(())
        })
        .await;
        self
    }

    /// Its Secrets, ConfigMaps, events and objects of our kinds as one text, with the Secrets' values decoded.
    pub async fn everything_readable(&self) -> String {
        let mut text = String::new();
        for kind in READABLE {
            for object in self.list(kind).await {
                text += &object.to_string();
                let values = object["data"].as_object().into_iter().flat_map(|data| data.values());
                for bytes in values.filter_map(|value| BASE64_STANDARD.decode(value.as_str()?).ok()) {
                    text += &String::from_utf8_lossy(&bytes);
                }
            }
        }
        text
    }
}
