//! One object of each sort that the released version could make.

use neo4j_user_e2e::{Login, Namespace, Neo4j, Sandbox};
use serde_json::{Value, json};

pub const USER: &str = "Neo4jUser";
pub const ROLE: &str = "Neo4jRole";
/// Each has a password Secret of the same name. Only `reporter`, who holds the role, is on Enterprise.
pub const USERS: [&str; 6] = ["plain", "generated", "suspended", "retained", "personal", "reporter"];
/// The connection Secret of `generated`.
pub const BINDING: &str = "binding";
pub const PASSWORD: &str = "from before the upgrade";
pub const PERSONAL_PASSWORD: &str = "chosen by the person";

/// Returns once it is Ready. Its Secret has its name, and holds [`PASSWORD`] unless `spec` says otherwise.
pub async fn put_user(team: &Namespace, name: &str, target: &str, mut spec: Value) {
    if spec["passwordSecretRef"].is_null() {
        team.put_secret(name, &[("password", PASSWORD)]).await;
    }
    spec["passwordSecretRef"]["name"] = name.into();
    spec["username"] = team.account(name).into();
    spec["clusterRef"] = target.into();
    team.put_user(name, spec).await;
    team.wait_ready(USER, name).await;
}

pub struct Fixture<'a> {
    pub team: &'a Namespace,
    pub neo4j: Neo4j,
    pub enterprise: Neo4j,
}

impl<'a> Fixture<'a> {
    /// Returns once all are Ready.
    pub async fn make(team: &'a Namespace) -> Self {
        let Sandbox { neo4j, enterprise, .. } = Sandbox::attach();
        team.put_connection("community", &neo4j).await;
        team.put_connection("enterprise", &enterprise).await;
        let fixture = Self { team, neo4j, enterprise };
        let role = fixture.account("analyst");
        let privileges = [format!("GRANT ACCESS ON DATABASE neo4j TO {role}")];
        team.put_spec(ROLE, "analyst", json!({"clusterRef": "enterprise", "name": role, "privileges": privileges}))
            .await;
        team.wait_ready(ROLE, "analyst").await;

        let generate = json!({"generate": {}});
        for (name, spec) in [
            ("plain", json!({})),
            ("generated", json!({"passwordSecretRef": generate, "connectionSecret": {"name": BINDING}})),
            ("suspended", json!({"accountStatus": "suspended"})),
            ("retained", json!({"passwordSecretRef": generate, "deletionPolicy": "Retain"})),
            ("personal", json!({"requirePasswordChange": true})),
            ("reporter", json!({"roles": ["analyst"]})),
        ] {
            put_user(team, name, if name == "reporter" { "enterprise" } else { "community" }, spec).await;
        }

        fixture.neo4j.choose_password(&fixture.account("personal"), PASSWORD, PERSONAL_PASSWORD).await;
        fixture
    }

    pub fn account(&self, name: &str) -> String {
        self.team.account(name)
    }

    pub fn server_of(&self, user: &str) -> &Neo4j {
        if user == "reporter" { &self.enterprise } else { &self.neo4j }
    }

    /// Has the controller examine every user, its password included, and waits until it has.
    pub async fn check_in_full(&self, request: &str) {
        let annotation = json!({"metadata": {"annotations": {"neo4j.com/reconcile-requested-at": request}}});
        for name in USERS {
            self.team.patch(USER, name, annotation.clone()).await;
            let handled = |user: &Value| user["status"]["lastHandledReconcileAt"] == request;
            self.team.wait_until(USER, name, "checked in full", handled).await;
        }
    }

    pub async fn assert_logins(&self) {
        for name in USERS {
            let expected = if ["suspended", "personal"].contains(&name) { Login::Refused } else { Login::Accepted };
            let password = self.secret(name, "password").await;
            assert_eq!(self.server_of(name).login(&self.account(name), &password).await, expected, "{name}");
        }
        assert_eq!(self.neo4j.login(&self.account("personal"), PERSONAL_PASSWORD).await, Login::Accepted);

        let application = Neo4j { uri: self.secret(BINDING, "uri").await, ..self.neo4j.clone() };
        let (username, password) = (self.secret(BINDING, "username").await, self.secret(BINDING, "password").await);
        assert_eq!(application.login(&username, &password).await, Login::Accepted);

        let reporter = self.enterprise.user(&self.account("reporter")).await.expect("the account exists");
        let holds_role = reporter["roles"].as_array().is_some_and(|all| all.contains(&self.account("analyst").into()));
        assert!(holds_role, "{reporter}");
    }

    /// Each user's password, with when it last changed; and all that the connection Secret holds.
    pub async fn passwords(&self) -> Vec<Value> {
        let mut all = vec![self.team.get("Secret", BINDING).await["data"].take()];
        for name in USERS {
            let changed = self.team.get(USER, name).await["status"]["passwordLastRotated"].take();
            all.push(json!([name, self.secret(name, "password").await, changed]));
        }
        all
    }

    /// The ids of an account's open connections, oldest first.
    pub async fn connections_of(&self, user: &str) -> Vec<Value> {
        let statement = "CALL dbms.listConnections() YIELD connectionId, username, connectTime";
        let mut rows = self.neo4j.run(&format!("{statement} RETURN *"), json!({})).await;
        rows.retain(|row| row["username"] == self.account(user));
        rows.sort_by_key(|row| row["connectTime"].to_string());
        rows.into_iter().map(|mut row| row["connectionId"].take()).collect()
    }

    pub async fn secret(&self, name: &str, key: &str) -> String {
        self.team.secret_value(name, key).await.unwrap_or_else(|| panic!("Secret {name} has no {key}"))
    }
}
