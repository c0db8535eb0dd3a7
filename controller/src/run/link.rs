//! Keeping a session to one target: finding it, logging in, and trying again at a pace that fits the failure.

use std::rc::Rc;
use std::time::Duration;

use neo4j_user_shared::target::{Target, TargetKind};
use tokio::time::Instant;

use super::Env;
use super::desk::Desk;
use crate::neo4j::{Cause, Endpoint, Error, Failure, Session};
use crate::status::{CLUSTER_NOT_READY, CONNECTION_FAILED, Phase, Verdict};
use crate::{endpoint, kubernetes};

/// An API server that has just started refuses everyone for a moment.
const FORBIDDEN_GRACE: Duration = Duration::from_secs(10);

/// How a target stands.
#[derive(Clone)]
pub enum Access {
    Open(Rc<Session>),
    /// Its object says so.
    NotReady(String),
    /// Its object is missing, or being deleted.
    Gone(String),
    Failed(Failure),
}

impl Access {
    /// The verdict for every object of the target, if it cannot be used.
    pub fn verdict(&self) -> Option<Verdict> {
        match self {
            Self::Open(_) => None,
            Self::NotReady(message) | Self::Gone(message) => Some(Phase::Pending.because(CLUSTER_NOT_READY, message)),
            Self::Failed(failure) => {
                Some(Phase::Pending.because(CONNECTION_FAILED, format!("Cannot connect to Neo4j: {failure}.")))
            }
        }
    }

    /// Whether the target's objects would say the same under both.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Open(a), Self::Open(b)) => a.server == b.server && a.endpoint == b.endpoint,
            // A server that is down fails in ever new words, which are not worth a write to every object.
            (Self::Failed(a), Self::Failed(b)) if a.cause == Cause::Unreachable => b.cause == a.cause,
            _ => self.verdict() == other.verdict(),
        }
    }
}

#[derive(Default)]
pub struct Link {
    pub target: Option<Target>,
    /// The last that worked. It outlives the target's object and Secrets, for the deletions that follow theirs.
    session: Option<Rc<Session>>,
    setback: Option<Setback>,
    forbidden_since: Option<Instant>,
}

struct Setback {
    endpoint: Endpoint,
    failure: Failure,
    delay: Duration,
    until: Instant,
}

impl Link {
    /// When the next attempt to log in is due.
    pub fn retry_at(&self) -> Option<Instant> {
        self.setback.as_ref().map(|setback| setback.until)
    }

    /// Says how the target stands. While nothing changes, this makes no request.
    pub async fn refresh(&mut self, env: &Env, desk: &Desk) -> Result<Access, kubernetes::Error> {
        if desk.target_changed.replace(false) {
            self.look_up(env, desk).await.inspect_err(|_| desk.target_changed.set(true))?;
        }
        let unusable = match &self.target {
            None => Access::Gone(format!(
                "No Neo4jEnterpriseCluster, Neo4jEnterpriseStandalone or Neo4jConnection is named {} in this namespace.",
                desk.key.name
            )),
            Some(target) if target.terminating => {
                Access::Gone(format!("The {} {} is being deleted.", target.kind.name(), target.name))
            }
            Some(target) if target.kind != TargetKind::Connection && !target.ready => {
                Access::NotReady(format!("The {} {} is not ready.", target.kind.name(), target.name))
            }
            Some(target) => {
                match endpoint::of(target, &target.uri(&env.args.bolt.bolt_address), &desk.secrets).await? {
                    Ok(endpoint) => {
                        return Ok(self.connect(endpoint, env).await.map_or_else(Access::Failed, Access::Open));
                    }
                    Err(failure) => Access::Failed(failure),
                }
            }
        };
        self.setback = None;
        Ok(unusable)
    }

    /// A session to a target that is gone, if there is still a way to get one.
    pub async fn last_resort(&mut self, env: &Env, desk: &Desk) -> Option<Rc<Session>> {
        let held = self.session.take();
        if let Some(session) = &held
            && session.verify(false).await.is_ok()
        {
            self.session = held;
            return self.session.clone();
        }
        let endpoint = match (held, &self.target) {
            (Some(session), _) => session.endpoint.clone(),
            (None, Some(target)) => {
                endpoint::of(target, &target.uri(&env.args.bolt.bolt_address), &desk.secrets).await.ok()?.ok()?
            }
            (None, None) => return None,
        };
        self.session = Session::open(endpoint, env.metrics.transactions.clone()).await.ok().map(Rc::new);
        self.session.clone()
    }

    async fn look_up(&mut self, env: &Env, desk: &Desk) -> Result<(), kubernetes::Error> {
        let lookup = Target::lookup(&env.client, &desk.key.namespace, &desk.key.name);
        let target = match kubernetes::call("look up the target", lookup).await {
            Ok(target) => {
                self.forbidden_since = None;
                target
            }
            // Deleting a namespace deletes our Roles in it, and we must still let go of its objects.
            Err(error) if error.is_forbidden() && !env.args.ops.namespaces.is_empty() => {
                if self.forbidden_since.get_or_insert_with(Instant::now).elapsed() < FORBIDDEN_GRACE {
                    return Err(error);
                }
                tracing::warn!(%error, "taking the target for gone");
                None
            }
            Err(error) => return Err(error),
        };
        let request = |target: &Target| (target.reconcile_requested_at.clone(), target.replace_default_password);
        if target.as_ref().map(request) != self.target.as_ref().map(request) {
            self.setback = None;
            if let Some(session) = self.session.as_ref().filter(|_| target.is_some() && self.target.is_some()) {
                session.end();
            }
        }
        self.target = target;
        Ok(())
    }

    async fn connect(&mut self, endpoint: Endpoint, env: &Env) -> Result<Rc<Session>, Failure> {
        let previous = self.setback.take().filter(|setback| setback.endpoint == endpoint);
        let replaces_default = self.target.as_ref().is_some_and(|target| target.replace_default_password);
        let held = self.session.clone().filter(|session| session.endpoint == endpoint);
        let result = match (held.as_ref().map(|session| session.failure()), held, &previous) {
            (Some(None), Some(session), _) => return Ok(session),
            (_, _, Some(setback)) if setback.until > Instant::now() => {
                let failure = setback.failure.clone();
                self.setback = previous;
                return Err(failure);
            }
            // The session has just tried this very login; another attempt would only count towards a lockout.
            (Some(Some(failure)), _, None) if failure.cause == Cause::WrongPassword && !replaces_default => {
                Err(failure)
            }
            _ => {
                let was_refused =
                    previous.as_ref().is_some_and(|setback| setback.failure.cause == Cause::WrongPassword);
                open(&endpoint, replaces_default && !was_refused, env).await
            }
        };
        match result {
            Ok(session) => Ok(self.session.insert(Rc::new(session)).clone()),
            Err(failure) => {
                let (first, longest) = pace(failure.cause);
                let doubled =
                    previous.filter(|setback| setback.failure.cause == failure.cause).map(|setback| setback.delay * 2);
                let delay = doubled.unwrap_or(first).min(longest);
                self.setback =
                    Some(Setback { endpoint, failure: failure.clone(), delay, until: Instant::now() + delay });
                Err(failure)
            }
        }
    }
}

async fn open(endpoint: &Endpoint, replace_default: bool, env: &Env) -> Result<Session, Failure> {
    let open = || Session::open(endpoint.clone(), env.metrics.transactions.clone());
    let failure = match open().await {
        Err(failure) if replace_default && failure.cause == Cause::WrongPassword => failure,
        other => return other,
    };
    match Session::replace_default_password(endpoint, env.metrics.transactions.clone()).await {
        Ok(()) => tracing::info!("replaced the default password of the account neo4j"),
        Err(Error::Connection(refusal)) if refusal.cause == Cause::WrongPassword => return Err(failure),
        Err(Error::Refused(why)) => {
            return Err(failure.cause.because(format!("{}; replaceDefaultPassword failed: {why}", failure.detail)));
        }
        Err(error) => return Err(error.into_failure()),
    }
    open().await
}

/// The first wait before another login, and the longest.
fn pace(cause: Cause) -> (Duration, Duration) {
    let (first, longest) = match cause {
        // Three failed logins lock the account, for its other users too. A changed Secret is tried at once.
        Cause::WrongPassword => (30, 300),
        Cause::LockedOut => (10, 300),
        Cause::Unreachable => (1, 10),
        _ => (2, 30),
    };
    (Duration::from_secs(first), Duration::from_secs(longest))
}
