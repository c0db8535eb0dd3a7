//! Findings as SARIF 2.1.0.

use std::io::{self, Write};

use neo4j_user_shared::rules::catalog::all_rules;
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    Located, Report,
    json::{Each, pretty},
};

#[derive(Serialize)]
struct Log<'a> {
    version: &'static str,
    #[serde(rename = "$schema")]
    schema: &'static str,
    runs: [Run<'a>; 1],
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Run<'a> {
    tool: Value,
    column_kind: &'static str,
    results: Each<'a>,
    properties: Value,
}

pub fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let rules = all_rules().map(|rule| {
        json!({
            "id": rule.id,
            "shortDescription": {"text": rule.id.replace('-', " ")},
            "fullDescription": {"text": format!("For example: {}.", rule.example)},
            "help": {"text": rule.remedy, "markdown": rule.remedy},
            "defaultConfiguration": {"level": rule.severity.as_str()},
        })
    });
    let run = Run {
        tool: json!({"driver": {
            "name": env!("CARGO_PKG_NAME"),
            "version": env!("CARGO_PKG_VERSION"),
            "rules": rules.collect::<Vec<_>>(),
        }}),
        column_kind: "unicodeCodePoints",
        results: Each(&report.findings, result),
        properties: json!({"checked": report.checked, "unchecked": report.unchecked}),
    };
    pretty(&Log { version: "2.1.0", schema: "https://json.schemastore.org/sarif-2.1.0.json", runs: [run] }, out)
}

fn result(located: &Located) -> Value {
    json!({
        "ruleId": located.finding.rule.id,
        "level": located.finding.severity.as_str(),
        "message": {"text": located.sentence_with_object()},
        "locations": [{"physicalLocation": {
            "artifactLocation": {"uri": uri(&located.file)},
            "region": {"startLine": located.line, "startColumn": located.column},
        }}],
    })
}

fn uri(file: &str) -> String {
    let encode = |byte: u8| match byte.is_ascii_alphanumeric() || b"-._~/".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    let scheme = if file.starts_with('/') { "file://" } else { "" };
    scheme.to_owned() + &file.bytes().map(encode).collect::<String>()
}
