//! A cluster policy that refuses our writes to connection Secrets.

use anyhow::ensure;
use serde_json::{Value, json};

use super::namespace::Namespace;
use crate::eventually;

impl Namespace {
    /// Has a ValidatingAdmissionPolicy answer "bindings are frozen", and waits until it does for the Secret `probe`.
    pub async fn freeze_connection_secrets(&self, probe: &str) {
        self.apply(&self.freeze()).await.ok();
        eventually("the policy to take effect", async || {
            let tried = self.kubectl(&["label", "--dry-run=server", "secret", probe, "probe=1"]).await;
            ensure!(tried.stderr.contains("bindings are frozen"), "{tried}");
            Ok(())
        })
        .await;
    }

    /// Removes that policy.
    pub async fn thaw_connection_secrets(&self) {
        self.kubectl_stdin(&["delete", "-f", "-"], &self.freeze()).await.ok();
    }

    fn freeze(&self) -> String {
        let object = |kind: &str, spec: Value| {
            let metadata = json!({"name": self.name});
            json!({"apiVersion": "admissionregistration.k8s.io/v1", "kind": kind, "metadata": metadata, "spec": spec})
        };
        let rule = json!({"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE", "UPDATE"], "resources": ["secrets"]});
        let selector = json!({"matchLabels": {"kubernetes.io/metadata.name": self.name}});
        let policy = json!({
            "matchConstraints": {"resourceRules": [rule], "namespaceSelector": selector},
            "validations": [{"expression": "object.type != 'servicebinding.io/neo4j'", "message": "bindings are frozen"}],
        });
        let binding = json!({"policyName": self.name, "validationActions": ["Deny"]});
        object("ValidatingAdmissionPolicy", policy).to_string()
            + &object("ValidatingAdmissionPolicyBinding", binding).to_string()
    }
}
