//! One object's part of a plan. It takes the way of `run` as far as the planners, and describes what they return.

use std::rc::Rc;

use kube::Resource;
use neo4j_user_shared::api::{Neo4jRole, Neo4jUser};

use super::report::Entry;
use crate::managed::Managed;
use crate::neo4j::{Ending, Error, Session, cypher};
use crate::role;
use crate::scene::Scene;
use crate::secrets::Secrets;
use crate::status::{Phase, Summarised};
use crate::user::account::{Credential, random_password};
use crate::user::examine::{self, generation_length};
use crate::user::plan::{Scope, Situation};
use crate::user::step::{Step, list};

pub async fn user_entry(user: &Neo4jUser, secrets: &Secrets, scene: &Scene<'_>) -> anyhow::Result<Entry> {
    let (mut entry, mut reading) = (Entry::of(user), None);
    if let Some(reference) = &user.spec.password_secret_ref {
        let secret = secrets.get(&reference.name).await?;
        reading = Some(match generation_length(user, secret.as_deref(), scene) {
            Some(length) => {
                entry.add("generate", format!("generate a password in the Secret {}", reference.name));
                Ok(Credential::new(random_password(length), false))
            }
            None => examine::read(reference, secret.as_deref()),
        });
    }
    let examination = examine::examine(user, reading, false, scene).await?;
    let mut situation = examination.situation;
    if let Some(why) = examination.adoption {
        entry.add("adopt", format!("take the account over, since {why}"));
    }
    compare_password(&mut situation, &mut entry, scene.session).await?;
    walk(&mut situation, &mut entry, scene).await?;
    let awaited = situation.awaited_roles();
    let waiting = (!awaited.is_empty()).then(|| format!("Waiting for these roles: {}.", list(awaited)));
    entry.notes.extend(examination.obstacle.map(|verdict| verdict.message).or(waiting));
    Ok(entry)
}

/// Asks Neo4j what the status cannot know: whether the Secret's password is the account's.
async fn compare_password(situation: &mut Situation, entry: &mut Entry, session: &Session) -> Result<(), Error> {
    let credential = situation.desired.password.credential().filter(|credential| !credential.is_hash).cloned();
    let account =
        situation.account.as_ref().filter(|account| account.has_password && !situation.status.password_locked);
    let (Some(credential), Some(account)) = (credential, account) else { return Ok(()) };
    if session.has_password(&account.name, &credential.value).await? {
        situation.record_same_password(&credential);
    } else if situation.has_applied(&credential)
        && !situation.password_is_personal()
        && !situation.audit
        && situation.scope != Scope::SuspendOnly
    {
        entry.add(
            "password",
            "password differs: it was changed inside Neo4j, and the next audit sets the Secret's again".into(),
        );
    }
    Ok(())
}

/// Lists the steps. Those with a value that Neo4j may refuse are tried, in a transaction that is rolled back.
async fn walk(situation: &mut Situation, entry: &mut Entry, scene: &Scene<'_>) -> Result<(), Error> {
    let real_name = situation.account.as_ref().map_or(&situation.desired.name, |account| &account.name).clone();
    while let Some(step) = situation.next_step() {
        if matches!(step, Step::Create(_) | Step::SetPassword { .. } | Step::Alter(_)) {
            // The grants that follow a creation may be of roles that this plan has yet to make.
            let first = cypher::user_step(&real_name, &step).into_iter().take(1).collect();
            match scene.session.execute(first, Ending::Rollback).await {
                // The rehearsal lacks the steps before it, one of which may have added the login that it relies on.
                Err(Error::Refused(_)) if matches!(step, Step::Alter(_)) && !entry.changes.is_empty() => {}
                Err(Error::Refused(message) | Error::Forbidden(message)) => {
                    entry.notes.push(format!("Neo4j would refuse to {step}: {message}"));
                    situation.record_refusal(step);
                    continue;
                }
                Err(error @ Error::Connection(_)) => return Err(error),
                _ => {}
            }
        }
        match &step {
            Step::Roles { revoke, grant } => {
                revoke.iter().for_each(|role| entry.add("revoke", format!("revoke {role}")));
                grant.iter().for_each(|role| entry.add("grant", format!("grant {role}")));
            }
            Step::LockPassword if situation.is_held_shut() => {}
            Step::SetPassword { .. } => entry.add(step.action(&situation.desired), format!("password differs: {step}")),
            _ => entry.add(step.action(&situation.desired), step.to_string()),
        }
        situation.record(&step);
    }
    Ok(())
}

/// Also changes the scene to what it will be, for the role's users and copies.
pub async fn role_entry(role: &Neo4jRole, scene: &mut Scene<'_>) -> Result<Entry, Error> {
    let name = role.wanted();
    let (mut entry, state) = (Entry::of(role), role::examine::examine(role, scene).await?);
    if state.adopted {
        entry.add("adopt", "take the role over".into());
    }
    let verdict = match &state.goal {
        Ok(goal) => {
            let before = state.observed.clone().unwrap_or_default();
            if state.observed.is_none() {
                entry.add("create", "create".into());
            }
            before
                .difference(&goal.rows)
                .filter(|_| goal.enforce)
                .for_each(|row| entry.add("revoke", format!("revoke {row}")));
            goal.rows.difference(&before).for_each(|row| entry.add("grant", row.clone()));
            scene.snapshot.roles.insert(name.to_owned());
            scene
                .snapshot
                .foreseen
                .insert(name.to_owned(), if goal.enforce { goal.rows.clone() } else { &goal.rows | &before });
            Phase::Ready.because("RoleReady", "")
        }
        Err(verdict) => {
            for change in state.restrictions(role) {
                change.revoke.iter().for_each(|row| entry.add("revoke", format!("revoke {row}")));
                change.grant.iter().for_each(|privilege| entry.add("grant", privilege.statement(name)));
            }
            entry.notes.push(verdict.message.clone());
            verdict.clone()
        }
    };
    let mut future = Neo4jRole { status: Some(state.status), ..role.clone() };
    let generation = Some(*future.meta_mut().generation.get_or_insert(1));
    future.status.get_or_insert_default().summary(generation).conclude(&verdict);
    scene.rosters.borrow_mut().roles.insert(Rc::new(future));
    Ok(entry)
}
