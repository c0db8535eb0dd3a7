//! The objects of one target, and which of them has the better claim to a name.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use kube::ResourceExt;
use neo4j_user_shared::api::{Neo4jRole, Neo4jUser};

use crate::managed::Managed;

#[derive(Default)]
pub struct Rosters {
    pub users: Roster<Neo4jUser>,
    pub roles: Roster<Neo4jRole>,
}

/// The objects of one kind, by object name.
pub struct Roster<K> {
    objects: BTreeMap<String, Rc<K>>,
    by_name: Index,
    by_secret: Index,
}

/// Pairs of a key and an object name.
#[derive(Default)]
struct Index(BTreeSet<(Box<str>, Box<str>)>);

impl Index {
    fn get<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        let pairs = self.0.range((key.into(), "".into())..);
        pairs.take_while(move |(found, _)| **found == *key).map(|(_, object)| &**object)
    }
}

impl<K> Default for Roster<K> {
    fn default() -> Self {
        Self { objects: BTreeMap::new(), by_name: Index::default(), by_secret: Index::default() }
    }
}

impl<K: Managed> Roster<K> {
    pub fn get(&self, object_name: &str) -> Option<&Rc<K>> {
        self.objects.get(object_name)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Rc<K>> {
        self.objects.values()
    }

    pub fn is_empty(&self) -> bool {
        self.objects.is_empty()
    }

    /// Returns the version that it replaces.
    pub fn insert(&mut self, object: Rc<K>) -> Option<Rc<K>> {
        let object_name = object.name_any();
        let old = self.remove(&object_name);
        self.by_name.0.extend(object.names().into_iter().map(|name| (name.into(), object_name.as_str().into())));
        self.by_secret.0.extend(object.secrets().into_iter().map(|name| (name.into(), object_name.as_str().into())));
        self.objects.insert(object_name, object);
        old
    }

    pub fn remove(&mut self, object_name: &str) -> Option<Rc<K>> {
        let old = self.objects.remove(object_name)?;
        for (index, keys) in [(&mut self.by_name, old.names()), (&mut self.by_secret, old.secrets())] {
            for key in keys {
                index.0.remove(&(key.into(), object_name.into()));
            }
        }
        Some(old)
    }

    /// The objects that want, own or were about to take this name in Neo4j.
    pub fn claiming<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Rc<K>> {
        self.by_name.get(name).filter_map(|object_name| self.get(object_name))
    }

    /// The objects that name this Secret.
    pub fn using<'a>(&'a self, secret: &'a str) -> impl Iterator<Item = &'a Rc<K>> {
        self.by_secret.get(secret).filter_map(|object_name| self.get(object_name))
    }

    /// The object that keeps `name` from `object`, if there is one: the owner, else the older. One that `can_adopt`
    /// the name comes before those that cannot, or a hand-over could leave it to nobody.
    pub fn rival(&self, object: &K, name: &str, server: &str, can_adopt: impl Fn(&K) -> bool) -> Option<Rc<K>> {
        let rank = |candidate: &K| {
            let record = candidate.record().on(server);
            let wants = candidate.wanted() == name && !candidate.is_deleting();
            let claim = [record.owned == Some(name), record.intent == Some(name), wants && can_adopt(candidate), wants]
                .iter()
                .position(|holds| *holds)?;
            Some((claim, candidate.creation_timestamp().map(|time| time.0), candidate.name_any()))
        };
        let others = self.claiming(name).filter(|other| other.meta().name != object.meta().name);
        let (best, rival) = others.filter_map(|other| Some((rank(other)?, other))).min_by(|a, b| a.0.cmp(&b.0))?;
        rank(object).is_none_or(|own| best < own).then(|| rival.clone())
    }

    /// The object that waits to take `name` over when its owner is deleted, if there is one.
    pub fn heir(&self, name: &str, can_adopt: impl Fn(&K) -> bool) -> Option<Rc<K>> {
        let waits = |other: &&Rc<K>| {
            // One that owns something else would have to rename it, and cannot adopt.
            let is_free = other.record().owned.is_none_or(|owned| owned == name);
            is_free && !other.is_deleting() && can_adopt(other)
        };
        self.claiming(name).find(waits).cloned()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn user(name: &str, year: u32, adopts: bool, status: Value) -> Rc<Neo4jUser> {
        let object = json!({
            "metadata": {"name": name, "generation": 2, "creationTimestamp": format!("{year}-01-01T00:00:00Z")},
            "spec": {"clusterRef": "db", "username": "app", "passwordSecretRef": {"name": "s"}, "adoptExisting": adopts},
            "status": status,
        });
        Rc::new(serde_json::from_value(object).unwrap())
    }

    fn roster(users: &[&Rc<Neo4jUser>]) -> Roster<Neo4jUser> {
        let mut roster = Roster::default();
        for user in users {
            roster.insert((*user).clone());
        }
        roster
    }

    #[test]
    fn the_owner_keeps_a_name_on_its_server_and_the_older_object_on_any_other() {
        let older = user("older", 2020, false, json!({}));
        let owner = user("owner", 2021, false, json!({"username": "app", "serverID": "A"}));
        let roster = roster(&[&older, &owner]);
        assert_eq!(
            (roster.rival(&older, "app", "A", Managed::adopts), roster.rival(&owner, "app", "A", Managed::adopts)),
            (Some(owner.clone()), None)
        );
        assert_eq!(
            (roster.rival(&older, "app", "B", Managed::adopts), roster.rival(&owner, "app", "B", Managed::adopts)),
            (None, Some(older.clone()))
        );
    }

    #[test]
    fn an_account_without_an_owner_goes_to_its_heir_and_a_free_name_to_the_older_object() {
        let (plain, adopter) = (user("plain", 2020, false, json!({})), user("adopter", 2021, true, json!({})));
        let roster = roster(&[&plain, &adopter]);
        assert_eq!(
            (roster.rival(&adopter, "app", "A", Managed::adopts), roster.rival(&adopter, "app", "A", |_| false)),
            (None, Some(plain))
        );
    }

    #[test]
    fn only_an_object_with_adopt_existing_is_an_heir() {
        let (plain, adopter) = (user("plain", 2020, false, json!({})), user("adopter", 2021, true, json!({})));
        assert_eq!(roster(&[&plain]).heir("app", Managed::adopts), None);
        assert_eq!(roster(&[&plain, &adopter]).heir("app", Managed::adopts), Some(adopter));
    }

    #[test]
    fn the_go_operators_ready_status_counts_only_for_the_spec_that_it_saw() {
        let ready = json!([{
            "type": "Ready", "status": "True", "reason": "UserReady", "message": "", "lastTransitionTime": "2020-01-01T00:00:00Z",
        }]);
        let seen =
            |generation: i64| user("go", 2020, false, json!({"observedGeneration": generation, "conditions": ready}));
        assert_eq!(seen(2).record().owned, Some("app"));
        assert_eq!(seen(1).record().owned, None);

        // Its deletion raised the generation.
        let mut deleted = (*seen(1)).clone();
        deleted.metadata.deletion_timestamp = deleted.creation_timestamp();
        deleted.finalizers_mut().push(Neo4jUser::FINALIZER.into());
        assert_eq!(deleted.record().owned, Some("app"));
    }
}
