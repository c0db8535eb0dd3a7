//! Rules on the fields that name a target or a Secret, which several kinds have.

use super::{
    Facts, Finding, Lookup, SecretData, SecretUse, Severity, Verb,
    catalog::*,
    finding::suggest,
    names::{closest, is_object_name, is_secret_key, repair},
    quoted,
};
use crate::{
    api::{PAUSED_ANNOTATION, is_paused},
    target::Target,
};

const CLUSTER_REF: &str = "spec.clusterRef";

pub fn cluster_ref(name: &str) -> Option<Finding> {
    let message = if name.trim().is_empty() {
        "is blank; name a Neo4jConnection, Neo4jEnterpriseCluster or Neo4jEnterpriseStandalone in this namespace".into()
    } else if name.contains('/') {
        format!("{} has a \"/\"; the target must be in this namespace, so give its name alone", quoted(name))
    } else {
        malformed_name(name, "a target")?
    };
    Some(Finding::new(CLUSTER_REF_INVALID, CLUSTER_REF, message))
}

pub fn cluster_ref_change(new: &str, old: &str) -> Option<Finding> {
    let message = format!(
        "cannot move from {} to {}; create a second object for the new target, then delete this one",
        quoted(old),
        quoted(new)
    );
    (new != old).then(|| Finding::new(CLUSTER_REF_CHANGED, CLUSTER_REF, message))
}

pub fn paused(metadata: &kube::api::ObjectMeta) -> Option<Finding> {
    let message = format!("the object is paused, so this edit waits until {PAUSED_ANNOTATION} is removed");
    is_paused(metadata).then(|| Finding::new(OBJECT_PAUSED, "metadata.annotations", message))
}

/// `reference` is the path of the mapping that holds `name` and `key`.
pub fn secret_name(reference: &str, name: &str) -> Option<Finding> {
    let message = match name {
        "" => "is blank; name a Secret in this namespace".into(),
        _ if name.contains('/') => format!("{} has a \"/\"; the Secret must be in this namespace", quoted(name)),
        _ => malformed_name(name, "a Secret")?,
    };
    Some(Finding::new(SECRET_NAME_INVALID, format!("{reference}.name"), message))
}

pub fn secret_key(reference: &str, key: &str) -> Option<Finding> {
    (!is_secret_key(key)).then(|| {
        let remedy = suggest(repair(key, "-", is_secret_key));
        let message = format!("{} cannot be a key: use letters, digits, '-', '_' and '.'{remedy}", quoted(key));
        Finding::new(SECRET_KEY_INVALID, format!("{reference}.key"), message)
    })
}

fn malformed_name(name: &str, what: &str) -> Option<String> {
    (!is_object_name(name)).then(|| {
        let remedy = suggest(repair(name, "-", is_object_name));
        format!("{} cannot name {what}: use lower-case letters, digits, '-' and '.'{remedy}", quoted(name))
    })
}

/// The target, if it is known; and what there is to say about its state.
pub fn target<'a>(name: &str, facts: &'a Facts, findings: &mut Vec<Finding>) -> Option<&'a Target> {
    match &facts.target {
        Lookup::Unknown => None,
        Lookup::Missing => {
            let message = format!(
                "this namespace has no Neo4jConnection, Neo4jEnterpriseCluster or Neo4jEnterpriseStandalone {}; {}",
                quoted(name),
                remedy_for_missing(facts, "create it first, or correct the name"),
            );
            findings.push(Finding::new(TARGET_MISSING, CLUSTER_REF, message).with_severity(facts.missing_references));
            None
        }
        Lookup::Found(target) => {
            if !target.ready || target.terminating {
                let state = if target.terminating { "is being deleted" } else { "is not Ready" };
                let message = format!("{} {state}; nothing changes in Neo4j until it is Ready", described(target));
                findings.push(Finding::new(TARGET_NOT_READY, CLUSTER_REF, message));
            }
            Some(target)
        }
    }
}

pub fn described(target: &Target) -> String {
    format!("{} {}", target.kind.name(), quoted(&target.name))
}

/// The Secret, if it is known; or the finding that it is missing.
pub fn secret<'a>(
    reference: &str,
    name: &str,
    remedy: &str,
    facts: &'a Facts,
    findings: &mut Vec<Finding>,
) -> Option<&'a SecretData> {
    match facts.secrets.get(name)? {
        Lookup::Found(data) => Some(data),
        Lookup::Unknown => None,
        Lookup::Missing => {
            let message =
                format!("this namespace has no Secret {}; {}", quoted(name), remedy_for_missing(facts, remedy));
            let finding = Finding::new(SECRET_MISSING, format!("{reference}.name"), message);
            findings.push(finding.with_severity(facts.missing_references));
            None
        }
    }
}

fn remedy_for_missing<'a>(facts: &Facts, remedy: &'a str) -> &'a str {
    if facts.missing_references == Severity::Error { remedy } else { "it must exist before this object can work" }
}

pub fn missing_key(reference: &str, name: &str, key: &str, data: &SecretData) -> Finding {
    let only = data.keys().next().filter(|_| data.keys().nth(1).is_none());
    let remedy = match closest(key, data.keys()).or(only) {
        Some(other) => format!("add it, or set key: {}", quoted(other)),
        None => "add it, or set key to one that it has".into(),
    };
    let message = format!("Secret {} has no key {}; {remedy}", quoted(name), quoted(key));
    Finding::new(SECRET_KEY_MISSING, format!("{reference}.key"), message)
}

/// Depends on nothing but the request, so that it tells the requester nothing about the Secret.
pub fn forbidden(usage: &SecretUse) -> Finding {
    let action = match usage.verb {
        Verb::Get => "read",
        Verb::Create => "write",
    };
    let message = format!(
        "you may not {} Secret {}, so the controller will not {action} it for you; ask for that right",
        usage.verb.as_str(),
        quoted(&usage.name)
    );
    Finding::new(SECRET_FORBIDDEN, usage.field, message)
}

pub fn needs_enterprise(field: &str, target: &Target, feature: &str, remedy: &str) -> Finding {
    let message = format!("{} is Neo4j Community, which has no {feature}; {remedy}", described(target));
    Finding::new(EDITION_UNSUPPORTED, field, message)
}

/// A name that `rival`, another object of that `kind`, has. Under `adoptExisting` it is the first half of a hand-over.
pub fn taken(rule: &'static Rule, field: &str, what: &str, kind: &str, rival: &str, adopts: bool) -> Finding {
    let (severity, remedy) = match adopts {
        true => (Severity::Warning, "this object takes over when that one is deleted"),
        false => (Severity::Error, "choose another, or set adoptExisting to take over when that one is deleted"),
    };
    let message = format!("{what} is taken by {kind} {} on the same target; {remedy}", quoted(rival));
    Finding::new(rule, field, message).with_severity(severity)
}
