//! What keeps an object from a name that it does not own: from creating it, renaming onto it, or adopting it.

use neo4j_user_shared::api::CLONE_ANNOTATION;

use crate::decide::fitness::unfit;
use crate::decide::not_allowed::not_adoptable;
use crate::decide::peers::{Sameness, Viewpoint};
use crate::model::claim::Claim;
use crate::model::object::{Kind, Object};
use crate::model::status::{Phase, Verdict};
use crate::model::store::Store;
use crate::model::target::Access;

pub enum Obstacle {
    Lasting(Verdict),
    /// Another pass is deciding on the name, or a login that would tell is under way.
    Passing(Verdict),
}

pub fn obstacle(store: &Store, object: &Object, name: &str, claim: &Claim, here: &Viewpoint<'_>) -> Option<Obstacle> {
    let kind = object.kind();
    let is_other = |other: &&Object| !other.is_namesake(object);

    for other in store.naming(kind, name).filter(is_other) {
        let theirs = other.claim();
        if !theirs.has(name) {
            continue;
        }
        let target = store.target(&other.target_key());
        match here.compare_claim(&theirs, &target) {
            Sameness::Different => {}
            Sameness::Pending => return Some(passing(kind, name)),
            Sameness::Same | Sameness::Unknown => {
                let is_elsewhere = theirs.address().or(target.address()) != Some(here.address());
                return Some(Obstacle::Lasting(taken(object, name, other, is_elsewhere)));
            }
        }
    }
    if kind == Kind::User
        && let Some(obstacle) = admin_of_another_target(store, name, here)
    {
        return Some(obstacle);
    }
    if store
        .reserving(kind, name)
        .any(|(other, target)| is_other(&other) && here.compare(target) != Sameness::Different)
    {
        return Some(passing(kind, name));
    }
    if claim.has(name) {
        return None;
    }
    first_in_line(store, object, name, here).map(|first| Obstacle::Lasting(taken(object, name, first, false)))
}

fn admin_of_another_target(store: &Store, name: &str, here: &Viewpoint<'_>) -> Option<Obstacle> {
    let exists = here.observation.snapshot.has(Kind::User, name);
    let mut is_too_early = false;
    for (key, target) in store.targets() {
        // Until its Secret has been read, any account may be its admin.
        is_too_early |= exists && target.access == Access::Connecting && target.login.is_none();
        if !target.is_admin(name) {
            continue;
        }
        match here.compare(target) {
            Sameness::Same => {
                if let Some(shared) = &here.target.share {
                    return Some(Obstacle::Lasting(not_adoptable(&shared.allowance, Kind::User, name)));
                }
                let whose = if key.namespace == here.namespace {
                    format!("the target {}", key.name)
                } else {
                    format!("a target in the namespace {}", key.namespace)
                };
                let message = format!(
                    "{name} is the admin account of {whose}, and is never taken over. Choose another username."
                );
                return Some(Obstacle::Lasting(Phase::Failed.because(reason(Kind::User), message)));
            }
            Sameness::Pending => is_too_early = true,
            Sameness::Different | Sameness::Unknown => {}
        }
    }
    is_too_early.then(|| passing(Kind::User, name))
}

/// Among objects of one namespace that only want a name, the older gets it. But what exists goes first to one that can
/// adopt it. Outside its namespace, to want a name is no claim.
fn first_in_line<'a>(store: &'a Store, object: &'a Object, name: &'a str, here: &Viewpoint<'_>) -> Option<&'a Object> {
    let kind = object.kind();
    let exists = here.observation.snapshot.has(kind, name);
    let rank = |candidate: &'a Object| (!(exists && candidate.adopts()), candidate.seniority());
    let is_ahead = |other: &&'a Object| {
        let wants = other.namespace() == object.namespace()
            && !other.is_deleting()
            && other.wanted_names().iter().any(|it| it == name);
        if !wants || rank(other) >= rank(object) {
            return false;
        }
        let target = store.target(&other.target_key());
        target.access == Access::Open
            && here.compare(&target) == Sameness::Same
            && unfit(other, &target, here.observation.server.edition).is_none()
    };
    store.naming(kind, name).filter(is_ahead).min_by_key(|other| rank(other))
}

/// Names the holder within a namespace, and only the namespace outside it.
fn taken(object: &Object, name: &str, holder: &Object, is_elsewhere: bool) -> Verdict {
    let (kind, noun) = (object.kind(), object.kind().noun());
    let is_neighbour = holder.namespace() == object.namespace();
    let belongs = if is_neighbour {
        format!("The {noun} {name} belongs to the {} {}", kind.name(), holder.name())
    } else {
        format!("The {noun} {name} belongs to a {} in the namespace {}", kind.name(), holder.namespace())
    };
    if holder.is_deleting() {
        return Phase::Pending.because(reason(kind), format!("{belongs}, which is being deleted."));
    }
    let way = if is_neighbour {
        format!("set adoptExisting here and delete that object to hand the {noun} over")
    } else {
        format!("have that object deleted under deletionPolicy: Retain, and then adopt the {noun}")
    };
    let mut message = format!("{belongs}. Choose another name, or {way}.");
    if is_elsewhere {
        message += &format!(
            " Its target has another address: if one server is a clone of the other's disk, give the clone's target the \
             annotation {CLONE_ANNOTATION}."
        );
    }
    Phase::Failed.because(reason(kind), message)
}

fn passing(kind: Kind, name: &str) -> Obstacle {
    let message = format!("Waiting to learn whether the {} {name} is someone else's.", kind.noun());
    Obstacle::Passing(Phase::Pending.because(reason(kind), message))
}

fn reason(kind: Kind) -> &'static str {
    match kind {
        Kind::User => "UsernameTaken",
        Kind::Role => kind.sync_failed(),
    }
}
