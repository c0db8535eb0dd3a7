//! A namespace with an Enterprise target, and the ways in which tests write to the one and read from the other.

use anyhow::ensure;
use neo4j_user_e2e::{
    ControlPlane, Login, Namespace, Neo4j, Sandbox, condition, eventually,
    standin::{Recorded, StandIn},
};
use serde_json::{Value, json};

pub const USER: &str = "Neo4jUser";
pub const ROLE: &str = "Neo4jRole";
pub const TARGET: &str = "db";
pub const PASSWORD: &str = "correct-horse-battery";
pub const NONE: [&str; 0] = [];

// Privileges as Neo4j prints them, without their `TO`.
pub const ACCESS: &str = "GRANT ACCESS ON DATABASE `neo4j`";
pub const NO_SSN: &str = "DENY READ {ssn} ON GRAPH * NODE Patient";
pub const WRITE: &str = "GRANT WRITE ON GRAPH *";

pub struct Enterprise {
    pub ns: Namespace,
    pub neo4j: Neo4j,
}

impl Enterprise {
    /// The sandbox's Enterprise server, which other tests use too.
    pub async fn shared() -> Self {
        let sandbox = Sandbox::attach();
        Self::connect(sandbox.cluster.namespace().await, sandbox.enterprise).await
    }

    /// A stand-in of this test's own.
    pub async fn private() -> (Self, StandIn) {
        let (neo4j, stand_in) = start_stand_in().await;
        (Self::connect(Sandbox::attach().cluster.namespace().await, neo4j).await, stand_in)
    }

    /// The sandbox's Enterprise server, from a new control plane that has no webhook and no controller yet.
    pub async fn on_new_control_plane() -> (Self, ControlPlane) {
        let plane = ControlPlane::start().await.expect("a control plane starts");
        plane.install_crds().await.expect("the CRDs install");
        plane.install_rbac().await.expect("the RBAC installs");
        (Self::connect(plane.namespace().await, Sandbox::attach().enterprise).await, plane)
    }

    pub async fn connect(ns: Namespace, neo4j: Neo4j) -> Self {
        ns.put_connection(TARGET, &neo4j).await;
        Self { ns, neo4j }
    }

    /// Applies a user and its Secret, both called `name`, and returns the account's name. In `fields`, null removes.
    pub async fn put_user(&self, name: &str, fields: Value) -> String {
        let username = self.ns.account(name);
        let spec = json!({"clusterRef": TARGET, "username": username, "passwordSecretRef": {"name": name}});
        self.ns.put_secret(name, &[("password", PASSWORD)]).await;
        self.ns.put_user(name, merged(spec, fields)).await;
        username
    }

    pub async fn ready_user(&self, name: &str, fields: Value) -> String {
        let username = self.put_user(name, fields).await;
        self.ns.wait_ready(USER, name).await;
        username
    }

    /// Applies a role, and returns its name in Neo4j. Each of `privileges` gets its `TO` here.
    pub async fn put_role(&self, name: &str, privileges: &[&str], fields: Value) -> String {
        let role = fields["name"].as_str().map_or_else(|| self.ns.account(name), str::to_owned);
        let privileges: Vec<_> = privileges.iter().map(|privilege| format!("{privilege} TO {role}")).collect();
        let spec = json!({"clusterRef": TARGET, "name": role, "privileges": privileges});
        self.ns.put_spec(ROLE, name, merged(spec, fields)).await;
        role
    }

    pub async fn ready_role(&self, name: &str, privileges: &[&str], fields: Value) -> String {
        let role = self.put_role(name, privileges, fields).await;
        self.ns.wait_ready(ROLE, name).await;
        role
    }

    /// Merges `fields` into a user's spec.
    pub async fn edit_user(&self, name: &str, fields: Value) {
        self.ns.patch(USER, name, json!({"spec": fields})).await;
    }

    pub async fn delete(&self, kind: &str, name: &str) {
        self.ns.delete(kind, name).await;
        self.ns.wait_gone(kind, name).await;
    }

    /// Runs a statement as the admin, as a person would.
    pub async fn by_hand(&self, cypher: &str) -> Vec<Value> {
        self.neo4j.run(cypher, json!({})).await
    }

    /// Makes a role without the controller, and returns its name.
    pub async fn role_by_hand(&self, name: &str, privileges: &[&str]) -> String {
        let role = self.ns.account(name);
        self.by_hand(&format!("CREATE ROLE {role}")).await;
        for privilege in privileges {
            self.by_hand(&format!("{privilege} TO {role}")).await;
        }
        role
    }

    /// Logs in without routing, under which the driver cannot tell a refusal from a dead server.
    pub async fn login(&self, username: &str, password: &str) -> Login {
        let (scheme, address) = self.neo4j.uri.split_once("://").expect("a Bolt URI");
        let uri = format!("{}://{address}", scheme.replace("neo4j", "bolt"));
        Neo4j { uri, ..self.neo4j.clone() }.login(username, password).await
    }

    /// The account's row of `SHOW USERS`.
    pub async fn account(&self, username: &str) -> Value {
        self.neo4j.user(username).await.unwrap_or_else(|| panic!("there is no account {username}"))
    }

    /// Sorted, without PUBLIC.
    pub async fn roles_of(&self, username: &str) -> Vec<String> {
        let account = self.account(username).await;
        sorted(account["roles"].as_array().into_iter().flatten().filter(|role| *role != "PUBLIC"))
    }

    /// Each provider of the account with its id, which is null for `native`.
    pub async fn providers_of(&self, username: &str) -> Value {
        let rows = self.neo4j.run("SHOW USERS WITH AUTH WHERE user = $user", json!({"user": username})).await;
        rows.iter().map(|row| (text(&row["provider"]), row["auth"]["id"].clone())).collect()
    }

    pub async fn has_role(&self, role: &str) -> bool {
        !self.neo4j.run("SHOW ROLES WHERE role = $role", json!({"role": role})).await.is_empty()
    }

    /// As Neo4j reads them back: sorted, without their `TO`.
    pub async fn privileges_of(&self, role: &str) -> Vec<String> {
        let rows = self.neo4j.run("SHOW ROLE $role PRIVILEGES AS COMMANDS", json!({"role": role})).await;
        let commands = sorted(rows.iter().map(|row| &row["command"]));
        commands.iter().map(|command| command.replace(&format!(" TO `{role}`"), "")).collect()
    }

    pub async fn wait_roles(&self, username: &str, expected: &[&str]) {
        eventually(&format!("{username} to have the roles {expected:?}"), async || {
            let roles = self.roles_of(username).await;
            ensure!(roles == expected, "it has {roles:?}");
            Ok(())
        })
        .await;
    }

    pub async fn wait_privileges(&self, role: &str, expected: &[&str]) {
        eventually(&format!("{role} to have the privileges {expected:?}"), async || {
            let privileges = self.privileges_of(role).await;
            ensure!(privileges == expected, "it has {privileges:?}");
            Ok(())
        })
        .await;
    }

    /// Waits until a column of the account's row has this value.
    pub async fn wait_account(&self, username: &str, column: &str, expected: Value) {
        eventually(&format!("{username} to have {column} = {expected}"), async || {
            let account = self.neo4j.user(username).await;
            ensure!(account.as_ref().is_some_and(|account| account[column] == expected), "it is {account:?}");
            Ok(())
        })
        .await;
    }
}

/// A new stand-in, and its address with the admin login.
pub async fn start_stand_in() -> (Neo4j, StandIn) {
    StandIn::beside(&Sandbox::attach().neo4j).await
}

/// The statements that have changed the server, oldest first.
pub fn writes(stand_in: &StandIn) -> Vec<Recorded> {
    stand_in.statements().into_iter().filter(|statement| statement.committed).collect()
}

/// Waits until three more resyncs have begun, each by asking for the version, so that two have ended.
pub async fn wait_for_resyncs(stand_in: &StandIn) {
    let reads = || stand_in.statements().iter().filter(|statement| statement.text.contains("dbms.components")).count();
    let before = reads();
    eventually("three resyncs", async || {
        ensure!(reads() >= before + 3, "there were {}", reads() - before);
        Ok(())
    })
    .await;
}

pub fn message(object: &Value) -> String {
    text(&object["status"]["message"])
}

pub fn is_true(object: &Value, kind: &str) -> bool {
    condition(object, kind)["status"] == "True"
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

fn sorted<'a>(values: impl Iterator<Item = &'a Value>) -> Vec<String> {
    let mut texts: Vec<_> = values.map(text).collect();
    texts.sort();
    texts
}

fn merged(spec: Value, fields: Value) -> Value {
    let mut all: serde_json::Map<_, _> =
        [spec, fields].iter().filter_map(Value::as_object).flat_map(Clone::clone).collect();
    all.retain(|_, value| !value.is_null());
    all.into()
}
