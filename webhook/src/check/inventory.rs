//! The input as a cluster: answers each object's needs from the other objects, and counts what it cannot answer.

use std::{
    collections::{BTreeMap, HashMap, hash_map::Entry},
    sync::Arc,
};

use neo4j_user_shared::{
    password::AdminLogin,
    rules::{self, Claim, Facts, Finding, Lookup, RoleFacts, Validate, Verb, catalog::*, policy::Policy},
    target::Target,
    watch::Key,
};

use super::{
    manifest::{File, Flaw, Object, Referent, Typed},
    metadata,
    report::Report,
    secret::Secret,
};

/// Every flaw of each file.
pub fn judge(files: &[File], report: &mut Report) -> Vec<Vec<Flaw>> {
    let mut inventory = Inventory::default();
    files.iter().enumerate().for_each(|(index, file)| inventory.add(index, file));
    for (index, file) in files.iter().enumerate() {
        for object in &file.objects {
            let mut findings = match &object.typed {
                Typed::User(user) => inventory.validate(&**user, object),
                Typed::Role(role) => inventory.validate(&**role, object),
                Typed::Connection(connection) => inventory.validate(&**connection, object),
                Typed::Policy(policy) => inventory.validate(&**policy, object),
            };
            findings.extend(inventory.repetition(object, file));
            inventory.flaws[index].extend(findings.into_iter().map(|finding| place(finding, object, file)));
        }
        report.checked += file.checked;
    }
    report.unchecked = inventory.unchecked;
    inventory.flaws
}

fn place(finding: Finding, object: &Object, file: &File) -> Flaw {
    let is_defaulted = |field| object.node.get("spec").is_some_and(|spec| spec.get(field).is_none());
    let mut span = match finding.field.strip_prefix("spec.") {
        Some(field @ ("username" | "name")) if is_defaulted(field) => object.node.locate("metadata.name"),
        _ => object.node.locate(&finding.field),
    };
    if let Some(part) = finding.part_of(&file.text[span.clone()]) {
        span = span.start + part.start..span.start + part.end;
    }
    Flaw { finding, span, object: object.label.clone() }
}

/// Where an object is given twice the last one counts, as it does for `kubectl apply`.
#[derive(Default)]
struct Inventory<'a> {
    /// With the index of its file, until its flaws have been reported.
    secrets: HashMap<&'a Key, (&'a Secret, Option<usize>)>,
    namespaces: HashMap<&'a str, &'a BTreeMap<String, String>>,
    targets: HashMap<&'a Key, &'a Target>,
    /// By the target's key.
    roles: HashMap<Key, Arc<Vec<RoleFacts>>>,
    policies: BTreeMap<&'a str, Policy>,
    /// The first object to make each claim on each target.
    holders: HashMap<(Key, Claim), &'a Object>,
    seen: HashMap<&'a str, (&'a Object, &'a str)>,
    flaws: Vec<Vec<Flaw>>,
    unchecked: BTreeMap<&'static str, usize>,
}

impl<'a> Inventory<'a> {
    fn add(&mut self, index: usize, file: &'a File) {
        self.flaws.push(file.flaws.clone());
        for (key, referent) in &file.referents {
            match referent {
                Referent::Secret(secret) => drop(self.secrets.insert(key, (secret, Some(index)))),
                Referent::Namespace(labels) => drop(self.namespaces.insert(&key.name, labels)),
                Referent::Target(target) if self.targets.get(key).is_some_and(|first| first.kind < target.kind) => {}
                Referent::Target(target) => drop(self.targets.insert(key, target)),
            }
        }
        for Object { key, typed, .. } in &file.objects {
            match typed {
                Typed::Role(role) => {
                    let roles = self.roles.entry(Key::new(&key.namespace, &role.spec.cluster_ref)).or_default();
                    Arc::make_mut(roles).push(RoleFacts::from(&**role));
                }
                // The cluster would refuse a malformed one, so it binds nobody.
                Typed::Policy(policy) if policy.findings(&Facts::default()).iter().any(Finding::is_error) => {}
                Typed::Policy(policy) => drop(self.policies.insert(&key.name, Policy::new(policy))),
                Typed::User(_) | Typed::Connection(_) => {}
            }
        }
    }

    fn validate<K: Validate>(&mut self, typed: &K, object: &'a Object) -> Vec<Finding> {
        let namespace = &object.key.namespace;
        let policies = if typed.claims().is_some() { self.policies(namespace) } else { Vec::new() };
        let needs = typed.needs(None, &policies);
        let mut facts = Facts { policies, ..Facts::default() };
        for usage in needs.secrets.iter().filter(|usage| usage.verb == Verb::Get) {
            let is_generated = needs.secrets.iter().any(|other| other.verb == Verb::Create && other.name == usage.name);
            match self.secret(&Key::new(namespace, &usage.name)).and_then(|secret| secret.data.clone()) {
                Some(data) => drop(facts.secrets.insert(usage.name.clone(), Lookup::Found(data))),
                None if is_generated => {}
                None => self.skip("Secrets"),
            }
        }
        if let Some(name) = &needs.target {
            let target = Key::new(namespace, name);
            self.target(&target, needs.admin_username, &mut facts);
            facts.roles = self.roles.get(&target).cloned().unwrap_or_default();
            if needs.roles && !facts.policies.is_empty() {
                // The cluster may have more of them.
                self.skip("Neo4jRoles");
            }
            for claim in needs.claims {
                let holder = *self.holders.entry((target.clone(), claim.clone())).or_insert(object);
                if holder.key != object.key {
                    facts.rivals.insert(claim, holder.key.name.clone());
                }
            }
        }
        rules::validate(typed, None, &facts)
    }

    fn policies(&mut self, namespace: &str) -> Vec<Policy> {
        let (labels, none) = (self.namespaces.get(namespace).copied(), BTreeMap::new());
        let (decided, undecided): (Vec<_>, Vec<_>) =
            self.policies.values().cloned().partition(|policy| labels.is_some() || !policy.needs_labels());
        undecided.iter().for_each(|_| self.skip("Namespaces"));
        decided.into_iter().filter(|policy| policy.selects(namespace, labels.unwrap_or(&none))).collect()
    }

    fn target(&mut self, key: &Key, needs_admin_username: bool, facts: &mut Facts) {
        let Some(&target) = self.targets.get(key) else { return self.skip("targets") };
        facts.target = Lookup::Found(target.clone());
        let Some(name) = target.admin_secret.as_ref().filter(|_| needs_admin_username) else { return };
        match self.secret(&Key::new(&key.namespace, name)).and_then(|secret| secret.data.as_ref()) {
            Some(data) => {
                facts.admin_username = AdminLogin::from_secret(|key| data.get(key)).ok().map(|login| login.username)
            }
            None => self.skip("Secrets"),
        }
    }

    fn secret(&mut self, key: &Key) -> Option<&'a Secret> {
        let (secret, unreported) = self.secrets.get_mut(key)?;
        if let Some(file) = unreported.take() {
            self.flaws[file].extend_from_slice(&secret.flaws);
        }
        Some(secret)
    }

    fn skip(&mut self, what: &'static str) {
        *self.unchecked.entry(what).or_default() += 1;
    }

    fn repetition(&mut self, object: &'a Object, file: &'a File) -> Option<Finding> {
        let (first, first_file) = match self.seen.entry(&object.label) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => *entry.insert((object, &file.name)),
        };
        let spec = |object: &Object| object.node.get("spec").map(|spec| spec.to_json());
        (!std::ptr::eq(first, object) && metadata::has_name(&object.node) && spec(first) != spec(object)).then(|| {
            let message = format!("{first_file} has this object too, with another spec; the last one applied wins");
            Finding::new(OBJECT_REPEATED, "metadata.name", message)
        })
    }
}
