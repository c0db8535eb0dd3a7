//! The watches. Each piece of news goes to the desk of the target that it concerns, and each desk has a worker.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use anyhow::Context;
use futures::stream::{BoxStream, SelectAll, StreamExt};
use k8s_openapi::api::core::v1::Secret;
use kube::api::{DynamicObject, PartialObjectMeta};
use kube::runtime::watcher::Event;
use neo4j_user_shared::api::{Neo4jConnection, Neo4jRole, Neo4jUser};
use neo4j_user_shared::target::TargetKind;
use neo4j_user_shared::watch::{self, Change, Key};
use tokio::task::JoinSet;

use super::desk::{Desk, Source};
use super::{Env, worker};
use crate::kubernetes::version;
use crate::managed::Managed;

/// Even a Secret's metadata can be large, since `kubectl apply` copies the data into an annotation.
const SECRETS_PER_PAGE: u32 = 8;
const GAUGE_INTERVAL: Duration = Duration::from_secs(1);
/// How long passes that are under way may take to finish at shutdown. Cutting one short loses only its events.
const DRAIN: Duration = Duration::from_secs(5);

/// By the namespace and name of their target.
pub type Desks = Rc<RefCell<BTreeMap<Key, Rc<Desk>>>>;

enum News {
    User(Box<Change<Neo4jUser>>),
    Role(Box<Change<Neo4jRole>>),
    Connection(Box<Change<Neo4jConnection>>),
    Target(Key),
    /// With the scope of its watch.
    Secret(Option<String>, Box<Event<PartialObjectMeta<Secret>>>),
}

struct Router {
    env: Rc<Env>,
    desks: Desks,
    workers: JoinSet<()>,
    /// Desks without a worker yet.
    unstaffed: Vec<Rc<Desk>>,
    /// Watches of users and roles that have not listed everything. Until then, nobody knows who claims what.
    unsynced: usize,
}

/// Reconciles until shutdown. Dropping the future stops all work at once.
pub async fn route(env: Rc<Env>) -> anyhow::Result<()> {
    let mut news = watches(&env);
    let unsynced = 2 * watch::scopes(&env.args.ops.namespaces).len();
    let mut router =
        Router { env: env.clone(), desks: Desks::default(), workers: JoinSet::new(), unstaffed: Vec::new(), unsynced };
    let mut gauges = tokio::time::interval(GAUGE_INTERVAL);
    loop {
        tokio::select! {
            Some(news) = news.next() => router.deliver(news),
            Some(ended) = router.workers.join_next() => ended.context("a worker failed")?,
            _ = gauges.tick() => env.metrics.count(router.desks.borrow().values()),
            () = env.stopping.cancelled() => break,
        }
    }
    tokio::time::timeout(DRAIN, router.workers.join_all()).await.ok();
    Ok(())
}

fn watches(env: &Env) -> SelectAll<BoxStream<'static, News>> {
    let (client, mut all) = (&env.client, SelectAll::new());
    for scope in watch::scopes(&env.args.ops.namespaces) {
        all.push(watch::changes(watch::scoped(client, scope)).map(|change| News::User(change.into())).boxed());
        all.push(watch::changes(watch::scoped(client, scope)).map(|change| News::Role(change.into())).boxed());
        all.push(watch::changes(watch::scoped(client, scope)).map(|change| News::Connection(change.into())).boxed());
        for kind in [TargetKind::Cluster, TargetKind::Standalone] {
            let keys =
                watch::changes::<DynamicObject>(kind.api(client, scope)).filter_map(async |change| match change {
                    Change::Applied(object) => Some(Key::of(&object.metadata)),
                    Change::Removed(key) => Some(key),
                    Change::Synced => None,
                });
            all.push(keys.map(News::Target).boxed());
        }
        let owned_scope = scope.map(str::to_owned);
        let secrets = watch::events(watch::scoped(client, scope), SECRETS_PER_PAGE);
        all.push(secrets.map(move |event| News::Secret(owned_scope.clone(), event.into())).boxed());
    }
    all
}

impl Router {
    fn deliver(&mut self, news: News) {
        match news {
            News::User(change) => self.managed(*change),
            News::Role(change) => self.managed(*change),
            News::Connection(change) => self.connection(*change),
            News::Target(key) => self.desks.borrow().get(&key).into_iter().for_each(|desk| desk.note_target_change()),
            News::Secret(scope, event) => self.secret(scope.as_deref(), *event),
        }
        if self.unsynced == 0 {
            for desk in self.unstaffed.drain(..) {
                self.workers.spawn_local(worker::work(self.env.clone(), desk, self.desks.clone()));
            }
        }
    }

    fn managed<K: Managed>(&mut self, change: Change<K>) {
        let (key, target) = match &change {
            Change::Applied(object) => (Key::of(object.meta()), Some(object.cluster_ref())),
            Change::Removed(key) => (key.clone(), None),
            Change::Synced => return self.unsynced -= 1,
        };
        // Only the webhook keeps `clusterRef` from changing, so the object may be on another desk.
        for desk in self.desks_in(Some(&key.namespace)).iter().filter(|desk| Some(desk.key.name.as_str()) != target) {
            desk.remove::<K>(&key.name);
        }
        if let Change::Applied(object) = change {
            self.desk(Key::new(&key.namespace, object.cluster_ref())).put(Rc::new(object), Source::Watch);
        }
    }

    fn connection(&mut self, change: Change<Neo4jConnection>) {
        match change {
            Change::Applied(connection) => {
                let desk = self.desk(Key::of(&connection.metadata));
                desk.put_connection(connection, Source::Watch);
                desk.note_target_change();
            }
            Change::Removed(key) => {
                let desk = self.desk(key);
                desk.connection.take();
                desk.note_target_change();
            }
            Change::Synced => {}
        }
    }

    fn secret(&self, scope: Option<&str>, event: Event<PartialObjectMeta<Secret>>) {
        let (metadata, version) = match &event {
            Event::Apply(secret) | Event::InitApply(secret) => (&secret.metadata, Some(version(&secret.metadata))),
            Event::Delete(secret) => (&secret.metadata, None),
            Event::Init => return self.desks_in(scope).iter().for_each(|desk| desk.secrets.begin_listing()),
            Event::InitDone => {
                for desk in self.desks_in(scope) {
                    desk.secrets.unlisted().iter().for_each(|name| desk.note_secret(name, None));
                }
                return;
            }
        };
        let key = Key::of(metadata);
        self.desks_in(Some(&key.namespace)).iter().for_each(|desk| desk.note_secret(&key.name, version));
    }

    fn desk(&mut self, key: Key) -> Rc<Desk> {
        let mut desks = self.desks.borrow_mut();
        let desk = desks.entry(key).or_insert_with_key(|key| {
            let desk = Rc::new(Desk::new(&self.env.client, key.clone()));
            self.unstaffed.push(desk.clone());
            desk
        });
        desk.clone()
    }

    fn desks_in(&self, scope: Option<&str>) -> Vec<Rc<Desk>> {
        let desks = self.desks.borrow();
        let from = desks.range(Key::new(scope.unwrap_or_default(), "")..);
        from.take_while(|(key, _)| scope.is_none_or(|namespace| key.namespace == namespace))
            .map(|(_, desk)| desk.clone())
            .collect()
    }
}
