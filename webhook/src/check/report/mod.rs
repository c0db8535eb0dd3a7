//! What `check` found, and the four ways to print it.

mod github;
mod sarif;
mod text;

use std::{
    collections::BTreeMap,
    io::{self, Write},
    ops::Range,
};

use neo4j_user_shared::rules::Finding;
use serde_json::json;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people: each finding with its source line
    Text,
    /// One JSON object
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// Annotations for GitHub Actions
    Github,
}

#[derive(Debug, Default)]
pub struct Report {
    /// Objects of our kinds.
    pub checked: usize,
    pub findings: Vec<Located>,
    /// How many checks need something that is not in the input, by what they need.
    pub unchecked: BTreeMap<&'static str, usize>,
}

/// A finding, and where it stands.
#[derive(Debug)]
pub struct Located {
    pub finding: Finding,
    pub file: String,
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
    /// Such as `Neo4jUser/prod/app`; empty for a finding about the file.
    pub object: String,
    /// The source line without anything secret, and the bytes of it to underline.
    pub excerpt: Option<(String, Range<usize>)>,
}

impl Report {
    pub fn errors(&self) -> usize {
        self.findings.iter().filter(|located| located.finding.is_error()).count()
    }

    pub fn write(&self, format: Format, out: &mut impl Write) -> io::Result<()> {
        match format {
            Format::Text => text::write(self, out),
            Format::Json => writeln!(out, "{:#}", self.json()),
            Format::Sarif => writeln!(out, "{:#}", sarif::log(self)),
            Format::Github => github::write(self, out),
        }
    }

    fn json(&self) -> serde_json::Value {
        let findings = self.findings.iter().map(|Located { finding, file, line, column, object, .. }| {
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
        });
        json!({"checked": self.checked, "findings": findings.collect::<Vec<_>>(), "unchecked": self.unchecked})
    }

    fn summary(&self) -> String {
        let errors = self.errors();
        let mut summary = format!(
            "Checked {}: {}, {}.",
            counted(self.checked, "object"),
            counted(errors, "error"),
            counted(self.findings.len() - errors, "warning")
        );
        if !self.unchecked.is_empty() {
            let total = counted(self.unchecked.values().sum(), "check");
            let needs: Vec<String> = self.unchecked.iter().map(|(what, count)| format!("{what}: {count}")).collect();
            summary += &format!("\nCould not make {total} of references outside the input ({}).", needs.join(", "));
        }
        summary
    }
}

impl Located {
    /// The field and the message, for formats that have no place for a field.
    fn sentence(&self) -> String {
        match self.finding.field.as_str() {
            "" => self.finding.message.clone(),
            field => format!("{field}: {}", self.finding.message),
        }
    }

    fn sentence_with_object(&self) -> String {
        if self.object.is_empty() { self.sentence() } else { format!("{}: {}", self.object, self.sentence()) }
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// File names and keys are anyone's text: a control character in one must not reach a terminal or start a new line.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}
