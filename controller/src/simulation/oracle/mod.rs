//! What must hold. It judges by what the servers and the cluster see, and asks `decide` nothing.
//!
//! `ledger` keeps who made or adopted what. `effects` and `secrets` check each step as it is taken, by what its `actor`
//! could know. `rest` checks the state in which no pass has anything to do. `rotation` does both for passwords,
//! and `people` watches over those that a person chose.

mod actor;
mod effects;
mod ledger;
mod people;
mod rest;
mod rotation;
mod secrets;
mod stored;

use std::collections::{BTreeMap, BTreeSet};

pub use self::actor::Actor;
use self::ledger::Ledger;
use self::rotation::Rotations;
use self::stored::{Uid, uid};
use super::coverage::{Case, Coverage};
use super::script::{Action, Change, Id, Name, Namespace, Server, Tampering};
use super::world::World;
use super::world::manifests::password_secret;
use crate::model::object::Object;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Invariant {
    /// Nothing is changed, dropped or claimed except by its one owner.
    OneOwner,
    /// What has no owner is taken only with its password, under `adoptExisting`, or by an earlier claim.
    TakenByRight,
    /// No target's admin account is taken.
    AdminUntouched,
    /// A status never loses an account or a role that exists, except to another object that claims it on that server.
    NeverForgotten,
    /// Nothing is opened whose owner's spec says that it is suspended.
    StaysSuspended,
    /// A paused object changes nothing but a suspension or an expiry, until it is deleted, and drops nothing.
    PauseHolds,
    /// A role that an account is meant to hold is not revoked.
    ListedRoleKept,
    /// Only a deletion under `Delete` drops, and not while an heir waits.
    DroppedByRight,
    /// An owner is released only once its drop is done, or the grace is over.
    DropNotGivenUp,
    /// A suspension or a revocation reaches Neo4j whenever a login does, and before a release.
    AccessEnds,
    /// What we shut, rename or drop loses its connections.
    ConnectionsEnd,
    /// No Secret is deleted that holds the only password of a live account, and none is written that is not ours.
    SecretKept,
    /// A Secret whose object has handed over does not stay marked for it while another user would write to it.
    SecretPassedOn,
    /// No account is made with the password that was generated for another.
    PasswordNotShared,
    /// An object never sets the first password that its holder has replaced.
    FirstPasswordGone,
    /// At rest no status holds a digest by which a guess could be tested.
    NoPlainDigest,
    /// No password is generated for another's account, or while a restored Secret may be on its way.
    GeneratedByRight,
    /// Each published login works at rest. No step ends one, except in a rename or a rotation with no overlap, and
    /// then only if its Secret can be written.
    PublishedLoginWorks,
    /// An old password works throughout its overlap, and not after it.
    OverlapLasts,
    /// A password is rotated when that is due or asked for, and only once.
    RotatesOnTime,
    /// At rest Neo4j equals the objects, and an object is Ready just if it does.
    Converged,
    /// At rest all that lost its owner is dropped, retained or recorded, and the record holds nothing else.
    Accounted,
    /// The passes come to rest.
    ComesToRest,
}

#[derive(Debug)]
pub struct Violation {
    pub invariant: Invariant,
    pub detail: String,
}

pub type Checked<T = ()> = Result<T, Violation>;

impl Invariant {
    pub fn broken<T>(self, detail: String) -> Checked<T> {
        Err(Violation { invariant: self, detail })
    }
}

/// Where a name is.
type Place = (Server, Name);

#[derive(Default)]
pub struct Oracle {
    ledger: Ledger,
    rotations: Rotations,
    /// Accounts that an object has shut, renamed or dropped, and whose connections are still open.
    open_connections: BTreeMap<Place, Uid>,
    /// Pairs of which one had an earlier claim to weigh, and no duty to respect the other's.
    unheeded: BTreeSet<(Uid, Uid)>,
    /// Such a pair has come to own one name. All that is asked from then on is that one of them gives way.
    has_two_owners: bool,
    restored: BTreeSet<Uid>,
    /// Restored users whose Secret has not come yet.
    awaiting_secret: BTreeSet<Uid>,
    /// Who last generated a password in each Secret.
    generators: BTreeMap<(Namespace, String), Uid>,
    /// Each heir that was left a generated Secret, with the password that this held.
    inherited: BTreeSet<(Uid, String)>,
    /// The first password that the holder of each object's account last replaced.
    replaced: BTreeMap<Uid, String>,
    /// Each password that a person chose, with the one that it replaced.
    chosen: BTreeMap<String, String>,
    /// Someone was asked to choose a password. After a crash, the controller may rightly take it that they have.
    has_people: bool,
    has_lost_key: bool,
    /// A Secret was lost, restored or exchanged, so an earlier password may come back.
    has_exchanged_secret: bool,
    /// Counts the changes by hand, to Neo4j or to what a password comes from.
    tamperings: u32,
    pub coverage: Coverage,
}

impl Oracle {
    pub fn note_restore(&mut self, id: Id, world: &World) {
        let object = &world.cluster.objects[&id];
        let claims = stored::claims(id.0, object);
        self.restored.insert(uid(object));
        if stored::address(object).is_some() {
            self.coverage.note(Case::Restore);
            if password_secret(object).is_some_and(|name| world.cluster.secret(id.0, name).is_none()) {
                self.awaiting_secret.insert(uid(object));
            }
        }
        self.ledger.note_restore(uid(object), &claims);
    }

    pub fn note_action(&mut self, action: Action, world: &World) {
        match action {
            // Nothing tells any more that a status was restored.
            Action::Upgrade => self.awaiting_secret.clear(),
            Action::LoseKey | Action::HideKey => {
                self.coverage.note(Case::LostKey);
                self.has_lost_key = true;
                self.ledger.note_lost_key(world);
            }
            Action::Edit(_, Change::AskToChoose) => self.has_people = true,
            Action::Point(..) => self.rotations.is_upset = true,
            Action::Lose(_)
            | Action::RestoreSecrets(_)
            | Action::Restore(_)
            | Action::DeletePasswordSecret(_)
            | Action::Edit(_, Change::Use(_)) => {
                self.has_exchanged_secret = true;
                self.tamperings += 1;
                self.rotations.is_upset = true;
            }
            _ => {}
        }
    }

    /// Whether something has changed behind the back of this pass.
    fn is_disturbed(&self, actor: &Actor) -> bool {
        actor.tamperings != self.tamperings
    }

    pub fn note_tampering(&mut self, place: Place, tampering: Tampering, world: &World) {
        self.tamperings += 1;
        self.open_connections.remove(&place);
        self.ledger.note_tampering(place, tampering, world);
    }

    /// The controller has heard that the object is gone.
    pub fn note_departure(&mut self, id: Id, last: &Object, world: &World) {
        self.open_connections.retain(|_, owner| *owner != uid(last));
        self.ledger.note_departure(uid(last), (!stored::retains(last)).then_some(id.0), |(server, name)| {
            world.server(server).has(name)
        });
    }

    /// An object that vanishes while the controller is down is not recorded.
    pub fn note_unseen_departure(&mut self, last: &Object) {
        self.open_connections.retain(|_, owner| *owner != uid(last));
        self.ledger.note_departure(uid(last), None, |_| false);
    }
}
