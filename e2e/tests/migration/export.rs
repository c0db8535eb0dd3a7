//! From a server with accounts made by hand to manifests, and on to a second server.

use std::process::Command;

use neo4j_user_e2e::{Login, Namespace, Neo4j, Neo4jServer, Output, Sandbox, binary, run};
use serde_json::{Value, json};

use crate::{PASSWORD, USER, run_plan};

/// Three of them would get the same object name.
const NAMES: [&str; 5] = ["App_1", "app-1", "app_1", "no", "Dot.ted"];

async fn export(neo4j: &Neo4j, args: &[&str]) -> Output {
    let mut command = Command::new(binary("neo4j-user-controller"));
    command.args(["export", "--uri", &neo4j.uri, "--cluster-ref", "old"]).args(args);
    command.env("NEO4J_USERNAME", &neo4j.username).env("NEO4J_PASSWORD", &neo4j.password);
    run(command, "").await
}

async fn assert_passes_check(manifests: &str) {
    let mut command = Command::new(binary("neo4j-user-webhook"));
    command.args(["check", "--strict", "-"]);
    run(command, manifests).await.ok();
}

fn password(name: &str) -> String {
    format!("password of {name}")
}

/// Applies the manifests to the target `old`, and proves that every account logs in as before.
async fn assert_takes_over(ns: &Namespace, neo4j: &Neo4j, manifests: &str) {
    ns.put_connection("old", neo4j).await;
    ns.apply(manifests).await.ok();
    for user in ns.list(USER).await {
        assert_eq!(user["spec"]["deletionPolicy"], "Retain");
        ns.wait_ready(USER, user["metadata"]["name"].as_str().unwrap()).await;
    }
    for name in NAMES {
        assert_eq!(neo4j.login(name, &password(name)).await, Login::Accepted, "{name}");
    }
    assert_eq!(neo4j.login("newcomer", &password("newcomer")).await, Login::ChangeRequired);
    let plan = run_plan(ns, &["-f", "-"], manifests).await.ok();
    assert!(plan.stdout.ends_with("No changes to 6 objects.\n"), "{}", plan.stdout);
}

#[tokio::test]
async fn exported_manifests_take_the_accounts_over_and_hashes_move_them_to_another_server() {
    let (sandbox, mut server) = (Sandbox::attach(), Neo4jServer::start(Default::default()).await.unwrap());
    for name in NAMES.into_iter().chain(["1st@example.com"]) {
        server.create_user(name, &password(name)).await;
    }
    server.run("CREATE USER newcomer SET PASSWORD $password", json!({"password": password("newcomer")})).await;

    let exported = export(&server, &[]).await.ok();
    assert_passes_check(&exported.stdout).await;
    for remark in
        ["neo4j is left out", "1st@example.com is left out", "The password of app-1 cannot be read", "app-1-password"]
    {
        assert!(exported.stderr.contains(remark), "{}", exported.stderr);
    }
    assert!(!exported.stdout.contains("adoptExisting"), "passwords can prove ownership here");
    let ns = sandbox.namespace().await;
    for user in serde_saphyr::from_multiple::<Value>(&exported.stdout).unwrap() {
        let text = |pointer| user.pointer(pointer).and_then(Value::as_str).unwrap();
        ns.put_secret(text("/spec/passwordSecretRef/name"), &[("password", &password(text("/spec/username")))]).await;
    }
    assert_takes_over(&ns, &server, &exported.stdout).await;
    ns.kubectl(&["delete", "neo4jusers", "--all"]).await.ok();

    let with_hashes = export(&server, &["--password-hashes"]).await;
    if sandbox.neo4j_version.starts_with("5.") {
        assert!(with_hashes.code == 2 && with_hashes.stderr.contains("gives no hashes"), "{}", with_hashes.stderr);
        return assert_eq!(with_hashes.stdout, "");
    }
    let manifests = with_hashes.ok().stdout;
    assert_passes_check(&manifests).await;
    server.replace_with_empty().await.unwrap();
    assert_takes_over(&sandbox.namespace().await, &server, &manifests).await;
}

#[tokio::test]
async fn a_wrong_login_is_named_and_not_shown() {
    let stranger = Neo4j { username: "stranger".into(), password: PASSWORD.into(), ..Sandbox::attach().neo4j.clone() };
    let output = export(&stranger, &[]).await;
    assert!(output.code == 2 && output.stderr.contains("wrong password") && output.stderr.contains("NEO4J_PASSWORD"));
    assert!(!output.stderr.contains(PASSWORD));
}
