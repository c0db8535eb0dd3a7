//! A user's status, from how its pass ended.

use super::planner::Situation;
use super::state::State;
use crate::decide::journal::Journal;
use crate::decide::status::says;
use crate::model::account::Wanted;
use crate::model::event::Event;
use crate::model::secret::Purpose;
use crate::model::server::Edition;
use crate::model::status::{Phase, SECRET_PENDING, Summarised, Verdict};
use crate::model::text::list;

const ROLES_PENDING: &str = "RolesPending";
const NOT_ENFORCED: &str = "The server has dbms.security.require_local_user=false, so external logins ignore this account, \
                            its roles and its suspension.";

pub fn conclude(state: &mut State<'_>, obstacle: Option<Verdict>, journal: &mut Journal<'_>) {
    let situation = &state.situation;
    let awaited = situation.awaited_roles();
    let waiting = (!awaited.is_empty() && situation.edition == Edition::Enterprise)
        .then(|| format!("Waiting for these roles to exist, with their privileges in place: {}.", list(&awaited)));
    let mut verdict = match (obstacle, &waiting) {
        (Some(obstacle), _) => obstacle,
        (None, Some(waiting)) => Phase::Pending.because(ROLES_PENDING, waiting),
        (None, None) => ready(state),
    };
    warn_if_not_enforced(state, &mut verdict, journal);

    let (status, account) = (&mut state.status, situation.account.as_ref());
    status.current_roles = account.iter().flat_map(|account| account.roles.iter().cloned()).collect();
    status.role_names.clone_from(&state.online.roles.by_object_name);
    status.suspended = account.is_some_and(|account| account.suspended || situation.password.is_locked())
        && situation.desired.suspended;

    let mut summary = status.summary(state.user.metadata.generation, state.facts.now());
    summary.conclude(&verdict);
    if account.is_some_and(|account| account.roles == situation.desired.roles) {
        summary.set("RolesSynced", true, "RolesMatch", "The account holds exactly the listed roles.");
    } else {
        summary.set("RolesSynced", false, ROLES_PENDING, waiting.as_ref().unwrap_or(&verdict.message));
    }
    match password_condition(situation, &verdict) {
        Some((holds, reason, message)) => summary.set("PasswordSynced", holds, reason, message),
        None => summary.remove("PasswordSynced"),
    }
    match &waiting {
        Some(message) => summary.set("PendingDependencies", true, ROLES_PENDING, message),
        None => summary.set("PendingDependencies", false, "AllDependenciesPresent", "Every listed role exists."),
    }
    summary.target(state.facts.target.fault().as_deref());
}

fn ready(state: &State<'_>) -> Verdict {
    let desired = &state.situation.desired;
    let mut message =
        format!("The account {} is {}.", desired.name, if desired.suspended { "suspended" } else { "ready" });
    if let Some(reference) = &state.user.spec.password_secret_ref
        && let Some(generate) = &reference.generate
        && let Some(credential) = desired.password.credential()
        && state.secret.as_ref().is_some_and(|secret| secret.is_for(Purpose::Password, state.facts.object.name()))
        && i32::try_from(credential.value.expose().len()).is_ok_and(|length| length < generate.effective_length())
    {
        message +=
            &format!(" generate.length applies at the next rotation: delete the Secret {} for one.", reference.name);
    }
    Phase::Ready.because("UserReady", message)
}

fn warn_if_not_enforced(state: &State<'_>, verdict: &mut Verdict, journal: &mut Journal<'_>) {
    let is_external = !state.situation.desired.external.is_empty() && state.situation.account.is_some();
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
        Wanted::NoPassword => return None,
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
