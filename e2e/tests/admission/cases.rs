//! The corpus of good and bad manifests, and the cluster that it expects.

use std::collections::BTreeSet;

use anyhow::Result;
use neo4j_user_e2e::{ControlPlane, Namespace, Sandbox, Webhook};
use serde_json::json;

const BACKGROUND: &str = include_str!("corpus-background.yaml");

pub struct Case {
    pub name: &'static str,
    /// Each as `severity rule field`.
    pub expected: BTreeSet<String>,
    pub manifest: String,
}

impl Case {
    pub fn is_good(&self) -> bool {
        !self.expects("error")
    }

    pub fn expects(&self, part: &str) -> bool {
        self.expected.iter().any(|finding| finding.contains(part))
    }
}

/// A stored connection leads nowhere but to the sandbox.
pub fn with_server(manifests: &str) -> String {
    let address = Sandbox::attach().neo4j.address().to_string();
    manifests.replace("SERVER", &address).replace("graph.example.com:7687", &address)
}

pub fn background() -> String {
    with_server(BACKGROUND)
}

/// A control plane with no controller, since some of what is admitted here should reach no database.
pub async fn cluster() -> Result<(ControlPlane, Webhook, Namespace)> {
    let plane = ControlPlane::start().await?;
    plane.install().await?;
    let webhook = plane.start_webhook(&[]).await?;
    let open = plane.namespace_named("open").await;
    open.put(&background()).await;
    let since = "2030-01-01T00:00:00Z";
    let ready = json!({"type": "Ready", "status": "True", "reason": "Up", "message": "", "lastTransitionTime": since});
    open.patch_status("Neo4jConnection", "community", json!({"edition": "community", "conditions": [&ready]})).await;
    plane
        .namespace_named("the-team")
        .await
        .patch_status("Neo4jConnection", "graph", json!({"conditions": [ready]}))
        .await;
    plane.namespace_named("fenced").await.set_enterprise_ready("Neo4jEnterpriseCluster", "graph", true).await;
    open.set_enterprise_ready("Neo4jEnterpriseCluster", "graph", true).await;
    open.set_enterprise_ready("Neo4jEnterpriseStandalone", "single", true).await;
    for name in ["guarded", "advised", "timed"] {
        plane.namespace_named(name).await.set_enterprise_ready("Neo4jEnterpriseCluster", "graph", true).await;
    }
    Ok((plane, webhook, open))
}

/// `corpus.txt` explains its own format.
pub fn cases() -> Vec<Case> {
    let case = |text: &'static str| {
        let (name, rest) = text.split_once('\n').expect("a case has a body");
        let (expected, lines): (Vec<_>, Vec<_>) = rest.lines().partition(|line| line.starts_with("=> "));
        let (name, namespace) = name.split_once(" in ").unwrap_or((name, "open"));
        let mut manifest = lines.join("\n") + "\n";
        for (field, value) in [
            ("apiVersion", "neo4j.neo4j.com/v1beta1".to_owned()),
            ("kind", "Neo4jUser".to_owned()),
            ("metadata", format!("{{name: {name}, namespace: {namespace}}}")),
        ] {
            if !lines.iter().any(|line| line.starts_with(field)) {
                manifest = format!("{field}: {value}\n{manifest}");
            }
        }
        let many = |count: usize, entry: &dyn Fn(usize) -> String| (0..count).map(entry).collect::<Vec<_>>().join(", ");
        let manifest = with_server(&manifest)
            .replace("LOGIN", "clusterRef: graph, passwordSecretRef: {name: creds}")
            .replace("OWN_SECRET", &format!("{name}-secret"))
            .replace("257_ROLES", &many(257, &|n| format!("r{n}")))
            .replace("33_PROVIDERS", &many(33, &|n| format!("{{provider: p{n}, id: x}}")));
        Case { name, expected: expected.iter().map(|line| line[3..].to_owned()).collect(), manifest }
    };
    include_str!("corpus.txt").split("\n### ").skip(1).map(case).collect()
}
