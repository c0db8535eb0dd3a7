//! What the second release stored about passwords, in every state that an object can be in.

use neo4j_user_e2e::{Login, Mode, Namespace, Neo4j, Proxy, SECOND_RELEASE, Sandbox};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::fixture::{PASSWORD, PERSONAL_PASSWORD, USER, put_user};
use crate::installation::Installation;

const ROTATE: &str = "neo4j.com/rotate-requested-at";

/// Waits until the user's status holds a digest, and none that is the SHA-256 of one of these passwords.
pub async fn wait_keyed(team: &Namespace, name: &str, passwords: &[String]) {
    let plain: Vec<_> = passwords.iter().map(|password| hex::encode(Sha256::digest(password))).collect();
    team.wait_until(USER, name, "no plain digest", |user| {
        let text = user.to_string();
        text.contains("passwordSecretHash") && !plain.iter().any(|digest| text.contains(digest))
    })
    .await;
}

/// Returns both of its passwords.
async fn start_overlap(team: &Namespace, name: &str) -> [String; 2] {
    let spec = json!({"passwordSecretRef": {"generate": {"overlap": "1h"}}, "connectionSecret": {"name": "binding"}});
    put_user(team, name, "community", spec).await;
    let old = team.secret_value(name, "password").await.unwrap();
    team.annotate(USER, name, ROTATE, Some("now")).await;
    team.wait_until(USER, name, "the rotation", |user| user["status"]["lastHandledRotateAt"] == "now").await;
    [old, team.secret_value(name, "password").await.unwrap()]
}

async fn put_person(team: &Namespace, neo4j: &Neo4j, name: &str) {
    let target = if name == "away" { "distant" } else { "community" };
    put_user(team, name, target, json!({"requirePasswordChange": true})).await;
    neo4j.choose_password(&team.account(name), PASSWORD, PERSONAL_PASSWORD).await;
}

#[tokio::test]
async fn no_plain_digest_stays_and_no_password_is_set_whatever_state_a_user_is_in() {
    let mut installation = Installation::of(SECOND_RELEASE).await;
    let (team, neo4j) = (installation.namespace().await, Sandbox::attach().neo4j);
    let proxy = Proxy::start(neo4j.address()).await.unwrap();
    team.put_connection("community", &neo4j).await;
    team.put_connection("distant", &neo4j.via(proxy.address())).await;
    let people = ["paused", "failed", "away", "secretless"];
    for name in people.into_iter().chain(["suspended"]) {
        put_person(&team, &neo4j, name).await;
    }
    let [old, new] = start_overlap(&team, "overlapping").await;

    team.annotate(USER, "paused", "neo4j.com/paused", Some("true")).await;
    team.edit(USER, "failed", json!({"username": team.account("failed_renamed")})).await;
    team.wait_ready(USER, "failed").await;
    neo4j.create_user(&team.account("failed"), "someone else's").await;
    team.edit(USER, "failed", json!({"username": team.account("failed")})).await;
    team.delete("Secret", "secretless").await;
    team.edit(USER, "suspended", json!({"accountStatus": "suspended"})).await;
    proxy.set(Mode::Refuse);
    proxy.cut();
    for (name, reason) in [
        ("paused", "Paused"),
        ("failed", "AccountExists"),
        ("away", "ConnectionFailed"),
        ("secretless", "SecretPending"),
        ("suspended", "UserReady"),
    ] {
        team.wait_reason(USER, name, "Ready", reason).await;
    }
    // What a controller leaves that is killed before it has made an account.
    let intent =
        json!({"username": team.account("intended"), "passwordSecretHash": hex::encode(Sha256::digest(PASSWORD))});
    team.patch_status(USER, "away", json!({"intent": intent})).await;

    installation.upgrade().await;
    let passwords = [PASSWORD.to_owned(), old.clone(), new.clone()];
    for name in people.into_iter().chain(["suspended", "overlapping"]) {
        wait_keyed(&team, name, &passwords).await;
    }
    let account = team.account("overlapping");
    assert_eq!(neo4j.login(&account, &old).await, Login::Accepted);
    assert_eq!(neo4j.login(&format!("{account}_alt"), &new).await, Login::Accepted);

    // Each is back in order, and its digest still stands for what its Secret holds.
    team.annotate(USER, "paused", "neo4j.com/paused", None).await;
    neo4j.run("DROP USER $name", json!({"name": team.account("failed")})).await;
    team.put_secret("secretless", &[("password", PASSWORD)]).await;
    proxy.set(Mode::Forward);
    team.annotate("Neo4jConnection", "distant", "neo4j.com/reconcile-requested-at", Some("now")).await;
    for name in people {
        team.wait_ready(USER, name).await;
        assert_eq!(neo4j.login(&team.account(name), PERSONAL_PASSWORD).await, Login::Accepted, "{name}");
    }

    team.edit(USER, "suspended", json!({"accountStatus": "active"})).await;
    team.wait_reason(USER, "suspended", "Ready", "SecretPending").await;
    assert_eq!(neo4j.login(&team.account("suspended"), PASSWORD).await, Login::Refused);
}
