//! The workers of one login. Each takes a batch from the queue, reads Neo4j once for it, and starts a pass for each
//! object. There is one for each level of urgency, so that no batch waits behind a less urgent one.

use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::OptionFuture;
use k8s_openapi::jiff::Timestamp;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep_until};

use super::context::Context;
use super::pass::{Pass, as_teams_see_it};
use super::queue::Priority;
use super::scheduler::{LoginState, Route};
use crate::decide::facts::{Circumstances, Facts};
use crate::decide::peers::Observation;
use crate::kubernetes::lookups::Lookups;
use crate::model::error::Neo4jError;
use crate::model::object::{Kind, Object, ObjectKey};
use crate::neo4j::cypher::Names;
use crate::neo4j::pool::Lane;
use crate::neo4j::session::Session;

/// How many objects share one read of Neo4j. With more, that read would be stale before the last of them is taken.
const BATCH_SIZE: usize = 64;
/// Enough to keep every connection to a distant Neo4j busy while others wait for the API server.
const CONCURRENT_PASSES: usize = 24;
/// How long new objects are left to gather, since a read costs as much for one as for a full batch.
const LINGER: Duration = Duration::from_millis(250);
/// How soon an object is taken again whose ownership could not be decided yet.
const UNDECIDED_RETRY: Duration = Duration::from_millis(100);

struct Worker {
    context: Rc<Context>,
    route: Rc<Route>,
    priorities: RangeInclusive<Priority>,
    permits: Arc<Semaphore>,
    last_batch: Option<Instant>,
}

/// What the objects of one batch share.
struct Batch {
    session: Option<Rc<Session>>,
    observation: Option<Result<Observation, Neo4jError>>,
    lookups: Rc<Lookups>,
}

/// What a worker is to do next.
enum Next {
    /// Take a batch, through this session if the route has one.
    Batch(Option<Rc<Session>>),
    /// Wait for the route to change, and no longer than until this time.
    Wait(Option<Instant>),
}

/// They work until the route is closed, or until shutdown.
pub fn start(context: &Rc<Context>, route: &Rc<Route>) {
    use Priority::{Change, New, Routine, Urgent};
    for priorities in [Urgent..=Urgent, Change..=Change, New..=Routine] {
        let permits = Arc::new(Semaphore::new(CONCURRENT_PASSES));
        let worker = Worker { context: context.clone(), route: route.clone(), priorities, permits, last_batch: None };
        context.spawn(worker.work());
    }
}

impl Worker {
    async fn work(mut self) {
        let (route, stopping) = (self.route.clone(), self.context.settings.stopping.clone());
        while !route.closed.is_cancelled() && !stopping.is_cancelled() {
            match self.next() {
                Next::Batch(session) => Box::pin(self.take_batch(session)).await,
                Next::Wait(until) => {
                    let timer = OptionFuture::from(until.map(sleep_until));
                    tokio::select! {
                        () = route.changed.notified() => {}
                        Some(()) = timer => {}
                        () = route.closed.cancelled() => {}
                    }
                }
            }
        }
    }

    fn next(&self) -> Next {
        let mut queue = self.route.queue.borrow_mut();
        if queue.fire_timers(Instant::now()) {
            self.route.changed.notify_waiters();
        }
        let session = match &*self.route.state.borrow() {
            LoginState::Connecting => return Next::Wait(None),
            LoginState::Open(session) if session.has_ended() => return Next::Wait(None),
            LoginState::Open(session) => Some(session.clone()),
            LoginState::Absent | LoginState::Failed(_) => None,
        };
        let due = queue.peek(&self.priorities, BATCH_SIZE);
        let gathered_at = self.last_batch.map(|last| last + LINGER).filter(|at| *at > Instant::now());
        match due.first() {
            None => Next::Wait(queue.next_timer()),
            Some(Priority::New) if due.len() < BATCH_SIZE && gathered_at.is_some() => Next::Wait(gathered_at),
            Some(_) => Next::Batch(session),
        }
    }

    async fn take_batch(&mut self, session: Option<Rc<Session>>) {
        let started = Instant::now();
        self.last_batch = Some(started);
        let due = self.route.queue.borrow_mut().take(&self.priorities, BATCH_SIZE);
        self.context.scheduler.note_batch(due.len());
        let stored = |(priority, key): (Priority, ObjectKey)| {
            let object = self.context.store.borrow().get(&key)?.clone();
            self.may_begin(&key, &object, priority).then_some((priority, key, object))
        };
        let due: Vec<_> = due.into_iter().filter_map(stored).collect();
        let lookups = Rc::new(Lookups::default());
        // Roles first, since their users wait for them.
        for kind in Kind::ALL {
            let of_kind: Vec<_> = due.iter().filter(|(_, key, _)| key.kind == kind).collect();
            let observation = match &session {
                Some(session) if !of_kind.is_empty() => {
                    Some(self.observe(session, kind, of_kind.iter().map(|(_, _, object)| object)).await)
                }
                _ => None,
            };
            let batch = Batch { session: session.clone(), observation, lookups: lookups.clone() };
            for (priority, key, object) in of_kind {
                let permit = self.permits.clone().acquire_owned().await.ok();
                self.begin(&batch, key, object, *priority, permit);
            }
        }
        self.context.settings.metrics.pass_duration.observe(started.elapsed().as_secs_f64());
    }

    async fn observe(
        &self,
        session: &Session,
        kind: Kind,
        objects: impl Iterator<Item = &Object>,
    ) -> Result<Observation, Neo4jError> {
        let names: Vec<_> = objects.flat_map(Object::names).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let lane = if *self.priorities.start() == Priority::Urgent { Lane::Urgent } else { Lane::Normal };
        let snapshot = match kind {
            Kind::User => session.snapshot(lane, Names::Some(&names), &[]).await?,
            Kind::Role => session.snapshot(lane, Names::Some(&[]), &names).await?,
        };
        Ok(Observation { login: session.login.clone(), server: session.server.clone(), snapshot: Rc::new(snapshot) })
    }

    /// An object that is in another pass, or has moved to another login, is queued anew.
    fn may_begin(&self, key: &ObjectKey, object: &Object, priority: Priority) -> bool {
        let (scheduler, target) = (&self.context.scheduler, object.target_key());
        let may_begin = !scheduler.is_running(key) && scheduler.is_routed(&target, &self.route);
        if !may_begin {
            scheduler.wake(key, &target, priority);
        }
        may_begin
    }

    fn begin(
        &self,
        batch: &Batch,
        key: &ObjectKey,
        object: &Object,
        priority: Priority,
        permit: Option<OwnedSemaphorePermit>,
    ) {
        let context = &self.context;
        let Some(latest) = context.store.borrow().get(key).cloned() else { return };
        let is_same_login = match (&*self.route.state.borrow(), &batch.session) {
            (LoginState::Open(now), Some(then)) => Rc::ptr_eq(now, then),
            (LoginState::Open(_) | LoginState::Connecting, _) | (_, Some(_)) => false,
            (LoginState::Absent | LoginState::Failed(_), None) => true,
        };
        // What was read is about this version of the object.
        let is_same_object = latest.metadata().resource_version == object.metadata().resource_version;
        if !is_same_object {
            return context.wake(key, &latest, priority);
        }
        if !is_same_login {
            let at = Instant::now() + context.scheduler.back_off(key, false);
            return context.scheduler.wake_at(key, &latest.target_key(), priority, at);
        }
        if !self.may_begin(key, object, priority) || context.settings.stopping.is_cancelled() {
            return;
        }
        let target = context.store.borrow().target(&object.target_key());
        let circumstances = Circumstances {
            now: Timestamp::now(),
            observation: batch.observation.clone().map(|read| read.map_err(|error| as_teams_see_it(error, &target))),
            is_audit_due: context.is_audit_due(key),
            failures: context.scheduler.failures(key).count,
            deletion_grace: context.settings.deletion_grace,
            digest_key: context.digest_key.borrow().clone(),
        };
        let gathered = Facts::gather(&mut context.store.borrow_mut(), object, circumstances);
        let Ok(facts) = gathered else {
            return context.scheduler.wake_at(key, &object.target_key(), priority, Instant::now() + UNDECIDED_RETRY);
        };
        let pass = Pass {
            context: context.clone(),
            key: key.clone(),
            facts,
            priority,
            session: batch.session.clone(),
            lookups: batch.lookups.clone(),
            permit,
            edited: context.scheduler.begin(key),
        };
        context.spawn(context.passes.track_future(Box::pin(pass.run())));
    }
}
