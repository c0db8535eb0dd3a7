//! A finding that has its place in a file.

use std::ops::Range;

use neo4j_user_shared::rules::{Finding, catalog::OBJECT_REPEATED};

/// The memory that a file's record takes, or a referent's, or a finding's until it is printed, besides its text.
pub const RECORD_BYTES: usize = 600;

/// A finding, the bytes that it is about, and the label of its object.
#[derive(Clone)]
pub struct Flaw {
    pub finding: Finding,
    pub span: Range<usize>,
    pub object: String,
}

impl Flaw {
    /// One that belongs to no object.
    pub fn at(offset: usize, finding: Finding) -> Self {
        Self { finding, span: offset..offset, object: String::new() }
    }

    /// About how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        RECORD_BYTES + self.finding.field.len() + self.finding.message.len() + self.object.len()
    }
}

/// For an object or a Secret that was copied, and kept its name.
pub fn repeated_in_file() -> Finding {
    let message = "this file has that object already, and applying this one would overwrite it; rename or remove one";
    Finding::new(OBJECT_REPEATED, "metadata.name", message)
}
