//! Findings as one JSON object.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{Located, Report, Unchecked};

/// A list that is written one finding at a time, since all of them as JSON values would take far more memory.
pub struct Each<'a>(pub &'a [Located], pub fn(&Located) -> Value);

impl Serialize for Each<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(self.1))
    }
}

#[derive(Serialize)]
struct Document<'a> {
    checked: usize,
    findings: Each<'a>,
    unchecked: &'a Unchecked,
}

pub fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let findings = Each(&report.findings, finding);
    pretty(&Document { checked: report.checked, findings, unchecked: &report.unchecked }, out)
}

pub fn pretty(document: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, document)?;
    writeln!(out)
}

fn finding(Located { finding, file, line, column, object, .. }: &Located) -> Value {
    json!({
        "file": file,
        "line": line,
        "column": column,
        "object": object,
        "field": finding.field,
        "rule": finding.rule.id,
        "severity": finding.severity.as_str(),
        "message": finding.message,
    })
}
