//! One pass over one object: where every decision starts.

use k8s_openapi::jiff::Timestamp;

use super::deletion::{self, Finalized};
use super::facts::Facts;
use super::fitness::paused;
use super::journal::{Decision, Halt, Journal, caught};
use super::not_allowed::not_granted;
use super::{left_behind, role, status, user};
use crate::model::account::Account;
use crate::model::error::Error;
use crate::model::event::Event;
use crate::model::object::Object;
use crate::model::status::Verdict;
use crate::model::step::{Outcome, Step};

pub enum Progress {
    /// Take this step, and ask again with its outcome.
    Step(Box<Step>),
    Ended(Conclusion),
}

#[derive(Debug, Default)]
pub struct Conclusion {
    /// Why the object has to be tried again.
    pub error: Option<Error>,
    /// When it next falls due, apart from what [`super::expiry::next_ending`] says.
    pub due: Option<Timestamp>,
    /// The user's accounts as the pass left them.
    pub accounts: Vec<Account>,
    pub events: Vec<Event>,
}

/// Names the step that follows those whose outcomes are given.
pub fn advance(facts: &Facts, outcomes: &[Outcome]) -> Progress {
    let mut journal = Journal::new(&facts.object, outcomes);
    match conclude(facts, &mut journal) {
        Ok(conclusion) => Progress::Ended(Conclusion { events: journal.events, ..conclusion }),
        Err(Halt::Needs(step)) => Progress::Step(step),
        Err(Halt::Failed(error)) => {
            Progress::Ended(Conclusion { error: Some(error), events: journal.events, ..Conclusion::default() })
        }
    }
}

fn conclude(facts: &Facts, journal: &mut Journal<'_>) -> Decision<Conclusion> {
    let mut conclusion = match caught(decide(facts, journal))? {
        Ok(conclusion) => conclusion,
        Err(error) => report_failure(facts, error, journal)?,
    };
    // Last, so that nothing waits for it.
    if let Err(error) = caught(user::digests::leave_none_plain(facts, journal))? {
        conclusion.error.get_or_insert(error);
    }
    Ok(conclusion)
}

fn decide(facts: &Facts, journal: &mut Journal<'_>) -> Decision<Conclusion> {
    let object = &facts.object;
    if object.is_deleting() && !object.has_finalizer() {
        return Ok(Conclusion::default());
    }
    if let Some(online) = &facts.online {
        left_behind::record_move(facts, online, journal)?;
    }
    if object.is_deleting() {
        match deletion::finalize(facts, journal)? {
            Finalized::Released => return Ok(Conclusion::default()),
            Finalized::Waits { until } => return Ok(Conclusion { due: until, ..Conclusion::default() }),
            Finalized::Paused => {}
        }
    }
    match (&facts.online, object) {
        (Some(online), Object::User(user)) => {
            let user::Reconciled { accounts, error, due } = user::reconcile(facts, online, user, journal)?;
            Ok(Conclusion { accounts, error, due, ..Conclusion::default() })
        }
        (Some(online), Object::Role(role)) => {
            role::reconcile(facts, online, role, journal).map(|()| Conclusion::default())
        }
        (None, _) => wait_for_target(facts, journal).map(|()| Conclusion::default()),
    }
}

fn wait_for_target(facts: &Facts, journal: &mut Journal<'_>) -> Decision<()> {
    if let Some(Err(error)) = &facts.circumstances.observation {
        return Err(Error::from(error.clone()).into());
    }
    let own = Verdict::invalid(&facts.object.findings()).or_else(|| paused(&facts.object));
    let of_target = || not_granted(&facts.target, "spec.clusterRef").or_else(|| facts.target.access.verdict());
    if let Some(verdict) = own.or_else(of_target) {
        status::report(facts, &verdict, journal)?;
    }
    user::secrets::update_marks(facts, &facts.object.claim(), journal)
}

fn report_failure(facts: &Facts, error: Error, journal: &mut Journal<'_>) -> Decision<Conclusion> {
    if let Some(verdict) = status::failure(facts, &error) {
        // The first error is the one to tell of.
        caught(status::report(facts, &verdict, journal))?.ok();
    }
    Ok(Conclusion { error: Some(error), ..Conclusion::default() })
}
