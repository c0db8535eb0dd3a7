//! What must hold. It judges by what the servers and the cluster see, and asks `decide` nothing.
//!
//! `ledger` keeps who made or adopted what. `effects` checks each step as it is taken, and `rest` checks the state in
//! which no pass has anything to do.

mod effects;
mod ledger;
mod rest;
mod stored;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;

use self::ledger::Ledger;
use self::stored::{Claimed, Uid, uid};
use super::controller::targets::Stage;
use super::coverage::{Case, Coverage};
use super::script::{Id, Name, Namespace, Server, Tampering};
use super::world::World;
use super::world::manifests::password_secret;
use crate::model::object::Object;
use crate::model::secret::SecretContent;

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
    /// A paused object changes nothing but a suspension.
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
    /// No password is generated for another's account, or while a restored Secret may be on its way.
    GeneratedByRight,
    /// Each published login works at rest, and none is ended while its Secret cannot be written.
    PublishedLoginWorks,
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
    /// Accounts that an object has shut, renamed or dropped, and whose connections are still open.
    open_connections: BTreeMap<Place, Uid>,
    restored: BTreeSet<Uid>,
    /// Restored users whose Secret has not come yet.
    awaiting_secret: BTreeSet<Uid>,
    /// Counts the changes by hand.
    tamperings: u32,
    pub coverage: Coverage,
}

/// A pass, and what it could know. It is judged by its object as it was when it began.
pub struct Actor {
    pub id: Id,
    pub stage: Stage,
    pub object: Object,
    began: Timestamp,
    /// The server that it has read.
    server: Option<Server>,
    /// Its password's Secret, as it first read that.
    secret: Option<Option<Rc<SecretContent>>>,
    /// The account whose password it has shown that it knows.
    proved: Option<Name>,
    /// The names for which another object of its namespace waited.
    awaited: Vec<Name>,
    /// What its status says that it owns or owned here, if that exists and no other object claims it.
    undisputed: Option<Place>,
    /// It read that the name which it wants exists.
    found_wanted: bool,
    /// The CRD was being deleted when it began.
    is_uninstalling: bool,
    /// How many changes by hand came before its read.
    tamperings: u32,
}

impl Actor {
    fn uid(&self) -> Uid {
        uid(&self.object)
    }

    /// `objects` are all that the controller knows of, each with its namespace and its target.
    pub fn begin<'a>(
        &mut self,
        stage: Stage,
        objects: impl Iterator<Item = (Namespace, &'a Object, Stage)>,
        world: &World,
    ) {
        self.stage = stage;
        self.began = world.now;
        for (namespace, other, stage) in objects.filter(|(_, other, _)| other.uid() != self.object.uid()) {
            let claims = stored::claims(namespace, other);
            self.undisputed.take_if(|place| claims.iter().any(|claim| claim.place == *place && !claim.is_former));
            let is_beside =
                namespace == self.id.0 && matches!(stage, Stage::Open(at) if Some(at.server()) == self.server);
            let waits = stored::adopts(other) && !other.is_deleting() && claims.is_empty();
            if is_beside && waits && stored::is_fit(other, world) {
                self.awaited.push(Name::named(other.wanted()));
            }
        }
    }

    pub fn note_secret(&mut self, name: &str, secret: Option<&Rc<SecretContent>>) {
        if password_secret(&self.object) == Some(name) {
            self.secret.get_or_insert(secret.cloned());
        }
    }
}

impl Oracle {
    /// For a pass that reads Neo4j now, unless it has no login or the read fails.
    pub fn meet(&self, id: Id, object: Object, stage: Stage, has_read: bool, world: &World) -> Actor {
        let server = stage.session().filter(|_| has_read).map(|address| address.server());
        let is_here = |claim: &Claimed| Some(claim.place.0) == server && world.server(claim.place.0).has(claim.place.1);
        let owned = stored::claims(id.0, &object).into_iter().find(|claim| !claim.is_intent && is_here(claim));
        Actor {
            undisputed: owned.map(|claim| claim.place),
            id,
            stage,
            began: world.now,
            server,
            secret: None,
            proved: None,
            awaited: Vec::new(),
            found_wanted: server.is_some_and(|server| world.server(server).has(Name::named(object.wanted()))),
            is_uninstalling: world.cluster.is_crd_deleted,
            tamperings: self.tamperings,
            object,
        }
    }

    pub fn note_restore(&mut self, id: Id, world: &World) {
        let object = &world.cluster.objects[&id];
        let claims = stored::claims(id.0, object);
        self.restored.insert(uid(object));
        if stored::claimed_for(object).is_some() {
            self.coverage.note(Case::Restore);
            if password_secret(object).is_some_and(|name| world.cluster.secret(id.0, name).is_none()) {
                self.awaiting_secret.insert(uid(object));
            }
        }
        self.ledger.note_restore(uid(object), &claims);
    }

    /// Nothing tells an owner any more from another object whose status says the same.
    pub fn note_upgrade(&mut self, world: &World) {
        self.awaiting_secret.clear();
        for (id, object) in &world.cluster.objects {
            for claim in stored::claims(id.0, object).iter().filter(|claim| !claim.is_former) {
                self.ledger.dispute(claim.place, uid(object));
            }
        }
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
