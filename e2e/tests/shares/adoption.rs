//! Taking what exists: by a flag, by its password, or by a rename.

use neo4j_user_e2e::Login;
use serde_json::json;

use crate::platform::{ANALYST, PASSWORD, Platform, ROLE, USER, role, user};

#[tokio::test]
async fn without_allow_adoption_no_password_is_even_tested_and_the_admin_looks_like_any_account() {
    let platform = Platform::unguarded(json!({"roles": [ANALYST]})).await;
    let (team, admin) = (platform.team().await, platform.neo4j.username.clone());
    team.ready(USER, "mine", user("mine", json!({}))).await;
    for name in ["proved", "flagged", "occupied", "twin_alt"] {
        platform.account_by_hand(name, &[]);
    }
    platform.take_account_statements();

    team.put_user("proved", user("proved", json!({}))).await;
    team.put_user("flagged", user("flagged", json!({"adoptExisting": true}))).await;
    team.put_user("admin", user(&admin, json!({"adoptExisting": true}))).await;
    team.edit(USER, "mine", json!({"username": "occupied"})).await;
    let overlapping = json!({"name": "twin", "generate": {"overlap": "1h"}});
    let fields =
        json!({"passwordSecretRef": overlapping, "connectionSecret": {"name": "login"}, "adoptExisting": true});
    team.put_user("twin", user("twin", fields)).await;
    team.wait_refused(USER, "twin", "share-adoption").await;
    let mut messages = Vec::new();
    for (object, name) in [("proved", "proved"), ("flagged", "flagged"), ("admin", &admin), ("mine", "occupied")] {
        messages.push(team.wait_refused(USER, object, "share-adoption").await.replace(&format!("{name:?}"), "NAME"));
    }
    assert!(messages.iter().all(|message| *message == messages[0]), "{messages:#?}");
    assert_eq!(platform.take_account_statements(), [""; 0]);

    for object in ["proved", "flagged", "admin", "mine", "twin"] {
        team.remove(USER, object).await;
    }
    let left: Vec<_> = platform.neo4j.usernames().await.into_iter().collect();
    assert_eq!(left, ["flagged", &admin, "occupied", "proved", "twin_alt"]);
}

#[tokio::test]
async fn a_rename_leaves_neither_the_pattern_nor_the_team() {
    let platform = Platform::unguarded(json!({"namePattern": "{namespace}_.+|common", "allowAdoption": true})).await;
    let (team, other) = (platform.team().await, platform.team().await);
    let name = team.prefixed("app");
    team.ready(USER, "app", user(&name, json!({"adoptExisting": true}))).await;
    other.ready(USER, "app", user("common", json!({}))).await;
    let before = platform.contents().await;

    team.edit(USER, "app", json!({"username": other.prefixed("app")})).await;
    team.wait_refused(USER, "app", "share-name").await;
    team.edit(USER, "app", json!({"username": "common"})).await;
    team.wait_reason(USER, "app", "Ready", "UsernameTaken").await;
    assert_eq!(platform.contents().await, before);

    let renamed = format!("{}_app", team.name);
    team.edit(USER, "app", json!({"username": renamed})).await;
    team.wait_ready(USER, "app").await;
    assert_eq!(platform.neo4j.login(&renamed, PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn under_allow_adoption_an_account_is_taken_only_if_the_team_could_have_made_it() {
    let platform = Platform::unguarded(json!({"roles": [ANALYST], "allowAdoption": true})).await;
    let team = platform.team().await;
    for (name, roles) in [("boss", &["admin"][..]), ("reads", &[ANALYST, "reader"]), ("settled", &[])] {
        platform.account_by_hand(name, roles);
    }
    platform.by_hand(&["ALTER USER settled SET HOME DATABASE hrm"]);
    platform.take_account_statements();
    for name in ["boss", "reads", "settled", &platform.neo4j.username] {
        team.put_user(name, user(name, json!({"adoptExisting": name != "boss"}))).await;
        let message = team.wait_refused(USER, name, "share-adoption").await;
        assert!(!message.contains("admin") && !message.contains("reader"), "{message}");
    }
    assert_eq!(platform.take_account_statements(), [""; 0]);

    platform.account_by_hand("modest", &[ANALYST]);
    team.ready(USER, "modest", user("modest", json!({"roles": [ANALYST]}))).await;
    assert!(team.wait_event(USER, "modest", "UserAdopted").await.note.contains("holds its password"));
}

#[tokio::test]
async fn under_allow_adoption_a_role_is_taken_only_if_it_is_within_the_grant_and_nobody_else_holds_it() {
    let platform = Platform::unguarded(json!({"databases": ["{namespace}"], "allowAdoption": true})).await;
    let team = platform.team().await;
    for name in ["wide", "held", "free"] {
        platform.by_hand(&[&format!("CREATE ROLE {name}"), &format!("{} TO {name}", team.reads())]);
    }
    platform.by_hand(&["GRANT ACCESS ON DATABASE hrm TO wide"]);
    platform.account_by_hand("outsider", &["held"]);
    let before = platform.contents().await;
    for name in ["wide", "held"] {
        team.put_spec(ROLE, name, role(name, &[], json!({"adoptExisting": true}))).await;
        let message = team.wait_refused(ROLE, name, "share-adoption").await;
        assert!(!message.contains("outsider") && !message.contains("\"hrm\""), "{message}");
    }
    assert_eq!(platform.contents().await, before);

    team.ready(ROLE, "free", role("free", &[], json!({"adoptExisting": true}))).await;
    assert_eq!(platform.privileges_of("free").await.len(), 0);
}
