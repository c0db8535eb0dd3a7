//! What all tasks of the loop share.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::AssertUnwindSafe;
use std::rc::Rc;
use std::time::Duration;

use futures::FutureExt;
use kube::Client;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::metrics::Metrics;
use super::queue::Priority;
use super::scheduler::Scheduler;
use crate::kubernetes::digest_key;
use crate::kubernetes::events::Events;
use crate::kubernetes::left_behind::LeftBehindMap;
use crate::kubernetes::request::ApiServer;
use crate::kubernetes::secrets::Secrets;
use crate::model::account::Account;
use crate::model::digest::DigestKey;
use crate::model::event::Event;
use crate::model::object::{Object, ObjectKey};
use crate::model::store::Store;

/// What stays the same from one term as leader to the next.
pub struct Settings {
    pub client: Client,
    /// The namespaces to work in; none for all.
    pub namespaces: Vec<String>,
    /// Where the key of the digests and the record of what is left behind are.
    pub own_namespace: String,
    /// Names this process in events.
    pub identity: String,
    /// The template for the addresses of the Go operator's kinds.
    pub bolt_address: String,
    pub resync_interval: Duration,
    pub audit_interval: Option<Duration>,
    pub deletion_grace: Duration,
    pub metrics: Metrics,
    pub stopping: CancellationToken,
}

pub struct Context {
    pub settings: Rc<Settings>,
    pub api: ApiServer,
    pub store: RefCell<Store>,
    pub secrets: Secrets,
    pub digest_key: RefCell<Rc<DigestKey>>,
    pub left_behind: LeftBehindMap,
    pub events: Events,
    pub scheduler: Scheduler,
    pub last_passes: RefCell<HashMap<ObjectKey, LastPass>>,
    /// Objects whose finalizer we are removing ourselves.
    pub releasing: RefCell<HashSet<ObjectKey>>,
    /// The passes that a shutdown waits for.
    pub passes: TaskTracker,
    pub panicked: CancellationToken,
}

/// What the last pass over a user left, in memory only.
pub struct LastPass {
    /// While this is unchanged, a Ready user needs no pass.
    pub fingerprint: u64,
    pub audit_at: Option<Instant>,
}

pub fn fingerprint<'a>(user: &Object, accounts: impl IntoIterator<Item = &'a Account>) -> u64 {
    let mut hasher = DefaultHasher::new();
    user.metadata().resource_version.hash(&mut hasher);
    accounts.into_iter().for_each(|account| account.hash(&mut hasher));
    hasher.finish()
}

impl Context {
    pub fn new(settings: Rc<Settings>) -> Self {
        let api = ApiServer::new(settings.client.clone());
        let left_behind = LeftBehindMap::new(&api, &settings.own_namespace);
        let digest_key = RefCell::new(Rc::new(DigestKey::provisional(&digest_key::random())));
        let (store, secrets, events, scheduler, last_passes, releasing, passes, panicked) = Default::default();
        Self {
            settings,
            api,
            store,
            secrets,
            digest_key,
            left_behind,
            events,
            scheduler,
            last_passes,
            releasing,
            passes,
            panicked,
        }
    }

    /// A task that panics stops the controller, which would otherwise go on without it.
    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let panicked = self.panicked.clone();
        tokio::task::spawn_local(AssertUnwindSafe(task).catch_unwind().map(move |result| {
            if result.is_err() {
                panicked.cancel();
            }
        }));
    }

    pub fn wake(&self, key: &ObjectKey, object: &Object, priority: Priority) {
        self.scheduler.wake(key, &object.target_key(), priority);
    }

    pub fn publish(&self, event: Event) {
        self.settings.metrics.note(&event);
        self.events.add(event);
    }

    pub fn is_audit_due(&self, key: &ObjectKey) -> bool {
        self.last_passes.borrow().get(key).and_then(|last| last.audit_at).is_some_and(|at| at <= Instant::now())
    }
}
