//! Which password each of a user's accounts is to have, and how the old one ends after an overlap.

use super::planner::Scope;
use super::state::State;
use crate::model::account::Wanted;
use crate::model::rotation::{Rotation, Side};
use crate::model::status::stored_time;

/// Reads the state of the rotation from the Secret, and tells each account its password. The old password stays until
/// [`end`] says otherwise.
pub fn assign_passwords(state: &mut State<'_>) {
    state.rotation = rotation(state);
    for side in Side::BOTH {
        let twin = &state[side.other()].situation;
        let has_open_twin = twin.account.is_some() && !twin.password.may_be_locked();
        let wanted = wanted(state, side);
        let desired = &mut state[side].situation.desired;
        desired.password = wanted;
        desired.has_open_twin = has_open_twin;
    }
}

/// What the Secret says, as far as it fits the accounts and the passwords that there are.
fn rotation(state: &State<'_>) -> Rotation {
    let stored = state.secret.as_ref().and_then(|secret| secret.rotation.as_deref());
    let mut rotation = stored.cloned().unwrap_or_default();
    rotation.next.take_if(|_| state.next.is_none());
    // Without `generate`, no rotation would lead back to the first account.
    let has_alternate = state.wants(Side::Alternate) || state[Side::Alternate].situation.account.is_some();
    if !has_alternate || state.user.spec.generate().is_none() {
        rotation.active = Side::Primary;
        rotation.next = rotation.next.map(|_| Side::Primary);
        rotation.overlap_ends_at = None;
    }
    // An earlier release kept no clock in the Secret.
    if rotation.rotated_at.is_none() && state.user.spec.generate().is_some_and(|it| it.rotate_every.is_some()) {
        let now = || stored_time(state.facts.now());
        rotation.rotated_at = Some(state.status.password_last_rotated.clone().unwrap_or_else(now));
    }
    rotation
}

fn wanted(state: &State<'_>, side: Side) -> Wanted {
    if state.user.spec.password_secret_ref.is_none() {
        return if side == Side::Primary { Wanted::NoPassword } else { Wanted::Idle };
    }
    let password = &state[side].situation.password;
    match (&state.current, &state.next) {
        (None, _) => Wanted::Unavailable,
        (_, Some(next)) if state.rotation.next == Some(side) => Wanted::Password(next.clone()),
        (Some(current), _) if state.rotation.active == side => Wanted::Password(current.clone()),
        _ if password.may_be_locked() => Wanted::Idle,
        // Its Secret was deleted, or an attempt to end it was cut short.
        _ if password.is_unsettled() && !is_running(state) => Wanted::Idle,
        _ => Wanted::Retiring,
    }
}

pub fn is_running(state: &State<'_>) -> bool {
    state.rotation.overlap_ends_at.as_ref().is_some_and(|end| state.facts.now() < end.0)
}

/// The account that still has the old password, if one does.
pub fn retiring(state: &State<'_>) -> Option<Side> {
    let side = state.rotation.active.other();
    let situation = &state[side].situation;
    (situation.account.is_some() && matches!(situation.desired.password, Wanted::Retiring)).then_some(side)
}

/// Has the planner give that account a password that nobody keeps.
pub fn end(state: &mut State<'_>, side: Side) {
    state[side].situation.desired.password = Wanted::Idle;
}

/// Whether the second account has served its turn, and the spec no longer asks for it.
pub fn is_alternate_spent(state: &State<'_>) -> bool {
    let situation = &state[Side::Alternate].situation;
    let is_idle = matches!(situation.desired.password, Wanted::Idle) && !is_running(state);
    !state.wants(Side::Alternate) && (situation.account.is_none() || (is_idle && state.scope() == Scope::Everything))
}
