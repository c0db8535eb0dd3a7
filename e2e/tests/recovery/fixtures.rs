//! What the tests of this suite share.

use neo4j_user_e2e::{Login, Namespace, Neo4j, Neo4jOptions, Neo4jServer, Sandbox, condition, eventually};
use serde_json::{Value, json};
use tokio::sync::{Mutex, MutexGuard, OnceCell};

pub const USER: &str = "Neo4jUser";
pub const CONNECTION: &str = "Neo4jConnection";
pub const PASSWORD: &str = "correct horse battery";

/// A server for one test at a time, which saves starting a JVM for each.
///
/// It requires TLS, and three failed logins lock an account for longer than a test runs.
pub async fn private_server() -> MutexGuard<'static, Neo4jServer> {
    static SERVER: OnceCell<Mutex<Neo4jServer>> = OnceCell::const_new();
    let start = async || {
        let settings = vec![("dbms.security.auth_max_failed_attempts", "3"), ("dbms.security.auth_lock_time", "1h")];
        Mutex::new(
            Neo4jServer::start(Neo4jOptions { tls: true, settings, ..Default::default() }).await.expect("it starts"),
        )
    };
    SERVER.get_or_init(start).await.lock().await
}

/// Applies a user with [`PASSWORD`], and returns the name of its object, its Secret and its account.
pub async fn put_user(ns: &Namespace, base: &str, target: &str) -> String {
    let name = ns.unique(base);
    ns.put_secret(&name, &[("password", PASSWORD)]).await;
    ns.put_user(&name, json!({"clusterRef": target, "passwordSecretRef": {"name": name}})).await;
    name
}

/// Applies a user, and proves that it can log in once it is Ready.
pub async fn working_user(ns: &Namespace, base: &str, target: &str, neo4j: &Neo4j) -> String {
    let name = put_user(ns, base, target).await;
    ns.wait_ready(USER, &name).await;
    assert_eq!(neo4j.login(&name, PASSWORD).await, Login::Accepted);
    name
}

/// The same server under a new account. On Community every account is an admin.
pub async fn second_admin(ns: &Namespace, neo4j: &Neo4j) -> Neo4j {
    let admin = Neo4j { username: ns.account("admin"), password: "the admin's password".into(), ..neo4j.clone() };
    neo4j.create_user(&admin.username, &admin.password).await;
    admin
}

/// Waits until an object is `ConnectionFailed` with a message that names `cause`.
pub async fn wait_failure(ns: &Namespace, kind: &str, name: &str, cause: &str) -> Value {
    ns.wait_until(kind, name, &format!("ConnectionFailed, naming {cause:?}"), |object| {
        let ready = condition(object, "Ready");
        let message = ready["message"].as_str().unwrap_or_default().to_lowercase();
        ready["status"] == "False" && ready["reason"] == "ConnectionFailed" && message.contains(&cause.to_lowercase())
    })
    .await
}

/// Drops a managed account by hand, and waits until the controller has made it again. That takes a resync.
pub async fn provoke_repair(neo4j: &Neo4j, name: &str) {
    neo4j.run("DROP USER $name", json!({"name": name})).await;
    wait_account(neo4j, name).await;
}

/// Waits until an account exists, without the failed logins that could lock it.
pub async fn wait_account(neo4j: &Neo4j, name: &str) {
    eventually("the account to exist", async || {
        anyhow::ensure!(neo4j.user(name).await.is_some(), "{name} does not exist");
        Ok(())
    })
    .await;
}

/// Lets the shared controller run for this many resyncs, however slow the machine is.
pub async fn pass_resyncs(sandbox: &Sandbox, count: usize) {
    let ns = sandbox.namespace().await;
    let name = working_user(&ns, "clock", "neo4j", &sandbox.neo4j).await;
    for _ in 0..count {
        provoke_repair(&sandbox.neo4j, &name).await;
    }
}
