//! `chart-values.md`, held to the chart's schema and its defaults.

use std::collections::BTreeMap;
use std::fs;

use neo4j_user_e2e::chart::release::{documents, manifest};
use serde_json::Value;

use crate::page::{Page, code_spans};

#[test]
fn the_values_page_lists_each_value_with_its_default() {
    let read = |name| documents(&fs::read_to_string(manifest(name)).unwrap()).remove(0);
    let mut values = BTreeMap::new();
    collect("", &read("chart/values.schema.json"), &read("chart/values.yaml"), &mut values);
    // Helm passes it to every subchart, and ours does not read it.
    values.remove("global");

    let page = Page::reference("chart-values.md");
    let mut listed = Vec::new();
    for row in page.rows("Value") {
        let default: Value = serde_saphyr::from_str(row[1].trim_matches('`')).expect("a default is YAML");
        for name in code_spans(&row[0]) {
            match name.strip_prefix("*.") {
                Some(shared) => {
                    listed.extend(["webhook", "controller"].map(|it| (format!("{it}.{shared}"), default.clone())));
                }
                None => listed.push((name, default.clone())),
            }
        }
    }
    page.assert_lists(listed, values);
}

/// An object that is empty by default counts as one value, whatever fields it may have.
fn collect(prefix: &str, schema: &Value, defaults: &Value, values: &mut BTreeMap<String, Value>) {
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        let default = &defaults[name];
        if field["properties"].is_object() && default.as_object().is_some_and(|it| !it.is_empty()) {
            collect(&format!("{prefix}{name}."), field, default, values);
        } else {
            values.insert(format!("{prefix}{name}"), default.clone());
        }
    }
}
