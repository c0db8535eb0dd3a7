//! One target's plan. It takes the way of `run` as far as the planners, and describes what they return.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use anyhow::{Context, bail};
use kube::{Client, Resource, ResourceExt};
use neo4j_user_shared::api::{Neo4jRole, Neo4jUser};
use neo4j_user_shared::target::{Target, TargetKind};
use neo4j_user_shared::watch::Key;

use super::inputs::Input;
use super::report::{Entry, Forecast};
use crate::cli::PlanArgs;
use crate::endpoint;
use crate::managed::{Kind, Managed};
use crate::neo4j::{Ending, Error, Names, Session, cypher};
use crate::role;
use crate::scene::{Scene, Spared, paused, spared};
use crate::secrets::Secrets;
use crate::status::{Phase, Summarised};
use crate::user::account::{Credential, random_password};
use crate::user::examine::{self, generation_length};
use crate::user::plan::{Scope, Situation};
use crate::user::step::{Step, list};

pub async fn target(client: &Client, args: &PlanArgs, key: Key, input: Input) -> Forecast {
    let mut forecast = Forecast { target: key.to_string(), ..Forecast::default() };
    if let Err(error) = fill(&mut forecast, client, args, &key, input).await {
        forecast.error = Some(format!("{error:#}"));
    }
    forecast
}

async fn fill(
    forecast: &mut Forecast,
    client: &Client,
    args: &PlanArgs,
    key: &Key,
    input: Input,
) -> anyhow::Result<()> {
    let secrets = Secrets::new(client, &key.namespace);
    for secret in input.secrets {
        secrets.learn(&secret.name_any(), async { Ok(Some(secret)) }).await?;
    }
    let stored = Target::lookup(client, &key.namespace, &key.name).await.context("cannot look up the target")?;
    let written = input.connection.map(|connection| Target::new(TargetKind::Connection, &connection));
    let target = stored.into_iter().chain(written).rev().min_by_key(|target| target.kind).context("no such target")?;
    if target.terminating || (target.kind != TargetKind::Connection && !target.ready) {
        bail!("the {} is not ready, so run would wait", target.kind.name());
    }
    let uri = args.connect.iter().rfind(|(found, _)| found == key).map(|(_, uri)| uri.clone());
    let endpoint =
        endpoint::of(&target, &uri.unwrap_or_else(|| target.uri(&args.bolt.bolt_address)), &secrets).await??;
    let session = Session::open(endpoint, Default::default()).await.with_context(|| {
        format!("cannot connect (through a port-forward, add --connect {key}=bolt://localhost:PORT)")
    })?;

    let rosters = RefCell::new(input.rosters);
    let role_names: Vec<_> = rosters.borrow().roles.iter().flat_map(|role| role.names()).map(str::to_owned).collect();
    let snapshot = session.observe(Names::All, &role_names.iter().map(String::as_str).collect::<Vec<_>>()).await?;
    let mut scene =
        Scene { session: &session, snapshot, rosters: &rosters, admin_secret: target.admin_secret.as_deref() };

    let mut roles = selected::<Neo4jRole>(&scene, &input.selected);
    roles.sort_by_key(|role| role.spec.effective_copy_of().is_some());
    for role in roles {
        forecast.objects.push(role_entry(&role, &mut scene).await?);
    }
    let mut adopted = BTreeSet::new();
    for user in selected::<Neo4jUser>(&scene, &input.selected) {
        let entry = user_entry(&user, &secrets, &scene).await?;
        adopted.extend(entry.changes.iter().any(|change| change.action == "adopt").then(|| user.wanted().to_owned()));
        forecast.objects.push(entry);
    }
    let is_owned =
        |name: &str| rosters.borrow().users.claiming(name).any(|user| scene.record(&**user).owned == Some(name));
    let names = scene.snapshot.accounts.keys().filter(|name| !is_owned(name) && !adopted.contains(*name));
    forecast.unowned = names.filter(|name| !session.endpoint.is_admin(name)).cloned().collect();
    Ok(())
}

fn selected<K: Managed>(scene: &Scene<'_>, selected: &BTreeSet<(Kind, String)>) -> Vec<Rc<K>> {
    K::roster(&scene.rosters.borrow())
        .iter()
        .filter(|object| selected.contains(&(K::KIND, object.name_any())))
        .cloned()
        .collect()
}

/// The entry of an object that is being deleted and is not paused.
async fn deletion<K: Managed>(object: &K, scene: &Scene<'_>) -> Result<Option<Entry>, Error> {
    if !object.is_deleting() || paused(object).is_some() {
        return Ok(None);
    }
    let mut entry = Entry::of(object);
    let fate = spared(object, &scene.rosters.borrow());
    match fate {
        Some(Spared::Untouched) => {}
        Some(Spared::HandedTo(heir)) => {
            entry.notes.push(format!("Being deleted; the {} goes to {}.", K::NOUN, heir.name_any()))
        }
        None => object.droppable(scene).await?.into_iter().for_each(|name| entry.add("drop", format!("drop {name}"))),
    }
    Ok(Some(entry))
}

async fn user_entry(user: &Neo4jUser, secrets: &Secrets, scene: &Scene<'_>) -> anyhow::Result<Entry> {
    if let Some(entry) = deletion(user, scene).await? {
        return Ok(entry);
    }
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
    let awaited = &situation.missing_roles() - &situation.desired.grantable;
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
            Step::SetPassword { .. } => entry.add(step.action(), format!("password differs: {step}")),
            _ => entry.add(step.action(), step.to_string()),
        }
        situation.record(&step);
    }
    Ok(())
}

/// Also changes the scene to what it will be, for the role's users and copies.
async fn role_entry(role: &Neo4jRole, scene: &mut Scene<'_>) -> Result<Entry, Error> {
    let name = role.wanted();
    if let Some(entry) = deletion(role, scene).await? {
        if !entry.changes.is_empty() {
            scene.snapshot.roles.remove(name);
            scene.snapshot.accounts.values_mut().for_each(|account| account.roles.retain(|held| held != name));
        }
        return Ok(entry);
    }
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
