//! Sending a user's steps to Neo4j, so that being killed between any two lines loses nothing.

use neo4j_user_shared::api::{Neo4jUser, UserIntent};

use super::end_connections;
use crate::managed::Managed;
use crate::neo4j::{Ending, Error, cypher};
use crate::run::handle::{Handle, Tone};
use crate::run::pass::{Trouble, refusal};
use crate::scene::Scene;
use crate::status::{Verdict, now};
use crate::user::plan::Situation;
use crate::user::step::Step;

/// Takes steps until none is left. Returns the verdict for the first that Neo4j refused, if any.
pub async fn carry_out(
    handle: &mut Handle<'_, Neo4jUser>,
    scene: &Scene<'_>,
    situation: &mut Situation,
    adoption: Option<&str>,
) -> Result<Option<Verdict>, Trouble> {
    let user = handle.object.clone();

    if let (Some(why), Some(account)) = (adoption, &situation.account) {
        handle.event(Tone::Normal, "UserAdopted", &format!("Took over the account {}, since {why}.", account.name));
    }

    let (mut verdict, mut passing, mut shut) = (None, None, false);
    let may_drift = adoption.is_none() && user.is_observed();
    while let Some(step) = situation.next_step() {
        match take(handle, scene, situation, &step, may_drift).await {
            Ok(()) => shut |= matches!(step, Step::Create(_) | Step::Suspend | Step::LockPassword),
            Err(Trouble::Neo4j(error)) if let Some(refusal) = refusal::<Neo4jUser>(&error) => {
                verdict.get_or_insert(refusal);
                situation.record_refusal(step);
            }
            // It may never pass, and the steps that take access away must not wait for that.
            Err(trouble @ Trouble::Neo4j(Error::Transient(_))) => {
                passing.get_or_insert(trouble);
                situation.record_refusal(step);
            }
            Err(trouble) => return Err(trouble),
        }
    }
    // An earlier attempt at this spec may have suspended the account and got no further.
    if let Some(account) =
        situation.account.as_ref().filter(|_| situation.desired.suspended && !shut && !user.is_observed())
    {
        end_connections(handle, &account.name, scene).await?;
    }
    situation.record_requirement();
    passing.map_or(Ok(verdict), Err)
}

/// What must be done before any step is taken, or anything that the examination concluded is saved.
pub async fn prepare(
    handle: &mut Handle<'_, Neo4jUser>,
    scene: &Scene<'_>,
    situation: &Situation,
    former_name: Option<String>,
) -> Result<(), Trouble> {
    if let Some(name) = former_name {
        end_connections(handle, &name, scene).await?;
    }
    if situation.status.username.is_some() || situation.next_step().is_some() {
        handle.set_finalizer(true).await?;
    }
    Ok(())
}

async fn take(
    handle: &mut Handle<'_, Neo4jUser>,
    scene: &Scene<'_>,
    situation: &mut Situation,
    step: &Step,
    may_drift: bool,
) -> Result<(), Trouble> {
    let name = situation.account.as_ref().map_or(&situation.desired.name, |account| &account.name).clone();
    let before = situation.clone();
    let result = async {
        if announce(situation, step) {
            note_intent(handle, scene, situation, &name, step).await?;
        }
        Ok(scene.session.execute(cypher::user_step(&name, step), Ending::Commit).await?)
    };
    match (result.await, step) {
        (Ok(()), _) => {}
        (Err(Trouble::Neo4j(Error::SamePassword)), Step::SetPassword { credential, .. }) => {
            // An attempt whose outcome we never learnt did change it.
            if before.status.password_unsettled
                && before.status.password_secret_hash.as_ref() != Some(&credential.digest)
            {
                situation.status.password_last_rotated = Some(now());
            }
            situation.record_same_password(credential);
            return Ok(());
        }
        // The outcome is unknown, so the intent stands.
        (Err(trouble @ Trouble::Neo4j(Error::Connection(_) | Error::Transient(_))), _) => return Err(trouble),
        (Err(trouble), _) => {
            situation.status = before.status;
            // The account that is in the way may be the work of an earlier attempt, which our read was too early for.
            if matches!(trouble, Trouble::Neo4j(Error::Stale(_))) && scene.record(&*handle.object).intent.is_some() {
                situation.status.intent = handle.object.draft().intent;
            }
            return Err(trouble);
        }
    }
    tell(handle, &before, step, &name, may_drift);
    if rotates(&before, step) {
        situation.status.password_last_rotated = Some(now());
    }
    // A rename is recorded only once the old name's connections are ended; until then its intent remembers that name.
    if matches!(step, Step::Rename { .. }) {
        end_connections(handle, &name, scene).await?;
    }
    situation.record(step);
    if situation.desired.suspended && matches!(step, Step::Create(_) | Step::Suspend | Step::LockPassword) {
        end_connections(handle, &name, scene).await?;
    }
    Ok(())
}

/// Marks in the status what `step` is about to make uncertain. Returns whether there is anything.
fn announce(situation: &mut Situation, step: &Step) -> bool {
    let intent =
        |username: &String, password_secret_hash| Some(UserIntent { username: username.clone(), password_secret_hash });
    match step {
        Step::Create(new) if situation.status.username.as_ref() != Some(&situation.desired.name) => {
            situation.status.intent =
                intent(&situation.desired.name, new.credential.as_ref().map(|credential| credential.digest.clone()));
        }
        Step::Rename { to } => situation.status.intent = intent(to, None),
        Step::SetPassword { credential, .. } if !situation.has_applied(credential) => {
            situation.status.password_unsettled = true
        }
        Step::LockPassword if !situation.is_held_shut() => situation.status.password_unsettled = true,
        _ => return false,
    }
    true
}

async fn note_intent(
    handle: &mut Handle<'_, Neo4jUser>,
    scene: &Scene<'_>,
    situation: &mut Situation,
    name: &str,
    step: &Step,
) -> Result<(), Trouble> {
    if handle.failed_before() {
        scene.session.execute(cypher::user_step(name, step), Ending::Rollback).await?;
    }
    handle.stamp(&mut situation.status, &scene.session.server.id);
    if *step != Step::LockPassword {
        return Ok(handle.note(&situation.status).await?);
    }
    // Shutting an account waits for nobody.
    if let Err(error) = handle.save(&situation.status).await {
        tracing::warn!(%error, account = name, "locking the account without a note of it");
    }
    Ok(())
}

/// Whether `step` gives the account a password that it did not have, or not in its last life.
fn rotates(before: &Situation, step: &Step) -> bool {
    match step {
        Step::Create(new) => {
            new.credential.as_ref().is_some_and(|new| Some(&new.digest) != before.status.password_secret_hash.as_ref())
        }
        // Neo4j takes the same hash again without a word, so that shows no change.
        Step::SetPassword { credential, .. } => !(credential.is_hash && before.has_applied(credential)),
        _ => false,
    }
}

/// Makes the event for a step that succeeded.
fn tell(handle: &mut Handle<'_, Neo4jUser>, before: &Situation, step: &Step, name: &str, may_drift: bool) {
    let (status, was_in_sync) = (&before.status, may_drift && handle.object.is_ready());
    let (reason, is_drift) = match step {
        Step::Create(_) => ("UserCreated", status.username.as_deref() == Some(name)),
        Step::LockPassword if before.is_held_shut() => return,
        Step::LockPassword if !before.desired.suspended => ("UserAltered", false),
        Step::Suspend | Step::LockPassword => ("UserSuspended", was_in_sync),
        Step::Roles { .. } => {
            let as_left = before.account.as_ref().is_some_and(|account| account.roles.iter().eq(&status.current_roles));
            ("RolesChanged", may_drift && !as_left)
        }
        Step::Rename { .. } => ("UserRenamed", false),
        Step::SetPassword { .. } if !rotates(before, step) => return,
        Step::SetPassword { .. } if status.password_locked => ("UserReactivated", false),
        Step::SetPassword { credential, .. } => (
            "PasswordRotated",
            status.password_secret_hash.as_ref() == Some(&credential.digest) && !status.password_unsettled,
        ),
        Step::Alter(change) => (if change.reactivate { "UserReactivated" } else { "UserAltered" }, was_in_sync),
    };
    handle.changed(step.action(&before.desired), reason, is_drift, &format!("Account {name}: {step}."));
}
