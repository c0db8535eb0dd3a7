//! Rules on what only one object may have: a name in Neo4j, or a Secret that the controller writes.

use super::{Claim, Facts, Finding, Rule, Severity, catalog::SECRET_TAKEN, policy::Policy, quoted};
use crate::api::CLONE_ANNOTATION;

/// An object's wish for one name in Neo4j.
pub struct Wish<'a> {
    pub rule: &'static Rule,
    pub kind: &'static str,
    pub field: &'a str,
    pub claim: Claim,
    pub adopts: bool,
}

/// The finding, if another object has the name. Under `adoptExisting` that is the first half of a hand-over.
pub fn name_taken(wish: &Wish<'_>, facts: &Facts) -> Option<Finding> {
    let what = match &wish.claim {
        Claim::ExternalId(provider, id) => format!("{} at {}", quoted(id), quoted(provider)),
        Claim::Username(name) | Claim::RoleName(name) => quoted(name),
    };
    if let Some(owner) = facts.foreign_owners.get(&wish.claim) {
        let mut message = format!(
            "{what} is owned by a {} in namespace {}, on the same server; choose another, or have that one deleted \
             under deletionPolicy: Retain, and then adopt",
            wish.kind,
            quoted(&owner.namespace)
        );
        if !owner.has_same_address {
            message += &format!("; if this server is a clone of that one, give its connection {CLONE_ANNOTATION}");
        }
        return Some(Finding::new(wish.rule, wish.field, message));
    }

    let rival = facts.rivals.get(&wish.claim)?;
    let place = match facts.rival_targets.get(&wish.claim) {
        Some(target) => format!("through {}, which leads to the same server", quoted(target)),
        None => "on the same target".into(),
    };
    let may_adopt = facts.is_hand_over || !facts.policies.iter().any(Policy::denies_adoption);
    let (severity, remedy) = if wish.adopts {
        (Severity::Warning, "this object takes over when that one is deleted")
    } else if may_adopt {
        (Severity::Error, "choose another, or set adoptExisting to take over when that one is deleted")
    } else {
        (Severity::Error, "choose another")
    };
    let message = format!("{what} is taken by {} {} {place}; {remedy}", wish.kind, quoted(rival));
    Some(Finding::new(wish.rule, wish.field, message).with_severity(severity))
}

/// The finding, if another user names the Secret, and the controller writes it for one of the two.
pub fn secret_taken(field: &str, name: &str, facts: &Facts) -> Option<Finding> {
    let message = format!(
        "Neo4jUser {} names Secret {} too, and a generated or connection Secret serves one user; choose another name",
        quoted(facts.secret_rivals.get(name)?),
        quoted(name)
    );
    Some(Finding::new(SECRET_TAKEN, field, message))
}
