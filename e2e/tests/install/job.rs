//! What any working install does.

use neo4j_user_e2e::{Login, Namespace, Sandbox};
use serde_json::{Value, json};

pub const PASSWORD: &str = "correct horse battery";

/// The spec of a user with a password, on the connection `neo4j`.
pub fn user_spec() -> Value {
    json!({"clusterRef": "neo4j", "passwordSecretRef": {"name": "password"}})
}

/// Applies a user, and logs in as it. Returns the name of both the object and the account.
pub async fn working_user(namespace: &Namespace, base: &str) -> String {
    let neo4j = Sandbox::attach().neo4j;
    if namespace.find("Neo4jConnection", "neo4j").await.is_none() {
        namespace.put_connection("neo4j", &neo4j).await;
    }
    namespace.put_secret("password", &[("password", PASSWORD)]).await;
    let name = namespace.unique(base);
    namespace.put_user(&name, user_spec()).await;
    assert_eq!(namespace.wait_ready("Neo4jUser", &name).await["spec"]["username"], name.as_str());
    assert_eq!(neo4j.login(&name, PASSWORD).await, Login::Accepted);
    name
}

pub async fn refuses_a_reserved_name(namespace: &Namespace) {
    let refusal = namespace.apply(&external_user("system")).await.denied().stderr;
    assert!(refusal.contains("spec.username") && refusal.contains("username-reserved"), "{refusal}");
}

/// A manifest that needs no Secret.
pub fn external_user(name: &str) -> String {
    let spec = json!({"clusterRef": "neo4j", "externalAuth": [{"provider": "ldap", "id": name}]});
    json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": "Neo4jUser", "metadata": {"name": name}, "spec": spec})
        .to_string()
}

/// A denial, a login, a rotation and a deletion.
pub async fn main_job(namespace: &Namespace) {
    let neo4j = Sandbox::attach().neo4j;
    refuses_a_reserved_name(namespace).await;
    let name = working_user(namespace, "app").await;
    namespace.put_secret("password", &[("password", "a rotated password")]).await;
    neo4j.wait_login(&name, "a rotated password", Login::Accepted).await;
    namespace.delete("Neo4jUser", &name).await;
    namespace.wait_gone("Neo4jUser", &name).await;
    assert_eq!(neo4j.user(&name).await, None);
}
