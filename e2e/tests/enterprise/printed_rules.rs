//! What Neo4j prints of a privilege is not always Cypher, and what it reads back is not always so.

use neo4j_user_e2e::{Neo4j, Sandbox, condition};
use serde_json::{Value, json};

use crate::enterprise::{
    ACCESS, Enterprise, NO_SSN, PASSWORD, ROLE, WRITE, is_true, message, start_stand_in, wait_for_resyncs, writes,
};
use crate::go_operator::go_status;

fn rule(condition: &str) -> String {
    format!("DENY TRAVERSE ON GRAPH * FOR (n) WHERE {condition}")
}

async fn revokes_every_value(db: &Enterprise) {
    let conditions = [
        r"n.p = 'O\'Brien'",
        r"n.p = 'CORP\\bob'",
        r"n.p = 'CORP\\\u0075sers\\'",
        r"n.p = 'two\nlines'",
        r"n.p IN ['it\'s', 'a\', \'b', 'c']",
        "n.p IN [date('2030-01-31'), date('2031-01-31')]",
        "n.p IN [duration('PT1H')]",
        "n.p IN [point({x: 1, y: 2}), point({x: 3, y: 4})]",
    ];
    let mut privileges = conditions.map(rule).to_vec();
    // Our grammar lacks a backslash in a name.
    privileges.push(r"DENY TRAVERSE ON GRAPH * NODE `it's a\b`".to_owned());
    let role = db.role_by_hand("analyst", &privileges.iter().map(String::as_str).collect::<Vec<_>>()).await;
    assert_eq!(db.privileges_of(&role).await.len(), privileges.len());

    db.ready_role("analyst", &[ACCESS], json!({"adoptExisting": true})).await;

    assert_eq!(db.privileges_of(&role).await, [ACCESS]);
}

#[tokio::test]
async fn a_rule_is_revoked_whatever_its_value() {
    revokes_every_value(&Enterprise::shared().await).await;
}

#[tokio::test]
async fn a_rule_is_revoked_on_a_server_that_escapes_its_values_too() {
    let (db, stand_in) = Enterprise::private().await;
    stand_in.behave(|it| it.escapes_rules = true);
    revokes_every_value(&db).await;
}

#[tokio::test]
async fn a_value_that_ends_its_quote_reaches_no_other_role() {
    let db = Enterprise::shared().await;
    let other = db.role_by_hand("other", &[&rule("n.p = 'x'")]).await;
    let mine = db.role_by_hand("mine", &[&rule(&format!(r"n.p = 'x\' FROM {other} //'"))]).await;

    db.ready_role("mine", &[ACCESS], json!({"adoptExisting": true})).await;

    assert_eq!(db.privileges_of(&other).await, [rule("n.p = 'x'")]);
    assert_eq!(db.privileges_of(&mine).await, [ACCESS]);
}

#[tokio::test]
async fn a_stored_role_with_such_a_value_can_lose_it_and_be_deleted() {
    let (db, plane) = Enterprise::on_new_control_plane().await;
    let apostrophe = rule(r"n.name = 'O\'Brien'");
    for name in ["edited", "deleted"] {
        db.role_by_hand(name, &[&apostrophe, WRITE]).await;
        db.put_role(name, &[&apostrophe, WRITE], json!({})).await;
        db.ns.patch_status(ROLE, name, go_status(true)).await;
    }
    let _programs = (plane.start_webhook(&[]).await.unwrap(), plane.start_controller(&[]).await.unwrap());
    for name in ["edited", "deleted"] {
        let invalid = db.ns.wait_reason(ROLE, name, "Ready", "ValidationFailed").await;
        assert!(message(&invalid).contains("privilege-value"), "{invalid:#}");
    }

    db.put_role("edited", &[&apostrophe, ACCESS], json!({})).await;
    let edited = db.ready_role("edited", &[ACCESS], json!({})).await;
    db.delete(ROLE, "deleted").await;

    assert_eq!(db.privileges_of(&edited).await, [ACCESS]);
    assert!(!db.has_role(&db.ns.account("deleted")).await);
}

#[tokio::test]
async fn a_leftover_that_an_earlier_release_took_for_applied_is_revoked() {
    let db = Enterprise::shared().await;
    let role = db.ready_role("analyst", &[ACCESS], json!({})).await;
    db.ns.patch(ROLE, "analyst", json!({"metadata": {"annotations": {"neo4j.com/paused": "true"}}})).await;
    db.ns.wait_reason(ROLE, "analyst", "Ready", "Paused").await;
    db.by_hand(&format!("{} TO {role}", rule(r"n.p = 'CORP\\bob'"))).await;
    let held: Vec<_> = db.privileges_of(&role).await.iter().map(|row| format!("{row} TO `{role}`")).collect();
    db.ns.patch_status(ROLE, "analyst", json!({"appliedPrivileges": held})).await;

    db.ns.patch(ROLE, "analyst", json!({"metadata": {"annotations": null}})).await;

    db.wait_privileges(&role, &[ACCESS]).await;
}

#[tokio::test]
async fn a_row_that_stays_after_its_revoke_fails_the_role_and_holds_up_no_other_revoke() {
    let (db, stand_in) = Enterprise::private().await;
    let role = db.ready_role("analyst", &[NO_SSN, WRITE], json!({})).await;
    stand_in.ignore(&["REVOKE GRANT WRITE"]);

    db.put_role("analyst", &[ACCESS], json!({})).await;

    let failed = db.ns.wait_until(ROLE, "analyst", "its edit seen", |it| it["status"]["observedGeneration"] == 2).await;
    assert!(is_true(&failed, "Stalled") && message(&failed).contains(WRITE), "{failed:#}");
    assert_eq!(failed["status"]["appliedPrivileges"], json!([format!("{ACCESS} TO `{role}`")]));
    assert_eq!(condition(&failed, "PrivilegesSynced")["status"], "False");
    assert_eq!(db.privileges_of(&role).await, [ACCESS, WRITE]);
    stand_in.forget_statements();
    wait_for_resyncs(&stand_in).await;
    assert!(writes(&stand_in).is_empty(), "{:#?}", writes(&stand_in));

    db.ready_role("analyst", &[NO_SSN], json!({"enforcePrivileges": false})).await;
    assert_eq!(db.privileges_of(&role).await, [NO_SSN, ACCESS, WRITE]);

    stand_in.ignore(&[]);
    db.ready_role("analyst", &[NO_SSN], json!({"enforcePrivileges": true})).await;
    assert_eq!(db.privileges_of(&role).await, [NO_SSN]);
}

#[tokio::test]
async fn a_copy_is_refused_while_its_source_has_a_row_that_reads_as_another_value() {
    let db = Enterprise::shared().await;
    let backslash = rule(r"n.p = 'CORP\\bob'");
    let source = db.role_by_hand("source", &[&backslash, NO_SSN]).await;

    let copy = db.put_role("copy", &[], json!({"copyOf": source})).await;

    let failed = db.ns.wait_until(ROLE, "copy", "a verdict", |it| is_true(it, "Stalled") || is_true(it, "Ready")).await;
    assert!(is_true(&failed, "Stalled") && message(&failed).contains("CORP"), "{failed:#}");
    assert!(!db.has_role(&copy).await);

    db.by_hand(&format!("REVOKE {backslash} FROM {source}")).await;
    db.ns.wait_ready(ROLE, "copy").await;
    assert_eq!(db.privileges_of(&copy).await, [NO_SSN]);
}

#[tokio::test]
async fn no_role_is_ready_on_a_server_that_hides_a_transactions_own_privileges_from_it() {
    let (db, stand_in) = Enterprise::private().await;
    let old = db.ready_role("old", &[WRITE], json!({})).await;
    stand_in.behave(|it| it.sees_own_privileges = false);

    db.put_role("old", &[ACCESS], json!({})).await;
    let new = db.put_role("new", &[ACCESS], json!({})).await;

    for name in ["old", "new"] {
        let is_seen = |it: &Value| it["status"]["observedGeneration"] == it["metadata"]["generation"];
        let failed = db.ns.wait_until(ROLE, name, "its spec seen", is_seen).await;
        assert!(is_true(&failed, "Stalled") && message(&failed).contains("own transaction"), "{failed:#}");
    }
    assert_eq!(db.privileges_of(&old).await, [WRITE]);
    assert!(!db.has_role(&new).await);
    db.ready_user("app", json!({"roles": ["reader"]})).await;
    db.delete(ROLE, "old").await;
    assert!(!db.has_role(&old).await);
}

#[tokio::test]
async fn privileges_follow_an_alias_whether_or_not_the_login_may_read_aliases() {
    let hidden_target = ["DENY ACCESS ON DATABASE blue, green TO admin", "DENY CREATE DATABASE ON DBMS TO admin"];
    for denials in [&[][..], &["DENY SHOW ALIAS ON DBMS TO admin"], &hidden_target] {
        let (admin, stand_in) = start_stand_in().await;
        let mut setup = vec![
            "CREATE DATABASE blue".to_owned(),
            "CREATE DATABASE green".to_owned(),
            "CREATE ALIAS live FOR DATABASE blue".to_owned(),
            format!("CREATE USER manager SET PASSWORD '{PASSWORD}' CHANGE NOT REQUIRED"),
            "GRANT ROLE admin TO manager".to_owned(),
        ];
        setup.extend(denials.iter().map(|&denial| denial.to_owned()));
        for statement in setup {
            admin.run(&statement, json!({})).await;
        }
        let manager = Neo4j { username: "manager".to_owned(), password: PASSWORD.to_owned(), ..admin };
        let db = Enterprise::connect(Sandbox::attach().cluster.namespace().await, manager).await;
        let role = db.ready_role("analyst", &["DENY WRITE ON GRAPH Live"], json!({})).await;
        assert_eq!(db.privileges_of(&role).await, ["DENY WRITE ON GRAPH `blue`"]);

        db.by_hand("ALTER ALIAS live SET DATABASE TARGET green").await;

        db.wait_privileges(&role, &["DENY WRITE ON GRAPH `green`"]).await;
        db.ns.wait_until(ROLE, "analyst", "the new rows", |it| it["status"].to_string().contains("`green`")).await;
        stand_in.forget_statements();
        wait_for_resyncs(&stand_in).await;
        assert!(writes(&stand_in).is_empty(), "{:#?}", writes(&stand_in));
        assert_eq!(stand_in.statements().iter().any(|it| it.text.starts_with("REVOKE")), !denials.is_empty());
    }
}
