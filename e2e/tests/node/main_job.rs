//! From `helm install` to a deleted namespace.

use anyhow::ensure;
use neo4j_user_e2e::{Login, NEO4J_URI_IN_CLUSTER, eventually, every_namespace};
use serde_json::json;

use crate::install::{Install, USER, user};

#[tokio::test]
#[ignore = "needs a node: run `make test-node`"]
async fn an_application_logs_in_through_a_rotation_until_it_is_suspended_and_deleted() {
    let install = Install::start(&[]).await;
    let (team, neo4j) = (&install.team, &install.node.neo4j);
    // With no pause and no second try: `--wait` must mean that the webhook is answering.
    install.connect_team().await;
    let refusal = team.apply(&user("system").to_string()).await.denied().stderr;
    assert!(refusal.contains("spec.username") && refusal.contains("username-reserved"), "{refusal}");

    let name = install.ready_user("app").await;
    let binding = format!("{name}-neo4j");
    let answer = |login| format!("{name} at {NEO4J_URI_IN_CLUSTER}: {login:?}");
    assert_eq!(team.run_application(&binding).await, answer(Login::Accepted));

    let first = install.password(&name).await;
    team.kubectl(&["delete", "secret", &name]).await.ok();
    neo4j.wait_login(&name, &first, Login::Refused).await;
    eventually("the new password to be published", async || {
        ensure!(team.secret_value(&binding, "password").await.is_some_and(|it| it != first), "it is the old one");
        Ok(())
    })
    .await;
    assert_eq!(team.run_application(&binding).await, answer(Login::Accepted));

    team.patch(USER, &name, json!({"spec": {"connectionSecret": {"format": "Env"}}})).await;
    team.wait_ready(USER, &name).await;
    assert_eq!(team.run_application_from_env(&binding).await, answer(Login::Accepted));

    let suspend = r#"{"spec": {"accountStatus": "suspended"}}"#;
    team.kubectl(&["patch", "neo4juser", &name, "--type=merge", "--patch", suspend]).await.ok();
    team.wait_ready(USER, &name).await;
    assert_eq!(team.run_application_from_env(&binding).await, answer(Login::Refused));

    serve_a_team_through_a_share(&install).await;
    assert!(neo4j.user(&name).await.is_some());
    team.kubectl(&["delete", "namespace", &team.name]).await.ok();
    assert_eq!(neo4j.user(&name).await, None);
}

/// The first team is the owner. The second has the built-in `admin` role in its namespace, and no other right.
async fn serve_a_team_through_a_share(install: &Install) {
    let (owner, neo4j) = (&install.team, &install.node.neo4j);
    let tenant = install.node.cluster.namespace().await.as_its_admin().await;
    let grants = json!([{"namespaceSelector": every_namespace(), "namePattern": "{namespace}-.+"}]);
    let spec =
        json!({"target": {"namespace": owner.name, "name": "graph"}, "grants": grants, "everyTeamIsAdmin": true});
    owner.put_spec("Neo4jShare", &owner.name, spec).await;
    tenant.put_spec("Neo4jConnection", "graph", json!({"share": owner.name})).await;

    let denial = tenant.apply(&user(&neo4j.username).to_string()).await.denied().stderr;
    assert!(denial.contains("share-name"), "{denial}");
    let name = format!("{}-app", tenant.name);
    tenant.apply(&user(&name).to_string()).await.ok();
    tenant.wait_event(USER, &name, "UserCreated").await;
    tenant.wait_ready(USER, &name).await;
    let answer = tenant.run_application(&format!("{name}-neo4j")).await;
    assert_eq!(answer, format!("{name} at {NEO4J_URI_IN_CLUSTER}: {:?}", Login::Accepted));

    let readable = tenant.everything_readable().await + &denial;
    let own_password = tenant.secret_value(&name, "password").await.expect("the password has been generated");
    assert!(readable.contains(&own_password) && !readable.contains(&neo4j.password));
    assert!(!tenant.kubectl(&["auth", "can-i", "get", "secrets", "-n", &owner.name]).await.success());

    owner.kubectl(&["delete", "namespace", &tenant.name]).await.ok();
    assert_eq!(neo4j.user(&name).await, None);
    owner.delete("Neo4jShare", &owner.name).await;
}
