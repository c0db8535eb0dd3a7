//! The verdicts for what a grant does not allow.

use neo4j_user_shared::rules::Finding;
use neo4j_user_shared::rules::share::Allowance;

use crate::model::object::Kind;
use crate::model::status::{NOT_ALLOWED, Phase, Verdict};
use crate::model::target::TargetState;

/// The verdict for these findings, if there are any.
pub fn not_allowed(findings: impl IntoIterator<Item = Finding>) -> Option<Verdict> {
    let findings: Vec<_> = findings.into_iter().map(|finding| finding.to_string()).collect();
    (!findings.is_empty()).then(|| Phase::Failed.because(NOT_ALLOWED, findings.join("; ")))
}

/// It is the same whatever stands in the way, so that an admin account looks like any other.
pub fn not_adoptable(allowance: &Allowance, kind: Kind, name: &str) -> Verdict {
    let field = match kind {
        Kind::User => "spec.username",
        Kind::Role => "spec.name",
    };
    Phase::Failed.because(NOT_ALLOWED, allowance.not_adoptable(field, name).to_string())
}

/// The verdict for all that uses a connection whose share grants it nothing. `field` is the one that leads there.
pub fn not_granted(target: &TargetState, field: &str) -> Option<Verdict> {
    let shared = target.share.as_ref().filter(|shared| !shared.is_fallback)?;
    not_allowed(shared.allowance.not_granted(field))
}
