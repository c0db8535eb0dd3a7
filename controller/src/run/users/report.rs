//! A user's conditions, from how its pass ended.

use neo4j_user_shared::api::Neo4jUser;

use crate::neo4j::Edition;
use crate::run::handle::{Handle, Tone};
use crate::scene::Scene;
use crate::status::{Phase, Summarised, Verdict};
use crate::user::account::Wanted;
use crate::user::examine::SECRET_PENDING;
use crate::user::plan::Situation;
use crate::user::step::list;

const ROLES_PENDING: &str = "RolesPending";
const NOT_ENFORCED: &str = "The server has dbms.security.require_local_user=false, so external logins ignore this account, \
                            its roles and its suspension.";

/// Completes `situation.status`.
pub fn conclude(
    handle: &mut Handle<'_, Neo4jUser>,
    situation: &mut Situation,
    obstacle: Option<Verdict>,
    scene: &Scene<'_>,
) {
    let awaited = situation.awaited_roles();
    let waiting = (!awaited.is_empty() && situation.edition == Edition::Enterprise)
        .then(|| format!("Waiting for these roles to exist, with their privileges in place: {}.", list(&awaited)));
    let mut verdict =
        obstacle.or_else(|| Some(Phase::Pending.because(ROLES_PENDING, waiting.clone()?))).unwrap_or_else(|| {
            let state = if situation.desired.suspended { "suspended" } else { "ready" };
            Phase::Ready.because("UserReady", format!("The account {} is {state}.", situation.desired.name))
        });
    if scene.session.server.ignores_external_auth
        && !situation.desired.external.is_empty()
        && situation.account.is_some()
    {
        if !situation.status.message.as_ref().is_some_and(|message| message.contains(NOT_ENFORCED)) {
            handle.event(Tone::Warning, "ExternalAuthNotEnforced", NOT_ENFORCED);
        }
        // First, since a long message loses its end.
        verdict.message = match verdict.phase {
            Phase::Ready => format!("{} {NOT_ENFORCED}", verdict.message),
            _ => format!("{NOT_ENFORCED} {}", verdict.message),
        };
    }
    let password = password_condition(situation, &verdict);
    let roles_match = situation.account.as_ref().is_some_and(|account| account.roles == situation.desired.roles);
    situation.status.current_roles =
        situation.account.iter().flat_map(|account| account.roles.iter().cloned()).collect();

    let mut summary = situation.status.summary(handle.object.metadata.generation);
    summary.conclude(&verdict);
    match roles_match {
        true => summary.set("RolesSynced", true, "RolesMatch", "The account holds exactly the listed roles."),
        false => summary.set("RolesSynced", false, ROLES_PENDING, waiting.as_ref().unwrap_or(&verdict.message)),
    }
    match password {
        Some((holds, reason, message)) => summary.set("PasswordSynced", holds, reason, message),
        None => summary.remove("PasswordSynced"),
    }
    match &waiting {
        Some(message) => summary.set("PendingDependencies", true, ROLES_PENDING, message),
        None => summary.set("PendingDependencies", false, "AllDependenciesPresent", "Every listed role exists."),
    }
    summary.target(None);
}

fn password_condition<'a>(situation: &Situation, verdict: &'a Verdict) -> Option<(bool, &'static str, &'a str)> {
    let was_applied = |digest| situation.status.password_secret_hash.as_ref() == Some(digest);
    Some(match &situation.desired.password {
        Wanted::NoPassword => return None,
        Wanted::Unavailable => (false, SECRET_PENDING, "The Secret cannot be used."),
        Wanted::Password(new)
            if situation.has_applied(new) || (situation.is_held_shut() && was_applied(&new.digest)) =>
        {
            (true, "PasswordMatchesSecret", "The Secret's value is the one that was last applied.")
        }
        Wanted::Password(_) if situation.is_held_shut() => {
            (false, "AccountSuspended", "The Secret's value is applied at reactivation.")
        }
        Wanted::Password(_) => (false, verdict.reason, &verdict.message),
    })
}
