//! Roles that go by themselves, and the Enterprise side of expiry and of an overlap.

use k8s_openapi::jiff::{SignedDuration, Timestamp};
use neo4j_user_e2e::Login;
use serde_json::{Value, json};

use crate::enterprise::{Enterprise, PASSWORD, USER};

fn until(name: &str, seconds: i64) -> Value {
    json!({"name": name, "expiresAt": (Timestamp::now() + SignedDuration::from_secs(seconds)).to_string()})
}

#[tokio::test]
async fn a_temporary_role_goes_on_time_even_with_a_deny_unless_roles_lists_it_too() {
    for paused in ["false", "true"] {
        let db = Enterprise::shared().await;
        let masked = db.ready_role("masked", &["DENY READ {ssn} ON GRAPH * NODE Patient"], json!({})).await;
        let for_an_hour = [until("masked", 3600), until("reader", 3600), until("editor", 3600)];
        let app = db.ready_user("app", json!({"roles": ["reader"], "temporaryRoles": for_an_hour})).await;
        assert_eq!(db.roles_of(&app).await, ["editor", &masked, "reader"]);

        // A role that has yet to come would keep one with a DENY in `roles`.
        let soon = [until("masked", 3), until("reader", 3), until("editor", 3600)];
        let spec = json!({"roles": ["reader", "yet_to_come"], "temporaryRoles": soon});
        db.ns
            .patch(USER, "app", json!({"metadata": {"annotations": {"neo4j.com/paused": paused}}, "spec": spec}))
            .await;
        db.wait_roles(&app, &["editor", "reader"]).await;
        db.ns.wait_event(USER, "app", "RoleExpired").await;
    }
}

#[tokio::test]
async fn retaining_keeps_nothing_that_would_have_ended() {
    let db = Enterprise::shared().await;
    let fields = json!({"roles": ["reader"], "temporaryRoles": [until("admin", 3600)], "deletionPolicy": "Retain"});
    let lasting = db.ready_user("lasting", fields.clone()).await;
    let ending = db.ready_user("ending", fields).await;
    db.edit_user("ending", json!({"expiresAt": "2999-01-01T00:00:00Z"})).await;

    for (object, account, login) in [("lasting", lasting, Login::Accepted), ("ending", ending, Login::Refused)] {
        db.delete(USER, object).await;
        assert_eq!(db.roles_of(&account).await, ["reader"]);
        assert_eq!(db.login(&account, PASSWORD).await, login);
    }
}

#[tokio::test]
async fn the_second_account_is_kept_alike_in_all_but_its_password() {
    let db = Enterprise::shared().await;
    let reference = json!({"name": "generated", "generate": {"overlap": "1h"}});
    let fields = json!({"passwordSecretRef": reference, "connectionSecret": {"name": "login"}, "roles": ["reader"]});
    let app = db.ready_user("app", fields).await;
    let both = [app.clone(), format!("{app}_alt")];

    db.by_hand(&format!("GRANT ROLE admin TO {app}_alt")).await;
    db.wait_roles(&both[1], &["reader"]).await;
    for (expiry, is_suspended) in [("2020-01-01T00:00:00Z", true), ("2999-01-01T00:00:00Z", false)] {
        db.edit_user("app", json!({"roles": ["editor"], "homeDatabase": "neo4j", "expiresAt": expiry})).await;
        db.ns.wait_ready(USER, "app").await;
        for name in &both {
            let account = db.account(name).await;
            assert_eq!((&account["home"], &account["suspended"]), (&json!("neo4j"), &json!(is_suspended)), "{name}");
            assert_eq!(db.roles_of(name).await, ["editor"]);
        }
    }
}

#[tokio::test]
async fn a_pause_keeps_no_temporary_role_whose_entry_is_removed_and_no_revoked_one_past_a_retain() {
    let db = Enterprise::shared().await;
    let fields = json!({"roles": ["editor"], "temporaryRoles": [until("admin", 3600)], "deletionPolicy": "Retain"});
    let app = db.ready_user("app", fields).await;

    let paused = json!({"annotations": {"neo4j.com/paused": "true"}});
    db.ns.patch(USER, "app", json!({"metadata": paused, "spec": {"roles": null, "temporaryRoles": null}})).await;
    db.ns.wait_reason(USER, "app", "Ready", "Paused").await;
    assert_eq!(db.roles_of(&app).await, ["editor"]);
    db.delete(USER, "app").await;
    assert_eq!(db.roles_of(&app).await, [""; 0]);
}
