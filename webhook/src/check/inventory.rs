//! The input as a cluster: what the objects can learn of each other.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use neo4j_user_shared::{
    rules::{Claim, Facts, Finding, RoleFacts, Validate, policy::Policy},
    target::Target,
    watch::Key,
};

use super::{
    manifest::{File, Object, Referent, Typed},
    secret::Secret,
};

/// Where an object is given twice the last one counts, as it does for `kubectl apply`.
#[derive(Default)]
pub struct Inventory<'a> {
    /// With the index of its file.
    pub secrets: HashMap<Name<'a>, (&'a Secret, usize)>,
    pub namespaces: HashMap<&'a str, &'a BTreeMap<String, String>>,
    pub targets: HashMap<Name<'a>, &'a Target>,
    /// By target.
    pub roles: HashMap<Name<'a>, Arc<Vec<RoleFacts>>>,
    pub policies: BTreeMap<&'a str, Policy>,
    /// The object that keeps each claim on each target.
    pub holders: HashMap<(Name<'a>, Claim), &'a Object>,
    /// By label, the first object and the name of its file.
    pub firsts: HashMap<&'a str, (&'a Object, &'a str)>,
}

/// A namespace, and a name in it.
pub type Name<'a> = (&'a str, &'a str);

impl<'a> Inventory<'a> {
    pub fn of(files: &'a [File]) -> Self {
        let count = files.iter().map(|file| file.objects.len()).sum();
        let mut inventory =
            Self { holders: HashMap::with_capacity(count), firsts: HashMap::with_capacity(count), ..Self::default() };
        for (index, file) in files.iter().enumerate() {
            file.referents.iter().for_each(|(key, referent)| inventory.add_referent(key, referent, index));
            file.objects.iter().for_each(|object| inventory.add_object(object, &file.name));
        }
        inventory
    }

    fn add_referent(&mut self, key: &'a Key, referent: &'a Referent, file: usize) {
        let name = (key.namespace.as_str(), key.name.as_str());
        match referent {
            Referent::Secret(secret) => drop(self.secrets.insert(name, (secret, file))),
            Referent::Namespace(labels) => drop(self.namespaces.insert(&key.name, labels)),
            Referent::Target(target) if self.targets.get(&name).is_some_and(|first| first.kind < target.kind) => {}
            Referent::Target(target) => drop(self.targets.insert(name, target)),
        }
    }

    fn add_object(&mut self, object: &'a Object, file: &'a str) {
        self.firsts.entry(&object.label).or_insert((object, file));
        match &object.typed {
            Typed::User(user) => self.add_claims(&**user, object),
            Typed::Role(role) => {
                self.add_claims(&**role, object);
                let roles = self.roles.entry((&object.key.namespace, &role.spec.cluster_ref)).or_default();
                Arc::make_mut(roles).push(RoleFacts::from(&**role));
            }
            // The cluster would refuse a malformed one, so it binds nobody.
            Typed::Policy(policy) if policy.findings(&Facts::default()).iter().any(Finding::is_error) => {}
            Typed::Policy(policy) => drop(self.policies.insert(&object.key.name, Policy::new(policy))),
            Typed::Connection(_) => {}
        }
    }

    /// The first object keeps a claim, except that one with `adoptExisting` is taken for the newcomer in a hand-over.
    fn add_claims(&mut self, typed: &'a impl Validate, object: &'a Object) {
        let Some((target, claims)) = typed.claims().filter(|_| !object.is_deleting) else { return };
        for claim in claims {
            let holder = self.holders.entry(((&object.key.namespace, target), claim)).or_insert(object);
            if holder.typed.adopts() && !object.typed.adopts() {
                *holder = object;
            }
        }
    }
}
