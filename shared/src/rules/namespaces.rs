//! What policies and shares have in common: a selector of namespaces, and lists of names, some with `{namespace}`.

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{LabelSelector, LabelSelectorRequirement};
use kube::core::{Selector, SelectorExt};
use regex::Regex;

use super::{
    Finding, Rule,
    finding::suggest,
    names::{is_label_key, is_label_value, is_native, is_provider, is_role_name, repair},
    quoted,
};
use crate::privilege::Privilege;

/// The label that the API server gives every namespace.
const NAME_LABEL: &str = "kubernetes.io/metadata.name";
const PLACEHOLDER: &str = "{namespace}";
const SYSTEM_DATABASE: &str = "system";
const DEFAULT_DATABASE: &str = "neo4j";

/// A selector that is well formed. The default selects every namespace.
#[derive(Debug, Default)]
pub struct Namespaces {
    selector: Selector,
    /// Whether a namespace's name is too little to tell.
    pub needs_labels: bool,
}

impl Namespaces {
    pub fn new(selector: &LabelSelector) -> Option<Self> {
        if !selector_problems(selector).is_empty() {
            return None;
        }
        let labels = selector.match_labels.iter().flat_map(BTreeMap::keys);
        let needs_labels = labels.chain(expressions(selector).map(|found| &found.key)).any(|key| key != NAME_LABEL);
        Some(Self { selector: selector.clone().try_into().ok()?, needs_labels })
    }

    pub fn contains(&self, namespace: &str, labels: &BTreeMap<String, String>) -> bool {
        let mut labels = labels.clone();
        labels.insert(NAME_LABEL.into(), namespace.into());
        self.selector.matches(&labels)
    }
}

/// `path` is that of the selector.
pub fn selector_findings(rule: &'static Rule, path: &str, selector: &LabelSelector) -> Vec<Finding> {
    let finding = |(field, message)| Finding::new(rule, format!("{path}.{field}"), message);
    selector_problems(selector).into_iter().map(finding).collect()
}

pub fn expressions(selector: &LabelSelector) -> impl Iterator<Item = &LabelSelectorRequirement> {
    selector.match_expressions.iter().flatten()
}

/// Each with its field.
fn selector_problems(selector: &LabelSelector) -> Vec<(String, String)> {
    let mut problems = Vec::new();
    for (key, value) in selector.match_labels.iter().flatten() {
        if !is_label_key(key) || !is_label_value(value) {
            let message = format!("no namespace can have the label {}: {}", quoted(key), quoted(value));
            problems.push(("matchLabels".to_owned(), message));
        }
    }
    for (index, LabelSelectorRequirement { key, operator, values }) in expressions(selector).enumerate() {
        let mut report = |field: &str, message| problems.push((format!("matchExpressions[{index}].{field}"), message));
        if !is_label_key(key) {
            report("key", format!("{} cannot be the key of a label", quoted(key)));
        }
        match (operator.as_str(), values.as_ref().is_some_and(|values| !values.is_empty())) {
            ("In" | "NotIn", true) | ("Exists" | "DoesNotExist", false) => {}
            ("In" | "NotIn", false) => report("values", format!("{operator} needs at least one value")),
            ("Exists" | "DoesNotExist", true) => report("values", format!("{operator} takes no values; remove them")),
            _ => report("operator", format!("{} is unknown; use In, NotIn, Exists or DoesNotExist", quoted(operator))),
        }
    }
    problems
}

pub fn names_namespace(text: &str) -> bool {
    text.contains(PLACEHOLDER)
}

/// The pattern as it is in this namespace. A role's name can hold no `-`, so that also matches `_`.
pub fn pattern_in(pattern: &str, namespace: &str) -> String {
    let parts: Vec<_> = namespace.split('-').map(regex::escape).collect();
    pattern.replace(PLACEHOLDER, &format!("({})", parts.join("[-_]")))
}

pub fn whole_match(pattern: &str) -> Result<Regex, regex::Error> {
    // By itself first, or `a)|(b` would break out of the group.
    Regex::new(pattern)?;
    Regex::new(&format!(r"\A(?:{pattern})\z"))
}

pub fn pattern_problem(pattern: &str) -> Option<String> {
    let error = whole_match(&pattern_in(pattern, "team")).err()?.to_string();
    let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
    Some(format!("is not a regular expression: {cause}"))
}

/// What an entry of a list of databases comes to in this namespace, in lower case.
///
/// Whoever may create a namespace chooses its name. So `{namespace}` never leads to a database that is someone else's
/// by default, or is among those `listed` by name.
pub fn database_in(entry: &str, namespace: &str, listed: &BTreeSet<String>) -> Option<String> {
    let name = entry.replace(PLACEHOLDER, namespace).to_lowercase();
    let is_spoken_for = names_namespace(entry) && (name == DEFAULT_DATABASE || listed.contains(&name));
    (database_problem(entry).is_none() && name != SYSTEM_DATABASE && !is_spoken_for).then_some(name)
}

/// The entries that hold no `{namespace}`, in lower case.
pub fn listed_by_name<'a>(entries: impl IntoIterator<Item = &'a String>) -> BTreeSet<String> {
    entries.into_iter().filter(|entry| !names_namespace(entry)).map(|entry| entry.to_lowercase()).collect()
}

pub fn database_problem(entry: &str) -> Option<String> {
    let name = entry.replace(PLACEHOLDER, "team");
    let is_odd = |character: char| character.is_control() || "*?`{}".contains(character);
    let problem = if name.eq_ignore_ascii_case(SYSTEM_DATABASE) {
        "holds every account and role, and cannot be listed"
    } else if name.trim().is_empty() || name.trim() != name || name.contains(is_odd) {
        "is not the whole name of a database; write it with no wildcard and no backticks, and {namespace} as just that"
    } else {
        return None;
    };
    Some(format!("{} {problem}", quoted(entry)))
}

pub fn role_problem(role: &str) -> Option<String> {
    if is_role_name(role) {
        return None;
    }
    let remedy = suggest(repair(role, "_", is_role_name));
    Some(format!("{} cannot name a role in Neo4j{remedy}", quoted(role)))
}

pub fn provider_problem(provider: &str) -> Option<String> {
    if is_provider(provider) || is_native(provider) {
        return None;
    }
    Some(format!("{} cannot name a provider; use native, ldap or the like", quoted(provider)))
}

/// What the privilege is on, unless that is only the contents of these databases. It completes "a privilege on".
pub fn reach_beyond(privilege: &Privilege, databases: &[String]) -> Option<String> {
    if !privilege.is_on_contents() {
        return Some("the server, or on the running of a database".into());
    }
    if privilege.databases().is_empty() {
        return Some("every database, or on the home database".into());
    }
    let other = privilege.databases().iter().find(|name| !databases.contains(name))?;
    Some(format!("database {}", quoted(other)))
}
