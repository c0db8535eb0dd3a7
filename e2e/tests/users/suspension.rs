//! Suspension on Community, which has no `SET STATUS`.

use neo4j_user_e2e::Login;
use serde_json::json;

use crate::subject::{NEXT_PASSWORD, PASSWORD, Subject, USER, message};

#[tokio::test]
async fn suspension_ends_open_connections_and_reactivation_sets_the_secrets_password() {
    let app = Subject::ready(json!({})).await;
    let held = app.neo4j.connect(&app.name, PASSWORD).await;
    app.edit(json!({"accountStatus": "suspended"}), "UserReady").await;
    assert!(held.ping().await.is_err());
    assert_eq!(app.login(PASSWORD).await, Login::Refused);
    app.wait_event(USER, &app.name, "UserSuspended").await;

    app.set_password(NEXT_PASSWORD).await;
    app.wait_reason(USER, &app.name, "PasswordSynced", "AccountSuspended").await;
    assert_eq!(app.login(NEXT_PASSWORD).await, Login::Refused);

    app.edit(json!({"accountStatus": "active"}), "UserReady").await;
    assert_eq!(app.login(NEXT_PASSWORD).await, Login::Accepted);
    app.wait_event(USER, &app.name, "UserReactivated").await;
}

#[tokio::test]
async fn a_user_that_starts_suspended_cannot_log_in_until_it_is_active() {
    let app = Subject::ready(json!({"accountStatus": "suspended"})).await;
    assert!(app.exists().await);
    assert_eq!(app.login(PASSWORD).await, Login::Refused);
    app.edit(json!({"accountStatus": "active"}), "UserReady").await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn a_user_whose_secret_is_gone_can_be_suspended_but_not_reactivated() {
    let app = Subject::ready(json!({})).await;
    app.delete("Secret", &app.name).await;
    app.status_with("SecretPending").await;
    assert_eq!(app.login(PASSWORD).await, Login::Accepted);

    for state in ["suspended", "active"] {
        let status = app.edit(json!({"accountStatus": state}), "SecretPending").await;
        assert!(message(&status).contains(&format!("Secret {}", app.name)), "{status}");
        assert_eq!(app.login(PASSWORD).await, Login::Refused);
    }
    app.set_password(PASSWORD).await;
    app.wait_login(PASSWORD).await;
}

#[tokio::test]
async fn a_paused_user_can_be_suspended() {
    let app = Subject::ready(json!({})).await;
    app.annotate("neo4j.com/paused", Some("true")).await;
    app.edit(json!({"accountStatus": "suspended"}), "Paused").await;
    assert_eq!(app.login(PASSWORD).await, Login::Refused);
}

#[tokio::test]
async fn a_suspended_account_reopened_by_hand_is_locked_again_by_a_check() {
    let app = Subject::ready(json!({"accountStatus": "suspended"})).await;
    app.set_password_by_hand(NEXT_PASSWORD).await;
    app.request_check("now").await;
    assert_eq!(app.login(NEXT_PASSWORD).await, Login::Refused);
}
