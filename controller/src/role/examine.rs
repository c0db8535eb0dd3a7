//! From an object and a scene to the role planner's input.

use neo4j_user_shared::api::{Neo4jRole, Neo4jRoleStatus, is_paused};
use neo4j_user_shared::privilege::Privilege;
use neo4j_user_shared::role_names::{self, ADMIN};

use super::change::Change;
use super::plan::{self, Goal};
use crate::managed::Managed;
use crate::neo4j::{Edition, Ending, Error, Rows, cypher};
use crate::scene::{Scene, paused};
use crate::status::{EDITION_UNSUPPORTED, Phase, VALIDATION_FAILED, Verdict, digest};

pub struct Examination {
    /// With ownership settled, and the copy read.
    pub status: Neo4jRoleStatus,
    /// The privileges of the role that the object owns, if it exists.
    pub observed: Option<Rows>,
    /// What the role should hold, or what is in the way of that.
    pub goal: Result<Goal, Verdict>,
    pub adopted: bool,
}

impl Examination {
    /// What can still be done for a role whose goal cannot be reached.
    pub fn restrictions(&self, role: &Neo4jRole) -> Vec<Change> {
        match (&self.status.name, &self.observed, &self.status.applied_digest) {
            (Some(name), Some(observed), Some(_)) if !is_paused(&role.metadata) => {
                plan::restrictions(name, &self.applied(), observed, role.spec.enforce_privileges)
            }
            _ => Vec::new(),
        }
    }

    pub fn applied(&self) -> Rows {
        self.status.applied_privileges.iter().cloned().collect()
    }
}

/// The role that the object owns on this server.
pub fn owned<'a>(role: &'a Neo4jRole, scene: &Scene<'_>) -> Option<&'a str> {
    let record = scene.record(role);
    record.fulfilled(|name| scene.snapshot.roles.contains(name)).or(record.owned).filter(|name| *name != ADMIN)
}

/// Tells one list of privileges from another.
pub fn digest_of(role: &str, privileges: &[Privilege]) -> String {
    digest(&privileges.iter().map(|privilege| privilege.statement(role) + "\n").collect::<String>())
}

/// The verdict for a role whose privileges Neo4j refuses.
pub fn refused(message: &str) -> Verdict {
    let message = format!("Neo4j refused {message} The role is as it was, and this is tried again at each resync.");
    Phase::Failed.because(Neo4jRole::SYNC_FAILED, message)
}

/// Judges one role. It may try a change in a transaction that is rolled back, but changes nothing.
pub async fn examine(role: &Neo4jRole, scene: &Scene<'_>) -> Result<Examination, Error> {
    let (name, record) = (role.wanted(), scene.record(role));
    let mut status = role.draft();
    status.name = owned(role, scene).map(str::to_owned);
    status.intent = None;
    let mut adopted = status.name.is_some() && record.server.is_none();

    let mut blocker = unfit(role, status.name.as_deref(), scene).or_else(|| scene.taken(role, Neo4jRole::SYNC_FAILED));
    if blocker.is_none() && status.name.is_none() && scene.snapshot.roles.contains(name) {
        adopted = role.adopts() && !role.is_deleting();
        status.name = adopted.then(|| name.to_owned());
        blocker = (!adopted).then(|| {
            let field = if role_names::is_built_in(name) { "adoptBuiltin" } else { "adoptExisting" };
            let message =
                format!("The role {name} exists already and is not this object's. Set spec.{field} to take it over.");
            Phase::Failed.because(Neo4jRole::SYNC_FAILED, message)
        });
    }
    if adopted || status.name.is_none() {
        (status.applied_digest, status.applied_privileges) = (None, Vec::new());
    }
    let observed = status.name.as_ref().and_then(|name| scene.snapshot.privileges.get(name)).cloned();
    let goal = match paused(role).or(blocker) {
        Some(verdict) => Err(verdict),
        None => match copy(role, &mut status, scene).await? {
            Some(verdict) => Err(verdict),
            None => goal(role, &status, observed.as_ref(), scene).await?,
        },
    };
    Ok(Examination { status, observed, goal, adopted })
}

/// What makes the object unfit for this target, given the role that it `owned` so far.
pub fn unfit(role: &Neo4jRole, owned: Option<&str>, scene: &Scene<'_>) -> Option<Verdict> {
    if let Some(verdict) = Verdict::invalid(&role.findings()) {
        return Some(verdict);
    }
    if let Some(owned) = owned.filter(|owned| *owned != role.wanted()) {
        let message =
            format!("spec.name cannot change. Set it back to {owned}, and make a new Neo4jRole for the new name.");
        return Some(Phase::Failed.because(VALIDATION_FAILED, message));
    }
    (scene.session.server.edition == Edition::Community).then(|| {
        Phase::Failed
            .because(EDITION_UNSUPPORTED, "Neo4j Community has no roles. Delete this object, or use Enterprise.")
    })
}

/// Reads `copyOf` into the status unless it is there already. Returns what it has to wait for.
async fn copy(role: &Neo4jRole, status: &mut Neo4jRoleStatus, scene: &Scene<'_>) -> Result<Option<Verdict>, Error> {
    let source = role.spec.effective_copy_of();
    if source == status.copied_from.as_deref() {
        return Ok(None);
    }
    let mut rows = Rows::new();
    if let Some(source) = source {
        // A copy made before the source's own privileges are in place would lack them for good.
        if !scene.is_in_place(source) {
            let message = format!("Waiting for the role {source}, which copyOf names.");
            return Ok(Some(Phase::Pending.because(Neo4jRole::SYNC_FAILED, message)));
        }
        rows = scene.privileges(source).await?;
    }
    status.copied_from = source.map(str::to_owned);
    status.copied_privileges = rows.iter().map(|row| cypher::readdress(row, role.wanted())).collect();
    Ok(None)
}

async fn goal(
    role: &Neo4jRole,
    status: &Neo4jRoleStatus,
    observed: Option<&Rows>,
    scene: &Scene<'_>,
) -> Result<Result<Goal, Verdict>, Error> {
    let name = role.wanted();
    let parse = |text: &String| {
        Privilege::parse(text, name)
            .map_err(|error| Phase::Failed.because(VALIDATION_FAILED, format!("Cannot use {text}: {error}")))
    };
    let privileges: Vec<_> = match status.copied_privileges.iter().chain(&role.spec.privileges).map(parse).collect() {
        Ok(privileges) => privileges,
        Err(verdict) => return Ok(Err(verdict)),
    };
    let rows = if status.applied_digest == Some(digest_of(name, &privileges)) {
        status.applied_privileges.iter().cloned().collect()
    } else {
        // A rehearsal shows how Neo4j prints the new list, and whether it takes it at all.
        let rehearsal = Change {
            create: observed.is_none(),
            revoke: observed.cloned().unwrap_or_default(),
            grant: privileges.clone(),
        };
        match rehearsal.send(name, scene.session, Ending::Rollback).await {
            Ok(rows) => rows,
            Err(Error::Refused(message)) => return Ok(Err(refused(&message))),
            Err(error) => return Err(error),
        }
    };
    Ok(Ok(Goal { privileges, rows, enforce: role.spec.enforce_privileges }))
}
