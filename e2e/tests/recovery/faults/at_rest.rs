//! What must hold for a team once the edits and the faults are over.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use neo4j_user_e2e::{Login, condition, is_ready};
use serde_json::Value;

use super::script::{CONNECTIONS, User};
use super::team::Team;
use crate::fixtures::{PASSWORD, USER};

/// Objects of one kind from all of a team's namespaces, by name.
type Objects = BTreeMap<String, Value>;

/// Returns the number of accounts that the team's objects own.
pub async fn check(team: &Team, dispossessed: &BTreeSet<String>) -> Result<usize> {
    let owners = check_statuses(team, &list(team, USER).await)?;
    let secrets = list(team, "Secret").await;
    check_no_secret_is_left(team, &secrets, dispossessed)?;
    check_account_names(team, &owners).await?;
    for owner in &owners {
        check_logins(team, owner, &secrets).await.with_context(|| format!("{owner:?}"))?;
    }
    for name in &team.script.hand_made {
        assert_eq!(team.neo4j.login(name, PASSWORD).await, Login::Accepted, "{name} was changed");
    }
    Ok(owners.len())
}

async fn list(team: &Team, kind: &str) -> Objects {
    let mut objects = Objects::new();
    for ns in &team.namespaces {
        for object in ns.list(kind).await {
            objects.insert(object["metadata"]["name"].as_str().unwrap_or_default().to_owned(), object);
        }
    }
    objects
}

/// Timing decides who gets a contested name, but exactly one must. Returns the owners.
fn check_statuses<'a>(team: &'a Team, objects: &Objects) -> Result<Vec<&'a User>> {
    for (name, object) in objects {
        ensure!(team.users.contains_key(name), "{name} should be gone, and has the status {:#}", object["status"]);
    }
    let mut owners = Vec::new();
    for (name, user) in &team.users {
        let object = objects.get(name).with_context(|| format!("{user:?} has vanished"))?;
        let (reason, owned) = (&condition(object, "Ready")["reason"], &object["status"]["username"]);
        let is_settled = if team.script.hand_made.contains(&user.username) {
            owned.is_null() && (reason == "AccountExists" || reason == "UsernameTaken")
        } else if owned.is_null() {
            reason == "UsernameTaken" && object["status"]["binding"].is_null()
        } else {
            owners.push(user);
            is_ready(object) && *owned == user.username
        };
        ensure!(is_settled, "{user:?} has the status {:#}", object["status"]);
    }
    for user in team.users.values().filter(|user| !team.script.hand_made.contains(&user.username)) {
        let found: Vec<_> = owners.iter().filter(|owner| owner.username == user.username).collect();
        ensure!(found.len() == 1, "{user:?} asks for an account whose owners are {found:?}");
    }
    Ok(owners)
}

fn check_no_secret_is_left(team: &Team, secrets: &Objects, dispossessed: &BTreeSet<String>) -> Result<()> {
    let mut expected: BTreeSet<_> = CONNECTIONS.iter().map(|connection| format!("{connection}-admin")).collect();
    expected.extend(team.supplied.keys().cloned());
    for name in &expected {
        ensure!(secrets.contains_key(name), "the team's own Secret {name} was deleted");
    }
    for user in team.users.values() {
        expected.insert(user.password_secret.clone());
        expected.extend(user.connection_secret.clone());
    }
    // An object that has lost its account cannot know whether its password still opens one, so it deletes nothing.
    let is_kept = |secret: &Value| {
        let marks = secret["metadata"]["annotations"].as_object().into_iter().flatten();
        marks.filter_map(|(_, user)| user.as_str()).any(|user| dispossessed.contains(user))
    };
    let left = secrets.iter().filter(|(name, secret)| !expected.contains(*name) && !is_kept(secret));
    let left: Vec<_> = left.map(|(name, secret)| format!("{name} {}", secret["metadata"]["annotations"])).collect();
    ensure!(left.is_empty(), "these Secrets have outlived their accounts: {left:#?}");
    Ok(())
}

async fn check_account_names(team: &Team, owners: &[&User]) -> Result<()> {
    let owned = owners.iter().map(|owner| &owner.username);
    let expected: BTreeSet<_> = owned.chain(&team.script.hand_made).cloned().collect();
    let mut found = team.neo4j.usernames().await;
    found.retain(|name| name.starts_with(&team.script.prefix));
    ensure!(expected == found, "missing: {:?}; left over: {:?}", &expected - &found, &found - &expected);
    Ok(())
}

async fn check_logins(team: &Team, owner: &User, secrets: &Objects) -> Result<()> {
    let expected = if owner.suspended { Login::Refused } else { Login::Accepted };
    let password = value(secrets, &owner.password_secret, "password")?;
    ensure!(owner.password.as_ref().is_none_or(|supplied| *supplied == password), "its Secret was overwritten");
    let login = team.neo4j.login(&owner.username, &password).await;
    ensure!(login == expected, "its password is {login:?}");

    let Some(secret) = &owner.connection_secret else { return Ok(()) };
    // An account that has never been active has no login to publish.
    if owner.suspended && !secrets.contains_key(secret) {
        return Ok(());
    }
    let address = &team.addresses[owner.connection];
    let (uri, username) = (value(secrets, secret, "uri")?, value(secrets, secret, "username")?);
    ensure!(uri == address.uri && username == owner.username, "{secret} names {username} at {uri}");
    let login = address.login(&username, &value(secrets, secret, "password")?).await;
    ensure!(login == expected, "the login in {secret} is {login:?}");
    Ok(())
}

fn value(secrets: &Objects, name: &str, key: &str) -> Result<String> {
    let secret = secrets.get(name).with_context(|| format!("there is no Secret {name}"))?;
    let encoded = secret["data"][key].as_str().with_context(|| format!("{name} has no key {key}"))?;
    Ok(String::from_utf8(BASE64_STANDARD.decode(encoded)?)?)
}
