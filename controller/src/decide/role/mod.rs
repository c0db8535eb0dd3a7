//! The steps for a Neo4jRole. `goal` works out what the role should hold, and the `planner` how to get there. `changes`
//! chooses how far to go, and `editing` takes those steps. Through a share, `grant` judges them. `state` keeps what
//! the pass has found.

mod changes;
mod editing;
mod goal;
mod grant;
mod planner;
mod state;

use neo4j_user_shared::api::{Neo4jRole, is_paused};

use self::state::State;
pub use self::state::{forget_applied, settled_claim};
use super::facts::{Facts, Online};
use super::fitness::paused;
use super::journal::{Decision, Journal, caught};
use crate::model::event::Event;
use crate::model::object::{Kind, Status};
use crate::model::status::Verdict;
use crate::model::target::Access;

/// The object's status, with its intent resolved.
pub fn settled_status(facts: &Facts, online: &Online, role: &Neo4jRole) -> Status {
    State::new(facts, online, role).stored()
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
