//! Passwords under rules that others set: immutable Secrets, admission policies and Neo4jUserPolicies.

use anyhow::ensure;
use neo4j_user_e2e::{Login, eventually};
use serde_json::{Value, json};

use crate::fixtures::{NEXT_PASSWORD, PASSWORD, SECRET, Server, Team, USER, assert_logs_in, message, with_own_secrets};

async fn wait_published(team: &Team, secret: &str, password: &str) {
    eventually(&format!("the Secret {secret} to have the new password"), async || {
        ensure!(team.secret_value(secret, "password").await.as_deref() == Some(password), "it does not");
        Ok(())
    })
    .await;
}

fn selector(team: &Team) -> Value {
    json!({"matchLabels": {"kubernetes.io/metadata.name": team.name}})
}

#[tokio::test]
async fn an_immutable_connection_secret_follows_a_rotation() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", json!({"connectionSecret": {"name": "binding"}})).await;
    team.patch("Secret", "binding", json!({"immutable": true})).await;

    team.put_secret(SECRET, &[("password", NEXT_PASSWORD)]).await;
    wait_published(&team, "binding", NEXT_PASSWORD).await;
    assert_logs_in(&team, "binding", &server, &account).await;
    assert_eq!(team.get("Secret", "binding").await["immutable"], true);
    team.wait_ready(USER, "app").await;
}

#[tokio::test]
async fn a_login_stays_as_it_is_while_a_cluster_policy_refuses_to_let_it_be_published() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let users = ["mutable", "immutable"];
    for user in users {
        team.ready(USER, user, json!({"connectionSecret": {"name": user}})).await;
    }
    team.patch("Secret", "immutable", json!({"immutable": true})).await;
    team.freeze_connection_secrets("mutable").await;

    team.put_secret(SECRET, &[("password", NEXT_PASSWORD)]).await;
    for user in users {
        let status = team.wait_message(USER, user, "bindings are frozen").await;
        assert_eq!(assert_logs_in(&team, user, &server, &team.account(user)).await, PASSWORD);
        assert!(status["phase"] == "Failed" && message(&status).contains("still works"), "{status:#}");
    }

    team.thaw_connection_secrets().await;
    for user in users {
        wait_published(&team, user, NEXT_PASSWORD).await;
        assert_logs_in(&team, user, &server, &team.account(user)).await;
    }
}

#[tokio::test]
async fn a_raised_generate_length_is_said_to_apply_at_the_next_rotation_and_does() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", with_own_secrets()).await;
    let first = team.password_in("generated").await;

    let length = first.len() + 8;
    team.edit(USER, "app", json!({"passwordSecretRef": {"generate": {"length": length}}})).await;
    let status = team.wait_ready(USER, "app").await["status"].take();
    assert!(message(&status).contains("generate.length applies at the next rotation"), "{status:#}");
    assert_eq!(assert_logs_in(&team, "generated", &server, &account).await, first);

    team.delete("Secret", "generated").await;
    let is_applied = |user: &Value| message(&user["status"]).ends_with("is ready.");
    team.wait_until(USER, "app", "no more word of the length", is_applied).await;
    assert_eq!(assert_logs_in(&team, "binding", &server, &account).await.len(), length);
}

#[tokio::test]
async fn a_password_that_arrives_after_its_user_is_held_to_the_policy() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.account("app");
    let policy = json!({"namespaceSelector": selector(&team), "minPasswordLength": NEXT_PASSWORD.len()});
    team.put_spec("Neo4jUserPolicy", &team.name, policy).await;
    team.declare(USER, "app", &account, json!({"passwordSecretRef": {"name": "late"}})).await;
    team.wait_reason(USER, "app", "Ready", "SecretPending").await;

    team.put_secret("late", &[("password", PASSWORD)]).await;
    let refused = team.wait_reason(USER, "app", "Ready", "ValidationFailed").await;
    assert!(message(&refused["status"]).contains(&format!("Neo4jUserPolicy {:?}", team.name)), "{refused:#}");
    assert!(!server.has(USER, &account).await);

    team.put_secret("late", &[("password", NEXT_PASSWORD)]).await;
    server.wait_login(&account, NEXT_PASSWORD, Login::Accepted).await;
    team.delete("Neo4jUserPolicy", &team.name).await;
}
