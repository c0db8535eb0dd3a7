//! Findings as SARIF 2.1.0.

use neo4j_user_shared::rules::catalog::SECTIONS;
use serde_json::{Value, json};

use super::Report;

pub fn log(report: &Report) -> Value {
    let rules = SECTIONS.iter().flat_map(|(_, rules)| *rules).map(|rule| {
        json!({
            "id": rule.id,
            "shortDescription": {"text": rule.id.replace('-', " ")},
            "fullDescription": {"text": format!("For example: {}.", rule.example)},
            "help": {"text": rule.remedy, "markdown": rule.remedy},
            "defaultConfiguration": {"level": rule.severity.as_str()},
        })
    });
    let results = report.findings.iter().map(|located| {
        json!({
            "ruleId": located.finding.rule.id,
            "level": located.finding.severity.as_str(),
            "message": {"text": located.sentence_with_object()},
            "locations": [{"physicalLocation": {
                "artifactLocation": {"uri": uri(&located.file)},
                "region": {"startLine": located.line, "startColumn": located.column},
            }}],
        })
    });
    json!({
        "version": "2.1.0",
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "runs": [{
            "tool": {"driver": {
                "name": env!("CARGO_PKG_NAME"),
                "version": env!("CARGO_PKG_VERSION"),
                "rules": rules.collect::<Vec<_>>(),
            }},
            "columnKind": "unicodeCodePoints",
            "results": results.collect::<Vec<_>>(),
            "properties": {"checked": report.checked, "unchecked": report.unchecked},
        }],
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
