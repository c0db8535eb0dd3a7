//! Watches that never end: they retry by themselves, and take a kind whose CRD is absent for an empty one.

use std::collections::HashSet;
use std::fmt::Debug;
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt};
use kube::api::ObjectMeta;
use kube::core::{DeserializeGuard, NamespaceResourceScope};
use kube::runtime::watcher::{self, Event, watcher};
use kube::{Api, Client, Resource};
use serde::de::DeserializeOwned;

use crate::target::is_absent;

/// Short, since a revocation waits on the watch; it is also how soon a newly installed CRD is noticed.
const LONGEST_RETRY: Duration = Duration::from_secs(5);
const FIRST_RETRY: Duration = Duration::from_millis(250);
/// Objects for each list request. A page is in memory several times over while it is decoded.
const PAGE_SIZE: u32 = 200;

/// Names an object of a known kind. The namespace is empty for a cluster-scoped one.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Key {
    /// Its namespace.
    pub namespace: String,
    /// Its name.
    pub name: String,
}

impl Key {
    /// From its parts.
    pub fn new(namespace: &str, name: &str) -> Self {
        Self { namespace: namespace.to_owned(), name: name.to_owned() }
    }

    /// The key of an object.
    pub fn of(metadata: &ObjectMeta) -> Self {
        Self::new(metadata.namespace.as_deref().unwrap_or_default(), metadata.name.as_deref().unwrap_or_default())
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}/{}", self.namespace, self.name)
    }
}

/// What happened to the objects of a kind.
#[derive(Debug)]
pub enum Change<K> {
    /// It is new, changed, or listed again.
    Applied(K),
    /// It is gone, also if that happened while the watch was down.
    Removed(Key),
    /// Every object that exists has been reported. It comes once for each scope.
    Synced,
}

/// The scopes to watch for a `--namespace` list: each namespace, or `None` for the whole cluster.
pub fn scopes(namespaces: &[String]) -> Vec<Option<&str>> {
    if namespaces.is_empty() { vec![None] } else { namespaces.iter().map(|name| Some(name.as_str())).collect() }
}

/// The changes of one kind in one scope, without `managedFields` and kubectl's copy of the manifest.
///
/// An object that cannot be decoded is logged and skipped.
pub fn changes<K>(api: Api<DeserializeGuard<K>>) -> BoxStream<'static, Change<K>>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    let (mut known, mut unlisted, mut synced) = (HashSet::new(), HashSet::new(), false);
    let translate = move |event: Event<DeserializeGuard<K>>| match event {
        Event::Init => {
            unlisted.clone_from(&known);
            Vec::new()
        }
        Event::InitDone => {
            known.retain(|key| !unlisted.contains(key));
            let mut changes: Vec<_> = std::mem::take(&mut unlisted).into_iter().map(Change::Removed).collect();
            if !synced {
                synced = true;
                changes.push(Change::Synced);
            }
            changes
        }
        Event::Apply(object) | Event::InitApply(object) => {
            let key = Key::of(object.meta());
            unlisted.remove(&key);
            match object.0 {
                Ok(object) => {
                    known.insert(key);
                    vec![Change::Applied(slim(object))]
                }
                Err(invalid) => {
                    tracing::warn!(object = %key, error = %invalid.error, "skipping an object that cannot be decoded");
                    Vec::new()
                }
            }
        }
        Event::Delete(object) => {
            let key = Key::of(object.meta());
            known.remove(&key);
            vec![Change::Removed(key)]
        }
    };
    events(api, PAGE_SIZE).map(translate).flat_map(stream::iter).boxed()
}

/// The API of a namespaced kind in one scope.
pub fn scoped<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(
    client: &Client,
    scope: Option<&str>,
) -> Api<K> {
    scope.map_or_else(|| Api::all(client.clone()), |namespace| Api::namespaced(client.clone(), namespace))
}

/// The watcher's own events, for a caller that must not remember every object's name.
pub fn events<K>(api: Api<K>, page_size: u32) -> BoxStream<'static, Event<K>>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    configured_events(api, watcher::Config::default().page_size(page_size))
}

/// Like [`events`], for the one object of this name.
pub fn events_of_one<K>(api: Api<K>, name: &str) -> BoxStream<'static, Event<K>>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    configured_events(api, watcher::Config::default().fields(&format!("metadata.name={name}")))
}

fn configured_events<K>(api: Api<K>, config: watcher::Config) -> BoxStream<'static, Event<K>>
where
    K: Resource + Clone + DeserializeOwned + Debug + Send + 'static,
{
    let url = api.resource_url().to_owned();
    let mut retry = FIRST_RETRY;
    let recover = move |event: watcher::Result<Event<K>>| {
        let (events, delay) = match event {
            Ok(event) => {
                // `Init` comes before each attempt to list, so it is no sign of success.
                if !matches!(event, Event::Init) {
                    retry = FIRST_RETRY;
                }
                return stream::iter([event]).boxed();
            }
            Err(watcher::Error::InitialListFailed(error) | watcher::Error::WatchStartFailed(error))
                if is_absent(&error) =>
            {
                (vec![Event::Init, Event::InitDone], LONGEST_RETRY)
            }
            Err(error) => {
                tracing::warn!(%url, %error, "a watch failed; trying again");
                retry = (retry * 2).min(LONGEST_RETRY);
                (Vec::new(), retry)
            }
        };
        let pause = stream::once(async move { tokio::time::sleep(delay).await }).filter_map(|()| async { None });
        stream::iter(events).chain(pause).boxed()
    };
    watcher(api, config).flat_map(recover).boxed()
}

/// Drops the metadata that is often larger than the rest of the object.
pub fn slim<K: Resource>(mut object: K) -> K {
    let metadata = object.meta_mut();
    metadata.managed_fields = None;
    if let Some(annotations) = &mut metadata.annotations {
        annotations.remove("kubectl.kubernetes.io/last-applied-configuration");
    }
    metadata.annotations.take_if(|annotations| annotations.is_empty());
    object
}
