//! Generated passwords, hashes, and connection Secrets.

use neo4j_user_e2e::{Login, Neo4j, Proxy, eventually};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::subject::{PASSWORD, Subject, USER, message};

const BINDING: &str = "binding";

async fn generated(length: Value) -> Subject {
    let app = Subject::new().await;
    let reference = json!({"name": app.name, "generate": length});
    app.put_object(&app.name, json!({"passwordSecretRef": reference, "connectionSecret": {"name": BINDING}})).await;
    app.status_with("UserReady").await;
    app
}

/// Waits until an application that reads nothing but the connection Secret gets in, and `test` holds for its login.
async fn application_login(app: &Subject, test: impl Fn(&Neo4j) -> bool) -> Neo4j {
    eventually("a working connection Secret", async || {
        let read = async |key| app.secret_value(BINDING, key).await.unwrap_or_default();
        let (uri, username, password) = (read("uri").await, read("username").await, read("password").await);
        anyhow::ensure!(!uri.is_empty(), "it is missing");
        let login = Neo4j { uri, username, password, ..app.neo4j.clone() };
        anyhow::ensure!(test(&login), "it has {} at {}", login.username, login.uri);
        anyhow::ensure!(login.try_login(&login.username, &login.password).await? == Login::Accepted, "it is refused");
        Ok(login)
    })
    .await
}

#[tokio::test]
async fn a_generated_password_and_a_connection_secret_connect_an_application() {
    let app = generated(json!({})).await;
    let login = application_login(&app, |_| true).await;
    assert_eq!(login.password.len(), 32);
    assert_eq!(app.secret_value(&app.name, "password").await, Some(login.password));

    let (user, secret) = (app.get(USER, &app.name).await, app.get("Secret", BINDING).await);
    assert_eq!(
        (&user["status"]["binding"]["name"], &secret["type"]),
        (&json!(BINDING), &json!("servicebinding.io/neo4j"))
    );
    let keys: Vec<_> = secret["data"].as_object().unwrap().keys().collect();
    assert_eq!(keys, ["host", "password", "port", "type", "uri", "username"]);
    assert_eq!(app.secret_value(BINDING, "port").await, Some(app.neo4j.address().port().to_string()));
}

#[tokio::test]
async fn the_connection_secret_follows_a_rotation_a_rename_and_a_new_address() {
    let app = generated(json!({"length": 12})).await;
    let first = application_login(&app, |login| login.password.len() == 12).await;
    app.delete("Secret", &app.name).await;
    application_login(&app, |login| login.password != first.password).await;
    assert_eq!(app.login(&first.password).await, Login::Refused);

    let renamed = app.account("renamed");
    app.edit(json!({"username": renamed}), "UserReady").await;
    application_login(&app, |login| login.username == renamed).await;

    let proxy = Proxy::start(app.neo4j.address()).await.unwrap();
    let moved = app.neo4j.via(proxy.address());
    app.put_connection("neo4j", &moved).await;
    application_login(&app, |login| login.uri == moved.uri).await;
    app.remove(&app.name).await;
}

#[tokio::test]
async fn the_connection_secret_is_restored_when_edited_or_deleted_and_goes_with_its_field() {
    let app = generated(json!({})).await;
    app.patch("Secret", BINDING, json!({"stringData": {"password": "edited by hand"}})).await;
    application_login(&app, |_| true).await;
    app.delete("Secret", BINDING).await;
    application_login(&app, |login| login.username == app.name).await;

    let status = app.edit(json!({"connectionSecret": null}), "UserReady").await;
    assert!(status["binding"].is_null() && app.find("Secret", BINDING).await.is_none());
}

#[tokio::test]
async fn our_secrets_go_with_their_user_except_under_retain() {
    let (deleted, retained) = (generated(json!({})).await, generated(json!({})).await);
    for app in [&retained, &deleted] {
        app.edit(json!({"deletionPolicy": "Retain"}), "UserReady").await;
    }
    deleted.edit(json!({"deletionPolicy": "Delete"}), "UserReady").await;
    for app in [&retained, &deleted] {
        app.remove(&app.name).await;
    }
    for secret in [deleted.name.as_str(), BINDING] {
        deleted.wait_gone("Secret", secret).await;
    }
    for secret in [retained.name.as_str(), BINDING] {
        assert_eq!(retained.get("Secret", secret).await["metadata"]["ownerReferences"], Value::Null);
    }
}

#[tokio::test]
async fn renaming_the_object_hands_its_secrets_over_and_keeps_the_applications_login() {
    for policy in ["Delete", "Retain"] {
        let app = generated(json!({})).await;
        app.edit(json!({"deletionPolicy": policy}), "UserReady").await;
        let before = application_login(&app, |_| true).await;
        let reference = json!({"name": app.name, "generate": {}});
        let same =
            json!({"adoptExisting": true, "passwordSecretRef": reference, "connectionSecret": {"name": BINDING}});
        app.put_object("renamed", same).await;
        app.wait_reason(USER, "renamed", "Ready", "UsernameTaken").await;
        app.remove(&app.name).await;

        let heir = app.wait_ready(USER, "renamed").await;
        assert_eq!(heir["status"]["binding"]["name"], BINDING, "{policy}");
        for (secret, mark) in [(&*app.name, "neo4j.com/generated-for"), (BINDING, "neo4j.com/connection-secret-for")] {
            let metadata = app.get("Secret", secret).await["metadata"].take();
            assert_eq!(metadata["annotations"][mark], "renamed", "{policy}");
            assert_eq!(metadata["ownerReferences"], Value::Null, "{policy}");
        }
        assert_eq!(application_login(&app, |_| true).await.password, before.password, "{policy}");
    }
}

#[tokio::test]
async fn secrets_that_someone_else_made_are_never_written() {
    let app = Subject::new().await;
    app.set_password(PASSWORD).await;
    app.put_secret(BINDING, &[("theirs", "keep this")]).await;
    let before = (app.get("Secret", &app.name).await, app.get("Secret", BINDING).await);
    let reference = json!({"name": app.name, "generate": {}});
    app.put_object(&app.name, json!({"passwordSecretRef": reference, "connectionSecret": {"name": BINDING}})).await;

    let status = app.status_with("UserSyncFailed").await;
    assert!(message(&status).contains("left untouched") && status["binding"].is_null(), "{status}");
    app.wait_event(USER, &app.name, "ConnectionSecretTaken").await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);
    app.edit(json!({"connectionSecret": null}), "UserReady").await;
    assert_eq!((app.get("Secret", &app.name).await, app.get("Secret", BINDING).await), before);
}

#[tokio::test]
async fn a_hash_sets_the_password_and_proves_no_ownership() {
    let app = Subject::new().await;
    // Version 0 is one round of SHA-256 over the salt and the password.
    let hash = hex::encode(Sha256::digest(format!("salt{PASSWORD}")));
    app.set_password(&format!("0,{hash},{}", hex::encode("salt"))).await;
    let fields = json!({"passwordSecretRef": {"name": app.name, "format": "Neo4jHash"}, "deletionPolicy": "Retain"});
    app.put_object(&app.name, fields.clone()).await;
    app.status_with("UserReady").await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);

    app.remove(&app.name).await;
    app.put_object(&app.name, fields).await;
    app.status_with("AccountExists").await;
}
