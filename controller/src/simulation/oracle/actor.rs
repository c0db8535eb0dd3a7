//! What a pass could know. It is not blamed for what happened after it looked.

use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;

use super::stored::{self, Claimed, Uid, uid};
use super::{Oracle, Place};
use crate::model::object::Object;
use crate::model::secret::SecretContent;
use crate::simulation::controller::targets::Stage;
use crate::simulation::script::{Address, Id, Name, Namespace, Server};
use crate::simulation::world::World;
use crate::simulation::world::manifests::{connection_secret, password_secret};

/// A pass, and what it could know. It is judged by its object as it was when it began.
pub struct Actor {
    pub id: Id,
    pub stage: Stage,
    pub object: Object,
    pub(super) began: Timestamp,
    /// The server that it has read.
    pub(super) server: Option<Server>,
    /// Its password's Secret, as it first read that.
    pub(super) secret: Option<Option<Rc<SecretContent>>>,
    /// The account whose password it has shown that it knows.
    pub(super) proved: Option<Name>,
    /// The names for which another object of its namespace waited.
    pub(super) awaited: Vec<Name>,
    /// What its status says that it owns or owned here, if that exists and no other object claims it.
    pub(super) undisputed: Option<Place>,
    /// The Secrets that other users of its namespace would make, were they missing.
    pub(super) wanted_secrets: Vec<String>,
    /// It has given its claim to another object.
    pub(super) has_heir: bool,
    /// What a senior object claims too, while neither claim has been weighed.
    pub(super) outranked: Vec<Place>,
    /// It read that the name which it wants exists.
    pub(super) found_wanted: bool,
    /// The CRD was being deleted when it began.
    pub(super) is_uninstalling: bool,
    /// How many changes by hand came before its read.
    pub(super) tamperings: u32,
}

impl Actor {
    pub(super) fn uid(&self) -> Uid {
        uid(&self.object)
    }

    /// Whether it has a claim here that came with a restored status, from an earlier release, or through another address.
    fn has_earlier_claim(&self) -> bool {
        let address = self.stage.login().map(Address::text);
        let is_current = stored::is_stamped(&self.object) && stored::address(&self.object) == address;
        let is_earlier = |claim: &Claimed| Some(claim.place.0) == self.server && (claim.is_former || !is_current);
        stored::claims(self.id.0, &self.object).iter().any(is_earlier)
    }

    /// Whether a password has shown that its account has left this name for the intended one.
    pub(super) fn has_found_rename_from(&self, place: Place) -> bool {
        let claims = stored::claims(self.id.0, &self.object);
        claims.iter().any(|claim| claim.place == place && !claim.is_intent)
            && self.proved != Some(place.1.primary())
            && claims.iter().any(|claim| claim.is_intent && self.proved == Some(claim.place.1.primary()))
    }

    fn is_beside(&self, other: Stage) -> bool {
        matches!(other, Stage::Open(address) if Some(address.server()) == self.server)
    }

    /// Whether its earlier claim may hold, though the other object is the owner.
    fn need_not_heed(&self, namespace: Namespace, other: &Object, stage: Stage) -> bool {
        // Nothing shows that the other's server is this one, and not one that lies.
        let is_at_this_address = stored::address(other) == self.stage.login().map(Address::text);
        let has_login_here = stage.login().map(Address::server) == self.server;
        let is_hearsay = namespace != self.id.0 && !is_at_this_address && !has_login_here;
        // Its claim has not been weighed either.
        let is_an_equal = !stored::is_stamped(other) && !stored::claims(namespace, other).is_empty();
        is_hearsay || (is_an_equal && (may_outrank(&self.object, namespace, other) || !self.is_beside(stage)))
    }

    pub fn note_secret(&mut self, name: &str, secret: Option<&Rc<SecretContent>>) {
        if password_secret(&self.object) == Some(name) {
            self.secret.get_or_insert(secret.cloned());
        }
    }
}

/// Of two claims that were never weighed, the older object's holds. But to intend a name is less than to own it.
fn may_outrank(object: &Object, others_namespace: Namespace, other: &Object) -> bool {
    object.seniority() < other.seniority()
        || stored::claims(others_namespace, other).iter().any(|claim| claim.is_intent)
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
            wanted_secrets: Vec::new(),
            has_heir: false,
            outranked: Vec::new(),
            found_wanted: server.is_some_and(|server| world.server(server).has(Name::named(object.wanted()))),
            is_uninstalling: world.cluster.is_crd_deleted,
            tamperings: self.tamperings,
            object,
        }
    }

    /// For the start of the pass. `objects` are all that the controller knows of, each with its namespace and its target.
    pub fn begin<'a>(
        &mut self,
        actor: &mut Actor,
        stage: Stage,
        objects: impl Iterator<Item = (Namespace, &'a Object, Stage)>,
        world: &World,
    ) {
        actor.stage = stage;
        actor.began = world.now;
        let (own_uid, has_earlier_claim) = (actor.uid(), actor.has_earlier_claim());
        for (namespace, other, stage) in objects.filter(|(_, other, _)| uid(other) != own_uid) {
            let claims = stored::claims(namespace, other);
            actor.undisputed.take_if(|place| claims.iter().any(|claim| claim.place == *place && !claim.is_former));
            if namespace == actor.id.0 && !other.is_deleting() {
                let generated = password_secret(other).filter(|_| stored::generates(other));
                actor.wanted_secrets.extend(generated.into_iter().chain(connection_secret(other)).map(str::to_owned));
            }
            let is_unweighed = !stored::is_stamped(&actor.object) && !stored::is_stamped(other);
            if is_unweighed && may_outrank(other, actor.id.0, &actor.object) {
                actor.outranked.extend(claims.iter().filter(|claim| !claim.is_former).map(|claim| claim.place));
            }
            let waits = namespace == actor.id.0 && stored::adopts(other) && !other.is_deleting() && claims.is_empty();
            if waits && actor.is_beside(stage) && stored::is_fit(other, world) {
                actor.awaited.push(Name::named(other.wanted()));
            }
            if has_earlier_claim && actor.need_not_heed(namespace, other, stage) {
                self.unheeded.extend([(own_uid, uid(other)), (uid(other), own_uid)]);
            }
        }
    }
}
