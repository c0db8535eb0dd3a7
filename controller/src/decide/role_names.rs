//! Which Neo4j roles an object's entries mean, and whether they can be used yet.

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::Neo4jUser;
use neo4j_user_shared::privilege::Privilege;
use neo4j_user_shared::role_names::{self, ADMIN, PUBLIC, is_built_in};

use super::peers::{Sameness, Viewpoint};
use super::{expiry, ownership};
use crate::model::object::{Kind, Object, ObjectKey};
use crate::model::server::Right;
use crate::model::store::Store;

#[derive(Default)]
pub struct Resolved {
    /// Without `PUBLIC`.
    pub roles: BTreeSet<String>,
    /// Those of `roles` that exist, with their privileges in place.
    pub in_place: BTreeSet<String>,
    /// Those that are or were given for a time only, whether or not that has passed.
    pub temporary: BTreeSet<String>,
    /// The entries that are the name of a Neo4jRole object, with the role that each means.
    pub by_object_name: BTreeMap<String, String>,
}

pub fn resolve(store: &Store, object: &Object, here: &Viewpoint<'_>, now: Timestamp) -> Resolved {
    let mut resolved = Resolved::default();
    match object {
        Object::User(user) => {
            for entry in user.spec.all_roles().filter(|entry| *entry != PUBLIC) {
                let role = meaning(store, object, entry, here).or_else(|| remembered(user, entry)).unwrap_or(entry);
                if role != entry {
                    resolved.by_object_name.insert(entry.clone(), role.to_owned());
                }
            }
            let role_of = |entry: &String| resolved.by_object_name.get(entry).unwrap_or(entry).clone();
            resolved.roles = expiry::role_entries(&user.spec, now).map(role_of).collect();
            resolved.roles.remove(PUBLIC);
            let lasting: BTreeSet<_> = user.spec.roles.iter().map(role_of).collect();
            let given = user.status.iter().flat_map(|status| status.temporary_roles.iter().cloned());
            let all = user.spec.all_roles().map(role_of).chain(given);
            resolved.temporary = all.filter(|role| !lasting.contains(role)).collect();
        }
        Object::Role(role) => resolved.roles.extend(role.spec.effective_copy_of().map(str::to_owned)),
    }
    resolved.in_place = resolved.roles.iter().filter(|role| is_in_place(store, object, role, here)).cloned().collect();
    resolved
}

/// What a Neo4jRole of the user's namespace makes of this entry, if one does.
fn meaning<'a>(store: &'a Store, user: &Object, entry: &'a str, here: &Viewpoint<'_>) -> Option<&'a str> {
    let by_object_name = store.get(&ObjectKey::new(Kind::Role, user.namespace(), entry));
    let candidates = store.naming(Kind::Role, entry).chain(by_object_name);
    let names: Vec<_> =
        candidates.filter(|role| is_beside(store, user, role, here)).map(|role| (role.name(), role.wanted())).collect();
    (!names.is_empty()).then(|| role_names::resolve(entry, names))
}

/// A role that outlived its Neo4jRole stays with the accounts that hold it. It is granted to no other by this name.
fn remembered<'a>(user: &'a Neo4jUser, entry: &str) -> Option<&'a str> {
    let status = user.status.as_ref()?;
    status.role_names.get(entry).filter(|role| status.current_roles.contains(role)).map(String::as_str)
}

/// Whether the role exists, with the privileges of its Neo4jRole if it has one.
fn is_in_place(store: &Store, object: &Object, role: &str, here: &Viewpoint<'_>) -> bool {
    let is_settled = |role: &Object| role.is_ready() && !role.is_deleting();
    if !here.observation.snapshot.roles.contains(role) {
        return false;
    }
    if let Some(owner) = ownership::owner(store, Kind::Role, role, here) {
        return is_settled(owner);
    }
    // An object that cannot manage a built-in role must not keep everyone from it.
    let governs = |other: &&Object| {
        // Users do wait for a DENY, since the role gives more without it than was asked for.
        let has_a_say = here.observation.server.allows(Right::ReadPrivileges) || lists_a_deny(other);
        let may_manage = !is_built_in(role) || (other.adopts() && role != ADMIN && has_a_say);
        other.wanted() == role && may_manage && is_beside(store, object, other, here)
    };
    store.naming(Kind::Role, role).filter(governs).all(is_settled)
}

fn lists_a_deny(role: &Object) -> bool {
    let is_deny = |text: &String| Privilege::parse(text, role.wanted()).is_ok_and(|privilege| privilege.is_deny());
    matches!(role, Object::Role(role) if role.spec.privileges.iter().any(is_deny))
}

/// Whether `role` is in the object's namespace, and on its server.
fn is_beside(store: &Store, object: &Object, role: &Object, here: &Viewpoint<'_>) -> bool {
    role.namespace() == object.namespace()
        && (role.cluster_ref() == object.cluster_ref()
            || here.compare(&store.target(&role.target_key())) == Sameness::Same)
}
