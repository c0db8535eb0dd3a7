//! The objects that a script makes, and its edits of them.

use std::rc::Rc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{
    AccountStatus, ConnectionFormat, ConnectionSecret, DeletionPolicy, ExternalAuth, Generate, Neo4jRole,
    Neo4jRoleSpec, Neo4jUser, Neo4jUserSpec, PAUSED_ANNOTATION, PasswordSecretRef, ROTATE_ANNOTATION, TemporaryRole,
};

use crate::model::object::{Kind, Object};
use crate::simulation::script::{Change, Id, Name, Source, Target};

/// The Secret that each namespace has of its own.
pub const GIVEN_SECRET: &str = "given";
pub const ROTATE_EVERY: Duration = Duration::from_secs(300);
pub const OVERLAP: Duration = Duration::from_secs(60);
/// In the words in which Neo4j prints them.
const GRANT: &str = "GRANT ACCESS ON DATABASE `sales` TO `analyst`";
const DENY: &str = "DENY ACCESS ON DATABASE `hr` TO `analyst`";

pub fn object(id: Id, target: Target, name: Name, source: Source) -> Object {
    let cluster_ref = target.text().to_owned();
    if id.1.kind() == Kind::Role {
        let name = Some(Name::Analyst.text().to_owned());
        let spec = Neo4jRoleSpec { cluster_ref, name, privileges: vec![GRANT.to_owned()], ..Neo4jRoleSpec::default() };
        return Neo4jRole::new(id.1.text(), spec).into();
    }
    let spec = Neo4jUserSpec { cluster_ref, username: Some(name.text().to_owned()), ..Neo4jUserSpec::default() };
    let mut user = Neo4jUser::new(id.1.text(), spec);
    edit_user(&mut user, Change::Use(source));
    user.into()
}

/// A change to the spec raises the generation.
pub fn edited(before: &Object, change: Change, now: Timestamp) -> Object {
    let mut object = before.clone();
    let version = before.metadata().resource_version.clone().unwrap_or_default();
    let annotations = object.metadata_mut().annotations.get_or_insert_default();
    match change {
        Change::Pause => drop(annotations.insert(PAUSED_ANNOTATION.to_owned(), "true".to_owned())),
        Change::Unpause => drop(annotations.remove(PAUSED_ANNOTATION)),
        Change::RequestRotation => drop(annotations.insert(ROTATE_ANNOTATION.to_owned(), version)),
        _ => {}
    }
    let is_new_spec = match (&mut object, before) {
        (Object::User(user), Object::User(before)) => {
            edit_user(Rc::make_mut(user), change);
            edit_times(Rc::make_mut(user), change, now);
            user.spec != before.spec
        }
        (Object::Role(role), Object::Role(before)) => {
            edit_role(&mut Rc::make_mut(role).spec, change);
            role.spec != before.spec
        }
        _ => false,
    };
    let generation = &mut object.metadata_mut().generation;
    *generation = generation.map(|generation| generation + i64::from(is_new_spec));
    object
}

pub fn password_secret(object: &Object) -> Option<&str> {
    let Object::User(user) = object else { return None };
    Some(&user.spec.password_secret_ref.as_ref()?.name)
}

pub fn connection_secret(object: &Object) -> Option<&str> {
    let Object::User(user) = object else { return None };
    Some(&user.spec.connection_secret.as_ref()?.name)
}

fn edit_user(user: &mut Neo4jUser, change: Change) {
    let (object, account) = (user.metadata.name.clone().unwrap_or_default(), user.effective_username().to_owned());
    let spec = &mut user.spec;
    match change {
        Change::Suspend => spec.account_status = AccountStatus::Suspended,
        Change::Activate => spec.account_status = AccountStatus::Active,
        Change::Rename(Name::Analyst) => {}
        Change::Rename(name) => spec.username = Some(name.text().to_owned()),
        Change::Adopt => spec.adopt_existing = true,
        Change::Retain => spec.deletion_policy = DeletionPolicy::Retain,
        Change::StopRetaining => spec.deletion_policy = DeletionPolicy::Delete,
        Change::Use(source) => use_source(spec, source, &object, &account),
        Change::Publish => {
            spec.connection_secret = Some(ConnectionSecret { name: format!("{account}-login"), ..Default::default() })
        }
        Change::AskToChoose => spec.require_password_change = true,
        Change::Unpublish => spec.connection_secret = None,
        Change::ToggleRole(entry) => toggle(&mut spec.roles, entry.text()),
        Change::ToggleEnv => {
            if let Some(secret) = &mut spec.connection_secret {
                secret.format = secret.format.xor(Some(ConnectionFormat::Env));
            }
        }
        _ => {}
    }
}

fn edit_times(user: &mut Neo4jUser, change: Change, now: Timestamp) {
    let after = |seconds: u16| (now + Duration::from_secs(seconds.into())).to_string();
    let flip =
        |field: &mut Option<String>, value: Duration| *field = field.take().xor(Some(format!("{}s", value.as_secs())));
    let spec = &mut user.spec;
    match (change, spec.password_secret_ref.as_mut().and_then(|reference| reference.generate.as_mut())) {
        (Change::ToggleRotateEvery, Some(generate)) => flip(&mut generate.rotate_every, ROTATE_EVERY),
        (Change::ToggleOverlap, Some(generate)) => flip(&mut generate.overlap, OVERLAP),
        (Change::Expire(seconds), _) => spec.expires_at = Some(after(seconds)),
        (Change::NeverExpire, _) => spec.expires_at = None,
        (Change::Lend(entry, seconds), _) => {
            spec.temporary_roles = vec![TemporaryRole { name: entry.text().to_owned(), expires_at: after(seconds) }];
        }
        _ => {}
    }
    if change == Change::ToggleOverlap && spec.overlap().is_some() && spec.connection_secret.is_none() {
        edit_user(user, Change::Publish);
    }
}

fn use_source(spec: &mut Neo4jUserSpec, source: Source, object: &str, account: &str) {
    let secret = |name, generate| Some(PasswordSecretRef { name, generate, ..PasswordSecretRef::default() });
    spec.external_auth.clear();
    spec.password_secret_ref = match source {
        Source::Given => secret(GIVEN_SECRET.to_owned(), None),
        Source::Generated => secret(format!("{account}-password"), Some(Generate::default())),
        Source::GeneratedApart => secret(format!("{object}-password"), Some(Generate::default())),
        Source::SingleSignOn => {
            spec.external_auth.push(ExternalAuth { provider: "oidc".to_owned(), id: object.to_owned() });
            None
        }
    };
}

fn edit_role(spec: &mut Neo4jRoleSpec, change: Change) {
    match change {
        Change::Adopt => spec.adopt_existing = true,
        Change::Retain => spec.deletion_policy = DeletionPolicy::Retain,
        Change::StopRetaining => spec.deletion_policy = DeletionPolicy::Delete,
        Change::ToggleDeny => toggle(&mut spec.privileges, DENY),
        _ => {}
    }
}

fn toggle(list: &mut Vec<String>, entry: &str) {
    match list.iter().position(|found| found == entry) {
        Some(index) => drop(list.remove(index)),
        None => list.push(entry.to_owned()),
    }
}
