//! The objects to plan for: the cluster's, with the manifests laid over them as if applied.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::rc::Rc;

use anyhow::{Context, ensure};
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use kube::api::{ListParams, ObjectMeta};
use kube::core::NamespaceResourceScope;
use kube::{Api, Client, Resource};
use neo4j_user_shared::api::{Neo4jConnection, Neo4jRole, Neo4jUser, PAUSED_ANNOTATION, annotation};
use neo4j_user_shared::target::is_absent;
use neo4j_user_shared::watch::{Key, scoped};
use serde::de::DeserializeOwned;

use super::manifests::Manifests;
use crate::commands::cli::PlanArgs;
use crate::kubernetes::request::NAME;
use crate::kubernetes::secrets::Secrets;
use crate::model::object::{Kind, Object, ObjectKey};
use crate::model::secret::Mark;
use crate::model::store::Store;

#[derive(Default)]
pub struct Inputs {
    /// Every object that can be listed, since those that are not planned for still own their accounts.
    pub store: Store,
    /// The objects to plan for.
    pub selected: BTreeSet<ObjectKey>,
    /// Their targets, and the connections of the manifests.
    pub targets: BTreeSet<Key>,
    pub connections: BTreeMap<Key, Neo4jConnection>,
    /// It starts with those of the manifests.
    pub secrets: Secrets,
}

pub async fn gather(client: &Client, args: &PlanArgs) -> anyhow::Result<Inputs> {
    let mut inputs = Inputs::default();
    if args.paths.is_empty() {
        inputs.list(client, &args.namespace.as_deref().into_iter().collect()).await?;
        let is_chosen = |key: &&ObjectKey| args.namespace.as_deref().is_none_or(|chosen| chosen == &*key.namespace);
        inputs.selected = inputs.store.objects().map(|(key, _)| key).filter(is_chosen).cloned().collect();
    } else {
        let manifests = Manifests::read(args, args.namespace.as_deref().unwrap_or(client.default_namespace()))?;
        if manifests.namespaces().next().is_some() || !manifests.shares.is_empty() {
            inputs.list(client, &manifests.namespaces().collect()).await?;
        }
        inputs.apply(manifests)?;
    }
    inputs.targets.extend(inputs.selected.iter().filter_map(|key| inputs.store.get(key)).map(Object::target_key));
    inputs.find_our_secrets(client).await;
    Ok(inputs)
}

impl Inputs {
    async fn list(&mut self, client: &Client, needed: &BTreeSet<&str>) -> anyhow::Result<()> {
        for role in list::<Neo4jRole>(client, needed).await? {
            self.store.insert(role.into());
        }
        for user in list::<Neo4jUser>(client, needed).await? {
            self.store.insert(user.into());
        }
        // They only tell which other targets lead to a server. Those that are planned for are read again.
        let connections = list::<Neo4jConnection>(client, needed).await.unwrap_or_default();
        self.connections.extend(connections.into_iter().map(|connection| (Key::of(&connection.metadata), connection)));
        Ok(())
    }

    fn apply(&mut self, manifests: Manifests) -> anyhow::Result<()> {
        for manifest in manifests.objects {
            let object = match self.store.get(&manifest.key()) {
                Some(stored) => updated(stored, manifest)?,
                None => created(manifest),
            };
            self.select_members(&object);
            self.selected.insert(object.key());
            self.store.insert(object);
        }
        for connection in manifests.connections {
            let key = Key::of(&connection.metadata);
            self.targets.insert(key.clone());
            self.connections.insert(key, connection);
        }
        for share in manifests.shares {
            self.store.shares.insert(share);
        }
        self.select_through_shares();
        for secret in manifests.secrets {
            let key = Key::of(&secret.metadata);
            // Applying a Secret changes the users that read it, whether or not they are in the manifests.
            self.selected.extend(self.store.using(&key.namespace, &key.name).map(Object::key));
            self.secrets.pretend(key, Some(Rc::new(secret.into())));
        }
        Ok(())
    }

    /// Applying a role grants it to the users that wait for it, whether or not they are in the manifests.
    fn select_members(&mut self, role: &Object) {
        if role.kind() != Kind::Role {
            return;
        }
        let is_meant = |entry: &String| entry == role.name() || entry == role.wanted();
        for (key, object) in self.store.in_namespace(role.namespace()) {
            if matches!(object, Object::User(user) if user.spec.all_roles().any(is_meant)) {
                self.selected.insert(key.clone());
            }
        }
    }

    /// Finds those that no spec names any more, where Secrets may be listed. They go with their users.
    async fn find_our_secrets(&mut self, client: &Client) {
        let deleted = self.selected.iter().filter(|key| self.store.get(key).is_some_and(Object::is_deleting));
        let namespaces: BTreeSet<_> = deleted.map(|key| key.namespace.clone()).collect();
        let ours = ListParams::default().labels(&format!("app.kubernetes.io/managed-by={NAME}"));
        for namespace in namespaces {
            let secrets = Api::<Secret>::namespaced(client.clone(), &namespace).list_metadata(&ours).await;
            for secret in secrets.into_iter().flatten() {
                if let (Some(mark), Some(name)) = (Mark::of(&secret.metadata), &secret.metadata.name) {
                    self.store.note_secret_made_for(ObjectKey::new(Kind::User, &namespace, &mark.user), name);
                }
            }
        }
    }
}

/// The objects of all namespaces, or of the `needed` ones for someone who may see no more.
async fn list<K>(client: &Client, needed: &BTreeSet<&str>) -> anyhow::Result<Vec<K>>
where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned,
{
    let list_in = async |scope| match scoped::<K>(client, scope).list(&ListParams::default()).await {
        // Planning may come before installing.
        Err(error) if is_absent(&error) => Ok(Vec::new()),
        other => other.map(|list| list.items),
    };
    let failed = || format!("cannot list {}", K::plural(&()));
    match list_in(None).await {
        Err(kube::Error::Api(status)) if status.code == 403 && !needed.is_empty() => {}
        all => return all.with_context(failed),
    }
    let mut objects = Vec::new();
    for namespace in needed {
        objects.extend(list_in(Some(*namespace)).await.with_context(failed)?);
    }
    Ok(objects)
}

fn created(mut object: Object) -> Object {
    let uid = object.key().to_string();
    let metadata = object.metadata_mut();
    metadata.uid = Some(uid);
    metadata.generation = Some(1);
    metadata.creation_timestamp = Some(Time(Timestamp::now()));
    object
}

/// The manifest, with the status and the identity of the stored object.
fn updated(stored: &Object, mut object: Object) -> anyhow::Result<Object> {
    let is_same_target = stored.cluster_ref() == object.cluster_ref();
    ensure!(is_same_target, "the {} changes its clusterRef, which admission refuses", stored.key());
    let has_same_spec = match (stored, &object) {
        (Object::User(old), Object::User(new)) => old.spec == new.spec,
        (Object::Role(old), Object::Role(new)) => old.spec == new.spec,
        _ => false,
    };
    let mut metadata = stored.metadata().clone();
    let annotations = metadata.annotations.get_or_insert_default();
    if was_paused_by_a_manifest(stored.metadata()) {
        annotations.remove(PAUSED_ANNOTATION);
    }
    annotations.extend(object.metadata().annotations.clone().unwrap_or_default());
    metadata.generation = metadata.generation.map(|generation| generation + i64::from(!has_same_spec));
    *object.metadata_mut() = metadata;
    object.set_status(stored.draft());
    Ok(object)
}

/// Then applying one without the annotation ends the pause. One set by `kubectl annotate` stays.
fn was_paused_by_a_manifest(stored: &ObjectMeta) -> bool {
    let client_side = annotation(stored, "kubectl.kubernetes.io/last-applied-configuration").map(str::to_owned);
    let applies = stored.managed_fields.iter().flatten().filter(|entry| entry.operation.as_deref() == Some("Apply"));
    let server_side = applies.filter_map(|entry| Some(entry.fields_v1.as_ref()?.0.to_string()));
    client_side.into_iter().chain(server_side).any(|fields| fields.contains(PAUSED_ANNOTATION))
}
