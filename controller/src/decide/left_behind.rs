//! What counts as left behind, and until when.

use neo4j_user_shared::api::{DeletionPolicy, FormerClaim};

use super::facts::{Facts, Online};
use super::journal::{Decision, Journal};
use super::ownership;
use super::peers::Viewpoint;
use crate::model::claim::{Claim, former_names};
use crate::model::event::Event;
use crate::model::left_behind::LeftBehind;
use crate::model::object::{Kind, Object};
use crate::model::step::Step;
use crate::model::store::Store;

/// One entry for each name of the claim: an interrupted rename leaves either.
pub fn entries(object: &Object, claim: &Claim, reason: &str) -> Vec<LeftBehind> {
    let entry = |name: &str| LeftBehind {
        kind: object.kind(),
        name: name.to_owned(),
        namespace: object.namespace().to_owned(),
        object: object.name().to_owned(),
        server_id: claim.server_id.clone(),
        address: claim.address().map(str::to_owned),
        reason: reason.to_owned(),
    };
    claim.names().map(entry).collect()
}

pub fn record(object: &Object, entries: Vec<LeftBehind>, journal: &mut Journal<'_>) -> Decision<()> {
    for entry in entries {
        let warning = Event::warning(object, Event::LEFT_BEHIND, entry.warning());
        journal.take(Step::RecordLeftBehind(entry))?;
        journal.events.push(warning);
    }
    Ok(())
}

/// Records what stays on the server to which the target led until now. It comes before any write of the status, which
/// would hide that the target has moved.
pub fn record_move(facts: &Facts, online: &Online, journal: &mut Journal<'_>) -> Decision<()> {
    let address = online.observation.login.address();
    if !online.ownership.just_left.as_ref().is_some_and(|former| is_still_there(former, Some(address))) {
        return Ok(());
    }
    let entries = entries(&facts.object, &facts.object.claim(), "its target now leads to another server");
    record(&facts.object, entries, journal)
}

/// A server that was replaced at its own address took its accounts with it.
pub fn is_still_there(former: &FormerClaim, current_address: Option<&str>) -> bool {
    former.address.is_none() || former.address.as_deref() != current_address
}

/// What an object leaves behind if someone else has removed its finalizer. `new` is none if it has vanished.
pub fn abandoned(old: &Object, new: Option<&Object>) -> Vec<LeftBehind> {
    let is_gone = new.is_none_or(|new| new.uid() != old.uid() || (new.is_deleting() && !new.has_finalizer()));
    let claim = old.claim();
    if !is_gone || claim.server_id.is_none() || old.deletion_policy() == DeletionPolicy::Retain {
        return Vec::new();
    }
    entries(old, &claim, "its object lost its finalizer and is gone")
}

/// Whether a snapshot of everything, taken after the entry was read, shows it to be gone or owned again.
pub fn is_resolved(entry: &LeftBehind, store: &Store, here: &Viewpoint<'_>) -> bool {
    if !entry.is_on(here.server_id()) || !here.trusts(&entry.namespace, entry.address.as_deref()) {
        return false;
    }
    let is_weighed = |owner: &Object| {
        owner.claim().origin.is_some_and(|origin| origin.uid == owner.uid() && origin.address == here.address())
    };
    // One whose target has moved records the entry first, and changes its status after that.
    let stays = |owner: &Object| store.target(&owner.target_key()).address() == Some(here.address());
    let is_kept = |owner: &Object| !owner.is_deleting() && is_weighed(owner) && stays(owner);
    !here.observation.snapshot.has(entry.kind, &entry.name)
        || ownership::owner(store, entry.kind, &entry.name, here).is_some_and(is_kept)
}

/// Whether a snapshot of everything shows that nothing is left of a former claim.
pub fn has_lapsed(kind: Kind, namespace: &str, former: &FormerClaim, here: &Viewpoint<'_>) -> bool {
    let exists = |name: &String| here.observation.snapshot.has(kind, name);
    former.server_id == here.server_id()
        && here.trusts(namespace, former.address.as_deref())
        && !former_names(former).any(exists)
}
