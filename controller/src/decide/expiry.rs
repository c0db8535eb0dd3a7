//! What of a user's access has ended by itself at a given time, and when more will.

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::Neo4jUserSpec;
use neo4j_user_shared::time::ending;

use crate::model::object::Object;

pub fn has_expired(spec: &Neo4jUserSpec, now: Timestamp) -> bool {
    spec.expiry().is_some_and(|expiry| expiry <= now)
}

/// Whether the account should be suspended, for either reason.
pub fn is_shut_out(spec: &Neo4jUserSpec, now: Timestamp) -> bool {
    spec.is_suspended() || has_expired(spec, now)
}

/// The entries of `roles`, and those of `temporaryRoles` that still count.
pub fn role_entries(spec: &Neo4jUserSpec, now: Timestamp) -> impl Iterator<Item = &String> {
    let temporary = spec.temporary_roles.iter().filter(move |role| ending(&role.expires_at) > now);
    spec.roles.iter().chain(temporary.map(|role| &role.name))
}

/// The first time after `now` at which the account or one of its roles expires.
pub fn next_ending(object: &Object, now: Timestamp) -> Option<Timestamp> {
    let Object::User(user) = object else { return None };
    let roles = user.spec.temporary_roles.iter().map(|role| ending(&role.expires_at));
    user.spec.expiry().into_iter().chain(roles).filter(|time| *time > now).min()
}
