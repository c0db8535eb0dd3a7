//! An API server in memory: versions, finalizers, conditional writes and a watch. It has no admission webhook.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;

use crate::model::error::KubernetesError;
use crate::model::left_behind::{LeftBehind, Record};
use crate::model::object::Object;
use crate::model::secret::{Purpose, SecretContent, SecretWrite};
use crate::model::step::Ending;
use crate::simulation::script::{Id, Namespace};

pub const PASSWORD_KEY: &str = "password";

pub enum WatchEvent {
    Applied(Id, Object),
    /// With its last state.
    Removed(Id, Object),
    Secret {
        namespace: Namespace,
        name: String,
        content: Rc<SecretContent>,
        exists: bool,
    },
}

#[derive(Default)]
pub struct Cluster {
    pub objects: BTreeMap<Id, Object>,
    pub secrets: [BTreeMap<String, Rc<SecretContent>>; Namespace::ALL.len()],
    pub record: Record,
    pub is_crd_deleted: bool,
    pub refuses_connection_secrets: bool,
    /// What the controller has yet to hear of.
    pub watch: VecDeque<WatchEvent>,
    version: u64,
}

impl Cluster {
    pub fn create(&mut self, id: Id, mut object: Object, now: Timestamp) {
        let metadata = object.metadata_mut();
        metadata.namespace = Some(id.0.text().to_owned());
        metadata.name = Some(id.1.text().to_owned());
        metadata.uid = Some(self.next_version().to_string());
        metadata.generation = Some(1);
        metadata.creation_timestamp = Some(Time(now));
        self.store(id, object);
    }

    /// An object that is being deleted goes with its last finalizer, and gets no new version for that.
    pub fn store(&mut self, id: Id, mut object: Object) -> Object {
        if object.is_deleting() && !object.has_finalizer() {
            self.remove(id);
            return object;
        }
        object.metadata_mut().resource_version = Some(self.next_version().to_string());
        self.watch.push_back(WatchEvent::Applied(id, object.clone()));
        self.objects.insert(id, object.clone());
        object
    }

    /// Stores `object` on the condition that it was made from the latest version.
    pub fn update(&mut self, id: Id, object: Object) -> Result<Object, KubernetesError> {
        let stored = self.objects.get(&id).ok_or_else(|| error(404))?;
        if stored.metadata().resource_version != object.metadata().resource_version {
            return Err(error(409));
        }
        Ok(self.store(id, object))
    }

    pub fn delete(&mut self, id: Id, now: Timestamp) {
        let Some(mut object) = self.objects.get(&id).filter(|object| !object.is_deleting()).cloned() else { return };
        let metadata = object.metadata_mut();
        metadata.deletion_timestamp = Some(Time(now));
        metadata.generation = metadata.generation.map(|generation| generation + 1);
        self.store(id, object);
    }

    pub fn delete_crds(&mut self, now: Timestamp) {
        self.is_crd_deleted = true;
        for id in self.ids() {
            self.delete(id, now);
        }
    }

    pub fn ids(&self) -> Vec<Id> {
        self.objects.keys().copied().collect()
    }

    pub fn can_create(&self, id: Id) -> bool {
        !self.is_crd_deleted && !self.objects.contains_key(&id)
    }

    pub fn remove(&mut self, id: Id) {
        if let Some(last) = self.objects.remove(&id) {
            self.watch.push_back(WatchEvent::Removed(id, last));
        }
    }

    pub fn secret(&self, namespace: Namespace, name: &str) -> Option<&Rc<SecretContent>> {
        self.secrets[namespace as usize].get(name)
    }

    pub fn put_secret(&mut self, namespace: Namespace, name: &str, content: SecretContent) -> Rc<SecretContent> {
        let content = Rc::new(SecretContent { version: self.next_version(), ..content });
        self.secrets[namespace as usize].insert(name.to_owned(), content.clone());
        self.announce_secret(namespace, name, content.clone(), true);
        content
    }

    pub fn remove_secret(&mut self, namespace: Namespace, name: &str) {
        if let Some(content) = self.secrets[namespace as usize].remove(name) {
            self.announce_secret(namespace, name, content, false);
        }
    }

    pub fn write_secret(
        &mut self,
        namespace: Namespace,
        write: &SecretWrite,
        ending: Ending,
    ) -> Result<Option<Rc<SecretContent>>, KubernetesError> {
        let before = self.secret(namespace, &write.name).cloned();
        if self.refuses_connection_secrets && write.mark.purpose == Purpose::Connection {
            return Err(error(403));
        }
        if before.as_ref().map(|secret| secret.version) != write.version {
            return Err(error(409));
        }
        if ending == Ending::Rollback {
            return Ok(None);
        }
        let content = write.applied_to(before.as_deref(), |_| self.new_password());
        Ok(Some(self.put_secret(namespace, &write.name, content)))
    }

    pub fn delete_secret(&mut self, namespace: Namespace, name: &str, version: u64) -> Result<(), KubernetesError> {
        if self.secret(namespace, name).ok_or_else(|| error(404))?.version != version {
            return Err(error(409));
        }
        self.remove_secret(namespace, name);
        Ok(())
    }

    pub fn record_left_behind(&mut self, entry: &LeftBehind) {
        let addition = self.record.addition(entry);
        self.record.0.extend(addition);
    }

    /// One that nobody has had before.
    pub fn new_password(&mut self) -> String {
        format!("password-{}", self.next_version())
    }

    /// Replaces what the watch has not told yet by a listing of all that there is.
    pub fn list_again(&mut self) {
        self.watch = self.objects.iter().map(|(id, object)| WatchEvent::Applied(*id, object.clone())).collect();
        for namespace in Namespace::ALL {
            for (name, content) in self.secrets[namespace as usize].clone() {
                self.announce_secret(namespace, &name, content, true);
            }
        }
    }

    fn announce_secret(&mut self, namespace: Namespace, name: &str, content: Rc<SecretContent>, exists: bool) {
        if content.mark.is_some() {
            self.watch.push_back(WatchEvent::Secret { namespace, name: name.to_owned(), content, exists });
        }
    }

    fn next_version(&mut self) -> u64 {
        self.version += 1;
        self.version
    }
}

pub fn value<'a>(secret: &'a SecretContent, key: &str) -> Option<&'a str> {
    str::from_utf8(secret.data.get(key)?).ok()
}

/// The URI, the username and the password of a connection Secret, in either format.
pub fn login(secret: &SecretContent) -> Option<(&str, &str, &str)> {
    let read = |[uri, username, password]: [&str; 3]| {
        Some((value(secret, uri)?, value(secret, username)?, value(secret, password)?))
    };
    read(["uri", "username", PASSWORD_KEY]).or_else(|| read(["NEO4J_URI", "NEO4J_USERNAME", "NEO4J_PASSWORD"]))
}

pub fn error(code: u16) -> KubernetesError {
    KubernetesError { action: "reach the API server", message: code.to_string(), code: Some(code) }
}
