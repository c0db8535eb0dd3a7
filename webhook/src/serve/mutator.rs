//! The mutating webhook: two defaults, and the refusal of any update that the API server would refuse next.
//!
//! The API server checks the schema between the two webhooks, and answers 422. `kubectl apply --force` and Flux's
//! `force` reply to that, and to a 409, by deleting the object, which drops the account. They leave a 403 alone.
//! The chart's `matchConditions` must let every update through to here that this file would refuse.

use json_patch::Patch;
use neo4j_user_shared::{
    defaults,
    manifest::yaml::Node,
    rules::{Finding, catalog::*},
};
use serde_json::Value;

use super::review::Request;
use crate::{kinds::Kind, schema::Schemas};

const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";

pub fn defaults(request: &Request) -> Patch {
    if request.written_kind() != Some(Kind::User.name()) {
        return Patch::default();
    }
    let mut filled = request.object.clone();
    defaults::fill_user(&mut filled);
    json_patch::diff(&request.object, &filled)
}

/// None for a create, where a 422 costs nothing.
pub fn refusals(request: &Request, schemas: &Schemas) -> Vec<Finding> {
    let Some(kind) = request.written_kind().and_then(Kind::from_name).filter(|_| request.is_update()) else {
        return Vec::new();
    };
    let (object, old) = (&request.object, &request.old_object);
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
