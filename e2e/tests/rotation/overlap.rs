//! Rotation with two accounts that take turns.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use neo4j_user_e2e::Login;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::json;
use tokio::time::sleep;

use crate::application::{Application, Credentials, GENERATED, OBJECT, PUBLISHED, USER};

/// The application, its old login and its new one.
async fn in_mid_overlap() -> (Application, Credentials, Credentials) {
    let (app, old) = Application::ready(json!({"overlap": "1h"})).await;
    let new = app.rotate("first").await;
    assert_eq!((&old.username, &new.username), (&app.username, &app.alternate()));
    assert!(app.works(&old).await && app.works(&new).await);
    (app, old, new)
}

#[tokio::test]
async fn no_login_fails_through_twenty_rotations_while_the_controller_is_killed() {
    const OVERLAP: Duration = Duration::from_secs(2);
    let (_plane, mut controller, app) = Application::private().await;
    let seen = RefCell::new(vec![app.start(json!({"rotateEvery": "3s", "overlap": "2s"})).await]);
    let client = async {
        let mut logins_with_a_replaced_password = 0;
        while seen.borrow().len() <= 20 {
            let (read_at, login) = (Instant::now(), app.published().await.unwrap());
            if seen.borrow().last() != Some(&login) {
                seen.borrow_mut().push(login.clone());
            }
            while read_at.elapsed() < OVERLAP * 3 / 4 {
                let is_replaced = app.published().await.as_ref() != Some(&login);
                let works = app.works(&login).await;
                // The promise is only to a client that is quicker than the overlap.
                assert!(works || read_at.elapsed() >= OVERLAP, "login {} failed", seen.borrow().len());
                logins_with_a_replaced_password += u32::from(works && is_replaced);
            }
        }
        assert!(logins_with_a_replaced_password > 0);
    };
    let kills = async {
        let mut rng = StdRng::seed_from_u64(1);
        loop {
            // Just after a publication the rotation is still under way.
            let before = app.published().await;
            app.wait_published(|login| Some(login) != before.as_ref()).await;
            sleep(Duration::from_millis(if rng.random() { 0 } else { rng.random_range(2000..4000) })).await;
            controller.kill();
            controller.respawn().unwrap();
        }
    };
    tokio::select! {
        () = client => {}
        () = kills => {}
    }

    app.edit_generate(json!({"rotateEvery": "30d"})).await;
    let last = app.published().await.unwrap();
    for old in seen.take().iter().filter(|old| **old != last) {
        app.wait_refused(old).await;
    }
    assert!(app.works(&last).await);
}

#[tokio::test]
async fn a_request_waits_for_the_overlap_whose_end_closes_no_connection() {
    let (app, old, new) = in_mid_overlap().await;
    let held = app.neo4j.connect(&old.username, &old.password).await;
    app.ask_for_rotation("second").await;
    let status = app.wait_message("waits for the overlap").await;
    assert_eq!((&status["activeUsername"], app.published().await), (&json!(new.username), Some(new.clone())));

    app.let_pass("overlapEndsAt").await;
    let third = app.rotate("second").await;
    assert_eq!(third.username, app.username);
    assert!(app.works(&third).await && app.works(&new).await && !app.works(&old).await);
    app.let_pass("overlapEndsAt").await;
    app.wait_refused(&new).await;
    app.wait_event(USER, OBJECT, "OverlapEnded").await;
    assert!(held.ping().await.is_ok());
}

#[tokio::test]
async fn turning_the_overlap_on_and_off_fails_no_login() {
    let (app, first) = Application::ready(json!({})).await;
    app.edit_generate(json!({"overlap": "1h"})).await;
    assert!(app.has_account(&app.alternate()).await && app.published().await.as_ref() == Some(&first));
    let second = app.rotate("now").await;

    app.edit_generate(json!({"overlap": null})).await;
    assert!(app.works(&first).await && app.works(&second).await);
    app.let_pass("overlapEndsAt").await;
    let third = app.wait_published(|login| login.username == app.username).await;
    app.status_where("the way back", |status| status["activeUsername"] == app.username).await;
    assert!(app.works(&third).await && app.works(&second).await && !app.works(&first).await);

    app.let_pass("overlapEndsAt").await;
    let status = app.status_where("one account", |status| status["alternate"].is_null()).await;
    assert!(status["activeUsername"].is_null() && !app.has_account(&app.alternate()).await, "{status}");
    assert!(app.works(&third).await);
}

#[tokio::test]
async fn both_accounts_are_renamed_suspended_and_dropped_together() {
    let (app, old, new) = in_mid_overlap().await;
    let renamed = app.account("renamed");
    app.edit(json!({"username": renamed})).await;
    let old = Credentials { username: renamed.clone(), ..old };
    let new = Credentials { username: format!("{renamed}_alt"), ..new };
    assert_eq!(app.published().await.as_ref(), Some(&new));
    assert!(!app.has_account(&app.username).await && !app.has_account(&app.alternate()).await);

    let mut held = Vec::new();
    for login in [&old, &new] {
        held.push(app.neo4j.connect(&login.username, &login.password).await);
    }
    app.edit(json!({"accountStatus": "suspended"})).await;
    assert!(!app.works(&old).await && !app.works(&new).await);
    assert!(held[0].ping().await.is_err() && held[1].ping().await.is_err());
    app.edit(json!({"accountStatus": "active"})).await;
    assert!(app.works(&new).await);

    app.remove(OBJECT).await;
    assert!(!app.has_account(&old.username).await && !app.has_account(&new.username).await);
}

#[tokio::test]
async fn an_heir_carries_the_overlap_on() {
    let (app, old, new) = in_mid_overlap().await;
    let mut spec = app.spec(json!({"overlap": "1h"}));
    spec["adoptExisting"] = true.into();
    app.put_user("heir", spec).await;
    app.wait_reason(USER, "heir", "Ready", "UsernameTaken").await;
    app.remove(OBJECT).await;

    assert_eq!(app.wait_ready(USER, "heir").await["status"]["activeUsername"], new.username);
    assert!(app.works(&old).await && app.works(&new).await && app.published().await.as_ref() == Some(&new));
    app.let_pass("overlapEndsAt").await;
    app.wait_refused(&old).await;
    app.remove("heir").await;
    assert!(!app.has_account(&app.username).await && !app.has_account(&app.alternate()).await);
}

#[tokio::test]
async fn retaining_ends_the_overlap_and_the_one_password_then_proves_both_accounts() {
    let (app, old, new) = in_mid_overlap().await;
    app.edit(json!({"deletionPolicy": "Retain"})).await;
    app.remove(OBJECT).await;
    assert!(app.works(&new).await && !app.works(&old).await);

    assert_eq!(app.start(json!({"overlap": "1h"})).await, new);
    app.remove(OBJECT).await;
    assert!(!app.has_account(&app.username).await && !app.has_account(&app.alternate()).await);
}

#[tokio::test]
async fn a_restore_from_the_middle_of_an_overlap_logs_in_again() {
    let (_plane, mut controller, app) = Application::private().await;
    app.start(json!({"overlap": "1h"})).await;
    let backed_up = app.rotate("first").await;
    let backup = [app.get("Secret", GENERATED).await, app.get("Secret", PUBLISHED).await, app.get(USER, OBJECT).await];
    app.let_pass("overlapEndsAt").await;
    let later = app.rotate("second").await;
    app.let_pass("overlapEndsAt").await;
    app.wait_refused(&backed_up).await;

    controller.kill();
    for mut object in backup.clone() {
        let (kind, name) = (object["kind"].as_str().unwrap().to_owned(), object["metadata"]["name"].clone());
        app.patch(&kind, name.as_str().unwrap(), json!({"metadata": {"finalizers": null}})).await;
        app.delete(&kind, name.as_str().unwrap()).await;
        object["metadata"] = json!({"name": name, "annotations": object["metadata"]["annotations"]});
        app.put(&object.to_string()).await;
    }
    app.patch_status(USER, OBJECT, backup[2]["status"].clone()).await;
    controller.restart().await.unwrap();

    app.neo4j.wait_login(&backed_up.username, &backed_up.password, Login::Accepted).await;
    app.let_pass("overlapEndsAt").await;
    app.wait_refused(&later).await;
    assert_eq!(app.published().await, Some(backed_up));
}

#[tokio::test]
async fn deleting_the_generated_secret_ends_every_earlier_password_at_once() {
    let (app, old, new) = in_mid_overlap().await;
    app.delete("Secret", GENERATED).await;
    let fresh = app.wait_published(|login| *login != new).await;
    assert!(app.works(&fresh).await && !app.works(&old).await && !app.works(&new).await);
}

#[tokio::test]
async fn a_second_name_that_is_not_the_objects_is_never_taken() {
    let (app, first) = Application::ready(json!({})).await;
    let by_hand = Credentials { username: app.alternate(), password: "made by hand".into() };
    app.neo4j.create_user(&by_hand.username, &by_hand.password).await;

    app.patch(USER, OBJECT, json!({"spec": {"passwordSecretRef": {"generate": {"overlap": "1h"}}}})).await;
    app.wait_reason(USER, OBJECT, "Ready", "AccountExists").await;
    assert!(app.works(&first).await);
    app.remove(OBJECT).await;
    assert!(app.works(&by_hand).await);
}

#[tokio::test]
async fn admission_keeps_the_second_name_for_one_object_whichever_comes_first() {
    let (app, _) = Application::ready(json!({"overlap": "1h"})).await;
    let manifest = |name: &str, username: String, generate| {
        let spec = json!({
            "clusterRef": "neo4j", "username": username,
            "passwordSecretRef": {"name": name, "generate": generate}, "connectionSecret": {"name": format!("{name}-login")},
        });
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": USER, "metadata": {"name": name}, "spec": spec})
            .to_string()
    };
    app.apply(&manifest("early", app.account("job") + "_alt", json!({}))).await.ok();
    for (late, field) in [
        (manifest("late", app.alternate(), json!({})), "spec.username"),
        (manifest("late", app.account("job"), json!({"overlap": "1h"})), "generate.overlap"),
    ] {
        let denial = app.apply(&late).await.denied().stderr;
        assert!(denial.contains("username-taken") && denial.contains(field), "{denial}");
    }
}

#[tokio::test]
async fn where_adoption_is_denied_an_account_made_beside_another_proves_nothing_of_it() {
    let app = Application::new().await;
    let selector = json!({"matchLabels": {"kubernetes.io/metadata.name": app.name}});
    app.put_spec("Neo4jUserPolicy", &app.name, json!({"namespaceSelector": selector, "allowAdoption": false})).await;
    let theirs = Credentials { username: app.username.clone(), password: "made by hand".into() };
    app.neo4j.create_user(&theirs.username, &theirs.password).await;
    app.neo4j.create_user(&app.alternate(), "the team's own").await;
    app.put_secret(GENERATED, &[("password", "the team's own")]).await;

    app.put_user(OBJECT, app.spec(json!({"overlap": "1h"}))).await;
    app.wait_reason(USER, OBJECT, "Ready", "AccountExists").await;
    assert!(app.works(&theirs).await);
    app.delete("Neo4jUserPolicy", &app.name).await;
}

#[tokio::test]
async fn retaining_ends_the_overlap_also_when_the_secrets_have_gone_first() {
    let (app, old, new) = in_mid_overlap().await;
    app.edit(json!({"deletionPolicy": "Retain"})).await;
    app.annotate("neo4j.com/paused", "true").await;
    app.wait_reason(USER, OBJECT, "Ready", "Paused").await;
    app.kubectl(&["delete", "secret", GENERATED, PUBLISHED]).await.ok();
    app.remove(OBJECT).await;
    assert!(app.works(&new).await && !app.works(&old).await);
}

#[tokio::test]
async fn removing_generate_leads_back_to_the_first_account() {
    let (app, _, new) = in_mid_overlap().await;
    app.edit_generate(json!(null)).await;
    let back = Credentials { username: app.username.clone(), ..new };
    assert_eq!(app.published().await.as_ref(), Some(&back));
    assert!(app.works(&back).await && !app.has_account(&app.alternate()).await);
}
