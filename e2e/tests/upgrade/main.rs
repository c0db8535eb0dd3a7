//! Upgrading from each released version to the working tree, with Helm, loses nothing and disturbs nobody.
//!
//! `installation` runs a release and upgrades it, `fixture` has the release make its objects, and `history` records
//! every state that they pass through.
#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

#[path = "../docs/fenced.rs"]
mod fenced;
mod fixture;
mod history;
mod installation;
mod passwords;
mod refused;

use neo4j_user_e2e::{FIRST_RELEASE, Login, SECOND_RELEASE, is_ready};
use serde_json::{Value, json};

use crate::fixture::{BINDING, Fixture, PASSWORD, ROLE, USER, USERS};
use crate::history::History;
use crate::installation::Installation;

#[tokio::test]
async fn what_the_first_release_made_survives_an_upgrade_and_is_still_managed() {
    survives_an_upgrade_from(FIRST_RELEASE).await;
}

#[tokio::test]
async fn what_the_second_release_made_survives_an_upgrade_and_is_still_managed() {
    survives_an_upgrade_from(SECOND_RELEASE).await;
}

async fn survives_an_upgrade_from(commit: &str) {
    let mut installation = Installation::of(commit).await;
    let team = installation.namespace().await;
    let fixture = Fixture::make(&team).await;
    fixture.assert_logins().await;
    let passwords = fixture.passwords().await;
    let session = fixture.neo4j.connect(&fixture.account("plain"), PASSWORD).await;
    let connections = fixture.connections_of("plain").await;
    let history = History::record(&team, &[USER, ROLE]).await;

    installation.upgrade().await;
    for name in USERS.into_iter().filter(|name| *name != "suspended") {
        passwords::wait_keyed(&team, name, &[fixture.secret(name, "password").await]).await;
    }
    // The second round sees whatever the first one set in motion.
    for round in ["first", "second"] {
        fixture.check_in_full(round).await;
    }

    let is_last = |object: &Value| object["kind"] == ROLE || object["status"]["lastHandledReconcileAt"] == "second";
    for state in history.until(is_last).await {
        assert!(is_ready(&state), "it left Ready: {state:#}");
    }
    fixture.assert_logins().await;
    assert_eq!(fixture.passwords().await, passwords);
    // A driver would log in again unnoticed, so it must be the very same connection.
    session.ping().await.unwrap();
    let still_open = fixture.connections_of("plain").await;
    assert!(connections.last().is_some_and(|id| still_open.contains(id)), "{connections:?}, then {still_open:?}");

    for name in ["generated", "retained"] {
        assert_eq!(
            team.get("Secret", name).await["metadata"]["annotations"]["neo4j.com/account"],
            fixture.account(name)
        );
    }

    is_still_managed(&fixture).await;
    deleting_drops_what_it_should(&fixture).await;
}

async fn is_still_managed(fixture: &Fixture<'_>) {
    let (team, neo4j) = (fixture.team, &fixture.neo4j);
    team.patch(USER, "suspended", json!({"spec": {"accountStatus": "active"}})).await;
    neo4j.wait_login(&fixture.account("suspended"), PASSWORD, Login::Accepted).await;
    team.put_secret("plain", &[("password", "a rotated password")]).await;
    neo4j.wait_login(&fixture.account("plain"), "a rotated password", Login::Accepted).await;
    team.patch(ROLE, "analyst", json!({"spec": {"privileges": []}})).await;
    team.wait_ready(ROLE, "analyst").await;
    let show = format!("SHOW ROLE `{}` PRIVILEGES AS COMMANDS", fixture.account("analyst"));
    assert_eq!(fixture.enterprise.run(&show, json!({})).await, [Value::Null; 0]);
}

async fn deleting_drops_what_it_should(fixture: &Fixture<'_>) {
    let team = fixture.team;
    team.kubectl(&["delete", "neo4jusers,neo4jroles", "--all"]).await.ok();
    for name in USERS {
        let exists = fixture.server_of(name).user(&fixture.account(name)).await.is_some();
        assert_eq!(exists, name == "retained", "{name}");
    }
    let roles = fixture.enterprise.run("SHOW ROLES", json!({})).await;
    assert!(roles.iter().all(|row| row["role"] != fixture.account("analyst")), "{roles:?}");

    for made_by_us in ["generated", BINDING] {
        team.wait_gone("Secret", made_by_us).await;
    }
    assert!(team.find("Secret", "plain").await.is_some());
    let retained = team.secret_value("retained", "password").await.expect("a retained account keeps its password");
    assert_eq!(fixture.neo4j.login(&fixture.account("retained"), &retained).await, Login::Accepted);
}
