//! The objects to plan for, by target: the cluster's, with the manifests laid over them as if applied.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use anyhow::{Context, ensure};
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use kube::api::{DynamicObject, ListParams, ObjectMeta};
use kube::{Client, ResourceExt};
use neo4j_user_shared::api::{Neo4jRole, Neo4jUser, PAUSED_ANNOTATION, annotation};
use neo4j_user_shared::target::is_absent;
use neo4j_user_shared::watch::{Key, scoped};
use serde::Serialize;

use super::manifests::Manifests;
use crate::cli::PlanArgs;
use crate::managed::{Kind, Managed};
use crate::roster::Rosters;

/// What is known of one target.
#[derive(Default)]
pub struct Input {
    /// All of its objects, since those that are not planned for still own their accounts.
    pub rosters: Rosters,
    /// The objects to plan for.
    pub selected: Selection,
    /// From the manifests.
    pub connection: Option<DynamicObject>,
    /// From the manifests.
    pub secrets: Vec<Secret>,
}

/// Objects of one target, by kind and name.
pub type Selection = BTreeSet<(Kind, String)>;
type Inputs = BTreeMap<Key, Input>;

pub async fn gather(client: &Client, args: &PlanArgs) -> anyhow::Result<Inputs> {
    let mut inputs = Inputs::new();
    if args.paths.is_empty() {
        list::<Neo4jRole>(client, args.namespace.as_deref(), true, &mut inputs).await?;
        list::<Neo4jUser>(client, args.namespace.as_deref(), true, &mut inputs).await?;
        return Ok(inputs);
    }
    let manifests = Manifests::read(&args.paths, args.namespace.as_deref().unwrap_or(client.default_namespace()))?;
    let users = manifests.users.iter().map(|user| user.namespace());
    let others = manifests
        .roles
        .iter()
        .map(|role| role.namespace())
        .chain(manifests.secrets.iter().map(|secret| secret.namespace()));
    let namespaces: BTreeSet<_> =
        users.chain(others).chain(manifests.connections.iter().map(|c| c.namespace())).flatten().collect();
    for namespace in &namespaces {
        list::<Neo4jRole>(client, Some(namespace), false, &mut inputs).await?;
        list::<Neo4jUser>(client, Some(namespace), false, &mut inputs).await?;
    }
    manifests.roles.into_iter().try_for_each(|role| overlay(role, &mut inputs))?;
    inputs.values_mut().for_each(select_members);
    manifests.users.into_iter().try_for_each(|user| overlay(user, &mut inputs))?;
    for connection in manifests.connections {
        let key = Key::of(&connection.metadata);
        inputs.entry(key).or_default().connection = Some(connection);
    }
    for secret in manifests.secrets {
        let key = Key::of(&secret.metadata);
        for (_, input) in inputs.iter_mut().filter(|(target, _)| target.namespace == key.namespace) {
            // Applying a Secret changes the users that read it, whether or not they are in the manifests.
            input.selected.extend(input.rosters.users.using(&key.name).map(|user| (Kind::User, user.name_any())));
            input.secrets.push(secret.clone());
        }
    }
    inputs.retain(|_, input| !input.selected.is_empty() || input.connection.is_some());
    Ok(inputs)
}

async fn list<K: Managed>(
    client: &Client,
    namespace: Option<&str>,
    select: bool,
    inputs: &mut Inputs,
) -> anyhow::Result<()> {
    let objects = match scoped::<K>(client, namespace).list(&ListParams::default()).await {
        // Planning may come before installing.
        Err(error) if is_absent(&error) => return Ok(()),
        other => other.with_context(|| format!("cannot list {}", K::plural(&())))?,
    };
    objects.into_iter().for_each(|object| insert(object, select, inputs));
    Ok(())
}

fn insert<K: Managed>(object: K, select: bool, inputs: &mut Inputs) {
    let input = inputs.entry(Key::new(&object.namespace().unwrap_or_default(), object.cluster_ref())).or_default();
    input.selected.extend(select.then(|| (K::KIND, object.name_any())));
    K::roster_mut(&mut input.rosters).insert(Rc::new(object));
}

/// Gives a manifest the status and identity of the stored object of its name, if there is one.
fn overlay<K: Managed + Serialize>(manifest: K, inputs: &mut Inputs) -> anyhow::Result<()> {
    let key = Key::of(manifest.meta());
    let mut in_namespace = inputs.iter().filter(|(target, _)| target.namespace == key.namespace);
    let mut object = match in_namespace.find_map(|(_, input)| K::roster(&input.rosters).get(&key.name)) {
        Some(stored) => {
            ensure!(
                stored.cluster_ref() == manifest.cluster_ref(),
                "the {} {key} changes its clusterRef, which admission refuses",
                K::kind(&())
            );
            // First, since what the Go operator left depends on the stored spec.
            let (status, mut merged) = (stored.draft(), serde_json::to_value(&**stored)?);
            merged["spec"] = serde_json::to_value(&manifest)?["spec"].take();
            merged["status"] = serde_json::to_value(status)?;
            let mut object: K = serde_json::from_value(merged)?;
            if was_paused_by_a_manifest(stored.meta()) {
                object.annotations_mut().remove(PAUSED_ANNOTATION);
            }
            object.annotations_mut().extend(manifest.annotations().clone());
            object
        }
        None => manifest,
    };
    object.meta_mut().creation_timestamp.get_or_insert(Time(Timestamp::now()));
    insert(object, true, inputs);
    Ok(())
}

/// Applying a role grants it to the users that wait for it, whether or not they are in the manifests.
fn select_members(input: &mut Input) {
    let roles = input.rosters.roles.iter().filter(|role| input.selected.contains(&(Kind::Role, role.name_any())));
    let entries: BTreeSet<_> = roles.flat_map(|role| [role.name_any(), role.wanted().to_owned()]).collect();
    let members = input.rosters.users.iter().filter(|user| user.spec.roles.iter().any(|entry| entries.contains(entry)));
    input.selected.extend(members.map(|user| (Kind::User, user.name_any())));
}

/// Then applying one without the annotation ends the pause. One set by `kubectl annotate` stays.
fn was_paused_by_a_manifest(stored: &ObjectMeta) -> bool {
    let client_side = annotation(stored, "kubectl.kubernetes.io/last-applied-configuration").map(str::to_owned);
    let applies = stored.managed_fields.iter().flatten().filter(|entry| entry.operation.as_deref() == Some("Apply"));
    let server_side = applies.filter_map(|entry| Some(entry.fields_v1.as_ref()?.0.to_string()));
    client_side.into_iter().chain(server_side).any(|fields| fields.contains(PAUSED_ANNOTATION))
}
