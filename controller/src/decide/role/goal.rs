//! What a role should hold, in the words in which Neo4j prints it.

use neo4j_user_shared::api::{Neo4jRole, Neo4jRoleStatus};
use neo4j_user_shared::privilege::Privilege;

use super::planner::Goal;
use crate::decide::facts::Online;
use crate::decide::journal::{Decision, Journal, caught};
use crate::model::error::{Error, Neo4jError};
use crate::model::object::Kind;
use crate::model::role::{RoleChange, Rows, readdress};
use crate::model::status::{Phase, VALIDATION_FAILED, Verdict};
use crate::model::step::{Ending, Neo4jStep};
use crate::model::text::digest;

/// The goal, or what is in its way. `copyOf` is read into the status on the way.
pub fn find(
    role: &Neo4jRole,
    online: &Online,
    status: &mut Neo4jRoleStatus,
    observed: Option<&Rows>,
    journal: &mut Journal<'_>,
) -> Decision<Result<Goal, Verdict>> {
    if let Some(waiting) = read_copy(role, online, status, journal)? {
        return Ok(Err(waiting));
    }
    let name = role.effective_name();
    let mut privileges = Vec::new();
    for text in status.copied_privileges.iter().chain(&role.spec.privileges) {
        match Privilege::parse(text, name) {
            Ok(privilege) => privileges.push(privilege),
            Err(error) => {
                return Ok(Err(Phase::Failed.because(VALIDATION_FAILED, format!("Cannot use {text}: {error}"))));
            }
        }
    }
    let enforce = role.spec.enforce_privileges;
    if status.applied_digest == Some(digest_of(name, &privileges)) {
        return Ok(Ok(Goal { privileges, rows: status.applied_privileges.iter().cloned().collect(), enforce }));
    }
    // A rehearsal shows how Neo4j prints the new list, and whether it takes it at all.
    let change = RoleChange {
        create: observed.is_none(),
        revoke: observed.cloned().unwrap_or_default(),
        grant: privileges.clone(),
    };
    match caught(journal.rows(Neo4jStep::ChangeRole { role: name.to_owned(), change, ending: Ending::Rollback }))? {
        Ok(rows) => Ok(Ok(Goal { privileges, rows, enforce })),
        Err(Error::Neo4j(Neo4jError::Refused(message))) => Ok(Err(refused(&message))),
        Err(error) => Err(error.into()),
    }
}

/// Tells one list of privileges from another.
pub fn digest_of(role: &str, privileges: &[Privilege]) -> String {
    digest(&privileges.iter().map(|privilege| privilege.statement(role) + "\n").collect::<String>())
}

/// The verdict for a role whose privileges Neo4j refuses.
pub fn refused(message: &str) -> Verdict {
    let message = format!("Neo4j refused {message} The role is as it was, and this is tried again at each resync.");
    Phase::Failed.because(Kind::Role.sync_failed(), message)
}

/// Reads `copyOf` into the status unless it is there already. Returns what it has to wait for.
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
            let message = format!("Waiting for the role {source}, which copyOf names.");
            return Ok(Some(Phase::Pending.because(Kind::Role.sync_failed(), message)));
        }
        rows = journal.rows(Neo4jStep::ReadPrivileges { role: source.to_owned() })?;
    }
    status.copied_from = source.map(str::to_owned);
    status.copied_privileges = rows.iter().map(|row| readdress(row, role.effective_name())).collect();
    Ok(None)
}
