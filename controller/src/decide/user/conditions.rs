//! A user's status, from how its pass ended.

use neo4j_user_shared::api::ROTATE_ANNOTATION;

use super::planner::Situation;
use super::state::State;
use super::{overlap, password_source, rotation};
use crate::decide::journal::Journal;
use crate::decide::status::says;
use crate::model::account::Wanted;
use crate::model::event::Event;
use crate::model::rotation::Side;
use crate::model::server::Edition;
use crate::model::status::{Phase, SECRET_PENDING, Summarised, Verdict, stored_time};
use crate::model::text::list;

const EXPIRED: &str = "Expired";
const ROLES_PENDING: &str = "RolesPending";
const NOT_ENFORCED: &str = "The server has dbms.security.require_local_user=false, so external logins ignore this account, \
                            its roles and its suspension.";

pub fn conclude(state: &mut State<'_>, obstacle: Option<Verdict>, journal: &mut Journal<'_>) {
    note_rotation(state);
    let situation = state.active().clone();
    let mut awaited = situation.awaited_roles();
    // A second account that came later may lack a role which the first has kept, and that holds up every rotation.
    let idle = &state[state.rotation.active.other()].situation;
    if idle.account.is_some() {
        awaited.extend(idle.awaited_roles());
    }
    let waiting = (!awaited.is_empty() && situation.edition == Edition::Enterprise)
        .then(|| format!("Waiting for these roles to exist, with their privileges in place: {}.", list(&awaited)));
    let mut verdict = match (obstacle, &waiting) {
        (Some(obstacle), _) => obstacle,
        (None, Some(waiting)) => Phase::Pending.because(ROLES_PENDING, waiting),
        (None, None) => ready(state),
    };
    warn_if_not_enforced(state, &mut verdict, journal);

    let is_shut = |side: Side| {
        let Situation { account, password, .. } = &state[side].situation;
        account.as_ref().is_none_or(|account| {
            account.suspended || (password.is_locked() && situation.edition == Edition::Community)
        })
    };
    let has_account = state.accounts().next().is_some();
    let is_shut_out = has_account && situation.desired.suspended && Side::BOTH.into_iter().all(is_shut);
    let has_its_roles = has_account && state.accounts().all(|account| account.roles == situation.desired.roles);
    state.status.current_roles = state.held_roles().into_iter().collect();
    state.status.temporary_roles = state.held_temporary_roles();
    let status = &mut state.status;
    status.role_names.clone_from(&state.online.roles.by_object_name);
    status.suspended = is_shut_out;

    let mut summary = status.summary(state.user.metadata.generation, state.facts.now());
    summary.conclude(&verdict);
    if has_its_roles {
        summary.set("RolesSynced", true, "RolesMatch", "The account holds exactly the listed roles.");
    } else {
        summary.set("RolesSynced", false, ROLES_PENDING, waiting.as_ref().unwrap_or(&verdict.message));
    }
    match password_condition(&situation, &verdict) {
        Some((holds, reason, message)) => summary.set("PasswordSynced", holds, reason, message),
        None => summary.remove("PasswordSynced"),
    }
    match &waiting {
        Some(message) => summary.set("PendingDependencies", true, ROLES_PENDING, message),
        None => summary.set("PendingDependencies", false, "AllDependenciesPresent", "Every listed role exists."),
    }
    match state.user.spec.expiry() {
        Some(time) if time <= state.facts.now() => {
            summary.set(EXPIRED, true, EXPIRED, &format!("It expired at {time}."))
        }
        Some(time) => summary.set(EXPIRED, false, "NotYetExpired", &format!("It expires at {time}.")),
        None => summary.remove(EXPIRED),
    }
    summary.target(state.facts.target.fault().as_deref());
}

fn note_rotation(state: &mut State<'_>) {
    if state.current.is_none() {
        return;
    }
    let is_ours = password_source::is_ours(state);
    // One that is held shut takes no password, so none is overdue.
    let scheduled = rotation::scheduled(state).filter(|_| is_ours && !state.active().suspends_by_lock());
    state.status.next_rotation = scheduled.map(stored_time);
    let active = state.active().account.as_ref().filter(|_| state.sides().len() > 1);
    state.status.active_username = active.map(|account| account.name.clone());
    if !is_ours || (!rotation::is_asked_for(state) && state.rotation.next.is_none()) {
        state.status.last_handled_rotate_at = rotation::request(state).map(str::to_owned);
    }
}

fn ready(state: &State<'_>) -> Verdict {
    let (spec, name) = (&state.user.spec, state.user.effective_username());
    let standing = match state.active().desired.suspended {
        true if spec.is_suspended() => "is suspended",
        true => "has expired, and is suspended",
        false => "is ready",
    };
    let mut sentences = vec![format!("The account {name} {standing}.")];
    if let (Some(side), Some(end)) = (overlap::retiring(state), &state.rotation.overlap_ends_at) {
        let old = state[side].situation.account_name();
        sentences.push(format!("The old password, of {old}, works until {}.", end.0));
    }
    sentences.extend(remark_on_rotation(state));
    Phase::Ready.because("UserReady", sentences.join(" "))
}

fn remark_on_rotation(state: &State<'_>) -> Option<String> {
    let (reference, generate) = (state.user.spec.password_secret_ref.as_ref()?, state.user.spec.generate());
    if !password_source::is_ours(state) {
        let expects_rotation = rotation::request(state).is_some()
            || generate.is_some_and(|generate| generate.rotate_every.is_some() || generate.overlap.is_some());
        let remedy =
            if generate.is_some() { "delete it to get one that is" } else { "change its value, or set generate" };
        let remark =
            format!("The Secret {} was not generated for this object, and is never rotated; {remedy}.", reference.name);
        return expects_rotation.then_some(remark);
    }
    if rotation::is_asked_for(state) {
        let cause = match overlap::is_running(state) {
            _ if state.active().suspends_by_lock() => "the reactivation",
            true => "the overlap to end",
            false => "both accounts to be in place, with the same roles",
        };
        return Some(format!("The rotation that was asked for waits for {cause}."));
    }
    let is_short = state.current.as_ref()?.value.expose().len() < password_source::length(state)?;
    is_short.then(|| {
        format!("generate.length applies at the next rotation: for one now, give {ROTATE_ANNOTATION} a new value.")
    })
}

fn warn_if_not_enforced(state: &State<'_>, verdict: &mut Verdict, journal: &mut Journal<'_>) {
    let is_external = !state.user.spec.external_auth.is_empty() && state.active().account.is_some();
    if !is_external || !state.online.observation.server.ignores_external_auth {
        return;
    }
    if !says(&state.facts.object, NOT_ENFORCED) {
        journal.events.push(Event::warning(&state.facts.object, "ExternalAuthNotEnforced", NOT_ENFORCED.to_owned()));
    }
    // First, since a long message loses its end.
    verdict.message = match verdict.phase {
        Phase::Ready => format!("{} {NOT_ENFORCED}", verdict.message),
        _ => format!("{NOT_ENFORCED} {}", verdict.message),
    };
}

fn password_condition<'a>(situation: &Situation, verdict: &'a Verdict) -> Option<(bool, &'static str, &'a str)> {
    let credential = match &situation.desired.password {
        Wanted::NoPassword | Wanted::Retiring | Wanted::Idle => return None,
        Wanted::Unavailable => return Some((false, SECRET_PENDING, "The Secret cannot be used.")),
        Wanted::Password(credential) => credential,
    };
    let was_applied = situation.password.digest() == Some(&credential.digest);
    Some(if situation.has_applied(credential) || (situation.is_held_shut() && was_applied) {
        (true, "PasswordMatchesSecret", "The Secret's value is the one that was last applied.")
    } else if situation.is_held_shut() {
        (false, "AccountSuspended", "The Secret's value is applied at reactivation.")
    } else {
        (false, verdict.reason, &verdict.message)
    })
}
