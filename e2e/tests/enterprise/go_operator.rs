//! Taking over from the Go operator.

use neo4j_user_e2e::Login;
use serde_json::{Value, json};

use crate::enterprise::{ACCESS, Enterprise, PASSWORD, ROLE, USER};

/// The status that the Go operator leaves, which does not say what the object owns.
pub fn go_status(ready: bool) -> Value {
    let (phase, status) = if ready { ("Ready", "True") } else { ("Failed", "False") };
    let time = "2026-01-01T00:00:00Z";
    json!({"phase": phase, "observedGeneration": 1, "conditions": [{
        "type": "Ready", "status": status, "reason": phase, "message": "", "observedGeneration": 1, "lastTransitionTime": time,
    }]})
}

#[tokio::test]
async fn what_the_go_operator_had_ready_is_taken_over_and_nothing_else() {
    let (db, plane) = Enterprise::on_new_control_plane().await;
    for (name, ready) in [("managed", true), ("failed", false)] {
        let role = db.role_by_hand(name, &[ACCESS, "GRANT WRITE ON GRAPH *"]).await;
        db.put_role(name, &[ACCESS], json!({})).await;
        db.ns.patch_status(ROLE, name, go_status(ready)).await;

        // With another password than the Secret's, only the status can prove whose account it is.
        let username = db.put_user(name, json!({"roles": [role]})).await;
        db.neo4j.create_user(&username, "an-older-password").await;
        db.by_hand(&format!("GRANT ROLE {role}, editor TO {username}")).await;
        db.ns.patch_status(USER, name, go_status(ready)).await;
    }
    let (managed, failed) = (db.ns.account("managed"), db.ns.account("failed"));

    let _controller = plane.start_controller(&[]).await.unwrap();

    db.ns.wait_event(USER, "managed", "UserAdopted").await;
    db.ns.wait_event(ROLE, "managed", "RoleAdopted").await;
    db.ns.wait_reason(USER, "managed", "Ready", "UserReady").await;
    db.ns.wait_reason(ROLE, "managed", "Ready", "RoleReady").await;
    assert_eq!(db.login(&managed, PASSWORD).await, Login::Accepted);
    assert_eq!(db.roles_of(&managed).await, [managed.as_str()]);
    assert_eq!(db.privileges_of(&managed).await, [ACCESS]);

    db.ns.wait_reason(USER, "failed", "Ready", "AccountExists").await;
    db.ns.wait_reason(ROLE, "failed", "Ready", "RoleSyncFailed").await;
    for (kind, name) in [(USER, "managed"), (ROLE, "managed"), (USER, "failed"), (ROLE, "failed")] {
        db.delete(kind, name).await;
    }
    assert_eq!(db.neo4j.user(&managed).await, None);
    assert!(!db.has_role(&managed).await);
    assert_eq!(db.login(&failed, "an-older-password").await, Login::Accepted);
    assert_eq!(db.privileges_of(&failed).await, [ACCESS, "GRANT WRITE ON GRAPH *"]);
}
