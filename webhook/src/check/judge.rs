//! Applies the shared rules: answers each object's needs from the inventory, and counts what it cannot answer.

use std::collections::BTreeMap;

use neo4j_user_shared::{
    password::AdminLogin,
    rules::{self, Facts, Finding, Lookup, SecretData, Validate, Verb, catalog::*, policy::Policy},
};

use super::{
    inventory::{Inventory, Name},
    manifest::{File, Flaw, Object, Typed},
    metadata, on_every_core,
    report::Report,
    secret::Secret,
};

/// Every flaw of each file.
pub fn judge(files: &[File], report: &mut Report) -> Vec<Vec<Flaw>> {
    let inventory = Inventory::of(files);
    let (mut flaws, mut secrets) = (Vec::new(), BTreeMap::new());
    for judge in on_every_core(files, |file| Judge::of(file, &inventory)) {
        judge.unchecked.iter().for_each(|(what, count)| *report.unchecked.entry(what).or_default() += count);
        secrets.extend(judge.flawed_secrets);
        flaws.push(judge.flaws);
    }
    secrets.into_values().for_each(|(secret, file)| flaws[file].extend_from_slice(&secret.flaws));
    report.checked = files.iter().map(|file| file.checked).sum();
    flaws
}

/// What was found in one file.
struct Judge<'a> {
    inventory: &'a Inventory<'a>,
    flaws: Vec<Flaw>,
    unchecked: BTreeMap<&'static str, usize>,
    /// A Secret's flaws count only if it is used, and belong to the file with that index.
    flawed_secrets: BTreeMap<(String, String), (&'a Secret, usize)>,
}

impl<'a> Judge<'a> {
    fn of(file: &File, inventory: &'a Inventory<'a>) -> Self {
        let mut judge =
            Self { inventory, flaws: file.flaws.clone(), unchecked: BTreeMap::new(), flawed_secrets: BTreeMap::new() };
        for object in &file.objects {
            let mut findings = match &object.typed {
                Typed::User(user) => judge.validate(&**user, object),
                Typed::Role(role) => judge.validate(&**role, object),
                Typed::Connection(connection) => judge.validate(&**connection, object),
                Typed::Policy(policy) => judge.validate(&**policy, object),
            };
            findings.extend(judge.repetition(object));
            judge.flaws.extend(findings.into_iter().map(|finding| place(finding, object, file)));
        }
        judge
    }

    fn validate<K: Validate>(&mut self, typed: &K, object: &Object) -> Vec<Finding> {
        let namespace = object.key.namespace.as_str();
        let policies = if typed.claims().is_some() { self.policies(namespace) } else { Vec::new() };
        let needs = typed.needs(None, &policies);
        let mut facts = Facts { policies, ..Facts::default() };
        for usage in needs.secrets.iter().filter(|usage| usage.verb == Verb::Get) {
            let is_generated = needs.secrets.iter().any(|other| other.verb == Verb::Create && other.name == usage.name);
            match self.secret((namespace, &usage.name)) {
                Some(data) => drop(facts.secrets.insert(usage.name.clone(), Lookup::Found(data))),
                None if is_generated => {}
                None => self.skip("Secrets"),
            }
        }
        if let Some(name) = &needs.target {
            let target = (namespace, name.as_str());
            self.target(target, needs.admin_username, &mut facts);
            facts.roles = self.inventory.roles.get(&target).cloned().unwrap_or_default();
            if needs.roles && !facts.policies.is_empty() {
                // The cluster may have more of them.
                self.skip("Neo4jRoles");
            }
            for claim in needs.claims.into_iter().filter(|_| !object.is_deleting) {
                let key = (target, claim);
                if let Some(holder) = self.inventory.holders.get(&key).filter(|holder| !is_same(holder, object)) {
                    facts.rivals.insert(key.1, holder.key.name.clone());
                }
            }
        }
        rules::validate(typed, None, &facts)
    }

    fn policies(&mut self, namespace: &str) -> Vec<Policy> {
        let (labels, none) = (self.inventory.namespaces.get(namespace).copied(), BTreeMap::new());
        let (decided, undecided): (Vec<_>, Vec<_>) =
            self.inventory.policies.values().cloned().partition(|policy| labels.is_some() || !policy.needs_labels());
        undecided.iter().for_each(|_| self.skip("Namespaces"));
        decided.into_iter().filter(|policy| policy.selects(namespace, labels.unwrap_or(&none))).collect()
    }

    fn target(&mut self, name: Name<'_>, needs_admin_username: bool, facts: &mut Facts) {
        let Some(&target) = self.inventory.targets.get(&name) else { return self.skip("targets") };
        facts.target = Lookup::Found(target.clone());
        let Some(secret) = target.admin_secret.as_ref().filter(|_| needs_admin_username) else { return };
        match self.secret((name.0, secret)) {
            Some(data) => {
                facts.admin_username = AdminLogin::from_secret(|key| data.get(key)).ok().map(|login| login.username)
            }
            None => self.skip("Secrets"),
        }
    }

    fn secret(&mut self, name: Name<'_>) -> Option<SecretData> {
        let &(secret, file) = self.inventory.secrets.get(&name)?;
        if !secret.flaws.is_empty() {
            self.flawed_secrets.insert((name.0.to_owned(), name.1.to_owned()), (secret, file));
        }
        secret.data.clone()
    }

    fn skip(&mut self, what: &'static str) {
        *self.unchecked.entry(what).or_default() += 1;
    }

    fn repetition(&self, object: &Object) -> Option<Finding> {
        let &(first, first_file) = self.inventory.firsts.get(object.label.as_str())?;
        let spec = |object: &Object| object.node.get("spec").map(|spec| spec.to_json());
        (!std::ptr::eq(first, object) && is_same(first, object) && spec(first) != spec(object)).then(|| {
            let message = format!("{first_file} has this object too, with another spec; the last one applied wins");
            Finding::new(OBJECT_REPEATED, "metadata.name", message)
        })
    }
}

/// Whether two documents of one kind make one object. Under `generateName`, each makes its own.
fn is_same(one: &Object, other: &Object) -> bool {
    std::ptr::eq(one, other) || (one.key == other.key && metadata::has_name(&other.node))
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
