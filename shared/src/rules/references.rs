//! Rules on the fields that name a target or a Secret, which several kinds have.

use super::{
    Facts, Finding, Lookup, SecretData, SecretUse, Severity, Verb,
    catalog::*,
    finding::suggest,
    names::{closest, is_object_name, is_secret_key, repair},
    quoted,
};
use crate::{
    api::{PAUSED_ANNOTATION, WAIT_ANNOTATION, is_paused},
    target::Target,
};

const CLUSTER_REF: &str = "spec.clusterRef";
pub const LEADS_ELSEWHERE: &str = "if this address leads to another server, the accounts on the former one are left \
                                   behind: they keep working, and no suspension or deletion reaches them";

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

/// `name_field` is the field that holds the name in Neo4j.
pub fn cluster_ref_change(new: &str, old: &str, name_field: &str) -> Option<Finding> {
    let message = format!(
        "cannot move from {} to {}; create a second object for the new target, with the same {name_field} and \
         adoptExisting: true, then delete this one: on the same server, that is a hand-over and drops nothing",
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
                let message =
                    format!("{} {state}; nothing is created or granted in Neo4j until it is Ready", described(target));
                findings.push(Finding::new(TARGET_NOT_READY, CLUSTER_REF, message));
            }
            Some(target)
        }
    }
}

pub fn described(target: &Target) -> String {
    format!("{} {}", target.kind.name(), quoted(&target.name))
}

/// The Secret, if it is known; or the finding that it is missing. One that is still to be filled counts as missing.
pub fn secret<'a>(
    reference: &str,
    name: &str,
    remedy: &str,
    facts: &'a Facts,
    findings: &mut Vec<Finding>,
) -> Option<&'a SecretData> {
    let (problem, remedy) = match facts.secrets.get(name)? {
        Lookup::Found(data) if data.is_empty() => (format!("Secret {} is empty", quoted(name)), "fill it first"),
        Lookup::Found(data) => return Some(data),
        Lookup::Unknown => return None,
        Lookup::Missing => (format!("this namespace has no Secret {}", quoted(name)), remedy),
    };
    let message = format!("{problem}; {}", remedy_for_missing(facts, remedy));
    let finding = Finding::new(SECRET_MISSING, format!("{reference}.name"), message);
    findings.push(finding.with_severity(facts.missing_references));
    None
}

pub fn remedy_for_missing(facts: &Facts, remedy: &str) -> String {
    match facts.missing_references {
        Severity::Error => format!("{remedy}; if it comes later, add the annotation {WAIT_ANNOTATION}: \"true\""),
        Severity::Warning => "this object cannot work until that changes".into(),
    }
}

/// What to say of a password with white space around it, which is seldom meant.
pub fn stray_white_space(password: &str) -> Option<&'static str> {
    if password.ends_with('\n') {
        Some("ends in a newline, which becomes part of the password; use printf, not echo")
    } else if password.trim() != password {
        Some("starts or ends with white space, which becomes part of the password")
    } else {
        None
    }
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
