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

/// The namespace of a watch, or none for all of them.
type Scope = Option<String>;

enum News {
    User(Scope, Box<Change<Neo4jUser>>),
    Role(Scope, Box<Change<Neo4jRole>>),
    Connection(Box<Change<Neo4jConnection>>),
    Target(Key),
    Secret(Scope, Box<Event<PartialObjectMeta<Secret>>>),
}

struct Router {
    env: Rc<Env>,
    desks: Desks,
    workers: JoinSet<()>,
    /// Desks without a worker yet.
    unstaffed: Vec<Rc<Desk>>,
    /// The scope of each watch of users or roles that has not listed everything. Until then, nobody knows who claims
    /// what there. No claim crosses namespaces, so one that cannot be read holds up no other.
    unsynced: Vec<Scope>,
}

/// Reconciles until shutdown. Dropping the future stops all work at once.
pub async fn route(env: Rc<Env>) -> anyhow::Result<()> {
    let mut news = watches(&env);
    let scopes = watch::scopes(&env.args.ops.namespaces).into_iter().map(|scope| scope.map(str::to_owned));
    let unsynced = scopes.flat_map(|scope| [scope.clone(), scope]).collect();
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
        let [users, roles, secrets] = [(); 3].map(|()| scope.map(str::to_owned));
        let changes = watch::changes(watch::scoped(client, scope));
        all.push(changes.map(move |change| News::User(users.clone(), change.into())).boxed());
        let changes = watch::changes(watch::scoped(client, scope));
        all.push(changes.map(move |change| News::Role(roles.clone(), change.into())).boxed());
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
        let events = watch::events(watch::scoped(client, scope), SECRETS_PER_PAGE);
        all.push(events.map(move |event| News::Secret(secrets.clone(), event.into())).boxed());
    }
    all
}

impl Router {
    fn deliver(&mut self, news: News) {
        match news {
            News::User(scope, change) => self.managed(&scope, *change),
            News::Role(scope, change) => self.managed(&scope, *change),
            News::Connection(change) => self.connection(*change),
            News::Target(key) => self.desks.borrow().get(&key).into_iter().for_each(|desk| desk.note_target_change()),
            News::Secret(scope, event) => self.secret(scope.as_deref(), *event),
        }
        let is_synced = |desk: &mut Rc<Desk>| {
            self.unsynced.iter().all(|scope| scope.as_ref().is_some_and(|namespace| *namespace != desk.key.namespace))
        };
        for desk in self.unstaffed.extract_if(.., is_synced) {
            self.workers.spawn_local(worker::work(self.env.clone(), desk, self.desks.clone()));
        }
    }

    fn managed<K: Managed>(&mut self, scope: &Scope, change: Change<K>) {
        let (key, target) = match &change {
            Change::Applied(object) => (Key::of(object.meta()), Some(object.cluster_ref())),
            Change::Removed(key) => (key.clone(), None),
            Change::Synced => {
                if let Some(index) = self.unsynced.iter().position(|waiting| waiting == scope) {
                    self.unsynced.swap_remove(index);
                }
                return;
            }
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
