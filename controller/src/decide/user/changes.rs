//! The steps of each change to an account, in an order that loses nothing to a crash between any two.

use super::connection_secret;
use super::events::{event, rotates};
use super::planner::Scope;
use super::state::{AccountState, State, stored_status};
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::password::PasswordEvent;
use crate::decide::status::{failed_before, refusal};
use crate::model::account_change::AccountChange;
use crate::model::claim::intended_digest;
use crate::model::error::{Error, Neo4jError};
use crate::model::object::Kind;
use crate::model::password::PasswordState;
use crate::model::rotation::Side;
use crate::model::status::stored_time;
use crate::model::step::{Ending, Neo4jStep};

/// Makes changes until none is left.
pub fn converge(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let sides = state.sides();
    // Nothing else that one account needs holds up the other's suspension.
    if sides.len() > 1 && state.active().desired.suspended {
        restrict(state, journal)?;
    }
    for side in sides {
        // An idle account is made only beside the active one.
        if side == state.rotation.active || state[side].situation.account.is_some() || state.active().account.is_some()
        {
            converge_one(state, side, journal)?;
        }
    }
    Ok(())
}

fn converge_one(state: &mut State<'_>, side: Side, journal: &mut Journal<'_>) -> Decision<()> {
    while let Some(change) = state[side].situation.next_change() {
        if !connection_secret::is_affected_by(state, side, &change) {
            attempt(state, side, change, journal)?;
        } else if state.sides().into_iter().any(|side| state[side].situation.next_restriction().is_some()) {
            // The dry run below can hang in another admission webhook.
            restrict(state, journal)?;
        } else if connection_secret::is_writable(state, &change, journal)? {
            attempt(state, side, change, journal)?;
        } else {
            refuse(state, side, change);
        }
    }
    Ok(())
}

/// Makes the changes that take access away and need no Secret.
pub fn restrict(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    for side in state.sides() {
        while let Some(change) = state[side].situation.next_restriction() {
            attempt(state, side, change, journal)?;
        }
    }
    Ok(())
}

/// What follows the last change.
pub fn finish(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    // An earlier attempt may have suspended an account and got no further.
    let was_shut_out = state.status.suspended && state.facts.object.is_observed();
    for side in state.sides() {
        let AccountState { situation, has_ended_connections, .. } = &mut state[side];
        if let Some(account) = &situation.account
            && situation.desired.suspended
            && !(was_shut_out || *has_ended_connections)
        {
            journal.end_connections(&account.name)?;
            *has_ended_connections = true;
        }
        situation.note_requirement();
    }
    match state.passing_error.take() {
        Some(error) => Err(error.into()),
        None => Ok(()),
    }
}

fn attempt(state: &mut State<'_>, side: Side, change: AccountChange, journal: &mut Journal<'_>) -> Decision<()> {
    let Err(error) = caught(make(state, side, &change, journal))? else { return Ok(()) };
    if let Some(mut verdict) = refusal(Kind::User, &error) {
        if matches!(change, AccountChange::Rename { .. }) {
            verdict.message += &format!(" The account works on as {}.", state[side].situation.account_name());
        }
        state.refusal.get_or_insert(verdict);
    } else if matches!(error, Error::Neo4j(Neo4jError::Transient(_) | Neo4jError::Blocked)) {
        state.passing_error.get_or_insert(error);
    } else {
        return Err(error.into());
    }
    refuse(state, side, change);
    Ok(())
}

/// After a refusal, what takes access away goes on, and nothing else.
fn refuse(state: &mut State<'_>, side: Side, change: AccountChange) {
    state[side].situation.record_refusal(change);
    // Two accounts are renamed together, so for them a refused rename is no exception.
    let widest = if state.sides().len() > 1 { Scope::Restrict } else { Scope::Everything };
    state.set_scope(state.scope().max(widest));
}

fn make(state: &mut State<'_>, side: Side, change: &AccountChange, journal: &mut Journal<'_>) -> Decision<()> {
    let name = state[side].situation.account_name().to_owned();
    let before = state[side].situation.password.clone();
    let shuts_out = state[side].situation.desired.suspended
        && matches!(change, AccountChange::Create(_) | AccountChange::Suspend | AccountChange::LockPassword);

    match (caught(send(state, side, &name, change, journal))?, change) {
        (Ok(()), _) => {}
        (Err(Error::Neo4j(Neo4jError::SamePassword)), AccountChange::SetPassword { credential, .. }) => {
            // An attempt whose outcome we never learnt did change it.
            if before.is_unsettled() && before.digest() != Some(&credential.digest) {
                state.status.password_last_rotated = Some(stored_time(state.facts.now()));
            }
            state[side].situation.record_same_password(credential);
            return Ok(());
        }
        // The outcome is unknown, so the intent stands.
        (Err(error @ Error::Neo4j(Neo4jError::Connection(_) | Neo4jError::Transient(_))), _) => {
            return Err(error.into());
        }
        (Err(error), _) => {
            withdraw_intent(state, side, change, before, &error);
            // The lock may be held by one of the account's own connections.
            if shuts_out && error == Error::Neo4j(Neo4jError::Blocked) {
                journal.end_connections(&name)?;
            }
            return Err(error.into());
        }
    }

    journal.events.extend(event(state, side, &before, &name, change));
    if rotates(state, &before, change) {
        state.status.password_last_rotated = Some(stored_time(state.facts.now()));
    }
    // A rename is recorded only once the old name's connections are ended; until then its intent remembers that name.
    if matches!(change, AccountChange::Rename { .. }) {
        journal.end_connections(&name)?;
    }
    state[side].situation.record(change);
    if matches!(change, AccountChange::Create(_) | AccountChange::Rename { .. }) {
        state[side].holding.owned = Some(state[side].situation.account_name().to_owned());
        state[side].holding.intent = None;
    }
    if shuts_out {
        state.status.suspended = false;
        journal.end_connections(&name)?;
        state[side].has_ended_connections = true;
    }
    Ok(())
}

fn send(
    state: &mut State<'_>,
    side: Side,
    name: &str,
    change: &AccountChange,
    journal: &mut Journal<'_>,
) -> Decision<()> {
    let step = |ending| Neo4jStep::ChangeAccount { account: name.to_owned(), change: change.clone(), ending };
    if announce(&mut state[side], change) {
        if failed_before(&state.facts.object) {
            journal.take(step(Ending::Rollback))?;
        }
        if *change == AccountChange::LockPassword {
            // Shutting an account goes ahead even if this fails, unless only its password shows that it is ours.
            let recorded = state.online.ownership.claim.holding(side);
            match caught(journal.write_status(state.stored()))? {
                Err(error) if recorded.owned.is_none() && recorded.intent.is_some() => return Err(error.into()),
                _ => {}
            }
        } else {
            journal.record_intent(state.stored())?;
        }
    }
    journal.take(step(Ending::Commit)).map(drop)
}

/// Notes in the state what this change is about to make uncertain. Returns whether there is anything.
fn announce(account: &mut AccountState, change: &AccountChange) -> bool {
    let AccountState { holding, intended_digest, situation, .. } = account;
    match change {
        AccountChange::Create(new) if holding.owned.as_ref() != Some(&situation.desired.name) => {
            // An account that it owned under another name is gone, and nothing is left to rename.
            holding.owned = None;
            holding.intent = Some(situation.desired.name.clone());
            *intended_digest = new.credential.as_ref().map(|credential| credential.digest.clone());
        }
        AccountChange::Create(_) => situation.note(&PasswordEvent::AboutToChange),
        AccountChange::Rename { to } => {
            holding.intent = Some(to.clone());
            *intended_digest = None;
        }
        AccountChange::SetPassword { credential, .. } if !situation.has_applied(credential) => {
            situation.note(&PasswordEvent::AboutToChange);
        }
        AccountChange::LockPassword if !situation.password.is_locked() => situation.note(&PasswordEvent::AboutToChange),
        _ => return false,
    }
    true
}

/// For a change that is known not to have happened.
fn withdraw_intent(state: &mut State<'_>, side: Side, change: &AccountChange, password: PasswordState, error: &Error) {
    state[side].situation.password = password;
    // An intent that another change of this pass has left stands, since that one may have happened.
    if state[side].holding.intent.is_some()
        && !matches!(change, AccountChange::Create(_) | AccountChange::Rename { .. })
    {
        return;
    }
    // The account that is in the way may be the work of an earlier attempt, which our read was too early for.
    let earlier = state.online.ownership.claim.holding(side).intent;
    state[side].holding.intent = earlier.filter(|_| matches!(error, Error::Neo4j(Neo4jError::Stale(_))));
    state[side].intended_digest = intended_digest(&stored_status(state.facts, state.user), side);
}
