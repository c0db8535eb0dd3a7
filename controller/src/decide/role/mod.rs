//! The steps for a Neo4jRole. `goal` works out what the role should hold, and the `planner` how to get there.

mod goal;
mod planner;

use neo4j_user_shared::api::{Neo4jRole, Neo4jRoleStatus, is_paused};
use neo4j_user_shared::role_names::is_built_in;

use self::planner::Goal;
use super::facts::{Facts, Online};
use super::fitness::paused;
use super::journal::{Decision, Journal, caught};
use super::ownership::Source;
use crate::model::claim::{Claim, Claiming};
use crate::model::error::{Error, Neo4jError};
use crate::model::event::Event;
use crate::model::object::{Kind, Status};
use crate::model::role::{RoleChange, Rows};
use crate::model::rotation::Side;
use crate::model::status::{Phase, Summarised, VALIDATION_FAILED, Verdict};
use crate::model::step::{Ending, Neo4jStep};
use crate::model::text::list;

/// What a pass over a role has found and done so far.
struct State<'a> {
    facts: &'a Facts,
    online: &'a Online,
    role: &'a Neo4jRole,
    /// The next status, apart from its claim.
    status: Neo4jRoleStatus,
    claim: Claim,
    /// The privileges of the role that the object owns, if it exists.
    observed: Option<Rows>,
    is_adopted: bool,
}

/// The object's claim, with its intent resolved.
pub fn settled_claim(online: &Online) -> Claim {
    let mut claim = online.ownership.claim.clone();
    if let Some(name) = claim.holding(Side::Primary).fulfilled(|name| online.observation.snapshot.has(Kind::Role, name))
    {
        claim.owned = Some(name.to_owned());
    }
    claim.intent = None;
    claim
}

/// What the status remembers was about another role, or about another object's list.
pub fn forget_applied(status: &mut Neo4jRoleStatus) {
    status.applied_digest = None;
    status.applied_privileges.clear();
}

/// Makes the role match the object, and writes the status.
pub fn reconcile(facts: &Facts, online: &Online, role: &Neo4jRole, journal: &mut Journal<'_>) -> Decision<()> {
    let mut state = State::new(facts, online, role);
    let blocker = state.unfit().or_else(|| facts.target.access.verdict()).or_else(|| state.extend_claim());
    let goal = match paused(&facts.object).or(blocker) {
        Some(verdict) => Err(verdict),
        None => goal::find(role, online, &mut state.status, state.observed.as_ref(), journal)?,
    };
    if state.claim.owned.is_some() || goal.is_ok() {
        journal.ensure_finalizer()?;
    }
    if state.is_adopted {
        journal.record_intent(state.stored())?;
        let note = format!("Took over the role {}.", role.effective_name());
        journal.events.push(Event::normal(&facts.object, Kind::Role.adopted(), note));
    }
    let obstacle = state.converge(goal, journal)?;
    state.conclude(obstacle);
    journal.write_status(state.stored())
}

/// For a role that outlives its object. A list is applied whole or not at all, so this may also grant. Returns the
/// verdict for what could not be applied.
pub fn apply_last_edit(
    facts: &Facts,
    online: &Online,
    role: &Neo4jRole,
    journal: &mut Journal<'_>,
) -> Decision<Option<Verdict>> {
    let mut state = State::new(facts, online, role);
    if state.observed.is_none() || is_paused(&role.metadata) {
        return Ok(None);
    }
    let goal = match state.unfit() {
        Some(verdict) => Ok(Err(verdict)),
        None => goal::find(role, online, &mut state.status, state.observed.as_ref(), journal),
    };
    match caught(goal.and_then(|goal| state.converge(goal, journal)))? {
        Ok(obstacle) => Ok(obstacle),
        Err(error) => super::status::refusal(Kind::Role, &error).map(Some).ok_or_else(|| error.into()),
    }
}

impl<'a> State<'a> {
    fn new(facts: &'a Facts, online: &'a Online, role: &'a Neo4jRole) -> Self {
        let (mut status, claim) = (role.status.clone().unwrap_or_default(), settled_claim(online));
        let is_adopted = claim.owned.is_some() && online.ownership.source != Source::Status;
        if is_adopted || claim.owned.is_none() {
            forget_applied(&mut status);
        }
        let observed = claim.owned.as_ref().and_then(|name| online.observation.snapshot.privileges.get(name)).cloned();
        Self { facts, online, role, status, claim, observed, is_adopted }
    }

    fn stored(&self) -> Status {
        let mut status = self.status.clone();
        status.set_claim(self.claim.clone());
        if self.claim.owned.is_none() {
            status.summary(None, self.facts.now()).begin("Creating the role.");
        }
        status.into()
    }

    fn name(&self) -> &str {
        self.claim.owned.as_deref().unwrap_or(self.role.effective_name())
    }

    fn applied(&self) -> Rows {
        self.status.applied_privileges.iter().cloned().collect()
    }

    fn unfit(&self) -> Option<Verdict> {
        if self.online.unfit.is_some() || self.name() == self.role.effective_name() {
            return self.online.unfit.clone();
        }
        let message = format!(
            "spec.name cannot change. Set it back to {}, and make a new Neo4jRole for the new name.",
            self.name()
        );
        Some(Phase::Failed.because(VALIDATION_FAILED, message))
    }

    /// Takes over the wanted name if that exists and may be taken. Otherwise says what is in the way, if anything.
    fn extend_claim(&mut self) -> Option<Verdict> {
        let (object, name) = (&self.facts.object, self.role.effective_name());
        if self.claim.owned.is_some() {
            return None;
        }
        if self.online.ownership.obstacle.is_some() {
            return self.online.ownership.obstacle.clone();
        }
        let existing = self.online.observation.snapshot.privileges.get(name)?;
        if !object.adopts() || object.is_deleting() {
            let field = if is_built_in(name) { "adoptBuiltin" } else { "adoptExisting" };
            let message =
                format!("The role {name} exists already and is not this object's. Set spec.{field} to take it over.");
            return Some(Phase::Failed.because(Kind::Role.sync_failed(), message));
        }
        self.claim.owned = Some(name.to_owned());
        self.observed = Some(existing.clone());
        self.is_adopted = true;
        None
    }

    /// Takes the role to its goal. Where that cannot be done, it undoes what has widened access, and returns why.
    fn converge(&mut self, goal: Result<Goal, Verdict>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
        let obstacle = match goal {
            Ok(goal) => self.pursue(&goal, journal)?,
            Err(verdict) => Some(verdict),
        };
        let may_restrict =
            obstacle.is_some() && self.status.applied_digest.is_some() && !is_paused(&self.role.metadata);
        let Some(observed) = self.observed.as_ref().filter(|_| may_restrict) else { return Ok(obstacle) };
        for change in planner::restrictions(self.name(), &self.applied(), observed, self.role.spec.enforce_privileges) {
            match caught(self.send(change, true, journal))? {
                // The status lists what is left as drift.
                Ok(()) | Err(Error::Neo4j(Neo4jError::Refused(_))) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(obstacle)
    }

    /// Returns the verdict if Neo4j refuses.
    fn pursue(&mut self, goal: &Goal, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
        let name = self.name().to_owned();
        let (digest, before) = (Some(goal::digest_of(&name, &goal.privileges)), self.observed.clone());
        if let Some(change) = planner::plan(goal, before.as_ref()) {
            if self.claim.owned.is_none() {
                self.claim.intent = Some(name.clone());
                journal.record_intent(self.stored())?;
            }
            let sent = caught(self.send(change, self.status.applied_digest == digest, journal))?;
            self.claim.intent = None;
            match sent {
                Ok(()) => self.claim.owned = Some(name),
                Err(Error::Neo4j(Neo4jError::Refused(message))) => return Ok(Some(goal::refused(&message))),
                // Someone else made the role first, unless an earlier attempt of ours did.
                Err(error @ Error::Neo4j(Neo4jError::Stale(_))) if self.online.ownership.claim.intent.is_none() => {
                    journal.write_status(self.stored())?;
                    return Err(error.into());
                }
                // The stored intent stands.
                Err(error) => return Err(error.into()),
            }
        }
        let after = self.observed.clone().unwrap_or_default();
        self.status.applied_privileges = planner::applied(goal, before.as_ref(), &after).into_iter().collect();
        self.status.applied_digest = digest;
        Ok(None)
    }

    fn send(&mut self, change: RoleChange, is_drift: bool, journal: &mut Journal<'_>) -> Decision<()> {
        let name = self.name().to_owned();
        let (action, reason, verb) = if change.create {
            ("create", "RoleCreated", "Created")
        } else {
            ("privileges", "PrivilegesApplied", "Changed")
        };
        let after = journal.rows(Neo4jStep::ChangeRole { role: name.clone(), change, ending: Ending::Commit })?;
        let before = self.observed.replace(after.clone()).unwrap_or_default();
        let part =
            |verb: &str, rows: Rows| if rows.is_empty() { String::new() } else { format!(" {verb}: {}.", list(rows)) };
        let note =
            format!("{verb} the role {name}.{}{}", part("Removed", &before - &after), part("Added", &after - &before));
        let event = Event::change(&self.facts.object, action, reason, note);
        journal.events.push(if is_drift { event.into_repair() } else { event });
        Ok(())
    }

    fn conclude(&mut self, obstacle: Option<Verdict>) {
        let (applied, observed) = (self.applied(), self.observed.clone().unwrap_or_default());
        let differences = list(observed.symmetric_difference(&applied));
        let has_drifted = self.status.applied_digest.is_some() && !differences.is_empty();
        self.status.privilege_drift = has_drifted;
        self.status.unlisted_privileges = observed.difference(&applied).cloned().collect();

        let is_synced = obstacle.is_none() && !has_drifted;
        let ready = || Phase::Ready.because("RoleReady", format!("The role {} is ready.", self.name()));
        let verdict = obstacle.unwrap_or_else(ready);
        let mut summary = self.status.summary(self.role.metadata.generation, self.facts.now());
        summary.conclude(&verdict);
        let (reason, message) = if is_synced {
            ("PrivilegesMatch", "The role holds exactly the listed and copied privileges.".to_owned())
        } else if has_drifted {
            ("PrivilegesDrifted", format!("Neo4j and appliedPrivileges differ in: {differences}."))
        } else {
            ("PrivilegesDrifted", verdict.message)
        };
        summary.set("PrivilegesSynced", is_synced, reason, &message);
        summary.target(self.facts.target.fault().as_deref());
    }
}
