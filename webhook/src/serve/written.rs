//! What a request shows of the manifest as it was written, before a client or the API server dropped its nulls.

use neo4j_user_shared::{
    api::LAST_APPLIED,
    rules::{Finding, Validate},
};
use serde_json::{Value, json};

use super::review::Request;

/// The findings on the keys that have no value: those of the object, and those of the stored one.
pub fn null_findings<K: Validate>(request: &Request) -> (Vec<Finding>, Vec<Finding>) {
    let (object, old) = (&request.object, &request.old_object);
    if !request.is_update() {
        return (K::null_findings(&object["spec"], last_applied(object)), Vec::new());
    }
    // An annotation or a manager that the request leaves as it is tells of an earlier request.
    let applied = last_applied(object).filter(|text| Some(*text) != last_applied(old));
    let is_bare = bare_appliers(object).any(|applier| bare_appliers(old).all(|before| before != applier));
    let spec = if is_bare { &Value::Null } else { &object["spec"] };
    (K::null_findings(spec, applied), K::null_findings(&old["spec"], last_applied(old)))
}

fn last_applied(object: &Value) -> Option<&str> {
    object["metadata"]["annotations"][LAST_APPLIED].as_str()
}

/// Those whose server-side apply had a `spec` with nothing in it. What nobody owns, such as a default, outlives that.
fn bare_appliers(object: &Value) -> impl Iterator<Item = &Value> {
    let managers = object["metadata"]["managedFields"].as_array().into_iter().flatten();
    let bare = managers.filter(|it| it["operation"] == "Apply" && it["fieldsV1"]["f:spec"] == json!({}));
    bare.map(|it| &it["manager"])
}
