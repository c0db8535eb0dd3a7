//! Whether a grant gives no more than one that was stored before it.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{LabelSelector, LabelSelectorRequirement};

use super::providers;
use crate::{api::Grant, rules::namespaces::expressions};

pub fn is_within_any(grant: &Grant, stored: &[Grant]) -> bool {
    stored.iter().any(|old| is_within(grant, old))
}

fn is_within(grant: &Grant, old: &Grant) -> bool {
    let Grant { namespace_selector, name_pattern, databases, roles, providers: _, allow_adoption } = grant;
    // Two patterns cannot be compared, so only the loss of one counts.
    let keeps_a_pattern = name_pattern.is_some() || old.name_pattern.is_none();
    selects_no_more(namespace_selector, &old.namespace_selector)
        && keeps_a_pattern
        && is_subset(databases, &old.databases)
        && is_subset(roles, &old.roles)
        && is_subset(&providers(grant), &providers(old))
        && (!allow_adoption || old.allow_adoption)
}

fn selects_no_more(selector: &LabelSelector, old: &LabelSelector) -> bool {
    let keeps_label = |(key, value)| selector.match_labels.as_ref().and_then(|labels| labels.get(key)) == Some(value);
    old.match_labels.iter().flatten().all(keeps_label)
        && expressions(old).all(|before| expressions(selector).any(|now| implies(now, before)))
}

fn implies(now: &LabelSelectorRequirement, before: &LabelSelectorRequirement) -> bool {
    let [values, old_values] = [now, before].map(|it| it.values.as_deref().unwrap_or_default());
    let is_as_strict = match now.operator.as_str() {
        "NotIn" => is_subset(old_values, values),
        _ => is_subset(values, old_values),
    };
    now.key == before.key && now.operator == before.operator && is_as_strict
}

fn is_subset(some: &[String], all: &[String]) -> bool {
    some.iter().all(|entry| all.contains(entry))
}
