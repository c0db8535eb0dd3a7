//! One thing that is wrong with one field.

use std::{fmt, ops::Range};

use super::Rule;

/// Whether a finding refuses the object.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
pub enum Severity {
    /// It does.
    #[default]
    Error,
    /// It does not.
    Warning,
}

impl Severity {
    /// `error` or `warning`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

/// A broken rule. It never holds a Secret's value.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Finding {
    /// Which rule.
    pub rule: &'static Rule,
    /// Whether it refuses the object.
    pub severity: Severity,
    /// A path such as `spec.roles[2]`.
    pub field: String,
    /// What is wrong, and how to mend it.
    pub message: String,
    /// The offending value, where the message may not show all of it.
    subject: String,
    /// The wrong part of the subject.
    part: Option<Range<usize>>,
}

impl Finding {
    /// With the rule's usual severity.
    pub fn new(rule: &'static Rule, field: impl Into<String>, message: impl Into<String>) -> Self {
        let (field, message) = (field.into(), message.into());
        Self { rule, severity: rule.severity, field, message, subject: String::new(), part: None }
    }

    /// Whether it refuses the object.
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// With another severity than the rule's usual one.
    pub fn with_severity(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    pub(super) fn about(self, subject: &str) -> Self {
        Self { subject: subject.to_owned(), ..self }
    }

    pub(super) fn about_part(self, subject: &str, part: Range<usize>) -> Self {
        Self { part: Some(part), ..self.about(subject) }
    }

    /// The bytes to point at in the field's value as a file spells it, if less than all of it is wrong.
    pub fn part_of(&self, written: &str) -> Option<Range<usize>> {
        let part = self.part.as_ref()?;
        written.find(&self.subject).map(|start| start + part.start..start + part.end)
    }

    /// Equal for the same problem before and after an update, also if its entry moved within a list.
    pub(super) fn identity(&self) -> (&str, Severity, Option<&str>, &str, &str) {
        let list = self.field.split('[').next();
        (self.rule.id, self.severity, list, &self.message, &self.subject)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {} [{}]", self.field, self.message, self.rule)
    }
}

/// Someone's text for use in a message: in quotes, on one line, and of bounded length.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// A remedy that ends a message, if one could be computed.
pub(super) fn suggest(candidate: Option<String>) -> String {
    candidate.map(|candidate| format!("; try {}", quoted(&candidate))).unwrap_or_default()
}

/// Some names for a message, of which only the first few are shown.
pub(super) fn listed(names: &[String]) -> String {
    const SHOWN: usize = 10;
    match names.len() {
        0 => "none".into(),
        1..=SHOWN => names.join(", "),
        count => format!("{} and {} more", names[..SHOWN].join(", "), count - SHOWN),
    }
}
