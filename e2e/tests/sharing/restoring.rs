//! Objects that come back from a backup, under new UIDs and in any order.

use neo4j_user_e2e::Login;
use serde_json::{Value, json};

use crate::fixtures::{
    KINDS, NEXT_PASSWORD, PASSWORD, ROLE, SECRET, Server, TARGET, Team, USER, assert_logs_in, message, with_own_secrets,
};

/// Does as Velero does: creates the object, which must not exist, and then writes its status.
async fn restore(team: &Team, backup: &Value) {
    create(team, backup).await;
    restore_status(team, backup).await;
}

async fn create(team: &Team, backup: &Value) {
    let (mut object, old) = (backup.clone(), &backup["metadata"]);
    object["metadata"] = json!({"name": old["name"], "labels": old["labels"], "annotations": old["annotations"]});
    let api = team.api(backup["kind"].as_str().unwrap());
    api.create(&Default::default(), &serde_json::from_value(object).unwrap()).await.unwrap();
}

async fn restore_status(team: &Team, backup: &Value) {
    let (kind, name) = (backup["kind"].as_str().unwrap(), backup["metadata"]["name"].as_str().unwrap());
    team.patch_status(kind, name, backup["status"].clone()).await;
}

/// Loses an object, and leaves its account or role as it is.
async fn lose(team: &Team, kind: &str, object: &str) {
    team.edit(kind, object, json!({"deletionPolicy": "Retain"})).await;
    team.remove(kind, object).await;
}

/// Loses the user `app` and both of its own Secrets.
async fn lose_all(team: &Team) {
    lose(team, USER, "app").await;
    for secret in ["generated", "binding"] {
        team.remove("Secret", secret).await;
    }
}

#[tokio::test]
async fn a_user_restored_from_before_a_rotation_logs_in_with_its_secrets_password() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", json!({})).await;
    let backup = team.get(USER, "app").await;
    team.put_secret(SECRET, &[("password", NEXT_PASSWORD)]).await;
    server.wait_login(&account, NEXT_PASSWORD, Login::Accepted).await;
    lose(&team, USER, "app").await;

    team.put_secret(SECRET, &[("password", PASSWORD)]).await;
    restore(&team, &backup).await;
    server.wait_login(&account, PASSWORD, Login::Accepted).await;
    team.wait_ready(USER, "app").await;
}

#[tokio::test]
async fn a_user_restored_before_its_generated_secret_waits_for_it() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", with_own_secrets()).await;
    let password = team.password_in("generated").await;
    let (user, secret) = (team.get(USER, "app").await, team.get("Secret", "generated").await);
    lose_all(&team).await;

    create(&team, &user).await;
    let refused = team.wait_reason(USER, "app", "Ready", "AccountExists").await;
    assert_eq!(team.find("Secret", "generated").await, None, "{}", message(&refused["status"]));
    restore_status(&team, &user).await;
    team.wait_message(USER, "app", "waits for its Secret generated").await;

    create(&team, &secret).await;
    team.wait_ready(USER, "app").await;
    assert_eq!(assert_logs_in(&team, "binding", &server, &account).await, password);
}

#[tokio::test]
async fn a_restored_user_whose_generated_secret_is_lost_gets_a_new_one_on_request() {
    const ROTATE: &str = "neo4j.com/rotate-requested-at";
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", with_own_secrets()).await;
    let (lost, user) = (team.password_in("generated").await, team.get(USER, "app").await);
    lose_all(&team).await;

    restore(&team, &user).await;
    team.wait_message(USER, "app", ROTATE).await;
    assert_eq!(server.login(&account, &lost).await, Login::Accepted);

    team.annotate(USER, "app", ROTATE, Some("now")).await;
    team.wait_ready(USER, "app").await;
    assert_ne!(assert_logs_in(&team, "binding", &server, &account).await, lost);
}

#[tokio::test]
async fn a_restored_role_is_its_objects_own_again_and_gets_its_former_privileges() {
    let server = Server::enterprise().await;
    let team = Team::new(&server).await;
    let role = team.ready(ROLE, "analyst", json!({})).await;
    let (backup, privileges) = (team.get(ROLE, "analyst").await, server.privileges_of(&role).await);
    team.edit(ROLE, "analyst", json!({"privileges": [format!("GRANT WRITE ON GRAPH * TO {role}")]})).await;
    team.wait_ready(ROLE, "analyst").await;
    lose(&team, ROLE, "analyst").await;

    restore(&team, &backup).await;
    let uid = team.get(ROLE, "analyst").await["metadata"]["uid"].take();
    team.wait_until(ROLE, "analyst", "a claim of its own", |role| role["status"]["claim"]["uid"] == uid).await;
    assert_eq!(server.privileges_of(&role).await, privileges);
    team.remove(ROLE, "analyst").await;
    assert!(!server.has(ROLE, &role).await);
}

#[tokio::test]
async fn a_copy_that_is_restored_beside_its_live_original_owns_nothing() {
    for kind in KINDS {
        let server = Server::for_kind(kind).await;
        let original = Team::new(&server).await;
        let name = original.ready(kind, "app", json!({})).await;
        let copy = Team::unconnected(&original.cluster).await;

        restore(&copy, &original.get(kind, "app").await).await;
        copy.put_connection(TARGET, &server).await;
        copy.wait_message(kind, "app", &original.name).await;
        copy.remove(kind, "app").await;
        assert!(server.has(kind, &name).await);
        original.remove(kind, "app").await;
        assert!(!server.has(kind, &name).await);
    }
}
