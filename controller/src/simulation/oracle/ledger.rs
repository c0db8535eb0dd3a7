//! Who made or adopted each name, and who has a right to one that has no owner.

use std::collections::{BTreeMap, BTreeSet};

use super::stored::{self, Claimed, Uid};
use super::{Actor, Checked, Invariant, Place};
use crate::model::object::Object;
use crate::simulation::script::{Id, Name, Namespace, Server, Tampering};
use crate::simulation::world::World;
use crate::simulation::world::cluster::{PASSWORD_KEY, value};

#[derive(Default)]
pub struct Ledger {
    pub owners: BTreeMap<Place, Uid>,
    /// What lost its owner and has to be on record, under this namespace.
    pub left_behind: BTreeMap<Place, Namespace>,
    titles: BTreeMap<(Uid, Place), Title>,
    /// Owners that cannot know what is theirs, since someone made an account or set its password behind their back.
    misled: BTreeSet<Uid>,
    last_owners: BTreeMap<Place, Uid>,
    ever_owners: BTreeSet<Uid>,
}

/// A right to a name, which yields to a live owner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Title {
    /// It has recorded that it is about to make the name, which did not exist.
    Intent,
    /// It has been the owner, or its status is that of one.
    Earlier,
    Password,
    AdoptExisting,
}

impl Ledger {
    pub fn owned_by(&self, uid: Uid) -> Vec<Place> {
        self.owners.iter().filter(|(_, owner)| **owner == uid).map(|(place, _)| *place).collect()
    }

    pub fn last_owner(&self, place: Place) -> Option<Uid> {
        self.last_owners.get(&place).copied()
    }

    /// As its owner, or by a title.
    pub fn holds_anything(&self, uid: Uid) -> bool {
        self.owners.values().any(|owner| *owner == uid) || self.titles.keys().any(|(holder, _)| *holder == uid)
    }

    pub fn has_owned_any(&self, uid: Uid) -> bool {
        self.ever_owners.contains(&uid)
    }

    /// The pass acts as the owner of what exists already. Returns its right, unless it was the owner before.
    pub fn act_as_owner(&mut self, actor: &Actor, place: Place, world: &World) -> Checked<Option<Title>> {
        if self.owners.get(&place) == Some(&actor.uid()) {
            return Ok(None);
        }
        self.check_free(actor, place)?;
        let Some(title) = self.title(actor, place, world) else {
            return Invariant::TakenByRight.broken(format!("{:?} has no right to {place:?}", actor.id));
        };
        self.give(place, actor.uid());
        Ok(Some(title))
    }

    /// The pass has made the name, by a creation or a rename.
    pub fn make(&mut self, actor: &Actor, place: Place) -> Checked {
        self.check_free(actor, place)?;
        self.give(place, actor.uid());
        Ok(())
    }

    /// Until the owner has gone, the name falls back to it if the heir vanishes.
    pub fn hand_over(&mut self, place: Place, owner: Uid, heir: Uid) {
        self.titles.insert((owner, place), Title::Earlier);
        self.give(place, heir);
    }

    fn give(&mut self, place: Place, uid: Uid) {
        self.owners.insert(place, uid);
        self.last_owners.insert(place, uid);
        self.ever_owners.insert(uid);
        self.left_behind.remove(&place);
    }

    /// Follows a status that was just stored. Returns whether the object has left a server.
    pub fn note_status(&mut self, actor: &Actor, claims: &[Claimed], world: &World) -> Checked<bool> {
        let uid = actor.uid();
        let mut has_moved = false;
        self.titles.retain(|(holder, place), _| *holder != uid || claims.iter().any(|claim| claim.place == *place));
        for place in self.owned_by(uid) {
            let exists = world.server(place.0).has(place.1);
            match claims.iter().find(|claim| claim.place == place) {
                Some(claim) if !claim.is_former => continue,
                Some(_) => {
                    has_moved = true;
                    self.titles.insert((uid, place), Title::Earlier);
                    if exists {
                        self.left_behind.insert(place, actor.id.0);
                    }
                }
                None if exists && !self.misled.contains(&uid) && !actor.outranked.contains(&place) => {
                    return Invariant::NeverForgotten
                        .broken(format!("the status of {:?} has lost {place:?}", actor.id));
                }
                None => {}
            }
            self.owners.remove(&place);
        }
        for claim in claims.iter().filter(|claim| claim.is_intent) {
            let title = self.titles.entry((uid, claim.place)).or_insert(Title::Intent);
            if claim.is_former {
                *title = Title::Earlier;
            }
        }
        Ok(has_moved)
    }

    /// Restoring a status is as trusted as writing one.
    pub fn note_restore(&mut self, uid: Uid, claims: &[Claimed]) {
        self.titles.extend(claims.iter().map(|claim| ((uid, claim.place), Title::Earlier)));
    }

    pub fn note_tampering(&mut self, place: Place, tampering: Tampering, world: &World) {
        if tampering == Tampering::Remove {
            self.left_behind.remove(&place);
        }
        let Some(owner) = self.owners.get(&place).copied() else { return };
        let is_unconfirmed = |(id, object): (&Id, &Object)| {
            stored::uid(object) == owner && stored::claims(id.0, object).iter().any(|claim| claim.is_intent)
        };
        let hides_the_maker = tampering == Tampering::SetPassword && world.cluster.objects.iter().any(is_unconfirmed);
        if tampering == Tampering::Make || hides_the_maker {
            self.misled.insert(owner);
        }
    }

    /// Nothing tells any more with which password an unconfirmed account was made.
    pub fn note_lost_key(&mut self, world: &World) {
        for (id, object) in &world.cluster.objects {
            if stored::claims(id.0, object).iter().any(|claim| claim.is_intent) {
                self.misled.insert(stored::uid(object));
            }
        }
    }

    pub fn is_misled(&self, uid: Uid) -> bool {
        self.misled.contains(&uid)
    }

    /// `record_under` is none if what it leaves need not be on record. A pass that never heard of its own release may
    /// go on, so it keeps a title.
    pub fn note_departure(&mut self, uid: Uid, record_under: Option<Namespace>, exists: impl Fn(Place) -> bool) {
        for place in self.owned_by(uid) {
            self.owners.remove(&place);
            self.titles.insert((uid, place), Title::Earlier);
            if let Some(namespace) = record_under.filter(|_| exists(place) && !self.misled.contains(&uid)) {
                self.left_behind.insert(place, namespace);
            }
        }
    }

    fn title(&self, actor: &Actor, place: Place, world: &World) -> Option<Title> {
        let is_wanted = stored::wants(&actor.object, place.1) && !actor.object.is_deleting();
        match self.titles.get(&(actor.uid(), place)) {
            _ if actor.proved == Some(place.1.primary()) => Some(Title::Password),
            Some(title) if *title != Title::Intent || !is_disproved(actor, place, world) => Some(*title),
            _ => (is_wanted && stored::adopts(&actor.object)).then_some(Title::AdoptExisting),
        }
    }

    pub fn check_free(&self, actor: &Actor, place: Place) -> Checked {
        if place == (Server::Prod, Name::Operator) {
            return Invariant::AdminUntouched.broken(format!("{:?} takes an admin account", actor.id));
        }
        match self.owners.get(&place) {
            Some(owner) if *owner != actor.uid() => {
                Invariant::OneOwner.broken(format!("{:?} acts as the owner of {place:?}, which is another's", actor.id))
            }
            _ => Ok(()),
        }
    }
}

/// Whether the pass holds the password with which it meant to make the account, and the account has another.
fn is_disproved(actor: &Actor, (server, name): Place, world: &World) -> bool {
    let Object::User(user) = &actor.object else { return false };
    let intended = user.status.as_ref().and_then(|status| status.intent.as_ref()?.password_secret_hash.as_ref());
    let password = actor.secret.iter().flatten().find_map(|secret| value(secret, PASSWORD_KEY));
    let (Some(intended), Some(password)) = (intended, password) else { return false };
    name == name.primary()
        && !user.spec.require_password_change
        && *intended == world.digest_key.digest(actor.id.0.text(), &password.into()).hash
        && world.server(server).users.get(&name).is_some_and(|user| user.password.as_deref() != Some(password))
}
