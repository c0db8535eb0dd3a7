//! Which objects may hold a name in Neo4j or a Secret, found without looking at all of them.
//!
//! The index keeps only hashes and object names, and only ever names suspects: the API server is asked about each.
//! So a stale entry, or two claims with one hash, cost a request and never a wrong denial.

use std::{
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, RandomState},
    time::{Duration, Instant},
};

use kube::Resource;
use neo4j_user_shared::{
    api::Neo4jRole,
    rules::{Claim, NamedSecret, Validate},
    watch::Key,
};

/// Far longer than it takes from admitting an object to seeing it in a watch.
const PATIENCE: Duration = Duration::from_secs(30);

/// What an object can have within its namespace.
#[derive(Hash)]
pub enum Hold<'a> {
    /// Its spec asks for this name on that target.
    Wish(&'a str, &'a Claim),
    /// Its status says that it owns this name on that target.
    Ownership(&'a str, &'a Claim),
    Secret(&'a NamedSecret),
}

/// The hash of a hold, and the name of an object that has it.
type Holding = (u64, Box<str>);

#[derive(Default)]
pub struct Claims {
    hasher: RandomState,
    /// With the time of admission for an object that the watch has not shown yet.
    holdings: BTreeMap<Holding, Option<Instant>>,
    /// By the hash of an object's kind and key.
    by_object: HashMap<u64, Box<[u64]>>,
    last_sweep: Option<Instant>,
}

impl Claims {
    pub fn apply<K: Validate + Resource<DynamicType = ()>>(&mut self, object: &K) {
        let key = Key::of(object.meta());
        self.remove::<K>(&key);
        let hashes = self.hashes(&key.namespace, object);
        self.holdings.extend(hashes.iter().map(|hash| ((*hash, key.name.as_str().into()), None)));
        self.by_object.insert(self.hasher.hash_one((K::kind(&()), &key)), hashes);
    }

    pub fn remove<K: Resource<DynamicType = ()>>(&mut self, key: &Key) {
        for hash in self.by_object.remove(&self.hasher.hash_one((K::kind(&()), key))).unwrap_or_default() {
            self.holdings.remove(&(hash, key.name.as_str().into()));
        }
    }

    /// Notes an object that was just admitted, since the next one in the same file may come before the watch shows it.
    pub fn expect<K: Validate + Resource>(&mut self, namespace: &str, object: &K) {
        let now = Instant::now();
        if self.last_sweep.is_none_or(|last| now - last > PATIENCE) {
            self.holdings.retain(|_, admitted| admitted.is_none_or(|admitted| now - admitted < PATIENCE));
            self.last_sweep = Some(now);
        }
        let name = object.meta().name.as_deref().unwrap_or_default();
        for hash in self.hashes(namespace, object) {
            self.holdings.entry((hash, name.into())).or_insert(Some(now));
        }
    }

    pub fn suspects(&self, namespace: &str, hold: &Hold<'_>) -> impl Iterator<Item = &str> + use<'_> {
        let hash = self.hasher.hash_one((namespace, hold));
        let from_hash = self.holdings.range((hash, Box::default())..).map(|(holding, _)| holding);
        from_hash.take_while(move |(found, _)| *found == hash).map(|(_, name)| &**name)
    }

    /// Whether a Neo4jRole seems to have this name, in Neo4j or as an object.
    pub fn knows_role(&self, namespace: &str, target: &str, name: &str) -> bool {
        let object = self.hasher.hash_one((Neo4jRole::kind(&()), Key::new(namespace, name)));
        let claim = Claim::RoleName(name.into());
        self.by_object.contains_key(&object) || self.suspects(namespace, &Hold::Wish(target, &claim)).next().is_some()
    }

    fn hashes(&self, namespace: &str, object: &impl Validate) -> Box<[u64]> {
        let (target, claims) = object.claims().unwrap_or_default();
        let (owned, secrets) = (object.owned_names(), object.named_secrets());
        let wishes = claims.iter().map(|claim| Hold::Wish(target, claim));
        let ownership = owned.iter().map(|claim| Hold::Ownership(target, claim));
        let holds = wishes.chain(ownership).chain(secrets.iter().map(Hold::Secret));
        holds.map(|hold| self.hasher.hash_one((namespace, hold))).collect()
    }
}

#[cfg(test)]
mod tests {
    use neo4j_user_shared::api::Neo4jUser;
    use serde_json::json;

    use super::*;

    fn user(name: &str, username: &str) -> Neo4jUser {
        let spec = json!({"clusterRef": "db", "username": username});
        serde_json::from_value(json!({"metadata": {"name": name, "namespace": "prod"}, "spec": spec})).unwrap()
    }

    fn suspects(claims: &Claims, target: &str, username: &str) -> Vec<String> {
        claims.suspects("prod", &Hold::Wish(target, &Claim::Username(username.into()))).map(str::to_owned).collect()
    }

    #[test]
    fn a_claim_follows_its_object() {
        let mut claims = Claims::default();
        claims.apply(&user("first", "app"));
        claims.expect("prod", &user("second", "app"));
        assert_eq!(suspects(&claims, "db", "app"), ["first", "second"]);
        assert!(suspects(&claims, "other-db", "app").is_empty());

        claims.apply(&user("first", "job"));
        assert_eq!(suspects(&claims, "db", "app"), ["second"]);
        claims.remove::<Neo4jUser>(&Key::new("prod", "first"));
        assert!(suspects(&claims, "db", "job").is_empty());
    }
}
