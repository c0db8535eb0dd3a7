//! The chart, installed by real Helm on a control plane of its own.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::ensure;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::{
    Cluster, ControlPlane, INSTALL_NAMESPACE, Namespace, Output, WEBHOOK, eventually, free_port, repo_root, run,
    scratch_dir, tool,
};

/// The kinds of our two webhook configurations.
pub const CONFIGURATIONS: [&str; 2] = ["ValidatingWebhookConfiguration", "MutatingWebhookConfiguration"];
/// The Secret of the webhook's own certificate.
pub const TLS_SECRET: &str = "neo4j-user-webhook-tls";

/// A path in `manifests/`.
pub fn manifest(name: &str) -> PathBuf {
    repo_root().join("manifests").join(name)
}

/// The objects in YAML text.
pub fn documents(yaml: &str) -> Vec<Value> {
    let all: Vec<Value> = serde_saphyr::from_multiple(yaml).expect("the text is YAML");
    all.into_iter().filter(|document| !document.is_null()).collect()
}

/// The entries of a list; none if it is absent.
pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// A value that must be a string.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// Helm, with none of the developer's settings and no cluster.
pub fn helm() -> Command {
    let mut helm = Command::new(tool("helm").expect("Helm is installed"));
    helm.env_clear().env("HOME", scratch_dir("helm"));
    helm
}

/// Helm on this cluster, in the namespace that we install in.
pub fn helm_on(cluster: &Cluster, args: &[&str]) -> Command {
    let mut helm = helm();
    helm.args(args).args(["--namespace", INSTALL_NAMESPACE]).env("KUBECONFIG", &cluster.kubeconfig);
    helm
}

/// The Helm release `neo4j-user`.
pub struct Release {
    /// The control plane that it is on.
    pub plane: ControlPlane,
    /// The namespace that it is installed in.
    pub system: Namespace,
    /// The port that the API server calls.
    pub service_port: u16,
    /// Keeps the programs on loopback, on ports of their own.
    local: PathBuf,
}

impl Release {
    /// Starts a control plane, and installs the chart.
    pub async fn install(values: Value) -> Self {
        let release = Self::on(ControlPlane::start().await.expect("a control plane starts")).await;
        release.upgrade(values).await;
        release
    }

    /// Nothing is installed yet.
    pub async fn on(plane: ControlPlane) -> Self {
        let system = plane.namespace_named(INSTALL_NAMESPACE).await;
        let restricted = json!({"metadata": {"labels": {"pod-security.kubernetes.io/enforce": "restricted"}}});
        system.patch("Namespace", INSTALL_NAMESPACE, restricted).await;
        let (service_port, local) = (free_port(), scratch_dir("values").join("local.json"));
        let values = json!({
            "bindAddress": "127.0.0.1",
            "webhook": {"port": service_port, "servicePort": service_port, "adminPort": free_port()},
            "controller": {"adminPort": free_port()},
        });
        std::fs::write(&local, values.to_string()).expect("the scratch folder is writable");
        Self { plane, system, service_port, local }
    }

    /// `helm upgrade --install`.
    pub async fn upgrade(&self, values: Value) {
        self.upgrade_from(&manifest("chart"), values, &[]).await.ok();
    }

    /// Like [`Self::upgrade`], with another chart or more flags. It may fail.
    pub async fn upgrade_from(&self, chart: &Path, values: Value, flags: &[&str]) -> Output {
        let mut helm = self.helm(&["upgrade", "--install", "neo4j-user"]);
        helm.arg(chart).arg("--values").arg(&self.local).args(["--values", "-"]).args(flags);
        let output = run(helm, &values.to_string()).await;
        if output.success() {
            // The API server then calls a local process as it would a Pod.
            let local = json!({"spec": {"type": "ExternalName", "externalName": "localhost"}});
            self.system.patch("Service", WEBHOOK, local).await;
            self.plane.kubectl(&["wait", "--for=condition=Established", "crd", "--all"]).await.ok();
        }
        output
    }

    /// `helm uninstall`, which must leave nothing of ours but the CRDs.
    pub async fn uninstall(&self) {
        run(self.helm(&["uninstall", "neo4j-user"]), "").await.ok();
        assert_eq!(installed(&self.system).await, "");
    }

    fn helm(&self, args: &[&str]) -> Command {
        helm_on(&self.plane, args)
    }

    /// Waits until the API server calls both webhooks for this namespace.
    pub async fn wait_admitting(&self, namespace: &Namespace) {
        eventually("the API server to call both webhooks", async || probe(namespace).await).await;
    }

    /// Whether a ServiceAccount of ours may do something, such as `list secrets --all-namespaces`.
    pub async fn may(&self, account: &str, what: &str) -> bool {
        let user = format!("--as=system:serviceaccount:{INSTALL_NAMESPACE}:{account}");
        let args: Vec<_> = ["auth", "can-i", &user].into_iter().chain(what.split(' ')).collect();
        let answer = self.plane.kubectl(&args).await;
        assert!(answer.stdout.starts_with("yes") || answer.stdout.starts_with("no"), "{answer}");
        answer.success()
    }
}

/// Has real kubectl apply a user as a dry run. Succeeds only if both webhooks answered.
pub async fn probe(namespace: &Namespace) -> anyhow::Result<()> {
    let user = json!({
        "apiVersion": "neo4j.neo4j.com/v1beta1",
        "kind": "Neo4jUser",
        "metadata": {"name": "probe"},
        "spec": {"clusterRef": "no-such-target", "externalAuth": [{"provider": "ldap", "id": "probe"}]},
    });
    let args = ["apply", "--dry-run=server", "--validate=false", "--output=jsonpath={.spec.username}", "-f", "-"];
    let output = namespace.kubectl_stdin(&args, &user.to_string()).await;
    // The default is the mutator's, and the warning about the target the validator's.
    ensure!(output.stdout == "probe" && output.stderr.contains("no-such-target"), "{output}");
    Ok(())
}

/// The names of all that the chart made, other than CRDs and the Namespace.
pub async fn installed(system: &Namespace) -> String {
    let kinds = "deployments,services,serviceaccounts,secrets,poddisruptionbudgets,networkpolicies,roles,rolebindings,\
                 clusterroles,clusterrolebindings,validatingwebhookconfigurations,mutatingwebhookconfigurations";
    system.kubectl(&["get", kinds, "-A", "--selector=app.kubernetes.io/name=neo4j-user", "-o=name"]).await.ok().stdout
}

/// Waits until both configurations trust one authority, which is not `old`, and returns it.
pub async fn sole_authority(system: &Namespace, old: &str) -> String {
    eventually("one new authority to be trusted", async || {
        let authority = system.secret_value(TLS_SECRET, "ca.crt").await.unwrap_or_default();
        ensure!(!authority.is_empty() && authority != old, "the Secret has no new authority");
        for kind in CONFIGURATIONS {
            ensure!(ca_bundle(system, kind).await == authority, "{kind} trusts something else");
        }
        Ok(authority)
    })
    .await
}

/// The PEM that a webhook configuration trusts.
pub async fn ca_bundle(system: &Namespace, kind: &str) -> String {
    let configuration = system.get(kind, WEBHOOK).await;
    let encoded = configuration["webhooks"][0]["clientConfig"]["caBundle"].as_str().unwrap_or_default();
    String::from_utf8_lossy(&BASE64_STANDARD.decode(encoded).expect("caBundle is base64")).into_owned()
}
