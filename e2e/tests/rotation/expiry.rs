//! An account that ends by itself.

use k8s_openapi::jiff::{SignedDuration, Timestamp};
use neo4j_user_e2e::{condition, eventually};
use serde_json::json;

use crate::application::{Application, OBJECT, USER};

fn in_seconds(seconds: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_secs(seconds)
}

#[tokio::test]
async fn an_expiry_ends_open_connections_also_while_paused_and_a_later_time_reactivates() {
    for paused in ["false", "true"] {
        let (app, login) = Application::ready(json!({})).await;
        let held = app.neo4j.connect(&login.username, &login.password).await;
        app.annotate("neo4j.com/paused", paused).await;
        app.patch(USER, OBJECT, json!({"spec": {"expiresAt": in_seconds(3).to_string()}})).await;

        app.wait_reason(USER, OBJECT, "Expired", "Expired").await;
        assert!(held.ping().await.is_err() && !app.works(&login).await);
        app.wait_event(USER, OBJECT, "UserExpired").await;

        app.annotate("neo4j.com/paused", "false").await;
        app.edit(json!({"expiresAt": in_seconds(3600).to_string()})).await;
        assert_eq!(condition(&app.get(USER, OBJECT).await, "Expired")["status"], "False");
        assert!(app.works(&login).await);
        assert!(app.events(USER, OBJECT).await.iter().all(|event| event.reason != "DriftRepaired"));
    }
}

#[tokio::test]
async fn an_expiry_that_passed_while_the_controller_was_down_is_met_at_its_start() {
    let (_plane, mut controller, app) = Application::private().await;
    let login = app.start(json!({})).await;
    let held = app.neo4j.connect(&login.username, &login.password).await;
    let status = app.edit(json!({"expiresAt": in_seconds(3600).to_string()})).await;
    controller.kill();
    // As if that time had come: the status is Ready, and is about the current spec.
    let user = app.patch(USER, OBJECT, json!({"spec": {"expiresAt": in_seconds(-1).to_string()}})).await;
    assert_eq!(status["phase"], "Ready");
    app.patch_status(USER, OBJECT, json!({"observedGeneration": user["metadata"]["generation"]})).await;
    assert!(held.ping().await.is_ok());

    controller.restart().await.unwrap();
    eventually("the connection to end", async || {
        anyhow::ensure!(held.ping().await.is_err(), "it works");
        Ok(())
    })
    .await;
    assert!(!app.works(&login).await);
}

#[tokio::test]
async fn a_retained_account_that_would_expire_is_suspended_at_once() {
    let (app, login) = Application::ready(json!({})).await;
    app.edit(json!({"expiresAt": in_seconds(3600).to_string(), "deletionPolicy": "Retain"})).await;
    let held = app.neo4j.connect(&login.username, &login.password).await;
    app.remove(OBJECT).await;
    assert!(app.has_account(&app.username).await && !app.works(&login).await && held.ping().await.is_err());
}

#[tokio::test]
async fn kubectl_shows_the_expiry_after_the_old_columns_and_the_next_rotation_when_wide() {
    let (app, _) = Application::ready(json!({"rotateEvery": "30d"})).await;
    let status = app.edit(json!({"expiresAt": "2999-01-31T18:00:00Z"})).await;
    let table = app.kubectl(&["get", "neo4jusers"]).await.ok().stdout;
    let header: Vec<_> = table.lines().next().unwrap().split_whitespace().collect();
    assert_eq!(header, ["NAME", "CLUSTER", "USERNAME", "ACCOUNTSTATUS", "PHASE", "READY", "AGE", "ROLES", "EXPIRES"]);
    assert!(table.contains("2999-01-31T18:00:00Z"), "{table}");
    let wide = app.kubectl(&["get", "neo4jusers", "-o", "wide"]).await.ok().stdout;
    assert!(wide.contains(status["nextRotation"].as_str().unwrap()), "{wide}");
}
