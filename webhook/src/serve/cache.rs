//! What the webhook knows from watches: targets and their servers, policies, and who holds which name.

use std::{
    collections::{BTreeMap, HashMap},
    fmt::Debug,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::{StreamExt, stream::BoxStream};
use k8s_openapi::NamespaceResourceScope;
use kube::{Api, Client, Resource, api::DynamicObject};
use neo4j_user_shared::{
    api::{Neo4jRole, Neo4jUser, Neo4jUserPolicy},
    rules::{Validate, policy::Policy},
    server::ServerIdentity,
    target::{Target, TargetKind},
    watch::{self, Change, Key},
};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::sync::oneshot;

use super::claims::Claims;

/// How long after a policy's review the watch may still be behind it.
const POLICY_LAG: Duration = Duration::from_secs(5);

/// A namespace to watch, or all.
pub struct Scope<'a> {
    pub namespace: Option<&'a str>,
    /// One that is not, having been deleted with its Roles, must not keep the webhook from starting.
    pub is_readable: bool,
}

/// What is known of a target's server. Only a Neo4jConnection tells, and only once the controller has logged in.
#[derive(Default)]
pub struct Server {
    pub id: Option<String>,
    pub address: Option<String>,
    /// The other connections that lead to it, in any namespace.
    pub peers: Vec<Peer>,
}

pub struct Peer {
    pub key: Key,
    pub has_same_address: bool,
}

#[derive(Default)]
pub struct Cache {
    pub claims: Mutex<Claims>,
    targets: Mutex<HashMap<(TargetKind, Key), Target>>,
    servers: Mutex<BTreeMap<Key, ServerIdentity>>,
    policies: Mutex<BTreeMap<Key, Policy>>,
    policy_reviewed: Mutex<Option<Instant>>,
}

impl Cache {
    /// Returns once everything that exists has been seen.
    pub async fn start(client: &Client, scopes: &[Scope<'_>]) -> Arc<Self> {
        let cache = Arc::new(Self::default());
        let mut pending = vec![cache.follow(watch::changes(Api::all(client.clone())), Self::change_policy)];
        for Scope { namespace, is_readable } in scopes {
            let mut watches = vec![
                cache.follow_claims::<Neo4jUser>(client, *namespace),
                cache.follow_claims::<Neo4jRole>(client, *namespace),
            ];
            watches.extend(TargetKind::ALL.map(|kind| {
                let changes = watch::changes(kind.api(client, *namespace));
                cache.follow(changes, move |cache, change| cache.change_target(kind, change))
            }));
            if *is_readable {
                pending.extend(watches);
            }
        }
        futures::future::join_all(pending).await;
        cache
    }

    pub fn target(&self, namespace: &str, name: &str) -> Option<Target> {
        let targets = self.targets.lock();
        TargetKind::ALL.into_iter().find_map(|kind| targets.get(&(kind, Key::new(namespace, name))).cloned())
    }

    pub fn server(&self, namespace: &str, target: &str) -> Server {
        let (targets, servers) = (self.targets.lock(), self.servers.lock());
        // `clusterRef` leads to one of the Go operator's kinds first.
        let is_hidden = |key: &Key| {
            [TargetKind::Cluster, TargetKind::Standalone]
                .into_iter()
                .any(|kind| targets.contains_key(&(kind, key.clone())))
        };
        let own_key = Key::new(namespace, target);
        let Some(own) = servers.get(&own_key).filter(|_| !is_hidden(&own_key)) else { return Server::default() };
        let peers = servers
            .iter()
            .filter(|(key, other)| other.is_same_server(own) && **key != own_key && !is_hidden(key))
            .map(|(key, other)| Peer { key: key.clone(), has_same_address: other.address == own.address });
        Server { id: Some(own.id.clone()), address: own.address.clone(), peers: peers.collect() }
    }

    /// All policies; or nothing while one may have been stored that the watch has not shown yet.
    pub fn policies(&self) -> Option<Vec<Policy>> {
        let is_current = self.policy_reviewed.lock().is_none_or(|reviewed| reviewed.elapsed() > POLICY_LAG);
        is_current.then(|| self.policies.lock().values().cloned().collect())
    }

    pub fn expect_policy_change(&self) {
        *self.policy_reviewed.lock() = Some(Instant::now());
    }

    /// The receiver is told when the first list is complete.
    fn follow<K: Send + 'static>(
        self: &Arc<Self>,
        mut changes: BoxStream<'static, Change<K>>,
        apply: impl Fn(&Self, Change<K>) + Send + 'static,
    ) -> oneshot::Receiver<()> {
        let (cache, (synced, receiver)) = (self.clone(), oneshot::channel());
        tokio::spawn(async move {
            let mut synced = Some(synced);
            while let Some(change) = changes.next().await {
                if matches!(change, Change::Synced)
                    && let Some(synced) = synced.take()
                {
                    synced.send(()).ok();
                }
                apply(&cache, change);
            }
        });
        receiver
    }

    fn follow_claims<K>(self: &Arc<Self>, client: &Client, namespace: Option<&str>) -> oneshot::Receiver<()>
    where
        K: Validate + Resource<Scope = NamespaceResourceScope, DynamicType = ()>,
        K: Clone + Debug + DeserializeOwned + Send + 'static,
    {
        self.follow(watch::changes::<K>(watch::scoped(client, namespace)), |cache, change| match change {
            Change::Applied(object) => cache.claims.lock().apply(&object),
            Change::Removed(key) => cache.claims.lock().remove::<K>(&key),
            Change::Synced => {}
        })
    }

    fn change_target(&self, kind: TargetKind, change: Change<DynamicObject>) {
        let (key, object) = match change {
            Change::Applied(object) => (Key::of(&object.metadata), Some(object)),
            Change::Removed(key) => (key, None),
            Change::Synced => return,
        };
        if kind == TargetKind::Connection {
            match object.as_ref().and_then(ServerIdentity::of) {
                Some(identity) => self.servers.lock().insert(key.clone(), identity),
                None => self.servers.lock().remove(&key),
            };
        }
        match object {
            Some(object) => self.targets.lock().insert((kind, key), Target::new(kind, &object)),
            None => self.targets.lock().remove(&(kind, key)),
        };
    }

    fn change_policy(&self, change: Change<Neo4jUserPolicy>) {
        let mut policies = self.policies.lock();
        match change {
            Change::Applied(policy) => policies.insert(Key::of(&policy.metadata), Policy::new(&policy)),
            Change::Removed(key) => policies.remove(&key),
            Change::Synced => None,
        };
    }
}
