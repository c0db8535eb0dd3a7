//! Passing an account or a role from an object that is being deleted to another of its namespace.
//!
//! The owner writes the heir's finalizer and claim, then passes on its Secrets, and only then goes. Until it has gone
//! the heir may only take access away, and is not released itself, so the account has an owner at every moment.

use neo4j_user_shared::api::{ClaimOrigin, FormerClaim};

use crate::decide::fitness::unfit;
use crate::decide::peers::{Sameness, Undecided, Viewpoint};
use crate::model::claim::{Claim, Holding, former_names};
use crate::model::object::Object;
use crate::model::store::Store;
use crate::model::target::Access;

pub struct Heir {
    pub object: Object,
    /// The claim that it is to get, apart from a second account.
    pub claim: Claim,
}

/// The objects that wait for a name of this claim, oldest first.
pub fn heirs(store: &Store, owner: &Object, claim: &Claim, here: &Viewpoint<'_>) -> Result<Vec<Heir>, Undecided> {
    let mut heirs = Vec::new();
    for name in claim.names() {
        let waits = |other: &&Object| {
            other.namespace() == owner.namespace() && other.wanted() == name && other.adopts() && !other.is_deleting()
        };
        for candidate in store.naming(owner.kind(), name).filter(waits) {
            heirs.extend(as_heir(store, owner, candidate, here)?);
        }
    }
    heirs.sort_by(|a, b| a.object.seniority().cmp(&b.object.seniority()));
    Ok(heirs)
}

fn as_heir(store: &Store, owner: &Object, candidate: &Object, here: &Viewpoint<'_>) -> Result<Option<Heir>, Undecided> {
    let (target, before) = (store.target(&candidate.target_key()), candidate.claim());
    let address = match (here.compare(&target), target.address()) {
        (Sameness::Same, Some(address)) => address.to_owned(),
        (Sameness::Same | Sameness::Pending, _) if target.access == Access::Connecting => return Err(Undecided),
        _ => return Ok(None),
    };
    // Its own next pass makes that a former claim.
    if !before.is_on(here.server_id()) && target.access == Access::Open {
        return Err(Undecided);
    }
    // One that owns something else would have to rename it, and an unfit one would leave it open with no owner.
    let is_free = before.is_on(here.server_id()) && before.names().all(|name| name == candidate.wanted());
    if !is_free || unfit(candidate, &target, here.observation.server.edition).is_some() {
        return Ok(None);
    }
    // Only a working login of the heir's own vouches for another address, and only its own pass shows whose that is.
    // Otherwise the claim goes on saying where it last held, or one from a server that lies would count through a share.
    let is_here = address == here.address();
    let (address, through, unproven) = if is_here && !here.is_unproven() {
        (address, &*target, false)
    } else if !is_here && target.access == Access::Open && target.share.is_none() {
        (address, &*target, true)
    } else {
        (here.address().to_owned(), here.target, here.is_unproven())
    };
    let origin = ClaimOrigin {
        uid: candidate.uid().to_owned(),
        address,
        share: through.share_name().map(str::to_owned),
        unproven,
        handed_over_by: Some(owner.uid().to_owned()),
    };
    let wanted = candidate.wanted_names();
    let is_replaced = |former: &FormerClaim| {
        former.server_id == here.server_id() && former_names(former).all(|name| wanted.contains(name))
    };
    let claim = Claim {
        owned: Some(candidate.wanted().to_owned()),
        intent: None,
        alternate: Holding::default(),
        server_id: Some(here.server_id().to_owned()),
        origin: Some(origin),
        former: before.former.into_iter().filter(|former| !is_replaced(former)).collect(),
    };
    Ok(Some(Heir { object: candidate.clone(), claim }))
}

/// The object to which this one has handed over already.
pub fn successor(store: &Store, object: &Object) -> Option<Object> {
    neighbour(store, object, |other| other.claim().was_handed_over_by(object.uid()))
}

/// The object that has handed over to this one, while it is still there.
pub fn predecessor(store: &Store, object: &Object) -> Option<Object> {
    let uid = object.claim().origin?.handed_over_by?;
    neighbour(store, object, |other| other.uid() == uid && other.has_finalizer())
}

fn neighbour(store: &Store, object: &Object, test: impl Fn(&Object) -> bool) -> Option<Object> {
    let claim = object.claim();
    let mut others = claim.names().flat_map(|name| store.naming(object.kind(), name));
    others.find(|other| other.namespace() == object.namespace() && test(other)).cloned()
}
