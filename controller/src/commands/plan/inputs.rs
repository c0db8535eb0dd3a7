//! The objects to plan for: the cluster's, with the manifests laid over them as if applied.

use std::collections::BTreeSet;
use std::rc::Rc;

use anyhow::ensure;
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use kube::api::{ListParams, ObjectMeta};
use kube::{Api, Client};
use neo4j_user_shared::api::{LAST_APPLIED, PAUSED_ANNOTATION, annotation};
use neo4j_user_shared::watch::Key;

use super::manifests::Manifests;
use crate::commands::cli::PlanArgs;
use crate::commands::cluster::consent::Unreviewed;
use crate::commands::cluster::inventory::Inventory;
use crate::commands::terminal::Progress;
use crate::kubernetes::request::NAME;
use crate::model::object::{Kind, Object, ObjectKey};
use crate::model::secret::Mark;

#[derive(Default)]
pub struct Inputs {
    /// Its targets are those of the selected objects and the connections of the manifests, and its Secrets start with
    /// those of the manifests.
    pub inventory: Inventory,
    /// The objects to plan for.
    pub selected: BTreeSet<ObjectKey>,
    /// Set if there are manifests.
    pub unreviewed: Option<Unreviewed>,
}

pub async fn gather(client: &Client, args: &PlanArgs, progress: &Progress) -> anyhow::Result<Inputs> {
    let mut inputs = Inputs::default();
    if args.paths.is_empty() {
        let scope = args.cluster.scope();
        progress.stage("Listing objects");
        inputs.inventory.list(client, &scope.into_iter().collect()).await?;
        let is_chosen = |key: &&ObjectKey| scope.is_none_or(|chosen| chosen == &*key.namespace);
        inputs.selected = inputs.inventory.store.objects().map(|(key, _)| key).filter(is_chosen).cloned().collect();
    } else {
        let manifests = Manifests::read(args, args.cluster.namespace.as_deref().unwrap_or(client.default_namespace()))?;
        if manifests.namespaces().next().is_some() || !manifests.shares.is_empty() {
            progress.stage("Listing objects");
            inputs.inventory.list(client, &manifests.namespaces().collect()).await?;
        }
        inputs.apply(manifests)?;
    }
    let targets: Vec<_> = inputs.objects().map(Object::target_key).collect();
    inputs.inventory.targets.extend(targets);
    inputs.find_our_secrets(client).await;
    Ok(inputs)
}

impl Inputs {
    /// The selected ones.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.selected.iter().filter_map(|key| self.inventory.store.get(key))
    }

    fn apply(&mut self, manifests: Manifests) -> anyhow::Result<()> {
        let secrets = manifests.secrets.iter().map(|secret| Key::of(&secret.metadata)).collect();
        self.unreviewed = Some(Unreviewed::new(self.inventory.connections.clone(), secrets));
        for manifest in manifests.objects {
            let object = match self.inventory.store.get(&manifest.key()) {
                Some(stored) => updated(stored, manifest)?,
                None => created(manifest),
            };
            self.select_members(&object);
            self.selected.insert(object.key());
            self.inventory.store.insert(object);
        }
        for connection in manifests.connections {
            let key = Key::of(&connection.metadata);
            self.inventory.targets.insert(key.clone());
            self.inventory.connections.insert(key, connection);
        }
        for share in manifests.shares {
            self.inventory.store.shares.insert(share);
        }
        self.select_through_shares();
        for secret in manifests.secrets {
            let key = Key::of(&secret.metadata);
            // Applying a Secret changes the users that read it, whether or not they are in the manifests.
            self.selected.extend(self.inventory.store.using(&key.namespace, &key.name).map(Object::key));
            self.inventory.secrets.pretend(key, Some(Rc::new(secret.into())));
        }
        Ok(())
    }

    /// Applying a role grants it to the users that wait for it, whether or not they are in the manifests.
    fn select_members(&mut self, role: &Object) {
        if role.kind() != Kind::Role {
            return;
        }
        let is_meant = |entry: &String| entry == role.name() || entry == role.wanted();
        for (key, object) in self.inventory.store.in_namespace(role.namespace()) {
            if matches!(object, Object::User(user) if user.spec.all_roles().any(is_meant)) {
                self.selected.insert(key.clone());
            }
        }
    }

    /// Applying a share judges every object that goes through it, whether or not that is in the manifests.
    fn select_through_shares(&mut self) {
        let store = &self.inventory.store;
        for (key, connection) in &self.inventory.connections {
            if connection.spec.effective_share().is_some_and(|share| store.shares.target(share).is_some()) {
                self.selected.extend(store.of_target(key).map(|(key, _)| key.clone()));
            }
        }
    }

    /// Finds those that no spec names any more, where Secrets may be listed. They go with their users.
    async fn find_our_secrets(&mut self, client: &Client) {
        let deleted = self.selected.iter().filter(|key| self.inventory.store.get(key).is_some_and(Object::is_deleting));
        let namespaces: BTreeSet<_> = deleted.map(|key| key.namespace.clone()).collect();
        let ours = ListParams::default().labels(&format!("app.kubernetes.io/managed-by={NAME}"));
        for namespace in namespaces {
            let secrets = Api::<Secret>::namespaced(client.clone(), &namespace).list_metadata(&ours).await;
            for secret in secrets.into_iter().flatten() {
                if let (Some(mark), Some(name)) = (Mark::of(&secret.metadata), &secret.metadata.name) {
                    self.inventory.store.note_secret_made_for(ObjectKey::new(Kind::User, &namespace, &mark.user), name);
                }
            }
        }
    }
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
    let client_side = annotation(stored, LAST_APPLIED).map(str::to_owned);
    let applies = stored.managed_fields.iter().flatten().filter(|entry| entry.operation.as_deref() == Some("Apply"));
    let server_side = applies.filter_map(|entry| Some(entry.fields_v1.as_ref()?.0.to_string()));
    client_side.into_iter().chain(server_side).any(|fields| fields.contains(PAUSED_ANNOTATION))
}
