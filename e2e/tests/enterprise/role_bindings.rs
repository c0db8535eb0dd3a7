//! Users that name custom roles.

use neo4j_user_e2e::{Login, condition};
use serde_json::json;

use crate::enterprise::{Enterprise, NONE, PASSWORD, ROLE, USER, is_true, message};

const ACCESS: &str = "GRANT ACCESS ON DATABASE neo4j";
const NO_SSN: &str = "DENY READ {ssn} ON GRAPH * NODES Patient";

#[tokio::test]
async fn a_user_waits_for_its_role_is_ready_when_it_lands_and_waits_again_when_it_goes() {
    let (db, plane) = Enterprise::on_new_control_plane().await;
    let _controller = plane.start_controller(&["--resync-interval=1h"]).await.unwrap();
    let analyst = db.ns.account("analyst");
    let app = db.put_user("app", json!({"roles": [analyst, "reader"]})).await;
    let assert_waiting = async || {
        let user = db.ns.wait_reason(USER, "app", "Ready", "RolesPending").await;
        assert_eq!(user["status"]["phase"], "Pending");
        assert_eq!(user["status"]["currentRoles"], json!(["reader"]));
        assert_eq!(condition(&user, "RolesSynced")["reason"], "RolesPending");
        assert!(is_true(&user, "PendingDependencies") && message(&user).contains(&analyst), "{user:#}");
        assert_eq!(db.roles_of(&app).await, ["reader"]);
        assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
    };
    assert_waiting().await;

    db.put_role("analyst", &[ACCESS], json!({})).await;
    assert!(!is_true(&db.ns.wait_ready(USER, "app").await, "PendingDependencies"));
    assert_eq!(db.roles_of(&app).await, [&analyst, "reader"]);

    db.delete(ROLE, "analyst").await;
    assert_waiting().await;
}

#[tokio::test]
async fn a_role_may_be_named_by_its_object_or_be_made_directly_in_neo4j() {
    let db = Enterprise::shared().await;
    let (declared, direct) = (db.ns.account("declared"), db.ns.account("direct"));
    db.ready_role("sales-team", &[ACCESS], json!({"name": declared})).await;
    let app = db.put_user("app", json!({"roles": ["sales-team", direct]})).await;
    db.ns.wait_reason(USER, "app", "Ready", "RolesPending").await;

    db.role_by_hand("direct", &[]).await;

    let user = db.ns.wait_ready(USER, "app").await;
    assert_eq!(user["status"]["currentRoles"], json!([declared, direct]));
    assert_eq!(db.roles_of(&app).await, [declared, direct]);
}

#[tokio::test]
async fn an_object_named_like_a_built_in_role_does_not_stand_in_for_it() {
    let db = Enterprise::shared().await;
    db.ready_role("reader", &["GRANT WRITE ON GRAPH *"], json!({})).await;

    let app = db.ready_user("app", json!({"roles": ["reader"]})).await;

    assert_eq!(db.roles_of(&app).await, ["reader"]);
}

#[tokio::test]
async fn a_role_is_not_granted_before_its_privileges_are_in_place() {
    let db = Enterprise::shared().await;
    let analyst = db.role_by_hand("analyst", &["GRANT MATCH {*} ON GRAPH *"]).await;
    let later = format!("DENY ACCESS ON DATABASE `{}`", db.ns.unique("later"));
    db.put_role("analyst", &[NO_SSN, &later], json!({"adoptExisting": true})).await;
    db.ns.wait_reason(ROLE, "analyst", "Ready", "RoleSyncFailed").await;

    let app = db.put_user("app", json!({"roles": [analyst]})).await;
    db.ns.wait_reason(USER, "app", "Ready", "RolesPending").await;
    assert_eq!(db.roles_of(&app).await, NONE);

    db.put_role("analyst", &[NO_SSN], json!({"adoptExisting": true})).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.roles_of(&app).await, [analyst]);
}

#[tokio::test]
async fn a_role_that_is_held_stays_while_an_edit_of_it_is_refused() {
    let db = Enterprise::shared().await;
    let limits = db.ready_role("limits", &[NO_SSN], json!({})).await;
    let app = db.ready_user("app", json!({"roles": [limits]})).await;
    let later = format!("DENY ACCESS ON DATABASE `{}`", db.ns.unique("later"));
    db.put_role("limits", &[NO_SSN, &later], json!({})).await;
    db.ns.wait_reason(ROLE, "limits", "Ready", "RoleSyncFailed").await;

    db.edit_user("app", json!({"roles": [limits, "reader"]})).await;

    db.wait_roles(&app, &[&limits, "reader"]).await;
}

#[tokio::test]
async fn swapping_a_role_that_denies_for_a_pending_one_never_widens_access() {
    let db = Enterprise::shared().await;
    let declared = db.ready_role("declared", &[NO_SSN], json!({})).await;
    let direct = db.role_by_hand("direct", &[NO_SSN]).await;
    let grants = db.ready_role("grants", &[ACCESS], json!({})).await;
    let app = db.ready_user("app", json!({"roles": [declared, direct, grants, "editor", "reader"]})).await;
    let next = db.ns.account("next");

    db.edit_user("app", json!({"roles": [next, "reader"]})).await;

    db.ns.wait_reason(USER, "app", "Ready", "RolesPending").await;
    assert_eq!(db.roles_of(&app).await, [&declared, &direct, "reader"], "only the roles that deny stay");

    db.put_role("next", &[NO_SSN], json!({})).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.roles_of(&app).await, [&next, "reader"]);
}

#[tokio::test]
async fn a_role_dropped_by_hand_comes_back_with_its_privileges_and_members() {
    let db = Enterprise::shared().await;
    let analyst = db.ready_role("analyst", &[ACCESS], json!({})).await;
    let app = db.ready_user("app", json!({"roles": [analyst]})).await;

    db.by_hand(&format!("DROP ROLE {analyst}")).await;

    db.wait_roles(&app, &[&analyst]).await;
    assert_eq!(db.privileges_of(&analyst).await, ["GRANT ACCESS ON DATABASE `neo4j`"]);
    assert_eq!(db.ns.wait_event(ROLE, "analyst", "DriftRepaired").await.kind, "Warning");
}
