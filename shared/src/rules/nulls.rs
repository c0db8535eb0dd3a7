//! Keys with no value in a share or a policy, where to take one for absent would allow more.
//!
//! A chart leaves such a key when it fails to render a value. The typed object has lost it, so this reads plain JSON.

use std::collections::HashSet;

use serde_json::Value;

use super::{Finding, catalog::VALUE_MISSING, names::is_label_key, namespaces::names_namespace, quoted};

/// Without any one of these, a policy restricts less. Without its selector, it applies in more namespaces.
const POLICY_LIMITS: [&str; 9] = [
    "usernamePattern",
    "allowedRoles",
    "deniedRoles",
    "allowedDatabases",
    "allowedProviders",
    "minPasswordLength",
    "allowAdoption",
    "maxLifetime",
    "maxPasswordAge",
];

/// The spec as its author wrote it. A client-side apply strips the nulls, and keeps them in its annotation.
pub(super) fn as_written(spec: &Value, last_applied: Option<&str>) -> Value {
    let mut spec = spec.clone();
    if let Some(applied) = last_applied.and_then(|text| serde_json::from_str::<Value>(text).ok()) {
        restore_nulls(&mut spec, &applied["spec"]);
    }
    spec
}

fn restore_nulls(stored: &mut Value, applied: &Value) {
    match (stored, applied) {
        (Value::Object(stored), Value::Object(applied)) => {
            for (key, value) in applied {
                match stored.get_mut(key) {
                    Some(part) => restore_nulls(part, value),
                    None if value.is_null() => drop(stored.insert(key.clone(), Value::Null)),
                    None => {}
                }
            }
        }
        (Value::Array(stored), Value::Array(applied)) => {
            stored.iter_mut().zip(applied).for_each(|(item, value)| restore_nulls(item, value));
        }
        _ => {}
    }
}

fn is_null(mapping: &Value, key: &str) -> bool {
    mapping.get(key).is_some_and(Value::is_null)
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// For a limit of a policy that has no value.
pub(super) fn unlimited(field: &str) -> Finding {
    let message = "has no value, so it would limit nothing; give it one, or remove the key";
    Finding::new(VALUE_MISSING, format!("spec.{field}"), message)
}

pub(super) fn in_policy(spec: &Value) -> Vec<Finding> {
    if spec.is_null() {
        let message = "has no value, so the policy would limit nothing; give it its limits, or delete the policy";
        return vec![Finding::new(VALUE_MISSING, "spec", message)];
    }
    // As `policy::lists_roles` has it. Such a list implies the strictest value.
    let lists_roles = spec["allowedRoles"].is_array() || spec["deniedRoles"].get(0).is_some();
    let limits = POLICY_LIMITS.into_iter().chain((!lists_roles).then_some("allowDbmsPrivileges"));
    limits.filter(|field| is_null(spec, field)).map(unlimited).collect()
}

pub(super) fn in_share(spec: &Value) -> Vec<Finding> {
    let mut databases = items(&spec["grants"]).iter().flat_map(|grant| items(&grant["databases"]));
    let gives_databases_by_namespace = databases.any(|entry| entry.as_str().is_some_and(names_namespace));
    let mut findings = Vec::new();
    for (index, grant) in items(&spec["grants"]).iter().enumerate() {
        let mut report = |field: &str, problem: &str| {
            let message = format!("{problem}; give it one, or remove the key");
            findings.push(Finding::new(VALUE_MISSING, format!("spec.grants[{index}].{field}"), message).about(field));
        };
        let selector = &grant["namespaceSelector"];
        for part in ["matchLabels", "matchExpressions"].into_iter().filter(|part| is_null(selector, part)) {
            report(&format!("namespaceSelector.{part}"), "has no value, so the grant would select more namespaces");
        }
        for (label, _) in selector["matchLabels"].as_object().into_iter().flatten().filter(|(_, it)| it.is_null()) {
            let step = if is_label_key(label) { format!(".{label}") } else { String::new() };
            let problem = format!("label {} has no value, so the grant would select more namespaces", quoted(label));
            report(&format!("namespaceSelector.matchLabels{step}"), &problem);
        }
        for (number, expression) in items(&selector["matchExpressions"]).iter().enumerate() {
            if expression["operator"] == "NotIn" && items(&expression["values"]).iter().any(|value| value == "") {
                let field = format!("namespaceSelector.matchExpressions[{number}].values");
                report(&field, "has an entry with no value, so the grant would exclude fewer namespaces");
            }
        }
        if is_null(grant, "databases") && gives_databases_by_namespace {
            report(
                "databases",
                "has no value, so another grant's {namespace} could lead to a database meant for this one",
            );
        }
        if is_null(grant, "namePattern") {
            report("namePattern", "has no value, so the grant could allow any name");
        }
        if is_null(grant, "providers") {
            report("providers", "has no value, so the grant would allow passwords");
        }
    }
    findings
}

/// Drops what is said of a selector only because one of its keys has no value. Its remedy would mislead.
pub(super) fn drop_consequences(findings: &mut Vec<Finding>) {
    let selector_of = |finding: &Finding| Some(finding.field.split_once(".namespaceSelector")?.0.to_owned());
    let nulls = findings.iter().filter(|finding| finding.rule == VALUE_MISSING);
    let selectors: HashSet<_> = nulls.filter_map(selector_of).collect();
    if !selectors.is_empty() {
        findings.retain(|finding| {
            finding.rule == VALUE_MISSING || selector_of(finding).is_none_or(|grant| !selectors.contains(&grant))
        });
    }
}
