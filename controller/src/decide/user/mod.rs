//! The steps for a Neo4jUser.
//!
//! `claim` settles which accounts are the object's, and `password_source` where its password comes from. `rotation`
//! replaces a generated one, and `overlap` says which of two accounts has which. The `planner` names the changes that an
//! account needs, and `changes` lists the steps of each. `connection_secret` publishes the login, and `conditions`
//! completes the status. `grant` holds it all to what a share allows, and `digests` deals with those of another key.
//! `first_password` remembers what a person has replaced, and `generated_for` says whose a generated Secret is. They all
//! work on one [`state::State`].

mod changes;
mod claim;
mod conditions;
mod connection_secret;
pub mod digests;
mod events;
mod first_password;
mod generated_for;
mod grant;
mod overlap;
mod password_source;
mod planner;
#[cfg(test)]
mod planner_tests;
mod rotation;
pub mod secrets;
pub mod state;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{Neo4jUser, Neo4jUserStatus, RECONCILE_ANNOTATION, annotation};

use self::planner::{Scope, Situation};
use self::state::State;
use super::facts::{Facts, Online};
use super::fitness::paused;
use super::journal::{Decision, Journal, caught};
use super::password::{self, PasswordEvent};
use crate::model::account::{Account, Wanted};
use crate::model::error::Error;
use crate::model::object::Kind;
use crate::model::role::is_deny;
use crate::model::rotation::Side;
use crate::model::status::{Phase, Verdict};
use crate::model::step::Neo4jStep;

/// How a pass has left a user.
pub struct Reconciled {
    pub accounts: Vec<Account>,
    /// A reason to try again that the status tells of already.
    pub error: Option<Error>,
    /// When a rotation or the end of an overlap falls due.
    pub due: Option<Timestamp>,
}

/// Reads the object's password, and settles which accounts it owns.
pub fn open<'a>(
    facts: &'a Facts,
    online: &'a Online,
    user: &'a Neo4jUser,
    journal: &mut Journal<'_>,
) -> Decision<State<'a>> {
    let mut state = State::new(facts, online, user);
    password_source::read(&mut state, journal)?;
    digests::recognise(&mut state);
    claim::settle(&mut state, journal)?;
    first_password::note_replacement(&mut state);
    overlap::assign_passwords(&mut state);
    grant::judge(&mut state, journal)?;
    Ok(state)
}

/// Makes the accounts match the object, and writes the status.
pub fn reconcile(facts: &Facts, online: &Online, user: &Neo4jUser, journal: &mut Journal<'_>) -> Decision<Reconciled> {
    let mut state = open(facts, online, user, journal)?;
    let mut blocker = blocker(facts, online).or_else(|| state.outside_grant.clone());
    if blocker.is_none() && !facts.object.is_deleting() {
        password_source::judge(&mut state, journal)?;
        blocker = claim::extend(&mut state, journal)?;
        overlap::assign_passwords(&mut state);
    }
    let pause = paused(&facts.object);
    state.set_scope(match (&pause, &blocker) {
        (Some(_), _) => Scope::SuspendOnly,
        (None, Some(_)) => Scope::Restrict,
        (None, None) => Scope::Everything,
    });
    finish_renames(&state, journal)?;
    let converged = converge(&mut state, journal).and_then(|()| follow_up(&mut state, journal));
    if let Err(error) = caught(converged)? {
        // The changes that did succeed are remembered; if this fails too, the intents cover for it.
        caught(journal.write_status(state.stored()))?.ok();
        return Err(error.into());
    }
    if let Err(error) = caught(secrets::update_marks(facts, &state.claim(), journal))? {
        state.reported_error.get_or_insert(error);
    }

    note_check(&mut state);
    let obstacle = state.refusal.clone().or(pause).or(blocker).or(state.unusable_secret.clone());
    let obstacle = obstacle.or_else(|| first_password::obstacle(&state));
    conditions::conclude(&mut state, obstacle, journal);
    journal.write_status(state.stored())?;
    let (accounts, due) = (state.accounts().cloned().collect(), rotation::timer(&state));
    Ok(Reconciled { accounts, error: state.reported_error, due })
}

/// This comes before anything is saved, since only the stored intent remembers an old name.
pub fn finish_renames(state: &State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let mut names = Side::BOTH.into_iter().filter_map(|side| state[side].former_name.as_ref());
    names.try_for_each(|name| journal.end_connections(name))
}

/// Brings forward whatever would end later: the account itself, its temporary roles, and an overlap.
pub fn end_all_that_is_timed(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let (expires, temporary) = (state.user.spec.expiry().is_some(), &state.online.roles.temporary);
    for side in Side::BOTH {
        let desired = &mut state[side].situation.desired;
        desired.suspended |= expires;
        desired.roles = &desired.roles - temporary;
        desired.grantable = &desired.grantable - temporary;
        desired.lapsed.clone_from(temporary);
    }
    if state.accounts().count() > 1 {
        let in_use = side_in_use(state, journal)?;
        overlap::end(state, in_use.other());
    }
    Ok(())
}

/// By the connection Secret, or else by the generated one. When a namespace is deleted, both may have gone first.
fn side_in_use(state: &State<'_>, journal: &mut Journal<'_>) -> Decision<Side> {
    for side in Side::BOTH {
        if caught(connection_secret::holds(state, side, None, journal))? == Ok(true) {
            return Ok(side);
        }
    }
    let was_active = state.status.active_username.as_deref() == Some(state[Side::Alternate].situation.account_name());
    Ok(if state.current.is_none() && was_active { Side::Alternate } else { state.rotation.active })
}

/// For an account that outlives its object. Returns the verdict for what Neo4j refused, if anything.
pub fn take_access_away(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
    // Also during a pause, since no later pass will come.
    state.set_scope(Scope::Restrict);
    // Nor will an audit, which alone puts back a lock that was undone by hand.
    for side in Side::BOTH {
        state[side].situation.audit = true;
    }
    find_denying_roles(state, journal)?;
    changes::restrict(state, journal)?;
    changes::finish(state, journal)?;
    Ok(state.refusal.clone())
}

/// Gives an heir's status what is known of the account.
pub fn pass_on(owner: &State<'_>, heir: &Neo4jUser, status: &mut Neo4jUserStatus) {
    for side in Side::BOTH {
        let adopted = PasswordEvent::Adopted { personal: heir.spec.require_password_change && side == Side::Primary };
        match &owner[side].situation.password {
            // Under a grant, the heir's password must not pass for a rotation.
            known if owner.online.limits.is_some() && known.is_unsettled() && known.may_be_locked() => {
                known.store(status, side);
            }
            // With the same Secret, the heir asks for no other password than the one that the person has.
            known if known.may_be_personal() && has_same_secret(owner.user, heir) => known.store(status, side),
            known => password::next(known, &adopted).store(status, side),
        }
    }
    status.replaced_passwords.clone_from(&owner[Side::Primary].situation.replaced);
    status.restored |= state::is_just_restored(heir);
    status.current_roles = owner.held_roles().into_iter().collect();
    status.temporary_roles = owner.held_temporary_roles();
}

fn has_same_secret(one: &Neo4jUser, other: &Neo4jUser) -> bool {
    let [one, other] =
        [one, other].map(|user| user.spec.password_secret_ref.as_ref().map(|it| (&it.name, it.effective_key())));
    one == other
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
    // A person's password that was adopted just now stands for the Secret's value, which then needs no successor.
    state[Side::Primary].situation.note_secret();
    let generation = password_source::generation(state);
    let will_act = generation.is_some() || state.active().next_change().is_some();
    if !state.claim().is_empty() || will_act {
        journal.ensure_finalizer()?;
    }
    claim::record_adoption(state, journal)?;
    find_denying_roles(state, journal)?;
    if let Some(edit) = generation {
        // A write to a Secret can hang in another admission webhook.
        changes::restrict(state, journal)?;
        password_source::generate(state, edit, journal)?;
    }
    rotation::begin(state, journal)?;
    end_overlap_if_due(state, journal)?;
    state[Side::Primary].situation.note_secret();
    // The password of an account that was adopted just now stands for a value only from here on.
    first_password::note_replacement(state);
    changes::converge(state, journal)?;
    let finished = caught(changes::finish(state, journal))?;
    // A change that has to be tried again must not keep applications from the login that the others have made.
    connection_secret::publish(state, journal)?;
    Ok(finished?)
}

/// Does what had to wait for the login to be published.
fn follow_up(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    rotation::complete(state, journal)?;
    if end_overlap_if_due(state, journal)? {
        changes::restrict(state, journal)?;
        changes::finish(state, journal)?;
    }
    if overlap::is_alternate_spent(state) {
        drop_alternate(state, journal)?;
    }
    Ok(())
}

/// The old password goes when its overlap has passed, unless applications are still told to use it. Returns whether
/// it is to go.
fn end_overlap_if_due(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<bool> {
    let Some(side) = overlap::retiring(state).filter(|_| !overlap::is_running(state)) else { return Ok(false) };
    match caught(connection_secret::holds(state, side, None, journal))? {
        Ok(true) => {}
        Ok(false) => overlap::end(state, side),
        // A suspension must not fail with this read.
        Err(error) => drop(state.reported_error.get_or_insert(error)),
    }
    Ok(overlap::retiring(state).is_none())
}

fn drop_alternate(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let alternate = &mut state[Side::Alternate];
    match (&alternate.holding.owned, &alternate.situation.account) {
        (Some(name), Some(_)) => journal.drop(Kind::User, name)?,
        // An earlier pass may have got no further than the drop.
        (Some(name), None) => journal.end_connections(name)?,
        (None, _) => {}
    }
    alternate.holding.owned = None;
    alternate.situation.account = None;
    Ok(())
}

/// Reads which of the roles that an account is about to lose hold a DENY, if that could keep them.
fn find_denying_roles(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    for side in state.sides() {
        let Situation { account: Some(account), desired, .. } = &mut state[side].situation else { continue };
        if desired.roles == &account.roles & &desired.grantable {
            continue;
        }
        for role in &(&account.roles - &desired.roles) - &desired.lapsed {
            // A suspension must not fail with this read, so a role that cannot be read counts as one that denies.
            let rows = caught(journal.rows(Neo4jStep::ReadPrivileges { role: role.clone() }))?;
            if rows.map_or(true, |rows| rows.iter().any(|row| is_deny(row))) {
                desired.denying.insert(role);
            }
        }
    }
    Ok(())
}

/// Notes that a check which was asked for, or which a restore called for, has been made.
fn note_check(state: &mut State<'_>) {
    let had_password = !matches!(state.active().desired.password, Wanted::Unavailable);
    let could_check = state.scope() != Scope::SuspendOnly && had_password;
    if could_check || state.active().is_held_shut() {
        state.status.last_handled_reconcile_at =
            annotation(&state.user.metadata, RECONCILE_ANNOTATION).map(str::to_owned);
    }
    if could_check && Side::BOTH.into_iter().all(|side| state[side].situation.refused.is_empty()) {
        state.status.restored = false;
    }
}
