//! Which login's queue an object goes to, that it is in one pass at a time, and when it is tried again.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::watch::Key;
use tokio::sync::Notify;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::queue::{Priority, Queue};
use crate::model::error::Failure;
use crate::model::object::ObjectKey;
use crate::neo4j::session::Session;

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(30);
/// Timers do not follow a clock that is set, so a distant one is set anew now and then.
const LONGEST_TIMER: Duration = Duration::from_secs(6 * 3600);

/// How long to set a timer for this time.
pub fn until(time: Timestamp) -> Duration {
    Duration::try_from(Timestamp::now().duration_until(time)).unwrap_or_default().min(LONGEST_TIMER)
}

/// The way to one login: its queue, and its session if it has one. Each has workers of its own, so a slow login delays
/// no other.
#[derive(Default)]
pub struct Route {
    pub queue: RefCell<Queue>,
    pub state: RefCell<LoginState>,
    /// The queue or the state has changed.
    pub changed: Notify,
    /// No target uses it any more.
    pub closed: CancellationToken,
}

#[derive(Clone, Default)]
pub enum LoginState {
    /// The route of targets that have no login.
    #[default]
    Absent,
    /// Its objects wait for the outcome.
    Connecting,
    Open(Rc<Session>),
    Failed(Failure),
}

/// An object's passes that have failed in a row.
#[derive(Clone, Copy, Default)]
pub struct Failures {
    pub count: u32,
    /// The last one waited on a lock in Neo4j.
    pub was_blocked: bool,
}

struct Running {
    /// The object became due again meanwhile.
    again: Option<Priority>,
    edited: CancellationToken,
}

#[derive(Default)]
pub struct Scheduler {
    /// By target. An object whose target has none yet is woken when it gets one.
    routes: RefCell<HashMap<Key, Rc<Route>>>,
    pub offline: Rc<Route>,
    running: RefCell<HashMap<ObjectKey, Running>>,
    failures: RefCell<HashMap<ObjectKey, Failures>>,
    /// How many objects were in the last batch, and when it was taken.
    last_batch: Cell<Option<(usize, Instant)>>,
}

impl Scheduler {
    pub fn route(&self, target: &Key) -> Option<Rc<Route>> {
        self.routes.borrow().get(target).cloned()
    }

    pub fn is_routed(&self, target: &Key, route: &Rc<Route>) -> bool {
        self.routes.borrow().get(target).is_some_and(|found| Rc::ptr_eq(found, route))
    }

    pub fn set_route(&self, target: &Key, route: Option<Rc<Route>>) {
        match route {
            Some(route) => self.routes.borrow_mut().insert(target.clone(), route),
            None => self.routes.borrow_mut().remove(target),
        };
    }

    pub fn targets_of(&self, route: &Rc<Route>) -> Vec<Key> {
        self.routes.borrow().iter().filter(|(_, found)| Rc::ptr_eq(found, route)).map(|(key, _)| key.clone()).collect()
    }

    pub fn wake(&self, key: &ObjectKey, target: &Key, priority: Priority) {
        if let Some(running) = self.running.borrow_mut().get_mut(key) {
            running.again = Some(running.again.map_or(priority, |before| before.min(priority)));
        } else if let Some(route) = self.route(target) {
            route.queue.borrow_mut().push(key.clone(), priority);
            route.changed.notify_waiters();
        }
    }

    pub fn wake_at(&self, key: &ObjectKey, target: &Key, priority: Priority, at: Instant) {
        if let Some(route) = self.route(target) {
            route.queue.borrow_mut().push_at(key.clone(), priority, at);
            route.changed.notify_waiters();
        }
    }

    pub fn cancel_timer(&self, key: &ObjectKey, target: &Key) {
        if let Some(route) = self.route(target) {
            route.queue.borrow_mut().cancel_timer(key);
        }
    }

    /// Counts a failure. Returns the wait before the next attempt, which grows with the failures in a row.
    pub fn back_off(&self, key: &ObjectKey, was_blocked: bool) -> Duration {
        let before = self.failures(key).count;
        self.failures.borrow_mut().insert(key.clone(), Failures { count: before.saturating_add(1), was_blocked });
        let delay = FIRST_RETRY.saturating_mul(2_u32.saturating_pow(before)).min(LONGEST_RETRY);
        // Jitter parts an object that breaks every batch from those that happened to share one with it.
        delay.mul_f64(rand::random_range(0.5..1.0))
    }

    pub fn failures(&self, key: &ObjectKey) -> Failures {
        self.failures.borrow().get(key).copied().unwrap_or_default()
    }

    pub fn forget_failures(&self, key: &ObjectKey) {
        self.failures.borrow_mut().remove(key);
    }

    pub fn is_running(&self, key: &ObjectKey) -> bool {
        self.running.borrow().contains_key(key)
    }

    /// Notes the start of a pass. The token fires if the object is edited during it.
    pub fn begin(&self, key: &ObjectKey) -> CancellationToken {
        let edited = CancellationToken::new();
        self.running.borrow_mut().insert(key.clone(), Running { again: None, edited: edited.clone() });
        edited
    }

    /// Returns the priority with which the object became due during the pass, if it did.
    pub fn end(&self, key: &ObjectKey) -> Option<Priority> {
        self.running.borrow_mut().remove(key)?.again
    }

    pub fn note_edit(&self, key: &ObjectKey) {
        if let Some(running) = self.running.borrow().get(key) {
            running.edited.cancel();
        }
    }

    pub fn note_batch(&self, size: usize) {
        self.last_batch.set(Some((size, Instant::now())));
    }

    /// About how many objects are being worked on. A burst has short gaps between its batches.
    pub fn backlog(&self) -> usize {
        let recent = self.last_batch.get().filter(|(_, taken)| taken.elapsed() < Duration::from_millis(500));
        self.running.borrow().len().max(recent.map_or(0, |(size, _)| size))
    }
}
