//! Whether an object's claim on a name holds against those of other objects.
//!
//! A claim that we recorded for this very object, through the address that its target still has, was weighed when it
//! was made. Any other (from an earlier release, a restored status or a former address) is weighed once, oldest object
//! first.

use crate::decide::peers::{Sameness, Undecided, Viewpoint};
use crate::model::claim::Claim;
use crate::model::object::Object;
use crate::model::store::Store;
use crate::model::target::{Access, TargetState};

/// Another object that claims the same name.
struct Claimant<'a> {
    object: &'a Object,
    claim: Claim,
    target: &'a TargetState,
    sameness: Sameness,
    /// It owns the name while we only intend to, or is the older of two equals.
    is_senior: bool,
}

/// Whether we recorded the claim for this object, and not for one from which its status was restored.
pub fn is_own(claim: &Claim, object: &Object) -> bool {
    claim.origin.as_ref().is_some_and(|origin| origin.uid == object.uid())
}

pub fn holds(
    store: &Store,
    object: &Object,
    claim: &Claim,
    name: &str,
    was_weighed: bool,
    here: &Viewpoint<'_>,
) -> Result<bool, Undecided> {
    for other in store.naming(object.kind(), name).filter(|other| !other.is_namesake(object)) {
        let theirs = other.claim();
        let is_neighbour = other.namespace() == object.namespace();
        if !theirs.has(name) || (is_neighbour && claim.was_handed_over_by(other.uid())) {
            continue;
        }
        if is_neighbour && theirs.was_handed_over_by(object.uid()) {
            return Ok(false);
        }
        let target = store.target(&other.target_key());
        let only_intends = |claim: &Claim| !claim.owns(name);
        let other = Claimant {
            sameness: here.compare_claim(&theirs, &target),
            is_senior: (only_intends(&theirs), other.seniority()) < (only_intends(claim), object.seniority()),
            object: other,
            claim: theirs,
            target: &target,
        };
        let is_beaten = if was_weighed { displaces(&other, here) } else { outweighs(&other, here)? };
        if is_beaten {
            return Ok(false);
        }
    }
    if !was_weighed && is_being_decided(store, object, name, here) {
        return Err(Undecided);
    }
    Ok(true)
}

/// Two owners meet only when two servers turn out to be one: `neo4j.com/clone-name` is removed, or a target that could
/// not be believed logs in again.
fn displaces(other: &Claimant<'_>, here: &Viewpoint<'_>) -> bool {
    other.sameness == Sameness::Same
        && other.is_senior
        && is_own(&other.claim, other.object)
        && is_believed(other, here)
}

fn is_believed(other: &Claimant<'_>, here: &Viewpoint<'_>) -> bool {
    here.believes_claim(other.object, &other.claim, other.target)
}

fn outweighs(other: &Claimant<'_>, here: &Viewpoint<'_>) -> Result<bool, Undecided> {
    let is_owner = is_own(&other.claim, other.object);
    if other.sameness == Sameness::Different || !(is_owner || other.is_senior) {
        return Ok(false);
    }
    let is_connecting = other.target.access == Access::Connecting;
    if is_connecting && other.target.login.is_none() {
        return Err(Undecided);
    }
    if !is_believed(other, here) {
        return Ok(false);
    }
    match other.sameness {
        Sameness::Pending => Err(Undecided),
        Sameness::Same | Sameness::Unknown if is_owner => Ok(true),
        Sameness::Same if is_connecting => Err(Undecided),
        // An older claim whose login is down holds up no other. It is weighed when it can be.
        Sameness::Same => Ok(other.target.access == Access::Open),
        Sameness::Different | Sameness::Unknown => Ok(false),
    }
}

/// Whether another pass, whose claim we would have to respect, is about to record one.
fn is_being_decided(store: &Store, object: &Object, name: &str, here: &Viewpoint<'_>) -> bool {
    let holders =
        || store.reserving(object.kind(), name).filter(|(_, target)| here.compare(target) != Sameness::Different);
    let is_respected = |(other, target): (&Object, &TargetState)| {
        here.trusts(other.namespace(), target.address()) || here.shares_admin_with(target)
    };
    // A reservation outlasts a pass whose write is in doubt, and two such must not wait for each other.
    !holders().any(|(holder, _)| holder.is_namesake(object)) && holders().any(is_respected)
}
