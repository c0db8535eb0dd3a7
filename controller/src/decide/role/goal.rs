//! What a role should hold, in the words in which Neo4j prints it.

use neo4j_user_shared::api::{Neo4jRole, Neo4jRoleStatus};
use neo4j_user_shared::privilege::{Privilege, printed::is_misprinted};

use super::editing::Held;
use super::planner::Goal;
use crate::decide::facts::Online;
use crate::decide::journal::{Decision, Journal, caught};
use crate::model::error::{Error, Neo4jError};
use crate::model::object::Kind;
use crate::model::role::{RoleChange, Rows, readdress};
use crate::model::server::Right;
use crate::model::status::{Phase, VALIDATION_FAILED, Verdict};
use crate::model::step::{Ending, Neo4jStep};
use crate::model::text::digest;

/// The goal, or what is in its way. `copyOf` is read into the status on the way.
pub fn find(
    role: &Neo4jRole,
    online: &Online,
    status: &mut Neo4jRoleStatus,
    held: &mut Held,
    journal: &mut Journal<'_>,
) -> Decision<Result<Goal, Verdict>> {
    if let Some(waiting) = read_copy(role, online, status, journal)? {
        return Ok(Err(waiting));
    }
    let name = role.effective_name();
    let mut privileges = Vec::new();
    for text in status.copied_privileges.iter().chain(&role.spec.privileges) {
        match Privilege::parse_printable(text, name) {
            Ok(privilege) => privileges.push(privilege),
            Err(error) => {
                return Ok(Err(Phase::Failed.because(VALIDATION_FAILED, format!("Cannot use {text}: {error}"))));
            }
        }
    }
    let (digest, enforce) = (digest_of(name, &privileges, online), role.spec.enforce_privileges);
    let applied = status.applied_privileges.iter().cloned().collect();
    if status.applied_digest.as_ref() == Some(&digest) && is_reliable(name, &privileges, &applied, online) {
        return Ok(Ok(Goal { privileges, rows: applied, digest, enforce }));
    }
    let rows = match caught(rehearse(name, &privileges, held, journal))? {
        Ok(rows) => rows,
        Err(Error::Neo4j(Neo4jError::Refused(message))) => return Ok(Err(refused(&message))),
        Err(error) => return Err(error.into()),
    };
    // The rehearsal has not revoked what was granted since our read, and that must not pass for a part of the list.
    if let Some(new) = held.rows.as_ref().map(|before| &rows - before).filter(|new| !new.is_empty())
        && !journal.rows(Neo4jStep::ReadPrivileges { role: name.to_owned() })?.is_disjoint(&new)
    {
        return Err(changed_meanwhile(name).into());
    }
    Ok(Ok(Goal { privileges, rows, digest, enforce }))
}

/// Shows how Neo4j prints a list, and whether it takes it at all.
pub fn rehearse(role: &str, list: &[Privilege], held: &mut Held, journal: &mut Journal<'_>) -> Decision<Rows> {
    let replace = |rows: Option<&Rows>| {
        Some(RoleChange { create: rows.is_none(), revoke: rows.cloned().unwrap_or_default(), grant: list.to_vec() })
    };
    Ok(held.change(role, Ending::Rollback, journal, replace)?.unwrap_or_default())
}

pub fn changed_meanwhile(role: &str) -> Error {
    Neo4jError::Stale(format!("someone else has just changed the privileges of {role}")).into()
}

/// Neo4j stores a privilege that names an alias on the database that the alias leads to at that moment.
pub fn digest_of(role: &str, privileges: &[Privilege], online: &Online) -> String {
    let statements = privileges.iter().map(|privilege| privilege.statement(role));
    let named = privileges.iter().flat_map(Privilege::databases);
    let targets = named.filter_map(|name| online.observation.snapshot.aliases.get(name)?.clone());
    digest(statements.chain(targets).map(|line| line + "\n").collect::<String>())
}

/// Whether the rows that this list once came to can stand for a rehearsal.
fn is_reliable(role: &str, privileges: &[Privilege], applied: &Rows, online: &Online) -> bool {
    // No valid list gives such a row. An earlier release took it for applied when its REVOKE had no effect.
    if applied.iter().any(|row| is_misprinted(row, role)) {
        return false;
    }
    let is_database = |name: &String| {
        applied.iter().filter_map(|row| Privilege::parse(row, role).ok()).any(|row| row.databases().contains(name))
    };
    // A name that is in no row is an alias. Unless its target can be read, nothing else would show that it has moved.
    let is_followed = |name: &String| match online.observation.snapshot.aliases.get(name) {
        Some(target) => target.is_some(),
        None => online.observation.server.allows(Right::ReadAliases) || is_database(name),
    };
    privileges.iter().flat_map(Privilege::databases).all(is_followed)
}

/// The verdict for a role whose privileges Neo4j refuses.
pub fn refused(message: &str) -> Verdict {
    let message = format!("Neo4j refused {message} The role is as it was, and this is tried again at each resync.");
    Phase::Failed.because(Kind::Role.sync_failed(), message)
}

pub fn waiting_for(source: &str) -> Verdict {
    Phase::Pending.because(Kind::Role.sync_failed(), format!("Waiting for the role {source}, which copyOf names."))
}

/// Reads `copyOf` into the status unless it is there already. Returns what is in the way.
fn read_copy(
    role: &Neo4jRole,
    online: &Online,
    status: &mut Neo4jRoleStatus,
    journal: &mut Journal<'_>,
) -> Decision<Option<Verdict>> {
    let source = role.spec.effective_copy_of();
    if source == status.copied_from.as_deref() {
        return Ok(None);
    }
    let mut rows = Rows::new();
    if let Some(source) = source {
        // A copy made before the source's own privileges are in place would lack them for good.
        if !online.roles.in_place.contains(source) {
            return Ok(Some(waiting_for(source)));
        }
        rows = journal.rows(Neo4jStep::ReadPrivileges { role: source.to_owned() })?;
    }
    let name = role.effective_name();
    let copied: Vec<_> = rows.iter().map(|row| readdress(row, name)).collect();
    if let Some((row, error)) = copied.iter().find_map(|row| Some((row, Privilege::parse_printable(row, name).err()?)))
    {
        let message = format!("Cannot copy {row}: {error}. Revoke it from the source, or list the privileges instead.");
        return Ok(Some(Phase::Failed.because(VALIDATION_FAILED, message)));
    }
    status.copied_from = source.map(str::to_owned);
    status.copied_privileges = copied;
    Ok(None)
}
