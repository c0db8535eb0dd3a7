//! A Neo4jShare: whether it is well formed, and what it allows each namespace. `limits` holds users and roles to that,
//! and `narrowing` compares a grant with those before an update.
//!
//! Admission judges what an object says. The controller asks the same [`Allowance`] about what only Neo4j can tell:
//! who owns a role, and which privileges it really holds.

mod allowance;
mod limits;
mod narrowing;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

pub use allowance::Allowance;
pub use limits::Standing;
pub(super) use limits::{revives_role, role_findings, user_findings};
use serde_json::Value;

use super::{
    Facts, Finding, Lookup, Needs, Validate,
    catalog::*,
    names::*,
    namespaces::{self, Namespaces},
    nulls,
    policy::Policy,
    quoted, references,
};
use crate::{
    api::{Grant, Granted, Neo4jShare},
    role_names::{PUBLIC, is_built_in},
    watch::Key,
};

const TARGET: &str = "spec.target";
const ANY_NAME: &str = ".*";

/// A share that is ready for use, and cheap to clone.
///
/// A malformed part, stored while the webhook was not there, grants nothing.
#[derive(Clone, Debug)]
pub struct Share(Arc<Compiled>);

#[derive(Debug)]
struct Compiled {
    name: String,
    target: Key,
    grants: Vec<(Namespaces, Grant)>,
    every_team_is_admin: bool,
    /// What any grant lists by name is no team's to have by another way. Both are in lower case.
    listed_databases: BTreeSet<String>,
    listed_roles: Arc<BTreeSet<String>>,
}

impl Share {
    /// Compiles the share's selectors.
    pub fn new(share: &Neo4jShare) -> Self {
        let (target, grants) = (&share.spec.target, &share.spec.grants);
        let compile = |grant: &Grant| Some((Namespaces::new(&grant.namespace_selector)?, grant.clone()));
        let roles = grants.iter().flat_map(|grant| &grant.roles).map(|role| role.to_lowercase());
        Self(Arc::new(Compiled {
            name: share.metadata.name.clone().unwrap_or_default(),
            target: Key::new(&target.namespace, &target.name),
            grants: grants.iter().filter_map(compile).collect(),
            every_team_is_admin: share.spec.every_team_is_admin,
            listed_databases: namespaces::listed_by_name(grants.iter().flat_map(|grant| &grant.databases)),
            listed_roles: Arc::new(roles.collect()),
        }))
    }

    /// The target, in its owner's namespace.
    pub fn target(&self) -> &Key {
        &self.0.target
    }

    /// Whether a namespace's name is too little to tell which grants select it.
    pub fn needs_labels(&self) -> bool {
        self.0.grants.iter().any(|(namespaces, _)| namespaces.needs_labels)
    }

    /// What the grants that select this namespace add up to.
    pub fn allowance(&self, namespace: &str, labels: &BTreeMap<String, String>) -> Allowance {
        let selecting = self.0.grants.iter().filter(|(namespaces, _)| namespaces.contains(namespace, labels));
        let grants: Vec<_> = selecting.map(|(_, grant)| grant).collect();
        if grants.is_empty() {
            return Allowance::nothing(&self.0.name);
        }
        let database = |entry: &String| namespaces::database_in(entry, namespace, &self.0.listed_databases);
        let granted = Granted {
            name_patterns: name_patterns(&grants, namespace),
            databases: sorted(grants.iter().flat_map(|grant| &grant.databases).filter_map(database)),
            roles: sorted(grants.iter().flat_map(|grant| &grant.roles).cloned()),
            providers: sorted(grants.iter().copied().flat_map(providers)),
            allow_adoption: grants.iter().any(|grant| grant.allow_adoption),
        };
        Allowance::new(&self.0, granted)
    }
}

/// A grant with no pattern, such as one that only lends a role, does not lift that of another.
fn name_patterns(grants: &[&Grant], namespace: &str) -> Vec<String> {
    let written = grants.iter().filter_map(|grant| grant.name_pattern.as_deref());
    let patterns = sorted(written.map(|pattern| namespaces::pattern_in(pattern, namespace)));
    if patterns.is_empty() { vec![ANY_NAME.to_owned()] } else { patterns }
}

fn sorted(names: impl Iterator<Item = String>) -> Vec<String> {
    names.collect::<BTreeSet<_>>().into_iter().collect()
}

fn providers(grant: &Grant) -> Vec<String> {
    let Some(providers) = &grant.providers else { return vec![NATIVE.to_owned()] };
    providers.iter().map(|name| if is_native(name) { NATIVE.to_owned() } else { name.clone() }).collect()
}

/// The findings that need no lookup, and that the controller reports of a stored share.
pub fn object_findings(share: &Neo4jShare) -> Vec<Finding> {
    let (target, mut findings) = (&share.spec.target, Vec::new());
    if !is_namespace_name(&target.namespace) {
        let message = format!("{} cannot name a namespace", quoted(&target.namespace));
        findings.push(Finding::new(SHARE_INVALID, format!("{TARGET}.namespace"), message));
    }
    if !is_object_name(&target.name) {
        let message = format!("{} cannot name a target", quoted(&target.name));
        findings.push(Finding::new(SHARE_INVALID, format!("{TARGET}.name"), message));
    }
    for (index, grant) in share.spec.grants.iter().enumerate() {
        grant_findings(&format!("spec.grants[{index}]"), grant, &mut findings);
    }
    findings
}

fn grant_findings(path: &str, grant: &Grant, findings: &mut Vec<Finding>) {
    let selector = format!("{path}.namespaceSelector");
    findings.extend(namespaces::selector_findings(SHARE_INVALID, &selector, &grant.namespace_selector));
    let mut report = |rule, field: String, message: String| {
        findings.push(Finding::new(rule, format!("{path}.{field}"), message));
    };
    if let Some(problem) = grant.name_pattern.as_deref().and_then(namespaces::pattern_problem) {
        report(SHARE_INVALID, "namePattern".into(), problem);
    }
    for (index, entry) in grant.databases.iter().enumerate() {
        if let Some(problem) = namespaces::database_problem(entry) {
            report(SHARE_INVALID, format!("databases[{index}]"), problem);
        }
    }
    for (index, role) in grant.roles.iter().enumerate() {
        let (field, shown) = (format!("roles[{index}]"), quoted(role));
        if let Some(problem) = namespaces::role_problem(role) {
            report(SHARE_INVALID, field, problem);
        } else if is_built_in(role) && role != PUBLIC {
            let message = format!("{shown} reaches every database, other teams' too; grant a role of your own making");
            report(SHARE_BUILTIN_ROLE, field, message);
        }
    }
    for (index, provider) in grant.providers.iter().flatten().enumerate().filter(|(_, name)| !is_native(name)) {
        let (field, shown) = (format!("providers[{index}]"), quoted(provider));
        if let Some(problem) = namespaces::provider_problem(provider) {
            report(SHARE_INVALID, field, problem);
        } else {
            let message = format!("a team can claim any identity at {shown} for its accounts");
            report(SHARE_EXTERNAL_PROVIDER, field, message);
        }
    }
}

/// The controller reads a stored one as every namespace.
fn empty_selectors(share: &Neo4jShare) -> impl Iterator<Item = Finding> {
    let message = "selects by nothing, as when a chart fails to render it; select by a label, or for every namespace \
                   write matchExpressions: [{key: kubernetes.io/metadata.name, operator: Exists}]";
    let empty = share.spec.grants.iter().enumerate().filter(|(_, grant)| selects_by_nothing(grant));
    empty.map(move |(index, _)| {
        Finding::new(SHARE_SELECTOR_EMPTY, format!("spec.grants[{index}].namespaceSelector"), message)
    })
}

fn selects_by_nothing(grant: &Grant) -> bool {
    let selector = &grant.namespace_selector;
    selector.match_labels.as_ref().is_none_or(BTreeMap::is_empty) && namespaces::expressions(selector).next().is_none()
}

fn target_finding(share: &Neo4jShare, facts: &Facts) -> Option<Finding> {
    let (namespace, name) = (quoted(&share.spec.target.namespace), quoted(&share.spec.target.name));
    match &facts.target {
        Lookup::Unknown if facts.is_target_unwatched => {
            let message =
                format!("this install does not work in namespace {namespace}; add it to the chart's namespaces");
            Some(Finding::new(SHARE_TARGET, TARGET, message))
        }
        Lookup::Unknown => None,
        Lookup::Missing => {
            let remedy = references::remedy_for_missing(facts, "create it first, or correct the name");
            let message = format!("namespace {namespace} has no target {name}; {remedy}");
            Some(Finding::new(TARGET_MISSING, TARGET, message).with_severity(facts.missing_references))
        }
        Lookup::Found(target) if target.share.is_some() => {
            let message = format!("{name} uses a share itself; name the target that holds the admin login");
            Some(Finding::new(SHARE_TARGET, TARGET, message))
        }
        Lookup::Found(target) if target.community && !share.spec.every_team_is_admin => {
            let message = format!(
                "{name} is Neo4j Community, where every account is an admin, so any team could set another's \
                 passwords; use Neo4j Enterprise, or accept that with everyTeamIsAdmin: true"
            );
            Some(Finding::new(SHARE_COMMUNITY, TARGET, message).about(&namespace))
        }
        Lookup::Found(_) => None,
    }
}

/// Depends on nothing but the request, so that it tells the requester nothing about the target.
pub(super) fn forbidden() -> Finding {
    let message = "you may not get this target's admin Secret, so you may not share it; ask for that right";
    Finding::new(SECRET_FORBIDDEN, TARGET, message)
}

impl Validate for Neo4jShare {
    fn needs(&self, _old: Option<&Self>, _policies: &[Policy]) -> Needs {
        // Every field decides who gets something of the admin's power.
        let target = &self.spec.target;
        let is_named = is_namespace_name(&target.namespace) && is_object_name(&target.name);
        Needs { shared_target: is_named.then(|| Key::new(&target.namespace, &target.name)), ..Needs::default() }
    }

    fn findings(&self, facts: &Facts) -> Vec<Finding> {
        let mut findings = object_findings(self);
        findings.extend(empty_selectors(self));
        findings.extend(target_finding(self, facts));
        findings
    }

    fn null_findings(spec: &Value, last_applied: Option<&str>) -> Vec<Finding> {
        nulls::in_share(&nulls::as_written(spec, last_applied))
    }

    /// A stored grant that lacks a value can be narrowed, and is no excuse for another.
    fn revives(&self, old: &Self, rule: &Rule) -> bool {
        let mut wider = self.spec.grants.iter().filter(|grant| !narrowing::is_within_any(grant, &old.spec.grants));
        match rule {
            SHARE_SELECTOR_EMPTY => {
                wider.any(selects_by_nothing) || empty_selectors(self).count() > empty_selectors(old).count()
            }
            VALUE_MISSING => wider.next().is_some(),
            _ => false,
        }
    }

    fn is_exempt(&self, old: &Self) -> bool {
        self.spec == old.spec
    }

    fn change_findings(&self, old: &Self) -> Vec<Finding> {
        if self.spec.target == old.spec.target {
            return Vec::new();
        }
        vec![Finding::new(ADDRESS_CHANGED, TARGET, references::LEADS_ELSEWHERE)]
    }
}
