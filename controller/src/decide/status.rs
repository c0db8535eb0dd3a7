//! What a status says where no pass could bring its object in line, and what a Neo4jConnection's says.

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{Neo4jConnection, Neo4jConnectionStatus, Neo4jUser};
use neo4j_user_shared::target::TargetKind;

use super::expiry::{is_shut_out, role_entries};
use super::facts::Facts;
use super::journal::{Decision, Journal};
use super::not_allowed::not_granted;
use crate::model::error::{Cause, Error, Failure, Neo4jError};
use crate::model::object::{Kind, Object};
use crate::model::server::{Right, Server};
use crate::model::status::{CONNECTION_FAILED, Phase, Summarised, Verdict};
use crate::model::target::{Access, TargetState};
use crate::model::text::list;

/// A failure that may pass stays out of the status until it has happened this often in a row.
pub const QUIET_FAILURES: u32 = 4;

/// Writes a verdict, and leaves the rest of the status as it is.
pub fn report(facts: &Facts, verdict: &Verdict, journal: &mut Journal<'_>) -> Decision<()> {
    let mut status = journal.draft();
    let mut summary = status.summarised().summary(facts.object.metadata().generation, facts.now());
    summary.conclude(verdict);
    summary.target(facts.target.fault().as_deref());
    journal.write_status(status)
}

/// The verdict for a step that will fail until a person acts.
pub fn refusal(kind: Kind, error: &Error) -> Option<Verdict> {
    let (reason, message) = match error {
        Error::Neo4j(Neo4jError::Refused(message)) => {
            (kind.sync_failed(), format!("Neo4j refused the change: {message}"))
        }
        Error::Neo4j(Neo4jError::Forbidden(message)) => {
            let failure = Cause::MissingPrivilege.because(message);
            (CONNECTION_FAILED, format!("The admin account cannot make the change: {failure}"))
        }
        _ => return None,
    };
    Some(Phase::Failed.because(reason, message))
}

pub fn trying_again(kind: Kind, error: &Error) -> Verdict {
    Phase::Pending.because(kind.sync_failed(), format!("Trying again: {error}"))
}

/// The verdict for a pass that ended with this error, if it is worth a write.
pub fn failure(facts: &Facts, error: &Error) -> Option<Verdict> {
    let kind = facts.object.kind();
    let is_lasting = facts.circumstances.failures >= QUIET_FAILURES && !error.is_conflict();
    // A first write that runs out of time may only have met a busy server.
    let is_blocked = facts.circumstances.failures > 0 && *error == Error::Neo4j(Neo4jError::Blocked);
    if is_lasting || is_blocked {
        return refusal(kind, error).or_else(|| Some(trying_again(kind, error)));
    }
    refusal(kind, error)
}

/// Whether the last attempt at this spec failed. Such an object rehearses before it records an intent, or it would
/// write its status twice at every resync.
pub fn failed_before(object: &Object) -> bool {
    let reason = object.summary().and_then(Summarised::reason);
    object.is_observed() && (reason == Some(object.kind().sync_failed()) || reason == Some(CONNECTION_FAILED))
}

/// Whether the object's status already says this, so that an event would repeat it.
pub fn says(object: &Object, text: &str) -> bool {
    object.summary().is_some_and(|status| status.message().contains(text))
}

/// Whether a suspension, a revocation or a deletion is asked for, and has not reached Neo4j.
pub fn has_access_to_end(object: &Object, now: Timestamp) -> bool {
    let is_asked = match object {
        _ if object.is_deleting() => true,
        Object::User(user) => !unapplied_restrictions(user, now).is_empty(),
        Object::Role(_) => false,
    };
    is_asked && !object.claim().is_empty()
}

/// What the spec has taken away by this time, and the status does not show as done.
pub fn unapplied_restrictions(user: &Neo4jUser, now: Timestamp) -> Vec<String> {
    let Some(status) = &user.status else { return Vec::new() };
    let mut unapplied = Vec::new();
    if is_shut_out(&user.spec, now) && !status.suspended {
        unapplied.push("its suspension".to_owned());
    }
    let is_listed = |role: &String| {
        role_entries(&user.spec, now).any(|entry| entry == role || status.role_names.get(entry) == Some(role))
    };
    let unlisted = list(status.current_roles.iter().filter(|role| !is_listed(role)));
    if !unlisted.is_empty() {
        unapplied.push(format!("the revocation of {unlisted}"));
    }
    if user.spec.password_secret_ref.is_none() && status.password_secret_hash.is_some() && !status.password_locked {
        unapplied.push("the removal of its password".to_owned());
    }
    unapplied
}

/// What became of a Neo4jConnection's login.
pub struct Connectivity<'a> {
    pub target: &'a TargetState,
    pub server: Option<&'a Server>,
    /// Why the admin Secret's login fails, while an earlier one is still in use.
    pub refused: Option<&'a Failure>,
}

/// None while there is nothing to say yet.
pub fn of_connection(
    connection: &Neo4jConnection,
    found: &Connectivity<'_>,
    now: Timestamp,
) -> Option<Neo4jConnectionStatus> {
    let mut status = connection.status.clone().unwrap_or_default();
    let shadow = found.target.kind.filter(|kind| *kind != TargetKind::Connection);
    let refusal = not_granted(found.target, "spec.share");
    let identity = found.target.identity.as_ref().filter(|_| shadow.is_none() && refusal.is_none());
    status.grant = found.target.share.as_ref().and_then(|shared| shared.allowance.granted().cloned());
    status.clone_name = found.target.clone_name.clone().filter(|_| status.grant.is_some());
    status.server_id = identity.map(|identity| identity.database_id.clone());
    status.member_ids = identity.iter().flat_map(|identity| identity.member_ids.iter().cloned()).collect();
    status.address = identity.and(found.target.address()).map(str::to_owned);

    let verdict = match (shadow, &found.target.access, found.server) {
        (Some(kind), ..) => {
            let message = format!(
                "A {} of the same name comes first, so this object is not used. Give it another name.",
                kind.name()
            );
            Phase::Failed.because("Shadowed", message)
        }
        (None, ..) if refusal.is_some() => refusal?,
        (None, Access::Open, Some(server)) => {
            status.version = Some(server.version.clone());
            status.edition = Some(server.edition.name().to_owned());
            connected(server, found.refused)
        }
        (None, access, _) => of_failure(access)?,
    };
    status.summary(connection.metadata.generation, now).conclude(&verdict);
    Some(status)
}

/// The verdict for the object that holds a login, unless that can be used.
pub fn of_failure(access: &Access) -> Option<Verdict> {
    let verdict = access.verdict()?;
    match access {
        Access::Failed(failure) if needs_a_person(failure.cause) => {
            Some(Phase::Failed.because(CONNECTION_FAILED, verdict.message))
        }
        _ => Some(verdict),
    }
}

fn connected(server: &Server, refused: Option<&Failure>) -> Verdict {
    let Some(failure) = refused else {
        let mut message = format!("Connected to Neo4j {} {}.", server.version, server.edition.name());
        if !server.allows(Right::EndConnections) {
            message += " The admin account lacks EXECUTE ADMIN PROCEDURES, so the connections of a suspended or dropped \
                        account may stay open.";
        }
        return Phase::Ready.because("Connected", message);
    };
    let message = format!(
        "Cannot connect to Neo4j with the changed admin Secret: {failure}. The login that worked before stays in use \
         until it fails or the controller restarts."
    );
    Phase::Failed.because(CONNECTION_FAILED, message)
}

fn needs_a_person(cause: Cause) -> bool {
    !matches!(cause, Cause::Unreachable | Cause::LockedOut | Cause::Configuration)
}
