//! Creating, changing and deleting an account that has Enterprise settings.

use neo4j_user_e2e::{Login, condition};
use serde_json::json;

use crate::enterprise::{Enterprise, NONE, PASSWORD, USER, is_true, wait_for_resyncs, writes};

#[tokio::test]
async fn a_new_user_gets_its_roles_and_its_home_database() {
    let db = Enterprise::shared().await;
    let app = db.ready_user("app", json!({"roles": ["reader", "PUBLIC", "publisher"], "homeDatabase": "neo4j"})).await;

    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
    assert_eq!(db.roles_of(&app).await, ["publisher", "reader"]);
    assert_eq!(db.account(&app).await["home"], "neo4j");
    let user = db.ns.get(USER, "app").await;
    assert_eq!(user["status"]["currentRoles"], json!(["publisher", "reader"]));
    assert_eq!(condition(&user, "RolesSynced")["reason"], "RolesMatch");
    assert_eq!(condition(&user, "PendingDependencies")["reason"], "AllDependenciesPresent");
    assert!(is_true(&user, "RolesSynced") && !is_true(&user, "PendingDependencies"), "{user:#}");
}

#[tokio::test]
async fn a_home_database_need_not_exist_and_goes_with_its_field() {
    let db = Enterprise::shared().await;
    let app = db.ready_user("app", json!({"homeDatabase": "Telemetry-EU.raw"})).await;
    assert_eq!(db.account(&app).await["home"], "telemetry-eu.raw");

    db.edit_user("app", json!({"homeDatabase": null})).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.account(&app).await["home"], json!(null));
}

#[tokio::test]
async fn changed_roles_are_revoked_and_granted_in_one_transaction_and_the_rest_left_alone() {
    let (db, stand_in) = Enterprise::private().await;
    let app = db.ready_user("app", json!({"roles": ["reader", "editor"]})).await;
    stand_in.forget_statements();

    db.edit_user("app", json!({"roles": ["reader", "publisher"]})).await;
    db.ns.wait_ready(USER, "app").await;

    assert_eq!(db.roles_of(&app).await, ["publisher", "reader"]);
    let [revoke, grant] = &writes(&stand_in)[..] else { panic!("{:#?}", writes(&stand_in)) };
    assert!(revoke.text.starts_with("REVOKE ROLE") && grant.text.starts_with("GRANT ROLE"), "{revoke:?} {grant:?}");
    assert_eq!(revoke.transaction, grant.transaction);
    assert_eq!(db.ns.wait_event(USER, "app", "RolesChanged").await.kind, "Normal");
}

#[tokio::test]
async fn several_changed_fields_are_one_alter_with_the_removes_first() {
    let (db, stand_in) = Enterprise::private().await;
    let before = json!({"homeDatabase": "sales", "externalAuth": [{"provider": "ldap", "id": "uid=app"}]});
    let app = db.ready_user("app", before).await;
    stand_in.forget_statements();

    let providers = json!([{"provider": "oidc-okta", "id": "app@example.com"}]);
    db.edit_user("app", json!({"homeDatabase": null, "externalAuth": providers, "requirePasswordChange": true})).await;
    db.ns.wait_ready(USER, "app").await;

    let [alter] = &writes(&stand_in)[..] else { panic!("{:#?}", writes(&stand_in)) };
    assert!(
        alter.text.starts_with("ALTER USER") && alter.text.rfind(" REMOVE ") < alter.text.find(" SET "),
        "{alter:?}"
    );
    assert_eq!(db.account(&app).await["home"], json!(null));
    assert_eq!(db.providers_of(&app).await, json!({"native": null, "oidc-okta": "app@example.com"}));
    assert_eq!(db.login(&app, PASSWORD).await, Login::ChangeRequired);
}

#[tokio::test]
async fn a_changed_secret_sets_the_password_and_nothing_else() {
    let (db, stand_in) = Enterprise::private().await;
    let app = db.ready_user("app", json!({"roles": ["reader"], "homeDatabase": "neo4j"})).await;
    let open = db.neo4j.connect(&app, PASSWORD).await;
    stand_in.forget_statements();

    db.ns.put_secret("app", &[("password", "a-second-password")]).await;
    db.ns.wait_event(USER, "app", "PasswordRotated").await;

    let [alter] = &writes(&stand_in)[..] else { panic!("{:#?}", writes(&stand_in)) };
    assert!(alter.text.contains("PASSWORD $"), "{alter:?}");
    assert_eq!(db.login(&app, "a-second-password").await, Login::Accepted);
    assert_eq!(db.login(&app, PASSWORD).await, Login::Refused);
    open.ping().await.expect("a rotation ends no connection");
}

#[tokio::test]
async fn suspension_keeps_the_grants_and_the_password_for_reactivation() {
    let db = Enterprise::shared().await;
    let app = db.ready_user("app", json!({"roles": ["publisher"]})).await;

    db.edit_user("app", json!({"accountStatus": "suspended"})).await;
    let suspended = db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Refused);
    assert_eq!(db.account(&app).await["suspended"], true);
    assert_eq!(db.roles_of(&app).await, ["publisher"]);
    db.ns.wait_event(USER, "app", "UserSuspended").await;

    db.edit_user("app", json!({"accountStatus": "active"})).await;
    let active = db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
    assert_eq!(db.roles_of(&app).await, ["publisher"]);
    assert_eq!(active["status"]["passwordLastRotated"], suspended["status"]["passwordLastRotated"]);
    db.ns.wait_event(USER, "app", "UserReactivated").await;
}

#[tokio::test]
async fn a_user_that_starts_suspended_is_never_active() {
    let (db, stand_in) = Enterprise::private().await;
    let app = db.ready_user("app", json!({"accountStatus": "suspended", "roles": ["reader"]})).await;

    let create = &writes(&stand_in)[0].text;
    assert!(create.starts_with("CREATE USER") && create.contains("SET STATUS SUSPENDED"), "{create}");
    assert_eq!(db.login(&app, PASSWORD).await, Login::Refused);
    assert_eq!(db.roles_of(&app).await, ["reader"]);
}

#[tokio::test]
async fn a_renamed_account_keeps_its_roles_and_providers() {
    let db = Enterprise::shared().await;
    let (id, renamed) = (db.ns.unique("id"), db.ns.account("renamed"));
    let app =
        db.ready_user("app", json!({"roles": ["editor"], "externalAuth": [{"provider": "ldap", "id": id}]})).await;

    db.edit_user("app", json!({"username": renamed})).await;
    db.ns.wait_ready(USER, "app").await;

    assert_eq!(db.neo4j.user(&app).await, None);
    assert_eq!(db.roles_of(&renamed).await, ["editor"]);
    assert_eq!(db.providers_of(&renamed).await, json!({"native": null, "ldap": id}));
}

#[tokio::test]
async fn settings_changed_by_hand_are_put_back() {
    let db = Enterprise::shared().await;
    let app = db.ready_user("app", json!({"roles": ["reader"]})).await;

    db.by_hand(&format!("REVOKE ROLE reader FROM {app}")).await;
    db.by_hand(&format!("ALTER USER {app} SET STATUS SUSPENDED SET HOME DATABASE elsewhere")).await;

    db.wait_roles(&app, &["reader"]).await;
    db.wait_account(&app, "suspended", json!(false)).await;
    db.wait_account(&app, "home", json!(null)).await;
    assert_eq!(db.ns.wait_event(USER, "app", "DriftRepaired").await.kind, "Warning");
}

#[tokio::test]
async fn delete_drops_the_account_and_retain_leaves_it_with_its_roles() {
    let db = Enterprise::shared().await;
    let dropped = db.ready_user("dropped", json!({"roles": ["reader"]})).await;
    let kept = db.ready_user("kept", json!({"roles": ["reader"], "deletionPolicy": "Retain"})).await;

    db.delete(USER, "dropped").await;
    db.delete(USER, "kept").await;

    assert_eq!(db.neo4j.user(&dropped).await, None);
    assert_eq!(db.login(&kept, PASSWORD).await, Login::Accepted);
    assert_eq!(db.roles_of(&kept).await, ["reader"]);
}

#[tokio::test]
async fn at_rest_nothing_is_written_even_where_neo4j_spells_things_differently() {
    let (db, stand_in) = Enterprise::private().await;
    let privileges = ["grant traverse on graph Neo4j", "GRANT READ {a, b} ON GRAPH * FOR (n) WHERE n.at > datetime()"];
    let role = db.ready_role("analyst", &privileges, json!({})).await;
    let external = json!([{"provider": "ldap", "id": "uid=app"}]);
    let app = json!({"roles": [role, "PUBLIC", "analyst"], "homeDatabase": "Sales", "externalAuth": external});
    db.ready_user("app", app).await;
    db.ready_user("idle", json!({"accountStatus": "suspended"})).await;
    let objects = async || (db.ns.list(USER).await, db.ns.list("Neo4jRole").await);
    let before = objects().await;
    stand_in.forget_statements();

    wait_for_resyncs(&stand_in).await;

    let statements = stand_in.statements();
    let texts = statements.iter().map(|statement| statement.text.as_str());
    assert_eq!(texts.filter(|text| !text.starts_with("SHOW") && !text.starts_with("CALL")).collect::<Vec<_>>(), NONE);
    assert_eq!(objects().await, before);
}
