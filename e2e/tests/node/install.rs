//! Our Helm release on the node, and a team that uses it.

use anyhow::ensure;
use neo4j_user_e2e::chart::release::{documents, helm_on, items, manifest, text};
use neo4j_user_e2e::{INSTALL_NAMESPACE, Login, NEO4J_URI_IN_CLUSTER, Namespace, Neo4j, Node, eventually, run};
use serde_json::{Value, json};
use tokio::sync::{Mutex, MutexGuard};

pub const USER: &str = "Neo4jUser";

/// A cluster holds one release.
static TURN: Mutex<()> = Mutex::const_new(());

pub struct Install {
    pub node: Node,
    /// The release's namespace, which enforces the `restricted` level.
    pub system: Namespace,
    pub team: Namespace,
    _turn: MutexGuard<'static, ()>,
}

impl Install {
    /// Returns the moment that `helm install --wait` does.
    pub async fn start(flags: &[&str]) -> Self {
        let install = Self::take_turn().await;
        install.helm("install", flags).await;
        install
    }

    /// A cluster with nothing of ours: no release, no CRD, and no namespace for them.
    pub async fn empty_cluster() -> Self {
        let install = Self::take_turn().await;
        let cluster = &install.node.cluster;
        let crds = manifest("crds.yaml").display().to_string();
        if install.team.find("CustomResourceDefinition", "neo4jusers.neo4j.neo4j.com").await.is_some() {
            // Earlier tests leave users, and no controller is there to release them.
            let users = cluster.kubectl(&["get", "neo4jusers", "--all-namespaces", "--output=json"]).await.ok().stdout;
            for user in items(&documents(&users)[0]["items"]) {
                let namespace = cluster.namespace_named(text(&user["metadata"]["namespace"])).await;
                namespace.patch(USER, text(&user["metadata"]["name"]), json!({"metadata": {"finalizers": null}})).await;
            }
            cluster.kubectl(&["delete", "--filename", &crds]).await.ok();
        }
        cluster.kubectl(&["delete", "namespace", INSTALL_NAMESPACE]).await.ok();
        install
    }

    /// Waits for the test before, and uninstalls its release.
    async fn take_turn() -> Self {
        let turn = TURN.lock().await;
        let node = Node::attach();
        let (system, team) = (node.cluster.namespace_named(INSTALL_NAMESPACE).await, node.cluster.namespace().await);
        let restricted = json!({"metadata": {"labels": {"pod-security.kubernetes.io/enforce": "restricted"}}});
        system.patch("Namespace", INSTALL_NAMESPACE, restricted).await;
        node.neo4j.wait_login(&node.neo4j.username, &node.neo4j.password, Login::Accepted).await;
        let install = Self { node, system, team, _turn: turn };
        install.uninstall().await;
        install.wait_pods(0).await;
        install
    }

    /// `helm install` or `helm upgrade`, with `--wait`.
    pub async fn helm(&self, verb: &str, flags: &[&str]) {
        let mut helm = helm_on(&self.node.cluster, &[verb, "neo4j-user", "--wait"]);
        helm.arg(manifest("chart")).args(flags);
        run(helm, "").await.ok();
    }

    pub async fn uninstall(&self) {
        run(helm_on(&self.node.cluster, &["uninstall", "neo4j-user", "--ignore-not-found"]), "").await.ok();
    }

    /// Waits until the release has exactly this many Pods, those that are ending included.
    pub async fn wait_pods(&self, count: usize) -> Vec<Value> {
        eventually(&format!("the release to have {count} Pods"), async || {
            let pods = self.system.list("Pod").await;
            ensure!(pods.len() == count, "it has {}", pods.len());
            Ok(pods)
        })
        .await
    }

    /// Gives the team the connection `graph`, by the name of Neo4j's Service.
    pub async fn connect_team(&self) {
        let in_cluster = Neo4j { uri: NEO4J_URI_IN_CLUSTER.to_owned(), ..self.node.neo4j.clone() };
        self.team.put_connection("graph", &in_cluster).await;
    }

    /// Applies a user with kubectl, and waits for it. Returns its name, which is also its password's Secret.
    pub async fn ready_user(&self, base: &str) -> String {
        let name = self.team.unique(base);
        self.team.apply(&user(&name).to_string()).await.ok();
        self.team.wait_ready(USER, &name).await;
        name
    }

    pub async fn password(&self, name: &str) -> String {
        self.team.secret_value(name, "password").await.expect("the password has been generated")
    }
}

/// A user with a generated password, and the connection Secret `<name>-neo4j`.
pub fn user(name: &str) -> Value {
    let spec = json!({
        "clusterRef": "graph",
        "passwordSecretRef": {"name": name, "generate": {}},
        "connectionSecret": {"name": format!("{name}-neo4j")},
    });
    json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": USER, "metadata": {"name": name}, "spec": spec})
}
