//! Keeping a role's privileges as its Neo4jRole lists them.

use neo4j_user_e2e::condition;
use serde_json::json;

use crate::enterprise::{
    ACCESS, Enterprise, NO_SSN, NONE, ROLE, TARGET, WRITE, is_true, message, wait_for_resyncs, writes,
};

const NO_NAME: &str = "DENY READ {name} ON GRAPH * NODE Patient";

#[tokio::test]
async fn the_status_lists_the_privileges_as_neo4j_reads_them_back() {
    let db = Enterprise::shared().await;
    let listed = ["grant access on database Neo4j", "DENY READ {ssn, name} ON GRAPH * NODES Patient"];

    let role = db.ready_role("analyst", &listed, json!({})).await;

    assert_eq!(db.privileges_of(&role).await, [NO_NAME, NO_SSN, ACCESS]);
    let object = db.ns.get(ROLE, "analyst").await;
    let applied = [NO_NAME, NO_SSN, ACCESS].map(|privilege| format!("{privilege} TO `{role}`"));
    assert_eq!(object["status"]["appliedPrivileges"], json!(applied));
    assert_eq!(object["status"]["privilegeDrift"], false);
    assert_eq!(condition(&object, "Ready")["reason"], "RoleReady");
    assert_eq!(condition(&object, "PrivilegesSynced")["reason"], "PrivilegesMatch");
    db.ns.wait_event(ROLE, "analyst", "RoleCreated").await;
}

#[tokio::test]
async fn a_changed_list_is_one_transaction_so_no_deny_is_ever_missing() {
    let (db, stand_in) = Enterprise::private().await;
    let role = db.ready_role("analyst", &[NO_SSN, WRITE], json!({})).await;
    stand_in.forget_statements();

    db.ready_role("analyst", &[NO_SSN, ACCESS], json!({})).await;

    assert_eq!(db.privileges_of(&role).await, [NO_SSN, ACCESS]);
    let writes = writes(&stand_in);
    assert!(writes.len() > 1 && writes.iter().all(|write| write.transaction == writes[0].transaction), "{writes:#?}");
    db.ns.wait_event(ROLE, "analyst", "PrivilegesApplied").await;
}

#[tokio::test]
async fn a_refused_privilege_leaves_the_old_ones_is_named_and_is_retried() {
    let db = Enterprise::shared().await;
    let role = db.ready_role("analyst", &[NO_SSN, WRITE], json!({})).await;
    let database = db.ns.unique("sales");
    let early = format!("GRANT ACCESS ON DATABASE `{database}`");

    db.put_role("analyst", &[NO_NAME, &early], json!({})).await;

    let failed = db.ns.wait_reason(ROLE, "analyst", "Ready", "RoleSyncFailed").await;
    assert!(message(&failed).contains(&early) && message(&failed).contains("does not exist"), "{failed:#}");
    assert_eq!(db.privileges_of(&role).await, [NO_SSN, WRITE]);

    db.by_hand(&format!("CREATE DATABASE `{database}`")).await;
    db.ns.wait_ready(ROLE, "analyst").await;
    assert_eq!(db.privileges_of(&role).await, [NO_NAME, &early]);

    db.by_hand(&format!("DROP DATABASE `{database}`")).await;
    db.ns.wait_reason(ROLE, "analyst", "Ready", "RoleSyncFailed").await;
    assert_eq!(db.privileges_of(&role).await, [NO_NAME]);
}

#[tokio::test]
async fn a_privilege_added_or_removed_by_hand_is_repaired_with_a_warning() {
    let db = Enterprise::shared().await;
    for (name, edit, privilege) in
        [("added", format!("{WRITE} TO"), WRITE), ("removed", format!("REVOKE {NO_SSN} FROM"), NO_SSN)]
    {
        let role = db.ready_role(name, &[NO_SSN, ACCESS], json!({})).await;

        db.by_hand(&format!("{edit} {role}")).await;

        let event = db.ns.wait_event(ROLE, name, "DriftRepaired").await;
        assert!(event.kind == "Warning" && event.note.contains(privilege), "{event:?}");
        assert_eq!(db.privileges_of(&role).await, [NO_SSN, ACCESS]);
    }
}

#[tokio::test]
async fn while_a_list_is_refused_what_widens_access_by_hand_is_still_undone() {
    let db = Enterprise::shared().await;
    let database = format!("DATABASE `{}`", db.ns.unique("sales"));
    db.by_hand(&format!("CREATE {database}")).await;
    let role = db.ready_role("analyst", &[NO_SSN, &format!("DENY ACCESS ON {database}")], json!({})).await;
    db.by_hand(&format!("DROP {database}")).await;
    db.ns.wait_reason(ROLE, "analyst", "Ready", "RoleSyncFailed").await;

    db.by_hand(&format!("{WRITE} TO {role}")).await;
    db.by_hand(&format!("REVOKE {NO_SSN} FROM {role}")).await;

    db.wait_privileges(&role, &[NO_SSN]).await;
}

#[tokio::test]
async fn without_enforcement_privileges_are_only_added_and_the_rest_is_reported() {
    let db = Enterprise::shared().await;
    let lenient = json!({"enforcePrivileges": false});
    let role = db.ready_role("analyst", &[ACCESS], lenient.clone()).await;

    db.by_hand(&format!("{WRITE} TO {role}")).await;
    let drifted = db.ns.wait_reason(ROLE, "analyst", "PrivilegesSynced", "PrivilegesDrifted").await;
    assert_eq!(drifted["status"]["privilegeDrift"], true);

    db.by_hand(&format!("REVOKE {ACCESS} FROM {role}")).await;
    db.wait_privileges(&role, &[ACCESS, WRITE]).await;

    db.put_role("analyst", &[NO_SSN], lenient).await;
    db.ns.wait_reason(ROLE, "analyst", "PrivilegesSynced", "PrivilegesDrifted").await;
    assert_eq!(db.privileges_of(&role).await, [NO_SSN, ACCESS, WRITE]);

    db.ready_role("analyst", &[NO_SSN], json!({"enforcePrivileges": true})).await;
    assert_eq!(db.privileges_of(&role).await, [NO_SSN]);
    assert_eq!(db.ns.get(ROLE, "analyst").await["status"]["privilegeDrift"], false);
}

#[tokio::test]
async fn a_copy_is_read_once_and_kept() {
    let db = Enterprise::shared().await;
    let source = db.role_by_hand("source", &[NO_SSN]).await;
    let copy = db.ready_role("copy", &[WRITE], json!({"copyOf": source})).await;
    assert_eq!(db.privileges_of(&copy).await, [NO_SSN, WRITE]);

    db.by_hand(&format!("{NO_NAME} TO {source}")).await;
    db.ready_role("copy", &[ACCESS], json!({"copyOf": source})).await;
    assert_eq!(db.privileges_of(&copy).await, [NO_SSN, ACCESS]);

    db.by_hand(&format!("DROP ROLE {source}")).await;
    db.by_hand(&format!("REVOKE {NO_SSN} FROM {copy}")).await;
    db.wait_privileges(&copy, &[NO_SSN, ACCESS]).await;

    db.ready_role("copy", &[ACCESS], json!({"copyOf": null})).await;
    assert_eq!(db.privileges_of(&copy).await, [ACCESS]);
}

#[tokio::test]
async fn a_policy_sees_a_dbms_privilege_that_a_role_no_longer_lists_but_keeps() {
    const POWER: &str = "GRANT ASSIGN ROLE ON DBMS";
    let db = Enterprise::shared().await;
    let role = db.ready_role("boss", &[POWER], json!({})).await;
    let selector = json!({"matchLabels": {"kubernetes.io/metadata.name": db.ns.name}});
    let policy = json!({"namespaceSelector": selector, "allowDbmsPrivileges": false});
    db.ns.put_spec("Neo4jUserPolicy", &db.ns.name, policy).await;
    let login = json!([{"provider": "ldap", "id": db.ns.name}]);
    let spec = json!({"clusterRef": TARGET, "username": db.ns.account("app"), "externalAuth": login, "roles": [role]});
    let user = json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": "Neo4jUser", "metadata": {"name": "app"}, "spec": spec});

    db.ready_role("boss", &[], json!({"enforcePrivileges": false})).await;
    assert_eq!(db.privileges_of(&role).await, [POWER]);
    let denial = db.ns.apply(&user.to_string()).await.denied().stderr;
    assert!(denial.contains("policy-dbms-privilege"), "{denial}");

    db.ready_role("boss", &[], json!({"enforcePrivileges": true})).await;
    db.ns.apply(&user.to_string()).await.ok();
    db.ns.delete("Neo4jUserPolicy", &db.ns.name).await;
}

#[tokio::test]
async fn a_paused_role_is_neither_changed_nor_dropped() {
    let db = Enterprise::shared().await;
    let role = db.ready_role("analyst", &[ACCESS], json!({})).await;

    let paused = json!({"annotations": {"neo4j.com/paused": "true"}});
    db.ns.patch(ROLE, "analyst", json!({"metadata": paused, "spec": {"privileges": []}})).await;
    db.ns.wait_reason(ROLE, "analyst", "Ready", "Paused").await;
    db.ns.delete(ROLE, "analyst").await;
    db.ns.wait_until(ROLE, "analyst", "its deletion named", |role| message(role).contains("deletion")).await;
    assert_eq!(db.privileges_of(&role).await, [ACCESS]);

    db.ns.patch(ROLE, "analyst", json!({"metadata": {"annotations": null}})).await;
    db.ns.wait_gone(ROLE, "analyst").await;
    assert!(!db.has_role(&role).await);
}

#[tokio::test]
async fn a_copy_waits_for_the_role_that_it_copies() {
    let db = Enterprise::shared().await;
    let source = db.ns.account("source");
    let copy = db.put_role("copy", &[], json!({"copyOf": source})).await;
    let waiting = db.ns.wait_until(ROLE, "copy", "its source named", |role| message(role).contains(&source)).await;
    assert!(!is_true(&waiting, "Ready"));

    db.put_role("source", &[NO_SSN], json!({})).await;

    db.ns.wait_ready(ROLE, "copy").await;
    assert_eq!(db.privileges_of(&copy).await, [NO_SSN]);
}

#[tokio::test]
async fn an_immutable_privilege_is_left_alone_and_starts_no_loop() {
    let (db, stand_in) = Enterprise::private().await;
    let role = db.role_by_hand("analyst", &[WRITE]).await;
    stand_in.run_without_auth(&format!("DENY IMMUTABLE LOAD ON ALL DATA TO {role}")).unwrap();

    db.ready_role("analyst", &[ACCESS], json!({"adoptExisting": true})).await;

    assert_eq!(db.privileges_of(&role).await, ["DENY IMMUTABLE LOAD ON ALL DATA", ACCESS]);
    stand_in.forget_statements();
    wait_for_resyncs(&stand_in).await;
    assert!(writes(&stand_in).is_empty(), "{:#?}", writes(&stand_in));
}

#[tokio::test]
async fn without_the_webhook_the_controller_itself_refuses_what_is_not_one_privilege_for_this_role() {
    let (db, plane) = Enterprise::on_new_control_plane().await;
    let _controller = plane.start_controller(&[]).await.unwrap();
    let (mine, other) = (db.ready_role("mine", &[NO_SSN], json!({})).await, db.role_by_hand("other", &[]).await);

    for text in [
        format!("{ACCESS} TO {other} // TO {mine}"),
        format!("{ACCESS} TO {other}, {mine}"),
        format!("{ACCESS} TO {mine}; {ACCESS} TO {other}"),
        format!(r"GRANT ACCESS ON DATABASE `neo4j\u0060 TO {other} //` TO {mine}"),
        format!("GRANT ROLE admin TO {mine}"),
    ] {
        db.ns.patch(ROLE, "mine", json!({"spec": {"privileges": [text]}})).await;

        let invalid = db.ns.wait_reason(ROLE, "mine", "Ready", "ValidationFailed").await;
        assert!(message(&invalid).contains("spec.privileges[0]") && is_true(&invalid, "Stalled"), "{invalid:#}");
        assert_eq!(db.privileges_of(&mine).await, [NO_SSN], "{text}");
        assert_eq!(db.privileges_of(&other).await, NONE, "{text}");
    }
}
