//! Rotation with one account.

use k8s_openapi::jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::application::{Application, GENERATED, OBJECT, PUBLISHED, USER};

fn next_rotation(status: &Value) -> Timestamp {
    status["nextRotation"].as_str().unwrap().parse().unwrap()
}

#[tokio::test]
async fn each_new_request_rotates_once_and_in_place() {
    let (app, first) = Application::ready(json!({})).await;
    let uids = async || {
        [app.get("Secret", GENERATED).await, app.get("Secret", PUBLISHED).await].map(|it| it["metadata"]["uid"].clone())
    };
    let (before, held) = (uids().await, app.neo4j.connect(&first.username, &first.password).await);

    let second = app.rotate("one").await;
    assert!(app.works(&second).await && !app.works(&first).await && held.ping().await.is_ok());
    assert_eq!((second.username.as_str(), uids().await), (first.username.as_str(), before));
    let generated = app.get("Secret", GENERATED).await;
    assert_eq!(generated["data"].as_object().unwrap().keys().collect::<Vec<_>>(), ["password"]);
    assert_eq!(app.secret_value(GENERATED, "password").await.as_ref(), Some(&second.password));
    app.wait_event(USER, OBJECT, "PasswordRotated").await;

    // The Secret remembers the request, though the object is made anew.
    app.edit(json!({"deletionPolicy": "Retain"})).await;
    app.remove(OBJECT).await;
    let metadata = json!({"name": OBJECT, "annotations": {"neo4j.com/rotate-requested-at": "one"}});
    let user = json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": USER, "metadata": metadata, "spec": app.spec(json!({}))});
    app.put(&user.to_string()).await;
    app.status_where("the old request", |status| status["lastHandledRotateAt"] == "one").await;
    assert_eq!(app.published().await, Some(second));
}

#[tokio::test]
async fn a_schedule_rotates_by_itself_and_once_after_a_long_outage() {
    let (app, first) = Application::ready(json!({"rotateEvery": "3s"})).await;
    app.wait_published(|login| *login != first).await;
    app.edit_generate(json!({"rotateEvery": "30d"})).await;
    let status = app.status_where("a rotation in a month", |status| next_rotation(status) > Timestamp::now()).await;
    let days = Timestamp::now().duration_until(next_rotation(&status)).as_secs_f64() / 86_400.0;
    assert!((26.9..=30.0).contains(&days), "{status}");
    let before = app.published().await.unwrap();

    app.let_pass("rotatedAt").await;
    let after = app.wait_published(|login| *login != before).await;
    app.annotate("neo4j.com/reconcile-requested-at", "after").await;
    let status = app.status_where("the check", |status| status["lastHandledReconcileAt"] == "after").await;
    assert!(next_rotation(&status) > Timestamp::now() + SignedDuration::from_hours(26 * 24), "{status}");
    assert_eq!(app.published().await.as_ref(), Some(&after));
    assert!(app.works(&after).await && !app.works(&before).await);
    assert!(app.edit_generate(json!({"rotateEvery": null})).await["nextRotation"].is_null());
}

#[tokio::test]
async fn a_secret_that_someone_else_made_is_never_rotated_and_the_status_says_so() {
    let app = Application::new().await;
    app.put_secret(GENERATED, &[("password", "made by a person")]).await;
    let theirs = app.get("Secret", GENERATED).await;
    let first = app.start(json!({"rotateEvery": "1s"})).await;

    assert_eq!(app.rotate("now").await, first);
    let status = app.wait_message("never rotated").await;
    assert!(status["nextRotation"].is_null() && app.works(&first).await, "{status}");
    assert_eq!(app.get("Secret", GENERATED).await, theirs);
}

#[tokio::test]
async fn a_rotation_waits_for_a_connection_secret_that_cannot_be_written() {
    for generate in [json!({}), json!({"overlap": "1s"})] {
        let (app, first) = Application::ready(generate).await;
        app.freeze_connection_secrets(PUBLISHED).await;

        app.ask_for_rotation("now").await;
        let status = app.wait_message("The old password still works").await;
        assert!(status["message"].as_str().unwrap().contains("suspending") && status["phase"] == "Failed", "{status}");
        assert!(app.works(&first).await && app.published().await.as_ref() == Some(&first));

        app.thaw_connection_secrets().await;
        let second = app.wait_published(|login| *login != first).await;
        assert!(app.works(&second).await);
        app.wait_refused(&first).await;
    }
}

#[tokio::test]
async fn a_request_during_a_suspension_is_met_before_the_old_password_can_work_again() {
    let (app, first) = Application::ready(json!({})).await;
    app.edit(json!({"accountStatus": "suspended"})).await;
    app.ask_for_rotation("leaked").await;
    app.wait_message("waits for the reactivation").await;

    app.edit(json!({"accountStatus": "active"})).await;
    let second = app.published().await.unwrap();
    assert!(app.works(&second).await && !app.works(&first).await);
}
