//! Reading an object's fields as a person would, with none of the controller's helpers.

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{ClaimOrigin, DeletionPolicy, Neo4jUserSpec, Neo4jUserStatus};

use super::Place;
use crate::model::object::Object;
use crate::model::server::Edition;
use crate::simulation::script::{Name, Namespace, RoleEntry, Server};
use crate::simulation::world::World;

pub type Uid = u64;

/// One name in a status.
#[derive(Clone, Copy, Debug)]
pub struct Claimed {
    pub place: Place,
    pub is_intent: bool,
    pub is_former: bool,
}

pub fn uid(object: &Object) -> Uid {
    object.uid().parse().unwrap()
}

pub fn claims(namespace: Namespace, object: &Object) -> Vec<Claimed> {
    let (server_id, owned, intent, former) = match object {
        Object::User(user) => {
            let Some(status) = &user.status else { return Vec::new() };
            (
                &status.server_id,
                &status.username,
                status.intent.as_ref().map(|intent| &intent.username),
                &status.former_claims,
            )
        }
        Object::Role(role) => {
            let Some(status) = &role.status else { return Vec::new() };
            (&status.server_id, &status.name, status.intent.as_ref(), &status.former_claims)
        }
    };
    let mut claims = Vec::new();
    let mut add = |server_id: Option<&String>, name: Option<&String>, is_intent, is_former| {
        if let (Some(server), Some(name)) = (server_id.and_then(|id| namespace.server_with_id(id)), name) {
            claims.push(Claimed { place: (server, Name::named(name)), is_intent, is_former });
        }
    };
    add(server_id.as_ref(), owned.as_ref(), false, false);
    add(server_id.as_ref(), intent, true, false);
    if let Some(alternate) = user_status(object).and_then(|status| status.alternate.as_ref()) {
        add(server_id.as_ref(), alternate.username.as_ref(), false, false);
        add(server_id.as_ref(), alternate.intent.as_ref().map(|intent| &intent.username), true, false);
    }
    for former in former {
        let names = [
            (&former.name, false),
            (&former.intent, true),
            (&former.alternate_name, false),
            (&former.alternate_intent, true),
        ];
        for (name, is_intent) in names {
            add(Some(&former.server_id), name.as_ref(), is_intent, true);
        }
    }
    claims
}

fn origin(object: &Object) -> Option<&ClaimOrigin> {
    match object {
        Object::User(user) => user.status.as_ref()?.claim.as_ref(),
        Object::Role(role) => role.status.as_ref()?.claim.as_ref(),
    }
}

/// Through which its claim last held.
pub fn address(object: &Object) -> Option<&str> {
    origin(object).map(|origin| origin.address.as_str())
}

/// Whether the status says that its claim was made for this very object.
pub fn is_stamped(object: &Object) -> bool {
    origin(object).is_some_and(|origin| origin.uid == object.uid())
}

/// What the status says that this very object owns.
pub fn owned(namespace: Namespace, object: &Object) -> Vec<Place> {
    let claims = claims(namespace, object).into_iter().filter(|_| is_stamped(object));
    claims.filter(|claim| !claim.is_intent && !claim.is_former).map(|claim| claim.place).collect()
}

pub fn wants(object: &Object, name: Name) -> bool {
    object.wanted() == name.primary().text() && (name == name.primary() || has_overlap(object))
}

pub fn generates(object: &Object) -> bool {
    user_spec(object).and_then(Neo4jUserSpec::generate).is_some()
}

pub fn is_person(object: &Object) -> bool {
    user_spec(object).is_some_and(|spec| spec.require_password_change)
}

pub fn has_overlap(object: &Object) -> bool {
    user_spec(object).and_then(Neo4jUserSpec::generate).is_some_and(|generate| generate.overlap.is_some())
}

pub fn user_spec(object: &Object) -> Option<&Neo4jUserSpec> {
    match object {
        Object::User(user) => Some(&user.spec),
        Object::Role(_) => None,
    }
}

pub fn user_status(object: &Object) -> Option<&Neo4jUserStatus> {
    match object {
        Object::User(user) => user.status.as_ref(),
        Object::Role(_) => None,
    }
}

/// Whether it is suspended, or has expired by then.
pub fn is_shut_out(object: &Object, time: Timestamp) -> bool {
    user_spec(object)
        .is_some_and(|spec| spec.is_suspended() || spec.expires_at.as_ref().is_some_and(|end| parsed(end) <= time))
}

/// The time as of which its expiries count. Nobody will be there for those of an object that is being deleted.
pub fn horizon(object: &Object, now: Timestamp) -> Timestamp {
    if object.is_deleting() { Timestamp::MAX } else { now }
}

/// The entries of its roles that count at this time.
pub fn role_entries(spec: &Neo4jUserSpec, time: Timestamp) -> impl Iterator<Item = &String> {
    let lent = spec.temporary_roles.iter().filter(move |role| parsed(&role.expires_at) > time);
    spec.roles.iter().chain(lent.map(|role| &role.name))
}

/// When it and its temporary roles expire.
pub fn endings(spec: &Neo4jUserSpec) -> impl Iterator<Item = Timestamp> {
    spec.expires_at.iter().chain(spec.temporary_roles.iter().map(|role| &role.expires_at)).map(|end| parsed(end))
}

fn parsed(time: &str) -> Timestamp {
    time.parse().unwrap()
}

pub fn adopts(object: &Object) -> bool {
    match object {
        Object::User(user) => user.spec.adopt_existing,
        Object::Role(role) => role.spec.adopt_existing,
    }
}

pub fn retains(object: &Object) -> bool {
    let policy = match object {
        Object::User(user) => user.spec.deletion_policy,
        Object::Role(role) => role.spec.deletion_policy,
    };
    policy == DeletionPolicy::Retain
}

/// Whether an entry of the user's roles can mean this role.
pub fn lists(spec: &Neo4jUserSpec, role: &str, time: Timestamp) -> bool {
    let means_it =
        |entry: &String| entry == role || (entry == RoleEntry::ByObjectName.text() && role == Name::Analyst.text());
    role_entries(spec, time).any(means_it)
}

/// Whether it is valid, and asks for nothing that the servers' edition lacks.
pub fn is_fit(object: &Object, world: &World) -> bool {
    let is_enterprise = world.server(Server::Prod).edition == Edition::Enterprise;
    let Some(spec) = user_spec(object) else { return is_enterprise };
    let is_valid =
        if spec.connection_secret.is_some() { spec.password_secret_ref.is_some() } else { !has_overlap(object) };
    is_valid
        && !(is_person(object) && has_overlap(object))
        && (is_enterprise
            || (spec.roles.is_empty() && spec.temporary_roles.is_empty() && spec.external_auth.is_empty()))
}
