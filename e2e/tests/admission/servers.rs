//! One server behind several connections. No controller runs here, so the test writes each status.

use anyhow::{Result, ensure};
use neo4j_user_e2e::{ControlPlane, Namespace, Output, eventually};
use serde_json::{Value, json};

use crate::{
    cases::with_server,
    verdict::{assert_findings, manifest, printed, role, user},
};

const USERNAME_TAKEN: &str = "error username-taken spec.username";

async fn connect(ns: &Namespace, name: &str, members: &[&str], address: &str) {
    ns.put_spec("Neo4jConnection", name, json!({"uri": with_server("bolt://SERVER")})).await;
    ns.patch_status("Neo4jConnection", name, json!({"serverID": "S", "memberIDs": members, "address": address})).await;
}

/// A user that wants the account `username` through `target`.
fn wanting(name: &str, target: &str, username: &str, adopts: bool) -> String {
    let password = json!({"name": name, "generate": {}});
    user(
        name,
        json!({"clusterRef": target, "username": username, "passwordSecretRef": password, "adoptExisting": adopts}),
    )
}

async fn own(ns: &Namespace, kind: &str, name: &str, mut status: Value) {
    status["serverID"] = "S".into();
    ns.patch_status(kind, name, status).await;
}

/// Tries the manifest until the webhook's watches have caught up, and it has just these findings.
async fn settles(ns: &Namespace, manifest: &str, expected: &[&str]) -> Output {
    eventually("the verdict", async || {
        let tried = ns.kubectl_stdin(&["apply", "--dry-run=server", "-f", "-"], manifest).await;
        let found =
            printed(&tried).into_iter().map(|(finding, _)| finding).filter(|it| !it.contains("target-not-ready"));
        ensure!(found.eq(expected.iter().copied()), "{tried}");
        Ok(tried)
    })
    .await
}

#[tokio::test]
async fn a_name_has_one_owner_on_a_server_whichever_connection_leads_there() -> Result<()> {
    let plane = ControlPlane::start().await?;
    plane.install().await?;
    let _webhook = plane.start_webhook(&[]).await?;
    let (home, away) = (plane.namespace().await, plane.namespace().await);
    connect(&home, "restored", &["m3"], "c:7687").await;
    connect(&home, "first", &["m1"], "a:7687").await;
    connect(&home, "second", &["m1", "m2"], "b:7687").await;
    connect(&away, "near", &["m1"], "a:7687").await;
    connect(&away, "far", &["m1"], "d:7687").await;
    home.put(&(wanting("owner", "first", "app", false) + &role("sales", json!({"clusterRef": "first"})))).await;

    within_a_namespace(&home).await;
    assert_findings(&away.apply(&wanting("early", "near", "app", false)).await, &[]);
    own(&home, "Neo4jRole", "sales", json!({"name": "sales"})).await;
    own(&home, "Neo4jUser", "owner", json!({"username": "app"})).await;
    across_namespaces(&home, &away).await;
    under_a_policy(&home).await;
    Ok(())
}

async fn within_a_namespace(home: &Namespace) {
    let denial = settles(home, &wanting("rival", "second", "app", false), &[USERNAME_TAKEN]).await;
    assert!(denial.stderr.contains(r#"Neo4jUser "owner" through "first""#), "{denial}");
    settles(
        home,
        &role("rival", json!({"clusterRef": "second", "name": "sales"})),
        &["error role-name-taken spec.name"],
    )
    .await;
    settles(home, &wanting("heir", "second", "app", true), &["warning username-taken spec.username"]).await;
    settles(home, &wanting("copy", "restored", "app", false), &[]).await;
}

async fn across_namespaces(home: &Namespace, away: &Namespace) {
    // An object that wanted the name before it had an owner can be edited, but cannot start to adopt.
    let denial = settles(away, &wanting("early", "near", "app", true), &[USERNAME_TAKEN]).await.stderr;
    assert!(denial.contains(&home.name) && !denial.contains("owner\"") && !denial.contains("clone-name"), "{denial}");
    away.patch("Neo4jUser", "early", json!({"spec": {"deletionPolicy": "Retain"}})).await;
    assert_findings(
        &away.apply(&wanting("early", "near", "free", false)).await,
        &["warning account-renamed spec.username"],
    );
    settles(away, &wanting("early", "near", "app", false), &[USERNAME_TAKEN, "warning account-renamed spec.username"])
        .await;
    settles(away, &role("sales", json!({"clusterRef": "near"})), &["error role-name-taken spec.name"]).await;
    settles(home, &wanting("late", "first", "free", false), &[]).await;

    let newcomer = wanting("newcomer", "far", "app", false);
    assert!(settles(away, &newcomer, &[USERNAME_TAKEN]).await.stderr.contains("neo4j.com/clone-name"));
    away.kubectl(&["annotate", "neo4jconnection", "far", "neo4j.com/clone-name=drill"]).await.ok();
    settles(away, &newcomer, &[]).await;
}

async fn under_a_policy(home: &Namespace) {
    home.put(&wanting("waiting", "first", "unowned", false)).await;
    home.put(&manifest("Neo4jUserPolicy", "limits", json!({"allowAdoption": false}))).await;
    let taken = "warning username-taken spec.username";
    for target in ["first", "second"] {
        settles(home, &wanting("heir", target, "app", true), &[taken]).await;
    }
    let heir = role("heir", json!({"clusterRef": "second", "name": "sales", "adoptExisting": true}));
    settles(home, &heir, &["warning role-name-taken spec.name"]).await;

    let adoption = "error policy-adoption spec.adoptExisting";
    settles(home, &wanting("heir", "restored", "app", true), &[adoption]).await;
    settles(home, &wanting("heir", "first", "unowned", true), &[adoption, taken]).await;
    let denial = settles(home, &wanting("heir", "first", "unowned", false), &[USERNAME_TAKEN]).await;
    assert!(!denial.stderr.contains("set adoptExisting"), "{denial}");
}
