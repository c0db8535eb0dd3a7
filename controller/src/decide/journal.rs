//! How a decision asks for an effect without having one.
//!
//! A decision is ordinary code that calls `journal.take(step)?`. If the journal holds an outcome for that step, the call
//! returns it. Otherwise the decision halts, and its caller takes the step, appends the outcome, and runs the decision
//! again from the top. The facts do not change during a pass, so each run takes the same way as the one before.

use std::rc::Rc;
use std::slice;

use k8s_openapi::jiff::Timestamp;

use crate::model::error::{Error, Neo4jError};
use crate::model::event::Event;
use crate::model::object::{Kind, Object, Status};
use crate::model::role::Rows;
use crate::model::secret::SecretContent;
use crate::model::step::{Neo4jStep, Outcome, Reply, Step};

pub type Decision<T> = Result<T, Halt>;

/// Why a decision has no result.
pub enum Halt {
    /// This step has not been taken yet.
    Needs(Box<Step>),
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Lets a decision go on after a step that failed: `match caught(...)? { Ok(..) => .., Err(error) => .. }`.
pub fn caught<T>(decision: Decision<T>) -> Decision<Result<T, Error>> {
    match decision {
        Ok(value) => Ok(Ok(value)),
        Err(Halt::Failed(error)) => Ok(Err(error)),
        Err(needs) => Err(needs),
    }
}

pub struct Journal<'a> {
    outcomes: slice::Iter<'a, Outcome>,
    object: &'a Object,
    /// The status that this pass last wrote.
    written: Option<Status>,
    has_finalizer: bool,
    has_released: bool,
    pub events: Vec<Event>,
}

impl<'a> Journal<'a> {
    pub fn new(object: &'a Object, outcomes: &'a [Outcome]) -> Self {
        let has_finalizer = object.has_finalizer();
        Self {
            outcomes: outcomes.iter(),
            object,
            written: None,
            has_finalizer,
            has_released: false,
            events: Vec::new(),
        }
    }

    pub fn take(&mut self, step: impl Into<Step>) -> Decision<Reply> {
        match self.outcomes.next() {
            Some(outcome) => Ok(outcome.clone()?),
            None => Err(Halt::Needs(Box::new(step.into()))),
        }
    }

    /// For a step that answers yes or no.
    pub fn ask(&mut self, step: impl Into<Step>) -> Decision<bool> {
        Ok(matches!(self.take(step)?, Reply::Answer(true)))
    }

    /// The time after the steps so far.
    pub fn now(&mut self) -> Decision<Timestamp> {
        match self.take(Step::ReadClock)? {
            Reply::Time(now) => Ok(now),
            _ => Ok(Timestamp::UNIX_EPOCH),
        }
    }

    /// For a step that replies with privileges.
    pub fn rows(&mut self, step: impl Into<Step>) -> Decision<Rows> {
        match self.take(step)? {
            Reply::Rows(rows) => Ok(rows),
            _ => Ok(Rows::new()),
        }
    }

    /// For a step that replies with a Secret.
    pub fn secret(&mut self, step: impl Into<Step>) -> Decision<Option<Rc<SecretContent>>> {
        match self.take(step)? {
            Reply::Secret(secret) => Ok(secret),
            _ => Ok(None),
        }
    }

    pub fn read_secret(&mut self, name: &str) -> Decision<Option<Rc<SecretContent>>> {
        self.secret(Step::ReadSecret { name: name.to_owned() })
    }

    pub fn end_connections(&mut self, account: &str) -> Decision<()> {
        if let Reply::MissedMembers(missed) = self.take(Neo4jStep::EndConnections { account: account.to_owned() })?
            && !missed.is_empty()
        {
            self.events.push(Event::members_missed(self.object, account, &missed));
        }
        Ok(())
    }

    /// Drops a role, or an account with its connections.
    pub fn drop(&mut self, kind: Kind, name: &str) -> Decision<()> {
        let dropped = caught(self.take(Neo4jStep::Drop { kind, name: name.to_owned() }))?;
        // The lock that blocks a drop may be held by one of the account's own connections.
        if kind == Kind::User && matches!(dropped, Ok(_) | Err(Error::Neo4j(Neo4jError::Blocked))) {
            self.end_connections(name)?;
        }
        dropped?;
        let reason = match kind {
            Kind::User => "UserDropped",
            Kind::Role => "RoleDropped",
        };
        self.events.push(Event::change(self.object, "drop", reason, format!("Dropped the {} {name}.", kind.noun())));
        Ok(())
    }

    pub fn ensure_finalizer(&mut self) -> Decision<()> {
        if !self.has_finalizer {
            self.take(Step::AddFinalizer)?;
            self.has_finalizer = true;
        }
        Ok(())
    }

    /// Lets the object go.
    pub fn release(&mut self) -> Decision<()> {
        self.has_released = true;
        self.take(Step::RemoveFinalizer).map(drop)
    }

    /// Whether the object may be gone by our doing.
    pub fn has_released(&self) -> bool {
        self.has_released
    }

    /// For what must be on record before we act.
    pub fn record_intent(&mut self, status: Status) -> Decision<()> {
        self.write(status, Step::RecordIntent)
    }

    /// For what we have done already.
    pub fn write_status(&mut self, status: Status) -> Decision<()> {
        self.write(status, Step::WriteStatus)
    }

    /// The stored status, to build the next one from.
    pub fn draft(&self) -> Status {
        self.written.clone().unwrap_or_else(|| self.object.draft())
    }

    fn write(&mut self, status: Status, step: fn(Status) -> Step) -> Decision<()> {
        let is_stored = match &self.written {
            Some(written) => *written == status,
            None => self.object.has_status(&status),
        };
        if is_stored {
            return Ok(());
        }
        let Some(outcome) = self.outcomes.next() else { return Err(Halt::Needs(Box::new(step(status)))) };
        outcome.clone()?;
        self.written = Some(status);
        Ok(())
    }
}
