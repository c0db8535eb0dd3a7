//! Every user, role and target that the controller knows of, with the indexes that decisions need.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use neo4j_user_shared::watch::Key;

use super::object::{Kind, Object, ObjectKey};
use super::share::Shares;
use super::target::TargetState;

#[derive(Default)]
pub struct Store {
    pub shares: Shares,
    /// Counts the changes of objects and targets.
    revision: u64,
    objects: BTreeMap<ObjectKey, Object>,
    by_name: Index,
    by_secret: Index,
    targets: BTreeMap<Key, Rc<TargetState>>,
    /// Names that a pass which is under way may come to claim. Its intent takes a while to reach the API server, and
    /// no other pass may decide on the name meanwhile.
    reserved: HashMap<ObjectKey, Reservation>,
    /// Objects that were deleted with `--cascade=orphan`. For a moment, neither a finalizer nor the status may show it.
    orphaning: BTreeSet<ObjectKey>,
    /// The names of the Secrets that are marked for a user.
    made_for: BTreeSet<(ObjectKey, String)>,
    /// Former claims, by their server's id, whose account or role was seen to be gone.
    lapsed: BTreeSet<(ObjectKey, String)>,
}

struct Reservation {
    names: Vec<String>,
    /// As it stood when the pass began. The pass stays on that server, wherever the target is pointed meanwhile.
    target: Rc<TargetState>,
}

/// Pairs of a name and an object that has to do with it.
#[derive(Default)]
struct Index(BTreeSet<(Box<str>, ObjectKey)>);

impl Index {
    fn get<'a>(&'a self, name: &'a str, namespace: &str) -> impl Iterator<Item = &'a ObjectKey> + use<'a> {
        let pairs = self.0.range((name.into(), ObjectKey::new(Kind::Role, namespace, ""))..);
        pairs.take_while(move |(found, _)| **found == *name).map(|(_, key)| key)
    }
}

impl Store {
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn get(&self, key: &ObjectKey) -> Option<&Object> {
        self.objects.get(key)
    }

    pub fn objects(&self) -> impl Iterator<Item = (&ObjectKey, &Object)> {
        self.objects.iter()
    }

    /// Roles come first.
    pub fn in_namespace<'a>(&'a self, namespace: &'a str) -> impl Iterator<Item = (&'a ObjectKey, &'a Object)> {
        let from = self.objects.range(ObjectKey::new(Kind::Role, namespace, "")..);
        from.take_while(move |(key, _)| *key.namespace == *namespace)
    }

    pub fn of_target<'a>(&'a self, target: &'a Key) -> impl Iterator<Item = (&'a ObjectKey, &'a Object)> {
        self.in_namespace(&target.namespace).filter(|(_, object)| object.cluster_ref() == target.name)
    }

    /// The objects of all namespaces that want, own or were about to take this name in Neo4j.
    pub fn naming<'a>(&'a self, kind: Kind, name: &'a str) -> impl Iterator<Item = &'a Object> {
        self.by_name.get(name, "").filter(move |key| key.kind == kind).filter_map(|key| self.get(key))
    }

    /// The users that name this Secret.
    pub fn using<'a>(&'a self, namespace: &'a str, secret: &'a str) -> impl Iterator<Item = &'a Object> {
        let keys = self.by_secret.get(secret, namespace).take_while(move |key| *key.namespace == *namespace);
        keys.filter_map(|key| self.get(key))
    }

    /// Returns the object that it replaces.
    pub fn insert(&mut self, object: Object) -> Option<Object> {
        let key = object.key();
        // The indexes share the strings of the key that is stored.
        let key = self.objects.get_key_value(&key).map_or(key.clone(), |(stored, _)| stored.clone());
        let old = match self.get(&key) {
            Some(old) if old.uid() != object.uid() => self.remove(&key),
            _ => self.unindex(&key),
        };
        self.by_name.0.extend(object.names().into_iter().map(|name| (name.into(), key.clone())));
        self.by_secret.0.extend(object.secrets().into_iter().map(|name| (name.into(), key.clone())));
        if object.is_orphaning() {
            self.orphaning.insert(key.clone());
        }
        self.lapsed.retain(|(lapsed, server_id)| *lapsed != key || has_former_claim(&object, server_id));
        self.objects.insert(key, object);
        old
    }

    pub fn remove(&mut self, key: &ObjectKey) -> Option<Object> {
        self.reserved.remove(key);
        self.orphaning.remove(key);
        self.lapsed.retain(|(object, _)| object != key);
        self.unindex(key)
    }

    fn unindex(&mut self, key: &ObjectKey) -> Option<Object> {
        self.revision += 1;
        let old = self.objects.remove(key)?;
        for name in old.names() {
            self.by_name.0.remove(&(name.into(), key.clone()));
        }
        for secret in old.secrets() {
            self.by_secret.0.remove(&(secret.into(), key.clone()));
        }
        Some(old)
    }

    /// A target that is not known yet is still connecting.
    pub fn target(&self, key: &Key) -> Rc<TargetState> {
        self.targets.get(key).cloned().unwrap_or_default()
    }

    pub fn known_target(&self, key: &Key) -> Option<&Rc<TargetState>> {
        self.targets.get(key)
    }

    pub fn targets(&self) -> impl Iterator<Item = (&Key, &Rc<TargetState>)> {
        self.targets.iter()
    }

    pub fn set_target(&mut self, key: Key, state: TargetState) {
        self.revision += 1;
        self.targets.insert(key, Rc::new(state));
    }

    pub fn remove_target(&mut self, key: &Key) {
        self.revision += 1;
        self.targets.remove(key);
    }

    /// Replaces what this object had reserved.
    pub fn reserve(&mut self, key: &ObjectKey, names: Vec<String>) {
        match self.get(key).filter(|_| !names.is_empty()) {
            Some(object) => {
                self.reserved.insert(key.clone(), Reservation { names, target: self.target(&object.target_key()) })
            }
            None => self.reserved.remove(key),
        };
    }

    /// The objects that have reserved this name, whatever they have come to want since, and through which target.
    pub fn reserving<'a>(&'a self, kind: Kind, name: &'a str) -> impl Iterator<Item = (&'a Object, &'a TargetState)> {
        let holders =
            self.reserved.iter().filter(move |(key, held)| key.kind == kind && held.names.iter().any(|it| it == name));
        holders.filter_map(|(key, held)| Some((self.get(key)?, &*held.target)))
    }

    pub fn is_orphaning(&self, key: &ObjectKey) -> bool {
        self.orphaning.contains(key)
    }

    pub fn secrets_made_for<'a>(&'a self, user: &'a ObjectKey) -> impl Iterator<Item = &'a str> {
        values_of(&self.made_for, user)
    }

    pub fn note_secret_made_for(&mut self, user: ObjectKey, secret: &str) {
        self.made_for.insert((user, secret.to_owned()));
    }

    pub fn forget_secret_made_for(&mut self, user: ObjectKey, secret: &str) {
        self.made_for.remove(&(user, secret.to_owned()));
    }

    pub fn lapsed_claims<'a>(&'a self, key: &'a ObjectKey) -> impl Iterator<Item = &'a str> {
        values_of(&self.lapsed, key)
    }

    /// The note lasts until the object's status has dropped that claim.
    pub fn note_lapsed(&mut self, key: ObjectKey, server_id: &str) {
        if self.get(&key).is_some_and(|object| has_former_claim(object, server_id)) {
            self.lapsed.insert((key, server_id.to_owned()));
        }
    }
}

fn has_former_claim(object: &Object, server_id: &str) -> bool {
    object.former_claims().iter().any(|former| former.server_id == server_id)
}

fn values_of<'a>(pairs: &'a BTreeSet<(ObjectKey, String)>, key: &'a ObjectKey) -> impl Iterator<Item = &'a str> {
    let from = pairs.range((key.clone(), String::new())..);
    from.take_while(move |(found, _)| found == key).map(|(_, value)| value.as_str())
}
