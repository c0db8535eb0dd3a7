//! The loop of `run`: observe, decide, apply. All of it runs on one thread, and only while the Lease is ours.
//!
//! ```text
//! watches ─> objects, targets ─> scheduler ─> a login's queue ─> worker ─> pass ─> Neo4j, API server
//!                                   ^──────────── resync <─ the login's snapshot
//! ```
//!
//! | File | Holds |
//! |---|---|
//! | `listing` | Waiting for the first listing of the watches |
//! | `objects` | Keeping the store, and what each change makes due |
//! | `orphans` | Noting a deletion with `--cascade=orphan` |
//! | `targets`, `binding` | Giving each target a login, or the route of a share's target |
//! | `logins` | Keeping each distinct login open |
//! | `scheduler`, `queue` | What is due through which login, and when |
//! | `worker`, `pass`, `resync` | A batch, the steps for one object, and the periodic look at a server |
//! | `connection`, `shares` | The statuses of connections and of shares |
//! | `context`, [`metrics`] | What all tasks share |

mod binding;
mod connection;
mod context;
mod listing;
mod logins;
pub mod metrics;
mod objects;
mod orphans;
mod pass;
mod queue;
mod resync;
mod scheduler;
mod shares;
mod targets;
mod worker;

use std::rc::Rc;
use std::time::Duration;

use anyhow::bail;
use futures::StreamExt;
use kube::runtime::watcher::Event;
use neo4j_user_shared::watch::Change;
use tokio::sync::mpsc;
use tokio::task::LocalSet;
use tokio::time::{interval, sleep, timeout};

use self::context::Context;
pub use self::context::Settings;
use self::listing::Listing;
use self::targets::Targets;
use crate::kubernetes::digest_key;
use crate::kubernetes::watches::{self, Scope, Update};
use crate::model::object::{Kind, Object, ObjectKey};

const GAUGE_INTERVAL: Duration = Duration::from_secs(1);
/// How often what is no longer in use is forgotten.
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);
/// Claims cross namespaces, so work waits until all are listed. After this long, one that cannot be holds up no other.
const SYNC_PATIENCE: Duration = Duration::from_secs(5);
/// How long passes that are under way, and their events, may take at shutdown.
const DRAIN: Duration = Duration::from_secs(5);
/// With this many objects due or under way, events wait.
const BUSY: usize = 16;

/// Reconciles until shutdown. Dropping the future stops all work at once.
pub async fn run(settings: Rc<Settings>) -> anyhow::Result<()> {
    LocalSet::new().run_until(Box::pin(reconcile(Rc::new(Context::new(settings))))).await
}

async fn reconcile(context: Rc<Context>) -> anyhow::Result<()> {
    let settings = &context.settings;
    let mut updates = watches::all(&context.api.client, &settings.namespaces, context.left_behind.api());
    let (sender, mut messages) = mpsc::unbounded_channel();
    let mut targets = Targets::new(context.clone(), sender);
    let (key_sender, mut keys) = mpsc::unbounded_channel();
    let mut key_keeper = Box::pin(digest_key::keep(&context.api, &settings.own_namespace, key_sender));
    let mut listing = Listing::new(&settings.namespaces);
    let mut patience = Box::pin(sleep(SYNC_PATIENCE));
    let (mut gauges, mut sweeps) = (interval(GAUGE_INTERVAL), interval(SWEEP_INTERVAL));
    worker::start(&context, &context.scheduler.offline);
    let mut events =
        Box::pin(context.events.send_forever(&context.api, &settings.identity, || context.scheduler.backlog() >= BUSY));

    loop {
        tokio::select! {
            Some((scope, update)) = updates.next() => match apply(&context, &mut targets, &scope, update) {
                Applied::Change => {}
                Applied::Synced => listing.note_synced(scope, &mut targets),
                Applied::SyncedInCluster => listing.note_synced_in_cluster(&mut targets),
            },
            Some(message) = messages.recv() => targets.handle(message),
            Some(key) = keys.recv() => {
                if let Some(key) = key {
                    objects::use_key(&context, key);
                }
                listing.note_key(&mut targets);
            }
            () = &mut key_keeper => {}
            () = &mut patience, if listing.is_patient() => listing.stop_waiting(&mut targets),
            _ = gauges.tick() => settings.metrics.count(&context.store.borrow(), &context.left_behind.record()),
            _ = sweeps.tick() => sweep(&context, &mut targets),
            () = &mut events => {}
            () = context.panicked.cancelled() => bail!("a task failed"),
            () = settings.stopping.cancelled() => break,
        }
    }
    context.passes.close();
    let drain = async {
        context.passes.wait().await;
        context.events.flush(&context.api, &settings.identity).await;
    };
    let drain = async {
        tokio::select! {
            () = drain => {}
            () = events => {}
        }
    };
    timeout(DRAIN, drain).await.ok();
    Ok(())
}

enum Applied {
    Change,
    /// One kind has been listed in full.
    Synced,
    SyncedInCluster,
}

fn apply(context: &Rc<Context>, targets: &mut Targets, scope: &Scope, update: Update) -> Applied {
    match update {
        Update::User(change) => return apply_to_object(context, targets, Kind::User, *change),
        Update::Role(change) => return apply_to_object(context, targets, Kind::Role, *change),
        Update::Connection(change) => match *change {
            Change::Applied(connection) => targets.put_connection(connection),
            Change::Removed(key) => targets.remove_connection(key),
            Change::Synced => return Applied::Synced,
        },
        Update::Target(kind, change) => match *change {
            Change::Applied(object) => targets.put(kind, &object),
            Change::Removed(key) => targets.remove(kind, key),
            Change::Synced => return Applied::Synced,
        },
        Update::Share(change) if matches!(*change, Change::Synced) => return Applied::SyncedInCluster,
        Update::Namespace(change) if matches!(*change, Change::Synced) => return Applied::SyncedInCluster,
        Update::Share(change) => targets.change_share(*change),
        Update::Namespace(change) => targets.change_namespace(*change),
        Update::Secret(event) => {
            for key in objects::observe_secret(context, scope.as_deref(), *event) {
                targets.note_secret(&key);
            }
        }
        Update::LeftBehind(event) => match *event {
            Event::Apply(map) | Event::InitApply(map) => context.left_behind.observe(Some(map)),
            Event::Delete(_) => context.left_behind.observe(None),
            Event::Init | Event::InitDone => {}
        },
    }
    Applied::Change
}

fn apply_to_object(
    context: &Rc<Context>,
    targets: &mut Targets,
    kind: Kind,
    change: Change<impl Into<Object>>,
) -> Applied {
    match change {
        Change::Applied(object) => {
            let object = object.into();
            targets.require(object.target_key());
            objects::put(context, object, objects::Source::Watch);
        }
        Change::Removed(key) => objects::remove(context, &ObjectKey::new(kind, &key.namespace, &key.name)),
        Change::Synced => return Applied::Synced,
    }
    Applied::Change
}

fn sweep(context: &Context, targets: &mut Targets) {
    targets.sweep();
    let store = context.store.borrow();
    context.secrets.retain(|key| store.using(&key.namespace, &key.name).next().is_some() || targets.uses_secret(key));
}
