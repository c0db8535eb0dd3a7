//! One user with a generated password, and what its application reads.

use std::ops::Deref;

use anyhow::ensure;
use neo4j_user_e2e::{ControlPlane, Login, Namespace, Neo4j, Program, Sandbox, eventually};
use serde_json::{Value, json};

pub const USER: &str = "Neo4jUser";
pub const OBJECT: &str = "app";
pub const GENERATED: &str = "generated";
pub const PUBLISHED: &str = "published";

pub struct Application {
    pub ns: Namespace,
    pub neo4j: Neo4j,
    pub username: String,
}

/// What a connection Secret holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Credentials {
    pub username: String,
    pub password: String,
}

impl Deref for Application {
    type Target = Namespace;

    fn deref(&self) -> &Namespace {
        &self.ns
    }
}

impl Application {
    /// Nothing is applied yet.
    pub async fn new() -> Self {
        let sandbox = Sandbox::attach();
        let ns = sandbox.namespace().await;
        Self { username: ns.account("app"), ns, neo4j: sandbox.neo4j.clone() }
    }

    /// On a cluster with no webhook, and with a controller of its own. It shares the sandbox's Neo4j.
    pub async fn private() -> (ControlPlane, Program, Self) {
        let plane = ControlPlane::start().await.unwrap();
        plane.install().await.unwrap();
        let controller = plane.start_controller(&["--leader-elect=false"]).await.unwrap();
        let (ns, neo4j) = (plane.namespace().await, Sandbox::attach().neo4j.clone());
        ns.put_connection("neo4j", &neo4j).await;
        (plane, controller, Self { username: ns.account("app"), ns, neo4j })
    }

    pub async fn ready(generate: Value) -> (Self, Credentials) {
        let app = Self::new().await;
        let first = app.start(generate).await;
        (app, first)
    }

    /// Applies the user, and returns its first login.
    pub async fn start(&self, generate: Value) -> Credentials {
        self.put_user(OBJECT, self.spec(generate)).await;
        self.wait_ready(USER, OBJECT).await;
        self.published().await.unwrap()
    }

    pub fn spec(&self, generate: Value) -> Value {
        json!({
            "clusterRef": "neo4j", "username": self.username,
            "passwordSecretRef": {"name": GENERATED, "generate": generate}, "connectionSecret": {"name": PUBLISHED},
        })
    }

    pub fn alternate(&self) -> String {
        format!("{}_alt", self.username)
    }

    /// Changes the spec, and returns the status once it is Ready.
    pub async fn edit(&self, spec: Value) -> Value {
        self.patch(USER, OBJECT, json!({"spec": spec})).await;
        self.wait_ready(USER, OBJECT).await["status"].take()
    }

    pub async fn edit_generate(&self, generate: Value) -> Value {
        self.edit(json!({"passwordSecretRef": {"generate": generate}})).await
    }

    pub async fn annotate(&self, key: &str, value: &str) {
        self.patch(USER, OBJECT, json!({"metadata": {"annotations": {key: value}}})).await;
    }

    pub async fn ask_for_rotation(&self, token: &str) {
        self.annotate("neo4j.com/rotate-requested-at", token).await;
    }

    /// Returns the login that is published when the rotation has ended.
    pub async fn rotate(&self, token: &str) -> Credentials {
        self.ask_for_rotation(token).await;
        self.status_where("the rotation", |status| status["lastHandledRotateAt"] == token).await;
        self.published().await.unwrap()
    }

    pub async fn status_where(&self, what: &str, test: impl Fn(&Value) -> bool) -> Value {
        self.wait_until(USER, OBJECT, what, |user| test(&user["status"])).await["status"].take()
    }

    pub async fn wait_message(&self, words: &str) -> Value {
        self.status_where(words, |status| status["message"].as_str().is_some_and(|it| it.contains(words))).await
    }

    /// Both values come from one read.
    pub async fn published(&self) -> Option<Credentials> {
        let secret: k8s_openapi::api::core::v1::Secret =
            serde_json::from_value(self.find("Secret", PUBLISHED).await?).unwrap();
        let value = |key: &str| String::from_utf8(secret.data.as_ref()?.get(key)?.0.clone()).ok();
        Some(Credentials { username: value("username")?, password: value("password")? })
    }

    pub async fn wait_published(&self, test: impl Fn(&Credentials) -> bool) -> Credentials {
        eventually("another login to be published", async || {
            let found = self.published().await.filter(&test);
            ensure!(found.is_some(), "it is not");
            Ok(found.unwrap())
        })
        .await
    }

    pub async fn works(&self, login: &Credentials) -> bool {
        self.neo4j.login(&login.username, &login.password).await == Login::Accepted
    }

    pub async fn wait_refused(&self, login: &Credentials) {
        self.neo4j.wait_login(&login.username, &login.password, Login::Refused).await;
    }

    /// Moves one of the times that the generated Secret keeps into the past, as waiting would.
    pub async fn let_pass(&self, time: &str) {
        const ROTATION: &str = "neo4j.com/rotation";
        let secret = self.get("Secret", GENERATED).await;
        let mut rotation: Value =
            serde_json::from_str(secret["metadata"]["annotations"][ROTATION].as_str().unwrap()).unwrap();
        assert!(rotation[time].is_string(), "{rotation}");
        rotation[time] = "2020-01-01T00:00:00Z".into();
        self.patch("Secret", GENERATED, json!({"metadata": {"annotations": {ROTATION: rotation.to_string()}}})).await;
    }

    pub async fn remove(&self, object: &str) {
        self.delete(USER, object).await;
        self.wait_gone(USER, object).await;
    }

    pub async fn has_account(&self, name: &str) -> bool {
        self.neo4j.user(name).await.is_some()
    }
}
