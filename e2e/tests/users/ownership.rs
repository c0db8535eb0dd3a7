//! Which account is an object's own.

use neo4j_user_e2e::Login;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::subject::{NEXT_PASSWORD, PASSWORD, Subject, USER, message, private};

#[tokio::test]
async fn an_account_made_by_hand_is_neither_changed_nor_dropped() {
    let app = Subject::new().await;
    app.neo4j.create_user(&app.name, NEXT_PASSWORD).await;
    app.create(json!({"accountStatus": "suspended"})).await;
    let status = app.status_with("AccountExists").await;
    assert!(status["phase"] == "Failed" && message(&status).contains("adoptExisting"), "{status}");
    app.remove(&app.name).await;
    assert_eq!(app.login(NEXT_PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn an_account_is_taken_over_once_the_secret_holds_its_password() {
    let app = Subject::new().await;
    app.neo4j.create_user(&app.name, NEXT_PASSWORD).await;
    app.create(json!({})).await;
    app.status_with("AccountExists").await;
    app.set_password(NEXT_PASSWORD).await;
    let status = app.status_with("UserReady").await;
    assert!(status["username"] == app.name && status["passwordLastRotated"].is_null(), "{status}");
    app.wait_event(USER, &app.name, "UserAdopted").await;
    app.remove(&app.name).await;
    assert!(!app.exists().await);
}

#[tokio::test]
async fn adopt_existing_takes_an_account_over_and_sets_the_secrets_password() {
    let app = Subject::new().await;
    app.neo4j.create_user(&app.name, NEXT_PASSWORD).await;
    app.create(json!({"adoptExisting": true})).await;
    app.status_with("UserReady").await;
    assert_eq!((app.login(PASSWORD).await, app.login(NEXT_PASSWORD).await), (Login::Accepted, Login::Refused));
}

#[tokio::test]
async fn a_rename_onto_an_existing_account_is_refused_and_holds_up_no_suspension() {
    let app = Subject::ready(json!({})).await;
    let other = app.account("other");
    app.neo4j.create_user(&other, PASSWORD).await;
    let status = app.edit(json!({"username": other, "accountStatus": "suspended"}), "AccountExists").await;
    assert_eq!(status["username"], app.name);
    assert_eq!(app.login(PASSWORD).await, Login::Refused);
    app.remove(&app.name).await;
    assert!(!app.exists().await);
    assert_eq!(app.neo4j.login(&other, PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn deleting_the_owner_hands_the_account_to_a_waiting_adopter() {
    let app = Subject::ready(json!({})).await;
    app.put_object("renamed", json!({"adoptExisting": true})).await;
    let waiting = app.wait_reason(USER, "renamed", "Ready", "UsernameTaken").await;
    assert!(message(&waiting["status"]).contains(&format!("Neo4jUser {}", app.name)), "{waiting}");
    app.remove(&app.name).await;
    assert_eq!(app.wait_ready(USER, "renamed").await["status"]["username"], app.name);
    // Had the account been dropped, it would have been created and not adopted.
    app.wait_event(USER, "renamed", "UserAdopted").await;
}

#[tokio::test]
async fn an_account_is_never_handed_to_an_object_that_cannot_adopt_it() {
    let (_plane, _controller, app) = private(&[]).await;
    app.create(json!({})).await;
    app.status_with("UserReady").await;
    app.put_object("a-unfit", json!({"adoptExisting": true, "roles": ["reader"]})).await;
    app.wait_reason(USER, "a-unfit", "Ready", "EditionUnsupported").await;
    app.put_object("b-fit", json!({"adoptExisting": true})).await;
    app.wait_reason(USER, "b-fit", "Ready", "UsernameTaken").await;

    app.remove(&app.name).await;
    app.wait_event(USER, "b-fit", "UserAdopted").await;
    app.wait_ready(USER, "b-fit").await;
    app.remove("b-fit").await;
    assert_eq!(app.login(PASSWORD).await, Login::Refused);
}

#[tokio::test]
async fn of_two_objects_that_get_in_together_one_owns_and_deleting_the_other_drops_nothing() {
    let (_plane, mut controller, app) = private(&["--resync-interval=1h"]).await;
    controller.kill();
    app.set_password(PASSWORD).await;
    for object in ["a", "b"] {
        app.put_object(object, json!({})).await;
    }
    controller.restart().await.unwrap();
    app.wait_ready(USER, "a").await;
    let loser = app.wait_reason(USER, "b", "Ready", "UsernameTaken").await;
    assert!(loser["status"]["username"].is_null());
    app.remove("b").await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn an_intent_claims_what_a_killed_controller_made_and_nothing_else() {
    let (_plane, mut controller, app) = private(&[]).await;
    app.create(json!({})).await;
    let server = app.status_with("UserReady").await["serverID"].take();
    controller.kill();

    // Killed after CREATE USER, and then the Secret changed; killed before it, and then someone took the name.
    let [made, foreign, deleted, renamed] = ["made", "foreign", "deleted", "renamed"].map(|base| app.unique(base));
    for (name, account_has, secret_has) in
        [(&made, PASSWORD, NEXT_PASSWORD), (&foreign, NEXT_PASSWORD, PASSWORD), (&deleted, NEXT_PASSWORD, PASSWORD)]
    {
        app.put_secret(name, &[("password", secret_has)]).await;
        app.put_user(name, json!({"clusterRef": "neo4j", "passwordSecretRef": {"name": name}})).await;
        let intent = json!({"username": name, "passwordSecretHash": hex::encode(Sha256::digest(PASSWORD))});
        app.patch_status(USER, name, json!({"intent": intent, "serverID": server})).await;
        app.neo4j.create_user(name, account_has).await;
    }
    app.patch(USER, &deleted, json!({"metadata": {"finalizers": ["neo4j.com/user-finalizer"]}})).await;
    app.delete(USER, &deleted).await;
    // Killed after RENAME USER, and then the spec went back.
    app.patch_status(USER, &app.name, json!({"intent": {"username": renamed}})).await;
    app.neo4j.run("RENAME USER $old TO $new", json!({"old": app.name, "new": renamed})).await;
    controller.restart().await.unwrap();

    app.wait_ready(USER, &made).await;
    assert_eq!(app.neo4j.login(&made, NEXT_PASSWORD).await, Login::Accepted);
    app.wait_reason(USER, &foreign, "Ready", "AccountExists").await;
    app.wait_gone(USER, &deleted).await;
    for name in [&foreign, &deleted] {
        assert_eq!(app.neo4j.login(name, NEXT_PASSWORD).await, Login::Accepted);
    }
    app.wait_login(PASSWORD).await;
    assert!(app.neo4j.user(&renamed).await.is_none());
}
