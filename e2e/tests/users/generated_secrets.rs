//! A generated Secret names its account, and serves no other.

use neo4j_user_e2e::{Login, is_ready};
use serde_json::{Value, json};

use crate::subject::{Subject, USER, message};

const ACCOUNT: &str = "neo4j.com/account";

fn generating(secret: &str, username: &str) -> Value {
    json!({"username": username, "passwordSecretRef": {"name": secret, "generate": {}}})
}

/// Leaves the subject's account and its generated Secret with no object. Returns the password.
async fn retain(app: &Subject) -> String {
    app.edit(json!({"deletionPolicy": "Retain"}), "UserReady").await;
    app.kubectl(&["delete", "neo4juser", &app.name]).await.ok();
    app.password().await
}

async fn generated() -> Subject {
    let app = Subject::new().await;
    app.put_object(&app.name, generating(&app.name, &app.name)).await;
    app.status_with("UserReady").await;
    app
}

async fn assert_refused(app: &Subject, object: &str, username: &str) {
    let has_ended = |user: &Value| is_ready(user) || user["status"]["phase"] == "Failed";
    let status = app.wait_until(USER, object, "Ready or Failed", has_ended).await["status"].take();
    assert!(status["phase"] == "Failed" && message(&status).contains("Name another Secret"), "{status}");
    assert_eq!(app.neo4j.user(username).await, None);
}

#[tokio::test]
async fn a_retained_accounts_password_is_neither_used_nor_deleted_for_another() {
    let app = generated().await;
    let password = retain(&app).await;
    let (other, alternate) = (app.account("other"), format!("{}_alt", app.name));

    for (object, fields) in [
        (app.name.as_str(), generating(&app.name, &other)),
        (app.name.as_str(), generating(&app.name, &alternate)),
        (app.name.as_str(), json!({"username": other})),
        ("another-object", generating(&app.name, &other)),
    ] {
        app.put_object(object, fields.clone()).await;
        assert_refused(&app, object, fields["username"].as_str().unwrap()).await;
        app.kubectl(&["delete", "neo4juser", object]).await.ok();
        assert_eq!(app.password().await, password);
    }
    assert_eq!(app.login(&password).await, Login::Accepted);
}

#[tokio::test]
async fn it_outlives_a_namesake_that_has_a_secret_of_its_own_and_goes_with_its_account() {
    let app = generated().await;
    let password = retain(&app).await;
    app.put_object(&app.name, generating("another", &app.account("other"))).await;
    app.status_with("UserReady").await;
    app.remove(&app.name).await;
    assert_eq!((app.find("Secret", "another").await, app.password().await), (None, password));

    app.put_object(&app.name, generating(&app.name, &app.name)).await;
    app.status_with("UserReady").await;
    app.remove(&app.name).await;
    assert!(!app.exists().await && app.find("Secret", &app.name).await.is_none());
}

#[tokio::test]
async fn the_name_follows_a_rename() {
    let app = generated().await;
    retain(&app).await;
    // This object did not make the Secret.
    app.put_object(&app.name, generating(&app.name, &app.name)).await;
    app.status_with("UserReady").await;
    let renamed = app.account("renamed");
    app.edit(json!({"username": renamed}), "UserReady").await;
    assert_eq!(app.get("Secret", &app.name).await["metadata"]["annotations"][ACCOUNT], renamed);

    let password = retain(&app).await;
    app.put_object(&app.name, generating(&app.name, &app.name)).await;
    assert_refused(&app, &app.name, &app.name).await;
    app.edit(json!({"username": renamed}), "UserReady").await;
    assert_eq!(app.neo4j.login(&renamed, &password).await, Login::Accepted);
}

#[tokio::test]
async fn one_that_was_retained_before_secrets_named_their_accounts_makes_no_new_account() {
    let app = generated().await;
    let password = retain(&app).await;
    app.ns.annotate("Secret", &app.name, ACCOUNT, None).await;
    let other = app.account("other");
    app.put_object(&app.name, generating(&app.name, &other)).await;
    assert_refused(&app, &app.name, &other).await;

    app.edit(json!({"username": app.name}), "UserReady").await;
    assert_eq!(app.get("Secret", &app.name).await["metadata"]["annotations"][ACCOUNT], app.name);
    assert_eq!(app.login(&password).await, Login::Accepted);
}

#[tokio::test]
async fn the_name_follows_a_rename_by_an_object_of_another_name() {
    let app = generated().await;
    let password = retain(&app).await;
    app.put_object("successor", generating(&app.name, &app.name)).await;
    app.wait_ready(USER, "successor").await;
    let renamed = app.account("renamed");
    app.ns.edit(USER, "successor", json!({"username": renamed})).await;
    app.wait_ready(USER, "successor").await;
    assert_eq!(app.get("Secret", &app.name).await["metadata"]["annotations"][ACCOUNT], renamed);

    app.ns.annotate(USER, "successor", "neo4j.com/reconcile-requested-at", Some("now")).await;
    let checked = |user: &Value| user["status"]["lastHandledReconcileAt"] == "now" && is_ready(user);
    app.wait_until(USER, "successor", "the check", checked).await;
    assert_eq!(app.neo4j.login(&renamed, &password).await, Login::Accepted);
}

#[tokio::test]
async fn one_that_names_no_account_goes_to_none_that_exists_without_proof() {
    let app = generated().await;
    let password = retain(&app).await;
    app.ns.annotate("Secret", &app.name, ACCOUNT, None).await;
    let other = app.account("other");
    app.neo4j.create_user(&other, "made by hand").await;
    let adopting = |secret: &str| {
        let mut fields = generating(secret, &other);
        fields["adoptExisting"] = true.into();
        fields
    };
    let has_ended = |status: &Value| status["phase"] == "Ready" || status["phase"] == "Failed";

    // First as a newcomer, and then as the owner of that account.
    for owns_it in [false, true] {
        if owns_it {
            app.edit(adopting("another"), "UserReady").await;
        }
        app.put_object(&app.name, adopting(&app.name)).await;
        let generation = app.get(USER, &app.name).await["metadata"]["generation"].take();
        let status = app.status_where("a verdict", |it| it["observedGeneration"] == generation && has_ended(it)).await;
        assert!(message(&status).contains("Name another Secret"), "{status}");
        assert_eq!(app.neo4j.login(&other, &password).await, Login::Refused);
    }
    app.remove(&app.name).await;
    assert_eq!(app.password().await, password);
}

#[tokio::test]
async fn an_account_that_follows_anothers_secret_is_taken_back_by_its_password() {
    let app = generated().await;
    let (password, follower) = (retain(&app).await, app.account("follower"));
    app.neo4j.create_user(&follower, &password).await;
    app.put_object("follower", json!({"username": follower})).await;
    let has_ended = |user: &Value| is_ready(user) || user["status"]["phase"] == "Failed";
    assert!(is_ready(&app.wait_until(USER, "follower", "Ready or Failed", has_ended).await));
}

#[tokio::test]
async fn an_heir_gets_the_secret_though_the_account_is_dropped_before_its_rename() {
    let app = generated().await;
    let (password, other) = (app.password().await, app.account("other"));
    app.annotate("neo4j.com/paused", Some("true")).await;
    app.ns.edit(USER, &app.name, json!({"username": other})).await;
    let mut heir = generating(&app.name, &other);
    heir["adoptExisting"] = true.into();
    app.put_object("heir", heir).await;
    app.wait_until(USER, "heir", "a verdict", |user| user["status"]["phase"].is_string()).await;

    app.kubectl(&["delete", "neo4juser", &app.name, "--wait=false"]).await.ok();
    app.annotate("neo4j.com/paused", None).await;
    app.wait_ready(USER, "heir").await;
    assert!(!app.exists().await);
    assert_eq!(app.get("Secret", &app.name).await["metadata"]["annotations"][ACCOUNT], other);
    assert_eq!(app.neo4j.login(&other, &password).await, Login::Accepted);
}
