//! The input as a cluster: what the objects can learn of each other.

use std::collections::{BTreeMap, HashMap};

use neo4j_user_shared::{
    api::Neo4jUser,
    rules::{
        Claim, Finding, NamedSecret, Validate,
        policy::{self, Policy},
        share::Share,
    },
    target::Target,
};

use super::{
    file::{File, Referent},
    object::{Address, Name, Object, Scope, Typed},
    roles::Roles,
    secret::Secret,
};

/// Where an object is given twice the last one counts, as it does for `kubectl apply`.
#[derive(Default)]
pub struct Inventory<'a> {
    /// With the index of its file.
    pub secrets: HashMap<Name<'a>, (&'a Secret, usize)>,
    pub namespaces: HashMap<&'a str, &'a BTreeMap<String, String>>,
    pub targets: HashMap<Name<'a>, &'a Target>,
    /// For a connection, the first one of its namespace that has its address.
    servers: HashMap<Name<'a>, &'a str>,
    /// By target.
    pub roles: HashMap<Name<'a>, Roles>,
    pub policies: BTreeMap<&'a str, (Policy, Placed<'a>)>,
    pub shares: HashMap<&'a str, Share>,
    /// The object that keeps each claim on each server.
    holders: HashMap<(Name<'a>, Claim), Placed<'a>>,
    /// For a user and a Secret that it names, an earlier user that may not share that Secret with it.
    pub secret_rivals: HashMap<(Name<'a>, String), Placed<'a>>,
    /// By label, the first object.
    pub firsts: HashMap<(&'a str, Option<usize>), Placed<'a>>,
    /// Whether objects were kept apart that may yet end up in one namespace.
    pub has_several_builds: bool,
}

/// An object, and the index of its file.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub object: &'a Object,
    pub file: usize,
}

impl<'a> Inventory<'a> {
    pub fn of(files: &'a [File]) -> Self {
        let count = files.iter().map(|file| file.objects.len()).sum();
        let mut inventory =
            Self { holders: HashMap::with_capacity(count), firsts: HashMap::with_capacity(count), ..Self::default() };
        let mut servers = HashMap::new();
        for (index, file) in files.iter().enumerate() {
            for (address, referent) in &file.referents {
                inventory.add_referent(address, referent, index);
                if let Referent::Target(_, Some(server)) = referent {
                    let first = servers.entry((address.scope(), server)).or_insert(address.key.name.as_str());
                    inventory.servers.insert(address.name(), first);
                }
            }
        }
        let objects = || {
            let placed =
                |(file, found): (usize, &'a File)| found.objects.iter().map(move |object| Placed { object, file });
            files.iter().enumerate().flat_map(placed)
        };
        objects().for_each(|placed| inventory.add_object(placed));
        inventory.add_secret_rivals(objects);
        let mut builds = objects().filter_map(|placed| placed.object.address.build);
        inventory.has_several_builds = builds.next().is_some_and(|first| builds.any(|other| other != first));
        inventory
    }

    /// The object that keeps this claim on the server of that target.
    pub fn holder(&self, target: Name<'a>, claim: Claim) -> Option<Placed<'a>> {
        self.holders.get(&(self.server(target), claim)).copied()
    }

    /// Only a target that comes from `kubectl get` says which edition it is.
    pub fn is_community_shared(&self, share: &str) -> bool {
        let Some(key) = self.shares.get(share).map(Share::target) else { return false };
        self.targets.get(&((key.namespace.as_str(), None), key.name.as_str())).is_some_and(|target| target.community)
    }

    fn server(&self, target: Name<'a>) -> Name<'a> {
        self.servers.get(&target).map_or(target, |first| (target.0, first))
    }

    fn add_referent(&mut self, address: &'a Address, referent: &'a Referent, file: usize) {
        let name = address.name();
        match referent {
            Referent::Secret(secret) => drop(self.secrets.insert(name, (secret, file))),
            Referent::Namespace(labels) => drop(self.namespaces.insert(&address.key.name, labels)),
            Referent::Target(target, _) if self.targets.get(&name).is_some_and(|first| first.kind < target.kind) => {}
            Referent::Target(target, _) => drop(self.targets.insert(name, target)),
        }
    }

    fn add_object(&mut self, placed: Placed<'a>) {
        let object = placed.object;
        self.firsts.entry((&object.label, object.address.build)).or_insert(placed);
        match &object.typed {
            Typed::User(user) => self.add_claims(&**user, placed),
            Typed::Role(role) => {
                self.add_claims(&**role, placed);
                self.roles.entry((object.address.scope(), &role.spec.cluster_ref)).or_default().add(role);
            }
            // What it will say is not known yet.
            Typed::Policy(_) | Typed::Share(_)
                if object.placeholders.iter().any(|found| found.field.starts_with("spec")) => {}
            // The cluster would refuse a malformed one, so it binds nobody.
            Typed::Policy(policy) if policy::object_findings(policy).iter().any(Finding::is_error) => {}
            Typed::Policy(policy) => {
                drop(self.policies.insert(&object.address.key.name, (Policy::new(policy), placed)))
            }
            Typed::Share(share) => drop(self.shares.insert(&object.address.key.name, Share::new(share))),
            Typed::Connection(_) => {}
        }
    }

    /// The first object keeps a claim, except that one with `adoptExisting` is taken for the newcomer in a hand-over.
    fn add_claims(&mut self, typed: &'a impl Validate, placed: Placed<'a>) {
        let object = placed.object;
        let Some((target, claims)) = typed.claims().filter(|_| !object.is_deleting) else { return };
        let server = self.server((object.address.scope(), target));
        for claim in claims {
            let holder = self.holders.entry((server, claim)).or_insert(placed);
            if holder.object.typed.adopts() && !object.typed.adopts() {
                *holder = placed;
            }
        }
    }

    fn add_secret_rivals<I: Iterator<Item = Placed<'a>>>(&mut self, objects: impl Fn() -> I) {
        let users = || {
            objects().filter_map(|placed| match &placed.object.typed {
                Typed::User(user) if !placed.object.is_deleting => Some((placed, &**user)),
                _ => None,
            })
        };
        if !users().any(|(_, user)| user.named_secrets().iter().any(|secret| secret.is_written)) {
            return;
        }
        // Two with different usernames are enough, since a later user can be the heir of only one of them.
        let mut earlier: HashMap<(Scope<'a>, NamedSecret), Vec<(Placed<'a>, &Neo4jUser)>> = HashMap::new();
        for (placed, user) in users() {
            let address = &placed.object.address;
            for secret in user.named_secrets() {
                let clashes = secret.clashes().filter_map(|clash| earlier.get(&(address.scope(), clash)));
                let rival = clashes
                    .flatten()
                    .find(|(other, its)| !other.object.is_same(placed.object) && !user.hands_over(its));
                self.secret_rivals.extend(rival.map(|(rival, _)| ((address.name(), secret.name.clone()), *rival)));
                let kept = earlier.entry((address.scope(), secret)).or_insert_with(|| vec![(placed, user)]);
                if kept.len() == 1 && kept[0].1.effective_username() != user.effective_username() {
                    kept.push((placed, user));
                }
            }
        }
    }
}
