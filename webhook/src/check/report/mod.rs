//! What `check` found, and the four ways to print it.

mod github;
mod json;
mod sarif;
mod text;
mod unchecked;

use std::{
    io::{self, Write},
    ops::Range,
};

use neo4j_user_shared::rules::Finding;
pub use unchecked::{Unchecked, Unseen};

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
    pub unchecked: Unchecked,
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
            Format::Json => json::write(self, out),
            Format::Sarif => sarif::write(self, out),
            Format::Github => github::write(self, out),
        }
    }

    fn summary(&self) -> String {
        let errors = self.errors();
        let mut summary = format!(
            "Checked {}: {}, {}.",
            counted(self.checked, "object"),
            counted(errors, "error"),
            counted(self.findings.len() - errors, "warning")
        );
        for sentence in self.unchecked.sentences() {
            summary.extend(["\n", &sentence]);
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
