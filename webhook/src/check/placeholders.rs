//! What cannot be held against an object while another tool is still to replace some of its values.

use std::{collections::HashSet, ops::Range};

use neo4j_user_shared::{
    manifest::{
        rewritten::Placeholder,
        yaml::{Content, Node},
    },
    rules::{Finding, catalog::*},
};

/// Whether the field is a placeholder, lies in one, or holds one.
pub fn is_rewritten(placeholders: &[Placeholder], field: &str) -> bool {
    let lies_in = |inner: &str, outer: &str| {
        inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
    };
    placeholders.iter().any(|found| lies_in(field, &found.field) || lies_in(&found.field, field))
}

/// Drops what the schema says of placeholders, and takes them for absent there, so that the rest can be judged.
pub fn excuse_placeholders(placeholders: &[Placeholder], findings: &mut Vec<(Finding, Range<usize>)>, node: &mut Node) {
    if placeholders.is_empty() {
        return;
    }
    let refused: HashSet<&str> = findings.iter().map(|(finding, _)| finding.field.as_str()).collect();
    let is_refused = |found: &&Placeholder| found.field.starts_with("spec") && refused.contains(found.field.as_str());
    let absent: HashSet<_> = placeholders.iter().filter(is_refused).map(|found| &found.span).collect();
    node.edit_all(&|value| {
        if value.text().is_some() && absent.contains(&value.span) {
            value.content = Content::Null;
        }
    });
    // A mapping in place of a string is wrong, whatever is in it.
    findings.retain(|(finding, _)| match finding.rule {
        FIELD_TYPE | FIELD_UNKNOWN => placeholders.iter().all(|found| found.field != finding.field),
        FIELD_VALUE | API_VERSION_WRONG => !is_rewritten(placeholders, &finding.field),
        _ => true,
    });
}
