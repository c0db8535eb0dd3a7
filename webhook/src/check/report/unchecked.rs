//! What `check` could not see, which it counts so that a pass is never taken for more than it is.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::counted;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Unseen {
    Namespaces,
    Roles,
    Secrets,
    Shares,
    /// Whether the other half of a hand-over owns what it would hand over.
    Owners,
    Targets,
    /// Values that another tool replaces.
    Placeholders,
    /// Whole documents that another tool renders, decrypts or merges.
    Templates,
}

impl Unseen {
    fn name(self) -> &'static str {
        match self {
            Self::Namespaces => "Namespaces",
            Self::Roles => "Neo4jRoles",
            Self::Secrets => "Secrets",
            Self::Shares => "Neo4jShares",
            Self::Owners => "owners",
            Self::Targets => "targets",
            Self::Placeholders => "placeholders",
            Self::Templates => "templates",
        }
    }
}

#[derive(Debug, Default)]
pub struct Unchecked(BTreeMap<Unseen, usize>);

impl Unchecked {
    pub fn add(&mut self, what: Unseen, count: usize) {
        if count > 0 {
            *self.0.entry(what).or_default() += count;
        }
    }

    pub fn add_all(&mut self, other: &Self) {
        other.0.iter().for_each(|(what, count)| self.add(*what, *count));
    }

    pub fn has(&self, what: Unseen) -> bool {
        self.0.contains_key(&what)
    }

    /// Lines for the summary.
    pub(super) fn sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        let (mut references, mut total, mut rewritten) = (Vec::new(), 0, Vec::new());
        for (what, &count) in &self.0 {
            match what {
                Unseen::Placeholders => rewritten.push(counted(count, "value")),
                Unseen::Templates => rewritten.push(counted(count, "document")),
                _ => {
                    references.push(format!("{}: {count}", what.name()));
                    total += count;
                }
            }
        }
        if total > 0 {
            let (total, references) = (counted(total, "check"), references.join(", "));
            sentences.push(format!("Could not make {total} of references outside the input ({references})."));
        }
        if !rewritten.is_empty() {
            let rewritten = rewritten.join(" and ");
            sentences.push(format!("Not checked: {rewritten} that another tool rewrites; check that tool's output."));
        }
        sentences
    }
}

impl Serialize for Unchecked {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(what, count)| (what.name(), count)))
    }
}
