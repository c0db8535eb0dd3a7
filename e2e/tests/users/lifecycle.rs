//! Creating, renaming, drift, pausing, and what the status says.

use neo4j_user_e2e::{Login, condition, eventually};
use serde_json::json;

use crate::subject::{NEXT_PASSWORD, PASSWORD, Subject, USER, message, private};

#[tokio::test]
async fn a_new_user_can_log_in_over_bolt_and_http_and_its_status_says_so() {
    let app = Subject::ready(json!({})).await;
    assert_eq!((app.login(PASSWORD).await, app.login("a wrong one").await), (Login::Accepted, Login::Refused));
    assert_eq!(app.neo4j.http_login(&app.name, PASSWORD).await.0, 202);
    assert_eq!(app.neo4j.http_login(&app.name, "a wrong one").await.0, 401);

    let user = app.get(USER, &app.name).await;
    let status = &user["status"];
    assert_eq!(user["metadata"]["finalizers"], json!(["neo4j.com/user-finalizer"]));
    assert_eq!((&status["phase"], &status["username"]), (&json!("Ready"), &json!(app.name)));
    assert!(status["passwordLastRotated"].is_string() && status["intent"].is_null());
    for (kind, holds, reason) in [
        ("Ready", "True", "UserReady"),
        ("RolesSynced", "True", "RolesMatch"),
        ("PasswordSynced", "True", "PasswordMatchesSecret"),
        ("PendingDependencies", "False", "AllDependenciesPresent"),
        ("ClusterNotReady", "False", "ClusterReady"),
    ] {
        let found = condition(&user, kind);
        assert_eq!(json!([found["status"], found["reason"], found["observedGeneration"]]), json!([holds, reason, 1]));
    }
    assert_eq!(app.wait_event(USER, &app.name, "UserCreated").await.kind, "Normal");
    let table = app.kubectl(&["get", "n4juser", "-o", "wide"]).await.ok().stdout;
    let header: Vec<_> = table.lines().next().unwrap().split_whitespace().collect();
    assert_eq!(
        header,
        [
            "NAME",
            "CLUSTER",
            "USERNAME",
            "ACCOUNTSTATUS",
            "PHASE",
            "READY",
            "AGE",
            "MESSAGE",
            "ROLES",
            "EXPIRES",
            "NEXTROTATION"
        ]
    );
}

#[tokio::test]
async fn an_account_dropped_by_hand_comes_back_with_a_warning() {
    let app = Subject::ready(json!({})).await;
    app.neo4j.run("DROP USER $name", json!({"name": app.name})).await;
    app.wait_login(PASSWORD).await;
    assert_eq!(app.wait_event(USER, &app.name, "DriftRepaired").await.kind, "Warning");
}

#[tokio::test]
async fn a_changed_username_renames_the_account_and_ends_its_connections() {
    let app = Subject::ready(json!({})).await;
    let (held, renamed) = (app.neo4j.connect(&app.name, PASSWORD).await, app.account("renamed"));
    let status = app.edit(json!({"username": renamed}), "UserReady").await;
    assert_eq!(status["username"], renamed);
    assert_eq!(app.neo4j.login(&renamed, PASSWORD).await, Login::Accepted);
    assert!(!app.exists().await);
    assert!(held.ping().await.is_err());
    app.wait_event(USER, &app.name, "UserRenamed").await;
}

#[tokio::test]
async fn a_paused_user_is_changed_and_deleted_only_when_the_pause_ends() {
    let app = Subject::ready(json!({})).await;
    app.annotate("neo4j.com/paused", Some("true")).await;
    assert_eq!(app.status_with("Paused").await["phase"], "Pending");
    app.set_password(NEXT_PASSWORD).await;
    app.wait_reason(USER, &app.name, "PasswordSynced", "Paused").await;
    app.delete(USER, &app.name).await;
    app.status_where("the deletion to wait", |status| message(status).contains("deletion waits")).await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);

    app.annotate("neo4j.com/paused", None).await;
    app.wait_gone(USER, &app.name).await;
    assert!(!app.exists().await);
}

#[tokio::test]
async fn a_status_written_by_someone_else_is_put_right_once() {
    let app = Subject::ready(json!({})).await;
    app.patch_status(USER, &app.name, json!({"phase": "Odd", "message": "someone else was here"})).await;
    app.status_where("our own status", |status| status["phase"] == "Ready").await;
    let version = app.get(USER, &app.name).await["metadata"]["resourceVersion"].take();
    // Each repair takes a resync, so two have passed at the end.
    let clock = Subject::ready(json!({})).await;
    for _ in 0..2 {
        clock.neo4j.run("DROP USER $name", json!({"name": clock.name})).await;
        clock.wait_login(PASSWORD).await;
    }
    assert_eq!(app.get(USER, &app.name).await["metadata"]["resourceVersion"], version);
}

#[tokio::test]
async fn without_the_webhook_the_status_says_what_is_missing_or_wrong() {
    let (_plane, _controller, app) = private(&["--resync-interval=1h"]).await;

    app.put_object(&app.name, json!({"clusterRef": "later"})).await;
    let status = app.status_with("ClusterNotReady").await;
    assert!(status["phase"] == "Pending" && message(&status).contains("later"), "{status}");
    app.put_connection("later", &app.neo4j).await;
    let status = app.status_with("SecretPending").await;
    assert!(status["phase"] == "Pending" && message(&status).contains(&app.name), "{status}");

    app.set_password(PASSWORD).await;
    app.status_with("UserReady").await;
    for (object, fields, reason, says) in [
        ("reserved", json!({"username": "system"}), "ValidationFailed", "username-reserved"),
        ("admin", json!({"username": app.neo4j.username, "adoptExisting": true}), "ValidationFailed", "admin account"),
        (
            "spy",
            json!({"username": app.account("spy"), "passwordSecretRef": {"name": "neo4j-admin"}}),
            "ValidationFailed",
            "admin Secret",
        ),
        ("roles", json!({"username": app.account("roles"), "roles": ["reader"]}), "EditionUnsupported", "roles"),
    ] {
        app.put_object(object, fields).await;
        let user = app.wait_reason(USER, object, "Ready", reason).await;
        assert!(message(&user["status"]).contains(says), "{user}");
        assert_eq!(
            (&user["status"]["phase"], &condition(&user, "Stalled")["status"]),
            (&json!("Failed"), &json!("True"))
        );
        assert!(user["status"]["passwordSecretHash"].is_null() && user["status"]["username"].is_null());
        app.remove(object).await;
    }
    assert!(app.neo4j.user(&app.account("roles")).await.is_none());
    assert_eq!(app.neo4j.login(&app.neo4j.username, &app.neo4j.password).await, Login::Accepted);
}

#[tokio::test]
async fn the_metrics_count_users_by_phase_and_repairs() {
    let (_plane, controller, app) = private(&["--resync-interval=1s"]).await;
    app.create(json!({})).await;
    app.status_with("UserReady").await;
    app.neo4j.run("DROP USER $name", json!({"name": app.name})).await;
    for series in [
        r#"neo4j_user_drift_repairs_total{kind="Neo4jUser"}"#,
        r#"neo4j_user_objects{kind="Neo4jUser",phase="Ready"}"#,
        r#"neo4j_user_targets{health="ready"}"#,
    ] {
        eventually(series, async || {
            let value = controller.metric(series).await;
            anyhow::ensure!(value == 1.0, "it is {value}");
            Ok(())
        })
        .await;
    }
}
