//! The loop around `decide`, with the script in place of the scheduler. A crash loses all that is here.

mod pass;
pub mod targets;
pub mod writer;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;

use self::pass::Pass;
pub use self::pass::Turn;
use self::targets::Targets;
use super::oracle::Oracle;
use super::script::{Address, Id, Namespace, Target};
use super::world::World;
use super::world::cluster::WatchEvent;
use crate::decide::left_behind::{abandoned, has_lapsed, is_resolved};
use crate::decide::peers::Viewpoint;
use crate::model::object::{Kind, Object, ObjectKey, version};
use crate::model::store::Store;

pub const DELETION_GRACE: Duration = Duration::from_secs(120);

#[derive(Default)]
pub struct Controller {
    store: Store,
    pub targets: Targets,
    passes: BTreeMap<Id, Pass>,
    failures: BTreeMap<Id, u32>,
    /// When each object's last pass asked for the next one.
    pub timers: BTreeMap<Id, Timestamp>,
    pub audits_due: BTreeSet<Id>,
    /// Objects whose finalizer we are removing ourselves.
    releasing: BTreeSet<Id>,
    /// Objects whose reservations have outlasted a pass.
    in_doubt: BTreeSet<Id>,
    /// Counts the steps that changed something, and the ends of such reservations, for which others may wait.
    pub effects: u64,
    /// Every step and its outcome, if someone wants to read them.
    pub trace: Option<Vec<String>>,
}

impl Controller {
    pub fn restart(&mut self, world: &mut World, oracle: &mut Oracle) {
        *self = Self { targets: std::mem::take(&mut self.targets), trace: self.trace.take(), ..Self::default() };
        self.targets.restart(&mut self.store);
        for event in &world.cluster.watch {
            if let WatchEvent::Removed(_, last) = event {
                oracle.note_unseen_departure(last);
            }
        }
        world.cluster.list_again();
        self.watch(world, oracle);
    }

    pub fn catch_up(&mut self, world: &mut World, oracle: &mut Oracle) {
        self.watch(world, oracle);
        self.targets.catch_up(world, &mut self.store);
    }

    pub fn connect(&mut self, namespace: Namespace, target: Target, world: &World) {
        self.targets.advance(namespace, target, world, &mut self.store);
    }

    pub fn under_way(&self) -> Vec<Id> {
        self.passes.keys().copied().collect()
    }

    /// Ends the entries and the former claims of which nothing is left. It follows `reconcile::resync`.
    pub fn resync(&mut self, world: &mut World) {
        let of_object = |(key, object): (&ObjectKey, &Object)| {
            object.former_claims().iter().map(|former| (key.clone(), former.clone())).collect::<Vec<_>>()
        };
        let former_claims: Vec<_> = self.store.objects().flat_map(of_object).collect();
        let entries: Vec<_> = world.cluster.record.entries().map(|(key, entry)| (key.to_owned(), entry)).collect();
        if former_claims.is_empty() && entries.is_empty() {
            return;
        }
        for address in Address::ALL {
            let is_there = |(namespace, target): &_| self.targets.stage(*namespace, *target).session() == Some(address);
            let keys: Vec<_> =
                targets::all().filter(is_there).map(|(namespace, target)| targets::key(namespace, target)).collect();
            let (Some(first), Ok(observation)) = (keys.first(), targets::observe(world, address, |_| true)) else {
                continue;
            };
            let target_for = |store: &Store, namespace: &str| match keys.iter().find(|key| key.namespace == namespace) {
                Some(key) => (key.namespace.as_str(), store.target(key)),
                None => ("", store.target(first)),
            };
            for (key, former) in &former_claims {
                let (namespace, target) = target_for(&self.store, &key.namespace);
                if has_lapsed(
                    key.kind,
                    &key.namespace,
                    former,
                    &Viewpoint { namespace, target: &target, observation: &observation },
                ) {
                    self.store.note_lapsed(key.clone(), &former.server_id);
                }
            }
            for (key, entry) in &entries {
                let (namespace, target) = target_for(&self.store, &entry.namespace);
                if is_resolved(entry, &self.store, &Viewpoint { namespace, target: &target, observation: &observation })
                {
                    world.cluster.record.0.remove(key);
                }
            }
        }
    }

    /// It follows `reconcile::objects`, as do the two below.
    fn watch(&mut self, world: &mut World, oracle: &mut Oracle) {
        while let Some(event) = world.cluster.watch.pop_front() {
            match event {
                WatchEvent::Applied(id, object) => {
                    let known = self.store.get(&id.key()).filter(|known| known.uid() == object.uid());
                    if known.is_none_or(|known| version(known.metadata()) < version(object.metadata())) {
                        self.put(id, Some(object), world);
                    }
                }
                WatchEvent::Removed(id, last) => {
                    self.put(id, None, world);
                    oracle.note_departure(id, &last, world);
                }
                WatchEvent::Secret { namespace, name, content, exists } => {
                    let Some(mark) = &content.mark else { continue };
                    let user = ObjectKey::new(Kind::User, namespace.text(), &mark.user);
                    if exists {
                        self.store.note_secret_made_for(user, &name);
                    } else {
                        self.store.forget_secret_made_for(user, &name);
                    }
                }
            }
        }
    }

    fn put_reply(&mut self, id: Id, object: &Object, world: &mut World) {
        let known = self.store.get(&id.key()).filter(|known| known.uid() == object.uid());
        if known.is_some_and(|known| version(known.metadata()) <= version(object.metadata())) {
            self.put(id, Some(object.clone()), world);
        }
    }

    fn put(&mut self, id: Id, new: Option<Object>, world: &mut World) {
        let old = match &new {
            Some(new) => self.store.insert(new.clone()),
            None => self.store.remove(&id.key()),
        };
        let Some(old) = old else { return };
        if !self.releasing.contains(&id) {
            abandoned(&old, new.as_ref()).iter().for_each(|entry| world.cluster.record_left_behind(entry));
        }
        if new.is_none_or(|new| new.uid() != old.uid()) {
            self.releasing.remove(&id);
            self.failures.remove(&id);
        }
    }
}
