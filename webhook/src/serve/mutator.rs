//! The mutating webhook: two defaults, and the refusal of any update that the API server would refuse next.
//!
//! The API server checks the schema between the two webhooks, and answers 422. `kubectl apply --force` and Flux's
//! `force` reply to that, and to a 409, by deleting the object, which drops the account. They leave a 403 alone.
//! The chart's `matchConditions` must let every update through to here that this file would refuse.

use json_patch::Patch;
use neo4j_user_shared::{
    api::LAST_APPLIED,
    defaults,
    manifest::yaml::Node,
    rules::{Finding, catalog::*},
};
use serde_json::{Value, json};

use super::review::Request;
use crate::{kinds::Kind, schema::Schemas};

/// The defaults to fill in, or why the update is refused.
pub fn mutate(request: &Request, schemas: &Schemas) -> Result<Patch, Vec<Finding>> {
    let Some(kind) = request.written_kind().and_then(Kind::from_name) else { return Ok(Patch::default()) };
    let mut object = request.object.clone();
    if kind == Kind::User {
        defaults::fill_user(&mut object);
        take_back_key(&mut object);
    }
    // For a create, a 422 costs nothing.
    let refusals = if request.is_update() { refusals(kind, &object, &request.old_object, schemas) } else { Vec::new() };
    if refusals.is_empty() { Ok(json_patch::diff(&request.object, &object)) } else { Err(refusals) }
}

/// A server-side apply of a bare `passwordSecretRef:` leaves the `key` that we once filled in, since no applier owns
/// that. Without it, the field is the null that was sent.
fn take_back_key(user: &mut Value) {
    let managers = user["metadata"]["managedFields"].as_array().into_iter().flatten();
    let mut owned = managers.filter_map(|manager| {
        Some((manager["operation"] == "Apply", manager.pointer("/fieldsV1/f:spec/f:passwordSecretRef")?))
    });
    let was_sent_bare = owned.clone().any(|(is_applier, fields)| is_applier && *fields == json!({}));
    let is_key_ours = owned.all(|(_, fields)| fields.get("f:key").is_none());
    if was_sent_bare && is_key_ours && user["spec"]["passwordSecretRef"] == json!({"key": defaults::PASSWORD_KEY}) {
        user["spec"]["passwordSecretRef"] = Value::Null;
    }
}

fn refusals(kind: Kind, object: &Value, old: &Value, schemas: &Schemas) -> Vec<Finding> {
    let violations = schemas.check(kind, &Node::from(object)).findings;
    let mut findings: Vec<Finding> = violations.into_iter().map(|(finding, _)| finding).collect();
    // The API server has pruned what the installed CRD lacks, and that CRD may be newer than we are.
    findings.retain(|finding| finding.rule != FIELD_UNKNOWN);
    if object.get("spec") == old.get("spec") {
        findings.retain(|finding| !finding.field.starts_with("spec"));
    }
    findings.extend(exported_fields(&object["metadata"], &old["metadata"]).into_iter().map(|field| {
        let message = "differs from the stored object's, as in a manifest that was exported earlier; remove it";
        Finding::new(FIELD_VALUE, format!("metadata.{field}"), message)
    }));
    findings
}

/// The fields that only the API server may set, and that this update would change.
fn exported_fields(metadata: &Value, old: &Value) -> Vec<&'static str> {
    let differs = |field: &&str| !metadata[field].is_null() && metadata[field] != old[field];
    // Any other client sends these two as a lock, and needs the API server's own answer in order to try again.
    let applied = metadata["annotations"][LAST_APPLIED].as_str().unwrap_or_default();
    let is_in_manifest = |field: &&str| applied.contains(&format!("\"{field}\":{}", metadata[field]));
    let locks = ["uid", "resourceVersion"].into_iter().filter(is_in_manifest);
    let deletion = ["deletionTimestamp", "deletionGracePeriodSeconds"].into_iter().filter(|field| old[field].is_null());
    locks.chain(deletion).filter(differs).collect()
}
