//! Taking a role to its goal, or as far towards it as takes access away.

use neo4j_user_shared::api::is_paused;

use super::planner::{self, Goal};
use super::state::State;
use super::{editing, goal, grant};
use crate::decide::journal::{Decision, Journal, caught};
use crate::model::error::{Error, Neo4jError};
use crate::model::role::{RoleChange, Rows};
use crate::model::status::{NOT_ALLOWED, Verdict};
use crate::model::step::Ending;

/// Why a role has to change. Its event says which.
#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Edit,
    Drift,
}

impl State<'_> {
    /// Takes the role to its goal. Where that cannot be done, it undoes what has widened access, and returns why.
    pub fn converge(&mut self, goal: Result<Goal, Verdict>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
        let obstacle = match goal {
            Ok(goal) => self.pursue(&goal, journal)?,
            Err(verdict) => Some(verdict),
        };
        if obstacle.as_ref().is_some_and(|verdict| verdict.reason == NOT_ALLOWED) {
            self.shed(journal)?;
        }
        if obstacle.is_some() && self.status.applied_digest.is_some() && !is_paused(&self.role.metadata) {
            self.restrict(&self.applied(), Cause::Drift, journal)?;
        }
        Ok(obstacle.or_else(|| self.stuck()))
    }

    /// For a target that is not ready: applies the part of an edit that takes access away.
    pub fn narrow(&mut self, journal: &mut Journal<'_>) -> Decision<()> {
        if self.held.rows.is_none() || self.unfit().is_some() || is_paused(&self.role.metadata) {
            return Ok(());
        }
        if grant::judge(self, journal)?.is_some() {
            return self.shed(journal);
        }
        match goal::find(self.role, self.online, &mut self.status, &mut self.held, journal)? {
            Ok(goal) if grant::judge_rows(self, &goal.rows).is_none() => {
                self.restrict(&goal.rows, Cause::Edit, journal)
            }
            _ => Ok(()),
        }
    }

    /// Outside its grant, a role still loses what leaves its list.
    fn shed(&mut self, journal: &mut Journal<'_>) -> Decision<()> {
        if grant::shed(self, journal)? { self.restrict(&self.applied(), Cause::Edit, journal) } else { Ok(()) }
    }

    fn restrict(&mut self, to: &Rows, cause: Cause, journal: &mut Journal<'_>) -> Decision<()> {
        let Some(held) = &self.held.rows else { return Ok(()) };
        for change in planner::restrictions(self.name(), to, held, self.role.spec.enforce_privileges) {
            let what_is_left = |held: Option<&Rows>| {
                let left = RoleChange { revoke: &change.revoke & held?, ..change.clone() };
                (left != RoleChange::default()).then_some(left)
            };
            match caught(self.send(what_is_left, cause, journal))? {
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
            let cause = if is_drift { Cause::Drift } else { Cause::Edit };
            let sent = caught(self.send(|held| planner::plan(goal, held), cause, journal))?;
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
        cause: Cause,
        journal: &mut Journal<'_>,
    ) -> Decision<()> {
        let name = self.name().to_owned();
        let Some(after) = self.held.change(&name, Ending::Commit, journal, plan)? else { return Ok(()) };
        let before = self.held.rows.replace(after.clone());
        let event = editing::event(&self.facts.object, &name, before, &after);
        journal.events.push(if cause == Cause::Drift { event.into_repair() } else { event });
        Ok(())
    }
}
