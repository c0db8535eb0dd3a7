//! What the tests of this suite share.

use std::ops::Deref;

use anyhow::ensure;
use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{
    Cluster, ControlPlane, INSTALL_NAMESPACE, Login, Namespace, Neo4j, Program, Proxy, Sandbox, eventually, is_ready,
};
use serde_json::{Value, json};
use tokio::sync::OnceCell;

pub const USER: &str = "Neo4jUser";
pub const ROLE: &str = "Neo4jRole";
pub const KINDS: [&str; 2] = [USER, ROLE];
pub const CONNECTION: &str = "Neo4jConnection";
/// The name of a team's connection.
pub const TARGET: &str = "graph";
/// The name of the Secret that holds [`PASSWORD`].
pub const SECRET: &str = "password";
pub const PASSWORD: &str = "correct horse battery";
pub const NEXT_PASSWORD: &str = "another horse and staple";

/// The sandbox's real Neo4j, or a stand-in for Enterprise that ends with this value.
pub struct Server {
    neo4j: Neo4j,
    pub stand_in: Option<StandIn>,
}

impl Deref for Server {
    type Target = Neo4j;

    fn deref(&self) -> &Neo4j {
        &self.neo4j
    }
}

impl Server {
    pub fn community() -> Self {
        Self { neo4j: Sandbox::attach().neo4j, stand_in: None }
    }

    pub async fn enterprise() -> Self {
        let (neo4j, stand_in) = StandIn::beside(&Sandbox::attach().neo4j).await;
        Self { neo4j, stand_in: Some(stand_in) }
    }

    /// The real server wherever it can serve. Community has no roles.
    pub async fn for_kind(kind: &str) -> Self {
        if kind == ROLE { Self::enterprise().await } else { Self::community() }
    }

    /// The same server at another address.
    pub async fn behind_proxy(&self) -> (Neo4j, Proxy) {
        let proxy = Proxy::start(self.address()).await.unwrap();
        (self.via(proxy.address()), proxy)
    }

    /// The same server, under a new admin account.
    pub async fn new_admin(&self, name: &str) -> Neo4j {
        let admin = Neo4j { username: name.to_owned(), password: "the admin's password".into(), ..self.neo4j.clone() };
        self.create_user(name, &admin.password).await;
        if self.stand_in.is_some() {
            self.run("GRANT ROLE admin TO $name", json!({"name": name})).await;
        }
        admin
    }

    /// Whether there is such an account or role.
    pub async fn has(&self, kind: &str, name: &str) -> bool {
        let show = if kind == ROLE { "SHOW ROLES WHERE role = $name" } else { "SHOW USERS WHERE user = $name" };
        !self.run(show, json!({"name": name})).await.is_empty()
    }

    pub async fn drop_by_hand(&self, kind: &str, name: &str) {
        self.run(if kind == ROLE { "DROP ROLE $name" } else { "DROP USER $name" }, json!({"name": name})).await;
    }

    /// Without `PUBLIC`.
    pub async fn roles_of(&self, account: &str) -> Vec<String> {
        let mut roles: Vec<String> = serde_json::from_value(self.user(account).await.unwrap()["roles"].take()).unwrap();
        roles.retain(|role| role != "PUBLIC");
        roles
    }

    pub async fn privileges_of(&self, role: &str) -> Vec<Value> {
        self.run("SHOW ROLE $role PRIVILEGES AS COMMANDS", json!({"role": role})).await
    }
}

/// A control plane with a garbage collector and no webhook, on which each test runs a controller of its own.
pub async fn bare_plane() -> &'static ControlPlane {
    static PLANE: OnceCell<ControlPlane> = OnceCell::const_new();
    let start = async || {
        let mut plane = ControlPlane::start().await.unwrap();
        plane.install().await.unwrap();
        plane.start_controller_manager().await.unwrap();
        plane
    };
    PLANE.get_or_init(start).await
}

/// A controller on [`bare_plane`] that sees only these teams.
pub async fn controller_for(teams: &[&Team], flags: &[&str]) -> Program {
    let mut all = vec!["--leader-elect=false", "--resync-interval=1s"];
    all.extend(teams.iter().flat_map(|team| ["--namespace", &team.name]));
    all.extend(flags);
    bare_plane().await.start_controller(&all).await.unwrap()
}

/// A namespace with the Secret [`SECRET`].
pub struct Team(Namespace);

impl Deref for Team {
    type Target = Namespace;

    fn deref(&self) -> &Namespace {
        &self.0
    }
}

impl Team {
    /// In the shared sandbox, with the connection [`TARGET`].
    pub async fn new(neo4j: &Neo4j) -> Self {
        let team = Self::unconnected(&Sandbox::attach().cluster).await;
        team.put_connection(TARGET, neo4j).await;
        team
    }

    /// On [`bare_plane`], with the connection [`TARGET`].
    pub async fn on_bare_plane(neo4j: &Neo4j) -> Self {
        let team = Self::unconnected(bare_plane().await).await;
        team.put_connection(TARGET, neo4j).await;
        team
    }

    pub async fn unconnected(cluster: &Cluster) -> Self {
        let team = Self(cluster.namespace().await);
        team.put_secret(SECRET, &[("password", PASSWORD)]).await;
        team
    }

    /// Applies an object for the account or role `name`.
    pub async fn declare(&self, kind: &str, object: &str, name: &str, fields: Value) {
        self.put(&manifest(kind, object, name, fields).to_string()).await;
    }

    /// Applies an object, and waits until it is Ready. Returns the name of its account or role.
    pub async fn ready(&self, kind: &str, object: &str, fields: Value) -> String {
        let name = self.account(object);
        self.declare(kind, object, &name, fields).await;
        self.wait_ready(kind, object).await;
        name
    }

    pub async fn suspend(&self, object: &str) {
        self.edit(USER, object, json!({"accountStatus": "suspended"})).await;
    }

    /// Deletes an object and removes its finalizer. It is paused, so that the controller cannot get there first.
    pub async fn force_deletion(&self, kind: &str, object: &str) {
        self.annotate(kind, object, "neo4j.com/paused", Some("true")).await;
        self.delete(kind, object).await;
        self.patch(kind, object, json!({"metadata": {"finalizers": null}})).await;
        self.wait_gone(kind, object).await;
    }

    /// Waits until the status message holds `text`, and returns the status.
    pub async fn wait_message(&self, kind: &str, object: &str, text: &str) -> Value {
        let says = |object: &Value| message(&object["status"]).contains(text);
        self.wait_until(kind, object, &format!("a message with {text:?}"), says).await["status"].take()
    }

    /// Waits until the object has failed because its name is another's, and returns the message.
    pub async fn wait_taken(&self, kind: &str, object: &str) -> String {
        let reason = if kind == ROLE { "RoleSyncFailed" } else { "UsernameTaken" };
        let has_ended = |object: &Value| is_ready(object) || object["status"]["phase"] == "Failed";
        let ended = self.wait_until(kind, object, "Ready or Failed", has_ended).await;
        assert!(!is_ready(&ended), "{object} took the name: {:#}", ended["status"]);
        message(&self.wait_reason(kind, object, "Ready", reason).await["status"]).to_owned()
    }

    /// The password in one of the team's Secrets.
    pub async fn password_in(&self, secret: &str) -> String {
        self.secret_value(secret, "password").await.unwrap_or_else(|| panic!("no Secret {secret} has a password"))
    }

    /// The team's entries in the record of what is left behind.
    pub async fn left_behind(&self) -> Vec<Value> {
        let system = self.cluster.namespace_named(INSTALL_NAMESPACE).await;
        let record = system.find("ConfigMap", "neo4j-user-left-behind").await.unwrap_or_default();
        let values = record["data"].as_object().into_iter().flat_map(|data| data.values());
        let entries = values.map(|value| serde_json::from_str::<Value>(value.as_str().unwrap()).unwrap());
        entries.filter(|entry| entry["namespace"] == self.name).collect()
    }

    /// Waits until just these accounts and roles of the team are on record, and returns their entries.
    pub async fn wait_left_behind(&self, names: &[&str]) -> Vec<Value> {
        eventually(&format!("{names:?} to be on record as left behind"), async || {
            let entries = self.left_behind().await;
            let is_listed = |name: &&str| entries.iter().any(|entry| entry["name"] == *name);
            ensure!(entries.len() == names.len() && names.iter().all(is_listed), "it has {entries:#?}");
            Ok(entries)
        })
        .await
    }

    /// The series that counts [`Self::left_behind`].
    pub fn left_behind_gauge(&self) -> String {
        format!(r#"neo4j_user_left_behind_entries{{object_namespace="{}"}}"#, self.name)
    }
}

/// A user with [`PASSWORD`] or a role with one privilege, on [`TARGET`]. In `fields`, null removes.
///
/// It is admitted before its target exists. Admission then knows of no rival, which leaves that to the controller.
pub fn manifest(kind: &str, object: &str, name: &str, fields: Value) -> Value {
    let mut spec = match kind {
        ROLE => json!({"name": name, "privileges": [format!("GRANT ACCESS ON DATABASE neo4j TO {name}")]}),
        _ => json!({"username": name, "passwordSecretRef": {"name": SECRET}}),
    };
    spec["clusterRef"] = TARGET.into();
    let all = spec.as_object_mut().unwrap();
    all.extend(fields.as_object().unwrap().clone());
    all.retain(|_, value| !value.is_null());
    let metadata = json!({"name": object, "annotations": {"neo4j.com/wait-for-references": "true"}});
    json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": metadata, "spec": spec})
}

/// The fields of a user whose password is generated in the Secret `generated`, and published in `binding`.
pub fn with_own_secrets() -> Value {
    json!({"passwordSecretRef": {"name": "generated", "generate": {}}, "connectionSecret": {"name": "binding"}})
}

pub fn message(status: &Value) -> &str {
    status["message"].as_str().unwrap_or_default()
}

/// Asserts that a Secret of the team holds the account's password, and returns that.
pub async fn assert_logs_in(team: &Team, secret: &str, neo4j: &Neo4j, account: &str) -> String {
    let password = team.password_in(secret).await;
    assert_eq!(neo4j.login(account, &password).await, Login::Accepted, "with the Secret {secret}");
    password
}
