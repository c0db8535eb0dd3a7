//! Why a file, or a document in it, gives no object.

use super::{
    source::MAX_FILE_BYTES,
    yaml::{Broken, Cause, MAX_ALIASED_BYTES, MAX_DEPTH, MAX_OBJECT_BYTES},
};
use crate::rules::{Finding, Rule, catalog::*};

/// A finding about the text itself. It never quotes the text, which may be a Secret's.
#[derive(Debug)]
pub struct Problem {
    /// What is wrong.
    pub finding: Finding,
    /// Where, in bytes.
    pub offset: usize,
}

impl Problem {
    fn new(rule: &'static Rule, offset: usize, message: impl Into<String>) -> Self {
        Self { finding: Finding::new(rule, "", message), offset }
    }

    pub(super) fn too_large() -> Self {
        Self::new(INPUT_LIMIT, 0, format!("the file is larger than {} MiB; split it", MAX_FILE_BYTES >> 20))
    }

    pub(super) fn encoding(offset: usize) -> Self {
        Self::new(FILE_ENCODING, offset, "this is neither UTF-8 nor UTF-16 text; save the file as UTF-8")
    }

    pub(super) fn not_a_mapping(offset: usize) -> Self {
        let message = "a document must be a mapping with apiVersion and kind; separate several with ---";
        Self::new(YAML_SYNTAX, offset, message)
    }

    pub(super) fn broken(Broken { offset, cause }: Broken, document: &str) -> Self {
        let limit = match cause {
            Cause::Syntax(problem) => {
                let message = format!("not valid YAML: {}", likely_slip(document).unwrap_or(&problem));
                return Self::new(YAML_SYNTAX, offset, message);
            }
            Cause::TooDeep => format!("values are nested more than {MAX_DEPTH} levels deep"),
            Cause::TooManyAliases => format!("aliases expand to more than {} MiB; use fewer", MAX_ALIASED_BYTES >> 20),
            Cause::TooLarge => format!(
                "this document takes more than {} MiB of memory, which no object does; leave it out",
                MAX_OBJECT_BYTES >> 20
            ),
        };
        Self::new(INPUT_LIMIT, offset, limit)
    }
}

/// A cause of broken YAML that the parser's own words would not reveal.
fn likely_slip(document: &str) -> Option<&'static str> {
    let has_line = |start: &str| document.lines().any(|line| line.trim_start_matches(' ').starts_with(start));
    if ["{{ ", "{{-", "{{."].iter().any(|opening| document.contains(opening)) {
        Some("this is a template; check the output of helm template")
    } else if has_line("```") {
        Some("the document has a Markdown fence; remove the lines with ```")
    } else if has_line("//") {
        Some("the document has a // comment; remove it")
    } else if has_line("\u{A0}") || document.contains(":\u{A0}") {
        Some("the document has a no-break space, as text copied from a web page does; replace it with a space")
    } else {
        None
    }
}
