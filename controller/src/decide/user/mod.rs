//! The steps for a Neo4jUser.
//!
//! `claim` settles which account is the object's, and `password_source` where its password comes from. The `planner`
//! names the changes that the account needs, and `changes` lists the steps of each. `connection_secret` publishes the
//! login, and `conditions` completes the status. They all work on one [`state::State`].

mod changes;
mod claim;
mod conditions;
mod connection_secret;
mod password_source;
mod planner;
#[cfg(test)]
mod planner_tests;
pub mod secrets;
pub mod state;

use neo4j_user_shared::api::{Neo4jUser, Neo4jUserStatus, RECONCILE_ANNOTATION, annotation};

use self::planner::Scope;
use self::state::State;
use super::facts::{Facts, Online};
use super::fitness::paused;
use super::journal::{Decision, Journal, caught};
use super::password::{self, PasswordEvent};
use crate::model::account::{Account, Wanted};
use crate::model::error::Error;
use crate::model::role::is_deny;
use crate::model::status::{Phase, Verdict};
use crate::model::step::Neo4jStep;

/// Reads the object's password, and settles which account it owns.
pub fn open<'a>(
    facts: &'a Facts,
    online: &'a Online,
    user: &'a Neo4jUser,
    journal: &mut Journal<'_>,
) -> Decision<State<'a>> {
    let mut state = State::new(facts, online, user);
    password_source::read(&mut state, journal)?;
    claim::settle(&mut state, journal)?;
    Ok(state)
}

/// Makes the account match the object, and writes the status. Returns the account, and an error that the status tells
/// of already.
pub fn reconcile(
    facts: &Facts,
    online: &Online,
    user: &Neo4jUser,
    journal: &mut Journal<'_>,
) -> Decision<(Option<Account>, Option<Error>)> {
    let mut state = open(facts, online, user, journal)?;
    let mut blocker = blocker(facts, online);
    if blocker.is_none() && !facts.object.is_deleting() {
        password_source::judge(&mut state, journal)?;
        blocker = claim::extend(&mut state, journal)?;
    }
    let pause = paused(&facts.object);
    state.situation.scope = match (&pause, &blocker) {
        (Some(_), _) => Scope::SuspendOnly,
        (None, Some(_)) => Scope::Restrict,
        (None, None) => Scope::Everything,
    };
    // Before anything is saved, since only the stored intent remembers the old name.
    if let Some(name) = &state.former_name {
        journal.end_connections(name)?;
    }
    if let Err(error) = caught(converge(&mut state, journal))? {
        // The changes that did succeed are remembered; if this fails too, the intents cover for it.
        caught(journal.write_status(state.stored()))?.ok();
        return Err(error.into());
    }
    connection_secret::publish(&mut state, journal)?;
    if let Err(error) = caught(secrets::shield(facts, journal))? {
        state.reported_error.get_or_insert(error);
    }

    note_check(&mut state);
    let obstacle = state.refusal.clone().or(pause).or(blocker).or(state.unusable_secret.clone());
    conditions::conclude(&mut state, obstacle, journal);
    journal.write_status(state.stored())?;
    Ok((state.situation.account, state.reported_error))
}

/// For an account that outlives its object. Returns the verdict for what Neo4j refused, if anything.
pub fn take_access_away(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
    state.situation.scope = if paused(&state.facts.object).is_some() { Scope::SuspendOnly } else { Scope::Restrict };
    find_denying_roles(state, journal)?;
    changes::restrict(state, journal)?;
    changes::finish(state, journal)?;
    Ok(state.refusal.clone())
}

/// Gives an heir's status what is known of the account.
pub fn pass_on(owner: &State<'_>, heir: &Neo4jUser, status: &mut Neo4jUserStatus) {
    let adopted = PasswordEvent::Adopted { personal: heir.spec.require_password_change };
    password::next(&owner.situation.password, &adopted).store(status);
    status.current_roles = owner.situation.account.iter().flat_map(|account| account.roles.iter().cloned()).collect();
}

/// What limits the pass to taking access away, whichever account the object owns.
fn blocker(facts: &Facts, online: &Online) -> Option<Verdict> {
    let handing_over = facts.predecessor.as_ref().map(|predecessor| {
        let message = format!("Waiting for the Neo4jUser {} to finish handing the account over.", predecessor.name());
        Phase::Pending.because("UsernameTaken", message)
    });
    online.unfit.clone().or_else(|| facts.target.access.verdict()).or(handing_over)
}

fn converge(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let generation = password_source::generation(state);
    let will_act = generation.is_some() || state.situation.next_change().is_some();
    if state.claim.owned.is_some() || will_act {
        journal.ensure_finalizer()?;
    }
    claim::record_adoption(state, journal)?;
    find_denying_roles(state, journal)?;
    if let Some(write) = generation {
        // A write to a Secret can hang in another admission webhook.
        changes::restrict(state, journal)?;
        password_source::generate(state, write, journal)?;
    }
    state.situation.note_secret();
    changes::converge(state, journal)?;
    changes::finish(state, journal)
}

/// Reads which of the roles that the account is about to lose hold a DENY, if that could keep them.
fn find_denying_roles(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let (Some(account), desired) = (&state.situation.account, &mut state.situation.desired) else { return Ok(()) };
    if desired.roles == &account.roles & &desired.grantable {
        return Ok(());
    }
    for role in &account.roles - &desired.roles {
        // A suspension must not fail with this read, so a role that cannot be read counts as one that denies.
        let rows = caught(journal.rows(Neo4jStep::ReadPrivileges { role: role.clone() }))?;
        if rows.map_or(true, |rows| rows.iter().any(|row| is_deny(row))) {
            desired.denying.insert(role);
        }
    }
    Ok(())
}

/// Notes that a check which was asked for, or which a restore called for, has been made.
fn note_check(state: &mut State<'_>) {
    let situation = &state.situation;
    let had_password = !matches!(situation.desired.password, Wanted::Unavailable);
    let could_check = situation.scope != Scope::SuspendOnly && had_password;
    if could_check || situation.is_held_shut() {
        state.status.last_handled_reconcile_at =
            annotation(&state.user.metadata, RECONCILE_ANNOTATION).map(str::to_owned);
    }
    if could_check && situation.refused.is_empty() {
        state.status.restored = false;
    }
}
