//! Everything that the controller watches, as one stream.

use futures::stream::{BoxStream, SelectAll, StreamExt};
use k8s_openapi::api::core::v1::{ConfigMap, Namespace, Secret};
use kube::api::{DynamicObject, PartialObjectMeta};
use kube::runtime::watcher;
use kube::{Api, Client};
use neo4j_user_shared::api::{Neo4jConnection, Neo4jRole, Neo4jShare, Neo4jUser};
use neo4j_user_shared::target::TargetKind;
use neo4j_user_shared::watch::{self, Change};

use super::left_behind::CONFIG_MAP;

/// Even a Secret's metadata can be large, since `kubectl apply` copies the data into an annotation.
const SECRETS_PER_PAGE: u32 = 8;
/// Users, roles and the three kinds of target. Each says once for each scope that it has listed everything.
pub const KINDS_TO_SYNC: usize = 5;
/// Shares and namespaces, which are in no scope.
pub const CLUSTER_KINDS_TO_SYNC: usize = 2;

/// The namespace of a watch, or none for all of them.
pub type Scope = Option<String>;

pub enum Update {
    User(Box<Change<Neo4jUser>>),
    Role(Box<Change<Neo4jRole>>),
    Connection(Box<Change<Neo4jConnection>>),
    /// One of the Go operator's kinds.
    Target(TargetKind, Box<Change<DynamicObject>>),
    Share(Box<Change<Neo4jShare>>),
    Namespace(Box<Change<Namespace>>),
    Secret(Box<watcher::Event<PartialObjectMeta<Secret>>>),
    LeftBehind(Box<watcher::Event<ConfigMap>>),
}

pub fn all(
    client: &Client,
    namespaces: &[String],
    config_maps: Api<ConfigMap>,
) -> SelectAll<BoxStream<'static, (Scope, Update)>> {
    let mut all = SelectAll::new();
    for scope in watch::scopes(namespaces) {
        let mut add = |updates: BoxStream<'static, Update>| {
            let scope = scope.map(str::to_owned);
            all.push(updates.map(move |update| (scope.clone(), update)).boxed());
        };
        add(watch::changes(watch::scoped(client, scope)).map(|change| Update::User(change.into())).boxed());
        add(watch::changes(watch::scoped(client, scope)).map(|change| Update::Role(change.into())).boxed());
        add(watch::changes(watch::scoped(client, scope)).map(|change| Update::Connection(change.into())).boxed());
        for kind in [TargetKind::Cluster, TargetKind::Standalone] {
            add(watch::changes(kind.api(client, scope)).map(move |change| Update::Target(kind, change.into())).boxed());
        }
        add(watch::events(watch::scoped(client, scope), SECRETS_PER_PAGE)
            .map(|event| Update::Secret(event.into()))
            .boxed());
    }
    all.push(watch::changes(Api::all(client.clone())).map(|change| (None, Update::Share(change.into()))).boxed());
    all.push(watch::changes(Api::all(client.clone())).map(|change| (None, Update::Namespace(change.into()))).boxed());
    all.push(
        watch::events_of_one(config_maps, CONFIG_MAP).map(|event| (None, Update::LeftBehind(event.into()))).boxed(),
    );
    all
}
