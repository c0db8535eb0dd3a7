//! The steps for a Neo4jRole. `goal` works out what the role should hold, the `planner` how to get there, and
//! `editing` takes those steps. Through a share, `grant` judges them.

mod editing;
mod goal;
mod grant;
mod planner;

use neo4j_user_shared::api::{Neo4jRole, Neo4jRoleStatus, is_paused};
use neo4j_user_shared::role_names::is_built_in;

use self::editing::Held;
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
use crate::model::server::Right;
use crate::model::status::{CONNECTION_FAILED, NOT_ALLOWED, Phase, Summarised, VALIDATION_FAILED, Verdict};
use crate::model::step::Ending;
use crate::model::target::Access;
use crate::model::text::list;

/// What a pass over a role has found and done so far.
struct State<'a> {
    facts: &'a Facts,
    online: &'a Online,
    role: &'a Neo4jRole,
    /// The next status, apart from its claim.
    status: Neo4jRoleStatus,
    claim: Claim,
    /// The privileges of the role that the object owns.
    held: Held,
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

/// The object's status, with that claim.
pub fn settled_status(facts: &Facts, online: &Online, role: &Neo4jRole) -> Status {
    State::new(facts, online, role).stored()
}

/// What the status remembers was about another role, or about another object's list.
pub fn forget_applied(status: &mut Neo4jRoleStatus) {
    status.applied_digest = None;
    status.applied_privileges.clear();
}

/// Makes the role match the object, and writes the status.
pub fn reconcile(facts: &Facts, online: &Online, role: &Neo4jRole, journal: &mut Journal<'_>) -> Decision<()> {
    let mut state = State::new(facts, online, role);
    let mut blocker = state.unfit().or_else(|| facts.target.access.verdict());
    if blocker.is_none() {
        blocker = grant::judge(&state, journal)?.or_else(|| state.extend_claim());
    }
    let goal = match paused(&facts.object).or(blocker) {
        Some(verdict) => Err(verdict),
        None => goal::find(role, online, &mut state.status, &mut state.held, journal)?,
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
    if matches!(facts.target.access, Access::NotReady(_)) {
        state.narrow(journal)?;
    }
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
    let exists = state.claim.owned.as_ref().is_some_and(|name| online.observation.snapshot.roles.contains(name));
    if !exists || is_paused(&role.metadata) {
        return Ok(None);
    }
    let blocker = state.unfit().map_or_else(|| grant::judge(&state, journal), |verdict| Ok(Some(verdict)));
    let goal = blocker.and_then(|blocker| match blocker {
        Some(verdict) => Ok(Err(verdict)),
        None => goal::find(role, online, &mut state.status, &mut state.held, journal),
    });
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
        let rows = claim.owned.as_ref().and_then(|name| online.observation.snapshot.privileges.get(name)).cloned();
        Self { facts, online, role, status, claim, held: Held { rows, ..Held::default() }, is_adopted }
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
        let (name, observation) = (self.name(), &self.online.observation);
        if self.online.unfit.is_some() {
            return self.online.unfit.clone();
        }
        let (reason, message) = if name != self.role.effective_name() {
            let remedy = format!("Set it back to {name}, and make a new Neo4jRole for the new name.");
            (VALIDATION_FAILED, format!("spec.name cannot change. {remedy}"))
        } else if observation.snapshot.immutable_roles.contains(name) {
            let message =
                format!("Neo4j marks the role {name} as one that cannot be changed. Use another name, with copyOf.");
            (Kind::Role.sync_failed(), message)
        } else if !observation.server.allows(Right::ReadPrivileges) {
            let message = "The admin account cannot manage roles: missing privilege: SHOW PRIVILEGE. Grant it that; on \
                           Aura, roles need the tier Business Critical.";
            (CONNECTION_FAILED, message.to_owned())
        } else {
            return None;
        };
        Some(Phase::Failed.because(reason, message))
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
        self.held.rows = Some(existing.clone());
        self.is_adopted = true;
        None
    }

    /// Takes the role to its goal. Where that cannot be done, it undoes what has widened access, and returns why.
    fn converge(&mut self, goal: Result<Goal, Verdict>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
        let obstacle = match goal {
            Ok(goal) => self.pursue(&goal, journal)?,
            Err(verdict) => Some(verdict),
        };
        if obstacle.as_ref().is_some_and(|verdict| verdict.reason == NOT_ALLOWED) {
            self.shed(journal)?;
        }
        if obstacle.is_some() && self.status.applied_digest.is_some() && !is_paused(&self.role.metadata) {
            self.restrict(&self.applied(), true, journal)?;
        }
        Ok(obstacle.or_else(|| self.stuck()))
    }

    /// For a target that is not ready: applies the part of an edit that takes access away.
    fn narrow(&mut self, journal: &mut Journal<'_>) -> Decision<()> {
        if self.held.rows.is_none() || self.unfit().is_some() || is_paused(&self.role.metadata) {
            return Ok(());
        }
        if grant::judge(self, journal)?.is_some() {
            return self.shed(journal);
        }
        match goal::find(self.role, self.online, &mut self.status, &mut self.held, journal)? {
            Ok(goal) if grant::judge_rows(self, &goal.rows).is_none() => self.restrict(&goal.rows, false, journal),
            _ => Ok(()),
        }
    }

    /// Outside its grant, a role still loses what leaves its list.
    fn shed(&mut self, journal: &mut Journal<'_>) -> Decision<()> {
        if grant::shed(self, journal)? { self.restrict(&self.applied(), false, journal) } else { Ok(()) }
    }

    fn restrict(&mut self, to: &Rows, is_drift: bool, journal: &mut Journal<'_>) -> Decision<()> {
        let Some(held) = &self.held.rows else { return Ok(()) };
        for change in planner::restrictions(self.name(), to, held, self.role.spec.enforce_privileges) {
            let what_is_left = |held: Option<&Rows>| {
                let left = RoleChange { revoke: &change.revoke & held?, ..change.clone() };
                (left != RoleChange::default()).then_some(left)
            };
            match caught(self.send(what_is_left, is_drift, journal))? {
                // The status lists what is left as drift.
                Ok(()) | Err(Error::Neo4j(Neo4jError::Refused(_))) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// Returns the verdict if Neo4j refuses, or the grant does.
    fn pursue(&mut self, goal: &Goal, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
        if let Some(verdict) = grant::judge_outcome(self, goal, journal)? {
            return Ok(Some(verdict));
        }
        let (name, before) = (self.name().to_owned(), self.held.rows.clone());
        if planner::plan(goal, before.as_ref()).is_some() {
            if self.claim.owned.is_none() {
                self.claim.intent = Some(name.clone());
                journal.record_intent(self.stored())?;
            }
            let is_drift = self.status.applied_digest.as_ref() == Some(&goal.digest) && self.applied() == goal.rows;
            let sent = caught(self.send(|held| planner::plan(goal, held), is_drift, journal))?;
            self.claim.intent = None;
            match sent {
                Ok(()) => self.claim.owned = Some(name.clone()),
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
        let after = self.held.rows.clone().unwrap_or_default();
        let applied = planner::applied(goal, before.as_ref(), &after);
        // Either Neo4j now prints the list in another way, or someone has granted more since our read.
        if before.is_some()
            && !applied.is_subset(&goal.rows)
            && !applied.is_subset(&goal::rehearse(&name, &goal.privileges, &mut self.held, journal)?)
        {
            return Err(goal::changed_meanwhile(&name).into());
        }
        self.status.applied_privileges = applied.into_iter().collect();
        self.status.applied_digest = Some(goal.digest.clone());
        Ok(None)
    }

    fn send(
        &mut self,
        plan: impl Fn(Option<&Rows>) -> Option<RoleChange>,
        is_drift: bool,
        journal: &mut Journal<'_>,
    ) -> Decision<()> {
        let name = self.name().to_owned();
        let Some(after) = self.held.change(&name, Ending::Commit, journal, plan)? else { return Ok(()) };
        let before = self.held.rows.replace(after.clone());
        let event = editing::event(&self.facts.object, &name, before, &after);
        journal.events.push(if is_drift { event.into_repair() } else { event });
        Ok(())
    }

    /// The verdict for a role that holds what its list lacks, and cannot lose it.
    fn stuck(&self) -> Option<Verdict> {
        let why = self.held.complaint.as_ref().filter(|_| self.role.spec.enforce_privileges)?;
        let message = format!(
            "Cannot revoke {}: {why}. The rest of the list is applied. Revoke it by hand, or drop the role to have it made anew.",
            list(&self.held.stuck)
        );
        Some(Phase::Failed.because(Kind::Role.sync_failed(), message))
    }

    fn conclude(&mut self, obstacle: Option<Verdict>) {
        let applied = self.applied();
        let is_readable = self.online.observation.server.allows(Right::ReadPrivileges);
        let observed = if is_readable { self.held.all() } else { applied.clone() };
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
