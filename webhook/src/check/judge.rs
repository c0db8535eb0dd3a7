//! Applies the shared rules: answers each object's needs from the inventory, and counts what it cannot answer.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::{
    manifest::{Reader, source::some_of},
    password::AdminLogin,
    rules::{
        self, Claim, Facts, Finding, Lookup, Needs, SecretData, Severity, Validate, Verb, catalog::*, policy::Policy,
        quoted, share::Allowance,
    },
    target::Target,
};

use super::{
    file::File,
    flaw::{Flaw, repeated_in_file},
    in_parallel,
    inventory::{Inventory, Placed},
    object::{Name, Object, Typed},
    renamed::Orphans,
    report::{Unchecked, Unseen},
    secret::Secret,
};

/// What the rules find in each file. What they cannot check is added to `unchecked`.
pub fn judge(files: &[File], reader: &Reader, unchecked: &mut Unchecked) -> anyhow::Result<Vec<Vec<Flaw>>> {
    let inventory = Inventory::of(files);
    let orphans = Orphans::of(files, &inventory);
    let (mut flaws, mut secrets) = (Vec::new(), BTreeMap::new());
    let mut undecided: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    let judge_file = |file| Judge::new(files, file, &inventory).objects(&orphans, reader);
    for judge in in_parallel(files, judge_file)? {
        unchecked.add_all(&judge.unchecked);
        secrets.extend(judge.flawed_secrets);
        for (policy, namespace) in judge.undecided {
            undecided.entry(policy).or_default().insert(namespace);
        }
        flaws.push(judge.flaws);
    }
    secrets.into_values().for_each(|(secret, file)| flaws[file].extend_from_slice(&secret.flaws));
    for (policy, namespaces) in undecided {
        let Placed { object, file } = inventory.policies[policy].1;
        flaws[file].push(place(policy_undecided(policy, &namespaces), object, &files[file]));
    }
    // Freeing it takes a good part of the run, and the process is about to end.
    std::mem::forget(inventory);
    Ok(flaws)
}

fn policy_undecided(policy: &str, namespaces: &BTreeSet<&str>) -> Finding {
    let namespaces: Vec<String> = namespaces.iter().map(|name| quoted(name)).collect();
    let message = format!(
        "Neo4jUserPolicy {} selects by label, and was not applied in {}; add each Namespace to the input",
        quoted(policy),
        some_of(&namespaces).unwrap_or_default()
    );
    Finding::new(POLICY_UNDECIDED, "spec.namespaceSelector", message)
}

/// What was found in one file.
struct Judge<'a, 'i> {
    files: &'a [File],
    file: &'a File,
    inventory: &'i Inventory<'a>,
    flaws: Vec<Flaw>,
    unchecked: Unchecked,
    /// A Secret's flaws count only if it is used, and belong to the file with that index.
    flawed_secrets: BTreeMap<(usize, usize), (&'a Secret, usize)>,
    /// A policy, and a namespace of which it is not known whether the policy selects it.
    undecided: BTreeSet<(&'a str, &'a str)>,
    /// The labels of this file's objects so far that an earlier file has too.
    repeated: BTreeSet<&'a str>,
}

impl<'a, 'i> Judge<'a, 'i> {
    fn new(files: &'a [File], file: &'a File, inventory: &'i Inventory<'a>) -> Self {
        let (flaws, unchecked, flawed_secrets, undecided, repeated) = Default::default();
        Self { files, file, inventory, flaws, unchecked, flawed_secrets, undecided, repeated }
    }

    fn objects(mut self, orphans: &Orphans<'_>, reader: &Reader) -> anyhow::Result<Self> {
        for object in &self.file.objects {
            let mut findings = match &object.typed {
                Typed::User(user) => self.validate(&**user, object),
                Typed::Role(role) => self.validate(&**role, object),
                Typed::Connection(connection) => self.validate(&**connection, object),
                Typed::Policy(policy) => self.validate(&**policy, object),
                Typed::Share(share) => self.validate(&**share, object),
            };
            findings.extend(self.repetition(object));
            findings.extend(orphans.findings(object, self.inventory));
            for finding in findings.into_iter().filter(|finding| !object.is_provisional(finding)) {
                let flaw = place(finding, object, self.file);
                reader.keep(flaw.size())?;
                self.flaws.push(flaw);
            }
        }
        Ok(self)
    }

    fn validate<K: Validate>(&mut self, typed: &'a K, object: &'a Object) -> Vec<Finding> {
        let scope = object.address.scope();
        let target = typed.claims().map(|(target, _)| (scope, target));
        let policies = if target.is_some() { self.policies(scope.0) } else { Vec::new() };
        let needs = typed.needs(None, &policies);
        let mut facts =
            Facts { policies, now: Some(Timestamp::now()), nulls: object.nulls.clone(), ..Facts::default() };
        self.secrets(object, &needs, &mut facts);
        if let Some(shared) = &needs.shared_target {
            facts.target = self.target(((&shared.namespace, None), &shared.name));
        }
        let used = target.and_then(|target| self.inventory.targets.get(&target)?.share.as_deref());
        facts.allowance = used.or(needs.share.as_deref()).and_then(|share| self.allowance(share, scope.0));
        facts.is_community_shared = used.is_some_and(|share| self.inventory.is_community_shared(share));
        let mut rivals = Vec::new();
        if let Some(target) = target.filter(|_| needs.target.is_some()) {
            facts.target = self.target(target);
            if needs.admin_username {
                facts.admin_username = self.admin_username(target);
            }
            self.roles(target, &needs, &mut facts);
            if !object.is_deleting {
                rivals = self.rivals(object, target, needs, &mut facts);
            }
        }
        let mut findings = rules::validate(typed, None, &facts);
        if rivals.iter().any(|rival| self.is_in_another_folder(*rival)) {
            let is_clash = |rule| [USERNAME_TAKEN, EXTERNAL_ID_TAKEN, ROLE_NAME_TAKEN, SECRET_TAKEN].contains(&rule);
            for finding in findings.iter_mut().filter(|finding| is_clash(finding.rule) && finding.is_error()) {
                finding.message +=
                    "; if the two folders go to different namespaces or clusters, check each folder by itself";
            }
        }
        findings
    }

    fn policies(&mut self, namespace: &'a str) -> Vec<Policy> {
        let (labels, none) = (self.inventory.namespaces.get(namespace).copied(), BTreeMap::new());
        let mut selecting = Vec::new();
        for (name, (policy, _)) in &self.inventory.policies {
            if labels.is_none() && policy.needs_labels() {
                self.unchecked.add(Unseen::Namespaces, 1);
                self.undecided.insert((name, namespace));
            } else if policy.selects(namespace, labels.unwrap_or(&none)) {
                selecting.push(policy.clone());
            }
        }
        selecting
    }

    /// Counts the object as unchecked where the share, or the labels that it selects by, are not in the input.
    fn allowance(&mut self, share: &str, namespace: &str) -> Option<Allowance> {
        let Some(share) = self.inventory.shares.get(share) else {
            self.unchecked.add(Unseen::Shares, 1);
            return None;
        };
        match self.inventory.namespaces.get(namespace) {
            Some(labels) => Some(share.allowance(namespace, labels)),
            None if share.needs_labels() => {
                self.unchecked.add(Unseen::Namespaces, 1);
                None
            }
            None => Some(share.allowance(namespace, &BTreeMap::new())),
        }
    }

    fn secrets(&mut self, object: &Object, needs: &Needs, facts: &mut Facts) {
        for usage in needs.secrets.iter().filter(|usage| usage.verb == Verb::Get) {
            let name = (object.address.scope(), usage.name.as_str());
            let is_generated = needs.secrets.iter().any(|other| other.verb == Verb::Create && other.name == usage.name);
            if is_generated && !self.inventory.secrets.contains_key(&name) {
                continue;
            }
            if let Some(data) = self.secret(name) {
                facts.secrets.insert(usage.name.clone(), Lookup::Found(data));
            }
        }
    }

    /// Counts the Secret as unchecked where its values are not in the input.
    fn secret(&mut self, name: Name<'_>) -> Option<SecretData> {
        let found = self.inventory.secrets.get(&name).copied();
        if let Some((secret, file)) = found
            && let Some(first) = secret.flaws.first()
        {
            self.flawed_secrets.insert((file, first.span.start), (secret, file));
        }
        let data = found.and_then(|(secret, _)| secret.data.clone());
        self.unchecked.add(Unseen::Secrets, usize::from(data.is_none()));
        data
    }

    fn target(&mut self, name: Name<'_>) -> Lookup<Target> {
        let Some(&target) = self.inventory.targets.get(&name) else {
            self.unchecked.add(Unseen::Targets, 1);
            return Lookup::Unknown;
        };
        Lookup::Found(target.clone())
    }

    fn admin_username(&mut self, target: Name<'_>) -> Option<String> {
        let secret = self.inventory.targets.get(&target)?.admin_secret.as_ref()?;
        let data = self.secret((target.0, secret))?;
        Some(AdminLogin::from_secret(|key| data.get(key)).ok()?.username)
    }

    fn roles(&mut self, target: Name<'_>, needs: &Needs, facts: &mut Facts) {
        if (needs.roles && !facts.policies.is_empty()) || (needs.own_roles && facts.allowance.is_some()) {
            // The cluster may have more of them.
            self.unchecked.add(Unseen::Roles, 1);
        }
        let Some(roles) = self.inventory.roles.get(&target) else { return };
        facts.roles = roles.around(needs.role_entries.iter().map(String::as_str).collect());
    }

    fn rivals(&mut self, object: &'a Object, target: Name<'a>, needs: Needs, facts: &mut Facts) -> Vec<Placed<'a>> {
        let mut rivals = Vec::new();
        if object.address.build.is_some() && self.inventory.has_several_builds {
            self.unchecked.add(Unseen::Namespaces, 1);
        }
        for claim in needs.claims {
            let Some(holder) = self.inventory.holder(target, claim.clone()) else { continue };
            if holder.object.is_same(object) {
                continue;
            }
            let (its_target, owns) = match &holder.object.typed {
                Typed::User(user) => (&user.spec.cluster_ref, user.status.is_some().then(|| user.owns(&claim))),
                Typed::Role(role) => (&role.spec.cluster_ref, role.status.is_some().then(|| role.owns(&claim))),
                Typed::Connection(_) | Typed::Policy(_) | Typed::Share(_) => continue,
            };
            // Without a status, the files show what the cluster will have come to.
            facts.is_hand_over |= !matches!(claim, Claim::ExternalId(..)) && owns.unwrap_or(true);
            if owns.is_none() && object.typed.adopts() && facts.policies.iter().any(Policy::denies_adoption) {
                self.unchecked.add(Unseen::Owners, 1);
            }
            if its_target != target.1 {
                facts.rival_targets.insert(claim.clone(), its_target.clone());
            }
            facts.rivals.insert(claim, holder.object.address.key.name.clone());
            rivals.push(holder);
        }
        for secret in needs.named_secrets {
            let key = (object.address.name(), secret.name);
            if let Some(rival) =
                self.inventory.secret_rivals.get(&key).filter(|rival| !std::ptr::eq(rival.object, object))
            {
                facts.secret_rivals.insert(key.1, rival.object.address.key.name.clone());
                rivals.push(*rival);
            }
        }
        rivals
    }

    fn is_in_another_folder(&self, other: Placed<'_>) -> bool {
        Path::new(&self.files[other.file].name).parent() != Path::new(&self.file.name).parent()
    }

    fn repetition(&mut self, object: &'a Object) -> Option<Finding> {
        let first = self.inventory.firsts.get(&(object.label.as_str(), object.address.build))?;
        if std::ptr::eq(first.object, object) || !first.object.is_same(object) {
            return None;
        }
        if std::ptr::eq(&self.files[first.file], self.file) || !self.repeated.insert(&object.label) {
            return Some(repeated_in_file());
        }
        if first.object.typed.has_same_spec(&object.typed) {
            return None;
        }
        let mut message = format!(
            "{} has this object too, with another spec; the last one applied wins",
            self.files[first.file].name
        );
        if self.is_in_another_folder(*first) {
            message += "; if the two folders are applied apart, check each folder by itself";
        }
        Some(Finding::new(OBJECT_REPEATED, "metadata.name", message).with_severity(Severity::Warning))
    }
}

fn place(finding: Finding, object: &Object, file: &File) -> Flaw {
    let mut span = object.node.locate(object.source_of(&finding.field));
    if let Some(part) = finding.part_of(&file.text[span.clone()]) {
        span = span.start + part.start..span.start + part.end;
    }
    Flaw { finding, span, object: object.label.clone() }
}
