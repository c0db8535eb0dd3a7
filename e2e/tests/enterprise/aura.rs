//! Aura's tiers, on which the admin may do less than on a server of one's own.

use neo4j_user_e2e::{
    Login, Sandbox,
    standin::{AuraTier, StandIn},
};
use serde_json::json;

use crate::enterprise::{ACCESS, Enterprise, PASSWORD, ROLE, USER, is_true, message, start_stand_in};
use crate::plan_and_export::export;

async fn aura(tier: AuraTier) -> (Enterprise, StandIn) {
    let (neo4j, stand_in) = start_stand_in().await;
    stand_in.become_aura(tier, &neo4j.username).expect("the commands of a tier run");
    (Enterprise::connect(Sandbox::attach().cluster.namespace().await, neo4j).await, stand_in)
}

#[tokio::test]
async fn on_free_the_status_names_the_missing_right() {
    let (db, _stand_in) = aura(AuraTier::Free).await;
    db.put_user("app", json!({})).await;

    let refused = db.ns.wait_reason(USER, "app", "Ready", "ConnectionFailed").await;

    assert!(message(&refused).contains("missing privilege") && message(&refused).contains("SHOW USER"), "{refused:#}");
}

#[tokio::test]
async fn on_professional_roles_fail_with_the_reason_and_users_work() {
    let (db, _stand_in) = aura(AuraTier::Professional).await;
    db.put_role("new", &[ACCESS], json!({})).await;
    db.put_role("reader", &[ACCESS], json!({"name": "reader", "adoptBuiltin": true})).await;
    db.put_role("editor", &["DENY DELETE ON GRAPH *"], json!({"name": "editor", "adoptBuiltin": true})).await;

    let app = db.ready_user("app", json!({"roles": ["reader"]})).await;

    assert_eq!(db.roles_of(&app).await, ["reader"]);
    for name in ["new", "reader"] {
        let failed = db.ns.wait_until(ROLE, name, "the reason", |role| message(role).contains("SHOW PRIVILEGE")).await;
        assert!(is_true(&failed, "Stalled"), "{failed:#}");
        db.delete(ROLE, name).await;
    }
    // To hand out a role without the DENY that it is declared with would give more than was asked for.
    db.edit_user("app", json!({"roles": ["editor"]})).await;
    db.ns.wait_reason(USER, "app", "Ready", "RolesPending").await;
}

#[tokio::test]
async fn export_gives_what_the_login_may_read_and_leaves_console_roles_out() {
    for (tier, exports_roles) in [(AuraTier::Professional, false), (AuraTier::BusinessCritical, true)] {
        let (db, stand_in) = aura(tier).await;
        for command in
            ["CREATE ROLE analyst", "CREATE USER app SET PASSWORD 'long enough'", "GRANT ROLE analyst TO app"]
        {
            stand_in.run_without_auth(command).unwrap();
        }

        let exported = export(&db).await;

        assert!(exported.stdout.contains("username: app") && !exported.stdout.contains("console"), "{exported}");
        assert_eq!(exported.stdout.contains("kind: Neo4jRole"), exports_roles, "{exported}");
        assert_eq!(exported.stderr.contains("analyst"), !exports_roles, "{exported}");
    }
}

#[tokio::test]
async fn an_immutable_role_is_called_that_and_not_a_missing_privilege() {
    let (db, stand_in) = aura(AuraTier::BusinessCritical).await;
    stand_in.run_without_auth("CREATE IMMUTABLE ROLE fixed").unwrap();

    db.put_role("fixed", &[ACCESS], json!({"name": "fixed", "adoptExisting": true})).await;

    let failed = db.ns.wait_until(ROLE, "fixed", "Stalled", |role| is_true(role, "Stalled")).await;
    assert!(message(&failed).contains("cannot be changed") && !message(&failed).contains("missing"), "{failed:#}");
    db.delete(ROLE, "fixed").await;
    assert!(db.has_role("fixed").await);
}

#[tokio::test]
async fn after_a_refused_rename_the_old_account_works_and_follows_its_object() {
    let (db, _stand_in) = aura(AuraTier::Professional).await;
    let app =
        db.ready_user("app", json!({"accountStatus": "suspended", "connectionSecret": {"name": "binding"}})).await;

    db.edit_user("app", json!({"username": "renamed", "accountStatus": "active", "homeDatabase": "neo4j"})).await;

    let failed = db.ns.wait_reason(USER, "app", "Ready", "UserSyncFailed").await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
    assert_eq!(db.account(&app).await["home"], "neo4j");
    assert!(message(&failed).contains("not supported") && message(&failed).contains(&app), "{failed:#}");
    assert_eq!(db.ns.secret_value("binding", "username").await, Some(app.clone()));

    db.edit_user("app", json!({"username": app})).await;
    db.ns.wait_ready(USER, "app").await;
}
