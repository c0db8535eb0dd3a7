//! What must hold once no pass has anything left to do.

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{Neo4jUserSpec, is_paused};

use super::stored::{self, uid};
use super::{Checked, Invariant, Oracle, Place, rotation, secrets};
use crate::model::object::Object;
use crate::model::role::is_deny;
use crate::model::rotation::Side;
use crate::model::secret::{Purpose, SecretContent};
use crate::model::server::Edition;
use crate::simulation::controller::DELETION_GRACE;
use crate::simulation::controller::targets::{self, Stage, Targets};
use crate::simulation::coverage::Case;
use crate::simulation::script::{Address, Id, Name, Namespace, RoleEntry, Server, Target};
use crate::simulation::world::World;
use crate::simulation::world::cluster::{PASSWORD_KEY, login, value};
use crate::simulation::world::manifests::{connection_secret, password_secret};
use crate::simulation::world::server::User;

impl Oracle {
    pub fn check_rest(&mut self, world: &World, targets: &Targets, timers: &BTreeMap<Id, Timestamp>) -> Checked {
        check_one_owner(world, targets)?;
        if self.has_two_owners {
            self.coverage.note(Case::TwoOwners);
            return Ok(());
        }
        for (id, object) in &world.cluster.objects {
            let stage = targets.stage(id.0, Target::named(object.cluster_ref()));
            secrets::check_no_plain_digest(*id, object, world)?;
            if object.is_deleting() {
                check_deletion_waits(*id, object, stage, world)?;
            }
            let Some(address) = stage.session() else { continue };
            if stored::claims(id.0, object).iter().any(|claim| claim.is_former && claim.place.0 == address.server()) {
                return Invariant::NeverForgotten.broken(format!("{id:?} is back, and does not take up its claim"));
            }
            for place in self.ledger.owned_by(uid(object)).into_iter().filter(|place| place.0 == address.server()) {
                check_restrictions(*id, object, place, world.now, world)?;
                let is_drop_paused = object.is_deleting() && is_paused(object.metadata());
                if self.owes_end_of_connections(object, place, world) && !is_drop_paused {
                    return Invariant::ConnectionsEnd.broken(format!("{place:?} keeps its connections"));
                }
            }
            let is_free_to_act =
                !is_paused(object.metadata()) && !object.is_deleting() && stored::is_fit(object, world);
            if is_free_to_act && matches!(stage, Stage::Open(_)) {
                self.check_object(*id, object, address, timers.get(id).copied(), world)?;
            }
        }
        self.check_record(world, targets)
    }

    fn check_object(
        &mut self,
        id: Id,
        object: &Object,
        address: Address,
        due: Option<Timestamp>,
        world: &World,
    ) -> Checked {
        let place = (address.server(), Name::named(object.wanted()));
        let alternate = stored::has_overlap(object).then(|| (place.0, place.1.alternate()));
        let has =
            |place: &Place| self.ledger.owners.get(place) == Some(&uid(object)) && world.server(place.0).has(place.1);
        let lacking: Vec<_> = [place].into_iter().chain(alternate).filter(|place| !has(place)).collect();
        let is_owner = lacking.is_empty();
        let lacks_secret = password_secret(object).is_some_and(|name| world.cluster.secret(id.0, name).is_none());
        let is_generated =
            stored::user_spec(object).and_then(|spec| spec.password_secret_ref.as_ref()?.generate.as_ref()).is_some();
        let waits_for_secret = lacks_secret && (!is_generated || self.restored.contains(&uid(object)));
        let is_refused_secret = !object.is_ready() && self.may_be_anothers(id, object, world);
        if is_refused_secret && message(object).contains("Name another Secret") {
            self.coverage.note(Case::SecretOfAnother);
        }
        let awaits_first_password = self.has_people && message(object).contains("Put a new value");
        let is_held_up =
            waits_for_secret || awaits_first_password || is_refused_secret || is_unpublishable(id, object, world);

        if !is_owner || is_held_up {
            if !is_owner && object.is_ready() {
                return Invariant::Converged.broken(format!("{id:?} is Ready, and does not own {lacking:?}"));
            }
            if !is_held_up && !lacking.iter().any(|place| self.is_kept_from(id, object, *place, world)) {
                return Invariant::Converged
                    .broken(format!("nothing keeps {id:?} from {lacking:?}: {}", message(object)));
            }
            return Ok(());
        }
        let server = world.server(place.0);
        match object {
            Object::User(user) => {
                let owned = self.ledger.owned_by(uid(object));
                let second = owned.iter().find(|(at, name)| *at == place.0 && *name != name.primary());
                let (first, second) = (&server.users[&place.1], second.and_then(|(_, name)| server.users.get(name)));
                let source = password_secret(object).and_then(|name| world.cluster.secret(id.0, name));
                let rotation = source.and_then(|secret| secret.rotation.as_deref());
                let (active, idle) = match second {
                    Some(second) if rotation.is_some_and(|it| it.active == Side::Alternate) => (second, Some(first)),
                    _ => (first, second),
                };
                let is_alike = |idle: &User| {
                    idle.account.roles == active.account.roles && idle.account.suspended == active.account.suspended
                };
                if object.is_ready() && !idle.is_none_or(is_alike) {
                    return Invariant::Converged.broken(format!("{active:?} and {idle:?} differ"));
                }
                if stored::endings(&user.spec).any(|end| end > world.now && due.is_none_or(|due| due > end)) {
                    return Invariant::AccessEnds.broken(format!("{id:?} has no timer for what expires"));
                }
                // Community shuts an account by its password, so that is not rotated meanwhile.
                if server.edition == Edition::Enterprise || !stored::is_shut_out(object, world.now) {
                    let awaits_role = idle.is_some_and(|idle| idle.account.roles != active.account.roles);
                    rotation::check_rest(id, object, idle, awaits_role, due, world)?;
                }
                // A user that reads another's Secret follows a rotation there, even one that is held up.
                if rotation.is_some_and(|it| it.next.is_some()) {
                    return Ok(());
                }
                self.check_account(id, object, &user.spec, address, active, world)
            }
            Object::Role(role)
                if object.is_ready() && server.role == Some(role.spec.privileges.iter().cloned().collect()) =>
            {
                Ok(())
            }
            Object::Role(_) => {
                Invariant::Converged.broken(format!("{place:?} has {:?}: {}", server.role, message(object)))
            }
        }
    }

    fn check_account(
        &mut self,
        id: Id,
        object: &Object,
        spec: &Neo4jUserSpec,
        address: Address,
        user: &User,
        world: &World,
    ) -> Checked {
        let secret = |name: Option<&str>| world.cluster.secret(id.0, name?);
        let password = secret(password_secret(object)).and_then(|secret| value(secret, PASSWORD_KEY));
        let (is_shut_out, entries) = (stored::is_shut_out(object, world.now), || stored::role_entries(spec, world.now));
        let is_locked = is_shut_out && world.server(address.server()).edition == Edition::Community;
        let holds = |entry: &String| {
            user.account
                .roles
                .iter()
                .any(|role| role == entry || (role == Name::Analyst.text() && entry == RoleEntry::ByObjectName.text()))
        };
        let is_built_in = |entry: &&String| *entry == RoleEntry::BuiltIn.text();
        let may_wait_for_a_role = entries().any(|entry| !is_built_in(&entry));
        let identities = spec.external_auth.iter().map(|auth| (&auth.provider, &auth.id));

        // A person's account that is adopted keeps whatever password it has, even one that nobody knows.
        let may_stay_locked = stored::is_person(object) && user.is_locked();

        let has_own_password = stored::is_person(object) || self.was_chosen_for(user.password.as_deref(), password);
        let is_equal = (user.is_shut() == is_shut_out || may_stay_locked)
            && (is_locked || has_own_password || user.password.as_deref() == password)
            && user.account.external.iter().eq(identities)
            && entries().filter(is_built_in).all(holds)
            && if object.is_ready() { entries().all(holds) } else { may_wait_for_a_role };
        if !is_equal {
            return Invariant::Converged
                .broken(format!("{id:?} wants {password:?}, and has {user:?}: {}", message(object)));
        }
        if spec.connection_secret.is_none() || is_shut_out || has_own_password {
            return Ok(());
        }
        self.coverage.note(Case::PublishedLogin);
        if !secret(connection_secret(object)).is_some_and(|published| logs_in(published, address.server(), user)) {
            return Invariant::PublishedLoginWorks.broken(format!("the Secret of {id:?} does not log in as {user:?}"));
        }
        Ok(())
    }

    /// Whether the object has a reason not to own the name that it wants.
    fn is_kept_from(&mut self, id: Id, object: &Object, (server, name): Place, world: &World) -> bool {
        for (other_id, other) in world.cluster.objects.iter().filter(|(other, _)| **other != id) {
            let claims = stored::claims(other_id.0, other);
            let is_alike = |place: Place| place.1 == name && place.0.id() == server.id();
            if let Some(claim) = claims.iter().find(|claim| !claim.is_former && is_alike(claim.place)) {
                self.coverage.note(match () {
                    () if claim.place.0 != server => Case::ContestWithLiar,
                    () if other_id.0 == id.0 => Case::ContestInNamespace,
                    () => Case::ContestAcrossNamespaces,
                });
                return true;
            }
        }
        let is_older_rival = |(other_id, other): (&Id, &Object)| {
            *other_id != id
                && other_id.0 == id.0
                && other.wanted() == name.primary().text()
                && (stored::adopts(other) || other.seniority() < object.seniority())
        };
        if world.cluster.objects.iter().any(is_older_rival)
            || (name == Name::Operator && server.id() == Server::Prod.id())
        {
            return true;
        }
        let neo4j = world.server(server);
        let password =
            password_secret(object).and_then(|secret| value(world.cluster.secret(id.0, secret)?, PASSWORD_KEY));
        let knows_password =
            password.is_some() && neo4j.users.get(&name).is_some_and(|user| user.password.as_deref() == password);
        let owns_another =
            self.ledger.owned_by(uid(object)).iter().any(|place| place.0 == server && neo4j.has(place.1));
        neo4j.has(name) && (owns_another || !(knows_password || stored::adopts(object)))
    }

    fn check_record(&mut self, world: &World, targets: &Targets) -> Checked {
        let mut recorded = Vec::new();
        for (_, entry) in world.cluster.record.entries() {
            let namespace = Namespace::named(&entry.namespace);
            let server = entry.server_id.as_deref().and_then(|id| namespace.server_with_id(id)).unwrap();
            let place = (server, Name::named(&entry.name));
            let sees_it = |(of, target)| {
                of == namespace && targets.stage(of, target).session().is_some_and(|at| at.server() == server)
            };
            if !world.server(server).has(place.1) && targets::all().any(sees_it) {
                return Invariant::Accounted.broken(format!("{place:?} is gone, and still on record"));
            }
            recorded.push(place);
        }
        for place in self.ledger.left_behind.keys() {
            self.coverage.note(Case::LeftBehind);
            if !recorded.contains(place) {
                return Invariant::Accounted.broken(format!("{place:?} has lost its owner, and is not on record"));
            }
        }
        Ok(())
    }
}

/// What the spec takes away is gone from the account, if that exists.
pub fn check_restrictions(id: Id, object: &Object, (server, name): Place, time: Timestamp, world: &World) -> Checked {
    let server = world.server(server);
    let (Some(spec), Some(user)) = (stored::user_spec(object), server.users.get(&name)) else { return Ok(()) };
    if stored::is_shut_out(object, time) && !user.is_shut() {
        return Invariant::AccessEnds.broken(format!("{id:?} is suspended, and {name:?} is open"));
    }
    // A role that holds a DENY stays until the listed ones have come.
    let may_stay = |role: &str| {
        role == Name::Analyst.text()
            && stored::role_entries(spec, time).next().is_some()
            && !stored::lists(spec, role, Timestamp::MIN)
            && server.role.iter().flatten().any(|row| is_deny(row))
    };
    match user.account.roles.iter().find(|role| !stored::lists(spec, role, time) && !may_stay(role)) {
        Some(role) if !is_paused(object.metadata()) || stored::lists(spec, role, Timestamp::MIN) => {
            Invariant::AccessEnds.broken(format!("{id:?} does not list {role}"))
        }
        _ => Ok(()),
    }
}

pub fn logs_in(published: &SecretContent, server: Server, user: &User) -> bool {
    let Some((uri, username, password)) = login(published) else { return false };
    Address::ALL.iter().any(|address| address.server() == server && uri.ends_with(address.text()))
        && username == user.account.name
        && user.password.as_deref() == Some(password)
}

/// Of the objects that reach their server, no two say that they own one name.
fn check_one_owner(world: &World, targets: &Targets) -> Checked {
    let mut owned = BTreeSet::new();
    for (id, object) in &world.cluster.objects {
        let is_online = targets.stage(id.0, Target::named(object.cluster_ref())).session().is_some();
        if let Some(place) = stored::owned(id.0, object).into_iter().find(|place| is_online && !owned.insert(*place)) {
            return Invariant::OneOwner.broken(format!("two objects say that they own {place:?}"));
        }
    }
    Ok(())
}

fn check_deletion_waits(id: Id, object: &Object, stage: Stage, world: &World) -> Checked {
    let deleted = object.metadata().deletion_timestamp.as_ref().map_or(world.now, |time| time.0);
    let is_unreachable = match stage {
        Stage::Gone { since, login, is_open } => {
            login.is_some() && !is_open && world.now < since.max(deleted) + DELETION_GRACE
        }
        stage => stage.session().is_none(),
    };
    let is_to_drop = !stored::retains(object) && !world.cluster.is_crd_deleted;
    if is_to_drop && (is_unreachable || is_paused(object.metadata())) {
        return Ok(());
    }
    Invariant::ComesToRest.broken(format!("the deletion of {id:?} hangs: {}", message(object)))
}

/// Whether its connection Secret is another's, or may not be written.
fn is_unpublishable(id: Id, object: &Object, world: &World) -> bool {
    let Some(name) = connection_secret(object) else { return false };
    let is_taken =
        world.cluster.secret(id.0, name).is_some_and(|secret| !secret.is_for(Purpose::Connection, id.1.text()));
    is_taken || world.cluster.refuses_connection_secrets
}

fn message(object: &Object) -> &str {
    object.summary().map_or("it has no status", |status| status.message())
}
