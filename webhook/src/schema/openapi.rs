//! Types, enums, required and unknown fields, from the CRDs that we ship.

use std::{collections::BTreeMap, ops::Range};

use anyhow::Context;
use k8s_openapi::{
    apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition,
    apimachinery::pkg::apis::meta::v1::ObjectMeta,
};
use neo4j_user_shared::{
    manifest::yaml::{Content, Entry, Node},
    rules::{Finding, catalog::*, names::closest, quoted},
};
use schemars::generate::SchemaSettings;
use serde::Deserialize;

/// The keywords that our CRDs use. A test fails when they come to use another.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Schema {
    r#type: String,
    format: String,
    r#enum: Vec<Option<String>>,
    /// Only ever the `enum` of a field that may be null.
    all_of: Vec<Schema>,
    minimum: Option<f64>,
    maximum: Option<f64>,
    required: Vec<String>,
    properties: BTreeMap<String, Schema>,
    additional_properties: Option<Box<Schema>>,
    items: Option<Box<Schema>>,
}

/// What the API server would refuse.
#[derive(Debug, Default)]
pub struct Violations {
    pub findings: Vec<(Finding, Range<usize>)>,
    /// The values of unknown fields: one may be a password, written where its author thought it goes.
    pub stray_values: Vec<Range<usize>>,
}

impl Schema {
    pub fn of(crd: &CustomResourceDefinition) -> anyhow::Result<Self> {
        let version = crd.spec.versions.first().and_then(|version| version.schema.as_ref());
        let root = version.and_then(|schema| schema.open_api_v3_schema.as_ref()).context("the CRD has no schema")?;
        let mut schema: Self = serde_json::from_value(serde_json::to_value(root)?)?;
        // The API server supplies these itself, and ignores a manifest's status.
        let generator = SchemaSettings::openapi3().with(|settings| settings.inline_subschemas = true).into_generator();
        let metadata = serde_json::from_value(generator.into_root_schema_for::<ObjectMeta>().to_value())?;
        schema.properties.insert("metadata".into(), metadata);
        schema.properties.extend(["apiVersion", "kind", "status"].map(|field| (field.into(), Self::default())));
        Ok(schema)
    }

    pub fn check(&self, object: &Node) -> Violations {
        let mut walk = Walk { root: self, path: String::new(), violations: Violations::default() };
        walk.value(self, object, &object.locate("kind"));
        walk.violations
    }

    /// Where a field of this name belongs, for one that is indented wrongly.
    fn path_of(&self, field: &str) -> Option<String> {
        if self.properties.contains_key(field) {
            return Some(field.into());
        }
        self.properties.iter().rev().find_map(|(name, child)| match &child.items {
            Some(item) => Some(format!("{name}[].{}", item.path_of(field)?)),
            None => Some(format!("{name}.{}", child.path_of(field)?)),
        })
    }
}

struct Walk<'a> {
    root: &'a Schema,
    path: String,
    violations: Violations,
}

impl Walk<'_> {
    fn value(&mut self, schema: &Schema, node: &Node, key: &Range<usize>) {
        match (schema.r#type.as_str(), &node.content) {
            ("", _) | ("boolean", Content::Bool(_)) => {}
            ("string", Content::String(text)) => self.choice(schema, text, &node.span),
            ("integer", Content::Number(number)) if number.fract() == 0.0 => self.range(schema, *number, &node.span),
            ("object", Content::Map(entries)) => self.object(schema, entries, key),
            ("array", Content::List(items)) => {
                let Some(schema) = &schema.items else { return };
                for (index, item) in items.iter().enumerate() {
                    self.within(&format!("[{index}]"), |walk| walk.value(schema, item, &item.span));
                }
            }
            (_, Content::List(_) | Content::Map(_)) => self.report(FIELD_TYPE, key, Self::mismatch(schema, node)),
            _ => self.report(FIELD_TYPE, &node.span, Self::mismatch(schema, node)),
        }
    }

    fn object(&mut self, schema: &Schema, entries: &[Entry], key: &Range<usize>) {
        let mut misspelt = Vec::new();
        for entry in entries {
            self.within(&entry.key, |walk| {
                if entry.is_repeat {
                    let remedy = match entry.key.as_str() {
                        "apiVersion" | "kind" => "is a --- missing between two documents?",
                        _ => "keep one",
                    };
                    walk.report(KEY_REPEATED, &entry.key_span, format!("appears twice, and the last wins; {remedy}"));
                }
                match schema.properties.get(&entry.key).or(schema.additional_properties.as_deref()) {
                    // A field with no value is absent.
                    Some(_) if entry.value.is_null() => {}
                    Some(field) => walk.value(field, &entry.value, &entry.key_span),
                    None if schema.properties.is_empty() => {}
                    None => misspelt.extend(walk.unknown(schema, entry)),
                }
            });
        }
        for field in &schema.required {
            let is_set = entries.iter().rfind(|entry| entry.key == *field).is_some_and(|entry| !entry.value.is_null());
            if !is_set && !misspelt.contains(&field.as_str()) {
                self.within(field, |walk| walk.report(FIELD_REQUIRED, key, "is required; add it, with a value"));
            }
        }
    }

    /// Returns the field that was probably meant.
    fn unknown<'s>(&mut self, schema: &'s Schema, entry: &Entry) -> Option<&'s str> {
        let fields = || schema.properties.keys().map(String::as_str);
        let key = entry.key.replace(['_', '-'], "").to_lowercase();
        let extends = |field: &&str| key.len() > 3 && field.to_lowercase().starts_with(&key);
        let meant = closest(&key, fields()).or_else(|| fields().find(extends));
        let remedy = match (meant, self.root.path_of(&entry.key)) {
            (Some(field), _) => format!("did you mean {field}?"),
            (None, Some(path)) => format!("it belongs at {path}, so check the indentation"),
            (None, None) => format!("the fields here are {}", fields().collect::<Vec<_>>().join(", ")),
        };
        self.report(FIELD_UNKNOWN, &entry.key_span, format!("unknown field; {remedy}"));
        self.violations.stray_values.push(entry.value.span.clone());
        meant
    }

    fn choice(&mut self, schema: &Schema, text: &str, span: &Range<usize>) {
        let enums = schema.all_of.iter().chain([schema]).flat_map(|part| &part.r#enum);
        let choices: Vec<&str> = enums.flatten().map(String::as_str).collect();
        if !choices.is_empty() && !choices.contains(&text) {
            let remedy = match closest(text, choices.iter().copied()) {
                Some(choice) => format!("did you mean {choice}?"),
                None => format!("use {}", choices.join(" or ")),
            };
            self.report(FIELD_VALUE, span, format!("{} is not allowed; {remedy}", quoted(text)));
        }
    }

    fn range(&mut self, schema: &Schema, number: f64, span: &Range<usize>) {
        let widest = if schema.format == "int32" { f64::from(i32::MAX) } else { i64::MAX as f64 };
        let (minimum, maximum) = (schema.minimum.unwrap_or(-widest - 1.0), schema.maximum.unwrap_or(widest));
        if number < minimum {
            self.report(FIELD_VALUE, span, format!("must be at least {minimum}"));
        } else if number > maximum {
            self.report(FIELD_VALUE, span, format!("must be at most {maximum}"));
        }
    }

    fn mismatch(schema: &Schema, node: &Node) -> String {
        let found = match node.content {
            Content::Null => "null",
            Content::Bool(_) => "a boolean",
            Content::Number(_) => "a number",
            Content::String(_) => "a string",
            Content::List(_) => "a list",
            Content::Map(_) => "a mapping",
        };
        match (schema.r#type.as_str(), &node.content) {
            ("string", Content::Bool(_) | Content::Number(_)) => {
                format!("must be a string, but YAML reads it as {found}; put it in quotes")
            }
            ("string", Content::Map(_)) => {
                "must be a string, but YAML reads it as a mapping; if the \": \" is part of it, put it in quotes".into()
            }
            ("string", _) => format!("must be a string, not {found}"),
            ("boolean", _) => format!("must be true or false without quotes, not {found}"),
            ("array", _) => format!("must be a list, not {found}; put it in [ ], or start each entry with -"),
            ("object", _) if !schema.required.is_empty() => {
                format!("must be a mapping, not {found}; write {{{}: ...}}", schema.required.join(": ..., "))
            }
            ("object", _) => format!("must be a mapping such as {{}}, not {found}"),
            _ => "must be a whole number without quotes".into(),
        }
    }

    fn within(&mut self, step: &str, visit: impl FnOnce(&mut Self)) {
        let length = self.path.len();
        if length > 0 && !step.starts_with('[') {
            self.path.push('.');
        }
        self.path.push_str(step);
        visit(self);
        self.path.truncate(length);
    }

    fn report(&mut self, rule: &'static Rule, span: &Range<usize>, message: impl Into<String>) {
        self.violations.findings.push((Finding::new(rule, &self.path, message), span.clone()));
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    #[test]
    fn the_crds_use_no_keyword_that_is_not_checked() {
        fn visit(schema: &Value) {
            for (keyword, value) in schema.as_object().unwrap() {
                match keyword.as_str() {
                    "properties" => value.as_object().unwrap().values().for_each(visit),
                    "items" | "additionalProperties" => visit(value),
                    "format" => assert!(value == "int32" || value == "int64", "{value}"),
                    "type" | "enum" | "required" | "minimum" | "maximum" | "description" | "default" => {}
                    "allOf" => assert_eq!(value, &json!([{"enum": value[0]["enum"]}])),
                    "nullable" => assert_eq!(value, true),
                    "x-kubernetes-list-type" | "x-kubernetes-map-type" => assert_eq!(value, "atomic"),
                    _ => panic!("check does not know {keyword}"),
                }
            }
        }
        for crd in neo4j_user_shared::api::crds() {
            let version = serde_json::to_value(&crd.spec.versions[0]).unwrap();
            visit(&version["schema"]["openAPIV3Schema"]["properties"]["spec"]);
        }
    }
}
