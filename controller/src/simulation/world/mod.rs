//! All that outlives a crash of the controller: the cluster, the servers, the targets' objects and the clock.

pub mod cluster;
mod downgrade;
pub mod manifests;
pub mod server;

use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;

use self::cluster::{Cluster, PASSWORD_KEY};
use self::manifests::GIVEN_SECRET;
use self::server::Neo4j;
use super::script::{Address, Id, Name, Namespace, Server, Tampering, Target};
use crate::model::digest::DigestKey;
use crate::model::object::Object;
use crate::model::secret::SecretContent;
use crate::model::server::Edition;

pub struct World {
    pub cluster: Cluster,
    pub servers: [Neo4j; Server::ALL.len()],
    /// By namespace and target. None for one that is deleted.
    pub targets: [[Option<Address>; Target::ALL.len()]; Namespace::ALL.len()],
    pub now: Timestamp,
    pub digest_key: Rc<DigestKey>,
    /// What the controller uses while it cannot read that key.
    pub provisional_key: Option<Rc<DigestKey>>,
    backup: Option<Backup>,
}

struct Backup {
    id: Id,
    object: Object,
    secrets: Vec<(String, Rc<SecretContent>)>,
}

impl World {
    pub fn new(edition: Edition) -> Self {
        use Address::{LiarHost, ProdAlias, ProdHost, StagingHost};
        let mut world = Self {
            cluster: Cluster::default(),
            servers: Server::ALL.map(|_| Neo4j::new(edition)),
            targets: [[ProdHost, ProdAlias], [ProdHost, ProdAlias], [LiarHost, StagingHost]].map(|pair| pair.map(Some)),
            now: Timestamp::UNIX_EPOCH,
            digest_key: Rc::new(DigestKey::new(b"the first key")),
            provisional_key: None,
            backup: None,
        };
        world.server_mut(Server::Prod).tamper(Name::Operator, Tampering::Make, "the operator's".to_owned());
        for namespace in Namespace::ALL {
            world.give_password(namespace, "the first password");
        }
        world
    }

    pub fn server(&self, server: Server) -> &Neo4j {
        &self.servers[server as usize]
    }

    pub fn server_mut(&mut self, server: Server) -> &mut Neo4j {
        &mut self.servers[server as usize]
    }

    pub fn address(&self, namespace: Namespace, target: Target) -> Option<Address> {
        self.targets[namespace as usize][target as usize]
    }

    pub fn give_password(&mut self, namespace: Namespace, password: &str) {
        let mut secret = SecretContent::default();
        secret.data.set(PASSWORD_KEY, password.as_bytes());
        self.cluster.put_secret(namespace, GIVEN_SECRET, secret);
    }

    pub fn delete_secret(&mut self, id: Id, which: fn(&Object) -> Option<&str>) {
        if let Some(name) = self.cluster.objects.get(&id).and_then(which).map(str::to_owned) {
            self.cluster.remove_secret(id.0, &name);
        }
    }

    pub fn back_up(&mut self, id: Id) {
        let Some(object) = self.cluster.objects.get(&id).filter(|object| !object.is_deleting()) else { return };
        let found = |name: &str| Some((name.to_owned(), self.cluster.secret(id.0, name)?.clone()));
        let secrets = object.secrets().into_iter().filter_map(found).collect();
        self.backup = Some(Backup { id, object: object.clone(), secrets });
    }

    /// Returns the new object. A restore overwrites nothing, and keeps to the namespaces that reach the same servers.
    pub fn restore(&mut self, namespace: Namespace) -> Option<Id> {
        let backup = self.backup.as_ref()?;
        let id = Id(namespace, backup.id.1);
        if !self.cluster.can_create(id) || namespace.reaches(Server::Prod) != backup.id.0.reaches(Server::Prod) {
            return None;
        }
        self.cluster.create(id, backup.object.clone(), self.now);
        Some(id)
    }

    pub fn lose_key(&mut self) {
        self.digest_key = Rc::new(DigestKey::new(self.cluster.new_password().as_bytes()));
    }

    pub fn restore_secrets(&mut self, namespace: Namespace) {
        for (name, content) in self.backup.iter().flat_map(|backup| &backup.secrets) {
            if self.cluster.secret(namespace, name).is_none() {
                self.cluster.put_secret(namespace, name, (**content).clone());
            }
        }
    }
}
