//! The CustomResourceDefinitions, generated from the types.

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{
    CustomResourceDefinition, JSON, JSONSchemaProps, JSONSchemaPropsOrArray, JSONSchemaPropsOrBool,
};
use kube::CustomResourceExt;
use serde_json::json;

use super::{Neo4jConnection, Neo4jRole, Neo4jShare, Neo4jUser, Neo4jUserPolicy, never_observed};

/// The definitions of our kinds.
pub fn crds() -> Vec<CustomResourceDefinition> {
    let mut crds =
        vec![Neo4jUser::crd(), Neo4jRole::crd(), Neo4jConnection::crd(), Neo4jUserPolicy::crd(), Neo4jShare::crd()];
    let versions = crds.iter_mut().flat_map(|crd| &mut crd.spec.versions);
    for schema in versions.filter_map(|version| version.schema.as_mut()?.open_api_v3_schema.as_mut()) {
        // A default inside `status` applies only if `status` itself is there.
        if let Some(status) = schema.properties.as_mut().and_then(|fields| fields.get_mut("status")) {
            status.default = Some(JSON(json!({"observedGeneration": never_observed()})));
        }
        tidy(schema);
        if let Some(spec) = schema.properties.as_mut().and_then(|fields| fields.get_mut("spec")) {
            allow_nulls(spec);
        }
    }
    crds
}

/// The text of `manifests/crds.yaml`.
pub fn crds_yaml() -> anyhow::Result<String> {
    let mut text = String::from("# Generated from shared/src/api by `make manifests`.\n");
    for crd in crds() {
        text.push_str("---\n");
        text.push_str(&serde_saphyr::to_string(&crd)?);
    }
    Ok(text)
}

fn tidy(schema: &mut JSONSchemaProps) {
    // The generator marks only the fields that are an `Option`, in a status too.
    schema.nullable = None;
    if let Some(values) = &mut schema.enum_ {
        values.retain(|value| !value.0.is_null());
    }
    // `kubectl explain` wraps lines itself.
    if let Some(description) = &mut schema.description {
        *description = description.split_whitespace().collect::<Vec<_>>().join(" ");
    }
    schema.properties.iter_mut().flat_map(|fields| fields.values_mut()).for_each(tidy);
    if let Some(JSONSchemaPropsOrArray::Schema(item)) = &mut schema.items {
        tidy(item);
    }
}

/// Lets each optional field be null, as charts render an empty one.
///
/// Otherwise the API server drops the null of a client-side apply, and refuses that of a server-side one. A field with
/// a default needs nothing: either kind of apply replaces its null.
fn allow_nulls(schema: &mut JSONSchemaProps) {
    let required = schema.required.clone().unwrap_or_default();
    for (name, field) in schema.properties.iter_mut().flatten() {
        if !required.contains(name) && field.default.is_none() {
            field.nullable = Some(true);
            // The API server holds a null to an `enum`, even to one that lists null, and not to an `allOf`.
            if let Some(values) = field.enum_.take() {
                field.all_of = Some(vec![JSONSchemaProps { enum_: Some(values), ..JSONSchemaProps::default() }]);
            }
        }
        // Server-side apply would turn `generate: {}` into null where that removes its last field. The mutator's `key`
        // belongs to no applier, and would make an atomic passwordSecretRef conflict.
        if field.properties.is_some() && name != "passwordSecretRef" {
            field.x_kubernetes_map_type = Some("atomic".into());
        }
        allow_nulls(field);
    }
    if let Some(JSONSchemaPropsOrArray::Schema(item)) = &mut schema.items {
        allow_nulls(item);
    }
    if let Some(JSONSchemaPropsOrBool::Schema(value)) = &mut schema.additional_properties {
        value.nullable = Some(true);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn the_committed_crds_are_current() {
        let committed = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../manifests/crds.yaml"));
        assert!(committed.unwrap() == crds_yaml().unwrap(), "manifests/crds.yaml is stale: run `make manifests`");
    }

    #[test]
    fn every_field_has_a_description() {
        fn visit(path: &str, schema: &Value) {
            for (name, field) in schema["properties"].as_object().into_iter().flatten() {
                assert!(field["description"].is_string(), "{path}.{name} has no description");
                visit(&format!("{path}.{name}"), field);
                visit(&format!("{path}.{name}[]"), &field["items"]);
            }
        }
        for crd in crds() {
            let version = serde_json::to_value(&crd.spec.versions[0]).unwrap();
            let schema = &version["schema"]["openAPIV3Schema"];
            assert!(schema["properties"]["spec"].is_object());
            visit(&crd.spec.names.kind, schema);
        }
    }
}
