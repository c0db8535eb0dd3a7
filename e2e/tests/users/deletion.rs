//! Deleting a user, whatever state its target is in.

use neo4j_user_e2e::{Login, Mode, Proxy, Sandbox};
use serde_json::json;

use crate::subject::{PASSWORD, Subject, USER, message, private};

const CONNECTION: &str = "Neo4jConnection";

/// A Ready user whose target `far` is reached through a proxy.
async fn behind_a_proxy() -> (Subject, Proxy) {
    let app = Subject::new().await;
    let proxy = Proxy::start(app.neo4j.address()).await.unwrap();
    app.put_connection("far", &app.neo4j.via(proxy.address())).await;
    app.create(json!({"clusterRef": "far"})).await;
    app.status_with("UserReady").await;
    (app, proxy)
}

async fn delete_while_down(app: &Subject, proxy: &Proxy) {
    proxy.set(Mode::Refuse);
    proxy.cut();
    app.delete(USER, &app.name).await;
    let status = app.status_where("the deletion to wait", |status| message(status).contains("Retain")).await;
    assert!(message(&status).contains("unreachable"), "{status}");
}

#[tokio::test]
async fn delete_drops_the_account_and_ends_its_connections() {
    let app = Subject::ready(json!({})).await;
    let held = app.neo4j.connect(&app.name, PASSWORD).await;
    app.remove(&app.name).await;
    assert!(!app.exists().await);
    assert!(held.ping().await.is_err());
    app.wait_event(USER, &app.name, "UserDropped").await;
}

#[tokio::test]
async fn retain_leaves_the_account_and_the_same_manifests_get_it_back() {
    let app = Subject::ready(json!({"deletionPolicy": "Retain"})).await;
    app.remove(&app.name).await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);
    app.create(json!({})).await;
    assert_eq!(app.status_with("UserReady").await["username"], app.name);
}

#[tokio::test]
async fn a_deletion_waits_for_a_target_that_is_down() {
    let (app, proxy) = behind_a_proxy().await;
    delete_while_down(&app, &proxy).await;
    proxy.set(Mode::Forward);
    app.wait_gone(USER, &app.name).await;
    assert!(!app.exists().await);
}

#[tokio::test]
async fn retain_releases_a_deletion_that_waits() {
    let (app, proxy) = behind_a_proxy().await;
    delete_while_down(&app, &proxy).await;
    app.patch(USER, &app.name, json!({"spec": {"deletionPolicy": "Retain"}})).await;
    app.wait_gone(USER, &app.name).await;
    assert!(app.exists().await);
}

#[tokio::test]
async fn a_target_that_is_gone_or_terminating_is_still_tried() {
    for finalizers in [json!([]), json!(["example.com/hold"])] {
        let app = Subject::ready(json!({})).await;
        app.patch(CONNECTION, "neo4j", json!({"metadata": {"finalizers": finalizers}})).await;
        app.delete(CONNECTION, "neo4j").await;
        app.delete("Secret", "neo4j-admin").await;
        app.status_with("ClusterNotReady").await;
        app.remove(&app.name).await;
        assert!(!app.exists().await);
    }
}

#[tokio::test]
async fn an_account_on_a_target_that_is_gone_and_down_is_left_behind_and_named() {
    let (app, proxy) = behind_a_proxy().await;
    delete_while_down(&app, &proxy).await;
    app.delete(CONNECTION, "far").await;
    app.wait_gone(USER, &app.name).await;
    let event = app.wait_event(USER, &app.name, "LeftBehind").await;
    assert!(event.kind == "Warning" && event.note.contains(&app.name), "{event:?}");
    let controller = &Sandbox::attach().controller;
    assert!(controller.log().contains(&event.note));
    assert!(controller.metric("neo4j_user_left_behind_total").await >= 1.0);
}

#[tokio::test]
async fn deleting_the_crd_drops_no_account_and_spares_its_generated_password() {
    let (plane, _controller, app) = private(&[]).await;
    app.put_object(&app.name, json!({"passwordSecretRef": {"name": app.name, "generate": {}}})).await;
    app.status_with("UserReady").await;
    plane.kubectl(&["delete", "crd", "neo4jusers.neo4j.neo4j.com", "--timeout=120s"]).await.ok();
    assert_eq!(app.login(&app.secret_value(&app.name, "password").await.unwrap()).await, Login::Accepted);
    assert!(app.get("Secret", &app.name).await["metadata"]["ownerReferences"].is_null());
}
