//! Who owns an account or a role: one object for each name on a server, across all targets and namespaces.
//!
//! `weighing` says whether an object's own claim holds, `rivals` what keeps it from a name that it wants, and
//! [`hand_over`] who comes after it. Only Neo4j can say whether an account's password proves a claim, so
//! `user::claim` asks that.

pub mod hand_over;
mod rivals;
mod weighing;

use neo4j_user_shared::api::{ClaimOrigin, FormerClaim};
use neo4j_user_shared::role_names::ADMIN;

use self::hand_over::Heir;
use self::rivals::Obstacle;
pub use self::weighing::is_own;
use super::peers::{Sameness, Undecided, Viewpoint};
use crate::model::claim::{Claim, Holding};
use crate::model::object::{Kind, Object};
use crate::model::status::Verdict;
use crate::model::store::Store;

/// More than a target that is pointed back and forth needs, and few enough to keep a status small.
const MAX_FORMER_CLAIMS: usize = 8;

/// How an object stands on the server at hand.
pub struct Ownership {
    /// The names that are its own here, in the form in which they are to be stored.
    pub claim: Claim,
    pub source: Source,
    /// What it owned on the server to which its target led until now.
    pub just_left: Option<FormerClaim>,
    /// What keeps it from a name that it wants and does not own.
    pub obstacle: Option<Verdict>,
    /// If it is being deleted: the objects that wait to take over a name of its claim.
    pub heirs: Vec<Heir>,
    /// The names on which no other pass may decide while this one lasts.
    pub to_reserve: Vec<String>,
}

/// Where a claim comes from.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Source {
    Status,
    GoOperator,
    /// The target has returned to a server where the object owned something.
    FormerServer,
}

pub fn judge(store: &Store, object: &Object, here: &Viewpoint<'_>) -> Result<Ownership, Undecided> {
    let mut claim = object.claim();
    let key = object.key();
    claim.former.retain(|former| store.lapsed_claims(&key).all(|server_id| server_id != former.server_id));
    let just_left = leave_other_server(&mut claim, here);
    let mut source = if claim.server_id.is_none() && !claim.is_empty() { Source::GoOperator } else { Source::Status };
    if claim.is_empty() && resume_former(&mut claim, here) {
        source = Source::FormerServer;
    }

    let was_weighed = weighing::is_own(&claim, object) && claim.address() == Some(here.address());
    for name in claim.names().map(str::to_owned).collect::<Vec<_>>() {
        if is_protected(object.kind(), &name, here)
            || !weighing::holds(store, object, &claim, &name, was_weighed, here)?
        {
            claim.give_up(&name);
        }
    }
    stamp(&mut claim, object, here);

    let mut to_reserve: Vec<_> = claim.names().filter(|_| !was_weighed).map(str::to_owned).collect();
    let mut obstacle = None;
    for name in object.wanted_names().into_iter().filter(|name| !object.is_deleting() && !claim.owns(name)) {
        match rivals::obstacle(store, object, &name, &claim, here) {
            None => to_reserve.push(name),
            // One that owns something may have access to take away, which cannot wait for another pass to end.
            Some(Obstacle::Passing(_)) if claim.is_empty() => return Err(Undecided),
            Some(Obstacle::Passing(verdict) | Obstacle::Lasting(verdict)) => drop(obstacle.get_or_insert(verdict)),
        }
    }
    let heirs = if object.is_deleting() { hand_over::heirs(store, object, &claim, here)? } else { Vec::new() };
    Ok(Ownership { claim, source, just_left, obstacle, heirs, to_reserve })
}

/// The object that owns `name` on this server, among those whose claims can be believed here.
pub fn owner<'a>(store: &'a Store, kind: Kind, name: &'a str, here: &Viewpoint<'_>) -> Option<&'a Object> {
    store.naming(kind, name).find(|object| {
        let (claim, target) = (object.claim(), store.target(&object.target_key()));
        claim.owns(name)
            && here.compare_claim(&claim, &target) == Sameness::Same
            && here.trusts_claim(object, &claim, &target)
    })
}

/// Nobody owns the account that we log in with, or the role `admin`.
fn is_protected(kind: Kind, name: &str, here: &Viewpoint<'_>) -> bool {
    match kind {
        Kind::User => here.observation.login.is_admin(name),
        Kind::Role => name == ADMIN,
    }
}

/// Turns a claim on another server into a former one. So it does with one that does not count through a share.
fn leave_other_server(claim: &mut Claim, here: &Viewpoint<'_>) -> Option<FormerClaim> {
    let counts = here.target.counts(claim);
    if !counts && claim.server_id.is_none() {
        *claim = Claim { former: std::mem::take(&mut claim.former), ..Claim::default() };
    }
    let server_id = claim.server_id.take_if(|server_id| server_id != here.server_id() || !counts)?;
    let address = claim.origin.take().filter(|origin| !origin.unproven).map(|origin| origin.address);
    if claim.is_empty() {
        return None;
    }
    let Holding { owned: alternate_name, intent: alternate_intent } = std::mem::take(&mut claim.alternate);
    let (name, intent) = (claim.owned.take(), claim.intent.take());
    let former = FormerClaim { server_id, address, name, intent, alternate_name, alternate_intent };
    claim.former.retain(|other| other.server_id != former.server_id);
    claim.former.insert(0, former.clone());
    claim.former.truncate(MAX_FORMER_CLAIMS);
    Some(former)
}

/// Takes up a former claim on this server again, if there is one. It has no origin, so it is weighed.
fn resume_former(claim: &mut Claim, here: &Viewpoint<'_>) -> bool {
    let is_here = |former: &FormerClaim| {
        let counts = here.target.share.is_none() || former.address.as_deref() == Some(here.address());
        former.server_id == here.server_id() && counts
    };
    let Some(index) = claim.former.iter().position(is_here) else { return false };
    let former = claim.former.remove(index);
    claim.owned = former.name;
    claim.intent = former.intent;
    claim.alternate = Holding { owned: former.alternate_name, intent: former.alternate_intent };
    claim.server_id = Some(former.server_id);
    claim.origin = None;
    true
}

/// Notes that whatever is claimed holds for this object, on this server, through this address and share.
fn stamp(claim: &mut Claim, object: &Object, here: &Viewpoint<'_>) {
    let handed_over_by = claim.origin.take().and_then(|origin| origin.handed_over_by).filter(|_| !claim.is_empty());
    claim.server_id = Some(here.server_id().to_owned());
    let (address, share) = (here.address().to_owned(), here.target.share_name().map(str::to_owned));
    claim.origin = Some(ClaimOrigin {
        uid: object.uid().to_owned(),
        address,
        share,
        unproven: here.is_unproven(),
        handed_over_by,
    });
}
