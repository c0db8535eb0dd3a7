//! What is known of one target, and what each piece of news makes due. The watches write here; its worker reads.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use kube::{Client, ResourceExt};
use neo4j_user_shared::api::{Neo4jConnection, RECONCILE_ANNOTATION, annotation, is_paused};
use neo4j_user_shared::watch::Key;
use tokio::sync::Notify;

use super::queue::{Priority, Queue};
use super::resync::Memo;
use crate::kubernetes::version;
use crate::managed::{Kind, Managed};
use crate::roster::Rosters;
use crate::secrets::Secrets;

pub struct Desk {
    /// The target's namespace and name.
    pub key: Key,
    pub rosters: RefCell<Rosters>,
    pub secrets: Secrets,
    pub queue: RefCell<Queue>,
    /// By the name of a user object.
    pub memos: RefCell<HashMap<String, Memo>>,
    pub connection: RefCell<Option<Rc<Neo4jConnection>>>,
    /// The target has to be looked up again.
    pub target_changed: Cell<bool>,
    /// The label of `neo4j_user_targets`, once it is known.
    pub health: Cell<Option<&'static str>>,
    pub bell: Notify,
}

/// Where a version of an object comes from.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Source {
    Watch,
    /// The reply to a request of ours. It is taken in at once, or the next pass could act on what we have replaced.
    Reply,
}

impl Desk {
    pub fn new(client: &Client, key: Key) -> Self {
        let (rosters, queue, memos, connection, health, bell) = Default::default();
        let secrets = Secrets::new(client, &key.namespace);
        Self { key, rosters, secrets, queue, memos, connection, target_changed: Cell::new(true), health, bell }
    }

    pub fn is_empty(&self) -> bool {
        let rosters = self.rosters.borrow();
        rosters.users.is_empty() && rosters.roles.is_empty() && self.connection.borrow().is_none()
    }

    pub fn put<K: Managed>(&self, object: Rc<K>, source: Source) {
        let old = K::roster(&self.rosters.borrow()).get(&object.name_any()).cloned();
        if !supersedes(&*object, old.as_deref(), source) {
            return;
        }
        K::roster_mut(&mut self.rosters.borrow_mut()).insert(object.clone());
        match old.as_deref().filter(|old| old.uid() == object.uid()) {
            Some(old) if triggers(old) == triggers(&*object) && (object.has_finalizer() || !old.has_finalizer()) => {}
            Some(_) => self.wake(&*object, Priority::Change),
            None if object.is_observed() && !object.is_deleting() => self.queue_up(&*object, Priority::Routine),
            None if object.record().owned.is_some() => self.wake(&*object, Priority::Change),
            None => self.queue_up(&*object, Priority::New),
        }
        self.wake_neighbours(old.as_deref(), Some(&*object));
    }

    pub fn remove<K: Managed>(&self, object_name: &str) {
        let Some(old) = K::roster_mut(&mut self.rosters.borrow_mut()).remove(object_name) else { return };
        if K::KIND == Kind::User {
            self.memos.borrow_mut().remove(object_name);
        }
        self.queue.borrow_mut().forget_failures(&(K::KIND, object_name.to_owned()));
        self.wake_neighbours(Some(&*old), None);
        self.bell.notify_one();
    }

    pub fn put_connection(&self, connection: Neo4jConnection, source: Source) {
        let mut slot = self.connection.borrow_mut();
        if supersedes(&connection, slot.as_deref(), source) {
            *slot = Some(Rc::new(connection));
        }
    }

    pub fn note_target_change(&self) {
        self.target_changed.set(true);
        self.bell.notify_one();
    }

    /// Takes in the version of a Secret of this namespace, or none if it was deleted.
    pub fn note_secret(&self, name: &str, version: Option<u64>) {
        if self.secrets.observe(name, version) {
            for user in self.rosters.borrow().users.using(name) {
                self.queue_up(&**user, if user.record().owned.is_some() { Priority::Change } else { Priority::New });
            }
            // It may be the admin Secret, or the CA.
            self.bell.notify_one();
        }
    }

    /// Makes everything due, since the target has come, gone or changed.
    pub fn wake_all(&self) {
        let rosters = self.rosters.borrow();
        rosters.roles.iter().for_each(|role| self.wake(&**role, standing_priority(&**role)));
        rosters.users.iter().for_each(|user| self.wake(&**user, standing_priority(&**user)));
    }

    pub fn queue_up<K: Managed>(&self, object: &K, priority: Priority) {
        self.queue.borrow_mut().push((K::KIND, object.name_any()), priority);
        self.bell.notify_one();
    }

    fn wake<K: Managed>(&self, object: &K, priority: Priority) {
        self.queue_up(object, if object.is_urgent() { Priority::Urgent } else { priority });
    }

    /// Wakes the objects that waited for a name which is now free, and those that depend on a role.
    fn wake_neighbours<K: Managed>(&self, old: Option<&K>, new: Option<&K>) {
        let rosters = self.rosters.borrow();
        let kept = new
            .filter(|new| old.is_some_and(|old| old.is_deleting() == new.is_deleting()))
            .map(K::names)
            .unwrap_or_default();
        for name in old.map(K::names).unwrap_or_default().into_iter().filter(|name| !kept.contains(name)) {
            let others = K::roster(&rosters)
                .claiming(name)
                .filter(|other| old.is_some_and(|old| old.meta().name != other.meta().name));
            others.for_each(|other| self.queue_up(&**other, Priority::Change));
        }
        let standing = |role: &K| (role.is_ready(), role.is_deleting(), role.wanted().to_owned());
        if K::KIND == Kind::Role && old.map(standing) != new.map(standing) {
            let is_meant = |entry: &str| {
                old.into_iter()
                    .chain(new)
                    .any(|role| role.wanted() == entry || role.meta().name.as_deref() == Some(entry))
            };
            let users = rosters.users.iter().filter(|user| user.spec.roles.iter().any(|entry| is_meant(entry)));
            users.for_each(|user| self.queue_up(&**user, Priority::Change));
            let copies = rosters
                .roles
                .iter()
                .filter(|role| !role.is_ready() && role.spec.effective_copy_of().is_some_and(is_meant));
            copies.for_each(|role| self.queue_up(&**role, Priority::Change));
        }
    }
}

/// The watch may be behind our own writes, and a reply may arrive after the watch has reported a deletion.
fn supersedes<K: ResourceExt>(new: &K, old: Option<&K>, source: Source) -> bool {
    match (old.filter(|old| old.meta().uid == new.meta().uid), source) {
        (None, source) => source == Source::Watch,
        (Some(old), Source::Watch) => version(new.meta()) > version(old.meta()),
        // Releasing the last finalizer deletes the object, and gives it no new version.
        (Some(old), Source::Reply) => version(new.meta()) >= version(old.meta()),
    }
}

/// What makes an object due when it changes. Its status is not among it, so a foreign writer starts no loop.
fn triggers<K: Managed>(object: &K) -> impl PartialEq {
    let metadata = object.meta();
    (metadata.generation, object.is_deleting(), is_paused(metadata), annotation(metadata, RECONCILE_ANNOTATION))
}

fn standing_priority<K: Managed>(object: &K) -> Priority {
    match object.record().owned {
        Some(_) if object.is_ready() => Priority::Routine,
        Some(_) => Priority::Change,
        None => Priority::New,
    }
}
