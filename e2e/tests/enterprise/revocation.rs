//! What takes access away waits for nothing, and what gives it back waits for everything.

use neo4j_user_e2e::Login;
use serde_json::json;

use crate::enterprise::{Enterprise, NONE, PASSWORD, USER, is_true, message};

#[tokio::test]
async fn admin_granted_by_hand_is_revoked_with_a_warning() {
    let db = Enterprise::shared().await;
    let app = db.ready_user("app", json!({"roles": ["reader"]})).await;

    db.by_hand(&format!("GRANT ROLE admin TO {app}")).await;

    let event = db.ns.wait_event(USER, "app", "DriftRepaired").await;
    assert!(event.kind == "Warning" && event.note.contains("admin"), "{event:?}");
    assert_eq!(db.roles_of(&app).await, ["reader"]);
}

#[tokio::test]
async fn a_missing_secret_holds_up_no_revocation_but_does_hold_up_reactivation() {
    let db = Enterprise::shared().await;
    let external = json!([{"provider": "ldap", "id": db.ns.unique("id")}]);
    let app = db.ready_user("app", json!({"roles": ["reader", "editor"], "externalAuth": external})).await;
    db.ns.delete("Secret", "app").await;
    db.ns.wait_reason(USER, "app", "Ready", "SecretPending").await;

    db.edit_user("app", json!({"accountStatus": "suspended", "roles": ["reader"], "externalAuth": null})).await;
    db.ns.wait_reason(USER, "app", "Ready", "SecretPending").await;
    assert_eq!(db.account(&app).await["suspended"], true);
    assert_eq!(db.roles_of(&app).await, ["reader"]);
    assert_eq!(db.providers_of(&app).await, json!({"native": null}));

    db.edit_user("app", json!({"accountStatus": "active"})).await;
    db.ns.wait_reason(USER, "app", "Ready", "SecretPending").await;
    assert_eq!(db.account(&app).await["suspended"], true);

    db.ns.put_secret("app", &[("password", "a-second-password")]).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.login(&app, "a-second-password").await, Login::Accepted);
}

#[tokio::test]
async fn a_refused_password_holds_up_no_revocation_but_does_hold_up_reactivation() {
    let db = Enterprise::shared().await;
    let external = json!([{"provider": "ldap", "id": db.ns.unique("id")}]);
    let app = db.ready_user("app", json!({"roles": ["editor"], "externalAuth": external})).await;
    db.ns.put_secret("app", &[("password", "short")]).await;
    db.ns.wait_reason(USER, "app", "Ready", "UserSyncFailed").await;

    db.edit_user("app", json!({"accountStatus": "suspended", "roles": [], "externalAuth": null})).await;
    db.ns.wait_reason(USER, "app", "Ready", "UserSyncFailed").await;
    assert_eq!(db.account(&app).await["suspended"], true);
    assert_eq!(db.roles_of(&app).await, NONE);
    assert_eq!(db.providers_of(&app).await, json!({"native": null}));

    db.edit_user("app", json!({"accountStatus": "active"})).await;
    db.ns.wait_reason(USER, "app", "Ready", "UserSyncFailed").await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Refused);
}

#[tokio::test]
async fn a_provider_that_neo4j_refuses_does_not_keep_the_one_that_it_replaces() {
    let db = Enterprise::shared().await;
    let (taken, other) = (db.ns.unique("taken"), db.ns.account("other"));
    db.by_hand(&format!("CREATE USER {other} SET AUTH 'oidc-okta' {{SET ID '{taken}'}}")).await;
    let app = db.ready_user("app", json!({"externalAuth": [{"provider": "ldap", "id": db.ns.unique("id")}]})).await;

    db.edit_user("app", json!({"externalAuth": [{"provider": "oidc-okta", "id": taken}]})).await;

    db.ns.wait_reason(USER, "app", "Ready", "UserSyncFailed").await;
    assert_eq!(db.providers_of(&app).await, json!({"native": null}));
}

#[tokio::test]
async fn an_invalid_field_holds_up_no_revocation_and_gains_nothing() {
    let (db, plane) = Enterprise::on_new_control_plane().await;
    let _controller = plane.start_controller(&[]).await.unwrap();
    let app = db.ready_user("app", json!({"roles": ["reader", "editor"]})).await;

    let edit = json!({"homeDatabase": "system2", "accountStatus": "suspended", "roles": ["reader", "admin"]});
    db.edit_user("app", edit).await;

    let invalid = db.ns.wait_reason(USER, "app", "Ready", "ValidationFailed").await;
    assert!(message(&invalid).contains("homeDatabase") && is_true(&invalid, "Stalled"), "{invalid:#}");
    assert_eq!(invalid["status"]["phase"], "Failed");
    assert_eq!(db.account(&app).await["suspended"], true);
    assert_eq!(db.roles_of(&app).await, ["reader"]);
}

#[tokio::test]
async fn a_paused_user_can_be_suspended_and_nothing_else() {
    let db = Enterprise::shared().await;
    let app = db.ready_user("app", json!({"roles": ["reader"]})).await;

    let paused = json!({"annotations": {"neo4j.com/paused": "true"}});
    let spec = json!({"accountStatus": "suspended", "roles": ["editor"]});
    db.ns.patch(USER, "app", json!({"metadata": paused, "spec": spec})).await;

    db.ns.wait_reason(USER, "app", "Ready", "Paused").await;
    assert_eq!(db.account(&app).await["suspended"], true);
    assert_eq!(db.roles_of(&app).await, ["reader"]);

    db.ns.patch(USER, "app", json!({"metadata": {"annotations": null}})).await;
    db.wait_roles(&app, &["editor"]).await;
}
