//! A server with its owner and its share, and the teams that use it.

use std::ops::Deref;

use anyhow::ensure;
use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{Cluster, ControlPlane, Namespace, Neo4j, Program, Sandbox, eventually};
use serde_json::{Value, json};
use tokio::sync::{Mutex, OnceCell};

pub const USER: &str = "Neo4jUser";
pub const ROLE: &str = "Neo4jRole";
pub const CONNECTION: &str = "Neo4jConnection";
pub const SHARE: &str = "Neo4jShare";
/// The name of every connection, the owner's too.
pub const GRAPH: &str = "graph";
/// What each team has in its Secret `password`.
pub const PASSWORD: &str = "correct horse battery";
/// A role of the server, which reads the database `hrm`.
pub const ANALYST: &str = "analyst";

pub struct Unguarded {
    pub plane: ControlPlane,
    pub controller: Mutex<Program>,
}

pub async fn unguarded() -> &'static Unguarded {
    static PLANE: OnceCell<Unguarded> = OnceCell::const_new();
    let start = async || {
        let mut plane = ControlPlane::start().await.expect("the control plane starts");
        plane.install().await.expect("the control plane starts");
        plane.start_controller_manager().await.expect("the control plane starts");
        let controller = plane
            .start_controller(&["--leader-elect=false", "--resync-interval=2s"])
            .await
            .expect("the control plane starts");
        Unguarded { plane, controller: Mutex::new(controller) }
    };
    PLANE.get_or_init(start).await
}

/// A new stand-in for Enterprise, and its address with the admin login.
pub async fn start_server() -> (Neo4j, StandIn) {
    StandIn::beside(&Sandbox::attach().neo4j).await
}

/// The share has the name of the owner's namespace.
pub struct Platform {
    pub owner: Namespace,
    pub neo4j: Neo4j,
    pub stand_in: StandIn,
}

impl Platform {
    pub async fn guarded(grant: Value) -> Self {
        Self::start(&Sandbox::attach().cluster, grant).await
    }

    pub async fn unguarded(grant: Value) -> Self {
        Self::start(&unguarded().await.plane, grant).await
    }

    async fn start(cluster: &Cluster, grant: Value) -> Self {
        let ((neo4j, stand_in), owner) = (start_server().await, cluster.namespace().await);
        owner.put_connection(GRAPH, &neo4j).await;
        let platform = Self { owner, neo4j, stand_in };
        platform.by_hand(&["CREATE DATABASE hrm", "CREATE ROLE analyst", "GRANT MATCH {*} ON GRAPH hrm TO analyst"]);
        platform.grant(grant).await;
        platform
    }

    pub fn share(&self) -> &str {
        &self.owner.name
    }

    /// Replaces the one grant, which selects this platform's teams by a label.
    pub async fn grant(&self, mut grant: Value) {
        grant["namespaceSelector"] = json!({"matchLabels": {"graph": self.share()}});
        let spec = json!({"target": {"namespace": self.owner.name, "name": GRAPH}, "grants": [grant]});
        self.owner.put_spec(SHARE, self.share(), spec).await;
    }

    /// A team with a database of its name, and a connection through the share.
    pub async fn team(&self) -> Team {
        let team = self.unconnected_team().await;
        team.put_spec(CONNECTION, GRAPH, json!({"share": self.share()})).await;
        team.wait_ready(CONNECTION, GRAPH).await;
        team
    }

    pub async fn unconnected_team(&self) -> Team {
        let team = Team::new(&self.owner.cluster).await;
        self.label(&team, true).await;
        self.by_hand(&[&format!("CREATE DATABASE `{}`", team.name)]);
        team
    }

    pub async fn label(&self, team: &Team, is_selected: bool) {
        let labels = json!({"metadata": {"labels": {"graph": is_selected.then_some(self.share())}}});
        self.owner.patch("Namespace", &team.name, labels).await;
    }

    pub fn by_hand(&self, commands: &[&str]) {
        for command in commands {
            self.stand_in.run_without_auth(command).unwrap_or_else(|error| panic!("{command}: {error:#}"));
        }
    }

    /// An account whose password is [`PASSWORD`].
    pub fn account_by_hand(&self, name: &str, roles: &[&str]) {
        self.by_hand(&[&format!("CREATE USER {name} SET PASSWORD '{PASSWORD}' CHANGE NOT REQUIRED")]);
        roles.iter().for_each(|role| self.by_hand(&[&format!("GRANT ROLE {role} TO {name}")]));
    }

    /// Every account, role and privilege.
    pub async fn contents(&self) -> Vec<Value> {
        let mut rows = Vec::new();
        for show in ["SHOW USERS WITH AUTH", "SHOW ROLES", "SHOW PRIVILEGES AS COMMANDS"] {
            rows.extend(self.neo4j.run(show, json!({})).await);
        }
        rows
    }

    /// Without `PUBLIC`.
    pub async fn roles_of(&self, account: &str) -> Vec<String> {
        let mut account = self.neo4j.user(account).await.unwrap_or_else(|| panic!("there is no account {account}"));
        let mut roles: Vec<String> = serde_json::from_value(account["roles"].take()).expect("roles are strings");
        roles.retain(|role| role != "PUBLIC");
        roles
    }

    pub async fn privileges_of(&self, role: &str) -> Vec<Value> {
        self.neo4j.run("SHOW ROLE $role PRIVILEGES AS COMMANDS", json!({"role": role})).await
    }

    /// The statements about accounts since the last call, also those that were rolled back.
    pub fn take_account_statements(&self) -> Vec<String> {
        let texts = self.stand_in.statements().into_iter().map(|statement| statement.text);
        let statements = texts.filter(|text| text.contains(" USER ") && !text.contains("SHOW")).collect();
        self.stand_in.forget_statements();
        statements
    }
}

/// A namespace, as someone sees it who has the built-in `admin` role there.
pub struct Team(Namespace);

impl Deref for Team {
    type Target = Namespace;

    fn deref(&self) -> &Namespace {
        &self.0
    }
}

impl Team {
    pub async fn new(cluster: &Cluster) -> Self {
        let team = Self(cluster.namespace().await.as_its_admin().await);
        team.put_secret("password", &[("password", PASSWORD)]).await;
        team
    }

    /// The start of the names that `{namespace}_.+` allows.
    pub fn prefixed(&self, name: &str) -> String {
        format!("{}_{name}", self.name.replace('-', "_"))
    }

    /// Reading the team's database.
    pub fn reads(&self) -> String {
        format!("GRANT MATCH {{*}} ON GRAPH `{}`", self.name)
    }

    pub async fn ready(&self, kind: &str, name: &str, spec: Value) {
        self.put_spec(kind, name, spec).await;
        self.wait_ready(kind, name).await;
    }

    /// Waits until the object is `NotAllowed` under this rule, and returns the message.
    pub async fn wait_refused(&self, kind: &str, name: &str, rule: &str) -> String {
        eventually(&format!("{kind} {name} to be refused under {rule}"), async || {
            let object = self.wait_reason(kind, name, "Ready", "NotAllowed").await;
            let message = message(&object);
            ensure!(message.contains(&format!("[{rule}]")) && object["status"]["phase"] == "Failed", "{message}");
            Ok(message)
        })
        .await
    }

    /// The words with which admission refuses the object.
    pub async fn denial(&self, kind: &str, name: &str, spec: &Value) -> String {
        match self.try_put(&manifest(kind, name, spec)).await {
            Err(kube::Error::Api(status)) => status.message,
            other => panic!("{kind} {name} with {spec} is not denied: {other:?}"),
        }
    }
}

pub fn manifest(kind: &str, name: &str, spec: &Value) -> String {
    json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": {"name": name}, "spec": spec}).to_string()
}

pub fn user(username: &str, fields: Value) -> Value {
    merged(json!({"clusterRef": GRAPH, "username": username, "passwordSecretRef": {"name": "password"}}), fields)
}

/// Each of `privileges` gets its `TO` here.
pub fn role(name: &str, privileges: &[&str], fields: Value) -> Value {
    let privileges: Vec<_> = privileges.iter().map(|privilege| format!("{privilege} TO {name}")).collect();
    merged(json!({"clusterRef": GRAPH, "name": name, "privileges": privileges}), fields)
}

pub fn message(object: &Value) -> String {
    object["status"]["message"].as_str().unwrap_or_default().to_owned()
}

fn merged(mut spec: Value, fields: Value) -> Value {
    spec.as_object_mut().expect("both are objects").extend(fields.as_object().expect("both are objects").clone());
    spec
}
