//! JSON schemas of our kinds, for editors and kubeconform.
//!
//! A CRD's schema is OpenAPI: it lets unknown keys pass, has a word of its own for null, and leaves `apiVersion`, `kind`
//! and `metadata` to the API server.

use anyhow::{Context, Result};
use neo4j_user_shared::api::crds;
use serde_json::{Value, json};

/// The keys of `metadata` that programs write. Their values are not checked.
const OTHER_METADATA: [&str; 10] = [
    "creationTimestamp",
    "deletionGracePeriodSeconds",
    "deletionTimestamp",
    "generateName",
    "generation",
    "managedFields",
    "ownerReferences",
    "resourceVersion",
    "selfLink",
    "uid",
];

/// Each schema, under the name that kubeconform makes of `{{.ResourceKind}}_{{.ResourceAPIVersion}}.json`.
pub fn all() -> Result<Vec<(String, Vec<u8>)>> {
    let mut files = Vec::new();
    for crd in crds() {
        let kind = &crd.spec.names.kind;
        for version in &crd.spec.versions {
            let open_api = version.schema.as_ref().and_then(|schema| schema.open_api_v3_schema.as_ref());
            let open_api = serde_json::to_value(open_api.with_context(|| format!("{kind} has no schema"))?)?;
            let schema = of_object(open_api, &format!("{}/{}", crd.spec.group, version.name), kind);
            files.push((format!("{}_{}.json", kind.to_lowercase(), version.name), format!("{schema:#}\n").into()));
        }
    }
    Ok(files)
}

fn of_object(mut schema: Value, api_version: &str, kind: &str) -> Value {
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["properties"]["apiVersion"] = json!({"type": "string", "enum": [api_version]});
    schema["properties"]["kind"] = json!({"type": "string", "enum": [kind]});
    schema["properties"]["metadata"] = metadata();
    schema["required"] = json!(["apiVersion", "kind", "metadata", "spec"]);
    convert(&mut schema);
    schema
}

fn metadata() -> Value {
    let strings = json!({"type": "object", "additionalProperties": {"type": "string"}});
    let mut fields = json!({
        "name": {"type": "string"},
        "namespace": {"type": "string"},
        "labels": strings,
        "annotations": strings,
        "finalizers": {"type": "array", "items": {"type": "string"}},
    });
    for name in OTHER_METADATA {
        fields[name] = json!({});
    }
    json!({"type": "object", "properties": fields})
}

fn convert(schema: &mut Value) {
    let Some(keywords) = schema.as_object_mut() else { return };
    keywords.retain(|keyword, _| keyword != "nullable" && !keyword.starts_with("x-kubernetes-"));
    // The CRDs wrap an `enum` in an `allOf` to let null pass, which only the API server does.
    if let Some(values) = keywords.get("allOf").and_then(|all| all[0].get("enum")).cloned() {
        keywords.remove("allOf");
        keywords.insert("enum".into(), values);
    }
    if let Some(item) = keywords.get_mut("items") {
        convert(item);
    }
    if let Some(value) = keywords.get_mut("additionalProperties") {
        convert(value);
        allow_null(value);
    }
    let required = keywords.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
    if let Some(Value::Object(fields)) = keywords.get_mut("properties") {
        for (name, field) in fields {
            convert(field);
            if !required.iter().any(|required| required == name) {
                allow_null(field);
            }
        }
        keywords.insert("additionalProperties".into(), false.into());
    }
}

/// A field with no value is absent, to the API server and to `check`.
fn allow_null(schema: &mut Value) {
    if let Some(kind) = schema.get_mut("type") {
        *kind = json!([kind.take(), "null"]);
    }
    if let Some(Value::Array(values)) = schema.get_mut("enum") {
        values.push(Value::Null);
    }
}
