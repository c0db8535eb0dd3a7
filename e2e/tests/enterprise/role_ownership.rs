//! Which roles a Neo4jRole may change and drop.

use neo4j_user_e2e::Sandbox;
use serde_json::json;

use crate::enterprise::{ACCESS, Enterprise, ROLE, WRITE, is_true, message, start_stand_in};

#[tokio::test]
async fn delete_drops_the_role_and_retain_leaves_it() {
    let db = Enterprise::shared().await;
    let dropped = db.ready_role("dropped", &[ACCESS], json!({})).await;
    let kept = db.ready_role("kept", &[ACCESS], json!({"deletionPolicy": "Retain"})).await;
    assert_eq!(db.ns.get(ROLE, "dropped").await["metadata"]["finalizers"], json!(["neo4j.com/role-finalizer"]));

    db.delete(ROLE, "dropped").await;
    db.delete(ROLE, "kept").await;

    assert!(!db.has_role(&dropped).await);
    assert_eq!(db.privileges_of(&kept).await, [ACCESS]);
    db.ns.wait_event(ROLE, "dropped", "RoleDropped").await;
}

#[tokio::test]
async fn a_role_that_exists_is_neither_changed_nor_dropped_without_adopt_existing() {
    let db = Enterprise::shared().await;
    let role = db.role_by_hand("analyst", &[WRITE]).await;

    db.put_role("analyst", &[ACCESS], json!({})).await;
    let refused = db.ns.wait_reason(ROLE, "analyst", "Ready", "RoleSyncFailed").await;
    assert!(message(&refused).contains("adoptExisting") && is_true(&refused, "Stalled"), "{refused:#}");
    db.delete(ROLE, "analyst").await;
    assert_eq!(db.privileges_of(&role).await, [WRITE]);

    db.ready_role("analyst", &[ACCESS], json!({"adoptExisting": true})).await;
    assert_eq!(db.privileges_of(&role).await, [ACCESS]);
    db.ns.wait_event(ROLE, "analyst", "RoleAdopted").await;
    db.delete(ROLE, "analyst").await;
    assert!(!db.has_role(&role).await);
}

#[tokio::test]
async fn an_adopted_built_in_role_is_changed_but_never_dropped() {
    let (db, _stand_in) = Enterprise::private().await;
    for (object, role) in [("reader", "reader"), ("public", "PUBLIC")] {
        let listed = [ACCESS, "GRANT EXECUTE PROCEDURE * ON DBMS"];
        db.ready_role(object, &listed, json!({"name": role, "adoptBuiltin": true})).await;
        assert_eq!(db.privileges_of(role).await, listed);

        db.delete(ROLE, object).await;
        assert_eq!(db.privileges_of(role).await, listed);
    }
}

#[tokio::test]
async fn without_the_webhook_the_controller_itself_protects_admin_and_the_built_in_roles() {
    let (neo4j, _stand_in) = start_stand_in().await;
    let (Enterprise { ns, .. }, plane) = Enterprise::on_new_control_plane().await;
    let db = Enterprise::connect(ns, neo4j).await;
    let _controller = plane.start_controller(&[]).await.unwrap();

    for (role, adoption) in [("admin", "adoptBuiltin"), ("admin", "adoptExisting"), ("editor", "adoptExisting")] {
        let before = db.privileges_of(role).await;
        db.put_role(role, &[ACCESS], json!({"name": role, adoption: true})).await;

        db.ns.wait_reason(ROLE, role, "Ready", "ValidationFailed").await;
        db.delete(ROLE, role).await;
        assert!(before.len() > 1 && db.privileges_of(role).await == before, "{role} with {adoption}");
    }
}

#[tokio::test]
async fn of_two_objects_for_one_role_the_owner_keeps_it_until_it_hands_it_over() {
    let (db, plane) = Enterprise::on_new_control_plane().await;
    let _controller = plane.start_controller(&[]).await.unwrap();
    let role = db.ready_role("owner", &[ACCESS], json!({})).await;
    let member = db.ns.account("member");
    db.neo4j.create_user(&member, "made-by-hand").await;
    db.by_hand(&format!("GRANT ROLE {role} TO {member}")).await;

    for (name, adopts) in [("rival", false), ("heir", true)] {
        db.put_role(name, &[WRITE], json!({"name": role, "adoptExisting": adopts})).await;
        let refused = db.ns.wait_reason(ROLE, name, "Ready", "RoleSyncFailed").await;
        assert!(message(&refused).contains("owner"), "{refused:#}");
    }
    db.delete(ROLE, "rival").await;
    assert_eq!(db.privileges_of(&role).await, [ACCESS]);

    db.delete(ROLE, "owner").await;
    db.ns.wait_ready(ROLE, "heir").await;
    assert_eq!(db.privileges_of(&role).await, [WRITE]);
    assert_eq!(db.roles_of(&member).await, [role], "the role was never dropped");
}

#[tokio::test]
async fn ownership_is_decided_afresh_on_another_server() {
    let (db, _first) = Enterprise::private().await;
    let ours = db.ready_role("ours", &[ACCESS], json!({})).await;
    let theirs = db.ready_role("theirs", &[ACCESS], json!({})).await;
    let (neo4j, _second) = start_stand_in().await;
    neo4j.run(&format!("CREATE ROLE {theirs} AS COPY OF reader"), json!({})).await;

    let db = Enterprise::connect(db.ns, neo4j).await;

    db.wait_privileges(&ours, &[ACCESS]).await;
    db.ns.wait_reason(ROLE, "theirs", "Ready", "RoleSyncFailed").await;
    db.delete(ROLE, "theirs").await;
    assert_eq!(db.privileges_of(&theirs).await, db.privileges_of("reader").await);
}

#[tokio::test]
async fn community_has_no_roles_and_the_status_says_so() {
    let (Enterprise { ns, .. }, plane) = Enterprise::on_new_control_plane().await;
    let db = Enterprise::connect(ns, Sandbox::attach().neo4j).await;
    let _controller = plane.start_controller(&[]).await.unwrap();

    db.put_role("analyst", &[ACCESS], json!({})).await;

    let failed = db.ns.wait_until(ROLE, "analyst", "Stalled", |role| is_true(role, "Stalled")).await;
    assert!(message(&failed).contains("Community"), "{failed:#}");
    db.delete(ROLE, "analyst").await;
}
