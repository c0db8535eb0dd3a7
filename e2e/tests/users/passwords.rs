//! Rotation, audits, and passwords that people choose.

use neo4j_user_e2e::{Login, Sandbox, condition};
use serde_json::json;

use crate::subject::{CHOSEN, NEXT_PASSWORD, PASSWORD, Subject, USER, message, private};

const LONG_AGO: &str = "2020-01-01T00:00:00Z";

/// Lets a test see whether `passwordLastRotated` moves, which counts in seconds.
async fn backdate(app: &Subject) {
    app.patch_status(USER, &app.name, json!({"passwordLastRotated": LONG_AGO})).await;
    assert_eq!(app.request_check("backdated").await["passwordLastRotated"], LONG_AGO);
}

#[tokio::test]
async fn a_changed_secret_takes_effect_with_no_resync_and_ends_no_connection() {
    let (_plane, _controller, app) = private(&["--resync-interval=1h"]).await;
    app.create(json!({})).await;
    app.status_with("UserReady").await;
    backdate(&app).await;
    let held = app.neo4j.connect(&app.name, PASSWORD).await;

    app.set_password(NEXT_PASSWORD).await;
    app.status_where("the rotation", |status| status["passwordLastRotated"] != LONG_AGO).await;
    assert_eq!((app.login(NEXT_PASSWORD).await, app.login(PASSWORD).await), (Login::Accepted, Login::Refused));
    held.ping().await.unwrap();
    app.wait_event(USER, &app.name, "PasswordRotated").await;
    app.request_check("again").await;
    let events = app.events(USER, &app.name).await;
    assert_eq!(events.iter().filter(|event| event.reason == "PasswordRotated").count(), 1);
}

#[tokio::test]
async fn a_password_is_applied_byte_for_byte() {
    let app = Subject::ready(json!({})).await;
    let awkward = " it's \"$x\" \\u0027 é😀\n";
    app.set_password(awkward).await;
    app.wait_login(awkward).await;
    assert_eq!(app.login(awkward.trim()).await, Login::Refused);
}

#[tokio::test]
async fn a_password_that_neo4j_refuses_fails_with_its_reason_and_shows_nowhere() {
    const SHORT: &str = "zq#7x";
    let app = Subject::new().await;
    app.set_password(SHORT).await;
    app.put_object(&app.name, json!({})).await;
    let status = app.status_with("UserSyncFailed").await;
    assert!(status["phase"] == "Failed" && message(&status).contains("at least 8 characters"), "{status}");
    assert!(status["intent"].is_null() && !app.exists().await);

    app.set_password(PASSWORD).await;
    app.status_with("UserReady").await;
    app.set_password(SHORT).await;
    let user = app.wait_reason(USER, &app.name, "PasswordSynced", "UserSyncFailed").await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);

    let sandbox = Sandbox::attach();
    let events = format!("{:?}", app.list("Event").await);
    for text in
        [user.to_string(), events, sandbox.controller.log(), sandbox.webhook.log(), sandbox.controller.metrics().await]
    {
        assert!(!text.contains(SHORT) && !text.contains(PASSWORD));
    }
    assert!(sandbox.controller.log().contains("SET PASSWORD $password"), "the log is not at its most verbose");
}

#[tokio::test]
async fn a_password_changed_inside_neo4j_is_repaired_on_request() {
    let app = Subject::ready(json!({})).await;
    backdate(&app).await;
    app.set_password_by_hand(NEXT_PASSWORD).await;
    assert_ne!(app.request_check("now").await["passwordLastRotated"], LONG_AGO);
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);
    app.wait_event(USER, &app.name, "DriftRepaired").await;
}

#[tokio::test]
async fn the_audit_repairs_a_changed_password_but_neither_it_nor_a_restart_replaces_a_chosen_one() {
    let (plane, mut controller, person) = private(&["--password-audit-interval=1s"]).await;
    person.create(json!({"requirePasswordChange": true})).await;
    person.status_with("UserReady").await;
    person.choose_password(PASSWORD).await;
    controller.restart().await.unwrap();

    let ns = plane.namespace().await;
    ns.put_connection("neo4j", &person.neo4j).await;
    let app = Subject { name: ns.unique("app"), ns, neo4j: person.neo4j.clone() };
    app.create(json!({})).await;
    app.status_with("UserReady").await;
    for _ in 0..3 {
        app.set_password_by_hand(NEXT_PASSWORD).await;
        app.wait_login(PASSWORD).await;
    }
    assert_eq!(person.login(CHOSEN).await, Login::Accepted);
}

#[tokio::test]
async fn a_required_change_is_imposed_with_each_password_that_we_set() {
    let app = Subject::ready(json!({"requirePasswordChange": true})).await;
    assert_eq!(app.login(PASSWORD).await, Login::ChangeRequired);
    let (code, body) = app.neo4j.http_login(&app.name, PASSWORD).await;
    assert!(code >= 400 && body.contains("CredentialsExpired"), "{code} {body}");

    app.choose_password(PASSWORD).await;
    app.request_check("now").await;
    assert_eq!(app.login(CHOSEN).await, Login::Accepted);
    app.set_password(NEXT_PASSWORD).await;
    app.neo4j.wait_login(&app.name, NEXT_PASSWORD, Login::ChangeRequired).await;
}

#[tokio::test]
async fn a_required_change_follows_its_field() {
    let app = Subject::ready(json!({})).await;
    for (required, login) in [(true, Login::ChangeRequired), (false, Login::Accepted), (true, Login::ChangeRequired)] {
        app.edit(json!({"requirePasswordChange": required}), "UserReady").await;
        assert_eq!(app.login(PASSWORD).await, login);
    }
}

#[tokio::test]
async fn an_adoption_keeps_the_password_that_the_person_chose() {
    let app = Subject::new().await;
    app.neo4j.create_user(&app.name, CHOSEN).await;
    app.create(json!({"requirePasswordChange": true, "adoptExisting": true})).await;
    let user = app.wait_ready(USER, &app.name).await;
    assert_eq!(condition(&user, "PasswordSynced")["status"], "True");
    app.request_check("now").await;
    assert_eq!(app.login(CHOSEN).await, Login::Accepted);
}

#[tokio::test]
async fn a_rotation_cut_short_is_finished_even_if_the_secret_goes_back() {
    let app = Subject::ready(json!({})).await;
    // What a controller leaves that is killed between the statement and the status.
    app.set_password_by_hand(NEXT_PASSWORD).await;
    app.patch_status(USER, &app.name, json!({"passwordUnsettled": true})).await;
    app.wait_login(PASSWORD).await;
    app.status_where("the note to go", |status| status["passwordUnsettled"].is_null()).await;
}
