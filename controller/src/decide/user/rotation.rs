//! When a generated password is replaced, and the steps of that.
//!
//! 1. [`begin`] stores the next password in the generated Secret, beside the current one.
//! 2. It is then the password that its account is to have, so the planner sets it, and it is published.
//! 3. [`complete`] makes it the current one.
//!
//! A pass that finds a next password goes on from there, so a crash loses none and repeats no rotation. With an overlap
//! the next password goes to the idle account, and `overlap` ends the old one.

use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{Generate, ROTATE_ANNOTATION, annotation};
use neo4j_user_shared::time::after;

use super::state::State;
use super::{changes, connection_secret, password_source};
use crate::decide::journal::{Decision, Journal};
use crate::model::account::Account;
use crate::model::rotation::{Rotation, Side};
use crate::model::secret::SecretEdit;
use crate::model::status::{NOT_ALLOWED, stored_time};
use crate::model::text::digest;

/// A rotation comes early by up to one part in this many of its interval.
const SPREAD: u64 = 10;

pub fn begin(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(reference) = &state.user.spec.password_secret_ref else { return Ok(()) };
    let is_due = next_due(state).is_some_and(|due| due <= state.facts.now()) && may_begin(state);
    let Some(length) = password_source::length(state).filter(|_| is_due) else { return Ok(()) };
    let active = state.rotation.active;
    let rotation = Rotation {
        next: Some(if state.wants(active.other()) && !is_kept_from_overlap(state) { active.other() } else { active }),
        handled_request: request(state).map(str::to_owned).or(state.rotation.handled_request.clone()),
        // The field may be removed before the rotation is complete.
        overlap_seconds: state.user.spec.overlap().map(|overlap| overlap.as_secs()).or(state.rotation.overlap_seconds),
        ..state.rotation.clone()
    };
    // A write to a Secret can hang in another admission webhook.
    changes::restrict(state, journal)?;
    let edit = SecretEdit::Stage { key: reference.effective_key().to_owned(), length, rotation };
    password_source::write(state, edit, journal)
}

/// Also stores a state that the pass has had to correct.
pub fn complete(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(reference) = &state.user.spec.password_secret_ref else { return Ok(()) };
    if !password_source::is_ours(state) || !password_source::may_write(state) || state.current.is_none() {
        return Ok(());
    }
    if let Some(rotation) = completed(state, journal)? {
        let edit = SecretEdit::Promote { key: reference.effective_key().to_owned(), rotation };
        return password_source::write(state, edit, journal);
    }
    let stored = state.secret.as_ref().and_then(|secret| secret.rotation.as_deref());
    if stored.cloned().unwrap_or_default() == state.rotation {
        return Ok(());
    }
    password_source::write(state, SecretEdit::Note(state.rotation.clone()), journal)
}

/// The state after the rotation under way, if its password has taken over.
fn completed(state: &State<'_>, journal: &mut Journal<'_>) -> Decision<Option<Rotation>> {
    let (Some(side), Some(next), before) = (state.rotation.next, &state.next, &state.rotation) else { return Ok(None) };
    if !state[side].situation.has_applied(next) {
        return Ok(None);
    }
    let mut rotation = Rotation { active: side, next: None, ..before.clone() };
    rotation.rotated_at = Some(stored_time(state.facts.now()));
    if side == before.active {
        return Ok(Some(rotation));
    }
    if state.user.spec.connection_secret.is_some() && !connection_secret::holds(state, side, Some(next), journal)? {
        return Ok(None);
    }
    let overlap = state.user.spec.overlap().or(before.overlap_seconds.map(Duration::from_secs)).unwrap_or_default();
    rotation.overlap_seconds = Some(overlap.as_secs());
    // From when applications could first read the new login, rounded up.
    rotation.overlap_ends_at = Some(stored_time(after(journal.now()?, overlap + Duration::from_secs(1))));
    Ok(Some(rotation))
}

/// When the next rotation falls due, if one does. That may be in the past.
pub fn next_due(state: &State<'_>) -> Option<Timestamp> {
    if !password_source::is_ours(state) || state.current.is_none() {
        return None;
    }
    let rotation = &state.rotation;
    let due =
        if is_asked_for(state) || !state.wants(rotation.active) { Timestamp::UNIX_EPOCH } else { scheduled(state)? };
    Some(rotation.overlap_ends_at.as_ref().map_or(due, |end| due.max(end.0)))
}

/// Users that were made together do not all fall due together. None is ever late.
pub fn scheduled(state: &State<'_>) -> Option<Timestamp> {
    let every = state.user.spec.generate().and_then(Generate::effective_rotate_every)?.as_secs();
    let object = &state.facts.object;
    let lot = u64::from_str_radix(&digest(format!("{}/{}", object.namespace(), object.wanted()))[..15], 16).ok()?;
    let early = lot % (every / SPREAD + 1);
    Some(after(state.rotation.rotated_at.as_ref()?.0, Duration::from_secs(every - early)))
}

/// When the object has to be looked at again for the sake of its password.
pub fn timer(state: &State<'_>) -> Option<Timestamp> {
    let now = state.facts.now();
    let is_stuck = !may_begin(state) || state.refusal.is_some() || state.reported_error.is_some();
    let rotation = next_due(state).filter(|due| *due > now || !is_stuck).map(|due| due.max(now));
    let overlap_end = state.rotation.overlap_ends_at.as_ref().map(|end| end.0).filter(|end| *end > now);
    rotation.into_iter().chain(overlap_end).min()
}

/// Whether the annotation has a value that no rotation has answered.
pub fn is_asked_for(state: &State<'_>) -> bool {
    request(state).is_some_and(|request| state.rotation.handled_request.as_deref() != Some(request))
}

pub fn request<'a>(state: &State<'a>) -> Option<&'a str> {
    annotation(&state.user.metadata, ROTATE_ANNOTATION)
}

fn lacks_twin(state: &State<'_>) -> bool {
    state.wants(Side::Alternate) && state[state.rotation.active.other()].situation.account.is_none()
}

/// Outside its grant a user gets no second account, so it is rotated in place.
fn is_kept_from_overlap(state: &State<'_>) -> bool {
    lacks_twin(state) && state.outside_grant.as_ref().is_some_and(|verdict| verdict.reason == NOT_ALLOWED)
}

/// On Community a suspended account takes no password, so its rotation waits for the reactivation.
fn may_begin(state: &State<'_>) -> bool {
    let has_accounts = state.active().account.is_some() && (!lacks_twin(state) || is_kept_from_overlap(state));
    // The idle account may be waiting for a role that the active one has kept.
    let has_all_roles =
        |account: &Account| account.roles.is_superset(&(&state.held_roles() & &state.active().desired.roles));
    has_accounts
        && state.accounts().all(has_all_roles)
        && state.rotation.next.is_none()
        && password_source::may_write(state)
        && !state.active().suspends_by_lock()
}
