//! The Secrets that we make: generated passwords, and connection Secrets. We write to no other.

use std::collections::BTreeMap;
use std::rc::Rc;

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::api::{DeleteParams, ObjectMeta, PostParams, Preconditions};
use kube::{Api, Resource, ResourceExt};
use neo4j_user_shared::api::{DeletionPolicy, GENERATED_FOR, Neo4jUser, PasswordSecretRef, SecretName, is_paused};

use crate::kubernetes::{Error, call};
use crate::managed::Managed;
use crate::run::NAME;
use crate::run::handle::Handle;
use crate::scene::Scene;
use crate::secrets::{CONNECTION_FOR, Content};
use crate::status::{Phase, Verdict};
use crate::user::account::random_password;
use crate::user::examine::{generation_length, unfit};
use crate::user::plan::Situation;

type Data = BTreeMap<String, ByteString>;

/// The Secret that holds the user's password, generated if that is asked for.
pub async fn password_secret(
    handle: &mut Handle<'_, Neo4jUser>,
    reference: &PasswordSecretRef,
    scene: &Scene<'_>,
) -> Result<Option<Rc<Content>>, Error> {
    let (user, name, key) = (handle.object.clone(), &reference.name, reference.effective_key());
    let secret = handle.desk.secrets.get(name).await?;
    if let Some(length) = generation_length(&user, secret.as_deref(), scene) {
        let password = ByteString(random_password(length).expose().into());
        let fill = |data: &mut Data| {
            data.retain(|found, value| found != key || !value.0.is_empty());
            data.entry(key.to_owned()).or_insert(password);
        };
        let made = write(handle, name, GENERATED_FOR, Some("Opaque"), fill).await?;
        tracing::info!(object = user.name_any(), secret = name, "generated a password");
        return Ok(made);
    }
    if secret.as_ref().is_some_and(|secret| needs_new_owner(&user, secret, GENERATED_FOR)) && !user.is_deleting() {
        return write(handle, name, GENERATED_FOR, None, |_| ()).await;
    }
    Ok(secret)
}

/// Brings the connection Secret in line with the account, and notes it in the status. Returns a conflict, if any.
pub async fn connection_secret(
    handle: &mut Handle<'_, Neo4jUser>,
    situation: &mut Situation,
    scene: &Scene<'_>,
) -> Result<Option<Verdict>, Error> {
    let user = handle.object.clone();
    if user.is_deleting() || is_paused(&user.metadata) || unfit(&user, scene).is_some() {
        return Ok(None);
    }
    let wanted = user.spec.connection_secret.as_ref();
    if let Some(old) = situation.status.binding.clone().filter(|old| Some(old) != wanted) {
        delete(handle, &old.name).await?;
        situation.status.binding = None;
    }
    let Some(SecretName { name }) = wanted else { return Ok(None) };
    let mut secret = handle.desk.secrets.get(name).await?;
    let data = connection_data(situation, scene);
    let is_current = |secret: &Content| {
        let matches = |data: &Data| {
            secret.key_count() == data.len() && data.iter().all(|(key, value)| secret.get(key) == Some(&value.0))
        };
        data.as_ref().is_none_or(matches) && !needs_new_owner(&user, secret, CONNECTION_FOR)
    };
    let is_ours = |secret: &Content| secret.is_marked(CONNECTION_FOR, &user.name_any());
    if secret.as_deref().map_or(data.is_some(), |secret| is_ours(secret) && !is_current(secret)) {
        let type_ = data.as_ref().map(|_| "servicebinding.io/neo4j");
        secret = write(handle, name, CONNECTION_FOR, type_, |stored| *stored = data.unwrap_or(std::mem::take(stored)))
            .await?;
    }
    situation.status.binding = wanted.cloned().filter(|_| secret.as_deref().is_some_and(is_ours));
    if secret.as_deref().is_none_or(is_ours) {
        return Ok(None);
    }
    let message = format!(
        "The Secret {name} exists and was not made for this object, so it is left untouched. Choose another \
         connectionSecret.name, or delete that Secret."
    );
    Ok(Some(Phase::Failed.because(Neo4jUser::SYNC_FAILED, message)))
}

/// What an application needs. None while the Secret's password is not the account's: the last that worked stays.
fn connection_data(situation: &Situation, scene: &Scene<'_>) -> Option<Data> {
    let (account, endpoint) = (situation.account.as_ref()?, &scene.session.endpoint);
    let applied = situation.status.password_secret_hash.as_ref();
    let credential =
        situation.desired.password.credential().filter(|credential| applied == Some(&credential.digest))?;
    let port = endpoint.port().to_string();
    let entries = [
        ("type", Some("neo4j".as_bytes())),
        ("uri", Some(endpoint.uri().as_bytes())),
        ("host", Some(endpoint.host().as_bytes())),
        ("port", Some(port.as_bytes())),
        ("username", Some(account.name.as_bytes())),
        ("password", Some(credential.value.expose().as_bytes())),
        ("database", account.home.as_deref().map(str::as_bytes)),
        ("ca.crt", endpoint.ca.as_deref()),
    ];
    Some(entries.into_iter().filter_map(|(key, value)| Some((key.to_owned(), ByteString(value?.into())))).collect())
}

/// For an account that outlives its object: the garbage collector would take the only copy of its password.
pub async fn disown(handle: &mut Handle<'_, Neo4jUser>) -> Result<(), Error> {
    let user = handle.object.clone();
    for (name, mark) in named(&user) {
        match handle.desk.secrets.get(name).await {
            Ok(Some(secret)) if needs_new_owner(&user, &secret, mark) => {
                drop(write(handle, name, mark, None, |_| ()).await?)
            }
            // Our rights go when the namespace does, and its Secrets with them.
            Err(error) if !error.is_forbidden() => return Err(error),
            _ => {}
        }
    }
    Ok(())
}

/// Gives `heir` those of our Secrets that it names too, so that renaming an object changes no application's login.
pub async fn bequeath(handle: &mut Handle<'_, Neo4jUser>, heir: &Neo4jUser) -> Result<(), Error> {
    let (user, secrets) = (&handle.object, &handle.desk.secrets);
    for (name, mark) in named(user).filter(|secret| named(heir).any(|other| other == *secret)) {
        let request = async {
            match call("read a Secret", secrets.api.get_opt(name)).await? {
                Some(mut secret) if is_marked(&secret, mark, user) => {
                    set_owner(&mut secret, user);
                    secret.annotations_mut().insert(mark.to_owned(), heir.name_any());
                    set_owner(&mut secret, heir);
                    store(&secrets.api, &secret).await.map(Some)
                }
                other => Ok(other),
            }
        };
        match secrets.learn(name, request).await {
            Err(error) if !error.is_forbidden() => return Err(error),
            _ => {}
        }
    }
    Ok(())
}

/// The Secrets that we may have made for `user`, each with the mark that would say so.
fn named(user: &Neo4jUser) -> impl Iterator<Item = (&str, &'static str)> {
    let generated = user.spec.password_secret_ref.as_ref().map(|reference| (reference.name.as_str(), GENERATED_FOR));
    let connection = user.spec.connection_secret.as_ref().map(|secret| (secret.name.as_str(), CONNECTION_FOR));
    generated.into_iter().chain(connection)
}

/// A deleted user's Secrets are written only to [`disown`] or [`bequeath`] them.
fn should_own(user: &Neo4jUser) -> bool {
    user.spec.deletion_policy == DeletionPolicy::Delete && !user.is_deleting()
}

fn needs_new_owner(user: &Neo4jUser, secret: &Content, mark: &str) -> bool {
    secret.is_marked(mark, &user.name_any()) && secret.is_owned_by(&user.uid().unwrap_or_default()) != should_own(user)
}

/// Edits our Secret, or creates it if a type is given. It reads first, and returns someone else's Secret unchanged.
async fn write(
    handle: &Handle<'_, Neo4jUser>,
    name: &str,
    mark: &str,
    type_: Option<&str>,
    edit: impl FnOnce(&mut Data),
) -> Result<Option<Rc<Content>>, Error> {
    let (user, secrets) = (&handle.object, &handle.desk.secrets);
    let request = async {
        let mut secret = match (call("read a Secret", secrets.api.get_opt(name)).await?, type_) {
            (Some(secret), _) if is_marked(&secret, mark, user) => secret,
            (None, Some(type_)) => Secret {
                metadata: ObjectMeta {
                    name: Some(name.to_owned()),
                    annotations: Some([(mark.to_owned(), user.name_any())].into()),
                    labels: Some([("app.kubernetes.io/managed-by".to_owned(), NAME.to_owned())].into()),
                    ..ObjectMeta::default()
                },
                type_: Some(type_.to_owned()),
                ..Secret::default()
            },
            (other, _) => return Ok(other),
        };
        edit(secret.data.get_or_insert_default());
        set_owner(&mut secret, user);
        store(&secrets.api, &secret).await.map(Some)
    };
    secrets.learn(name, request).await
}

/// Makes `user` an owner of the Secret if it should be one, and otherwise ends that.
fn set_owner(secret: &mut Secret, user: &Neo4jUser) {
    let owners = secret.owner_references_mut();
    owners.retain(|owner| owner.kind != Neo4jUser::kind(&()) || owner.name != user.name_any());
    owners.extend(user.owner_ref(&()).filter(|_| should_own(user)));
}

async fn store(api: &Api<Secret>, secret: &Secret) -> Result<Secret, Error> {
    let params = PostParams { field_manager: Some(NAME.to_owned()), ..PostParams::default() };
    match secret.metadata.resource_version {
        None => call("create a Secret", api.create(&params, secret)).await,
        Some(_) => call("update a Secret", api.replace(&secret.name_any(), &params, secret)).await,
    }
}

/// A connection Secret that is no longer asked for would keep a copy of the password.
async fn delete(handle: &Handle<'_, Neo4jUser>, name: &str) -> Result<(), Error> {
    let api = &handle.desk.secrets.api;
    let secret = call("read a Secret", api.get_opt(name)).await?;
    if let Some(secret) = secret.filter(|secret| is_marked(secret, CONNECTION_FOR, &handle.object)) {
        let unchanged = Preconditions { uid: secret.uid(), resource_version: secret.resource_version() };
        call("delete a Secret", api.delete(name, &DeleteParams::default().preconditions(unchanged))).await?;
    }
    Ok(())
}

fn is_marked(secret: &Secret, mark: &str, user: &Neo4jUser) -> bool {
    secret.annotations().get(mark) == user.metadata.name.as_ref()
}
