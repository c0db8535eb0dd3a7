//! What the API server asks of every object's `metadata`, beyond its types.

use std::collections::BTreeMap;

use neo4j_user_shared::{
    manifest::yaml::{Content, Node},
    rules::{Finding, catalog::*, names::*, quoted},
    watch::Key,
};

/// The API server cuts a longer `generateName`, to leave room for five random characters in 63.
const MAX_PREFIX_LENGTH: usize = 58;

const MAX_ANNOTATION_BYTES: usize = 256 << 10;

fn text<'a>(object: &'a Node, field: &str) -> Option<&'a str> {
    object.get("metadata")?.text_at(field).filter(|text| !text.is_empty())
}

/// Under `generateName`, the name is one that the API server could choose.
pub fn key(object: &Node, default_namespace: &str) -> Key {
    let generated = |prefix: &str| format!("{}xxxxx", &prefix[..prefix.floor_char_boundary(MAX_PREFIX_LENGTH)]);
    let name = text(object, "name").map(str::to_owned).or_else(|| text(object, "generateName").map(generated));
    Key { namespace: text(object, "namespace").unwrap_or(default_namespace).into(), name: name.unwrap_or_default() }
}

/// Whether the name is the object's own, and not a stand-in that several may share.
pub fn has_name(object: &Node) -> bool {
    text(object, "name").is_some()
}

pub fn has_namespace(object: &Node) -> bool {
    text(object, "namespace").is_some()
}

pub fn labels(object: &Node) -> BTreeMap<String, String> {
    pairs(object, "labels").map(|(key, value)| (key.into(), value.into())).collect()
}

fn pairs<'a>(object: &'a Node, field: &str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let entries = object.get("metadata").and_then(|metadata| metadata.get(field)).map(Node::entries);
    entries.unwrap_or_default().iter().map(|entry| (entry.key.as_str(), entry.value.text().unwrap_or_default()))
}

pub fn findings(object: &Node) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut report =
        |rule, field: &str, message| findings.push(Finding::new(rule, format!("metadata.{field}"), message));
    let Key { namespace, name } = key(object, "default");
    let name_is_mistyped =
        object.get("metadata").and_then(|metadata| metadata.get("name")).is_some_and(|name| name.text().is_none());
    if name.is_empty() && !name_is_mistyped {
        report(FIELD_REQUIRED, "name", "is required; add it, with a value".into());
    } else if !name.is_empty() && !is_object_name(&name) {
        let remedy = repair(&name, "-", is_object_name).map(|name| format!("; try {}", quoted(&name)));
        let problem = "cannot name an object: use up to 253 lower-case letters, digits, '-' and '.'";
        let field = if has_name(object) { "name" } else { "generateName" };
        report(FIELD_VALUE, field, format!("{} {problem}{}", quoted(&name), remedy.unwrap_or_default()));
    }
    if !is_namespace_name(&namespace) {
        let problem = "cannot name a namespace: use up to 63 lower-case letters, digits and '-'";
        report(FIELD_VALUE, "namespace", format!("{} {problem}", quoted(&namespace)));
    }
    let advice = "use up to 63 letters and digits, with '-', '_' or '.' between them";
    for (key, value) in pairs(object, "labels").filter(|(key, value)| !is_label_key(key) || !is_label_value(value)) {
        report(FIELD_VALUE, "labels", format!("{}: {} cannot be a label; {advice}", quoted(key), quoted(value)));
    }
    for (key, _) in pairs(object, "annotations").filter(|(key, _)| !is_label_key(&key.to_ascii_lowercase())) {
        report(FIELD_VALUE, "annotations", format!("{} cannot be the key of an annotation; {advice}", quoted(key)));
    }
    if pairs(object, "annotations").map(|(key, value)| key.len() + value.len()).sum::<usize>() > MAX_ANNOTATION_BYTES {
        let limit = MAX_ANNOTATION_BYTES >> 10;
        report(FIELD_VALUE, "annotations", format!("take more than {limit} KiB together; shorten them"));
    }
    let finalizers: Vec<&str> = items(object, "finalizers").iter().filter_map(Node::text).collect();
    for name in finalizers.iter().filter(|name| !is_label_key(name)) {
        report(FIELD_VALUE, "finalizers", format!("{} cannot name a finalizer; {advice}", quoted(name)));
    }
    if finalizers.contains(&"orphan") && finalizers.contains(&"foregroundDeletion") {
        report(FIELD_VALUE, "finalizers", "has both orphan and foregroundDeletion; keep one".into());
    }
    if let Some(problem) = owner_problem(items(object, "ownerReferences")) {
        report(FIELD_VALUE, "ownerReferences", problem.into());
    }
    findings
}

fn items<'a>(object: &'a Node, field: &str) -> &'a [Node] {
    object.get("metadata").and_then(|metadata| metadata.get(field)).map(Node::items).unwrap_or_default()
}

fn owner_problem(owners: &[Node]) -> Option<&'static str> {
    let is_controller =
        |owner: &&Node| owner.get("controller").is_some_and(|flag| matches!(flag.content, Content::Bool(true)));
    let has_blank =
        |owner: &Node| ["apiVersion", "kind", "name", "uid"].iter().any(|field| owner.text_at(field) == Some(""));
    let has_no_version = |owner: &Node| {
        owner.text_at("apiVersion").is_some_and(|version| version.ends_with('/') || version.matches('/').count() > 1)
    };
    if owners.iter().any(|owner| has_blank(owner) || has_no_version(owner)) {
        Some("each needs the apiVersion, kind, name and uid of its owner")
    } else if owners.iter().filter(is_controller).count() > 1 {
        Some("only one can have controller: true")
    } else {
        None
    }
}
