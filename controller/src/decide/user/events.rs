//! The event for a change to an account, and whether it undid one made by hand.

use super::planner::Situation;
use super::state::State;
use crate::model::account::Wanted;
use crate::model::account_change::{AccountChange, ENDS_CONNECTIONS};
use crate::model::event::Event;
use crate::model::password::PasswordState;
use crate::model::rotation::Side;

/// Whether the change gives the account a password that it did not have, or not in its last life.
pub fn rotates(state: &State<'_>, before: &PasswordState, change: &AccountChange) -> bool {
    match change {
        AccountChange::Create(new) => new.credential.as_ref().is_some_and(|new| before.digest() != Some(&new.digest)),
        // Neo4j takes the same hash again without a word, so that shows no change.
        AccountChange::SetPassword { credential, .. } if credential.is_hash => {
            let may_be_in_place = matches!(before, PasswordState::Applied { digest } if state.facts.is_unknown(digest));
            !before.stands_for(&credential.digest) && !may_be_in_place
        }
        AccountChange::SetPassword { .. } => true,
        _ => false,
    }
}

/// For a change that succeeded, and is not recorded in the situation yet.
pub fn event(
    state: &State<'_>,
    side: Side,
    before: &PasswordState,
    name: &str,
    change: &AccountChange,
) -> Option<Event> {
    let (object, Situation { desired, account, .. }) = (&state.facts.object, &state[side].situation);
    let may_be_drift = state[side].adoption.is_none() && object.is_observed();
    let was_in_sync = may_be_drift && object.is_ready();
    let (reason, is_drift) = match change {
        AccountChange::Create(_) => ("UserCreated", state[side].holding.owned.as_deref() == Some(name)),
        AccountChange::LockPassword if before.is_locked() || (before.may_be_locked() && state.status.restored) => {
            return None;
        }
        AccountChange::LockPassword if !desired.suspended && matches!(desired.password, Wanted::Idle) => {
            ("OverlapEnded", false)
        }
        AccountChange::LockPassword if !desired.suspended => ("UserAltered", false),
        AccountChange::Suspend | AccountChange::LockPassword => {
            let was_shut_out = state.user.status.as_ref().is_some_and(|status| status.suspended);
            if state.user.spec.is_suspended() {
                ("UserSuspended", was_in_sync)
            } else {
                ("UserExpired", was_in_sync && was_shut_out)
            }
        }
        AccountChange::Roles { revoke, grant } if grant.is_empty() && revoke.is_subset(&desired.lapsed) => {
            ("RoleExpired", revoke.iter().all(|role| !state.status.current_roles.contains(role)))
        }
        AccountChange::Roles { .. } => {
            let is_as_left =
                account.as_ref().is_some_and(|account| account.roles.iter().eq(&state.status.current_roles));
            ("RolesChanged", may_be_drift && !is_as_left)
        }
        AccountChange::Rename { .. } => ("UserRenamed", false),
        AccountChange::SetPassword { .. } if !rotates(state, before, change) => return None,
        AccountChange::SetPassword { .. } if before.may_be_locked() && !desired.has_open_twin => {
            ("UserReactivated", false)
        }
        AccountChange::SetPassword { credential, .. } => ("PasswordRotated", before.stands_for(&credential.digest)),
        AccountChange::Alter(alteration) if alteration.reactivate => ("UserReactivated", was_in_sync),
        AccountChange::Alter(_) => ("UserAltered", was_in_sync),
    };
    // Whether its connections could be ended is not known yet.
    let note = format!("Account {name}: {}.", change.to_string().trim_end_matches(ENDS_CONNECTIONS));
    let event = Event::change(object, change.action(desired.suspended), reason, note);
    Some(if is_drift { event.into_repair() } else { event })
}
