//! `fields.md`: the fields, generated from the CRDs, and the annotations and finalizers, held to the source.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;

use neo4j_user_e2e::chart::release::{items, text};
use neo4j_user_e2e::repo_root;
use neo4j_user_shared::api::crds;
use regex::Regex;
use serde_json::{Value, json};

use crate::page::{Page, code_spans, files};

#[test]
fn the_fields_page_is_current() {
    let kinds: String = crds().iter().map(|crd| section(&json!(crd.spec))).collect();
    Page::reference("fields.md").assert_ends_in("shared/src/api", &kinds);
}

#[test]
fn the_fields_page_lists_each_annotation_and_finalizer() {
    let constant = Regex::new(r#"const \w+: &str =\s+"(neo4j\.com/[^"]+)""#).unwrap();
    let mut declared = BTreeMap::new();
    for folder in ["certs/src", "controller/src", "shared/src", "webhook/src"] {
        for file in files(&repo_root().join(folder), "rs") {
            let source = fs::read_to_string(file).unwrap();
            declared.extend(constant.captures_iter(&source).map(|found| (found[1].to_owned(), ())));
        }
    }
    let page = Page::reference("fields.md");
    let rows = [page.rows("Annotation"), page.rows("Finalizer")].concat();
    page.assert_lists(rows.iter().flat_map(|row| code_spans(&row[0])).map(|name| (name, ())).collect(), declared);
}

fn section(crd: &Value) -> String {
    let (names, schema) = (&crd["names"], &crd["versions"][0]["schema"]["openAPIV3Schema"]);
    let kind = text(&names["kind"]);
    let scope = if crd["scope"] == "Cluster" { "It belongs to no namespace" } else { "It belongs to a namespace" };
    let aliases: Vec<_> = [&names["plural"]].into_iter().chain(items(&names["shortNames"])).map(code).collect();
    let mut section = format!("\n## {kind}\n\n{}\n\n", description(schema));
    writeln!(section, "{scope}. Its names for kubectl: {}.", aliases.join(", ")).expect("a String takes any text");
    for part in ["spec", "status"] {
        let Some(object) = schema["properties"].get(part) else { continue };
        writeln!(section, "\n### {kind} {part}\n\n{}\n", description(object)).expect("a String takes any text");
        section += "| Field | Type | Default | Description |\n|---|---|---|---|\n";
        write_rows(&mut section, "", object);
    }
    section
}

fn write_rows(table: &mut String, prefix: &str, object: &Value) {
    for (name, field) in object["properties"].as_object().into_iter().flatten() {
        let default = match field.get("default") {
            Some(default) => code(default),
            None if items(&object["required"]).contains(&json!(name)) => "required".to_owned(),
            None => String::new(),
        };
        writeln!(table, "| `{prefix}{name}` | {} | {default} | {} |", type_of(field), description(field))
            .expect("a String takes any text");
        let (inner, separator) = field.get("items").map_or((field, "."), |entry| (entry, "[]."));
        if kubernetes_type(inner).is_none() {
            write_rows(table, &format!("{prefix}{name}{separator}"), inner);
        }
    }
}

fn type_of(field: &Value) -> String {
    if let Some(name) = kubernetes_type(field) {
        return name.to_owned();
    }
    if let Some(values) = field.get("enum").or(field["allOf"][0].get("enum")) {
        return items(values).iter().map(code).collect::<Vec<_>>().join(" or ");
    }
    if let Some(entry) = field.get("items") {
        return format!("list of {}", type_of(entry));
    }
    if let Some(value) = field.get("additionalProperties") {
        return format!("map of {}", type_of(value));
    }
    if field["format"] == "date-time" { "time" } else { text(&field["type"]) }.to_owned()
}

/// The page describes these once, and not under each field that has one.
fn kubernetes_type(schema: &Value) -> Option<&'static str> {
    let has = |field| schema["properties"].get(field).is_some();
    if has("matchLabels") {
        Some("[LabelSelector](#kubernetes-types)")
    } else if has("lastTransitionTime") {
        Some("[Condition](#kubernetes-types)")
    } else {
        None
    }
}

fn code(value: &Value) -> String {
    value.as_str().map_or_else(|| format!("`{value}`"), |text| format!("`{text}`"))
}

/// Descriptions are plain text, for `kubectl explain`.
fn description(schema: &Value) -> String {
    let markup = Regex::new(r"[\\`*_<\[|]").expect("it is a pattern");
    markup.replace_all(text(&schema["description"]), r"\$0").into_owned()
}
