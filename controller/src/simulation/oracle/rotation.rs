//! What must hold of rotations and overlaps: when they come, and which logins work meanwhile.

use std::collections::BTreeMap;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{Neo4jUserSpec, ROTATE_ANNOTATION, annotation};

use super::{Actor, Checked, Invariant, Oracle, rest, stored};
use crate::model::object::Object;
use crate::model::rotation::{Rotation, Side};
use crate::model::secret::{Purpose, SecretContent, SecretEdit, SecretWrite};
use crate::simulation::coverage::Case;
use crate::simulation::script::{Id, Name, Namespace, Server};
use crate::simulation::world::World;
use crate::simulation::world::cluster::{PASSWORD_KEY, login, value};
use crate::simulation::world::manifests::{OVERLAP, ROTATE_EVERY, connection_secret, password_secret};
use crate::simulation::world::server::User;

#[derive(Default)]
pub struct Rotations {
    /// When each generated Secret last got a password, and the last request that this answered.
    last: BTreeMap<(Namespace, String), (Timestamp, Option<String>)>,
    /// When each password gave way, in a connection Secret, to that of the other account, and which Secret
    /// generated them. An heir with another Secret starts anew.
    superseded: BTreeMap<String, (Timestamp, Namespace, Option<String>)>,
    /// A Secret was lost, restored or exchanged, or a target has moved, which may cut an overlap short or turn a clock back.
    pub is_upset: bool,
}

impl Oracle {
    /// For a write to one of our Secrets. `before` is what it replaced.
    pub(super) fn check_rotation_step(
        &mut self,
        actor: &Actor,
        write: &SecretWrite,
        before: Option<&SecretContent>,
        world: &World,
    ) -> Checked {
        let Some(spec) = stored::user_spec(&actor.object) else { return Ok(()) };
        let key = (actor.id.0, write.name.clone());
        let request = annotation(actor.object.metadata(), ROTATE_ANNOTATION).map(str::to_owned);
        match (&write.edit, before) {
            (SecretEdit::Generate { .. }, _) => drop(self.rotations.last.insert(key, (actor.began, request))),
            (SecretEdit::Stage { rotation, .. }, _) => {
                self.coverage.note(if spec.overlap().is_some() {
                    Case::RotationWithOverlap
                } else {
                    Case::PlainRotation
                });
                if spec.overlap().is_some() && rotation.next == Some(rotation.active) {
                    return Invariant::PublishedLoginWorks.broken(format!("{:?} rotates with no overlap", actor.id));
                }
                let Some((at, answered)) = self.rotations.last.remove(&key) else { return Ok(()) };
                let is_due = rotates(spec) && actor.began >= at + ROTATE_EVERY.mul_f64(0.9);
                let is_way_back = spec.overlap().is_none() && rotation.active == Side::Alternate;
                if !(is_due || is_way_back || (request.is_some() && request != answered) || self.rotations.is_upset) {
                    return Invariant::RotatesOnTime.broken(format!("{:?} rotates again", actor.id));
                }
                self.rotations.last.insert(key, (actor.began, request.or(answered)));
            }
            (SecretEdit::Publish(..), Some(before)) => {
                let after = world.cluster.secret(actor.id.0, &write.name);
                let (Some(server), Some(after)) = (actor.server, after) else { return Ok(()) };
                let users = &world.server(server).users;
                // A Secret that was restored, or has outlived a claim, may hold a login that is not the object's.
                let is_its_own = login(before).is_some_and(|(_, name, _)| {
                    self.ledger.owners.get(&(server, Name::named(name))) == Some(&actor.uid())
                });
                if !is_its_own || !works(before, server, users) || self.is_disturbed(actor) {
                    return Ok(());
                }
                // A person's password need not be the Secret's.
                let may_fail = stored::is_shut_out(&actor.object, actor.began) || stored::is_person(&actor.object);
                if !works(after, server, users) && !may_fail {
                    return Invariant::PublishedLoginWorks
                        .broken(format!("{:?} publishes a login that fails", actor.id));
                }
                // An heir that brings a password of its own changes the account too, and that is no rotation.
                let source = password_secret(&actor.object).and_then(|name| world.cluster.secret(actor.id.0, name));
                let is_rotating = source.and_then(|it| it.rotation.as_ref()).is_some_and(|it| it.next.is_some());
                if let (Some((_, old, password)), Some((_, new, _))) = (login(before), login(after))
                    && old != new
                    && is_rotating
                {
                    self.rotations.superseded.insert(
                        password.to_owned(),
                        (world.now, actor.id.0, spec.password_secret_ref.as_ref().map(|it| it.name.clone())),
                    );
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// For any statement but a rename. `before` are the server's accounts as it found them.
    pub(super) fn check_logins_survive(
        &mut self,
        actor: &Actor,
        server: Server,
        before: &BTreeMap<Name, User>,
        world: &World,
    ) -> Checked {
        let object = &actor.object;
        if object.is_deleting() || stored::is_shut_out(object, actor.began) || self.is_disturbed(actor) {
            return Ok(());
        }
        let after = &world.server(server).users;
        let source = password_secret(object).and_then(|name| world.cluster.secret(actor.id.0, name));
        let is_own_source = source.and_then(|it| it.mark.as_ref()).is_none_or(|mark| mark.user == object.name());
        for (name, password) in before.iter().filter_map(|(name, user)| Some((name, user.password.as_ref()?))) {
            let is_ended = after.get(name).is_none_or(|user| user.password.as_ref() != Some(password));
            let Some((at, namespace, secret)) = self.rotations.superseded.get(password).filter(|_| is_ended) else {
                continue;
            };
            self.coverage.note(Case::EndOfOverlap);
            // One that reads another's Secret follows it, with no overlap of its own.
            let is_its_overlap =
                (*namespace, secret.as_deref()) == (actor.id.0, password_secret(object)) && is_own_source;
            if world.now < *at + OVERLAP && is_its_overlap && !self.rotations.is_upset {
                return Invariant::OverlapLasts
                    .broken(format!("{:?} ends the old password of {name:?} early", actor.id));
            }
        }
        let published = connection_secret(object).and_then(|name| world.cluster.secret(actor.id.0, name));
        let published = published.filter(|secret| secret.is_for(Purpose::Connection, object.name()));
        let (Some(published), Some(source)) = (published, source) else { return Ok(()) };
        // A password that has left its Secret is meant to stop working.
        let is_current = login(published).is_some_and(|(.., password)| value(source, PASSWORD_KEY) == Some(password));
        let is_plain_rotation = source.rotation.as_ref().is_some_and(|rotation| rotation.next == Some(rotation.active));
        let must_work = is_current && is_own_source && !is_plain_rotation && !self.rotations.is_upset;
        if must_work && works(published, server, before) && !works(published, server, after) {
            return Invariant::PublishedLoginWorks.broken(format!("{:?} ends the login that is published", actor.id));
        }
        Ok(())
    }
}

/// For a user with nothing in its way. `idle` is the account that is not published, and `due` the timer that it has set.
/// No rotation begins while one account awaits a role that the other has.
pub fn check_rest(
    id: Id,
    object: &Object,
    idle: Option<&User>,
    awaits_role: bool,
    due: Option<Timestamp>,
    world: &World,
) -> Checked {
    let source = password_secret(object).and_then(|name| world.cluster.secret(id.0, name));
    let source = source.filter(|secret| secret.is_for(Purpose::Password, object.name()));
    let (Some(spec), Some(source)) = (stored::user_spec(object), source) else { return Ok(()) };
    let Rotation { rotated_at, next, overlap_ends_at, handled_request, .. } =
        source.rotation.as_deref().cloned().unwrap_or_default();
    let is_woken_by = |time: Timestamp| due.is_some_and(|due| world.now < due && due <= time);
    if let Some(end) = overlap_ends_at.map(|end| end.0).filter(|end| *end > world.now && idle.is_some()) {
        if end > world.now + OVERLAP + Duration::from_secs(1) || !is_woken_by(end) {
            return Invariant::OverlapLasts
                .broken(format!("the overlap of {id:?} ends at {end}, and its timer is {due:?}"));
        }
        return Ok(());
    }
    if idle.is_some_and(|idle| !idle.is_locked() || spec.overlap().is_none()) {
        return Invariant::OverlapLasts.broken(format!("the overlap of {id:?} is over, and it keeps {idle:?}"));
    }
    let request = annotation(object.metadata(), ROTATE_ANNOTATION);
    let is_answered = request.is_none() || request == handled_request.as_deref();
    let is_on_time = !rotates(spec) || rotated_at.is_some_and(|at| is_woken_by(at.0 + ROTATE_EVERY));
    if next.is_some() || !(awaits_role || (is_answered && is_on_time)) {
        return Invariant::RotatesOnTime.broken(format!("{id:?} owes a rotation, and its timer is {due:?}"));
    }
    Ok(())
}

fn rotates(spec: &Neo4jUserSpec) -> bool {
    spec.generate().is_some_and(|generate| generate.rotate_every.is_some())
}

fn works(published: &SecretContent, server: Server, users: &BTreeMap<Name, User>) -> bool {
    users.values().any(|user| rest::logs_in(published, server, user))
}
