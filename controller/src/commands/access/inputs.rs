//! The targets to review, and all that is read for them.

use std::collections::BTreeSet;

use anyhow::{bail, ensure};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::{DynamicObject, ListParams};
use kube::{Api, Client};
use neo4j_user_shared::api::{GROUP, VERSION};
use neo4j_user_shared::target::{Target, TargetKind, is_object_name};
use neo4j_user_shared::watch::Key;

use crate::commands::cli::AccessArgs;
use crate::commands::cluster::inventory::Inventory;
use crate::commands::cluster::servers::Purpose;
use crate::commands::cluster::{self, servers};
use crate::commands::terminal::Progress;
use crate::decide::access::Reached;
use crate::kubernetes::left_behind::CONFIG_MAP;
use crate::kubernetes::request::{ApiServer, call};
use crate::model::left_behind::{LeftBehind, Record};
use crate::model::review::Question;
use crate::model::server::Right;
use crate::model::store::Store;

#[derive(Default)]
pub struct Inputs {
    pub store: Store,
    pub reached: Vec<Reached>,
    pub left_behind: Vec<LeftBehind>,
    pub notes: Vec<String>,
    /// Why some server is missing from the answer.
    pub errors: Vec<String>,
}

pub async fn gather(args: &AccessArgs, question: Question<'_>, progress: &Progress) -> anyhow::Result<Inputs> {
    let api = ApiServer::new(cluster::client(&args.cluster).await?);
    progress.stage("Listing objects");
    let mut inputs = Inputs::default();
    let targets = match &args.target {
        Some(target) => {
            [named(target, args.cluster.namespace.as_deref().unwrap_or(api.client.default_namespace()))?].into()
        }
        None => all_targets(&api.client, args.cluster.scope(), &mut inputs.errors).await?,
    };
    let mut inventory = Inventory::default();
    inventory.list(&api.client, &targets.iter().map(|key: &Key| key.namespace.as_str()).collect()).await?;
    inventory.targets = targets;

    if inventory.is_partial {
        inputs.notes.push(
            "You may not list objects in all namespaces, so an account that is owned in another shows as nobody's."
                .to_owned(),
        );
    }
    match left_behind(&api.client, args.controller_namespace.as_deref()).await {
        Ok(entries) => inputs.left_behind = entries,
        Err(error) => inputs.notes.push(format!("What is left behind shows as nobody's, since {error:#}.")),
    }

    progress.stage("Reading the servers");
    let purpose = Purpose { roles: &[], reads_authorization: true, needs_ready: false, unreviewed: None };
    let servers = servers::look(&api, &args.cluster, &mut inventory, purpose).await?.servers;
    inputs.store = inventory.store;
    for (key, look) in servers {
        match look {
            Err(error) => inputs.errors.push(format!("{key}: {error}")),
            Ok(look) if question.is_about_privileges() && !look.session.server.allows(Right::ReadPrivileges) => {
                let remedy = "grant it SHOW PRIVILEGE, or ask with --role";
                inputs.errors.push(format!("{key}: its login may not read what each role allows; {remedy}"));
            }
            Ok(look) => {
                let target = inputs.store.target(&key);
                let (observation, authorization) = (look.observation(&target), look.authorization.clone());
                inputs.reached.push(Reached { key, target, observation, authorization });
            }
        }
    }
    Ok(inputs)
}

fn named(text: &str, namespace: &str) -> anyhow::Result<Key> {
    let (namespace, name) = text.split_once('/').unwrap_or((namespace, text));
    ensure!(
        is_object_name(namespace) && is_object_name(name),
        "{text:?} cannot name a target; write NAME or NAMESPACE/NAME"
    );
    Ok(Key::new(namespace, name))
}

async fn all_targets(client: &Client, scope: Option<&str>, errors: &mut Vec<String>) -> anyhow::Result<BTreeSet<Key>> {
    let mut keys = BTreeSet::new();
    for kind in TargetKind::ALL {
        let api = kind.api::<DynamicObject>(client, scope);
        let objects = match call("list the targets", api.list(&ListParams::default())).await {
            Err(error) if error.is_absent() => continue,
            Err(error) if error.is_forbidden() && kind != TargetKind::Connection => {
                if is_installed(client, kind).await {
                    errors.push(format!("you may not list {}s, so any such server is left out", kind.name()));
                }
                continue;
            }
            Err(error) if error.is_forbidden() => bail!("{error}; name a target, or a namespace with -n"),
            listed => listed?,
        };
        // A share leads to another target, which is among those of all namespaces.
        let is_wanted = |object: &&DynamicObject| scope.is_some() || Target::new(kind, object).share.is_none();
        for key in objects.iter().filter(is_wanted).map(|object| Key::of(&object.metadata)) {
            if let Some(key) = keys.replace(key) {
                errors.push(format!(
                    "{key}: the {} is left out, since a target of another kind has its name",
                    kind.name()
                ));
            }
        }
    }
    if keys.is_empty() {
        let place = scope.map_or("the cluster".to_owned(), |namespace| format!("the namespace {namespace}"));
        bail!("{place} has no Neo4jConnection or other target, so there is no server to ask");
    }
    Ok(keys)
}

/// The API server refuses a request before it looks whether there is such a kind.
async fn is_installed(client: &Client, kind: TargetKind) -> bool {
    let served = client.list_api_group_resources(&format!("{GROUP}/{VERSION}")).await;
    served.ok().is_none_or(|served| served.resources.iter().any(|resource| resource.kind == kind.name()))
}

/// A team could forge such a record. That changes only the words: an account that it names still counts as unmanaged.
async fn left_behind(client: &Client, namespace: Option<&str>) -> anyhow::Result<Vec<LeftBehind>> {
    let maps = match namespace {
        Some(namespace) => {
            Api::<ConfigMap>::namespaced(client.clone(), namespace).get_opt(CONFIG_MAP).await.map(Vec::from_iter)
        }
        None => {
            let by_name = ListParams::default().fields(&format!("metadata.name={CONFIG_MAP}"));
            Api::<ConfigMap>::all(client.clone()).list(&by_name).await.map(|list| list.items)
        }
    };
    let Ok(maps) = maps else {
        bail!("the ConfigMap {CONFIG_MAP} cannot be read; --controller-namespace says where it is");
    };
    let records = maps.into_iter().map(|map| Record(map.data.unwrap_or_default()));
    Ok(records.flat_map(|record| record.entries().map(|(_, entry)| entry).collect::<Vec<_>>()).collect())
}
