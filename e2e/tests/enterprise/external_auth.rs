//! Accounts that log in through LDAP or OIDC.

use neo4j_user_e2e::{Login, Sandbox, condition};
use serde_json::json;

use crate::enterprise::{Enterprise, PASSWORD, USER, is_true, message, start_stand_in};

#[tokio::test]
async fn a_user_may_have_external_providers_and_no_password() {
    let db = Enterprise::shared().await;
    let mail = format!("{}@example.com", db.ns.account("alice"));
    let name = format!("uid={},ou=people,dc=example,dc=com", db.ns.account("alice"));
    let providers = json!([{"provider": "oidc-okta", "id": mail}, {"provider": "ldap1", "id": name}]);

    let spec = json!({"passwordSecretRef": null, "externalAuth": providers, "roles": ["editor"]});
    let alice = db.ready_user("alice", spec).await;

    assert_eq!(db.providers_of(&alice).await, json!({"oidc-okta": mail, "ldap1": name}));
    assert_eq!(db.roles_of(&alice).await, ["editor"]);
    assert_eq!(db.login(&alice, PASSWORD).await, Login::Refused);
    assert_eq!(condition(&db.ns.get(USER, "alice").await, "PasswordSynced"), &json!(null));
}

#[tokio::test]
async fn providers_and_ids_that_look_like_cypher_stay_text() {
    let db = Enterprise::shared().await;
    let provider = "oidc-é {x} $id // /* ; SET STATUS SUSPENDED";
    let id = format!(r#"CN=O'Neil\, "{}" ` \u0027 }} SET PASSWORD 'x' //"#, db.ns.account("app"));

    let app = db.ready_user("app", json!({"externalAuth": [{"provider": provider, "id": id}]})).await;
    assert_eq!(db.providers_of(&app).await, json!({"native": null, provider: id}));
    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);

    db.edit_user("app", json!({"externalAuth": null})).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.providers_of(&app).await, json!({"native": null}));
}

#[tokio::test]
async fn an_id_or_a_provider_set_by_hand_is_taken_back() {
    let db = Enterprise::shared().await;
    let (id, other) = (db.ns.unique("id"), db.ns.unique("other"));
    let app = db.ready_user("app", json!({"externalAuth": [{"provider": "ldap", "id": id}]})).await;

    db.by_hand(&format!(
        r"ALTER USER {app} SET AUTH 'ldap' {{SET ID '{other}'}} SET AUTH 'it\'s \\ odd' {{SET ID '{other}'}}"
    ))
    .await;

    db.ns.wait_event(USER, "app", "DriftRepaired").await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.providers_of(&app).await, json!({"native": null, "ldap": id}));
}

#[tokio::test]
async fn removing_the_password_reference_ends_password_login_and_adding_it_brings_it_back() {
    let db = Enterprise::shared().await;
    let id = db.ns.unique("id");
    let app = db.ready_user("app", json!({})).await;

    db.edit_user("app", json!({"passwordSecretRef": null, "externalAuth": [{"provider": "ldap", "id": id}]})).await;
    let user = db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Refused);
    assert_eq!(db.providers_of(&app).await, json!({"ldap": id}));
    assert_eq!(condition(&user, "PasswordSynced"), &json!(null));
    assert_eq!(user["status"]["passwordSecretHash"], json!(null));

    db.edit_user("app", json!({"passwordSecretRef": {"name": "app"}, "externalAuth": null})).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
    assert_eq!(db.providers_of(&app).await, json!({"native": null}));
}

#[tokio::test]
async fn an_id_that_another_account_has_is_refused_with_neo4js_reason() {
    let db = Enterprise::shared().await;
    let (id, other) = (db.ns.unique("id"), db.ns.account("other"));
    db.by_hand(&format!("CREATE USER {other} SET AUTH 'ldap' {{SET ID '{id}'}}")).await;

    let app = db.put_user("app", json!({"externalAuth": [{"provider": "ldap", "id": id}]})).await;

    let failed = db.ns.wait_reason(USER, "app", "Ready", "UserSyncFailed").await;
    assert!(message(&failed).contains("already in use") && is_true(&failed, "Stalled"), "{failed:#}");
    assert_eq!(db.neo4j.user(&app).await, None);
    assert_eq!(db.providers_of(&other).await, json!({"ldap": id}));
}

#[tokio::test]
async fn a_matching_external_id_does_not_prove_that_an_account_is_ours() {
    let db = Enterprise::shared().await;
    let (id, app) = (db.ns.unique("id"), db.ns.account("app"));
    db.by_hand(&format!("CREATE USER {app} SET AUTH 'ldap' {{SET ID '{id}'}}")).await;

    for password in [json!(null), json!({"name": "app"})] {
        let external = json!([{"provider": "ldap", "id": id}]);
        db.put_user("app", json!({"passwordSecretRef": password, "externalAuth": external, "roles": ["admin"]})).await;
        db.ns.wait_reason(USER, "app", "Ready", "AccountExists").await;
        assert_eq!(db.account(&app).await["roles"], json!(["PUBLIC"]));
        assert_eq!(db.providers_of(&app).await, json!({"ldap": id}));
    }
}

#[tokio::test]
async fn the_status_and_an_event_say_when_the_server_does_not_enforce_external_auth() {
    const SETTING: &str = "dbms.security.require_local_user";
    for enforced in [false, true] {
        let (neo4j, stand_in) = start_stand_in().await;
        stand_in.set_require_local_user(enforced);
        let db = Enterprise::connect(Sandbox::attach().cluster.namespace().await, neo4j).await;
        db.ready_user("external", json!({"externalAuth": [{"provider": "ldap", "id": "uid=app"}]})).await;
        db.ready_user("native", json!({})).await;

        assert_eq!(message(&db.ns.get(USER, "external").await).contains(SETTING), !enforced);
        assert!(!message(&db.ns.get(USER, "native").await).contains(SETTING));
        if enforced {
            db.ns.wait_event(USER, "native", "UserCreated").await;
            assert!(db.ns.events(USER, "external").await.iter().all(|event| event.kind == "Normal"));
        } else {
            let event = db.ns.wait_event(USER, "external", "ExternalAuthNotEnforced").await;
            assert!(event.kind == "Warning" && event.note.contains(SETTING), "{event:?}");
        }
    }
}
