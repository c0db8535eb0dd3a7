//! A Neo4jUserPolicy: whether it is well formed, and where it applies. `limits` holds users and roles to it, with the
//! help of `roles`, `databases` and `lifetime`.

mod databases;
mod lifetime;
mod limits;
mod roles;

use std::{collections::BTreeMap, sync::Arc};

pub use limits::password_findings;
pub(super) use limits::{role_findings, user_findings};
use regex::Regex;
use serde_json::Value;

use super::{
    Facts, Finding, Needs, Validate,
    catalog::*,
    duration::{ambiguous, duration},
    names::*,
    namespaces::{self, Namespaces, whole_match},
    nulls, quoted,
};
use crate::api::{Neo4jUserPolicy, Neo4jUserPolicySpec, PolicyAction};

/// A policy that is ready for use, and cheap to clone.
///
/// A malformed one, stored while the webhook was not there, errs towards refusing: its selector selects every
/// namespace, and its pattern matches no name.
#[derive(Clone, Debug)]
pub struct Policy(Arc<Compiled>);

#[derive(Debug)]
struct Compiled {
    name: String,
    spec: Neo4jUserPolicySpec,
    namespaces: Namespaces,
    username_pattern: Option<Regex>,
}

impl Policy {
    /// Compiles the policy's pattern and selector.
    pub fn new(policy: &Neo4jUserPolicy) -> Self {
        let spec = policy.spec.clone();
        Self(Arc::new(Compiled {
            name: policy.metadata.name.clone().unwrap_or_default(),
            namespaces: spec.namespace_selector.as_ref().and_then(Namespaces::new).unwrap_or_default(),
            username_pattern: spec.username_pattern.as_deref().and_then(|pattern| whole_match(pattern).ok()),
            spec,
        }))
    }

    /// Whether a namespace's name is too little to tell if the policy selects it.
    pub fn needs_labels(&self) -> bool {
        self.0.namespaces.needs_labels
    }

    /// Whether it applies in this namespace.
    pub fn selects(&self, namespace: &str, labels: &BTreeMap<String, String>) -> bool {
        self.0.namespaces.contains(namespace, labels)
    }

    /// The object's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Whether it refuses `adoptExisting`, other than for a hand-over.
    pub fn denies_adoption(&self) -> bool {
        self.0.spec.allow_adoption == Some(false) && self.0.spec.action == PolicyAction::Deny
    }

    /// Whether it judges a role by the Neo4jRole behind it.
    pub(super) fn lists_roles(&self) -> bool {
        lists_roles(&self.0.spec) || self.0.spec.allowed_databases.is_some()
    }

    pub(super) fn refuses_dbms(&self) -> bool {
        self.0.refuses_dbms()
    }
}

impl Compiled {
    /// A role with DBMS privileges can assign any other, so a role list would mean nothing beside it.
    fn refuses_dbms(&self) -> bool {
        self.spec.allow_dbms_privileges.map_or(lists_roles(&self.spec), |is_allowed| !is_allowed)
    }
}

fn lists_roles(spec: &Neo4jUserPolicySpec) -> bool {
    spec.allowed_roles.is_some() || spec.denied_roles.as_ref().is_some_and(|roles| !roles.is_empty())
}

/// The findings that make a policy malformed.
pub fn object_findings(policy: &Neo4jUserPolicy) -> Vec<Finding> {
    let spec = &policy.spec;
    let selector_findings =
        |selector| namespaces::selector_findings(POLICY_INVALID, "spec.namespaceSelector", selector);
    let mut findings = spec.namespace_selector.as_ref().map(selector_findings).unwrap_or_default();
    let mut report = |field: &str, message: String| {
        findings.push(Finding::new(POLICY_INVALID, format!("spec.{field}"), message));
    };
    if let Some(problem) = spec.username_pattern.as_deref().and_then(namespaces::pattern_problem) {
        report("usernamePattern", problem);
    }
    for (index, entry) in spec.allowed_databases.iter().flatten().enumerate() {
        if let Some(problem) = namespaces::database_problem(entry) {
            report(&format!("allowedDatabases[{index}]"), problem);
        }
    }
    for (field, roles) in [("allowedRoles", &spec.allowed_roles), ("deniedRoles", &spec.denied_roles)] {
        for (index, role) in roles.iter().flatten().enumerate() {
            if let Some(problem) = namespaces::role_problem(role) {
                report(&format!("{field}[{index}]"), problem);
            }
        }
    }
    for (index, provider) in spec.allowed_providers.iter().flatten().enumerate() {
        if let Some(problem) = namespaces::provider_problem(provider) {
            report(&format!("allowedProviders[{index}]"), problem);
        }
    }
    if spec.min_password_length.is_some_and(|length| length < 0) {
        report("minPasswordLength", "is negative; give a number of characters".into());
    }
    let temporary = || spec.allowed_temporary_roles.iter().flatten().enumerate();
    for (index, role) in temporary() {
        if !is_role_name(&role.name) {
            let message = format!("{} cannot name a role in Neo4j", quoted(&role.name));
            report(&format!("allowedTemporaryRoles[{index}].name"), message);
        }
        if role.max_duration.is_empty() {
            report(&format!("allowedTemporaryRoles[{index}].maxDuration"), "is empty; write it like 8h".into());
        }
    }
    findings.extend(temporary().filter_map(|(index, role)| {
        duration(&format!("spec.allowedTemporaryRoles[{index}].maxDuration"), Some(&role.max_duration))
    }));
    findings.extend(duration("spec.maxLifetime", spec.max_lifetime.as_deref()));
    findings.extend(duration("spec.maxPasswordAge", spec.max_password_age.as_deref()));
    findings
}

impl Validate for Neo4jUserPolicy {
    fn needs(&self, _old: Option<&Self>, _policies: &[Policy]) -> Needs {
        Needs::default()
    }

    fn findings(&self, _facts: &Facts) -> Vec<Finding> {
        let mut findings = object_findings(self);
        findings.extend(doubtful_durations(&self.spec));
        findings.extend(loophole(&self.spec));
        findings
    }

    fn null_findings(spec: &Value, last_applied: Option<&str>) -> Vec<Finding> {
        nulls::in_policy(&nulls::as_written(spec, last_applied))
    }

    fn is_exempt(&self, old: &Self) -> bool {
        self.spec == old.spec
    }
}

/// Those that can be read, and may well allow more than was meant.
fn doubtful_durations(spec: &Neo4jUserPolicySpec) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (field, text) in [("maxLifetime", &spec.max_lifetime), ("maxPasswordAge", &spec.max_password_age)] {
        if text.as_deref() == Some("") {
            findings.push(nulls::unlimited(field));
        }
        findings.extend(ambiguous(&format!("spec.{field}"), text.as_deref()));
    }
    for (index, role) in spec.allowed_temporary_roles.iter().flatten().enumerate() {
        let field = format!("spec.allowedTemporaryRoles[{index}].maxDuration");
        findings.extend(ambiguous(&field, Some(&role.max_duration)).map(|finding| finding.about(&role.name)));
    }
    findings
}

fn loophole(spec: &Neo4jUserPolicySpec) -> Option<Finding> {
    let is_open = lists_roles(spec) && spec.allow_dbms_privileges == Some(true) && spec.allowed_databases.is_none();
    let message = "lets a Neo4jRole grant the power that the role lists withhold; remove it, unless that is meant";
    is_open.then(|| Finding::new(POLICY_LOOPHOLE, "spec.allowDbmsPrivileges", message))
}
