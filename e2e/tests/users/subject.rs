//! One user under test, and the ways of poking it.

use std::ops::Deref;

use neo4j_user_e2e::{ControlPlane, Login, Namespace, Neo4j, Program, Sandbox};
use serde_json::{Value, json};

pub const USER: &str = "Neo4jUser";
pub const PASSWORD: &str = "first password";
pub const NEXT_PASSWORD: &str = "second password";
pub const CHOSEN: &str = "chosen by the person";

/// A namespace with a connection named `neo4j`, and a name for an object, its Secret and its account.
pub struct Subject {
    pub ns: Namespace,
    pub neo4j: Neo4j,
    pub name: String,
}

impl Deref for Subject {
    type Target = Namespace;

    fn deref(&self) -> &Namespace {
        &self.ns
    }
}

/// A cluster with no webhook, and a controller of its own. It shares the sandbox's Neo4j.
pub async fn private(flags: &[&str]) -> (ControlPlane, Program, Subject) {
    let plane = ControlPlane::start().await.unwrap();
    plane.install().await.unwrap();
    let controller = plane.start_controller(&[&["--leader-elect=false"], flags].concat()).await.unwrap();
    let (ns, neo4j) = (plane.namespace().await, Sandbox::attach().neo4j.clone());
    ns.put_connection("neo4j", &neo4j).await;
    let subject = Subject { name: ns.unique("app"), ns, neo4j };
    (plane, controller, subject)
}

impl Subject {
    /// Nothing is applied yet.
    pub async fn new() -> Self {
        let sandbox = Sandbox::attach();
        let ns = sandbox.namespace().await;
        Self { name: ns.unique("app"), ns, neo4j: sandbox.neo4j.clone() }
    }

    /// Ready, with [`PASSWORD`] and these fields.
    pub async fn ready(fields: Value) -> Self {
        let subject = Self::new().await;
        subject.create(fields).await;
        subject.wait_ready(USER, &subject.name).await;
        subject
    }

    /// Applies the Secret and the user.
    pub async fn create(&self, fields: Value) {
        self.set_password(PASSWORD).await;
        self.put_object(&self.name, fields).await;
    }

    /// Applies an object for the subject's account, under any name.
    pub async fn put_object(&self, object: &str, fields: Value) {
        let mut spec = json!({"clusterRef": "neo4j", "username": self.name, "passwordSecretRef": {"name": self.name}});
        spec.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        self.put_user(object, spec).await;
    }

    pub async fn set_password(&self, password: &str) {
        self.put_secret(&self.name, &[("password", password)]).await;
    }

    /// Changes the spec, and returns the status once `Ready` has this reason.
    pub async fn edit(&self, spec: Value, reason: &str) -> Value {
        self.patch(USER, &self.name, json!({"spec": spec})).await;
        self.status_with(reason).await
    }

    pub async fn annotate(&self, key: &str, value: Option<&str>) {
        self.patch(USER, &self.name, json!({"metadata": {"annotations": {key: value}}})).await;
    }

    /// Asks for a full check, and returns the status after it.
    pub async fn request_check(&self, token: &str) -> Value {
        self.annotate("neo4j.com/reconcile-requested-at", Some(token)).await;
        self.status_where("the check", |status| status["lastHandledReconcileAt"] == token).await
    }

    pub async fn status_with(&self, reason: &str) -> Value {
        self.wait_reason(USER, &self.name, "Ready", reason).await["status"].take()
    }

    pub async fn status_where(&self, what: &str, test: impl Fn(&Value) -> bool) -> Value {
        self.wait_until(USER, &self.name, what, |user| test(&user["status"])).await["status"].take()
    }

    pub async fn remove(&self, object: &str) {
        self.delete(USER, object).await;
        self.wait_gone(USER, object).await;
    }

    pub async fn login(&self, password: &str) -> Login {
        self.neo4j.login(&self.name, password).await
    }

    pub async fn wait_login(&self, password: &str) {
        self.neo4j.wait_login(&self.name, password, Login::Accepted).await;
    }

    pub async fn exists(&self) -> bool {
        self.neo4j.user(&self.name).await.is_some()
    }

    /// The account's holder replaces this password with [`CHOSEN`].
    pub async fn choose_password(&self, old: &str) {
        self.neo4j.choose_password(&self.name, old, CHOSEN).await;
    }

    /// What the subject's Secret holds now.
    pub async fn password(&self) -> String {
        self.secret_value(&self.name, "password").await.expect("the Secret has a password")
    }

    pub async fn set_password_by_hand(&self, password: &str) {
        let parameters = json!({"name": self.name, "password": password});
        self.neo4j.run("ALTER USER $name SET PASSWORD $password CHANGE NOT REQUIRED", parameters).await;
    }
}

pub fn message(status: &Value) -> &str {
    status["message"].as_str().unwrap()
}
