//! The steps of each change to an account, in an order that loses nothing to a crash between any two.

use super::connection_secret;
use super::planner::Situation;
use super::state::State;
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::password::PasswordEvent;
use crate::decide::status::{failed_before, refusal};
use crate::model::account_change::AccountChange;
use crate::model::error::{Error, Neo4jError};
use crate::model::event::Event;
use crate::model::object::Kind;
use crate::model::password::PasswordState;
use crate::model::status::stored_time;
use crate::model::step::{Ending, Neo4jStep};

/// Makes changes until none is left.
pub fn converge(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    while let Some(change) = state.situation.next_change() {
        if !connection_secret::is_affected_by(state, &change) {
            attempt(state, change, journal)?;
        } else if let Some(restriction) = state.situation.next_restriction() {
            // The dry run below can hang in another admission webhook.
            attempt(state, restriction, journal)?;
        } else if connection_secret::is_writable(state, &change, journal)? {
            attempt(state, change, journal)?;
        } else {
            state.situation.record_refusal(change);
        }
    }
    Ok(())
}

/// Makes the changes that take access away and need no Secret.
pub fn restrict(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    while let Some(change) = state.situation.next_restriction() {
        attempt(state, change, journal)?;
    }
    Ok(())
}

/// What follows the last change.
pub fn finish(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    // An earlier attempt may have suspended the account and got no further.
    let is_shut_out = state.has_ended_connections || (state.status.suspended && state.facts.object.is_observed());
    if let Some(account) = &state.situation.account
        && state.situation.desired.suspended
        && !is_shut_out
    {
        journal.end_connections(&account.name)?;
    }
    state.situation.note_requirement();
    match state.passing_error.take() {
        Some(error) => Err(error.into()),
        None => Ok(()),
    }
}

/// After a refusal, what takes access away goes on, and nothing else.
fn attempt(state: &mut State<'_>, change: AccountChange, journal: &mut Journal<'_>) -> Decision<()> {
    let Err(error) = caught(make(state, &change, journal))? else { return Ok(()) };
    if let Some(verdict) = refusal(Kind::User, &error) {
        state.refusal.get_or_insert(verdict);
    } else if matches!(error, Error::Neo4j(Neo4jError::Transient(_))) {
        state.passing_error.get_or_insert(error);
    } else {
        return Err(error.into());
    }
    state.situation.record_refusal(change);
    Ok(())
}

fn make(state: &mut State<'_>, change: &AccountChange, journal: &mut Journal<'_>) -> Decision<()> {
    let name = state.situation.account_name().to_owned();
    let before = state.situation.password.clone();
    let shuts_out = state.situation.desired.suspended
        && matches!(change, AccountChange::Create(_) | AccountChange::Suspend | AccountChange::LockPassword);

    match (caught(send(state, &name, change, journal))?, change) {
        (Ok(()), _) => {}
        (Err(Error::Neo4j(Neo4jError::SamePassword)), AccountChange::SetPassword { credential, .. }) => {
            // An attempt whose outcome we never learnt did change it.
            if before.is_unsettled() && before.digest() != Some(&credential.digest) {
                state.status.password_last_rotated = Some(stored_time(state.facts.now()));
            }
            state.situation.record_same_password(credential);
            return Ok(());
        }
        // The outcome is unknown, so the intent stands.
        (Err(error @ Error::Neo4j(Neo4jError::Connection(_) | Neo4jError::Transient(_))), _) => {
            return Err(error.into());
        }
        (Err(error), _) => {
            withdraw_intent(state, change, before, &error);
            // The lock may be held by one of the account's own connections.
            if shuts_out && error == Error::Neo4j(Neo4jError::Blocked) {
                journal.end_connections(&name)?;
            }
            return Err(error.into());
        }
    }

    journal.events.extend(event(state, &before, &name, change));
    if rotates(&before, change) {
        state.status.password_last_rotated = Some(stored_time(state.facts.now()));
    }
    // A rename is recorded only once the old name's connections are ended; until then its intent remembers that name.
    if matches!(change, AccountChange::Rename { .. }) {
        journal.end_connections(&name)?;
    }
    state.situation.record(change);
    if matches!(change, AccountChange::Create(_) | AccountChange::Rename { .. }) {
        state.claim.owned = Some(state.situation.account_name().to_owned());
        state.claim.intent = None;
    }
    if shuts_out {
        state.status.suspended = false;
        journal.end_connections(&name)?;
        state.has_ended_connections = true;
    }
    Ok(())
}

fn send(state: &mut State<'_>, name: &str, change: &AccountChange, journal: &mut Journal<'_>) -> Decision<()> {
    let step = |ending| Neo4jStep::ChangeAccount { account: name.to_owned(), change: change.clone(), ending };
    if announce(state, change) {
        if failed_before(&state.facts.object) {
            journal.take(step(Ending::Rollback))?;
        }
        if *change == AccountChange::LockPassword {
            // Shutting an account goes ahead even if this fails.
            caught(journal.write_status(state.stored()))?.ok();
        } else {
            journal.record_intent(state.stored())?;
        }
    }
    journal.take(step(Ending::Commit)).map(drop)
}

/// Notes in the state what this change is about to make uncertain. Returns whether there is anything.
fn announce(state: &mut State<'_>, change: &AccountChange) -> bool {
    let situation = &mut state.situation;
    match change {
        AccountChange::Create(new) if state.claim.owned.as_ref() != Some(&situation.desired.name) => {
            // An account that it owned under another name is gone, and nothing is left to rename.
            state.claim.owned = None;
            state.claim.intent = Some(situation.desired.name.clone());
            state.intended_digest = new.credential.as_ref().map(|credential| credential.digest.clone());
        }
        AccountChange::Create(_) => situation.note(&PasswordEvent::AboutToChange),
        AccountChange::Rename { to } => {
            state.claim.intent = Some(to.clone());
            state.intended_digest = None;
        }
        AccountChange::SetPassword { credential, .. } if !situation.has_applied(credential) => {
            situation.note(&PasswordEvent::AboutToChange);
        }
        AccountChange::LockPassword if !situation.is_held_shut() => situation.note(&PasswordEvent::AboutToChange),
        _ => return false,
    }
    true
}

/// For a change that is known not to have happened.
fn withdraw_intent(state: &mut State<'_>, change: &AccountChange, password: PasswordState, error: &Error) {
    state.situation.password = password;
    // An intent that another change of this pass has left stands, since that one may have happened.
    if state.claim.intent.is_some() && !matches!(change, AccountChange::Create(_) | AccountChange::Rename { .. }) {
        return;
    }
    // The account that is in the way may be the work of an earlier attempt, which our read was too early for.
    let earlier = state.online.ownership.claim.intent.clone();
    state.claim.intent = earlier.filter(|_| matches!(error, Error::Neo4j(Neo4jError::Stale(_))));
    let stored = state.user.status.as_ref().and_then(|status| status.intent.as_ref());
    state.intended_digest = stored.and_then(|intent| intent.password_secret_hash.clone());
}

/// Whether the change gives the account a password that it did not have, or not in its last life.
fn rotates(before: &PasswordState, change: &AccountChange) -> bool {
    match change {
        AccountChange::Create(new) => new.credential.as_ref().is_some_and(|new| before.digest() != Some(&new.digest)),
        // Neo4j takes the same hash again without a word, so that shows no change.
        AccountChange::SetPassword { credential, .. } => !(credential.is_hash && before.stands_for(&credential.digest)),
        _ => false,
    }
}

/// For a change that succeeded, and is not recorded in the situation yet.
fn event(state: &State<'_>, before: &PasswordState, name: &str, change: &AccountChange) -> Option<Event> {
    let (object, Situation { desired, account, .. }) = (&state.facts.object, &state.situation);
    let may_be_drift = state.adoption.is_none() && object.is_observed();
    let was_in_sync = may_be_drift && object.is_ready();
    let (reason, is_drift) = match change {
        AccountChange::Create(_) => ("UserCreated", state.claim.owned.as_deref() == Some(name)),
        AccountChange::LockPassword if desired.suspended && before.is_locked() => return None,
        AccountChange::LockPassword if !desired.suspended => ("UserAltered", false),
        AccountChange::Suspend | AccountChange::LockPassword => ("UserSuspended", was_in_sync),
        AccountChange::Roles { .. } => {
            let is_as_left =
                account.as_ref().is_some_and(|account| account.roles.iter().eq(&state.status.current_roles));
            ("RolesChanged", may_be_drift && !is_as_left)
        }
        AccountChange::Rename { .. } => ("UserRenamed", false),
        AccountChange::SetPassword { .. } if !rotates(before, change) => return None,
        AccountChange::SetPassword { .. } if before.may_be_locked() => ("UserReactivated", false),
        AccountChange::SetPassword { credential, .. } => ("PasswordRotated", before.stands_for(&credential.digest)),
        AccountChange::Alter(alteration) if alteration.reactivate => ("UserReactivated", was_in_sync),
        AccountChange::Alter(_) => ("UserAltered", was_in_sync),
    };
    let event = Event::change(object, change.action(desired.suspended), reason, format!("Account {name}: {change}."));
    Some(if is_drift { event.into_repair() } else { event })
}
