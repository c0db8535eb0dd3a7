//! Installs the manifests that we ship. Only the webhook's Service, port and CA differ from a real install.

use std::fs;

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::kubernetes::objects::{self, api_version};
use crate::{Cluster, INSTALL_NAMESPACE, WEBHOOK, eventually, repo_root};

const CONFIGURATIONS: [&str; 2] = ["MutatingWebhookConfiguration", "ValidatingWebhookConfiguration"];

impl Cluster {
    /// Installs everything but the webhook configurations, which come with the webhook's process.
    pub async fn install(&self) -> Result<()> {
        self.install_crds().await?;
        self.install_go_operator_crds().await?;
        self.install_rbac().await
    }

    /// Applies `manifests/crds.yaml`.
    pub async fn install_crds(&self) -> Result<()> {
        self.establish(&manifest("crds.yaml")?).await
    }

    /// Applies minimal CRDs for `Neo4jEnterpriseCluster` and `Neo4jEnterpriseStandalone`.
    pub async fn install_go_operator_crds(&self) -> Result<()> {
        self.establish(&objects::parse(include_str!("go-operator-crds.yaml"))?).await
    }

    /// Applies `manifests/install.yaml` without the webhook configurations.
    pub async fn install_rbac(&self) -> Result<()> {
        let mut install = manifest("install.yaml")?;
        install.retain(|object| !is_configuration(object));
        for service in install.iter_mut().filter(|it| it["kind"] == "Service" && it["metadata"]["name"] == WEBHOOK) {
            // The API server then calls a local process as it would a Pod: over HTTP/1.1, by the Service's name.
            service["spec"] = json!({"type": "ExternalName", "externalName": "localhost"});
        }
        self.apply_all(&install).await
    }

    /// Points both webhook configurations at a local port, and waits until the API server follows them.
    pub(crate) async fn register_webhook(&self, port: u16, ca_pem: &str) -> Result<()> {
        let mut configurations = manifest("install.yaml")?;
        configurations.retain(is_configuration);
        for webhook in configurations.iter_mut().filter_map(|it| it["webhooks"].as_array_mut()).flatten() {
            webhook["clientConfig"]["service"]["port"] = port.into();
            webhook["clientConfig"]["caBundle"] = BASE64_STANDARD.encode(ca_pem).into();
        }
        self.apply_all(&configurations).await?;
        self.wait_webhooks(true).await;
        Ok(())
    }

    /// Deletes both webhook configurations, and waits until the API server calls neither.
    pub async fn unregister_webhook(&self) -> Result<()> {
        let client = self.client().await;
        for kind in CONFIGURATIONS {
            objects::api(&client, api_version(kind), kind, "").delete(WEBHOOK, &Default::default()).await?;
        }
        self.wait_webhooks(false).await;
        Ok(())
    }

    async fn wait_webhooks(&self, called: bool) {
        let client = self.client().await;
        let dry_run = async |name: &str| {
            let spec = json!({"clusterRef": "probe", "externalAuth": [{"provider": "ldap", "id": "probe"}]});
            let user = json!({"apiVersion": api_version("Neo4jUser"), "kind": "Neo4jUser", "metadata": {"name": name}, "spec": spec});
            objects::dry_run(&client, INSTALL_NAMESPACE, &user).await
        };
        eventually("the API server to follow the webhook configurations", async || {
            let defaulted = dry_run("probe").await?["spec"]["username"].is_string();
            let denied = dry_run("system").await.is_err();
            ensure!(
                defaulted == called && denied == called,
                "username defaulted: {defaulted}; `system` denied: {denied}"
            );
            Ok(())
        })
        .await;
    }

    async fn establish(&self, crds: &[Value]) -> Result<()> {
        self.apply_all(crds).await?;
        let client = self.client().await;
        for kind in crds.iter().filter_map(|crd| crd["spec"]["names"]["kind"].as_str()) {
            let api = objects::api(&client, api_version(kind), kind, "default");
            eventually(&format!("{kind} to be served"), async || Ok(api.list(&Default::default()).await?)).await;
        }
        Ok(())
    }

    async fn apply_all(&self, all: &[Value]) -> Result<()> {
        let client = self.client().await;
        for object in all {
            let applied = objects::apply(&client, INSTALL_NAMESPACE, object).await;
            applied.with_context(|| format!("cannot apply {} {}", object["kind"], object["metadata"]["name"]))?;
        }
        Ok(())
    }
}

fn is_configuration(object: &Value) -> bool {
    CONFIGURATIONS.iter().any(|kind| object["kind"] == *kind)
}

fn manifest(name: &str) -> Result<Vec<Value>> {
    let path = repo_root().join("manifests").join(name);
    let text =
        fs::read_to_string(&path).with_context(|| format!("cannot read {}: run `make manifests`", path.display()))?;
    objects::parse(&text).with_context(|| format!("in {}", path.display()))
}
