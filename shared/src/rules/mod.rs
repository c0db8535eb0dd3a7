//! What makes an object acceptable: one set of rules for the webhook, `check` and the controller.
//!
//! Rules do no I/O. An object says what it [`Needs`], the caller gathers those [`Facts`] from a cluster or from files,
//! and [`validate`] returns every [`Finding`]. A new rule is a line in [`catalog`], and a few in the kind's module.

pub mod catalog;
pub mod connection;
mod duration;
mod facts;
mod finding;
pub mod names;
mod namespaces;
mod nulls;
pub mod policy;
mod references;
mod rivals;
pub mod role;
pub mod share;
#[cfg(test)]
mod tests;
pub mod user;

use std::collections::{HashMap, HashSet};

pub use catalog::Rule;
pub use facts::{Claim, Facts, ForeignOwner, Lookup, NamedSecret, Needs, RoleFacts, SecretData, SecretUse, Verb};
pub use finding::{Finding, Severity, quoted};
use policy::Policy;
use serde_json::Value;

/// A kind that has rules.
pub trait Validate {
    /// What to look up in order to judge this object, or its change from `old`, under these policies.
    fn needs(&self, old: Option<&Self>, policies: &[Policy]) -> Needs;

    /// What is wrong with the object as it stands.
    fn findings(&self, facts: &Facts) -> Vec<Finding>;

    /// What is wrong with the keys that have no value, in a spec and in the manifest that was last applied for it.
    fn null_findings(_spec: &Value, _last_applied: Option<&str>) -> Vec<Finding> {
        Vec::new()
    }

    /// Whether the change from `old` passes whatever the facts are, so that none need be gathered.
    fn is_exempt(&self, old: &Self) -> bool;

    /// What is wrong with the change itself.
    fn change_findings(&self, _old: &Self) -> Vec<Finding> {
        Vec::new()
    }

    /// Whether the change puts an old breach of `rule` to new use, so that its age no longer excuses it.
    fn revives(&self, _old: &Self, _rule: &Rule) -> bool {
        false
    }

    /// The target, and the names on it that no other object may have.
    fn claims(&self) -> Option<(&str, Vec<Claim>)> {
        None
    }

    /// The name that its status says it owns, and the id of the server on which it does.
    fn owned(&self) -> Option<(Claim, &str)> {
        None
    }

    /// That name, and any other that its status says it owns there.
    fn owned_names(&self) -> Vec<Claim> {
        self.owned().into_iter().map(|(claim, _)| claim).collect()
    }

    /// Whether its status says that it owns this name.
    fn owns(&self, claim: &Claim) -> bool {
        self.owned_names().contains(claim)
    }

    /// The Secrets that it might have to share with another object of its kind.
    fn named_secrets(&self) -> Vec<NamedSecret> {
        Vec::new()
    }

    /// Whether one of the two is the other's heir, so that they may name the same Secrets.
    fn hands_over(&self, _other: &Self) -> bool {
        false
    }
}

/// Every finding on a new object, or on an update. An update is not refused for an error that `old` has too.
pub fn validate<K: Validate>(object: &K, old: Option<&K>, facts: &Facts) -> Vec<Finding> {
    let mut findings = facts.nulls.clone();
    findings.extend(object.findings(facts));
    if let Some(old) = old {
        let inherited = old.findings(facts);
        let inherited: HashSet<_> = inherited.iter().chain(&facts.old_nulls).map(Finding::identity).collect();
        let mut revived = HashMap::new();
        findings.retain(|new| {
            let is_inherited = new.is_error() && inherited.contains(&new.identity());
            !is_inherited || *revived.entry(new.rule.id).or_insert_with(|| object.revives(old, new.rule))
        });
        findings.splice(..0, object.change_findings(old));
    }
    nulls::drop_consequences(&mut findings);
    findings.extend(facts.refused.iter().map(references::forbidden));
    findings.extend(facts.is_sharing_refused.then(share::forbidden));
    findings
}
