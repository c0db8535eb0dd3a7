//! Taking users, roles and Secrets into the store, and what each change makes due.

use std::rc::Rc;
use std::time::Duration;

use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::jiff::Timestamp;
use kube::api::PartialObjectMeta;
use kube::runtime::watcher;
use neo4j_user_shared::api::{RECONCILE_ANNOTATION, ROTATE_ANNOTATION, annotation, is_paused};
use neo4j_user_shared::watch::Key;
use tokio::time::Instant;

use super::context::Context;
use super::orphans;
use super::queue::Priority;
use super::scheduler::until;
use crate::decide::expiry::next_ending;
use crate::decide::left_behind;
use crate::decide::status::has_access_to_end;
use crate::model::digest::DigestKey;
use crate::model::event::Event;
use crate::model::object::{Kind, Object, ObjectKey, version};
use crate::model::secret::Mark;

const RECORD_RETRY: Duration = Duration::from_secs(2);

/// Where a version of an object comes from.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Source {
    Watch,
    /// The reply to a request of ours. It is taken in at once, or the next pass could act on what we have replaced.
    Reply,
}

pub fn put(context: &Rc<Context>, object: Object, source: Source) {
    let key = object.key();
    if !supersedes(&object, context.store.borrow().get(&key), source) {
        return;
    }
    let was_orphaning = context.store.borrow().is_orphaning(&key);
    let old = context.store.borrow_mut().insert(object.clone());
    if object.is_orphaning() && !was_orphaning {
        context.spawn(context.passes.track_future(orphans::note(context.clone(), key.clone())));
        // An earlier deletion may be waiting for its drop.
        context.wake(&key, &object, Priority::Urgent);
    }
    if let Some(old) = &old {
        note_departure(context, &key, old, Some(&object));
    }
    match old.as_ref().filter(|old| old.uid() == object.uid()) {
        Some(old) if !is_edit(old, &object) => {}
        Some(_) => {
            context.scheduler.note_edit(&key);
            context.wake(&key, &object, edit_priority(&object));
        }
        None => context.wake(&key, &object, standing_priority(&object)),
    }
    wake_neighbours(context, old.as_ref(), Some(&object));
}

pub fn remove(context: &Rc<Context>, key: &ObjectKey) {
    let Some(old) = context.store.borrow_mut().remove(key) else { return };
    context.scheduler.cancel_timer(key, &old.target_key());
    note_departure(context, key, &old, None);
    wake_neighbours(context, Some(&old), None);
}

/// Makes every object of a target due, since the target has come, gone or changed.
pub fn wake_all(context: &Context, target: &Key) {
    for (key, object) in context.store.borrow().of_target(target) {
        // Its expiry must not wait for its turn in the queue.
        if let Some(time) = next_ending(object, Timestamp::now()) {
            context.scheduler.wake_at(key, target, Priority::Urgent, Instant::now() + until(time));
        }
        context.scheduler.wake(key, target, standing_priority(object));
    }
}

/// Makes every user due if the key is a new one, since their digests are under another.
pub fn use_key(context: &Context, key: DigestKey) {
    if context.digest_key.borrow().is_same(&key) {
        return;
    }
    context.digest_key.replace(Rc::new(key));
    for (key, user) in context.store.borrow().objects().filter(|(key, _)| key.kind == Kind::User) {
        context.wake(key, user, Priority::Routine);
    }
}

/// Returns the Secrets in use that have changed.
pub fn observe_secret(
    context: &Context,
    scope: Option<&str>,
    event: watcher::Event<PartialObjectMeta<Secret>>,
) -> Vec<Key> {
    let seen = match event {
        watcher::Event::Apply(secret) | watcher::Event::InitApply(secret) => {
            note_mark(context, &secret);
            vec![(Key::of(&secret.metadata), Some(version(&secret.metadata)))]
        }
        watcher::Event::Delete(secret) => {
            forget_mark(context, &secret);
            vec![(Key::of(&secret.metadata), None)]
        }
        watcher::Event::Init => {
            context.secrets.begin_listing(scope);
            Vec::new()
        }
        watcher::Event::InitDone => context.secrets.unlisted(scope).into_iter().map(|key| (key, None)).collect(),
    };
    let changed: Vec<_> =
        seen.into_iter().filter(|(key, version)| context.secrets.observe(key, *version)).map(|(key, _)| key).collect();
    for secret in &changed {
        for user in context.store.borrow().using(&secret.namespace, &secret.name) {
            context.wake(&user.key(), user, if user.claim().is_empty() { Priority::New } else { Priority::Change });
        }
    }
    changed
}

/// A user's Secrets are known by their annotations, also once its spec no longer names them.
fn made_for(secret: &PartialObjectMeta<Secret>) -> Option<ObjectKey> {
    let mark = Mark::of(&secret.metadata)?;
    Some(ObjectKey::new(Kind::User, &Key::of(&secret.metadata).namespace, &mark.user))
}

fn forget_mark(context: &Context, secret: &PartialObjectMeta<Secret>) {
    let Some(user) = made_for(secret) else { return };
    context.store.borrow_mut().forget_secret_made_for(user, &Key::of(&secret.metadata).name);
}

fn note_mark(context: &Context, secret: &PartialObjectMeta<Secret>) {
    let Some(user) = made_for(secret) else { return };
    let mut store = context.store.borrow_mut();
    store.note_secret_made_for(user.clone(), &Key::of(&secret.metadata).name);
    // It may still have the owner reference of an earlier release.
    if secret.metadata.owner_references.is_some()
        && let Some(object) = store.get(&user)
    {
        context.wake(&user, object, Priority::Routine);
    }
}

/// The watch may be behind our own writes, and a reply may arrive after the watch has reported a deletion.
fn supersedes(new: &Object, old: Option<&Object>, source: Source) -> bool {
    match (old.filter(|old| old.uid() == new.uid()), source) {
        (None, source) => source == Source::Watch,
        (Some(old), Source::Watch) => version(new.metadata()) > version(old.metadata()),
        // Only the watch brings a deletion in order, after an heir that was made just before it.
        (Some(old), Source::Reply) if new.is_deleting() && !old.is_deleting() => false,
        // Releasing the last finalizer deletes the object, and gives it no new version.
        (Some(old), Source::Reply) => version(new.metadata()) >= version(old.metadata()),
    }
}

/// Whether the change makes the object due. A status does so only if it was restored, so a foreign writer starts no loop.
fn is_edit(old: &Object, new: &Object) -> bool {
    fn triggers(object: &Object) -> impl PartialEq {
        let metadata = object.metadata();
        let requests = [RECONCILE_ANNOTATION, ROTATE_ANNOTATION].map(|name| annotation(metadata, name));
        (metadata.generation, object.is_deleting(), is_paused(metadata), requests)
    }
    let has_lost_finalizer = old.has_finalizer() && !new.has_finalizer() && !new.is_deleting();
    triggers(old) != triggers(new) || has_lost_finalizer || (is_restored(new) && !is_restored(old))
}

fn is_restored(object: &Object) -> bool {
    object.claim().origin.is_some_and(|origin| origin.uid != object.uid())
}

pub fn edit_priority(object: &Object) -> Priority {
    if object.is_urgent() || has_access_to_end(object, Timestamp::now()) { Priority::Urgent } else { Priority::Change }
}

/// For an object that has not changed since it was last seen, if it ever was.
fn standing_priority(object: &Object) -> Priority {
    let is_settled = object.is_ready() && !has_access_to_end(object, Timestamp::now());
    if is_settled && !object.is_deleting() && !is_restored(object) {
        Priority::Routine
    } else if object.claim().is_empty() && !object.is_deleting() {
        Priority::New
    } else {
        edit_priority(object)
    }
}

/// Records what an object leaves behind if it has gone without our doing, and forgets what was kept for it.
fn note_departure(context: &Rc<Context>, key: &ObjectKey, old: &Object, new: Option<&Object>) {
    let abandoned = left_behind::abandoned(old, new);
    if !context.releasing.borrow().contains(key) {
        for entry in abandoned {
            context.publish(Event::warning(old, Event::LEFT_BEHIND, entry.warning()));
            let shared = context.clone();
            context.spawn(context.passes.track_future(async move {
                while let Err(error) = shared.left_behind.add(&shared.api, &entry).await {
                    tracing::warn!(%error, "trying again");
                    tokio::time::sleep(RECORD_RETRY).await;
                }
            }));
        }
    }
    if new.is_none_or(|new| new.uid() != old.uid()) {
        context.releasing.borrow_mut().remove(key);
        context.last_passes.borrow_mut().remove(key);
        context.scheduler.forget_failures(key);
    }
}

fn wake_neighbours(context: &Context, old: Option<&Object>, new: Option<&Object>) {
    if let Some(old) = old {
        wake_rivals(context, old, new);
    }
    wake_dependents(context, old, new);
}

/// Wakes the objects that waited for a name which is now free.
fn wake_rivals(context: &Context, old: &Object, new: Option<&Object>) {
    let store = context.store.borrow();
    for name in freed_names(old, new) {
        for other in store.naming(old.kind(), &name).filter(|other| !other.is_namesake(old)) {
            context.wake(&other.key(), other, if other.is_deleting() { Priority::Urgent } else { Priority::Change });
        }
    }
}

/// The names that an object has stopped wanting or claiming. When its deletion begins, that is all of them.
fn freed_names(old: &Object, new: Option<&Object>) -> Vec<String> {
    let mut unwanted = old.names();
    let mut unclaimed: Vec<_> = old.claim().names().map(str::to_owned).collect();
    if let Some(new) = new
        && new.is_deleting() == old.is_deleting()
    {
        let (names, claim) = (new.names(), new.claim());
        unwanted.retain(|name| !names.contains(name));
        unclaimed.retain(|name| !claim.has(name));
    }
    unwanted.extend(unclaimed);
    unwanted
}

/// Wakes the users that list a role and the roles that wait to copy it, if it has changed in a way that they can see.
fn wake_dependents(context: &Context, old: Option<&Object>, new: Option<&Object>) {
    let Some(changed) = new.or(old) else { return };
    let standing = |role: &Object| (role.is_ready(), role.is_deleting(), role.wanted().to_owned());
    if changed.kind() != Kind::Role || old.map(standing) == new.map(standing) {
        return;
    }
    let is_meant = |entry: &str| old.into_iter().chain(new).any(|role| role.wanted() == entry || role.name() == entry);
    for (key, object) in context.store.borrow().in_namespace(changed.namespace()) {
        let depends = match object {
            Object::User(user) => user.spec.all_roles().any(|entry| is_meant(entry)),
            Object::Role(role) => !object.is_ready() && role.spec.effective_copy_of().is_some_and(is_meant),
        };
        if depends {
            context.wake(key, object, Priority::Change);
        }
    }
}
